"""Turn a survey and its options into a problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from stackpower.errors import InputError, Progress
from stackpower.runtime.budget import Budget
from stackpower.runtime.chunk import plan_parts
from stackpower.runtime.cluster import worker_addresses
from stackpower.runtime.executor import LocalParts, Parts
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.spectra import Band
from stackpower.statics.model.trace_index import Layout
from stackpower.statics.options import StaticsOptions
from stackpower.statics.start.neighbours import Neighbours
from stackpower.statics.start.polarity import reversed_runs
from stackpower.survey.survey import Survey

_WIDEST = 0.2  # seconds searched for a bound that the user left out
_CLEAR = 3.0  # a pilot's ratio of signal to noise, in power


def make_problem(
    survey: Survey, options: StaticsOptions, progress: Progress, client: Any = None
) -> Problem:
    """Read the design window, here or on the workers of a Dask `client`."""
    layout = Layout.of(survey.geometry)
    window = len(survey.design_time) * survey.dt
    limits = []
    for name, limit in zip(("maxshot", "maxrec"), given_bounds(options), strict=True):
        if limit is not None and limit > window / 2:
            name = name if getattr(options, name) is not None else "maxshift"
            remedy = f"{name}={limit / 1000:g} if you meant milliseconds" if limit >= 1 else None
            raise InputError(
                f"{survey.name}: {name}={limit:g} s is over half of the {window:g} s design "
                f"window; give {remedy or 'a smaller bound or a longer window'}"
            )
        limits.append(min(_WIDEST, window / 5) if limit is None else limit)
    if not any(limits):
        raise InputError("the shots and the receivers are both held; give maxshot= or maxrec=")
    progress("reading", 0, 1)
    band = Band.of(survey.design, layout.trace, survey.dt, 2 * sum(limits))
    if band is None:
        raise InputError(f"{survey.name}: the design window is empty; check tmin=, tmax= and mutes")
    parts = _read_parts(survey, options, layout, band, client)
    bound = np.where(layout.is_shot, *limits).astype(float)
    problem = Problem(layout, parts, band, bound, options.mix or 3, options.seed, progress)
    if layout.by_bin(problem.level > 0).max() < 2:
        raise InputError(
            f"{survey.name}: no bin holds two live traces, so there is nothing to stack; "
            "give unstacked data, or check cdp and cmpkey="
        )
    for kind, name, key in zip(layout.kinds, ("shot", "receiver"), ("shot", "rec"), strict=True):
        if (free := kind & problem.free).sum() > 0.6 * len(layout.trace):
            survey.warn(
                f"{survey.name}: {free.sum()} {name} positions share {len(layout.trace)} traces, "
                f"too few for statics; if positions wander, number the stations with {key}key="
            )
    return problem


def _read_parts(
    survey: Survey, options: StaticsOptions, layout: Layout, band: Band, client: Any
) -> Parts:
    workers = 0 if client is None else options.workers or len(worker_addresses(client))
    budget = Budget.of(layout, len(band.power), options.memsize, workers)
    if budget.warning:
        survey.warn(f"{survey.name}: {budget.warning}")
    plans = plan_parts(layout, budget.groups, options.mix or _mixes(layout)[-1])
    if client is None:
        return LocalParts(plans, band, survey.design, budget.on_disk)
    from stackpower.runtime.remote import RemoteParts

    return RemoteParts(client, plans, band, survey.design, budget.on_disk)


def given_bounds(options: StaticsOptions) -> tuple[float | None, float | None]:
    """The bounds on shots and on receivers; None where the data are to say."""
    shot = options.maxshift if options.maxshot is None else options.maxshot
    receiver = options.maxshift if options.maxrec is None else options.maxrec
    return (0.0 if options.shotstatics is not None else shot), receiver


def measure_bounds(problem: Problem, options: StaticsOptions, neighbours: Neighbours) -> None:
    """Narrow the bounds that were left out to what neighbouring stations show."""
    if None not in given_bounds(options):
        return
    delay = neighbours.chain(problem)
    size, bound = np.abs(delay - problem.trend(delay)), problem.bound.copy()
    for kind, given in zip(problem.layout.kinds, given_bounds(options), strict=True):
        if given is None and (kind & problem.free).any():
            # Room for a long tail, and for the long wavelengths that the trend took.
            wide = 2 * np.percentile(size[kind & problem.free], 90) + problem.period
            # A lone large delay, such as a bad time break, gets room where it is well recorded.
            sure = problem.fold[kind] >= np.median(problem.fold[kind & problem.free]) / 2
            own = np.maximum(wide, sure * (size[kind] + problem.period))
            bound[kind] = np.minimum(bound[kind], own)
    problem.bound = bound
    problem.confine()


def _mixes(layout: Layout) -> tuple[int, ...]:
    """In 3-D a mix of 3 already joins five bins, and a wider one is slow."""
    return (3,) if layout.is_3d else (3, 5, 7)


def choose_mix(problem: Problem, neighbours: Neighbours) -> None:
    """Take the narrowest mix whose pilots stand clear of the noise."""
    signal = min(np.average(neighbours.coherence, weights=problem.band.power), 0.99)
    stacked = problem.mean_fold * signal / (1 - signal)
    *narrow, widest = _mixes(problem.layout)
    problem.change(mix=next((mix for mix in narrow if mix * stacked >= _CLEAR), widest))


def weigh(problem: Problem, neighbours: Neighbours, weight: bool) -> None:
    """Weigh frequencies by their signal and traces alike, or leave the data as they are."""
    if weight:
        problem.change(lags=problem.trial_lags(neighbours.frequency_weight(problem)))
        problem.change(gain=reversed_runs(problem, neighbours))
    else:
        problem.change(scale=float(np.median(problem.level[problem.level > 0])))
