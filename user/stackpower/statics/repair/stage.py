"""Repair busts: stretches of a survey that are a period off, which no one station can leave."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.objective import (
    bin_power,
    correlate_stations,
    polish,
    stack_power,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, Stage, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.statics.repair.blocks import move_blocks
from stackpower.statics.repair.growth import grow
from stackpower.statics.start.station_weights import weigh_stations
from stackpower.survey.trace_index import bins_at, local_mean

_ATTEMPTS = 8  # most times that the solution is regrown from a new seed
_FEW_REVERSED = 0.02  # if more than this share of stations is reversed, also try with none reversed
_MOST_TO_RESTART = 50_000  # traces; a larger survey is too slow to search again from zero
# Search again from zero if the last regrowth disagrees on this share of the traces, which is more
# than weak stations at the ends would explain.
_LOST = 0.04
_RESTARTS = 2  # most searches from zero
_SETTLED = 0.005  # share of the traces on which two solutions may differ and still agree


def repair(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """Move blocks, then regrow the survey from seed after seed until a regrowth agrees.

    A block move mends a sharp bust. Regrowth also mends one that is spread over many stations,
    or has no straight edge.
    """
    repaired = _repair(traces, solution, options, context)
    if np.mean(solution.gain < 0) > _FEW_REVERSED:
        # Steep dips can also make neighbours correlate negatively. So repair again with no station
        # reversed, and keep the result that stacks better.
        upright = _repair(traces, replace(solution, gain=np.abs(solution.gain)), options, context)
        if _signed_power(traces, upright.solution) > _signed_power(traces, repaired.solution):
            return upright
    return repaired


def repair_or_restart(
    search: Stage, traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """Repair; if no two regrowths agree, also search and repair from zero, and keep the best.

    On a faint line the neighbours' delays wander, and the search range wanders with them. One
    search from zero may leave a bust too, so another follows unless the best answer is confirmed.
    """
    first = repair(traces, solution, options, context)
    is_small = len(traces.index.trace) <= _MOST_TO_RESTART
    if first.diagnostics["disputed"] < _LOST or options.start_name != "neighbours" or not is_small:
        return first
    zero = solution.with_delay(np.where(traces.free, 0, solution.delay)).range_from_bounds()
    best = first
    for _ in range(_RESTARTS):
        searched = search(traces, zero, replace(options, start="zero"), context.unsaved()).solution
        other = repair(traces, searched, options, context)
        apart = _disputed(traces, best.solution, other.solution).sum() / len(traces.index.trace)
        best = max(best, other, key=lambda result: _signed_power(traces, result.solution))
        if min(apart, best.diagnostics["disputed"]) < _LOST:
            break
    return best


def _signed_power(traces: Traces, solution: Solution) -> float:
    """The unmixed power under the solution's polarities, with all stations weighted alike."""
    return stack_power(traces, replace(solution, gain=np.sign(solution.gain), mix=1))


def _repair(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    index = traces.index
    solution, moves = move_blocks(traces, polish(traces, traces.range_around_trend(solution)))
    seeded = np.zeros(index.stations)  # how near each station is to the earlier seeds
    for attempt in range(_ATTEMPTS):
        context.progress("repair", attempt, _ATTEMPTS)
        if options.weight:
            solution, found = weigh_stations(traces, solution)
        else:
            found = correlate_stations(traces, solution)
        merit = local_mean((found.height - found.rival) / found.noise, traces.nearest[:, :6])
        merit = np.where(traces.free, merit / (1 + seeded), -np.inf)
        distance = np.linalg.norm((index.place - index.place[merit.argmax()]) / index.span, axis=1)
        seeded += np.exp(-((2 * distance) ** 2))
        grown = polish(traces, traces.range_around_trend(grow(traces, solution, merit)))
        counts = _disputed(traces, grown, solution)
        disputed = float(counts.sum() / len(index.trace))
        agrees = disputed <= _SETTLED
        if not agrees:
            grown, more = move_blocks(traces, grown)
            moves, counts = moves + more, _disputed(traces, grown, solution)
        # Compare power only in disputed bins; elsewhere a gain comes from flattening real dip.
        bins = counts > 0
        if bins.any() and (bin_power(traces, grown) - bin_power(traces, solution))[bins].sum() > 0:
            solution = grown
        solution = traces.range_around_trend(solution)
        if agrees:
            break
    diagnostics = {"block_moves": moves} if moves else {}
    return StageResult(solution, diagnostics | {"regrowths": attempt + 1, "disputed": disputed})


def _disputed(traces: Traces, one: Solution, other: Solution) -> Array:
    """How many traces of each bin two solutions align differently with it and its neighbours."""
    index = traces.index
    shift, fold = partial(index.by_trace, one.delay - other.delay), np.r_[index.by_bin(), 0]
    sums = np.r_[index.by_bin(shift), 0]
    near = bins_at(index.bin_place, np.array([(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)]))
    around = sums[near].sum(axis=1) / np.maximum(fold[near].sum(axis=1), 1)

    def differs(run: slice) -> Array:
        return (np.abs(shift(run) - around[index.bin[run]]) > one.period / 4) & traces.live[run]

    return index.by_bin(differs)
