"""The finish: Gauss-Newton steps on the unmixed stack.

Mixing flattens real dip, and stack power without it cannot see a constant, a trend or a
sawtooth. So the last steps maximise the unmixed likelihood, and settle what it cannot see by
a robust penalty on the stack's roughness and by damping toward small statics.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from stackpower.arrays import Array
from stackpower.decompose.normal import Normal, band_order
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.trend import kinship
from stackpower.statics.refine.measure import Measurement
from stackpower.statics.refine.moveout import Moveout, fit_moveout, moveout_basis

_STEPS = 8
_DRAWS = 64
_BOUND_DOUBT = 1 - 2 / np.pi  # the variance of a normal variable that is cut at its mean
_FINEST = 5e-4  # periods; the window's edges bias even data without noise
_SCATTER_GROWTH = 1.2
_PUSH_ROUNDS = 2
_PUSHED = 24  # stations a round


@dataclass
class Linearised:
    """The problem near one state, with its priors."""

    seen: Measurement
    normal: Normal
    damping: Array
    moveout: Moveout
    coupling: Array  # how the stations answer a change of each knot


class Finish:
    """Refines a state, and says how well it is known."""

    def __init__(self, problem: Problem, moveout: bool) -> None:
        self.problem, self.stations = problem, band_order(problem)
        self.basis = moveout_basis(problem.layout)[:, : None if moveout else 0]
        self.knots = np.zeros(self.basis.shape[1])
        self.last: Linearised | None = None
        self.pressed = np.zeros(0, int)  # the unknowns that their bounds hold
        self.clipped = np.zeros(problem.layout.stations)  # by how much each was still outside
        self._scatter = np.inf

    def refine(self, delay: Array, weigh: bool) -> Array:
        """Step to the nearest maximum, then move it into the bounds."""
        problem, stations = self.problem, self.stations
        # Until the first step, the statics hold a trend that is really geology.
        sizes = delay - problem.trend(delay) if self.last is None else delay
        for step in range(_STEPS):
            problem.progress("finish", step, _STEPS)
            change = self._step(delay, sizes, weigh)
            sizes = delay = delay.copy()
            delay[stations] += change
            if step and np.percentile(np.abs(change), 90) < problem.period / 150:
                break
        delay[stations] += self._into_bounds(delay[stations])
        self.clipped = np.abs(delay - problem.clip(delay))
        return problem.clip(delay)

    def _step(self, delay: Array, sizes: Array, weigh: bool) -> Array:
        self.last = None  # frees the old matrix before the new one is made
        self.last = near = self._linearise(delay, sizes)
        change = near.normal.solve(near.normal.pull - near.damping * delay[self.stations])
        change -= near.coupling @ (near.moveout.knots - self.knots)
        self.knots = near.moveout.knots
        self.problem.change(moveout=self.basis @ self.knots if self.knots.any() else None)
        if weigh:
            self.problem.change(rejected=near.seen.rejected)
        return change

    def _linearise(self, delay: Array, sizes: Array) -> Linearised:
        problem, stations = self.problem, self.stations
        seen, variance = Measurement.of(problem, delay, self._scatter), np.zeros(len(delay))
        # A misfit that damping causes is no noise. On sparse data the two would feed each other.
        self._scatter = min(self._scatter, _SCATTER_GROWTH * seen.scatter)
        rest, alike = delay - problem.trend(delay), np.ones(len(delay))
        for kind in problem.layout.kinds:
            if (among := kind & problem.free).any():
                # Damping acts only on long wavelengths, so it is their size that matters.
                alike[kind] = kinship(rest, problem.nearest, among)
                variance[kind] = np.mean(sizes[among] ** 2)
        damping = 1 / ((alike * variance)[stations] + (problem.period / 60) ** 2)
        normal = Normal(problem, seen, stations, self.basis, damping)
        if not len(self.knots):
            none = Moveout(self.knots, normal.corner, self.knots)
            return Linearised(seen, normal, damping, none, normal.border)
        coupling = normal.solve(normal.border)
        precision = normal.corner - normal.border.T @ coupling
        pull = normal.moveout_pull - coupling.T @ (normal.pull - damping * delay[stations])
        prior = problem.period, alike[stations].mean(), np.sqrt(np.mean(rest[stations] ** 2))
        fit = fit_moveout(precision, pull + precision @ self.knots, coupling, *prior)
        return Linearised(seen, normal, damping, fit, coupling)

    def doubtful_size(self) -> float:
        """The rms of the long statics that could as well be moveout, or the other way round."""
        assert self.last is not None
        change, planes = self.last.coupling @ self.last.moveout.rival, self._planes
        return float(np.std(change - planes @ (planes.T @ change)))

    @cached_property
    def _planes(self) -> Array:
        """Orthonormal columns for a constant and a trend in the shots, and in the receivers."""
        layout = self.problem.layout
        position = layout.position[self.stations] - layout.position[self.stations].mean(axis=0)
        plane = np.column_stack([np.ones(len(position)), position / (np.abs(position).max() or 1)])
        columns = [plane * kind[self.stations, None] for kind in layout.kinds]
        vectors, sizes, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
        return vectors[:, sizes > 1e-3 * sizes[0]]

    def _into_bounds(self, delay: Array) -> Array:
        """The change that brings stations inside the bounds at least cost.

        It is made of constants and trends, and of the way that all stations give when one of
        those outside is pushed in. So the bounds also settle long wavelengths.
        """
        near, bound, planes = self.last, self.problem.bound[self.stations], self._planes
        assert near is not None
        slack = self.problem.period / 60
        change = _least_push(near.normal, planes, delay, bound, slack)
        pushed = np.zeros(0, int)
        for _ in range(_PUSH_ROUNDS if near.normal.is_factored else 0):
            excess = np.abs(delay + change) - bound
            excess[pushed] = 0
            worst = np.argsort(-excess)[:_PUSHED]
            if excess[worst[0]] < slack:
                break
            pushed = np.r_[pushed, worst[excess[worst] > 0]]
            ways = orth(np.hstack([planes, orth(near.normal.give(pushed))]), 1e-6)
            change = _least_push(near.normal, ways, delay, bound, slack, change)
        self.pressed = pushed[np.abs(np.abs(delay + change) - bound)[pushed] < 2 * slack]
        return change

    def chance_errors(self, random: np.random.Generator) -> tuple[Array, Array]:
        """Columns of errors in `stations`, less constants and trends, and each one's own part."""
        near, planes = self.last, self._planes
        assert near is not None
        draws, alone = near.normal.draw(random, _DRAWS)
        if len(pressed := self.pressed):
            # A bound holds from one side only, so it counts as a rough measurement.
            give = near.normal.give(pressed)
            doubt = np.diag(give[pressed]) * _BOUND_DOUBT
            met = random.normal(draws[pressed], np.sqrt(doubt)[:, None])
            draws -= give @ np.linalg.solve(give[pressed] + np.diag(doubt), met)
        if near.moveout.covariance.any():
            knots = random.multivariate_normal(
                0 * near.moveout.knots, near.moveout.covariance, _DRAWS, "ignore"
            )
            draws -= near.coupling @ knots.T
        return draws - planes @ (planes.T @ draws), alone

    def errors(self, delay: Array) -> tuple[Array, Measurement]:
        """Each station's standard error on its present peak, less constants and trends."""
        layout = self.problem.layout
        near = self.last = self.last or self._linearise(delay, delay)
        draws, alone = self.chance_errors(np.random.default_rng(0))
        # The part that is a station's alone is known exactly, which steadies the estimate.
        own = 1 / near.normal.diagonal
        shared = np.maximum(np.mean(draws**2 - alone**2, axis=1), 0)
        # A station whose traces scatter more than their weights promise is known less well.
        seen = near.seen
        tested = np.divide(
            seen.pull**2, seen.stiffness, where=seen.stiffness > 0, out=0 * seen.pull
        )
        scatter = (layout.by_station(tested) + 8) / (layout.by_station(seen.stiffness > 0) + 8)
        variance = self.clipped**2 + self.problem.free * (_FINEST * self.problem.period) ** 2
        variance[self.stations] += own * np.maximum(scatter[self.stations], 1) + shared
        return np.sqrt(variance), seen


def _least_push(
    normal: Normal,
    ways: Array,
    delay: Array,
    bound: Array,
    slack: float,
    start: Array | None = None,
) -> Array:
    """The mix of the orthonormal columns `ways` that best trades its cost against the bounds.

    The penalty levels off, so that a few stations far outside cannot bend the survey.
    """
    cost = normal.cost(ways)
    amount = np.zeros(ways.shape[1]) if start is None else ways.T @ start
    for _ in range(60):
        moved = delay + ways @ amount
        excess = moved - np.clip(moved, -bound, bound)
        outside, excess = ways[excess != 0], excess[excess != 0]
        weight = 1 / (slack**2 + (excess / 2) ** 2)
        slope = cost @ amount + outside.T @ (weight * excess)
        amount -= 0.5 * np.linalg.solve(cost + (outside.T * weight) @ outside, slope)
    return ways @ amount
