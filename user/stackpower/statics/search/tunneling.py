"""Stochastic Pijavskij tunneling (Reister et al., 2001).

From a local maximum, search along one station's delay at a time for a higher point, and ascend
from each one found. Stop when a search along every station finds none.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.objective import (
    correlate_stations,
    stack_power,
    without_statics,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    SptOptions,
)
from stackpower.statics.search.ascent import ascend, ascend_around
from stackpower.statics.search.climbing import best_climb
from stackpower.statics.search.cones import shoot
from stackpower.statics.start.decoupled import Decoupled

# A "line" is one station's correlation as a function of its delay. Its maximum is assumed to exceed
# the best point found so far by this share of the line's height.
_HEADROOM = 0.15
# A line's height is at least this share of the correlation with every frequency in phase, which is
# about what chance gives.
_LEAST_HEIGHT = 0.2
_RESOLUTION = 1 / 20  # periods; the default resolution of a line search, for lipschitz=resolution
# Seconds; the default resolution under the rule of Reister et al.
_PAPER_RESOLUTION = 1e-6
_SAME_HILL = 2.5  # trial steps (a quarter period); a shorter move stays on the same peak


@dataclass(frozen=True)
class Cones:
    """How the line searches of one sweep draw their cones."""

    headroom: float = _HEADROOM
    resolution: float | None = None  # seconds; None if measured slopes set the Lipschitz constant
    steepness: float = 0.0  # the sum, over the lines so far, of steepest slope divided by height
    lines: int = 0
    # For the rule of Reister et al. (cones=maximum): `gap` is the energy left to gain, and
    # `steepest` is the steepest slope met on any line.
    gap: float | None = None
    steepest: float = 0.0

    def shape(self, cross: Array, frequency: Array) -> tuple[float, float]:
        """The rise and the pseudo-Lipschitz constant for the line with this cross-spectrum."""
        if self.gap is not None:
            return self._paper_shape(cross, frequency)
        height = _height(cross, float(cross[0].sum()))
        rise = self.headroom * height
        if self.resolution:
            return rise, 2 * rise / self.resolution
        if self.lines:
            # Stations differ in fold and signal, but their hills all have the wavelet's shape.
            return rise, height * self.steepness / self.lines
        return rise, _true_constant(cross, frequency)

    @property
    def ceiling(self) -> float:
        """The least level of the cones, over the line's present value."""
        return max(self.gap or 0.0, 0.0) / 2  # energy changes by twice the correlation

    def measured(self, slope: float, height: float) -> Cones:
        """The cones after one more line, with its steepest slope and its height."""
        steepness, steepest = self.steepness + slope / height, max(self.steepest, slope)
        return replace(self, steepness=steepness, steepest=steepest, lines=self.lines + 1)

    def _paper_shape(self, cross: Array, frequency: Array) -> tuple[float, float]:
        """The rise is only what lets a cone at the summit exclude the paper's resolution."""
        constant = self.steepest or _true_constant(cross, frequency)
        if self.resolution:
            constant = max(2 * self.ceiling / self.resolution, constant)
        return constant * (self.resolution or _PAPER_RESOLUTION) / 2, constant


@dataclass
class _Swept:
    """What one sweep did in one chunk."""

    stations: Array
    delay: Array
    evaluations: list[int]  # the number of evaluations that each line search took
    steepness: float
    steepest: float
    tunnels: int


def tunnel(
    traces: Traces, solution: Solution, options: SptOptions, context: Context
) -> StageResult:
    """Tunnel from the solution, and from any restarts; report what the line searches cost."""
    tunneler = partial(_Tunneler, traces, options, context.random)
    return best_climb(traces, solution, options, context, tunneler)


