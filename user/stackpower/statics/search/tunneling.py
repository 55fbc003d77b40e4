"""Stochastic Pijavskij tunneling (Reister et al., 2001).

From a local maximum, search along one station's delay at a time for a higher point, and ascend
from each one found. Stop when a search along every station finds none.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Part
from stackpower.statics.model import kernels
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Setting, Stack
from stackpower.statics.options import SptOptions
from stackpower.statics.search.ascent import ascend, ascend_around
from stackpower.statics.search.climbing import best_climb
from stackpower.statics.search.cones import shoot

_HEADROOM = 0.15  # share of a line's height by which its maximum is taken to exceed its best point
_LEAST_HEIGHT = 0.2  # of the correlation with every frequency in phase; chance gives about that
_RESOLUTION = 1 / 20  # of a period
_SAME_HILL = 2.5  # trial steps, which is a quarter period


@dataclass(frozen=True)
class Cones:
    """How the line searches of one sweep draw their cones."""

    headroom: float = _HEADROOM
    resolution: float | None = None  # None where measured slopes set the constant
    steepness: float = 0.0  # summed over the lines so far: the steepest slope over the height
    lines: int = 0

    def shape(self, cross: Array, frequency: Array) -> tuple[float, float]:
        """The rise and the pseudo-Lipschitz constant for the line with this cross-spectrum."""
        height = _height(cross, float(cross[0].sum()))
        rise = self.headroom * height
        if self.resolution:
            return rise, 2 * rise / self.resolution
        if self.lines:
            # Stations differ in fold and signal, but their hills all have the wavelet's shape.
            return rise, height * self.steepness / self.lines
        return rise, float(2 * np.pi * np.hypot(*cross) @ frequency)  # a true bound

    def measured(self, steepness: float, lines: int = 1) -> Cones:
        return replace(self, steepness=self.steepness + steepness, lines=self.lines + lines)


@dataclass
class _Swept:
    """What one sweep did in one part."""

    stations: Array
    delay: Array
    evaluations: list[int]  # that each line search took
    steepness: float
    tunnels: int


def tunnel(problem: Problem, delay: Array, options: SptOptions) -> Array:
    """Tunnel from `delay`, and from any restarts; record what the line searches cost."""
    return best_climb(problem, delay, options, lambda _: _Tunneler(problem, options))


class _Tunneler:
    """A `Climber`. What it learns of the slopes is in the findings, which a checkpoint keeps."""

    stage = "tunnel"

    def __init__(self, problem: Problem, options: SptOptions) -> None:
        self.problem, self.options, self.movable = problem, options, problem.free
        zero = np.zeros(problem.layout.stations)
        self.unit = problem.power(zero)
        self.resolution = None
        if options.lipschitz == "resolution":
            self.resolution = options.resolution or problem.period * _RESOLUTION
        # A station alone in its bins has a line of nothing but rounding errors.
        norm = problem.look(zero).norm
        self.has_pilot = norm > 1e-4 * np.median(norm[norm > 0])
        # An unchecked ascent turns residual moveout into a parabola of statics, far past the
        # bounds. Where a finish follows, long wavelengths are left to its moveout term.
        self.leash = problem.period / 8 if options.finish else np.inf
        blank = {"count": 0, "tunnels": 0, "steepness": 0.0, "histogram": [0]}
        self.lines = problem.findings.setdefault("line_searches", blank)

    def objective(self, delay: Array) -> float:
        return self.problem.power(delay)

    def begin(self, delay: Array) -> Array:
        return ascend(self.problem, delay, self.leash)[0]

    def sweep(self, delay: Array, order: Array) -> tuple[float, Array, bool]:
        problem, options, lines = self.problem, self.options, self.lines
        energy, delay, before = self.objective(delay), delay.copy(), lines["tunnels"]
        # Each line is taken to have its share of what the whole energy has left to gain.
        left = (options.maximum or 0) * self.unit / energy - 1
        steepness = lines["steepness"] * lines["count"]
        cones = Cones(max(left, _HEADROOM), self.resolution, steepness, lines["count"])
        order, seed = order[self.has_pilot[order]], int(problem.random.integers(2**63))
        arguments = (problem.setting, delay, order, cones, options.points, seed)
        for swept in problem.parts.map(_sweep, *arguments):
            delay[swept.stations] = swept.delay
            self._count(swept)
        return energy, self.begin(delay), lines["tunnels"] == before

    def _count(self, swept: _Swept) -> None:
        lines, most = self.lines, self.options.points
        histogram = np.bincount(np.array(swept.evaluations, int), minlength=most + 1)
        histogram[: len(lines["histogram"])] += lines["histogram"]
        count = max(int(histogram.sum()), 1)
        lines["steepness"] = (lines["steepness"] * lines["count"] + swept.steepness) / count
        lines["count"] += len(swept.evaluations)
        lines["tunnels"] += swept.tunnels
        lines["unfinished"] = int(histogram[most])
        lines["mean_evaluations"] = float(histogram @ np.arange(most + 1) / count)
        lines["histogram"] = np.trim_zeros(histogram, "b").tolist() or [0]


def _height(cross: Array, value: float) -> float:
    """The scale of a line's hills, given its best value."""
    return max(value, _LEAST_HEIGHT * float(np.hypot(*cross).sum()))


def _sweep(
    part: Part, setting: Setting, delay: Array, order: Array, cones: Cones, most: int, seed: int
) -> _Swept:
    stack, order = Stack(part, setting, delay), order[np.isin(order, part.plan.stations)]
    random = np.random.default_rng([seed, part.plan.stations[0]])
    lags, earlier, tunnels, evaluations = setting.lags, cones.steepness, 0, []
    for index, station in enumerate(order):
        one = order[index : index + 1]
        stack.reach[station] = 0  # the cross-spectrum is wanted, and no curve
        stack.visit(one, kernels.LOOK)
        cross = stack.found(one).cross[0]
        middle, reach = setting.centre[station] - stack.delay[station], setting.reach[station]
        line = (middle - reach, middle + reach, *cones.shape(cross, lags.frequency))
        points, values, slope = shoot(cross, lags.frequency, *line, random.random(most))
        best = values.argmax()
        cones = cones.measured(slope / _height(cross, values[best]))
        evaluations.append(len(points) - 1)
        if best:
            stack.place(one, stack.delay[one] + points[best])
        # A higher point close by is on the same hill, and only shows the ascent's tolerance.
        if abs(points[best]) > _SAME_HILL * lags.step:
            ascend_around(stack, setting, station, order)
            tunnels += 1
    return _Swept(order, stack.delay[order], evaluations, cones.steepness - earlier, tunnels)
