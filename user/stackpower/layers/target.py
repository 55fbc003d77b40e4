"""The traces that bear on one layer, and how well a trial layer explains them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from stackpower.errors import InputError
from stackpower.layers import coherency
from stackpower.layers.coherency import Gathers
from stackpower.layers.model import Layer, Model
from stackpower.layers.rays import trace

_SILENT = 1e-4  # a window with under this share of its trace's rms counts as muted
_MOVED = 0.1  # a change affects a gather if a trace in it moves by this share of the largest shift
# Two reflections distort each other when they are from _MERGED to _OVERLAP periods apart.
_MERGED, _OVERLAP = 0.05, 0.75
_NEAR_CRITICAL = 0.85  # share of the critical angle's sine, past which the head wave interferes
_FEWEST_CLEAR = 0.25  # if a smaller share of the traces is undistorted, all are used


@dataclass(frozen=True)
class Signal:
    """The dominant period, the semblance window's length, and the wavelet if it is known."""

    period: float
    window: float
    wavelet: np.ndarray | None
    delay: float = 0.0  # seconds from the arrival to the wavelet's middle sample
    onset_error: float = 0.0  # the standard error of that delay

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


def undistorted(gathers: Gathers, model: Model, index: int, period: float) -> Gathers:
    """Those traces on which the reflection from base `index` keeps the form of the wavelet.

    It loses that form near the critical angle, and where the next reflection overlaps it.
    """
    rays = trace(model[: index + 1], gathers.spread, legs=True)
    clear = np.ones(len(gathers), bool)
    if index:
        clear &= ~(rays.times - trace(model[:index], gathers.spread).times < _OVERLAP * period)
    if index + 1 < len(model):
        gap = (trace(model[: index + 2], gathers.spread).times - rays.times) / period
        clear &= ~((gap > _MERGED) & (gap < _OVERLAP))
        x, sine = rays.incidence()
        depths = np.array([layer.depth(x) for layer in model[index:]])
        speeds = np.array([layer.speed_at(x, depths[0]) for layer in model[index:]])
        beneath = np.take_along_axis(speeds, (depths > depths[0]).argmax(axis=0)[None], 0)[0]
        clear &= ~(sine * beneath > _NEAR_CRITICAL * speeds[0]) | (beneath <= speeds[0])
    clear &= np.repeat(gathers.totals(clear.astype(int)) > 1, gathers.fold)
    return gathers[clear] if clear.mean() > _FEWEST_CLEAR else gathers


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
        return bool(bounded.all())

    def semblance(self, layer: Layer, weights: np.ndarray) -> float:
        """Equation 3, with a weight for each lag in the window."""
        terms = coherency.semblance(self.gathers, self.times(layer), len(weights) // 2)
        return float(terms @ weights / weights.sum())

    def weighted(self, layer: Layer, wavelet: np.ndarray) -> float:
        """Equation 4."""
        return float(coherency.weighted(self.gathers, self.times(layer), wavelet)[0])
