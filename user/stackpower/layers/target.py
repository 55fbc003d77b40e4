"""The traces that bear on one layer, and how well a trial layer explains them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from stackpower.errors import InputError
from stackpower.layers import coherency
from stackpower.layers.coherency import Gathers
from stackpower.layers.model import Layer, Model, crossing
from stackpower.layers.rays import trace

_SILENT = 1e-4  # a window with under this share of its trace's rms counts as muted
_MOVED = 0.1  # a gather is affected by a change if it moves by this share of the largest shift


@dataclass(frozen=True)
class Signal:
    """The dominant period, the semblance window's length, and the wavelet if the user gave one."""

    period: float
    window: float
    wavelet: np.ndarray | None

    def half(self, dt: float, widen: float = 1.0) -> int:
        """Samples on either side of the arrival in the semblance window."""
        return max(1, round(widen * self.window / 2 / dt))


def usable_traces(
    gathers: Gathers, model: Model, period: float, aperture: float, *, rough: bool = False
) -> Gathers:
    """The traces that can show the last base, each scaled to unit rms around its arrival.

    The choice stays fixed while a search runs, so no trial can improve by changing it. A `rough`
    model may be far off, so its rms is taken over a window as long as the whole moveout.
    """
    spread, base = gathers.spread, model[-1]
    times, offsets = trace(model, spread).times, np.abs(spread.offsets)
    depth = base.depth(spread.midpoints) - (spread.sources[:, 1] + spread.receivers[:, 1]) / 2
    # A shallow layer keeps the nearest offsets, however wide their angles.
    keep = offsets <= np.maximum(aperture * depth, np.quantile(offsets, 0.25))
    keep &= (times > gathers.origin) & (times < gathers.origin + gathers.dt * gathers.data.shape[1])
    chosen, times = gathers[keep], times[keep]
    if len(chosen):
        half_width = 4 * period + (np.ptp(times) if rough else 0)
        rms = np.sqrt(np.mean(chosen.windows(times, round(half_width / gathers.dt)) ** 2, axis=1))
        chosen = replace(chosen, gains=chosen.gains / np.maximum(rms, _SILENT))
        if np.mean(rms > _SILENT) > 0.1:
            chosen = chosen[rms > _SILENT]
        chosen = chosen[np.repeat(chosen.fold > 1, chosen.fold)]
    if not len(chosen):
        end = gathers.origin + gathers.dt * (gathers.data.shape[1] - 1)
        raise InputError(
            f"no gather has two reflections from layer {len(model)} between {gathers.origin:g} "
            f"and {end:g} s; check the start's units and depths, datum=, tmax= and the offsets"
        )
    return chosen


@dataclass
class LayerObjective:
    """The objectives of the layer beneath `above`. Each tracing of rays is one evaluation."""

    above: Model
    gathers: Gathers
    slowest: np.ndarray
    fastest: np.ndarray
    evaluations: int = 0
    rates: np.ndarray | None = None  # derivatives of time: (trace, log velocities then depths)

    @contextmanager
    def near(self, axes: np.ndarray) -> Iterator[None]:
        """Score only the gathers that these axes affect, so that cost is linear in line length."""
        every = self.gathers
        if self.rates is not None:
            shifts = np.abs(self.rates @ axes.T).max(axis=1)
            moved = every.totals(shifts >= _MOVED * shifts.max()) > 0
            if moved.mean() < 0.7:  # a smaller saving would not repay the new subset
                self.gathers = every[np.repeat(moved, every.fold)]
        try:
            yield
        finally:
            self.gathers = every

    def times(self, layer: Layer) -> np.ndarray:
        self.evaluations += 1
        return trace((*self.above, layer), self.gathers.spread).times

    def allows(self, layer: Layer) -> bool:
        bounded = (layer.velocity >= self.slowest) & (layer.velocity <= self.fastest)
        return bool(bounded.all()) and crossing((*self.above[-1:], layer)) is None

    def semblance(self, layer: Layer, weights: np.ndarray) -> float:
        """Equation 3, with a weight for each lag in the window."""
        terms = coherency.semblance(self.gathers, self.times(layer), len(weights) // 2)
        return float(terms @ weights / weights.sum())

    def weighted(self, layer: Layer, wavelet: np.ndarray) -> float:
        """Equation 4."""
        return float(coherency.weighted(self.gathers, self.times(layer), wavelet)[0])
