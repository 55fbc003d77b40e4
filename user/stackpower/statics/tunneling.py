"""Stochastic Pijavskij tunneling (Reister et al., 2001).

From a local maximum, search along one station's delay at a time for a higher point, and ascend
from each one found. Stop when a search along every station finds none.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stackpower.statics import kernels
from stackpower.statics.ascent import ascend, ascend_around
from stackpower.statics.climbing import best_climb, visiting_order
from stackpower.statics.cones import shoot
from stackpower.statics.kernels import Array
from stackpower.statics.options import SptOptions
from stackpower.statics.part import Part
from stackpower.statics.problem import Problem
from stackpower.statics.stack import Setting, Stack

# A line's size is the correlation that it would reach with every frequency in phase.
HEADROOM = 0.1  # share of that size by which a line's maximum is taken to exceed its start
_RESOLUTION = 1 / 30  # of a period


@dataclass(frozen=True)
class _Cones:
    """How one sweep draws its cones."""

    steepest: float  # the steepest slope measured so far, over its line's size; 0 if none
    rise: float | None  # from the present correlation to the user's maximum
    resolution: float | None  # None where the slopes alone set the constant
    points: int
    seed: int


@dataclass
class _Swept:
    """What one sweep did in one part."""

    stations: Array
    delay: Array
    evaluations: Array  # that each line search took
    tunnels: int
    steepest: float


def tunnel(problem: Problem, delay: Array, options: SptOptions) -> Array:
    """Tunnel from `delay`, and from any restarts; record what the line searches cost."""
    reference = problem.power(np.zeros_like(delay))
    resolution = options.resolution or problem.period * _RESOLUTION
    evaluations: Counter[int] = Counter()
    steepest, tunnels = 0.0, 0

    def climb(delay: Array, watch: Callable[[float], None]) -> tuple[Array, float, bool]:
        nonlocal steepest, tunnels
        delay, energy = ascend(problem, delay)
        for _ in range(options.sweeps):
            watch(energy)
            cones = _Cones(
                steepest,
                options.maximum and max(options.maximum * reference - energy, 0) / 2,
                resolution if options.lipschitz == "resolution" else None,
                options.points,
                int(problem.random.integers(2**63)),
            )
            order = visiting_order(problem, options.order)
            pieces = problem.parts.map(_sweep, problem.setting, delay, order, cones)
            delay, before = delay.copy(), tunnels
            for swept in pieces:
                delay[swept.stations] = swept.delay
                evaluations.update(swept.evaluations.tolist())
                steepest, tunnels = max(steepest, swept.steepest), tunnels + swept.tunnels
            if tunnels == before:
                return delay, energy, True
            delay, energy = ascend(problem, delay)
        return delay, energy, False

    best = best_climb(problem, delay, options, climb, "tunnel", reference, problem.free)
    counts = [evaluations[count] for count in range(max(evaluations, default=0) + 1)]
    problem.findings["line_searches"] = {
        "count": sum(counts),
        "tunnels": tunnels,
        "mean_evaluations": float(np.dot(counts, range(len(counts))) / max(sum(counts), 1)),
        "histogram": counts,
    }
    return best


def _sweep(part: Part, setting: Setting, delay: Array, order: Array, cones: _Cones) -> _Swept:
    stack, order = Stack(part, setting, delay), order[np.isin(order, part.plan.stations)]
    random = np.random.default_rng([cones.seed, part.plan.stations[0]])
    lags, steepest, tunnels, evaluations = setting.lags, cones.steepest, 0, []
    for index, station in enumerate(order):
        one = order[index : index + 1]
        stack.reach[station] = 0  # the cross-spectrum is wanted, and no curve
        stack.visit(one, kernels.LOOK)
        found = stack.found(one)
        size = float(np.hypot(*found.cross[0]).sum())
        if found.norm[0] <= 1e-3 * size or not size:
            continue
        rise = HEADROOM * size if cones.rise is None else cones.rise
        # Until some slope has been measured, no cone can be trusted.
        constant = steepest * size or np.inf
        if cones.resolution:
            constant = max(constant, 2 * rise / cones.resolution)
        middle, reach = setting.centre[station] - stack.delay[station], setting.reach[station]
        line = (middle - reach, middle + reach, rise, constant, random.random(cones.points))
        points, values, slope = shoot(found.cross[0], lags.frequency, *line)
        steepest, best = max(steepest, slope / size), values.argmax()
        evaluations.append(len(points) - 1)
        # A higher point within a step is on the same hill, and only shows the ascent's tolerance.
        if abs(points[best]) > lags.step:
            stack.place(one, stack.delay[one] + points[best])
            ascend_around(stack, setting, station, order)
            tunnels += 1
    return _Swept(order, stack.delay[order], np.array(evaluations, int), tunnels, steepest)
