"""Sets of points on the ground, held as complex numbers x + iy."""

from __future__ import annotations

import numpy as np
from pandas import factorize

# Positions this near may be one station: a whole unit, since headers round to whole numbers.
_WIDEST_JITTER = 1.01


def dense(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in order, and the index of each value among them."""
    index, distinct = factorize(values, sort=True)
    return distinct, index.astype(np.int32)


def limits(values: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest value of each group."""
    low, high = np.full(group.max() + 1, np.inf), np.full(group.max() + 1, -np.inf)
    values = values.astype(float)
    np.minimum.at(low, group, values)
    np.maximum.at(high, group, values)
    return low, high


def boxes(points: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the diagonal of the box around each group."""
    (west, east), (south, north) = limits(points.real, group), limits(points.imag, group)
    return (west + east) / 2 + 1j * (south + north) / 2, np.hypot(east - west, north - south)


def means(points: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The mean position of each group."""
    total = np.bincount(group, points.real) + 1j * np.bincount(group, points.imag)
    return total / np.bincount(group)


def corner(points: np.ndarray) -> complex:
    """The south-west corner of the box around all points."""
    return complex(points.real.min(), points.imag.min())


def extent(points: np.ndarray) -> float:
    """The diagonal of the box around all points."""
    return float(np.hypot(np.ptp(points.real), np.ptp(points.imag)))


def tidy(points: np.ndarray) -> np.ndarray:
    """Without the last digits, which a shift of the origin or an order of summing changes."""
    return np.round(points, 6)


def cluster(points: np.ndarray, survey_size: float) -> tuple[np.ndarray, float]:
    """A group for each point, such that points which differ only by jitter share one.

    Units are unknown, so the tolerance, also returned, is the widest that gives compact
    groups which stay apart when it is doubled.
    """
    (xs, column), (ys, row) = dense(points.real), dense(points.imag)
    cells, index = dense(column.astype(np.int64) * len(ys) + row)
    distinct = tidy(xs[cells // len(ys)] - xs[0] + 1j * (ys[cells % len(ys)] - ys[0]))
    tolerance = min(_WIDEST_JITTER, survey_size / 100) or _WIDEST_JITTER
    tolerance = max(tolerance, survey_size * 1e-9)  # keeps cell numbers within 64 bits
    coarser = _touching(distinct, 2 * tolerance)
    while True:
        group = _touching(distinct, tolerance)
        compact = np.quantile(boxes(distinct, group)[1], 0.98) <= 2 * tolerance
        if (compact and coarser.max() >= 0.9 * group.max()) or tolerance < survey_size * 2e-9:
            return group[index], tolerance
        coarser, tolerance = group, tolerance / 2


def _touching(points: np.ndarray, size: float) -> np.ndarray:
    """Group points whose square cells touch, directly or through others."""
    column, row = (points.real / size).astype(np.int64), (points.imag / size).astype(np.int64)
    height = int(row.max()) + 2
    cells, index = dense(column * height + row)
    pairs = []
    for step in (1, height - 1, height, height + 1):
        found = np.minimum(np.searchsorted(cells, cells + step), len(cells) - 1)
        linked = np.flatnonzero(cells[found] == cells + step)
        pairs.append(np.stack([linked, found[linked]]))
    first, second = np.hstack(pairs)
    root = np.arange(len(cells))
    while (root[first] != root[second]).any():
        ends = root[first], root[second]
        np.minimum.at(root, np.maximum(*ends), np.minimum(*ends))
        while (root[root] != root).any():
            root = root[root]
    return dense(root)[1][index]


def along_and_across(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(x, y), or (y, x) where the points reach clearly farther north than east."""
    x, y = points.real, points.imag
    return (y, x) if np.ptp(y) > 1.1 * np.ptp(x) else (x, y)


def order_by_position(points: np.ndarray, tolerance: float) -> np.ndarray:
    """Indices that sort points along the survey, then across it; jitter does not count."""
    along, across = along_and_across(tidy(points - corner(points)))
    distinct, index = dense(along)
    file = np.concatenate([[0], np.cumsum(np.diff(distinct) > tolerance)])[index]
    return np.lexsort((along, across, file))


def neighbour_steps(points: np.ndarray) -> np.ndarray:
    """Vectors from a sample of the points to neighbours at about the usual distance."""
    points = np.unique(points)
    if len(points) < 2:
        return np.ones(1, complex)
    steps = []
    for point in points[:: max(len(points) // 200, 1)]:
        away = points - point
        steps.append(away[np.argpartition(np.abs(away), min(4, len(away) - 1))[:5]])
    near = np.array(steps)
    distance = np.where(near == 0, np.inf, np.abs(near))
    usual = np.quantile(distance.min(axis=1), 0.5, method="lower")
    return near[np.abs(distance - usual) < 0.2 * usual]
