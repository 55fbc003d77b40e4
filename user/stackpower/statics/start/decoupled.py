"""The decoupled problems of Reister et al. (2001): each bin alone, with a delay for each trace.

Their maxima add up to DG, a closer limit on stack energy than the bound G, and their delays
give a start.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model.picking import align_gathers
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces

_STARTS = 4  # times that each gather is aligned afresh, each time around another trace


@dataclass(frozen=True)
class Decoupled:
    shift: Array  # each trace's best delay, in the index's order
    energy: Array  # each bin's stack energy under the stations' delays
    decoupled: Array  # the most energy that the search found for the bin
    bound: Array  # the bin's energy with every frequency of every trace in phase

    @classmethod
    def of(cls, traces: Traces, solution: Solution) -> Decoupled:
        """Let each trace range as far as its two stations could take it together."""
        index, free = traces.index, traces.free
        centre, half_width = np.where(free, 0, solution.delay), np.where(free, solution.bound, 0)
        solution = replace(solution, mix=1, centre=centre, half_width=half_width)
        shift, limits = np.zeros(len(index.bin)), np.zeros((index.bins, 3))
        for rows, own_shift, bins, own_limits in traces.chunks.map(_solve, solution):
            shift[rows], limits[bins] = own_shift, own_limits
        # Enforce energy <= decoupled <= bound, which rounding can upset in a one-trace gather.
        return cls(shift, *np.maximum.accumulate(limits, axis=1).T)


def cmp_start(traces: Traces, solution: Solution, mapping: str) -> Array:
    """Map the decoupled delays to the stations, by equation 15 or 16 of Reister et al.

    Each gather's delays are free by a constant. Least squares solves for those constants too;
    the average first takes out each gather's mean.
    """
    index, shift = traces.index, Decoupled.of(traces, solution).shift
    live = traces.live & (index.by_bin(traces.live)[index.bin] > 1)
    if mapping != "average":
        from stackpower.statics.model.split import Split, into_bounds  # imports SciPy

        split = Split(traces, solution, traces.free, smooth=False, moveout=False)
        split.fit(shift, live.astype(float), robust=mapping == "robust")
        return into_bounds(traces, solution.with_delay(split.delay)).delay
    shift = (shift - index.by_trace(solution.delay)) * live
    shift -= (index.by_bin(shift) / np.maximum(index.by_bin(live), 1))[index.bin]
    mean = index.by_station(shift * live) / np.maximum(index.by_station(live), 1)
    return traces.clip(mean, solution.bound)


def _solve(chunk: Chunk, solution: Solution) -> tuple[Array, Array, Array, Array]:
    plan, stack, own = chunk.plan, Stack(chunk, solution), chunk.own_trace
    shift, limits = np.zeros(len(plan.bin)), np.zeros((len(plan.bins), 3))
    stack.over_bins(align_gathers, solution.lags, _STARTS, *stack.trace_ranges(), shift, limits)
    return plan.rows[own], shift[own], plan.bins[plan.own_bin], limits[plan.own_bin]
