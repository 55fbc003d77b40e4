"""The decoupled problems of Reister et al. (2001): each bin alone, with a delay for each trace.

Their maxima add up to DG, a closer limit on stack energy than the bound G, and their delays
give a start.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.split import Split, into_bounds
from stackpower.runtime.chunk import Part
from stackpower.statics.model.picking import align_gathers
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Setting, Stack

_STARTS = 4  # new growths of each gather


@dataclass
class Decoupled:
    shift: Array  # each trace's best delay, in the layout's order
    energy: Array  # each bin's, under the stations' delays
    decoupled: Array  # the most that the search found for it; never less than `energy`
    bound: Array  # the same with every frequency of every trace in phase

    @classmethod
    def of(cls, problem: Problem, setting: Setting, delay: Array) -> Decoupled:
        """Let each trace range as far as its two stations could take it together."""
        layout, free = problem.layout, problem.free
        centre, reach = np.where(free, 0, delay), np.where(free, problem.bound, 0)
        setting = replace(setting, mix=1, centre=centre, reach=reach, moveout=None)
        shift, limits = np.zeros(len(layout.bin)), np.zeros((layout.bins, 3))
        for rows, own_shift, bins, own_limits in problem.parts.map(_solve, setting, delay):
            shift[rows], limits[bins] = own_shift, own_limits
        # In a gather of one trace all three are equal, and rounding would order them at random.
        return cls(shift, *np.maximum.accumulate(limits, axis=1).T)


def cmp_start(problem: Problem, stored: Array, way: str) -> Array:
    """Map the decoupled delays to the stations, by equation 15 or 16 of Reister et al.

    Each gather's delays are free by a constant. Least squares solves for those constants too;
    the average first takes out each gather's mean.
    """
    layout = problem.layout
    shift = Decoupled.of(problem, problem.setting, stored).shift
    live = problem.level > 0
    live &= layout.by_bin(live)[layout.bin] > 1
    if way != "average":
        split = Split(problem, stored, problem.free, smooth=False, moveout=False)
        split.fit(shift, live.astype(float), robust=way == "robust")
        return into_bounds(problem, split.delay)
    shift = (shift - layout.by_trace(stored)) * live
    shift -= (layout.by_bin(shift) / np.maximum(layout.by_bin(live), 1))[layout.bin]
    return problem.clip(layout.by_station(shift * live) / np.maximum(layout.by_station(live), 1))


def _solve(part: Part, setting: Setting, delay: Array) -> tuple[Array, Array, Array, Array]:
    plan, stack = part.plan, Stack(part, setting, delay)
    centre, reach = (side[plan.shot] + side[plan.receiver] for side in (stack.centre, stack.reach))
    shift, limits = np.zeros(len(plan.bin)), np.zeros((len(plan.bins), 3))
    arguments = (_STARTS, centre, reach, shift, limits)
    stack.over_bins(align_gathers, setting.lags, *arguments)
    own = part.own_trace
    return plan.rows[own], shift[own], plan.bins[plan.own_bin], limits[plan.own_bin]
