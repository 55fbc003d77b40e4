"""Search again, with the moveout taken out, where the first search shows that it is large."""

from __future__ import annotations

from stackpower.statics.model.objective import polish, stack_power
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, Stage, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import StaticsOptions
from stackpower.statics.start.moveout_scan import scan_moveout

_SCANS = 4  # most moveout scans; each improves the statics, which sharpens the next
# The scan from the starting delays wins if it reaches this share of the power of the scan from the
# searched delays, which can gain the rest merely by flattening real dip.
_AS_GOOD = 0.95


def remove_large_moveout(
    search: Stage | None,
    traces: Traces,
    solution: Solution,
    options: StaticsOptions,
    context: Context,
) -> StageResult:
    """Scan the moveout and improve the delays in turn, the first time by `search` if given."""
    flatter = scan_moveout(traces, solution)
    if flatter is None:
        return StageResult(solution)
    best = _polished(traces, flatter)
    # The search has bent the delays to mimic the moveout, at the price of skipped cycles. The
    # starting delays from neighbours are not bent, so a scan from them shows the whole moveout.
    if (afresh := scan_moveout(traces, solution.with_delay(solution.first_guess))) is not None:
        afresh = _polished(traces, afresh)
        if stack_power(traces, afresh) > _AS_GOOD * stack_power(traces, best):
            best = afresh
    if search:
        best = search(traces, best, options, context.unsaved()).solution
    scans = 1
    while scans < _SCANS and (flatter := scan_moveout(traces, best)) is not None:
        best, scans = _polished(traces, flatter), scans + 1
    return StageResult(best, {"moveout_scans": scans})


def _polished(traces: Traces, solution: Solution) -> Solution:
    return polish(traces, traces.range_around_trend(solution))
