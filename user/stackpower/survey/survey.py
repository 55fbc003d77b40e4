"""Traces with their geometry, as a statics solver reads them."""

from __future__ import annotations

import threading
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from stackpower.errors import DataWarning, InputError
from stackpower.survey.checks import fits_better, leftover_moveout
from stackpower.survey.conditioning import check_conditioning, condition
from stackpower.survey.geometry import find_geometry
from stackpower.survey.headers import extra_delays, name_of
from stackpower.survey.options import DesignOptions
from stackpower.survey.picks import horizon_times, velocity_field
from stackpower.survey.shifting import sample_at
from stackpower.survey.traces import as_traces, read_rows, sample_interval
from stackpower.threads import slices

_HALF_WINDOW = 0.25  # seconds on either side of a horizon, unless tmin= and tmax= say otherwise
_FEWEST_SAMPLES = 8
_WARNING_LOCK = threading.Lock()


class Survey:
    """The input traces, their `geometry`, and the `design` window that shapes an estimate."""

    def __init__(self, data: Any, options: DesignOptions) -> None:
        self.options = options
        self.traces = as_traces(data, options)
        self.name = name_of(self.traces)
        self.dt = sample_interval(self.traces)
        self.warnings: list[str] = []
        time = self.traces["time"].values.astype(float)
        check_conditioning(options, time, self.name)
        self.geometry = find_geometry(self.traces, options, options.maxoffset)
        for text in (*self.traces.encoding.get("warnings", ()), *self.geometry.warnings):
            self.warn(text)
        self._start = float(time[0])
        self._delays = extra_delays(self.traces, self.geometry.usable)
        self._gates = self._find_gates(time)
        self._window = self._find_window(time)
        self.design_time = time[self._window]
        self._velocity = None
        if options.velocity is not None:
            self._velocity = velocity_field(
                options.velocity, self.traces, self.geometry, self.design_time
            )

        self._check_offset_axis(data)
        self._check_moveout()

    def warn(self, text: str) -> None:
        """Tell the user, once, and keep the text for the report."""
        with _WARNING_LOCK:
            if text in self.warnings:
                return
            self.warnings.append(text)
        warnings.warn(text, DataWarning, stacklevel=3)

    def design(self, indices: np.ndarray | slice) -> np.ndarray:
        """These traces, conditioned, corrected for moveout and cut to `design_time`.

        The result is a new float32 array, free of NaN, in which unusable traces are zero.
        """
        if isinstance(indices, slice):
            indices = np.arange(*indices.indices(len(self.geometry.usable)))
        indices = np.asarray(indices)
        out = np.empty((len(indices), len(self.design_time)), np.float32)
        # Small parts stay in the processor's cache, and bound the memory that filters take.
        for part in slices(len(indices), max(2**18 // self.traces.sizes["time"], 1)):
            out[part] = self._design(indices[part])
        out[~self.geometry.usable[indices]] = 0
        return out

    def _design(self, indices: np.ndarray) -> np.ndarray:
        samples = read_rows(self.traces, indices)
        if not (finite := np.isfinite(samples)).all():
            self.warn(f"{self.name} holds NaN or infinite samples; they count as zero")
            samples = np.where(finite, samples, np.float32(0))
        samples = condition(samples, self.dt, self.options)
        if self._velocity is None and self._delays is None:
            samples = samples[:, self._window]
        else:
            samples = self._resample(samples, indices)
        if self._gates is not None:
            first, last = self._gates[:, self.geometry.bin[indices], None]
            inside = np.minimum(self.design_time - first, last - self.design_time)
            samples = samples * np.clip(inside / (0.1 * (last - first)), 0, 1)
        return samples

    def _resample(self, samples: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """Normal moveout with its stretch mute, and recording delays that differ by trace."""
        time = self.design_time
        start = self._start + (0 if self._delays is None else self._delays[indices, None])
        if self._velocity is None:
            return sample_at(samples, (time - start) / self.dt)
        velocity = self._velocity.at(self.geometry.bin[indices])
        arrival = np.sqrt(time**2 + (self.geometry.offset[indices, None] / velocity) ** 2)
        stretch = arrival / np.maximum(time, 1e-9) - 1
        kept = np.clip((1 - stretch / self.options.stretch) * 7, 0, 1) * (time >= 0)
        return sample_at(samples, (arrival - start) / self.dt) * kept

    def _check_offset_axis(self, data: Any) -> None:
        """Labels seldom say whether a cube's offsets are halved, but its statics do."""
        if "half" not in self.traces.encoding.get("guessed", ()):
            return
        options: Any = replace(self.options, half=True)
        rival = find_geometry(as_traces(data, options), options)
        # The same samples and gates serve, since only the pairing of traces is in question.
        if fits_better((rival, self.design), (self.geometry, self.design)):
            raise InputError(
                f"{self.name}: the traces show that axis 2 holds half offsets, though its label "
                "does not say so; give half=y, or half=n to overrule this"
            )

    def _check_moveout(self) -> None:
        moveout = leftover_moveout(self.geometry, self.design, self.dt)
        size = f"about {abs(moveout):.2g} s at the largest offset"
        if moveout > 0 and self._velocity is None:
            self.warn(f"{self.name} seems to have no NMO ({size}); correct it, or give velocity=")
        elif moveout > 0:
            self.warn(f"{self.name} keeps moveout of {size}; check velocity= and its unit")
        elif moveout < 0:
            self.warn(f"{self.name} is overcorrected by {size}; check that NMO is applied once")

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

    def _find_window(self, time: np.ndarray) -> slice:
        first, last = self.options.tmin, self.options.tmax
        if self._gates is not None:
            first, last = self._gates[0].min(), self._gates[1].max()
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
        if self._gates is None and max(time[0] - first, last - time[-1]) > 2 * self.dt:
            self.warn(f"{self.name}: {asked} is cut to {record}")
        return slice(int(start), int(stop))
