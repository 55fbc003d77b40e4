"""Search again, with the moveout taken out, where the first search shows that it is large."""

from __future__ import annotations

from dataclasses import replace

from stackpower.runtime.checkpoint import Checkpoint
from stackpower.statics.model.objective import polish
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, Stage, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import StaticsOptions
from stackpower.statics.start.moveout_scan import scan_moveout

_SCANS = 4  # most; better statics sharpen the next scan


def remove_large_moveout(
    search: Stage | None,
    traces: Traces,
    solution: Solution,
    options: StaticsOptions,
    context: Context,
) -> StageResult:
    """Scan the moveout and improve the delays in turn, the first time by `search` if given."""
    # A checkpoint holds the progress of one search only, so this one is not saved on its way.
    unsaved, scans = replace(context, checkpoint=Checkpoint(context.random)), 0
    while scans < _SCANS and (flatter := scan_moveout(traces, solution)) is not None:
        solution = polish(traces, traces.range_around_trend(flatter))
        if search and not scans:
            solution = search(traces, solution, options, unsaved).solution
        scans += 1
    return StageResult(solution, {"moveout_scans": scans} if scans else {})
