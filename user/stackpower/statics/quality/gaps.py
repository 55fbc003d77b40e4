"""Deal with what the traces leave unconnected: single stations, and whole parts of a survey."""

from __future__ import annotations

import numpy as np

from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)

_NEIGHBOURS = 4  # nearest stations from which one with no data takes its delay
# The error variance of a delay guessed from about two neighbours, over the delays' own variance.
_GUESS_VARIANCE = 1.5


def fill_unknown(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """Give the stations noted "no data" their neighbours' delays, weighted by inverse distance."""
    index, quality = traces.index, solution.quality
    if not (unknown := quality.note == "no data").any():
        return StageResult(solution)
    delay, error = solution.delay.copy(), quality.error.copy()
    near = index.nearest(traces.free & ~unknown)[unknown, :_NEIGHBOURS]
    distance = np.linalg.norm(index.position[near] - index.position[unknown, None], axis=2)
    weight = (near >= 0) / (distance**2 + 1e-9)
    delay[unknown] = (weight * delay[near]).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300)
    for kind in index.kinds:
        known = delay[kind & ~unknown]
        spread = known.std() if len(known) > 1 else solution.bound[kind][0]
        error[kind & unknown] = spread * np.sqrt(_GUESS_VARIANCE)
    solution = solution.with_quality(error=error, confidence=quality.confidence * ~unknown)
    warning = (
        f"{unknown.sum()} stations (noted 'no data') have no live trace with another to match; "
        "they take their neighbours' delays"
    )
    return StageResult(solution.with_delay(delay), {}, [warning])


def count_separate_parts(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """Warn if the survey falls into parts, each of three stations or more, that share no bin."""
    component = traces.index.components(traces.live, traces.free, solution.mix)
    count = int(np.sum(np.bincount(component[component >= 0]) > 2))
    warning = (
        f"the survey falls into {count} parts that share no bin; they were solved apart, "
        "so a time shift between them is not known"
    )
    return StageResult(solution, {"separate_parts": max(count, 1)}, [warning] if count > 1 else [])
