"""Grow a solution outward from a seed, as a crystal grows.

Each station is placed against pilots made only of stations placed before it, and the surest go
first. There is never a second domain to disagree with, and a zone of poor signal is entered
last and slowly, with all the evidence that its edges can give.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Part
from stackpower.statics.model import kernels
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Setting, Stack
from stackpower.statics.model.trace_index import local_mean

_SEED = 6  # stations of each kind that keep their delays
_CERTAIN = 30.0  # log-odds past which a station need not wait for a surer one


@dataclass
class _Growth:
    setting: Setting
    delay: Array
    waiting: Array
    merit: Array  # of each station as a seed
    nearest: Array
    bound: Array
    is_shot: Array


def grow(problem: Problem, delay: Array, merit: Array) -> Array:
    """Place every free station anew, starting around the one of highest `merit`."""
    layout = problem.layout
    growth = _Growth(
        problem.setting,
        delay.copy(),
        problem.free.copy(),
        merit,
        problem.nearest,
        problem.bound,
        layout.is_shot,
    )
    seed = layout.place[np.argmax(np.where(problem.free, merit, -np.inf))]
    distance = np.linalg.norm((layout.place - seed) / layout.span, axis=1)
    for index in np.argsort([distance[stations].min() for stations in problem.parts.stations]):
        stations = problem.parts.stations[index]
        growth.delay[stations] = problem.parts.call(int(index), _grow_part, growth)
        growth.waiting[stations] = False
    return growth.delay


def _grow_part(part: Part, growth: _Growth) -> Array:
    plan, setting = part.plan, growth.setting
    stack = Stack(part, setting, growth.delay, absent=growth.waiting)
    waiting = plan.stations[growth.waiting[plan.stations]]
    odds, best = np.full(len(stack.delay), -1.0), stack.delay.copy()
    stale, fresh = waiting, waiting[:0]
    while len(waiting):
        odds[stale], best[stale] = _appraise(stack, growth, stale)
        top = odds[waiting].max()
        if top < 0:
            chosen = _seed(part, growth, waiting)
            best[chosen] = growth.delay[chosen]
        else:
            chosen = waiting[odds[waiting] >= min(0.7 * top, _CERTAIN)]
        stack.place(chosen, best[chosen])
        # The last stations placed now have support from beyond them, so they choose again.
        stack.visit(fresh, kernels.GREEDY)
        waiting, fresh = np.setdiff1d(waiting, chosen, assume_unique=True), chosen
        low, high = plan.box[0, chosen].min(axis=0), plan.box[1, chosen].max(axis=0)
        near = (plan.box[1, waiting] + stack.mix > low) & (plan.box[0, waiting] - stack.mix < high)
        stale = waiting[near.all(axis=1)]
    return stack.delay[plan.stations]


def _appraise(stack: Stack, growth: _Growth, stations: Array) -> tuple[Array, Array]:
    """Each station's log-odds of its best delay over the rival (-1 if no pilot), and the delay."""
    nearest = growth.nearest[stations]
    nearest = np.where(stack.gain[nearest] != 0, nearest, -1)
    count, setting = (nearest >= 0).sum(axis=1), growth.setting
    # The old trend gives the dip, and the placed neighbours the level.
    level = local_mean(stack.delay - setting.centre, nearest)
    stack.centre[stations] = setting.centre[stations] + level
    doubt = growth.bound[stations] / np.sqrt(np.maximum(count, 1))
    stack.reach[stations] = setting.reach[stations] + doubt
    stack.visit(stations, kernels.LOOK)
    found = stack.found(stations)
    odds = np.maximum(found.height, 0) * np.maximum(found.height - found.rival, 0) / found.noise**2
    return np.where(found.variance > 0, odds, -1), found.best


def _seed(part: Part, growth: _Growth, waiting: Array) -> Array:
    """The best station and a few of each kind that share its bins."""
    place = part.plan.place[waiting] / part.plan.span
    distance = np.linalg.norm(place - place[np.argmax(growth.merit[waiting])], axis=1)
    order = waiting[np.argsort(distance, kind="stable")][np.sort(distance) <= 1]
    return np.r_[order[growth.is_shot[order]][:_SEED], order[~growth.is_shot[order]][:_SEED]]
