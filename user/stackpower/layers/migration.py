"""Depths from zero-offset times: Dix's formula and map migration."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stackpower.errors import InputError
from stackpower.layers.model import Layer, Model, bases, between_knots, vertical_times
from stackpower.layers.rays import Spread, trace

# Weak penalties on a base's bending and on its movement, which steer knots that no ray reaches.
_BEND_PENALTY, _MOVE_PENALTY = 1e-3, 1e-5
_LOST_RAY_MISS = 0.1  # a failed ray counts as a time error of this share of the mean time


@dataclass(frozen=True, eq=False)
class Surface:
    """The depth of the ground along the line, level beyond its ends."""

    x: np.ndarray
    z: np.ndarray

    def depth(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.x, self.z)

    def probes(self, knots: np.ndarray) -> Spread:
        """Zero-offset traces above each knot, and midway between knots."""
        x = between_knots(knots, 2)
        points = np.column_stack([x, self.depth(x)])
        return Spread(points, points)


@dataclass(frozen=True, eq=False)
class Horizon:
    """A reflection's zero-offset times, as on a stack. A velocity scan holds them fixed."""

    probes: Spread
    times: np.ndarray  # at the probes; NaN where unknown
    vertical: np.ndarray  # two-way vertical times at the knots, for a first guess

    @classmethod
    def of(cls, model: Model, surface: Surface) -> Horizon:
        """The horizon of a model's last base."""
        x = model[-1].x
        probes = surface.probes(x)
        vertical = vertical_times(model, x, surface.depth(x))[-1]
        return cls(probes, trace(model, probes).times, vertical)

    @classmethod
    def picked(cls, pick: Layer, x: np.ndarray, surface: Surface) -> Horizon:
        """The horizon of `pick`, whose `z` holds zero-offset times, for knots at `x`."""
        probes = surface.probes(x)
        return cls(probes, pick.depth(probes.midpoints), pick.depth(x))

    def drift(self, model: Model) -> float:
        """How much later than these times a model's last base reflects, on average."""
        change = trace(model, self.probes).times - self.times
        return float(np.nanmean(change)) if np.isfinite(change).any() else 0.0

    def delayed(self, delay: float) -> Horizon:
        return Horizon(self.probes, self.times + delay, self.vertical + delay)

    def migrate(self, above: Model, layer: Layer, surface: Surface) -> Layer:
        """`layer`, beneath `above`, with its base moved until its normal rays have these times."""
        x, ground = layer.x, surface.depth(layer.x)
        top = bases(above, x)[-1] if above else ground
        spent = vertical_times(above, x, ground)[-1] if above else 0
        inside = np.maximum(self.vertical - spent, 1e-3 * self.vertical)
        layer = replace(layer, z=top + layer.velocity * inside / 2)
        return fit_base(above, layer, self.probes, self.times)


def fit_base(above: Model, layer: Layer, spread: Spread, times: np.ndarray) -> Layer:
    """`layer`, with its base moved until it gives those of `times` that are not NaN."""
    x, known = layer.x, np.isfinite(times)
    if not known.any():
        return layer
    spread, times = spread[known], times[known]
    slopes = np.diff(np.eye(len(x)), axis=0) / np.diff(x)[:, None]
    bends = np.diff(slopes, axis=0) * np.ptp(x) / len(x)
    stiffness = _BEND_PENALTY * bends.T @ bends + _MOVE_PENALTY * np.eye(len(x))
    stiffness = stiffness * 2 * len(times) / len(x) / layer.velocity.mean() ** 2
    best, least, step = layer, np.inf, np.zeros(len(x))
    # Take Gauss-Newton steps until one lowers the misfit by under 20%. Halve a step that raises it.
    for _ in range(12):
        rays = trace((*above, layer), spread, legs=True)
        misses = times - rays.times
        size = np.mean(np.nan_to_num(misses / times.mean(), nan=_LOST_RAY_MISS) ** 2)
        if size < least:
            best, least, stalled = layer, size, size > 0.8 * least
            if stalled or size < 1e-8:
                break
            rows = rays.derivatives(len(above))[0]
            step = np.linalg.solve(rows.T @ rows + stiffness, rows.T @ np.nan_to_num(misses))
        elif size < 1.1 * least:
            break
        else:
            step /= 2
        layer = replace(layer, z=best.z + step)
    return best


def model_from_picks(picks: Model, stacking: bool, surface: Surface, name: str) -> Model:
    """Map-migrate picks: layers whose `z` is two-way zero-offset time.

    Each layer gets one velocity: the median of its interval velocities, or of those that Dix's
    formula gives for its stacking velocities.
    """
    model: Model = ()
    for index, pick in enumerate(picks):
        interval = _dix(picks[: index + 1], name) if stacking else pick.velocity
        velocity = np.full(len(pick.x), np.median(interval))
        horizon = Horizon.picked(pick, pick.x, surface)
        model = (*model, horizon.migrate(model, Layer(pick.x, pick.z, velocity), surface))
    return model


def _dix(picks: Model, name: str) -> np.ndarray:
    x = picks[-1].x
    time, moment = np.zeros((2, 3, len(x)))
    for row, pick in enumerate(picks[:-3:-1]):
        # Dip raises a stacking velocity by the secant of the angle at which the ray emerges.
        dip = np.interp(x, pick.x, pick.cubics[1:, 1])
        time[row] = pick.depth(x)
        moment[row] = time[row] / (pick.speed(x) ** -2 + (dip / 2) ** 2)
    valid = (moment[0] > moment[1]) & (time[0] > time[1])
    if not valid.any():
        raise InputError(
            f"{name}: Dix's formula gives layer {len(picks)} no real velocity; "
            "raise its stacking velocity, or give interval velocities"
        )
    return np.sqrt((moment[0] - moment[1])[valid] / (time[0] - time[1])[valid])
