"""Sets of points on the ground, held as complex numbers x + iy."""

from __future__ import annotations

import numpy as np

from stackpower.survey.groups import BLOCK, distinct, flat_index, limits
from stackpower.threads import slices

# Positions this near may be one station: one coordinate unit, since headers hold whole numbers.
_WIDEST_JITTER = 1.01
_FINEST_TOLERANCE = 1e-9  # least tolerance over the survey's size; keeps cell numbers in 64 bits
_COMPACT_SHARE = 0.98  # share of position groups that must be compact; re-laid stations may not be
_SURVIVING_SHARE = 0.9  # share of position groups that must stay apart at twice the tolerance
# The survey runs along y only if its y extent is over this many times its x extent, so that
# rounding does not decide the axis of a square survey.
_CLEARLY_LONGER = 1.1
_SAMPLED_POINTS = 200  # points sampled to measure the usual station interval
_NEAREST = 5  # a point itself and its four neighbours on a grid
# Up to this many pairs of a point and a target, the nearest points are found by brute force; up to
# the second number, in strips. Either is quicker than importing SciPy's KDTree.
_FEW_PAIRS, _MANY_PAIRS = 100_000, 30_000_000
_STRIP = 64  # targets in a strip
_INTERVAL_SLACK = 0.2  # a step within this share of the usual one is an ordinary step


