"""The stages that every statics program runs; only the search differs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from stackpower.arrays import Array
from stackpower.errors import Progress, no_progress
from stackpower.runtime.checkpoint import Checkpoint
from stackpower.runtime.cluster import connect
from stackpower.statics.annotation import annotate
from stackpower.statics.model.problem import Problem
from stackpower.statics.options import StaticsOptions
from stackpower.statics.quality.appraisal import Appraisal
from stackpower.statics.quality.result import describe
from stackpower.statics.refine.finish import Finish
from stackpower.statics.repair.stage import repair
from stackpower.statics.setup import choose_mix, make_problem, measure_bounds, weigh
from stackpower.statics.start.first_guess import first_guess, stored_delays
from stackpower.statics.start.neighbours import Neighbours
from stackpower.statics.start.weights import weigh_stations
from stackpower.survey.survey import Survey

Search = Callable[[Problem, Array], Array]


def solve_statics(
    data: Any,
    options: StaticsOptions,
    search: Search,
    progress: Progress | None = None,
    program: str = "",
    identity: Any = None,
) -> xr.Dataset:
    """Start, search, repair, finish and appraise.

    `search(problem, delay)` returns better delays for the free stations, each within
    `problem.setting.reach` of `problem.setting.centre`. `identity` is whatever shapes the
    search besides `options`, so that a checkpoint of another search is not taken up.
    """
    survey = Survey(data, options)
    stored = stored_delays(survey, options)
    is_chunked = bool(survey.design.rows.variable.chunks)
    # The matrices are small, and BLAS's own threads would make results depend on their number.
    with connect(options, is_chunked) as client, threadpool_limits(1, "blas"):
        problem = make_problem(survey, options, progress or no_progress, client)
        delay = _start(problem, options, stored, (program, identity))
        delay = problem.checkpoint.stage("search", lambda: search(problem, delay))
        if options.repair:
            delay = problem.checkpoint.stage(
                "repair", lambda: repair(problem, delay, options.weight)
            )
        finish = Finish(problem, options.moveout and options.finish)
        if options.finish:
            delay, appraisal = _finish(problem, finish, delay, options)
            problem.record_state("finish", delay)
        else:
            delay = _confine(problem, delay)
            appraisal = Appraisal.of(problem, delay)
        result = describe(survey, options, problem, delay, finish, appraisal, program)
        result = annotate(result, problem, options)
        problem.checkpoint.remove()
        # The traces go now, not when the collector finds the problem.
        del problem.parts
    return result


def _start(problem: Problem, options: StaticsOptions, stored: Array, identity: Any) -> Array:
    neighbours = Neighbours.of(problem)
    weigh(problem, neighbours, options.weight)
    if options.mix is None:
        choose_mix(problem, neighbours)
    measure_bounds(problem, options, neighbours)
    problem.findings["signal_significance"] = neighbours.significance
    problem.record("input", 1.0)
    problem.checkpoint = Checkpoint.open(problem, options, stored, identity)
    return problem.checkpoint.stage(
        "start", lambda: first_guess(problem, options, neighbours, stored)
    )


def _finish(
    problem: Problem, finish: Finish, delay: Array, options: StaticsOptions
) -> tuple[Array, Appraisal]:
    if options.weight and not options.repair:
        delay = weigh_stations(problem, delay)[0]
    problem.confine()
    for again in (True, True, False):
        delay = finish.refine(delay, options.weight)
        appraisal = Appraisal.of(problem, delay)
        # With the trend gone, the true bounds can rule out a weak station's false peak.
        jump = np.abs(appraisal.better - delay) > problem.period / 3
        jump &= problem.free & (appraisal.strength > 0)
        if not (again and jump.any()):
            break
        delay = np.where(jump, appraisal.better, delay)
    return delay, appraisal


def _confine(problem: Problem, delay: Array) -> Array:
    """Without a finish, take out the trend that a start or a repair left, and search again."""
    followed = problem.setting.centre.any()
    problem.confine()
    if not followed:
        return delay
    # The trend may also be real, above all where one side is held.
    middle = np.zeros_like(delay)
    for kind in problem.layout.kinds:
        if (among := kind & problem.free).any():
            middle[among] = np.percentile(delay[among], [2, 98]).mean()
    trials = (problem.clip(delay - smooth) for smooth in (problem.trend(delay), middle))
    return max((problem.polish(trial, 30) for trial in trials), key=problem.power)
