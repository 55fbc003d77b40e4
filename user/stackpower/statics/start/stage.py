"""The first stage: weigh the data, choose the mix and the bounds, and guess the delays."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.objective import (
    stack_power,
    trial_lags,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.statics.start.decoupled import cmp_start
from stackpower.statics.start.neighbours import Neighbours
from stackpower.statics.start.polarity import find_polarities
from stackpower.survey.trace_index import TraceIndex

_CLEAR_PILOT = 3.0  # the ratio of signal to noise, in power, that a mixed pilot should reach
# Drop the neighbours' delays if the input stacks this many times better, beyond chance.
_MISLED = 1.1


def start(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """`solution` holds the delays of the user's tables, and zero where there are none."""
    neighbours = Neighbours.of(traces, solution)
    if options.weight:
        weight = neighbours.frequency_weight(traces, solution.period)
        lags = trial_lags(traces.band, weight, solution.bound)
        solution = replace(solution, lags=lags, period=traces.band.period(weight))
        solution = replace(solution, gain=find_polarities(traces, solution, neighbours))
    else:
        solution = replace(solution, scale=float(np.median(traces.trace_rms[traces.live])))
    if options.mix is None:
        solution = replace(solution, mix=_choose_mix(traces, neighbours))
    chained, is_misled = None, False
    if None in options.given_bounds or options.start_name == "neighbours" or options.weight:
        solution, chained, is_misled = _checked_chain(traces, solution, neighbours)
    if chained is not None and None in options.given_bounds:
        bound = _measure_bounds(traces, solution, options, chained)
        solution = replace(solution, bound=bound).range_from_bounds()
        if not is_misled and options.start_name == "neighbours":
            chained = neighbours.chain(traces, solution)
    solution, warnings = _first_guess(traces, solution, options, context, chained)
    solution = replace(solution, significance=neighbours.significance, first_guess=solution.delay)
    return StageResult(solution, {"signal_significance": neighbours.significance}, warnings)


def _checked_chain(
    traces: Traces, solution: Solution, neighbours: Neighbours
) -> tuple[Solution, Array, bool]:
    """The solution with polarities that the stack bears out, and the neighbours' delays.

    Linear noise can mislead the pairs of neighbours. The input then stacks better than their
    delays do; those are set to zero, and the last value returned is True.
    """
    upright = replace(solution, gain=np.abs(solution.gain))
    delay = neighbours.chain(traces, solution)

    def power(polarities: Solution, delay: Array) -> float:
        moved = np.where(traces.free, delay, solution.delay)
        return stack_power(traces, polarities.with_delay(moved))

    chained = power(solution, delay)
    if (solution.gain < 0).any():
        other = neighbours.chain(traces, upright)
        if (unturned := power(upright, other)) > chained:
            solution, delay, chained = upright, other, unturned
    if power(upright, 0 * delay) > _MISLED * chained:
        return upright, 0 * delay, True
    return solution, delay, False


def possible_mixes(index: TraceIndex) -> tuple[int, ...]:
    """In 3-D a mix of 3 already joins five bins, and a wider one is slow."""
    return (3,) if index.is_3d else (3, 5, 7)


def _choose_mix(traces: Traces, neighbours: Neighbours) -> int:
    """The narrowest mix whose pilots stand clear of the noise."""
    signal = min(np.average(neighbours.coherence, weights=traces.band.power), 0.99)
    stacked = traces.mean_fold * signal / (1 - signal)
    *narrow, widest = possible_mixes(traces.index)
    return next((mix for mix in narrow if mix * stacked >= _CLEAR_PILOT), widest)


def _measure_bounds(
    traces: Traces, solution: Solution, options: StaticsOptions, delay: Array
) -> Array:
    """Narrow the bounds that the user left out to what the neighbours' `delay` shows."""
    size, bound = np.abs(delay - traces.trend(delay)), solution.bound.copy()
    for kind, given in zip(traces.index.kinds, options.given_bounds, strict=True):
        if given is None and (free := kind & traces.free).any():
            # Leave room for a long tail, and for the long wavelengths that the trend took out.
            wide = 2 * np.percentile(size[free], 90) + solution.period
            # A lone large delay, such as a bad time break, gets room if the station has fair fold.
            sure = traces.fold[kind] >= np.median(traces.fold[free]) / 2
            own = np.maximum(wide, sure * (size[kind] + solution.period))
            bound[kind] = np.minimum(bound[kind], own)
    return bound


def _first_guess(
    traces: Traces,
    solution: Solution,
    options: StaticsOptions,
    context: Context,
    chained: Array | None,
) -> tuple[Solution, list[str]]:
    """The solution with the first delays and with ranges around them, and any warning."""
    name, stored, warnings = options.start_name, solution.delay, []
    if name == "neighbours" and chained is not None:
        delay = chained
        # A trend that shots and receivers share does not harm the stack, but a trend in only one of
        # them does. So remove the trend if the shots or the receivers are held.
        if not all((kind & traces.free).any() for kind in traces.index.kinds):
            delay -= traces.trend(delay)
        solution = traces.range_around_trend(solution.with_delay(delay))
    elif name == "random":
        delay = context.random.uniform(-solution.bound, solution.bound)
    elif name == "cmp":
        delay = cmp_start(traces, solution, options.cmpmap)
    else:
        delay = traces.clip(stored, solution.bound)
        if count := int(np.sum(np.abs(delay - stored) > solution.period / 8)):
            warnings.append(
                f"start= puts {count} stations beyond the bounds, so they begin at the bounds; "
                "raise maxshot= or maxrec=, or first remove the table with sfapplystatics"
            )
    return solution.with_delay(np.where(traces.free, delay, stored)), warnings
