"""The "jumps" stage: move one unknown at a time to the lowest place in its whole range."""

from __future__ import annotations

import numpy as np

from stackpower.search.algebra import parabola
from stackpower.search.evaluator import Evaluator

_NEAR_EXPONENTS = (-3, -1)  # samples near the point lie 0.001 to 0.1 of the range from it
_SAMPLES_A_NEAR_ONE = 4
# The valleys to refine after each round of a scan: fewer as the lowest becomes clear.
_REFINED_VALLEYS = (4, 2, 1, 0)


def scan_axes(
    evaluator: Evaluator, point: np.ndarray, value: float, samples: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Scan every axis once, in random order; return the point reached and its value."""
    point = point.copy()
    for axis in rng.permutation(len(point)):
        point[axis], value = _scan(evaluator, point, value, axis, samples, rng)
    return point, value


def _scan(
    evaluator: Evaluator,
    point: np.ndarray,
    value: float,
    axis: int,
    samples: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The lowest place along one axis through `point`, and the value there."""
    # Evenly spaced samples find distant valleys; those near the point find narrow ones beside it.
    even = (np.arange(samples) + rng.random()) / samples
    count = samples // _SAMPLES_A_NEAR_ONE
    near = rng.choice([-1, 1], count) * 10 ** rng.uniform(*_NEAR_EXPONENTS, count)
    untried = np.r_[even, np.clip(point[axis] + near, 0, 1)]
    places, values = point[[axis]], np.array([value])
    for valleys in _REFINED_VALLEYS:
        untried = np.setdiff1d(untried, places)
        points = np.tile(point, (len(untried), 1))
        points[:, axis] = untried
        places, values = np.r_[places, untried], np.r_[values, evaluator(points)]
        order = places.argsort()
        places, values = places[order], values[order]
        # Fit a parabola to each valley among the samples, and try the lowest of their minima.
        dips = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
        around = dips[places[dips] != point[axis]] + np.array([[-1], [0], [1]])
        minima, depths = parabola(places[around], values[around])
        untried = minima[depths.argsort(kind="stable")[:valleys]]
        untried = untried[(untried > 0) & (untried < 1)]
    lowest = values.argmin()
    return (
        (places[lowest], float(values[lowest])) if values[lowest] < value else (point[axis], value)
    )
