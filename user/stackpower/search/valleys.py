"""The "valleys" stage: move many unknowns together, along the flattest directions at a minimum.

Where no single unknown can gain, a group of them may have to move by a whole cycle. Such a group
is tied more tightly within itself than to the rest, so it shows as a direction of low curvature.
"""

from __future__ import annotations

import numpy as np

from stackpower.search.algebra import one_thread
from stackpower.search.evaluator import Evaluator

# Lengths are fractions of an unknown's range.
_STEP = 0.0025  # step of the finite differences that give the Hessian
_DIRECTIONS = 12
_ALONG = np.linspace(-0.5, 0.5, 81)  # trial moves along a direction, for a typical unknown
_OWN_VALLEY = 0.05  # a dip this near the starting minimum is that minimum itself
_SLIDE = 0.1  # length of a move along a flat direction, which may free unknowns from their bounds
# Floor on an unknown's curvature, as a share of the greatest, so that an unknown with no effect
# does not dominate the flattest directions.
_FLATTEST_AXIS = 1e-3


def valley_starts(
    evaluator: Evaluator, point: np.ndarray, value: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """Points from which to seek a lower minimum than this one, the most promising first."""
    dips, slides = [], []
    for direction in _flattest_directions(evaluator, point, value):
        line = np.clip(point + np.outer(_ALONG, direction), 0, 1)
        values = evaluator(line)
        around = np.r_[np.inf, values, np.inf]
        is_dip = (values <= around[:-2]) & (values <= around[2:]) & (abs(_ALONG) > _OWN_VALLEY)
        if is_dip.any():
            lowest = np.flatnonzero(is_dip)[values[is_dip].argmin()]
            dips.append((values[lowest], line[lowest]))
        slid = abs(_ALONG - _SLIDE * rng.choice([-1, 1])).argmin()
        slides.append((values[slid], line[slid]))
    dips, slides = (sorted(found, key=lambda each: each[0]) for found in (dips, slides))
    return [start for _, start in dips[:3] + slides[:2]]


def _flattest_directions(evaluator: Evaluator, point: np.ndarray, value: float) -> np.ndarray:
    """Rows: eigenvectors of the Hessian, once each unknown is scaled by its own curvature."""
    size = len(point)
    steps = np.diag(np.where(point < 0.5, _STEP, -_STEP))
    once, hessian = evaluator(point + steps), np.zeros((size, size))
    with np.errstate(invalid="ignore"):
        for i in range(size):
            twice = evaluator(point + steps[i] + steps[: i + 1])
            hessian[i, : i + 1] = hessian[: i + 1, i] = twice - once[i] - once[: i + 1] + value
    curvature = np.diag(hessian)
    if not (np.isfinite(hessian).all() and curvature.max() > 0):
        return np.zeros((0, size))
    scale = np.sqrt(np.maximum(curvature, _FLATTEST_AXIS * curvature.max())) * np.sign(steps.sum(0))
    with one_thread():
        vectors = np.linalg.eigh(hessian / np.outer(scale, scale))[1].T[:_DIRECTIONS]
    vectors = vectors / abs(scale)
    typical = np.maximum(np.percentile(abs(vectors), 75, axis=1), 0.01 * abs(vectors).max(axis=1))
    return vectors / typical[:, None]
