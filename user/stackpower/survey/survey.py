"""Traces with their geometry, as a statics solver reads them."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from stackpower.errors import InputError
from stackpower.files.rows import Rows
from stackpower.files.statics_table import as_statics
from stackpower.files.traces import name_of, sample_interval
from stackpower.filters.conditioning import check_conditioning
from stackpower.filters.options import ConditionOptions
from stackpower.filters.phase import table_terms
from stackpower.heap import trim_heap
from stackpower.survey.blows import has_opposite_blows
from stackpower.survey.checks import best_rival, leftover_moveout
from stackpower.survey.design import Design, Moveout, Notices
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.fields import horizon_times, velocity_field
from stackpower.survey.geometry import find_geometry
from stackpower.survey.headers import extra_delays
from stackpower.survey.matching import check_match, match_stations
from stackpower.survey.mutes import find_noise, read_mute
from stackpower.survey.traces import as_traces
from xarray_rsf.words import forget_large_tables

_HALF_WINDOW = 0.25  # seconds on either side of a horizon, unless tmin= and tmax= say otherwise
_FEWEST_SAMPLES = 8  # fewest samples in the design window; fewer hold no whole wavelet
_MILD_ERROR = 0.5  # share of the applied moveout that velocities up to 20% off can leave
_HALF_OFFSETS = "axis 2 holds half offsets; give half=y"


class Survey:
    """The input traces, their `geometry`, and the `design` window that shapes an estimate.

    The design window takes out `statics`, a table or a result, before the moveout; `removed` has
    their delay at each shot and then each receiver. With `raw`, the traces are meant to keep
    their moveout, or their velocities are still being sought, so the moveout is not checked.
    """

    def __init__(
        self, data: Any, options: DesignOptions, statics: Any = None, raw: bool = False
    ) -> None:
        self.options, self.velocity_factor = options, 1.0
        self.traces = as_traces(data, options)
        self.name = name_of(self.traces)
        self.dt = sample_interval(self.traces)
        self._notices = Notices()
        self.warnings = self._notices.texts
        time = self.traces["time"].values.astype(float)
        check_conditioning(options, time, self.name)
        self.geometry = find_geometry(self.traces, options, options.maxoffset)
        if options.shotkey is None and has_opposite_blows(
            self.geometry, Rows(self.traces.variables["data"])
        ):
            self._part_records()
        for text in (*self.traces.encoding.get("warnings", ()), *self.geometry.warnings):
            self.warn(text)
        self.removed = self._match(statics)
        self.design = self._make_design(time, raw or options.velocity is not None)
        self.design_time = self.design.time
        self.velocity = None if self.design.moveout is None else self.design.moveout.velocity
        self.lacks_nmo = False
        self._check_offset_axis(data)
        if not raw:
            self._check_moveout()
        forget_large_tables()
        trim_heap()

    def warn(self, text: str) -> None:
        """Tell the user, once, and keep the text for the report."""
        self._notices.warn(text)

    def with_velocity_factor(self, factor: float) -> Survey:
        """The same survey, with NMO at its velocities times `factor`."""
        assert self.velocity is not None and self.design.moveout is not None
        other = copy.copy(self)
        other.velocity = replace(self.velocity, rows=self.velocity.rows * np.float32(factor))
        moveout = replace(self.design.moveout, velocity=other.velocity)
        other.design = replace(self.design, moveout=moveout)
        other.velocity_factor = self.velocity_factor * factor
        return other

    def _part_records(self) -> None:
        """Make each field record a shot of its own, so that each gets its own polarity."""
        records = find_geometry(
            self.traces, replace(self.options, shotkey="fldr"), self.options.maxoffset
        )
        seismic = records.shot >= 0
        position = np.zeros(len(records.shots), int)
        position[records.shot[seismic]] = self.geometry.shot[seismic]
        found = f"{self.name}: records at one shot position have opposite polarity"
        if (position[records.shot[seismic]] == self.geometry.shot[seismic]).all():
            self.geometry = records
            self.warn(f"{found}, so each fldr is solved as a shot of its own")
        else:
            self.warn(f"{found}, and will cancel; give each record its own fldr, or use shotkey=")

    def _match(self, statics: Any) -> np.ndarray:
        geometry = self.geometry
        if statics is None:
            return np.zeros(len(geometry.shots) + len(geometry.receivers))
        statics = as_statics(statics)
        if table_terms(statics).any():
            self.warn(
                f"{statics.encoding.get('source', 'the statics table')} holds phases, but only its "
                "delays are removed here; to remove both, first run sfapplystatics"
            )
        sides = match_stations(statics, geometry)
        for kind, delays in zip(("shot", "receiver"), sides, strict=True):
            check_match(statics, self.name, kind, delays)
        return np.nan_to_num(np.concatenate(sides))

    def _make_design(self, time: np.ndarray, is_raw: bool) -> Design:
        options, geometry = self.options, self.geometry
        gates = self._find_gates(time)
        window = self._find_window(time, gates)
        moveout = None
        if options.velocity is not None:
            velocity = velocity_field(
                options.velocity, self.traces, geometry, time[window], self.warn
            )
            moveout = Moveout(velocity, options.stretch, converted=options.vpvs not in (None, 1))
        mutes = tuple(
            read_mute(name, given, geometry.offset[geometry.usable], time)
            for name in ("topmute", "innermute")
            if (given := getattr(options, name)) is not None
        )
        statics = None
        if self.removed.any():
            receivers = self.removed[len(geometry.shots) :]
            statics = self.removed[geometry.shot] + receivers[geometry.receiver]
        design = Design(
            name=self.name,
            rows=Rows(self.traces.variables["data"]),
            start=float(time[0]),
            dt=self.dt,
            window=window,
            time=time[window],
            options=ConditionOptions(flo=options.flo, fhi=options.fhi, agc=options.agc),
            unusable=np.flatnonzero(~geometry.usable),
            delays=extra_delays(self.traces, geometry.usable),
            gates=gates,
            moveout=moveout,
            bin=geometry.bin[: 0 if gates is None and moveout is None else None],
            offset=geometry.offset,
            notices=self._notices,
            statics=statics,
            mutes=mutes,
        )
        noise = find_noise(design.band_passed, geometry, time, is_raw) if options.denoise else None
        needs_offset = moveout or mutes or noise
        return replace(design, noise=noise, offset=geometry.offset[: None if needs_offset else 0])

    def _check_offset_axis(self, data: Any) -> None:
        """Test a regular cube for halved or reversed offsets, which its header seldom states.

        Only under the right reading do shot and receiver delays explain the lags between traces.
        """
        traces = self.traces
        if not traces.encoding.get("regular"):
            return
        options: Any = self.options
        readings = {
            _HALF_OFFSETS: as_traces(data, replace(options, half=True)),
            "axis 2 holds full offsets; give half=n": as_traces(data, replace(options, half=False)),
        }
        if "cdp" not in traces.coords:  # in CMP gathers a reversal only swaps shots with receivers
            reversal = "the spread is on the other side of the shots; change the sign of o2 and d2"
            readings[reversal] = traces.assign_coords(gx=2 * traces["sx"] - traces["gx"])
        rivals = (
            (finding, find_geometry(reading, options))
            for finding, reading in readings.items()
            if not np.array_equal(reading["gx"], traces["gx"])
        )
        # One design window serves all readings, which differ only in how they pair the traces.
        finding = best_rival(rivals, self.geometry, self.design)
        if "half=" in finding and "half" in traces.encoding["guessed"]:
            overrule = "n" if finding == _HALF_OFFSETS else "y"
            raise InputError(
                f"{self.name}: the traces show that {finding}, or half={overrule} to overrule"
            )
        if finding:
            self.warn(f"{self.name}: the traces show that {finding}")

    def _check_moveout(self) -> None:
        """Say that NMO is missing or doubled only where nothing milder explains the traces."""
        left = leftover_moveout(self.geometry, self.design, self.design_time)
        if left is None:
            return
        size = f"about {abs(left.size):.2g} s at the largest offset"
        if self.velocity is not None:
            doubted = (
                "its unit and half="
                if "half" in self.traces.encoding.get("guessed", ())
                else "its unit"
            )
            usual = np.median(self.velocity.rows[:, self.design_time.searchsorted(left.time) - 1])
            applied = np.hypot(left.time, left.offset / usual) - left.time
            if left.size > _MILD_ERROR * applied and left.wanes:
                self.warn(f"{self.name} keeps moveout of {size}; check velocity= and {doubted}")
            elif left.size < -_MILD_ERROR * applied and left.wanes:
                self.warn(
                    f"{self.name} seems overcorrected by {size}; leave out velocity= if the "
                    f"traces are already corrected, so that NMO is applied once, or check {doubted}"
                )
        elif left.is_whole and left.size > 0:
            self.lacks_nmo = True
            self.warn(f"{self.name} seems to have no NMO ({size}); give velocity=, or correct it")
        elif left.is_whole:
            self.warn(f"{self.name} seems overcorrected by {size}; check that NMO is applied once")
        elif left.size > 0:
            self.warn(
                f"{self.name} holds events with moveout of {size}; give velocity= if it is raw, "
                "and otherwise they are multiples, noise or a velocity error"
            )

    def _find_gates(self, time: np.ndarray) -> np.ndarray | None:
        """With a horizon, the first and last time of each bin's window."""
        options = self.options
        if options.horizon is None:
            return None
        first = -_HALF_WINDOW if options.tmin is None else options.tmin
        last = _HALF_WINDOW if options.tmax is None else options.tmax
        if first >= last:
            raise InputError("with horizon=, tmin= and tmax= count from the horizon; give both")
        horizon = horizon_times(options.horizon, self.traces, self.geometry, time)
        return horizon + np.array([[first], [last]])

    def _find_window(self, time: np.ndarray, gates: np.ndarray | None) -> slice:
        first, last = self.options.tmin, self.options.tmax
        if gates is not None:
            first, last = gates[0].min(), gates[1].max()
        first, last = time[0] if first is None else first, time[-1] if last is None else last
        slack = 1e-3 * self.dt
        start, stop = np.searchsorted(time, [first - slack, last + slack])
        asked = f"the design window, {first:g} to {last:g} s,"
        record = f"the record, {time[0]:g} to {time[-1]:g} s"
        if stop - start < _FEWEST_SAMPLES:
            raise InputError(
                f"{self.name}: {asked} holds under {_FEWEST_SAMPLES} samples of {record}; "
                "give tmin= and tmax= in seconds"
            )
        if gates is None and max(time[0] - first, last - time[-1]) > 2 * self.dt:
            self.warn(f"{self.name}: {asked} is cut to {record}")
        return slice(int(start), int(stop))
