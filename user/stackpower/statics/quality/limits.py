"""How much stack power is left to gain, by the limits of Reister et al. (2001)."""

from __future__ import annotations

import xarray as xr

from stackpower.statics.model.objective import (
    unweighted,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)
from stackpower.statics.start.decoupled import Decoupled


def estimate_limits(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """The paper's energies and factors for the plain stack, in each bin and in total."""
    context.progress("limits", 0, 1)
    plain, factor = unweighted(traces, solution)
    found = Decoupled.of(traces, plain)
    names = ("energy", "decoupled", "bound")
    bins = {name: xr.DataArray(getattr(found, name) * factor, dims="bin") for name in names}
    totals = {name: float(bins[name].sum()) for name in names}
    for name, limit in (("coherence", "bound"), ("convergence", "decoupled")):
        bins[name] = bins["energy"] / bins[limit].where(bins[limit] > 0)
        totals[name] = totals["energy"] / totals[limit]
    return StageResult(solution, {**bins, "limits": totals})
