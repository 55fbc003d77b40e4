"""The "trend" stage: the minimum of a quadratic fit, which averages away local minima."""

from __future__ import annotations

from operator import itemgetter

import numpy as np

from stackpower.search.algebra import one_thread
from stackpower.search.evaluator import Evaluator

_MOST_TERMS = 600  # a quadratic with more terms is fitted without cross terms, to save time
_SAMPLES_A_TERM = 3  # fewest samples per term for cross terms, or they would fit local minima
_TINY = 1e-300  # keeps a divisor and a logarithm finite


def trend_minimum(
    evaluator: Evaluator,
    centre: np.ndarray,
    half_width: float,
    samples: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Fit a quadratic to random points within `half_width` of `centre`; return its lowest point."""
    size = len(centre)
    low, high = np.maximum(centre - half_width, 0), np.minimum(centre + half_width, 1)
    offsets = rng.uniform(-1, 1, (samples, size))
    values = evaluator(low + (high - low) * (offsets + 1) / 2)
    offsets, values = offsets[np.isfinite(values)], values[np.isfinite(values)]
    if len(values) <= 2 * size + 1 or values.min() == values.max():
        return centre
    values = (values - values.min()) / np.ptp(values)
    shapes = [np.diag_indices(size)]
    if (size + 1) * (size + 2) / 2 <= min(_MOST_TERMS, len(values) / _SAMPLES_A_TERM):
        shapes.append(np.triu_indices(size))
    with one_thread():
        _, slope, hessian = min(
            (_fit(offsets, values, *shape) for shape in shapes), key=itemgetter(0)
        )
        curvatures, axes = np.linalg.eigh(hessian)
        slope = axes.T @ slope
        # Along an axis whose minimum is outside the sampled region, or absent, go to its edge.
        minimum = axes @ (
            -slope / np.maximum(np.maximum(curvatures, abs(slope) / size**0.5), _TINY)
        )
    return low + (high - low) * (np.clip(minimum, -1, 1) + 1) / 2


def _fit(
    offsets: np.ndarray, values: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Fit the Hessian's entries (rows, columns); return Schwarz's criterion, gradient, Hessian."""
    count, size = offsets.shape
    terms = np.column_stack([np.ones(count), offsets, offsets[:, rows] * offsets[:, columns]])
    weights = np.linalg.solve(terms.T @ terms, terms.T @ values)
    misfit = np.sum((terms @ weights - values) ** 2) + _TINY
    half = np.zeros((size, size))
    half[rows, columns] = weights[size + 1 :]
    return (
        count * np.log(misfit) + len(weights) * np.log(count),
        weights[1 : size + 1],
        half + half.T,
    )
