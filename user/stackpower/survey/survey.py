"""Traces with their geometry, as a statics solver reads them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from stackpower.errors import InputError
from stackpower.files.rows import Rows
from stackpower.files.traces import name_of, sample_interval
from stackpower.filters.conditioning import check_conditioning
from stackpower.filters.options import ConditionOptions
from stackpower.heap import trim_heap
from stackpower.survey.checks import best_rival, leftover_moveout
from stackpower.survey.design import Design, Moveout, Notices
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.fields import horizon_times, velocity_field
from stackpower.survey.geometry import find_geometry
from stackpower.survey.headers import extra_delays
from stackpower.survey.traces import as_traces
from xarray_rsf.words import forget_large_tables

_HALF_WINDOW = 0.25  # seconds on either side of a horizon, unless tmin= and tmax= say otherwise
_FEWEST_SAMPLES = 8  # a shorter window holds no whole wavelet
_HALF_OFFSETS = "axis 2 holds half offsets; give half=y"


class Survey:
    """The input traces, their `geometry`, and the `design` window that shapes an estimate."""

    def __init__(self, data: Any, options: DesignOptions) -> None:
        self.options = options
        self.traces = as_traces(data, options)
        self.name = name_of(self.traces)
        self.dt = sample_interval(self.traces)
        self._notices = Notices()
        self.warnings = self._notices.texts
        time = self.traces["time"].values.astype(float)
        check_conditioning(options, time, self.name)
        self.geometry = find_geometry(self.traces, options, options.maxoffset)
        for text in (*self.traces.encoding.get("warnings", ()), *self.geometry.warnings):
            self.warn(text)
        self.design = self._make_design(time)
        self.design_time = self.design.time
        self._check_offset_axis(data)
        self._check_moveout()
        forget_large_tables()
        trim_heap()

    def warn(self, text: str) -> None:
        """Tell the user, once, and keep the text for the report."""
        self._notices.warn(text)

    def _make_design(self, time: np.ndarray) -> Design:
        options, geometry = self.options, self.geometry
        gates = self._find_gates(time)
        window = self._find_window(time, gates)
        moveout = None
        if options.velocity is not None:
            velocity = velocity_field(options.velocity, self.traces, geometry, time[window])
            moveout = Moveout(velocity, geometry.offset, options.stretch)
        return Design(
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
            notices=self._notices,
        )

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
        if finding == _HALF_OFFSETS and "half" in traces.encoding["guessed"]:
            raise InputError(
                f"{self.name}: the traces show that {_HALF_OFFSETS}, or half=n to overrule"
            )
        if finding:
            self.warn(f"{self.name}: the traces show that {finding}")

    def _check_moveout(self) -> None:
        moveout = leftover_moveout(self.geometry, self.design, self.dt)
        size = f"about {abs(moveout):.2g} s at the largest offset"
        if moveout > 0 and self.options.velocity is None:
            self.warn(f"{self.name} seems to have no NMO ({size}); correct it, or give velocity=")
        elif moveout > 0:
            self.warn(f"{self.name} keeps moveout of {size}; check velocity= and its unit")
        elif moveout < 0:
            self.warn(f"{self.name} seems overcorrected by {size}; check that NMO is applied once")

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