class _Tunneler:
    """A `Climber`. The slopes that it measures are in `diagnostics`, so a checkpoint keeps them."""

    stage = "tunnel"

    def __init__(
        self, traces: Traces, options: SptOptions, random: np.random.Generator, solution: Solution
    ) -> None:
        self.traces, self.options, self.random, self.movable = traces, options, random, traces.free
        self.input_power = stack_power(traces, without_statics(solution))
        self.resolution = None
        if options.lipschitz == "resolution":
            self.resolution = options.resolution or solution.period * _RESOLUTION
        # A station that is alone in its bins correlates with nothing but rounding error.
        norm = correlate_stations(traces, without_statics(solution)).norm
        self.has_pilot = norm > 1e-4 * np.median(norm[norm > 0])
        # An unchecked ascent turns residual moveout into a parabola of statics, far past the
        # bounds. Where a finish follows, long wavelengths are left to its moveout term.
        self.largest_move = solution.period / 8 if options.finish else np.inf
        lines = {"count": 0, "tunnels": 0, "steepness": 0.0, "steepest": 0.0, "histogram": [0]}
        self.diagnostics: dict[str, Any] = {"line_searches": lines}
        self.decoupled = 0.0
        if options.cones == "maximum" and not options.maximum:
            self.decoupled = float(Decoupled.of(traces, solution).decoupled.sum())

    def objective(self, solution: Solution) -> float:
        return stack_power(self.traces, solution)

    def begin(self, solution: Solution) -> Solution:
        return ascend(self.traces, solution, self.largest_move)[0]

    def sweep(self, solution: Solution, order: Array) -> tuple[float, Solution, bool]:
        options, lines = self.options, self.diagnostics["line_searches"]
        energy, delay, before = self.objective(solution), solution.delay.copy(), lines["tunnels"]
        # Assume that each line can gain the same share as the whole energy has left to gain.
        left = (options.maximum or 0) * self.input_power / energy - 1
        steepness = lines["steepness"] * lines["count"]
        cones = Cones(max(left, _HEADROOM), self.resolution, steepness, lines["count"])
        if options.cones == "maximum":
            if self.decoupled:  # the decoupled energy limits the unmixed stack, so use mix=1
                left = self.decoupled / self.objective(replace(solution, mix=1)) - 1
            cones = replace(cones, gap=left * energy, steepest=lines["steepest"])
            lines["maximum"] = (1 + left) * energy / self.input_power
        order, seed = order[self.has_pilot[order]], int(self.random.integers(2**63))
        for swept in self.traces.chunks.map(_sweep, solution, order, cones, options.points, seed):
            delay[swept.stations] = swept.delay
            self._count(swept)
        return energy, self.begin(solution.with_delay(delay)), lines["tunnels"] == before

    def _count(self, swept: _Swept) -> None:
        lines, most = self.diagnostics["line_searches"], self.options.points
        histogram = np.bincount(np.array(swept.evaluations, int), minlength=most + 1)
        histogram[: len(lines["histogram"])] += lines["histogram"]
        count = max(int(histogram.sum()), 1)
        lines["steepness"] = (lines["steepness"] * lines["count"] + swept.steepness) / count
        lines["count"] += len(swept.evaluations)
        lines["steepest"] = max(lines["steepest"], swept.steepest)
        lines["tunnels"] += swept.tunnels
        lines["unfinished"] = int(histogram[most])
        lines["mean_evaluations"] = float(histogram @ np.arange(most + 1) / count)
        lines["histogram"] = np.trim_zeros(histogram, "b").tolist() or [0]


def _true_constant(cross: Array, frequency: Array) -> float:
    """A slope that the line with this cross-spectrum cannot exceed."""
    return float(2 * np.pi * np.hypot(*cross) @ frequency)


def _height(cross: Array, value: float) -> float:
    """The scale of a line's hills, given its best value."""
    return max(value, _LEAST_HEIGHT * float(np.hypot(*cross).sum()))


def _sweep(
    chunk: Chunk, solution: Solution, order: Array, cones: Cones, most: int, seed: int
) -> _Swept:
    stack, order = Stack(chunk, solution), order[np.isin(order, chunk.plan.stations)]
    random = np.random.default_rng([seed, chunk.plan.stations[0]])
    lags, earlier, tunnels, evaluations = solution.lags, cones.steepness, 0, []
    goal = None if cones.gap is None else cones.gap + stack.bin_power().sum()
    for number, station in enumerate(order):
        one = order[number : number + 1]
        stack.half_width[station] = 0  # search no lags: only the cross-spectrum is needed
        stack.visit(one, kernels.CORRELATE)
        cross = stack.correlations(one).cross[0]
        middle, half_width = (
            solution.centre[station] - stack.delay[station],
            solution.half_width[station],
        )
        line = (middle - half_width, middle + half_width, *cones.shape(cross, lags.frequency))
        points, values, slope = shoot(
            cross, lags.frequency, *line, random.random(most), cones.ceiling
        )
        best = values.argmax()
        cones = cones.measured(slope, _height(cross, values[best]))
        evaluations.append(len(points) - 1)
        if best:
            stack.place(one, stack.delay[one] + points[best])
        # Only a move to another peak counts as a tunnel; a short one just refines the present peak.
        if abs(points[best]) > _SAME_HILL * lags.step:
            ascend_around(stack, solution, station, order)
            tunnels += 1
            if goal is not None:
                cones = replace(cones, gap=float(goal - stack.bin_power().sum()))
    steepness = cones.steepness - earlier
    return _Swept(order, stack.delay[order], evaluations, steepness, cones.steepest, tunnels)
