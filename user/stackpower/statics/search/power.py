"""Iterative improvement: give each station in turn the delay that suits the mixed stack best.

The supertrace correlation is that of Ronen and Claerbout (1985), and the mix that of Eaton
et al. (1991). Random order and the jump limit are after Dahl-Jensen (1989), and restarts are
the quenching test of Rothman (1985).
"""

from __future__ import annotations

from functools import partial

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Part
from stackpower.statics.model import kernels
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Setting, Stack
from stackpower.statics.options import PowerOptions
from stackpower.statics.search.climbing import best_climb, station_range
from stackpower.statics.search.jumps import JumpLimit
from stackpower.statics.search.receiver_stack import ReceiverStack


def improve(problem: Problem, delay: Array, options: PowerOptions) -> Array:
    """Sweep until no station moves by half a trial step."""
    limit = JumpLimit.of(problem, options.maxjump) if options.maxjump else None
    kind = _ReceiverSweeps if options.objective == "receiver" else _CmpSweeps
    return best_climb(problem, delay, options, partial(kind, problem, limit))


class _CmpSweeps:
    """A `Climber` that raises the power of the mixed CMP stack."""

    stage = "improve"

    def __init__(self, problem: Problem, limit: JumpLimit | None, delay: Array) -> None:
        self.problem, self.limit, self.movable = problem, limit, problem.free
        self.unit = problem.power(np.zeros_like(delay))

    def objective(self, delay: Array) -> float:
        return self.problem.power(delay)

    def begin(self, delay: Array) -> Array:
        return delay if self.limit is None else self.limit.enforce(delay)

    def sweep(self, delay: Array, order: Array) -> tuple[float, Array, bool]:
        power, after = self._visit(delay, order)
        return power, after, bool(np.abs(after - delay).max() <= self.problem.setting.lags.step / 2)

    def _visit(self, delay: Array, order: Array) -> tuple[float, Array]:
        power, after = 0.0, delay.copy()
        arguments = (self.problem.setting, delay, order, self.limit)
        for stations, values, share in self.problem.parts.map(_sweep, *arguments):
            after[stations], power = values, power + share
        # Two parts move the stations along their common edge unaware of each other.
        return power, self.begin(after)


class _ReceiverSweeps(_CmpSweeps):
    """A `Climber` that raises the power of the mixed common-receiver stack."""

    def __init__(self, problem: Problem, limit: JumpLimit | None, delay: Array) -> None:
        self.problem, self.limit, self.stack = problem, limit, ReceiverStack(problem, delay)
        self.movable, self.unit = self.stack.movable, self.stack.power(np.zeros_like(delay))

    def objective(self, delay: Array) -> float:
        return self.stack.power(delay)

    def begin(self, delay: Array) -> Array:
        return np.where(self.movable, super().begin(delay), delay)

    def _visit(self, delay: Array, order: Array) -> tuple[float, Array]:
        (least, most), after = station_range(self.problem), delay.copy()
        for station in order[self.movable[order]]:
            low, high = least[station], most[station]
            if self.limit is not None:
                low, high = self.limit.narrow(station, after, low, high)
            after[station] = self.stack.best_delay(station, after, low, high)
        return self.objective(delay), after


def _sweep(
    part: Part, setting: Setting, delay: Array, order: Array, limit: JumpLimit | None
) -> tuple[Array, Array, float]:
    stack, order = Stack(part, setting, delay), order[np.isin(order, part.plan.stations)]
    power = float(stack.bin_power().sum())
    if limit is None:
        stack.visit(order, kernels.GREEDY)
        return order, stack.delay[order], power
    for index, station in enumerate(order):
        centre, reach = setting.centre[station], setting.reach[station]
        low, high = limit.narrow(station, stack.delay, centre - reach, centre + reach)
        stack.centre[station], stack.reach[station] = (low + high) / 2, max(high - low, 0) / 2
        stack.visit(order[index : index + 1], kernels.GREEDY)
    return order, stack.delay[order], power
