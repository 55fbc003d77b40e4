"""Find the critical temperature, by heating a small patch of the survey until it melts."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Part
from stackpower.statics.model import kernels
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Found, Setting, Stack

_PATCH = 1500  # traces
_LADDER = np.geomspace(0.06, 1.2, 22)  # temperatures, as shares of a typical station's peak
_SWEEPS = 3  # at each


def critical_temperature(problem: Problem, delay: Array, rule: int) -> float:
    """The temperature at which the order of `delay`, a local maximum, is lost fastest."""
    layout, found = problem.layout, problem.look(delay)
    peak = _peaks(found, rule)
    if not (known := problem.free & (peak > 0)).any():
        return 0.0
    typical = np.flatnonzero(known & (problem.fold >= np.median(problem.fold[known])))
    middle = typical[np.argsort(peak[typical])[len(typical) // 2]]
    distance = np.linalg.norm((layout.place - layout.place[middle]) / layout.span, axis=1)
    reach = np.maximum(distance[layout.shot], distance[layout.receiver])
    last = min(_PATCH, len(reach) - 1)
    patch = distance <= np.partition(reach, last)[last]
    index = next(i for i, stations in enumerate(problem.parts.stations) if middle in stations)
    # Metropolis moves reach the same distribution as these, only more slowly.
    probe = kernels.GIBBS if rule == kernels.METROPOLIS else rule
    arguments = (problem.setting, delay, patch, problem.free, probe, problem.random.spawn(1)[0])
    return problem.parts.call(index, _melt, *arguments) * float(np.median(peak[known]))


def _peaks(found: Found, rule: int) -> Array:
    """The height of each station's curve, in the units of the rule's temperature."""
    if rule == kernels.HEAT_BATH:
        return found.height / np.where(found.norm > 0, found.norm, np.inf)
    return 2 * found.height


def _melt(
    part: Part,
    setting: Setting,
    delay: Array,
    patch: Array,
    free: Array,
    rule: int,
    random: np.random.Generator,
) -> float:
    stack = Stack(part, setting, delay, absent=~patch)
    stations = part.plan.stations[(patch & free)[part.plan.stations]]
    stack.visit(stations, kernels.GREEDY)
    peak = _peaks(stack.found(stations), rule)
    if not (peak > 0).any():
        return float(np.median(_LADDER))
    order, uniform = [], np.zeros((len(delay), 2))
    for share in _LADDER:
        order.append(0.0)
        for _ in range(_SWEEPS):
            uniform[stations] = random.random((len(stations), 2))
            stack.visit(stations, rule, share * np.median(peak[peak > 0]), uniform)
            order[-1] += stack.found(stations).now.sum()
        if order[-1] < 0.15 * order[0]:
            break
    # Over three rungs, because one rung's fall is noisy.
    fall = np.convolve(-np.diff(order), [1, 2, 1])[1:-1]
    return float(np.sqrt(_LADDER[fall.argmax()] * _LADDER[fall.argmax() + 1]))
