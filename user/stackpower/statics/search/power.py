"""Iterative improvement: give each station in turn the delay that suits the mixed stack best.

The supertrace correlation is that of Ronen and Claerbout (1985), and the mix that of Eaton
et al. (1991). Random order and the jump limit are after Dahl-Jensen (1989), and restarts are
the quenching test of Rothman (1985).
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.objective import (
    join_sweeps,
    stack_power,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    PowerOptions,
)
from stackpower.statics.search.climbing import best_climb, station_range
from stackpower.statics.search.jumps import JumpLimit
from stackpower.statics.search.receiver_stack import ReceiverStack


def improve(
    traces: Traces, solution: Solution, options: PowerOptions, context: Context
) -> StageResult:
    """Sweep until no station moves by half a trial step."""
    limit = JumpLimit.of(traces, options.maxjump) if options.maxjump else None
    kind = _ReceiverSweeps if options.objective == "receiver" else _CmpSweeps
    return best_climb(traces, solution, options, context, partial(kind, traces, limit))


def check_jumps(
    traces: Traces, solution: Solution, options: PowerOptions, context: Context
) -> StageResult:
    """`maxjump` binds only the search, so warn where a later stage went past it."""
    if not options.maxjump:
        return StageResult(solution)
    excess = JumpLimit.of(traces, options.maxjump).excess(solution.delay)
    over = int(np.sum(excess > solution.lags.step))
    warning = (
        f"{over} pairs of adjacent stations fit best with a jump over maxjump={options.maxjump:g} "
        "s, and now have one; give repair=n finish=n to keep to the limit"
    )
    return StageResult(solution, {"jumps_over_limit": over}, [warning] if over else [])


class _CmpSweeps:
    """A `Climber` that raises the power of the mixed CMP stack."""

    stage = "improve"

    def __init__(self, traces: Traces, limit: JumpLimit | None, solution: Solution) -> None:
        self.traces, self.limit, self.movable = traces, limit, traces.free
        self.diagnostics: dict[str, Any] = {}

    def objective(self, solution: Solution) -> float:
        return stack_power(self.traces, solution)

    def begin(self, solution: Solution) -> Solution:
        if self.limit is None:
            return solution
        limited = self.limit.enforce(solution.delay)
        return solution.with_delay(np.where(self.movable, limited, solution.delay))

    def sweep(self, solution: Solution, order: Array) -> tuple[float, Solution, bool]:
        power, after = self._visit(solution, order)
        largest_move = np.abs(after.delay - solution.delay).max()
        return power, after, bool(largest_move <= solution.lags.step / 2)

    def _visit(self, solution: Solution, order: Array) -> tuple[float, Solution]:
        pieces = self.traces.chunks.map(_sweep, solution, order, self.limit)
        power, after = join_sweeps(solution, pieces)
        # Enforce the jump limit again: two chunks move the stations at their edge independently.
        return power, self.begin(after)


class _ReceiverSweeps(_CmpSweeps):
    """A `Climber` that raises the power of the mixed common-receiver stack."""

    def __init__(self, traces: Traces, limit: JumpLimit | None, solution: Solution) -> None:
        super().__init__(traces, limit, solution)
        self.stack = ReceiverStack(traces, solution)
        self.movable = self.stack.movable

    def objective(self, solution: Solution) -> float:
        return self.stack.power(solution.delay)

    def _visit(self, solution: Solution, order: Array) -> tuple[float, Solution]:
        (least, most), after = station_range(solution), solution.delay.copy()
        for station in order[self.movable[order]]:
            low, high = least[station], most[station]
            if self.limit is not None:
                low, high = self.limit.narrow(station, after, low, high)
            after[station] = self.stack.best_delay(station, after, low, high)
        return self.objective(solution), solution.with_delay(after)


def _sweep(
    chunk: Chunk, solution: Solution, order: Array, limit: JumpLimit | None
) -> tuple[Array, Array, float]:
    stack, order = Stack(chunk, solution), order[np.isin(order, chunk.plan.stations)]
    power = float(stack.bin_power().sum())
    if limit is None:
        stack.visit(order, kernels.GREEDY)
        return order, stack.delay[order], power
    for index, station in enumerate(order):
        centre, half_width = solution.centre[station], solution.half_width[station]
        low, high = limit.narrow(station, stack.delay, centre - half_width, centre + half_width)
        stack.centre[station], stack.half_width[station] = (low + high) / 2, max(high - low, 0) / 2
        stack.visit(order[index : index + 1], kernels.GREEDY)
    return order, stack.delay[order], power
