"""Sets of points on the ground, held as complex numbers x + iy."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from pandas import factorize

from stackpower.threads import slices

# Positions this near may be one station: a whole unit, since headers round to whole numbers.
_WIDEST_JITTER = 1.01
_BLOCK = 2**15


def dense(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in order, and the index of each value among them."""
    if values.dtype.kind == "i" and len(values):
        least = values.min()
        if (span := int(values.max()) - int(least) + 1) <= len(values):
            seen = np.zeros(span, bool)
            for block in slices(len(values), _BLOCK):
                seen[values[block].astype(np.int64) - least] = True
            table = np.cumsum(seen, dtype=np.int32) - np.int32(1)
            index = by_blocks(lambda b: table[values[b].astype(np.int64) - least], len(values))
            return (np.flatnonzero(seen) + least).astype(values.dtype), index
    found, distinct = factorize(values, size_hint=1024)
    order = np.argsort(distinct)
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    return distinct[order], rank[found]


def combinations(columns: Sequence[np.ndarray]) -> np.ndarray:
    """A number from zero up for each distinct row of the columns."""
    index = np.zeros(len(columns[0]), np.int32)
    for column in columns:
        if column.min() < column.max():
            distinct, place = dense(column)
            index = dense(pair(index, place, len(distinct)))[1] if index.any() else place
    return index


def pair(major: np.ndarray, minor: np.ndarray, count: int) -> np.ndarray:
    """One number for two indices, of which `minor` is below `count`."""
    both: np.ndarray = major.astype(
        np.int32 if (int(major.max()) + 1) * count < 2**31 else np.int64
    )
    both *= count
    both += minor
    return both


def by_blocks(function: Callable[[slice], np.ndarray], count: int) -> np.ndarray:
    """A value for each of `count` traces, made in blocks so that temporary arrays stay small."""
    out = np.empty(count, function(slice(0, 1)).dtype)
    for block in slices(count, _BLOCK):
        out[block] = function(block)
    return out


def limits(values: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest value of each group."""
    low, high = np.full(group.max() + 1, np.inf), np.full(group.max() + 1, -np.inf)
    for block in slices(len(group), _BLOCK):
        np.minimum.at(low, group[block], values[block].astype(float))
        np.maximum.at(high, group[block], values[block].astype(float))
    return low, high


def boxes(points: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the diagonal of the box around each group."""
    (west, east), (south, north) = limits(points.real, group), limits(points.imag, group)
    return (west + east) / 2 + 1j * (south + north) / 2, np.hypot(east - west, north - south)


def means(points: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The mean position of each group."""
    total, count = np.zeros(group.max() + 1, complex), np.zeros(group.max() + 1)
    for block in slices(len(group), _BLOCK):
        np.add.at(total, group[block], points[block].astype(complex))
        np.add.at(count, group[block], 1.0)
    return total / count


def scatter(vectors: Callable[[slice], np.ndarray], count: int) -> float:
    """The standard deviation of a vector a trace, which `vectors` gives for any block."""
    total, squares = 0j, 0.0
    for block in slices(count, _BLOCK):
        values = vectors(block)
        total += values.sum()
        squares += np.square(values.real).sum() + np.square(values.imag).sum()
    return float(np.sqrt(max(squares / count - abs(total / count) ** 2, 0)))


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
    cells, index = dense(pair(column, row, len(ys)))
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
