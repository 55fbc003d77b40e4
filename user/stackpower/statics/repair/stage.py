"""Repair busts: stretches of a survey that are a period off, which no one station can leave."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.trace_index import bins_at, local_mean
from stackpower.statics.repair.blocks import move_blocks
from stackpower.statics.repair.growth import grow
from stackpower.statics.start.weights import weigh_stations

_ATTEMPTS = 8
_SETTLED = 0.005  # share of the traces on which two solutions may differ and still agree


def repair(problem: Problem, delay: Array, weigh: bool) -> Array:
    """Move blocks, then regrow the survey from seed after seed until a regrowth agrees.

    A block move mends a sharp bust. Regrowth also mends one that is spread over many stations,
    or has no straight edge.
    """
    layout = problem.layout
    problem.follow(delay)
    delay = move_blocks(problem, problem.polish(delay))
    used = np.zeros(layout.stations)
    for attempt in range(_ATTEMPTS):
        problem.progress("repair", attempt, _ATTEMPTS)
        delay, found = weigh_stations(problem, delay) if weigh else (delay, problem.look(delay))
        merit = local_mean((found.height - found.rival) / found.noise, problem.nearest[:, :6])
        merit = np.where(problem.free, merit / (1 + used), -np.inf)
        distance = np.linalg.norm(
            (layout.place - layout.place[merit.argmax()]) / layout.span, axis=1
        )
        used += np.exp(-((2 * distance) ** 2))
        grown = grow(problem, delay, merit)
        problem.follow(grown)
        grown = problem.polish(grown)
        share = _disputed(problem, grown - delay).mean()
        if share > _SETTLED:
            grown = move_blocks(problem, grown)
        # Elsewhere the two differ only in how they flatten the geology, which is no merit.
        bins = layout.by_bin(_disputed(problem, grown - delay)) > 0
        if bins.any() and (problem.bin_power(grown) - problem.bin_power(delay))[bins].sum() > 0:
            delay = grown
        problem.follow(delay)
        problem.findings["regrowths"] = attempt + 1
        if share <= _SETTLED:
            break
    return delay


def _disputed(problem: Problem, change: Array) -> Array:
    """The traces that `change` moves against their own gather, or against the next ones."""
    layout = problem.layout
    shift, fold = layout.by_trace(change), np.r_[layout.by_bin(), 0]
    sums = np.r_[layout.by_bin(shift), 0]
    near = bins_at(layout.bin_place, np.array([(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)]))
    around = sums[near].sum(axis=1) / np.maximum(fold[near].sum(axis=1), 1)
    return (np.abs(shift - around[layout.bin]) > problem.period / 4) & (problem.level > 0)
