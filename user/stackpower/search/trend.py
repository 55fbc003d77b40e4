"""The floor of the bowl that an objective makes when its ripples are averaged away."""

from __future__ import annotations

import numpy as np

from stackpower.search.algebra import one_thread
from stackpower.search.tally import Tally

_MOST_TERMS = 600


def trend_floor(
    tally: Tally, centre: np.ndarray, reach: float, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Fit a quadratic to random points within `reach` of `centre`; return its lowest point."""
    size = len(centre)
    low, high = np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
    offsets = rng.uniform(-1, 1, (samples, size))
    values = tally(low + (high - low) * (offsets + 1) / 2)
    offsets, values = offsets[np.isfinite(values)], values[np.isfinite(values)]
    if len(values) <= 2 * size + 1 or values.min() == values.max():
        return centre
    values = (values - values.min()) / np.ptp(values)
    shapes = [np.diag_indices(size)]
    if (size + 1) * (size + 2) / 2 <= min(_MOST_TERMS, len(values) / 3):
        shapes.append(np.triu_indices(size))
    with one_thread():
        _, slope, hessian = min((_fit(offsets, values, *shape) for shape in shapes), key=_first)
        bends, axes = np.linalg.eigh(hessian)
        slope = axes.T @ slope
        # Along an axis with no floor in sight, go to the edge of what was sampled.
        floor = axes @ (-slope / np.maximum(np.maximum(bends, abs(slope) / size**0.5), 1e-300))
    return low + (high - low) * (np.clip(floor, -1, 1) + 1) / 2


def _first(fit: tuple[float, np.ndarray, np.ndarray]) -> float:
    return fit[0]


def _fit(
    offsets: np.ndarray, values: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Schwarz's criterion, the gradient and the Hessian, given which products are fitted."""
    count, size = offsets.shape
    terms = np.column_stack([np.ones(count), offsets, offsets[:, rows] * offsets[:, columns]])
    weights = np.linalg.solve(terms.T @ terms, terms.T @ values)
    misfit = np.sum((terms @ weights - values) ** 2) + 1e-300
    half = np.zeros((size, size))
    half[rows, columns] = weights[size + 1 :]
    return (
        count * np.log(misfit) + len(weights) * np.log(count),
        weights[1 : size + 1],
        half + half.T,
    )
