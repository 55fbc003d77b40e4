"""The finish's first step, which moves the delays alone.

The search's mix flattens dips, and so leaves traces out of line within their bins. That would pass
for noise and for moveout. This cheap step removes it before either is measured.
"""

from __future__ import annotations

import numpy as np

from stackpower.decompose.banded import BandSolver
from stackpower.decompose.normal import Normal
from stackpower.decompose.patches import Patches
from stackpower.decompose.sparse import Sparse
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.refine.measure import measure
from stackpower.statics.refine.moveout_prior import local_variance
from stackpower.statics.refine.statics_prior import typical_delay


def unmix(traces: Traces, patches: Patches, solution: Solution) -> Solution:
    """One Gauss-Newton step on the unmixed stack, under a prior of unrelated delays."""
    stations, delay = patches.stations, solution.delay.copy()
    measured, each = measure(traces, patches, solution).measured, np.arange(len(stations))
    normal = Normal(patches, measured, [], local_variance(traces.index, solution))
    precision = np.full(len(each), typical_delay(traces, solution, stations) ** -2)
    damping = Sparse(each, each, precision, (len(each), len(each)))
    force = normal.gradient(measured)[0] - damping @ delay[stations]
    delay[stations] += BandSolver(normal, damping).solve(force[:, None])[:, 0]
    return solution.with_delay(delay)
