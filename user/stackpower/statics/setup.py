"""Read a survey's design window into `Traces`, and make the first `Solution`."""

from __future__ import annotations

from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.runtime.budget import Budget
from stackpower.runtime.chunk import Planner
from stackpower.runtime.cluster import worker_addresses
from stackpower.runtime.executor import ChunkExecutor, LocalExecutor
from stackpower.statics.model.moveout import Moveout
from stackpower.statics.model.objective import (
    trial_lags,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.spectra import Band
from stackpower.statics.model.traces import Traces
from stackpower.statics.model.windows import TimeWindows
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.statics.refine.moveout_prior import moveout_basis
from stackpower.statics.start.stage import possible_mixes
from stackpower.statics.tables import prior_error
from stackpower.survey.survey import Survey
from stackpower.survey.trace_index import TraceIndex

_WIDEST = 0.2  # seconds; the widest bound on the statics when the user gives none
_MOVEOUT_TIMES = 25  # record times at which residual moveout is sampled; enough to follow 1 / t
_SPARSE = 0.6  # warn above this many shots (or receivers) per trace: most then have only one trace


def read_survey(
    survey: Survey, options: StaticsOptions, stored: Array, client: Any = None
) -> tuple[Traces, Solution]:
    """Read here, or on the workers of a Dask `client`. The solution has the delays `stored`."""
    index, limits = TraceIndex.of(survey.geometry), _limits(survey, options)
    band = Band.of(survey.design, index.trace, survey.dt, 2 * sum(limits))
    if band is None:
        raise InputError(f"{survey.name}: the design window is empty; check tmin=, tmax= and mutes")
    bound = np.where(index.is_shot, *limits).astype(float)
    traces = Traces.of(index, _read_chunks(survey, options, index, band, client), band, bound == 0)
    _check_fold(survey, traces)
    weight, zeros = np.ones(len(band.power)), np.zeros(index.stations)
    return traces, Solution(
        delay=stored,
        moveout=_no_moveout(survey, index, band),
        lags=trial_lags(band, weight, bound),
        period=band.period(weight),
        mix=options.mix or possible_mixes(index)[0],
        gain=zeros + 1,
        scale=0.0,
        bound=bound,
        centre=zeros,
        half_width=bound,
        long_wavelengths=prior_error(options),
    )


def _no_moveout(survey: Survey, index: TraceIndex, band: Band) -> Moveout:
    time, basis, live = survey.design_time, moveout_basis(index), np.flatnonzero(band.live)
    times = np.linspace(time[live[0]], time[live[-1]], _MOVEOUT_TIMES)
    normal = np.zeros(len(times))
    if survey.velocity is not None:
        velocity = np.interp(times, time, np.median(survey.velocity.rows, axis=0))
        normal = (
            survey.geometry.offset[index.trace[index.offset_squared.argmax()]] / velocity
        ) ** 2
    zeros = np.zeros((3 if index.is_3d else 1, len(basis), len(times)))
    windows = TimeWindows.of(band, float(time[0]), len(index.trace))
    return Moveout(windows, basis, times, normal, zeros, zeros, np.zeros(0), np.zeros(0))


def _limits(survey: Survey, options: StaticsOptions) -> list[float]:
    """The largest delays to search, for shots and for receivers."""
    window, limits = len(survey.design_time) * survey.dt, []
    for name, limit in zip(("maxshot", "maxrec"), options.given_bounds, strict=True):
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
    return limits


def _read_chunks(
    survey: Survey, options: StaticsOptions, index: TraceIndex, band: Band, client: Any
) -> ChunkExecutor:
    workers = 0 if client is None else options.workers or len(worker_addresses(client))
    budget = Budget.of(index, len(band.power), options.memsize, workers)
    if budget.warning:
        survey.warn(f"{survey.name}: {budget.warning}")
    planner = Planner(index, budget.groups, options.mix or possible_mixes(index)[-1])
    if client is None:
        return LocalExecutor(planner, band.transform, survey.design, budget.on_disk)
    from stackpower.runtime.remote import DaskExecutor

    return DaskExecutor(client, planner, band.transform, survey.design, budget.on_disk)


def _check_fold(survey: Survey, traces: Traces) -> None:
    index = traces.index
    if traces.bin_fold.max() < 2:
        raise InputError(
            f"{survey.name}: no bin holds two live traces, so there is nothing to stack; "
            "give unstacked data, or check cdp and cmpkey="
        )
    for kind, name, key in zip(index.kinds, ("shot", "receiver"), ("shot", "rec"), strict=True):
        if (count := np.sum(kind & traces.free)) > _SPARSE * len(index.trace):
            survey.warn(
                f"{survey.name}: {count} {name} positions share {len(index.trace)} traces, "
                f"too few for statics; if positions wander, number the stations with {key}key="
            )
