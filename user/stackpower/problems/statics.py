"""Residual statics as a black box: the hybrid search inside the statics programs' stages."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError, Progress
from stackpower.parameters import documents
from stackpower.problems.kernels import Stacking, negative_stack_power
from stackpower.problems.options import HybridStaticsOptions
from stackpower.runtime.budget import memory_cap
from stackpower.runtime.chunk import Part
from stackpower.search.api import hybrid_search
from stackpower.search.options import SearchOptions
from stackpower.search.run import summarise
from stackpower.statics.model.problem import Problem
from stackpower.statics.options import StaticsOptions
from stackpower.statics.pipeline import solve_statics

_BYTES_A_FREQUENCY = 16  # of a trace as given and as shifted
# The start from neighbours leaves little for a black box to find: this pays for the first
# descents and a sweep of jumps, where waiting for the gains to cease would take hours.
_TRIALS_A_STATION = 150


@documents(HybridStaticsOptions)
def hybrid_statics(data: Any, *, progress: Progress | None = None, **keywords: Any) -> xr.Dataset:
    """Find surface-consistent statics with `hybrid_search`, after Liu et al. (1995).

    The objective is minus the power of the plain stack, over that of the input. The data, the
    other stages and the result are those of `anneal_statics`, and the report gains "search".
    From the default start and with no limit, `maxeval` is 150 for each free station.
    `workers` and `checkpoint` are those of `hybrid_search`, and no Dask cluster is started.
    A `KeyboardInterrupt` in the search carries the statics so far as its `result`.
    """
    options = HybridStaticsOptions.from_keywords(keywords)
    settings = {entry.name: getattr(options, entry.name) for entry in SearchOptions.declarations()}
    stages = {key: value for key, value in keywords.items() if key not in settings}
    interrupts: list[Any] = []

    def search(problem: Problem, delay: np.ndarray) -> np.ndarray:
        if _is_only_a_polish(options):
            settings["maxeval"] = _TRIALS_A_STATION * max(int(problem.free.sum()), 1)
        centre, reach = problem.setting.centre, problem.setting.reach
        lower = np.where(problem.free, centre - reach, delay)
        upper = np.where(problem.free, centre + reach, delay)
        try:
            result = hybrid_search(
                negative_stack_power,
                np.clip(delay, lower, upper),
                (stacking(problem, options.memsize),),
                bounds=np.column_stack([lower, upper]),
                progress=progress,
                **settings,
            )
        except KeyboardInterrupt as interrupt:
            if not (result := getattr(interrupt, "result", None)) or not result.nfev:
                raise
            interrupts.append(interrupt)
            problem.checkpoint.path = None  # or a later run would take this search for finished
        problem.findings["search"] = summarise(result) | {"history": result.history.tolist()}
        return np.asarray(result.x)

    shared, own = StaticsOptions(**stages, seed=options.seed), SearchOptions(**settings).record()
    statics = solve_statics(data, shared, search, progress, "sfhybridsearch", identity=own)
    report = statics.attrs["report"]
    used = report["parameters"] | own
    report["parameters"] = {name: used[name] for name in options.keywords()}
    for interrupt in interrupts:
        interrupt.result = statics
        raise interrupt
    return statics


def _is_only_a_polish(options: HybridStaticsOptions) -> bool:
    unlimited = (options.target, options.maxeval, options.maxtime) == (None, None, None)
    from_neighbours = isinstance(options.start, str) and options.start == "neighbours"
    return unlimited and from_neighbours and options.method == "auto"


def stacking(problem: Problem, memsize: float | None = None) -> Stacking:
    """The second argument of `negative_stack_power`, scaled so that the input's power is one."""
    layout, band = problem.layout, problem.band
    needed = _BYTES_A_FREQUENCY * len(layout.trace) * len(band.power)
    if needed > memory_cap(memsize):
        raise InputError(
            f"a black-box search holds all {len(layout.trace)} traces, in {needed / 2**20:.0f} MB, "
            "which is over memsize=; raise that, or use sfannealstatics"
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
