"""The finish: Gauss-Newton steps on the unmixed stack.

Mixing flattens real dip, and stack power without it cannot see a constant, a trend or a
sawtooth. So the last steps maximise the unmixed likelihood, and settle what it cannot see by
a robust penalty on the stack's roughness and by damping toward small statics.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg import orth

from stackpower.arrays import Array
from stackpower.decompose.bounds import slide_into_bounds
from stackpower.decompose.normal import Normal, band_order
from stackpower.statics.model.objective import (
    polish,
    stack_power,
)
from stackpower.statics.model.peaks import Peaks
from stackpower.statics.model.solution import Quality, Solution
from stackpower.statics.model.split import moveout_basis
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.model.trend import correlation_factor
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.statics.refine.measure import Measurement
from stackpower.statics.refine.moveout import Moveout, fit_moveout
from stackpower.statics.start.station_weights import weigh_stations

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


def finish(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """Refine the delays, fit the residual moveout, and estimate the errors."""
    if options.weight and not options.repair:
        solution = weigh_stations(traces, solution)[0]
    fit = Finish(traces, solution.range_from_bounds(), options.moveout)
    delay = solution.delay
    for again in (True, True, False):
        delay = fit.refine(delay, options.weight, context)
        peaks = Peaks.of(traces, fit.solution.with_delay(delay))
        # With the trend gone, the true bounds can rule out a weak station's false peak.
        jump = np.abs(peaks.better - delay) > solution.period / 3
        jump &= traces.free & (peaks.strength > 0)
        if not (again and jump.any()):
            break
        delay = np.where(jump, peaks.better, delay)
    return fit.result(delay, options, context)


def keep_to_bounds(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """In place of the finish: take out any trend that a start or a repair left, and polish."""
    has_trend, solution = solution.centre.any(), solution.range_from_bounds()
    if has_trend:
        # The trend may also be real, above all where one side is held, so try a constant too.
        delay, middle = solution.delay, np.zeros_like(solution.delay)
        for kind in traces.index.kinds:
            if (among := kind & traces.free).any():
                middle[among] = np.percentile(delay[among], [2, 98]).mean()
        trials = (
            traces.clip(delay - each, solution.bound) for each in (traces.trend(delay), middle)
        )
        ends = [polish(traces, solution.with_delay(trial), 30) for trial in trials]
        solution = max(ends, key=partial(stack_power, traces))
    return Finish(traces, solution, moveout=False).result(solution.delay, options, context)


class Finish:
    """Refines a state, and says how well it is known."""

    def __init__(self, traces: Traces, solution: Solution, moveout: bool) -> None:
        self.traces, self.solution = traces, solution
        self.stations = band_order(traces.index, traces.free)
        self.basis = moveout_basis(traces.index)[:, : None if moveout else 0]
        self.knots = np.zeros(self.basis.shape[1])
        self.last: Linearised | None = None
        self.pressed = np.zeros(0, int)  # the unknowns that their bounds hold
        self.clipped = np.zeros(traces.index.stations)  # by how much each was still outside
        self._scatter = np.inf

    def refine(self, delay: Array, weigh: bool, context: Context) -> Array:
        """Step to the nearest maximum, then move it into the bounds."""
        traces, stations = self.traces, self.stations
        # Until the first step, the statics hold a trend that is really geology.
        sizes = delay - traces.trend(delay) if self.last is None else delay
        for step in range(_STEPS):
            context.progress("finish", step, _STEPS)
            change = self._step(delay, sizes, weigh)
            sizes = delay = delay.copy()
            delay[stations] += change
            if step and np.percentile(np.abs(change), 90) < self.solution.period / 150:
                break
        delay[stations] += self._into_bounds(delay[stations])
        inside = traces.clip(delay, self.solution.bound)
        self.clipped = np.abs(delay - inside)
        return inside

    def result(self, delay: Array, options: StaticsOptions, context: Context) -> StageResult:
        """The solution at these delays, with its errors."""
        error, seen = self.errors(delay)
        draws = np.zeros((len(delay), _DRAWS if options.samples else 0))
        if options.samples:
            draws[self.stations] = self.chance_errors(context.random)[0]
        quality = Quality(error, clipped=self.clipped, draws=draws, temperature=seen.temperature)
        warnings = []
        if (size := self.doubtful_size()) > self.solution.period / 6:
            warnings.append(
                f"delays of about {1e3 * size:.0f} ms rms over several spreads fit as well as "
                "residual moveout, so the stack may be bent; check the velocities along the survey"
            )
        return StageResult(replace(self.solution, delay=delay, quality=quality), {}, warnings)

    def _step(self, delay: Array, sizes: Array, weigh: bool) -> Array:
        self.last = None  # frees the old matrix before the new one is made
        self.last = near = self._linearise(delay, sizes)
        change = near.normal.solve(near.normal.gradient - near.damping * delay[self.stations])
        change -= near.coupling @ (near.moveout.knots - self.knots)
        self.knots = near.moveout.knots
        self.solution = replace(self.solution, moveout=self.basis @ self.knots)
        if weigh:
            self.solution = replace(self.solution, rejected=near.seen.rejected)
        return change

    def _linearise(self, delay: Array, sizes: Array) -> Linearised:
        traces, stations, solution = self.traces, self.stations, self.solution
        seen, variance = (
            Measurement.of(traces, solution.with_delay(delay), self._scatter),
            np.zeros(len(delay)),
        )
        # A misfit that damping causes is no noise. On sparse data the two would feed each other.
        self._scatter = min(self._scatter, _SCATTER_GROWTH * seen.scatter)
        rest, alike = delay - traces.trend(delay), np.ones(len(delay))
        for kind in traces.index.kinds:
            if (among := kind & traces.free).any():
                # Damping acts only on long wavelengths, so it is their size that matters.
                alike[kind] = correlation_factor(rest, traces.nearest, among)
                variance[kind] = np.mean(sizes[among] ** 2)
        damping = 1 / ((alike * variance)[stations] + (solution.period / 60) ** 2)
        normal = Normal(
            traces.index,
            seen.gradient,
            seen.precision,
            seen.roughness(traces.index),
            stations,
            self.basis,
            damping,
        )
        if not len(self.knots):
            none = Moveout(self.knots, normal.corner, self.knots)
            return Linearised(seen, normal, damping, none, normal.border)
        coupling = normal.solve(normal.border)
        precision = normal.corner - normal.border.T @ coupling
        gradient = normal.moveout_gradient - coupling.T @ (
            normal.gradient - damping * delay[stations]
        )
        prior = solution.period, alike[stations].mean(), np.sqrt(np.mean(rest[stations] ** 2))
        fit = fit_moveout(precision, gradient + precision @ self.knots, coupling, *prior)
        return Linearised(seen, normal, damping, fit, coupling)

    def doubtful_size(self) -> float:
        """The rms of the long statics that could as well be moveout, or the other way round."""
        assert self.last is not None
        change, planes = self.last.coupling @ self.last.moveout.rival, self._planes
        return float(np.std(change - planes @ (planes.T @ change)))

    @cached_property
    def _planes(self) -> Array:
        """Orthonormal columns for a constant and a trend in the shots, and in the receivers."""
        index = self.traces.index
        position = index.position[self.stations] - index.position[self.stations].mean(axis=0)
        plane = np.column_stack([np.ones(len(position)), position / (np.abs(position).max() or 1)])
        columns = [plane * kind[self.stations, None] for kind in index.kinds]
        vectors, sizes, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
        return vectors[:, sizes > 1e-3 * sizes[0]]

    def _into_bounds(self, delay: Array) -> Array:
        """The change that brings stations inside the bounds at least cost.

        It is made of constants and trends, and of the way that all stations give when one of
        those outside is pushed in. So the bounds also settle long wavelengths.
        """
        near, bound, planes = self.last, self.solution.bound[self.stations], self._planes
        assert near is not None
        slack = self.solution.period / 60
        change = _least_push(near.normal, planes, delay, bound, slack)
        pushed = np.zeros(0, int)
        for _ in range(_PUSH_ROUNDS if near.normal.is_factored else 0):
            excess = np.abs(delay + change) - bound
            excess[pushed] = 0
            worst = np.argsort(-excess)[:_PUSHED]
            if excess[worst[0]] < slack:
                break
            pushed = np.r_[pushed, worst[excess[worst] > 0]]
            ways = orth(np.hstack([planes, orth(near.normal.inverse_columns(pushed))]), 1e-6)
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
            give = near.normal.inverse_columns(pressed)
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
        index = self.traces.index
        near = self.last = self.last or self._linearise(delay, delay)
        draws, alone = self.chance_errors(np.random.default_rng(0))
        # The part that is a station's alone is known exactly, which steadies the estimate.
        own = 1 / near.normal.diagonal
        shared = np.maximum(np.mean(draws**2 - alone**2, axis=1), 0)
        # A station whose traces scatter more than their weights promise is known less well.
        seen = near.seen
        tested = np.divide(
            seen.gradient**2, seen.stiffness, where=seen.stiffness > 0, out=0 * seen.gradient
        )
        scatter = (index.by_station(tested) + 8) / (index.by_station(seen.stiffness > 0) + 8)
        variance = self.clipped**2 + self.traces.free * (_FINEST * self.solution.period) ** 2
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

    def penalty(excess: Array) -> Array:
        return 1 / (slack**2 + (excess / 2) ** 2)

    first = None if start is None else ways.T @ start
    return ways @ slide_into_bounds(delay, bound, ways, normal.cost(ways), penalty, 60, first)
