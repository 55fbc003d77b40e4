"""Nelder and Mead's search over one layer, along axes that suit the traveltimes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stackpower.layers.model import Layer
from stackpower.layers.rays import trace
from stackpower.layers.target import LayerObjective

Objective = Callable[[Layer], float]
_BLOCK = 5  # most knots in one simplex; Nelder-Mead converges slowly on more
_FORBIDDEN = -2.0  # the value of a layer that is not allowed; both objectives are above -1
# A knot is not searched if its effect on the times is under this share of the best-lit knot's.
_POORLY_LIT = 0.15
# Floor on the moveout, in periods per unit of log velocity, so that one unit along a velocity axis
# changes the velocity by at most about 25%.
_WEAKEST_MOVEOUT = 4


@dataclass(frozen=True)
class Axes:
    """Directions of search, as rows of changes for `Layer.moved`."""

    velocities: np.ndarray  # one row for the whole layer, or one for each row of `depths`
    depths: np.ndarray

    @classmethod
    def timed(cls, target: LayerObjective, layer: Layer, period: float, lateral: bool) -> Axes:
        """Axes on which a unit moves the most sensitive trace by a period.

        A change of velocity carries with it the change of depth that keeps the reflection in
        place, so it runs along the valley of the objective and not across it.
        """
        count, target.evaluations = len(layer.x), target.evaluations + 1
        rays = trace((*target.above, layer), target.gathers.spread, legs=True)
        by_depth, by_speed = rays.derivatives(len(target.above))
        target.rates = np.hstack([by_speed, by_depth]) if count > _BLOCK else None
        sensitivity = np.abs(by_depth).max(axis=0)
        sensitivity += 1e-30  # a layer may have pinched out everywhere
        lit = sensitivity > _POORLY_LIT * sensitivity.max()
        modes = np.eye(count)[:, lit] if lateral else np.ones((count, 1))
        normal = by_depth.T @ by_depth
        normal += (1e-6 * normal.max() + 1e-30) * np.eye(count)
        depth_change = -np.linalg.solve(normal, by_depth.T @ by_speed @ modes)
        moveout = np.abs(by_speed @ modes + by_depth @ depth_change).max(axis=0)
        velocities = (
            np.vstack([modes, depth_change])
            * period
            / np.maximum(moveout, _WEAKEST_MOVEOUT * period)
        )
        depths = np.eye(count, 2 * count, count)[lit] * period / sensitivity[lit, None]
        return cls(velocities.T, depths)

    def blocks(self) -> list[np.ndarray]:
        """Overlapping groups of neighbouring knots, with the velocity axes.

        One velocity for several groups is searched alone, since every gather bears on it.
        """
        lateral = len(self.velocities) > 1
        size = _BLOCK - 2 * lateral
        starts = range(0, max(len(self.depths) - 1, 1), size - 1)
        parts = [slice(start, start + size) for start in starts]
        if lateral or len(parts) == 1:
            return [np.vstack([self.velocities[part], self.depths[part]]) for part in parts]
        return [self.velocities, *(self.depths[part] for part in parts)]


def run_simplex(
    target: LayerObjective,
    objective: Objective,
    layer: Layer,
    blocks: Sequence[np.ndarray],
    step: float,
    size: float,
) -> Layer:
    """Maximise over each block in turn, from a simplex of edge `step`.

    A simplex stops when it is within `size` on every axis.
    """
    from scipy.optimize import minimize

    def cost(point: np.ndarray, start: Layer, axes: np.ndarray) -> float:
        return -allowed_value(target, objective, start.moved(point @ axes))

    for axes in blocks:
        simplex = step * np.eye(len(axes) + 1, len(axes), -1)
        limits = {"initial_simplex": simplex, "xatol": size, "fatol": np.inf}
        with target.near(axes):
            best = minimize(cost, simplex[0], (layer, axes), method="Nelder-Mead", options=limits)
        layer = layer.moved(best.x @ axes)
    return layer


def try_jumps(
    target: LayerObjective,
    objective: Objective,
    layer: Layer,
    axes: np.ndarray,
    jumps: Sequence[float],
) -> Layer:
    """Take the best jump on each axis in turn. `layer` itself comes back if none gains."""
    best, scored_on = 0.0, None
    for axis in axes if len(jumps) else ():
        with target.near(axis[None]):
            if target.gathers is not scored_on:
                best, scored_on = objective(layer), target.gathers
            for trial in [layer.moved(jump * axis) for jump in jumps]:
                if (value := allowed_value(target, objective, trial)) > best:
                    best, layer = value, trial
    return layer


def allowed_value(target: LayerObjective, objective: Objective, layer: Layer) -> float:
    return objective(layer) if target.allows(layer) else _FORBIDDEN
