"""Residual statics as a black box: the hybrid search inside the statics programs' stages."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError, Progress
from stackpower.parameters import documents
from stackpower.problems.kernels import Stacking, negative_stack_power
from stackpower.problems.options import HybridStaticsOptions
from stackpower.search.api import hybrid_search
from stackpower.search.options import SearchOptions
from stackpower.search.run import summarise
from stackpower.statics.options import StaticsOptions
from stackpower.statics.part import Part
from stackpower.statics.pipeline import solve_statics
from stackpower.statics.problem import Problem

_MOST_TRACES = 200_000


@documents(HybridStaticsOptions)
def hybrid_statics(data: Any, *, progress: Progress | None = None, **keywords: Any) -> xr.Dataset:
    """Find surface-consistent statics with `hybrid_search`, after Liu et al. (1995).

    The objective is minus the power of the plain stack, over that of the input. The data, the
    other stages and the result are those of `anneal_statics`, and the report gains "search".
    A `KeyboardInterrupt` in the search carries the statics so far as its `result`.
    """
    options = HybridStaticsOptions.from_keywords(keywords)
    settings = {entry.name: getattr(options, entry.name) for entry in SearchOptions.declarations()}
    stages = {key: value for key, value in keywords.items() if key not in settings}
    interrupts: list[Any] = []

    def search(problem: Problem, delay: np.ndarray) -> np.ndarray:
        centre, reach = problem.setting.centre, problem.setting.reach
        lower = np.where(problem.free, centre - reach, delay)
        upper = np.where(problem.free, centre + reach, delay)
        try:
            result = hybrid_search(
                negative_stack_power,
                np.clip(delay, lower, upper),
                (stacking(problem),),
                bounds=np.column_stack([lower, upper]),
                progress=progress,
                **settings,
            )
        except KeyboardInterrupt as interrupt:
            if not (result := getattr(interrupt, "result", None)) or not result.nfev:
                raise
            interrupts.append(interrupt)
        problem.findings["search"] = summarise(result) | {"history": result.history.tolist()}
        return np.asarray(result.x)

    shared = StaticsOptions(**stages, seed=options.seed)
    statics = solve_statics(data, shared, search, progress, "sfhybridsearch")
    statics.attrs["report"]["parameters"] |= SearchOptions(**settings).record()
    for interrupt in interrupts:
        interrupt.result = statics
        raise interrupt
    return statics


def stacking(problem: Problem) -> Stacking:
    """The second argument of `negative_stack_power`, scaled so that the input's power is one."""
    layout, band = problem.layout, problem.band
    if len(layout.trace) > _MOST_TRACES:
        raise InputError(
            f"{len(layout.trace)} traces are too many to stack for every trial of a black-box "
            "search; use sfannealstatics"
        )
    (spectra,) = problem.gather(len(layout.trace), _spectra)
    # As large as lets the highest fold be summed in 32 bits.
    spectra *= 2.0**30 / layout.by_bin().max() / np.abs(spectra).max()
    step = 2 * np.pi / (band.length * band.dt)
    survey = Stacking(
        spectra=spectra.astype(np.float32),
        shot=layout.shot,
        receiver=layout.receiver,
        bin=layout.bin,
        first_frequency=band.first * step,
        frequency_step=step,
        unit=1.0,
        delay=np.full(layout.stations, np.nan),
        phase=np.zeros((layout.stations, *spectra.shape[1:]), np.float32),
        shifted=np.zeros(spectra.shape, np.int32),
        stack=np.zeros((layout.bins, *spectra.shape[1:]), np.int32),
        power=np.zeros(layout.bins),
    )
    return survey._replace(unit=-1 / negative_stack_power(np.zeros(layout.stations), survey))


def _spectra(part: Part) -> tuple[np.ndarray, np.ndarray]:
    return part.plan.rows, part.spectra * (part.unit * part.level)[:, None, None]
