"""Residual statics as a black box: the hybrid search inside the statics programs' stages."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import Progress
from stackpower.parameters import documents
from stackpower.problems.options import HybridStaticsOptions
from stackpower.problems.stacking import negative_stack_power, stacking
from stackpower.search.api import hybrid_search
from stackpower.search.options import SearchOptions
from stackpower.search.run import summarise
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import StaticsOptions
from stackpower.statics.pipeline import Method, solve_statics

# Default evaluations per free station. The start from neighbours leaves little to find, so this
# covers only the first descents and one scan of each delay; running until the gains cease would
# take hours.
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
    settings = options.keywords(SearchOptions)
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
            # Stop checkpointing, or a later run would take this interrupted search for finished.
            context.checkpoint.path = None
        summary = summarise(result) | {"history": result.history.tolist()}
        return StageResult(solution.with_delay(np.asarray(result.x)), {"search": summary})

    shared, own = StaticsOptions(**stages, seed=options.seed), SearchOptions(**settings).record()
    statics = solve_statics(
        data, shared, Method("sfhybridsearch", search, identity=own, may_repeat=False), progress
    )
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
