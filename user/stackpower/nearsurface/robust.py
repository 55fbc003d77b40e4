"""Averages that a few wild picks do not move."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import MAD_TO_SIGMA, Array


def robust_sigma(residual: Array) -> float:
    """The standard deviation of the Gaussian core of residuals; 0 for none."""
    return MAD_TO_SIGMA * float(np.median(np.abs(residual))) if len(residual) else 0.0


def group_medians(values: Array, group: Array, count: int, weight: Array | None = None) -> Array:
    """The weighted median of each of `count` groups; NaN for a group with no weight."""
    weight = np.ones(len(values)) if weight is None else weight
    kept = np.flatnonzero(weight > 0)
    order = kept[np.lexsort((values[kept], group[kept]))]
    total = np.bincount(group[order], weight[order], count)
    filled = total > 0
    medians = np.full(count, np.nan)
    if filled.any():
        # Each group's weights sum to one, so its median lies at a half-integer of the running sum.
        running = np.cumsum(weight[order] / total[group[order]])
        middle = np.arange(filled.sum()) + 0.5
        low, high = (order[running.searchsorted(middle + nudge)] for nudge in (-1e-7, 1e-7))
        medians[filled] = (values[low] + values[high]) / 2
    return medians


def row_medians(values: Array, weight: Array) -> Array:
    """The weighted median of each row; 0 for a row with no weight."""
    order = np.argsort(values, axis=1)
    values, weight = (np.take_along_axis(array, order, 1) for array in (values, weight))
    running = np.cumsum(weight, axis=1)
    total, rows = running[:, -1:], np.arange(len(values))
    low, high = (values[rows, (running >= share * total).argmax(axis=1)] for share in (0.45, 0.55))
    return np.where(total[:, 0] > 0, (low + high) / 2, 0.0)


def cauchy_weight(residual: Array, sigma: Array | float) -> Array:
    """Weights that keep 95% of the efficiency of least squares on Gaussian residuals."""
    return 1 / (1 + (residual / (2.385 * sigma)) ** 2)


def offset_classes(offset: Array, most: int, fewest_traces: int) -> Array:
    """Number the traces by offset, in classes that are narrow near the shot, where times bend."""
    root = np.sqrt(offset)
    fine = np.minimum((most * (root - root.min()) / (np.ptp(root) or 1)).astype(int), most - 1)
    merged, number, held = np.zeros(most, int), 0, 0
    for index, count in enumerate(np.bincount(fine, minlength=most).tolist()):
        merged[index], held = number, held + count
        if held >= fewest_traces:
            number, held = number + 1, 0
    return np.minimum(merged, max(number - 1, 0))[fine]


def concave_curve(offset: Array, time: Array, weight: Array) -> Array:
    """The nearest times that rise with offset ever more slowly, as first arrivals do."""
    from scipy.optimize import nnls

    if len(offset) < 3:
        return time
    # Any such curve is a constant plus ramps that level off, each with a positive slope.
    ramps = np.minimum(offset[:, None], offset[1:]) / offset[-1]
    share, root = weight / weight.sum(), np.sqrt(weight / weight.max())
    ramps -= share @ ramps
    slopes = nnls(ramps * root[:, None], (time - share @ time) * root, maxiter=50 * len(offset))[0]
    return share @ time + ramps @ slopes