def boxes(points: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the diagonal of the box around each group."""
    (west, east), (south, north) = limits(points.real, group), limits(points.imag, group)
    return (west + east) / 2 + 1j * (south + north) / 2, np.hypot(east - west, north - south)


def means(points: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The mean position of each group."""
    total, count = np.zeros(group.max() + 1, complex), np.zeros(group.max() + 1)
    for block in slices(len(group), BLOCK):
        np.add.at(total, group[block], points[block].astype(complex))
        np.add.at(count, group[block], 1.0)
    return total / count


def corner(points: np.ndarray) -> complex:
    """The south-west corner of the box around all points."""
    return complex(points.real.min(), points.imag.min())


def extent(points: np.ndarray) -> float:
    """The diagonal of the box around all points."""
    return float(np.hypot(np.ptp(points.real), np.ptp(points.imag)))


def rounded(points: np.ndarray) -> np.ndarray:
    """Positions to six decimals, so that neither the origin nor the trace order changes them."""
    return np.round(points, 6)


def cluster(points: np.ndarray, survey_size: float) -> tuple[np.ndarray, float]:
    """A group for each point, such that points which differ only by jitter share one.

    Units are unknown, so the tolerance, also returned, is the widest that gives compact
    groups which stay apart when it is doubled.
    """
    (xs, column), (ys, row) = distinct(points.real), distinct(points.imag)
    cells, index = distinct(flat_index(column, row, len(ys)))
    places = rounded(xs[cells // len(ys)] - xs[0] + 1j * (ys[cells % len(ys)] - ys[0]))
    finest = survey_size * _FINEST_TOLERANCE
    tolerance = max(min(_WIDEST_JITTER, survey_size / 100) or _WIDEST_JITTER, finest)
    coarser = _touching(places, 2 * tolerance)
    while True:
        group = _touching(places, tolerance)
        compact = np.quantile(boxes(places, group)[1], _COMPACT_SHARE) <= 2 * tolerance
        if (compact and coarser.max() >= _SURVIVING_SHARE * group.max()) or tolerance < 2 * finest:
            return group[index], tolerance
        coarser, tolerance = group, tolerance / 2


def _touching(points: np.ndarray, size: float) -> np.ndarray:
    """Group points whose square cells touch, directly or through others."""
    column, row = (points.real / size).astype(np.int64), (points.imag / size).astype(np.int64)
    height = int(row.max()) + 2
    cells, index = distinct(column * height + row)
    beside = cells + np.array([[1], [height - 1], [height], [height + 1]])
    found = np.minimum(np.searchsorted(cells, beside), len(cells) - 1)
    linked = cells[found] == beside
    if not linked.any():  # stations well apart, so SciPy need not be imported
        return index
    from scipy.sparse import coo_array, csgraph

    links = coo_array((linked[linked], (linked.nonzero()[1], found[linked])), (len(cells),) * 2)
    return csgraph.connected_components(links, directed=False)[1][index]


def along_and_across(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(x, y), or (y, x) where the points reach clearly farther north than east."""
    x, y = points.real, points.imag
    return (y, x) if np.ptp(y) > _CLEARLY_LONGER * np.ptp(x) else (x, y)


def order_by_position(points: np.ndarray, tolerance: float) -> np.ndarray:
    """Indices that sort points along the survey, then across it; jitter does not count."""
    along, across = along_and_across(rounded(points - corner(points)))
    values, index = distinct(along)
    column = np.concatenate([[0], np.cumsum(np.diff(values) > tolerance)])[index]
    return np.lexsort((along, across, column))


def neighbour_steps(points: np.ndarray) -> np.ndarray:
    """Vectors from a sample of the points to neighbours at about the usual distance."""
    points = np.unique(points)
    if len(points) < 2:
        return np.ones(1, complex)
    sample = points[:: max(len(points) // _SAMPLED_POINTS, 1)]
    steps = points[nearest(points, sample, min(_NEAREST, len(points)))] - sample[:, None]
    distance = np.where(steps == 0, np.inf, np.abs(steps))
    usual = np.quantile(distance.min(axis=1), 0.5, method="lower")
    return steps[np.abs(distance - usual) < _INTERVAL_SLACK * usual]


def nearest(points: np.ndarray, targets: np.ndarray, count: int = 1) -> np.ndarray:
    """For each target, a row with the indices of the `count` nearest points, in no set order."""
    if len(points) * len(targets) <= _FEW_PAIRS:
        return _nearest_of_all(points, targets, count)
    if len(points) * len(targets) <= _MANY_PAIRS and len(points) > _STRIP:
        return _nearest_in_strips(points, targets, count)
    from scipy.spatial import KDTree

    tree = KDTree(np.c_[points.real, points.imag])
    return tree.query(np.c_[targets.real, targets.imag], range(1, count + 1))[1]


def _nearest_of_all(points: np.ndarray, targets: np.ndarray, count: int) -> np.ndarray:
    points, targets = np.asarray(points, complex), np.asarray(targets, complex)
    squared = (points.real - targets.real[:, None]) ** 2
    squared += (points.imag - targets.imag[:, None]) ** 2
    return np.argpartition(squared, count - 1)[:, :count]


def _nearest_in_strips(points: np.ndarray, targets: np.ndarray, count: int) -> np.ndarray:
    """Compare each strip of targets only with the points that could be nearest."""
    if np.ptp(points.imag) > np.ptp(points.real):
        points, targets = points * 1j, targets * 1j
    order, turn = np.argsort(points.real, kind="stable"), np.argsort(targets.real, kind="stable")
    points, found = points[order], np.empty((len(targets), count), int)
    along = points.real.copy()
    for strip in slices(len(targets), _STRIP):
        wanted = targets[turn[strip]]
        # Any `count` points set a limit on the distance; those beside the strip set a close one.
        first, last = along.searchsorted(wanted.real[[0, -1]])
        beside = points[max(first - count - _STRIP, 0) : last + count + _STRIP]
        reach = np.abs(beside[_nearest_of_all(beside, wanted, count)[:, -1]] - wanted).max()
        ends = wanted.real[[0, -1]] + np.array([-1, 1]) * reach
        low, high = along.searchsorted(ends[0]), along.searchsorted(ends[1], "right")
        low, high = max(min(low, first - count), 0), max(high, last + count)  # despite rounding
        found[turn[strip]] = order[low + _nearest_of_all(points[low:high], wanted, count)]
    return found


def triangle_weights(points: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each target, three points and their weights: linear in a triangle, else the nearest."""
    from scipy.spatial import Delaunay, QhullError

    index = np.repeat(nearest(points, targets), 3, axis=1)
    places, wanted = (np.c_[z.real, z.imag] for z in (points - points[0], targets - points[0]))
    weight = np.full(index.shape, 1 / 3)
    try:
        mesh = Delaunay(places)
    except QhullError:  # the places lie in a line
        return index, weight
    triangle = mesh.find_simplex(wanted)
    inside = triangle >= 0
    transform = mesh.transform[triangle[inside]]
    shares = np.einsum("bij,bj->bi", transform[:, :2], wanted[inside] - transform[:, 2])
    index[inside] = mesh.simplices[triangle[inside]]
    weight[inside] = np.c_[shares, 1 - shares.sum(axis=1)]
    return index, weight
