"""The search for one layer beneath those already found."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stackpower.layers import coherency
from stackpower.layers.coherency import Gathers
from stackpower.layers.migration import Horizon, Surface, fit_base
from stackpower.layers.model import Layer, Model
from stackpower.layers.options import SearchOptions
from stackpower.layers.simplex import Axes, run_simplex, try_jumps
from stackpower.layers.target import LayerObjective, Signal, usable_traces
from stackpower.layers.tracking import Residuals
from stackpower.layers.wavelet import estimate_wavelet

_TRACES = 3000  # traces searched: enough to find the right cycle; the joint refinement uses all
_GATHERS_A_KNOT = 5  # fewest gathers kept for each knot, so that a long line stays covered
_WIDE = 3.0  # length of the first semblance window, as a multiple of window=
_MATCH_RANGE = 0.75  # largest lag, in periods; far enough to reach the wavelet's neighbouring lobe
_RESTART_GAIN = 1.02  # a restart must raise equation 4 by this factor to be kept
# The simplex's (first edge, final size) in periods: _COARSE on semblance (equation 3 of Landa et
# al., 1988), and _FINE on wavelet-weighted semblance (their equation 4).
_COARSE, _FINE = (0.5, 0.15), (0.15, 0.03)
SIGNS = {"auto": (1, -1), "normal": (1,), "reversed": (-1,)}


@dataclass(frozen=True)
class StrippedLayer:
    """A layer, the wavelet of its reflection with its sign, and what the search cost."""

    layer: Layer
    wavelet: np.ndarray
    polarity: int
    evaluations: int


class LayerSearch:
    """Finds the base and velocity of the layer beneath `above`, from `start` and its horizon."""

    def __init__(
        self,
        above: Model,
        start: Layer,
        horizon: Horizon,
        gathers: Gathers,
        surface: Surface,
        signal: Signal,
        options: SearchOptions,
        lateral: bool,
    ) -> None:
        self.above, self.start, self.surface = above, start, surface
        self.signal, self.options = signal, options
        self.horizon = horizon
        self.taper = np.hanning(2 * signal.half(gathers.dt, _WIDE) + 3)[1:-1]
        self.lateral = lateral
        most = max(_TRACES, _GATHERS_A_KNOT * len(self.start.x) * int(gathers.fold.mean()))
        self.gathers = gathers.thinned(most)
        speed = self.start.velocity
        self.target = LayerObjective(
            above, self.gathers, speed / options.vrange, speed * options.vrange
        )

    def held(self) -> StrippedLayer:
        """The start unchanged, with the wavelet of its reflection."""
        self.choose_traces(self.start)
        wavelet, polarity, _ = self.match_wavelet(self.start, 0)
        return StrippedLayer(self.start, wavelet, polarity, 0)

    def robust(self, trange: float, max_delay: float) -> StrippedLayer:
        """A scan at fixed zero-offset time, a wide semblance window, then equation 4.

        The reflection is sought within `trange` of the start's times, and followed along the
        line as far as `max_delay` from the times found.
        """
        target, period = self.target, self.signal.period
        layer = self._scan(trange)
        self.choose_traces(layer)
        layer = (
            self._track(layer, self.match_wavelet(layer, _MATCH_RANGE * period), max_delay) or layer
        )
        found = self._optimise(layer, trange)
        for _ in range(self.options.restarts):
            followed = self._track(found.layer, (found.wavelet, found.polarity, 0), max_delay)
            if followed is None:
                break
            rival = self._optimise(followed, 0)
            old, new = (target.weighted(each.layer, each.wavelet) for each in (found, rival))
            if new < _RESTART_GAIN * old:
                break
            found = rival
        return replace(found, evaluations=target.evaluations)

    def _optimise(self, layer: Layer, trange: float) -> StrippedLayer:
        """The simplex on equation 3 and then on equation 4, with jumps of single knots."""
        target, period = self.target, self.signal.period
        self.choose_traces(layer)
        semblance, axes = partial(target.semblance, weights=self.taper), self._axes(layer)
        jumps = np.arange(1, trange / period + 1e-6)
        layer = try_jumps(target, semblance, layer, axes.depths, [*jumps, *-jumps])
        layer = run_simplex(target, semblance, layer, axes.blocks(), *_COARSE)

        self.choose_traces(layer)
        axes = self._axes(layer)
        wavelet, polarity, delay = self.match_wavelet(layer, _MATCH_RANGE * period)
        layer = self.delayed(layer, delay)
        for _ in range(self.options.restarts + 1):
            weighted = partial(target.weighted, wavelet=wavelet)
            settled = run_simplex(target, weighted, layer, axes.blocks(), *_FINE)
            layer = try_jumps(target, weighted, settled, axes.depths, (-1, -0.5, 0.5, 1))
            # Test the polarity again: cycle-skipped knots can make the wrong one score best.
            wavelet, sign, delay = self.match_wavelet(layer, _MATCH_RANGE * period)
            if sign != polarity or abs(delay) > period / 4:
                layer, polarity = self.delayed(layer, delay), sign
            if layer is settled:
                break
        return StrippedLayer(layer, wavelet, polarity, target.evaluations)

    def _track(
        self, layer: Layer, match: tuple[np.ndarray, int, float], max_delay: float
    ) -> Layer | None:
        """Refit the base to its reflection where `layer` misses it; None if it misses nowhere."""
        if len(layer.x) == 1:
            return None
        wavelet, _, delay = match
        gathers, times = self.target.gathers, self.target.times(layer) + delay
        residuals = Residuals.along(gathers, times, wavelet, len(layer.x), max_delay)
        if not residuals.lost():
            return None
        tracked = times + residuals.delays(self.signal.period)
        return fit_base(self.above, layer, gathers.spread, tracked)

    def choose_traces(self, layer: Layer, rough: bool = False) -> None:
        model, period = (*self.above, layer), self.signal.period
        self.target.gathers = usable_traces(
            self.gathers, model, period, self.options.aperture, rough=rough
        )
        self.target.rates = None
        self.target.evaluations += 1

    def _axes(self, layer: Layer) -> Axes:
        return Axes.timed(self.target, layer, self.signal.period, self.lateral)

    def migrate(self, horizon: Horizon, velocity: np.ndarray) -> Layer:
        return horizon.migrate(self.above, replace(self.start, velocity=velocity), self.surface)

    def delayed(self, layer: Layer, delay: float, velocity: np.ndarray | None = None) -> Layer:
        """A layer with its zero-offset times later by `delay`, and if given a new velocity."""
        horizon = Horizon.of((*self.above, layer), self.surface)
        return self.migrate(
            horizon.delayed(delay), layer.velocity if velocity is None else velocity
        )

    def _scan(self, trange: float) -> Layer:
        """The best velocity and common delay, with the base migrated afresh for each velocity."""
        target, period, speed = self.target, self.signal.period, self.start.velocity
        self.choose_traces(self.migrate(self.horizon, speed), rough=True)
        gathers, taper = target.gathers, self.taper
        max_lag = round(trange / gathers.dt)
        delays = np.arange(-max_lag, max_lag + 1) * gathers.dt
        # Between two equally strong reflections, prefer the one nearer to the start's time.
        preference = 1 - 0.25 * (delays / max(trange, period)) ** 2
        limit = np.log(self.options.vrange) * (1 - 1e-9)
        best, exponent, step, before = (-1.0, 0.0, 0.0), -limit, 0.01, None
        while exponent <= limit:
            times = target.times(self.migrate(self.horizon, speed * np.exp(exponent)))
            terms = coherency.semblance(gathers, times, max_lag + len(taper) // 2)
            scores = np.correlate(terms, taper) * preference
            best = max(best, (scores.max(), exponent, delays[scores.argmax()]))
            if before is not None:
                # Steps are such that a gather's moveout changes by a sixth of a period, rms.
                change = np.nan_to_num(times - before)
                rate = np.std(change - gathers.means(change)) / step
                step = float(np.clip(period / 6 / max(rate, 1e-9), 1e-3, min(0.05, limit / 2)))
            exponent, before = exponent + step, times
        return self.migrate(self.horizon.delayed(best[2]), speed * np.exp(best[1]))

    def match_wavelet(self, layer: Layer, max_lag: float) -> tuple[np.ndarray, int, float]:
        """The signed wavelet, its sign, and the common delay within `max_lag` that fit best."""
        gathers, times, wavelet = self.target.gathers, self.target.times(layer), self.signal.wavelet
        if wavelet is None:
            wavelet = estimate_wavelet(gathers, times, self.signal.period)
        samples = round(max_lag / gathers.dt)
        # Try quarter samples: at whole ones, a side lobe of the other sign could score best.
        trials = [
            (value, sign, (lag + part) * gathers.dt)
            for sign in SIGNS[self.options.polarity]
            for part in ((-0.25, 0, 0.25, 0.5) if samples else (0,))
            for lag, value in enumerate(
                coherency.weighted(gathers, times + part * gathers.dt, sign * wavelet, samples),
                -samples,
            )
        ]
        _, sign, delay = max(trials)
        return sign * wavelet, sign, delay
