"""Grow a solution outward from a seed, as a crystal grows.

Each station is placed against pilots made only of stations placed before it, and the surest go
first. There is never a second domain to disagree with, and a zone of poor signal is entered
last and slowly, with all the evidence that its edges can give.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.survey import points
from stackpower.survey.trace_index import local_mean

_SEED = 6  # the seed has this many shots and this many receivers, which keep their delays
_CERTAIN = 30.0  # log-odds past which a station need not wait for a surer one
_BATCH = 0.7  # stations whose log-odds are this share of the best one's are placed together


@dataclass
class _Growth:
    """What a chunk needs to continue the growth."""

    solution: Solution
    waiting: Array  # a mask of the stations that are not yet placed
    merit: Array  # each station's merit as a seed; growth starts at the highest
    nearest: Array
    is_shot: Array


def grow(traces: Traces, solution: Solution, merit: Array) -> Solution:
    """Place every free station anew, starting around the one of highest `merit`."""
    index, chunks, delay = traces.index, traces.chunks, solution.delay.copy()
    growth = _Growth(
        solution.with_delay(delay), traces.free.copy(), merit, traces.nearest, index.is_shot
    )
    seed = index.place[np.argmax(np.where(traces.free, merit, -np.inf))]
    distance = np.linalg.norm((index.place - seed) / index.span, axis=1)
    for number in np.argsort([distance[stations].min() for stations in chunks.stations]):
        stations = chunks.stations[number]
        delay[stations] = chunks.call(int(number), _grow_chunk, growth)
        growth.waiting[stations] = False
    return growth.solution


def _grow_chunk(chunk: Chunk, growth: _Growth) -> Array:
    plan, solution = chunk.plan, growth.solution
    stack = Stack(chunk, solution, absent=growth.waiting)
    waiting = plan.stations[growth.waiting[plan.stations]]
    odds, best = np.full(len(stack.delay), -1.0), stack.delay.copy()
    stale, fresh = waiting, waiting[:0]
    while len(waiting):
        odds[stale], best[stale] = _odds_and_delays(stack, growth, stale)
        top = odds[waiting].max()
        if top < 0:
            chosen = _seed(chunk, growth, waiting)
            best[chosen] = solution.delay[chosen]
        else:
            chosen = waiting[odds[waiting] >= min(_BATCH * top, _CERTAIN)]
        stack.place(chosen, best[chosen])
        # Re-pick the previous batch, whose pilots now include the stations just placed.
        stack.visit(fresh, kernels.GREEDY)
        waiting, fresh = np.setdiff1d(waiting, chosen, assume_unique=True), chosen
        low, high = plan.box[0, chosen].min(axis=0), plan.box[1, chosen].max(axis=0)
        near = (plan.box[1, waiting] + stack.mix > low) & (plan.box[0, waiting] - stack.mix < high)
        stale = waiting[near.all(axis=1)]
    return stack.delay[plan.stations]


def _odds_and_delays(stack: Stack, growth: _Growth, stations: Array) -> tuple[Array, Array]:
    """Each station's log-odds of its best delay over the rival (-1 if no pilot), and the delay."""
    nearest = growth.nearest[stations]
    nearest = np.where(stack.gain[nearest] != 0, nearest, -1)
    count, solution = (nearest >= 0).sum(axis=1), growth.solution
    # Centre the range on the old trend, shifted by as much as the placed neighbours have moved.
    level = local_mean(stack.delay - solution.centre, nearest)
    # A pilot reaches farther than the neighbours do, and a range that lagged behind the growth's
    # drift would offer only false peaks. So such a station takes the closest known shift.
    place = stack.chunk.plan.place[stations] / stack.chunk.plan.span @ [1, 1j]
    for kind in (growth.is_shot[stations], ~growth.is_shot[stations]):
        guided, ahead = kind & (count > 0), kind & (count == 0)
        if guided.any() and ahead.any():
            level[ahead] = level[guided][points.nearest(place[guided], place[ahead])[:, 0]]
    stack.centre[stations] = solution.centre[stations] + level
    level_error = solution.bound[stations] / np.sqrt(np.maximum(count, 1))
    stack.half_width[stations] = solution.half_width[stations] + level_error
    stack.visit(stations, kernels.CORRELATE)
    found = stack.correlations(stations)
    odds = np.maximum(found.height, 0) * np.maximum(found.height - found.rival, 0) / found.noise**2
    return np.where(found.variance > 0, odds, -1), found.best


def _seed(chunk: Chunk, growth: _Growth, waiting: Array) -> Array:
    """The best station and a few of each kind that share its bins."""
    place = chunk.plan.place[waiting] / chunk.plan.span
    distance = np.linalg.norm(place - place[np.argmax(growth.merit[waiting])], axis=1)
    order = waiting[np.argsort(distance, kind="stable")][np.sort(distance) <= 1]
    return np.r_[order[growth.is_shot[order]][:_SEED], order[~growth.is_shot[order]][:_SEED]]
