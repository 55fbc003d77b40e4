"""The stages that every statics program runs; only the search differs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from stackpower.errors import Progress, no_progress
from stackpower.heap import trim_heap
from stackpower.runtime.checkpoint import Checkpoint
from stackpower.runtime.cluster import connect
from stackpower.statics.model.objective import (
    plain_power,
    without_statics,
)
from stackpower.statics.model.solution import flatten, unflatten
from stackpower.statics.model.stage import Context, Stage, StageResult, history_row
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.statics.quality.advice import in_order
from stackpower.statics.quality.appraisal import appraise
from stackpower.statics.quality.gaps import count_separate_parts, fill_unknown
from stackpower.statics.refine.finish import finish, keep_to_bounds
from stackpower.statics.repair.stage import repair, repair_or_restart
from stackpower.statics.result import describe
from stackpower.statics.search.large_moveout import remove_large_moveout
from stackpower.statics.setup import read_survey
from stackpower.statics.start.stage import start
from stackpower.statics.tables import stored_delays
from stackpower.survey.survey import Survey

# The slow stages. Each gets a row in the history, and a checkpoint when it ends.
_MILESTONES = ("start", "search", "repair", "finish")
# NMO and the solve are redone if the velocities are off by more than these fractions: the first for
# the given velocities, the second for the once-corrected ones. Larger errors mute the wrong traces
# and leave moveout that is not parabolic.
_VELOCITY_TOLERANCES = (0.05, 0.02)


@dataclass(frozen=True)
class Method:
    """What sets one statics program apart."""

    program: str
    search: Stage  # must keep each free station within the solution's range
    last: Stage | None = None  # runs on the final delays, to add diagnostics of the method's own
    identity: Any = None  # any other input that affects the search, to tell checkpoints apart
    may_repeat: bool = True  # whether later stages may run the search again


def stages(options: StaticsOptions, method: Method) -> dict[str, Stage]:
    """The stages of a run, in order."""
    again = method.search if method.may_repeat else None
    scan = partial(remove_large_moveout, again)
    mend = partial(repair_or_restart, again) if again else repair
    chosen: dict[str, Stage | None] = {
        "start": start,
        "search": method.search,
        "moveout": scan if options.moveout and options.finish else None,
        "repair": mend if options.repair else None,
        "finish": finish if options.finish else None,
        "bounds": None if options.finish else keep_to_bounds,
        "appraise": appraise,
        "fill": fill_unknown,
        "parts": count_separate_parts,
    }
    # These stages are imported only when they are asked for, since they need SciPy.
    if options.samples:
        from stackpower.statics.quality.posterior import sample_posterior

        chosen["posterior"] = sample_posterior
    chosen["last"] = method.last
    if options.limits:
        from stackpower.statics.quality.limits import estimate_limits

        chosen["limits"] = estimate_limits
    return {name: stage for name, stage in chosen.items() if stage is not None}


def solve_statics(
    data: Any, options: StaticsOptions, method: Method, progress: Progress | None = None
) -> xr.Dataset:
    """Read the traces, run the stages, and describe the answer."""
    survey, progress = Survey(data, options, options.prior), progress or no_progress
    is_chunked = bool(survey.design.rows.variable.chunks)
    # Use one BLAS thread: the matrices are small, and results would vary with the thread count.
    with connect(options, is_chunked) as client, threadpool_limits(1, "blas"):
        traces, end = _solve(survey, options, method, progress, client)
        for tolerance in _VELOCITY_TOLERANCES:
            bins = traces.index.bin_centre[:: 1 + traces.index.bins // 500]
            if abs(np.log(factor := end.solution.moveout.velocity_factor(bins))) < tolerance:
                break
            del traces
            survey = survey.with_velocity_factor(factor)
            traces, end = _solve(survey, options, method, progress, client)
        if (factor := survey.velocity_factor) != 1:
            survey.warn(
                f"{survey.name}: velocity= seems {abs(1 / factor - 1):.0%} too "
                f"{'low' if factor > 1 else 'high'}, so the statics and the stack power are for "
                f"{factor:.2f} times those velocities; velocityout= writes better ones"
            )
        for text in in_order(end.warnings, end.diagnostics["history"], survey.lacks_nmo):
            survey.warn(f"{survey.name}: {text}")
        return describe(survey, traces, end.solution, options, method.program, end.diagnostics)


def _solve(
    survey: Survey, options: StaticsOptions, method: Method, progress: Progress, client: Any
) -> tuple[Traces, StageResult]:
    progress("reading", 0, 1)
    stored = stored_delays(survey, options)
    traces, solution = read_survey(survey, options, stored, client)
    power = plain_power(traces, without_statics(solution))
    index, random = traces.index, np.random.default_rng(options.seed)
    identity: tuple[Any, ...] = (method.program, method.identity, stored, survey.removed)
    identity += (f"{power:.4e}", traces.trace_rms)
    identity += (index.shot, index.receiver, index.bin, traces.band.power)
    # Checkpoint only the solve with the given velocities, since a rerun begins with that one.
    is_first = survey.velocity_factor == 1
    checkpoint = Checkpoint.open(random, options, *identity) if is_first else Checkpoint(random)
    begun = StageResult(solution, {"power_before": power, "history": [history_row("input", 1.0)]})
    context = Context(random, progress, checkpoint)
    end = _run(stages(options, method), traces, begun, options, context)
    checkpoint.remove()
    return traces, end


def _run(
    stages: dict[str, Stage],
    traces: Traces,
    begun: StageResult,
    options: StaticsOptions,
    context: Context,
) -> StageResult:
    """Run the stages that no checkpoint covers, and join their diagnostics and warnings."""
    solution, diagnostics, warnings, done = begun.solution, dict(begun.diagnostics), [], 0
    if saved := context.checkpoint.finished:
        solution, diagnostics = unflatten(saved, solution), saved["diagnostics"]
        warnings, done = saved["warnings"], saved["done"]
    for number, (name, stage) in list(enumerate(stages.items()))[done:]:
        result = stage(traces, solution, options, context)
        trim_heap()
        history = [*diagnostics["history"], *result.diagnostics.get("history", ())]
        solution, warnings = result.solution, [*warnings, *result.warnings]
        diagnostics = {**diagnostics, **result.diagnostics, "history": history}
        if name in _MILESTONES:
            history.append(
                history_row(name, plain_power(traces, solution) / diagnostics["power_before"])
            )
            state = {"done": number + 1, "diagnostics": diagnostics, "warnings": warnings}
            context.checkpoint.end_stage(state | flatten(solution))
    return StageResult(solution, diagnostics, warnings)
