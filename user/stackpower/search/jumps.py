"""Jumps of one unknown at a time, to the lowest place anywhere in its range."""

from __future__ import annotations

import numpy as np

from stackpower.search.algebra import parabola
from stackpower.search.tally import Tally


def sweep(
    tally: Tally, point: np.ndarray, value: float, samples: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Scan every axis once, in random order; return the point reached and its value."""
    point = point.copy()
    for axis in rng.permutation(len(point)):
        point[axis], value = _scan(tally, point, value, axis, samples, rng)
    return point, value


def _scan(
    tally: Tally, point: np.ndarray, value: float, axis: int, samples: int, rng: np.random.Generator
) -> tuple[float, float]:
    # An even comb finds a far valley, and steps of every scale find a near one.
    comb = (np.arange(samples) + rng.random()) / samples
    near = rng.choice([-1, 1], samples // 4) * 10 ** rng.uniform(-3, -1, samples // 4)
    fresh = np.r_[comb, np.clip(point[axis] + near, 0, 1)]
    places, values = point[[axis]], np.array([value])
    for valleys in (4, 2, 1, 0):
        fresh = np.setdiff1d(fresh, places)
        points = np.tile(point, (len(fresh), 1))
        points[:, axis] = fresh
        places, values = np.r_[places, fresh], np.r_[values, tally(points)]
        order = places.argsort()
        places, values = places[order], values[order]
        # A sample seldom falls on a valley's floor, so try the floors that look lowest.
        dips = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
        around = dips[places[dips] != point[axis]] + np.array([[-1], [0], [1]])
        floors, depths = parabola(places[around], values[around])
        fresh = floors[depths.argsort(kind="stable")[:valleys]]
        fresh = fresh[(fresh > 0) & (fresh < 1)]
    lowest = values.argmin()
    return (
        (places[lowest], float(values[lowest])) if values[lowest] < value else (point[axis], value)
    )
