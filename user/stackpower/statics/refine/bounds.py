"""Bring the finish's delays inside their bounds at the least cost in probability."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.bounds import slide_into_bounds
from stackpower.decompose.posterior import Posterior
from stackpower.decompose.smooth import orthonormal

_SLACK = 1 / 60  # periods by which a station may pass its bound at little cost
_SLIDES = 60  # iterations of each fit to the bounds
_ROUNDS = 2  # rounds that add covariance columns for the stations still out of bounds
_PUSHED = 24  # most out-of-bounds stations added in a round; each costs a linear solve


def push_into_bounds(
    posterior: Posterior, planes: Array, delay: Array, bound: Array, period: float
) -> tuple[Array, Array]:
    """The change of the delays, and the numbers of those that their bounds then hold.

    The change is made of `planes`, which the data do not see, and of the covariance's columns for
    the stations that lie furthest outside. So tight bounds also settle long wavelengths.
    """
    slack = _SLACK * period

    def slide(directions: Array, start: Array) -> Array:
        def penalty(excess: Array) -> Array:
            return 1 / (slack**2 + (excess / 2) ** 2)

        cost, first = posterior.cost(directions), directions.T @ start
        return directions @ slide_into_bounds(
            delay, bound, directions, cost, penalty, _SLIDES, first
        )

    change, pushed = np.zeros(len(delay)), np.zeros(0, int)
    if (np.abs(delay) <= bound).all():
        return change, pushed
    change = slide(planes, change)
    for _ in range(_ROUNDS if posterior.solver.group is None else 0):
        excess = np.abs(delay + change) - bound
        excess[pushed] = 0
        worst = np.argsort(-excess)[:_PUSHED]
        if excess[worst[0]] < slack:
            break
        pushed = np.r_[pushed, worst[excess[worst] > 0]]
        columns = orthonormal(posterior.inverse_columns(pushed), 1e-12)
        change = slide(orthonormal(np.hstack([planes, columns]), 1e-6), change)
    return change, pushed[np.abs(np.abs(delay + change) - bound)[pushed] < 2 * slack]
