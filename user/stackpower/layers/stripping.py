"""The search for one layer beneath those already found."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stackpower.layers import coherency
from stackpower.layers.coherency import Gathers
from stackpower.layers.migration import Horizon, Surface, fitted
from stackpower.layers.model import Layer, Model
from stackpower.layers.options import SearchOptions
from stackpower.layers.simplex import Axes, climb, hop
from stackpower.layers.target import Signal, Target, usable
from stackpower.layers.tracking import Residuals
from stackpower.layers.wavelet import estimated

_TRACES = 3000  # enough to find the right cycle; the joint refinement uses all
_GATHERS_A_KNOT = 5
_WIDE = 3.0  # the first semblance window, in final windows
_SIGNS = {"auto": (1, -1), "normal": (1,), "reversed": (-1,)}


@dataclass(frozen=True)
class Found:
    """A layer, the wavelet of its reflection with its sign, and what the search cost."""

    layer: Layer
    wavelet: np.ndarray
    polarity: int
    evaluations: int


class Stripper:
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
    ) -> None:
        self.above, self.start, self.surface = above, start, surface
        self.signal, self.options = signal, options
        self.horizon = horizon
        self.taper = np.hanning(2 * signal.half(gathers.dt, _WIDE) + 3)[1:-1]
        self.lateral = is_free_laterally(self.start, options)
        most = max(_TRACES, _GATHERS_A_KNOT * len(self.start.x) * int(gathers.fold.mean()))
        self.gathers = gathers.thinned(most)
        speed = self.start.velocity
        self.target = Target(above, self.gathers, speed / options.vrange, speed * options.vrange)

    def held(self) -> Found:
        """The start as it is, with its wavelet."""
        self._aim(self.start)
        wavelet, polarity, _ = self._match(self.start, 0)
        return Found(self.start, wavelet, polarity, 0)

    def plain(self) -> Found:
        """As published: a simplex in velocity and depths on equation 3, then one on equation 4."""
        target, layer = self.target, self._migrate(self.horizon, self.start.velocity)
        top = self.above[-1].depth(layer.x) if self.above else self.surface.depth(layer.x)
        axes = Axes.plain(layer, float(np.mean(layer.z - top)), self.lateral)
        blocks = [np.vstack([axes.velocities, axes.depths])]
        self._aim(layer, rough=True)
        box = np.ones(2 * self.signal.half(self.gathers.dt) + 1)
        layer = climb(
            target, partial(target.semblance, weights=box), layer, blocks, 0.1, spread=1e-3
        )
        self._aim(layer)
        wavelet, polarity, _ = self._match(layer, self.signal.period / 2)
        weighted = partial(target.weighted, wavelet=wavelet)
        layer = climb(target, weighted, layer, blocks, 0.02, spread=1e-3)
        return Found(layer, wavelet, polarity, target.evaluations)

    def robust(self, trange: float, room: float) -> Found:
        """A scan at fixed zero-offset time, a wide semblance window, then equation 4.

        The reflection is sought within `trange` of the start's times, and followed along the
        line as far as `room` from the times found.
        """
        target, period = self.target, self.signal.period
        layer = self._scan(trange)
        self._aim(layer)
        layer = self._followed(layer, self._match(layer, 0.75 * period), room) or layer
        found = self._settled(layer, trange)
        for _ in range(self.options.restarts):
            followed = self._followed(found.layer, (found.wavelet, found.polarity, 0), room)
            if followed is None:
                break
            rival = self._settled(followed, 0)
            old, new = (target.weighted(each.layer, each.wavelet) for each in (found, rival))
            if new < 1.02 * old:
                break
            found = rival
        return replace(found, evaluations=target.evaluations)

    def _settled(self, layer: Layer, trange: float) -> Found:
        """The simplex on equation 3 and then on equation 4, with jumps of single knots."""
        target, period = self.target, self.signal.period
        self._aim(layer)
        semblance, axes = partial(target.semblance, weights=self.taper), self._axes(layer)
        jumps = np.arange(1, trange / period + 1e-6)
        layer = hop(target, semblance, layer, axes.depths, [*jumps, *-jumps])
        layer = climb(target, semblance, layer, axes.blocks(), 0.5, size=0.15)

        self._aim(layer)
        axes = self._axes(layer)
        wavelet, polarity, delay = self._match(layer, 0.75 * period)
        layer = self._delayed(layer, delay)
        for _ in range(self.options.restarts + 1):
            weighted = partial(target.weighted, wavelet=wavelet)
            settled = climb(target, weighted, layer, axes.blocks(), 0.15, size=0.03)
            layer = hop(target, weighted, settled, axes.depths, (-1, -0.5, 0.5, 1))
            # Knots that were out of step may have hidden the right polarity.
            wavelet, sign, delay = self._match(layer, 0.75 * period)
            if sign != polarity or abs(delay) > period / 4:
                layer, polarity = self._delayed(layer, delay), sign
            if layer is settled:
                break
        return Found(layer, wavelet, polarity, target.evaluations)

    def _followed(
        self, layer: Layer, match: tuple[np.ndarray, int, float], room: float
    ) -> Layer | None:
        """The base that follows the reflection to where `layer` loses it; None if it never does."""
        if len(layer.x) == 1:
            return None
        wavelet, _, delay = match
        gathers, times = self.target.gathers, self.target.times(layer) + delay
        residuals = Residuals.along(gathers, times, wavelet, len(layer.x), room)
        if not residuals.lost():
            return None
        tracked = times + residuals.delays(self.signal.period)
        return fitted(self.above, layer, gathers.spread, tracked)

    def _aim(self, layer: Layer, rough: bool = False) -> None:
        model, period = (*self.above, layer), self.signal.period
        self.target.gathers = usable(
            self.gathers, model, period, self.options.aperture, rough=rough
        )
        self.target.rates = None
        self.target.evaluations += 1

    def _axes(self, layer: Layer) -> Axes:
        return Axes.timed(self.target, layer, self.signal.period, self.lateral)

    def _migrate(self, horizon: Horizon, velocity: np.ndarray) -> Layer:
        return horizon.migrate(self.above, self.start.x, velocity, self.surface)

    def _delayed(self, layer: Layer, delay: float) -> Layer:
        horizon = Horizon.of((*self.above, layer), self.surface)
        return self._migrate(horizon.delayed(delay), layer.velocity)

    def _scan(self, trange: float) -> Layer:
        """The best velocity and common delay, with the base migrated afresh for each velocity."""
        target, period, speed = self.target, self.signal.period, self.start.velocity
        self._aim(self._migrate(self.horizon, speed), rough=True)
        gathers, taper = target.gathers, self.taper
        reach = round(trange / gathers.dt)
        delays = np.arange(-reach, reach + 1) * gathers.dt
        # Of two like reflections in reach, the one nearer to the start is meant.
        preference = 1 - 0.25 * (delays / max(trange, period)) ** 2
        limit = np.log(self.options.vrange) * (1 - 1e-9)
        best, exponent, step, before = (-1.0, 0.0, 0.0), -limit, 0.01, None
        while exponent <= limit:
            times = target.times(self._migrate(self.horizon, speed * np.exp(exponent)))
            terms = coherency.semblance(gathers, times, reach + len(taper) // 2)
            scores = np.correlate(terms, taper) * preference
            best = max(best, (scores.max(), exponent, delays[scores.argmax()]))
            if before is not None:
                # Steps are such that a gather's moveout changes by a sixth of a period, rms.
                change = np.nan_to_num(times - before)
                rate = np.std(change - gathers.means(change)) / step
                step = float(np.clip(period / 6 / max(rate, 1e-9), 1e-3, min(0.05, limit / 2)))
            exponent, before = exponent + step, times
        return self._migrate(self.horizon.delayed(best[2]), speed * np.exp(best[1]))

    def _match(self, layer: Layer, reach: float) -> tuple[np.ndarray, int, float]:
        """The signed wavelet, its sign, and the common delay within `reach` that fit best."""
        gathers, times, wavelet = self.target.gathers, self.target.times(layer), self.signal.wavelet
        if wavelet is None:
            wavelet = estimated(gathers, times, self.signal.period)
        samples = round(reach / gathers.dt)
        # Quarter samples, or the sampling could favour a side lobe of the other sign.
        trials = [
            (value, sign, (lag + part) * gathers.dt)
            for sign in _SIGNS[self.options.polarity]
            for part in ((-0.25, 0, 0.25, 0.5) if samples else (0,))
            for lag, value in enumerate(
                coherency.weighted(gathers, times + part * gathers.dt, sign * wavelet, samples),
                -samples,
            )
        ]
        _, sign, delay = max(trials)
        return sign * wavelet, sign, delay


def is_free_laterally(start: Layer, options: SearchOptions) -> bool:
    """Whether each knot of a layer has a velocity of its own."""
    return start.is_lateral if options.lateral is None else options.lateral
