"""What the searches that only ever climb share: their sweeps, visiting order and restarts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.objective import (
    plain_power,
    without_statics,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult, history_row
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    LocalSearchOptions,
)


class Climber(Protocol):
    """One way to go uphill."""

    stage: str  # the climber's name in the report's history
    movable: Array  # a mask of the stations that the climber may change
    diagnostics: dict[str, Any]  # for the report; a checkpoint keeps them too

    def objective(self, solution: Solution) -> float: ...

    def begin(self, solution: Solution) -> Solution:
        """The state from which the first sweep sets out."""

    def sweep(self, solution: Solution, order: Array) -> tuple[float, Solution, bool]:
        """The objective before, the solution after, and whether the climb has ended."""


@dataclass
class _Run:
    """How far a search has come; all that a checkpoint needs."""

    delay: Array
    best: Array
    diagnostics: dict[str, Any]
    highest: float = -np.inf
    settled: bool = False  # whether the best climb ended before its last allowed sweep
    climb: int = 0
    sweep: int = 0


def station_range(solution: Solution) -> tuple[Array, Array]:
    """The least and the greatest delay that a search may give each free station."""
    return solution.centre - solution.half_width, solution.centre + solution.half_width


def visiting_order(traces: Traces, order: str, random: np.random.Generator) -> Array:
    """The free stations, in the order of one sweep."""
    index, stations = traces.index, np.flatnonzero(traces.free)
    if order == "random":
        return random.permutation(stations)
    along = index.place[stations, index.axes[0]]
    return stations[np.lexsort((along, ~index.is_shot[stations]))]


def best_climb(
    traces: Traces,
    solution: Solution,
    options: LocalSearchOptions,
    context: Context,
    make_climber: Callable[[Solution], Climber],
) -> StageResult:
    """Climb from the solution's delays, then from random ones, and keep the highest end.

    The history gets the first climb's objective before each sweep.
    """
    is_last = not (options.repair or options.finish)
    if is_last and solution.centre.any():
        # No later stage will bring the start's trend inside the bounds, so do that now.
        delay = traces.clip(solution.delay - traces.trend(solution.delay), solution.bound)
        solution = solution.with_delay(delay).range_from_bounds()
    climber, saved = make_climber(solution), context.checkpoint.resumed()
    input_power = climber.objective(without_statics(solution))
    run = (
        _Run(**saved)
        if saved
        else _Run(climber.begin(solution).delay, solution.delay, climber.diagnostics)
    )
    report = climber.diagnostics = run.diagnostics
    while run.climb <= options.restarts:
        if run.climb:
            context.progress("restarts", run.climb - 1, options.restarts)
        else:
            context.progress(climber.stage, run.sweep, options.sweeps)
        order = visiting_order(traces, options.order, context.random)
        before, state, ended = climber.sweep(solution.with_delay(run.delay), order)
        run.delay, run.sweep = state.delay, run.sweep + 1
        if not run.climb:
            report.setdefault("history", []).append(
                history_row(climber.stage, before / input_power)
            )
            report["sweeps"] = run.sweep
        if ended or run.sweep == options.sweeps:
            if (objective := climber.objective(state)) > run.highest:
                run.best, run.highest, run.settled = run.delay, objective, ended
            if options.restarts:
                report.setdefault("restart_powers", []).append(plain_power(traces, state))
            run.climb, run.sweep = run.climb + 1, 0
            if run.climb <= options.restarts:
                drawn = context.random.uniform(*station_range(solution))
                state = state.with_delay(np.where(climber.movable, drawn, run.delay))
                run.delay = climber.begin(state).delay
        context.checkpoint.keep(**vars(run))
    warning = f"the search was still moving after sweeps={options.sweeps}"
    warnings = [warning] if is_last and not run.settled else []
    return StageResult(solution.with_delay(run.best), report, warnings)
