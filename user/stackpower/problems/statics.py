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
from stackpower.runtime.chunk import Chunk
from stackpower.search.api import hybrid_search
from stackpower.search.options import SearchOptions
from stackpower.search.run import summarise
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import StaticsOptions
from stackpower.statics.pipeline import Method, solve_statics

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

    def search(traces: Traces, solution: Solution, _: Any, context: Context) -> StageResult:
        if _is_only_a_polish(options):
            settings["maxeval"] = _TRIALS_A_STATION * max(int(traces.free.sum()), 1)
        delay, centre, half_width = solution.delay, solution.centre, solution.half_width
        lower = np.where(traces.free, centre - half_width, delay)
        upper = np.where(traces.free, centre + half_width, delay)
        try:
            result = hybrid_search(
                negative_stack_power,
                np.clip(delay, lower, upper),
                (stacking(traces, options.memsize),),
                bounds=np.column_stack([lower, upper]),
                progress=progress,
                **settings,
            )
        except KeyboardInterrupt as interrupt:
            if not (result := getattr(interrupt, "result", None)) or not result.nfev:
                raise
            interrupts.append(interrupt)
            context.checkpoint.path = None  # or a later run would take this search for finished
        summary = summarise(result) | {"history": result.history.tolist()}
        return StageResult(solution.with_delay(np.asarray(result.x)), {"search": summary})

    shared, own = StaticsOptions(**stages, seed=options.seed), SearchOptions(**settings).record()
    statics = solve_statics(data, shared, Method("sfhybridsearch", search, identity=own), progress)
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


def stacking(traces: Traces, memsize: float | None = None) -> Stacking:
    """The second argument of `negative_stack_power`, scaled so that the input's power is one."""
    index, band = traces.index, traces.band
    needed = _BYTES_A_FREQUENCY * len(index.trace) * len(band.power)
    if needed > memory_cap(memsize):
        raise InputError(
            f"a black-box search holds all {len(index.trace)} traces, in {needed / 2**20:.0f} MB, "
            "which is over memsize=; raise that, or use sfannealstatics"
        )
    (spectra,) = traces.chunks.gather(len(index.trace), _spectra)
    # As large as lets the highest fold be summed in 32 bits.
    spectra *= 2.0**30 / index.by_bin().max() / np.abs(spectra).max()
    step = 2 * np.pi / (band.length * band.dt)
    survey = Stacking(
        spectra=spectra.astype(np.float32),
        shot=index.shot,
        receiver=index.receiver,
        bin=index.bin,
        first_frequency=band.first * step,
        frequency_step=step,
        unit=1.0,
        delay=np.full(index.stations, np.nan),
        phase=np.zeros((index.stations, *spectra.shape[1:]), np.float32),
        shifted=np.zeros(spectra.shape, np.int32),
        stack=np.zeros((index.bins, *spectra.shape[1:]), np.int32),
        power=np.zeros(index.bins),
    )
    return survey._replace(unit=-1 / negative_stack_power(np.zeros(index.stations), survey))


def _spectra(chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
    return chunk.plan.rows, chunk.spectra * (chunk.unit * chunk.trace_rms)[:, None, None]
