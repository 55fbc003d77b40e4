"""Rows and columns of bins, from header numbers or from reflection points."""

from __future__ import annotations

import numpy as np

from stackpower.errors import InputError
from stackpower.survey import groups, points
from stackpower.survey.midpoints import Midpoints

Cells = tuple[np.ndarray, np.ndarray]  # a row and a column for each trace, or for each bin

_STRIDE = 4  # bins over which a step is measured, since a crooked line's centres scatter sideways
# Bins are a 3-D raster if the path through them, in order of number, is longer than this many times
# the survey's width plus its height.
_LONGEST_LINE = 1.8
_ROW_JUMP = 0.9  # a step that differs from the usual one by this many bins starts a new row
_LEAST_GAP = 0.2  # a gap under this share of the bin or station interval is only position jitter
_GAP_SLACK = 0.25  # a gap within this share of the median is an ordinary one
# A survey is cut into slabs across its long axis. It is 3-D if enough of its stations lie in slabs
# that are wider, or hold more receivers, than those of a crooked line could.
_SLAB_INTERVALS = 4.01  # slab length in station intervals; not whole, so edges miss the stations
_WIDEST_LINE_INTERVALS = 10
_MOST_SLAB_RECEIVERS = 9
_3D_SHARE = 0.4
_SLABS_A_KNOT = 3  # slabs for each knot of the smooth curve that follows a crooked line
# The grid is turned by 90 degrees only if the receiver steps favour the other axis by this margin,
# so that rounding cannot turn a square grid.
_CLEARLY_ACROSS = 0.1
_EDGE_TRIALS = 24  # trial positions of the bin edges within one bin; divisible by 2, 3 and 4
_CENTRING_WEIGHT = 0.1  # preference for a bin centred on zero; small, so it only breaks ties


def count_steps(numbers: np.ndarray) -> np.ndarray:
    """Numbers such as 10, 12, 14, 20 as 0, 1, 2, 5: neighbours differ by one and gaps stay."""
    distinct, index = groups.distinct(numbers)
    steps = np.diff(distinct.astype(float))
    if steps.size:
        steps = np.maximum(np.rint(steps / np.quantile(steps, 0.25, method="lower")), 1)
        steps = np.minimum(steps, 2**30 // len(steps))  # so that their sum fits in 32 bits
    return np.concatenate([[0], np.cumsum(steps)]).astype(np.int32)[index]


def cells_from_numbers(
    numbers: list[np.ndarray], bins: np.ndarray, midpoint: Midpoints | None
) -> Cells:
    """A cell for each bin, from its two header words, or one that may count through a 3-D survey.

    The bins are in order of their `numbers`, and `bins` has the bin of each trace.
    """
    steps = [count_steps(values) for values in numbers if np.ptp(values)] or [numbers[0] * 0]
    if len(steps) == 2:
        return steps[0], steps[1]
    column = steps[0].astype(np.int32, copy=False)
    if midpoint is None:
        return np.zeros_like(column), column
    centre = midpoint.centres(bins)
    if _crosses_repeatedly(centre):
        rows, columns = _raster_cells(column, centre)
        return rows.astype(np.int32), columns.astype(np.int32)
    along = points.along_and_across(centre)[0]
    return np.zeros_like(column), column if along[-1] >= along[0] else column.max() - column


def _crosses_repeatedly(centre: np.ndarray) -> bool:
    """Whether the bins, taken in order of number, cross the survey several times."""
    if len(centre) <= 2 * _STRIDE:
        return False
    stride = np.median(np.abs(centre[_STRIDE:] - centre[:-_STRIDE])) / _STRIDE
    return bool(stride * len(centre) > _LONGEST_LINE * (np.ptp(centre.real) + np.ptp(centre.imag)))


def _raster_cells(number: np.ndarray, centre: np.ndarray) -> Cells:
    """The grid of bins that are numbered row after row."""
    move, count = np.diff(centre), np.diff(number)
    step = complex(np.median((move / count).real), np.median((move / count).imag))
    within = np.abs(move - step * count) < _ROW_JUMP * abs(step)
    if within.mean() < 0.5:  # the bins are not numbered row by row, so use their positions
        return _grid_cells(centre, *_grid_axes(points.neighbour_steps(centre), None, 1))
    step = move[within].sum() / count[within].sum()
    rotated = centre * abs(step) / step
    run = np.concatenate([[0], np.cumsum(~within)])
    across = np.bincount(run, rotated.imag) / np.bincount(run)
    gaps = np.abs(np.diff(across))
    gaps = gaps[gaps > _LEAST_GAP * abs(step)]
    rows = _cell_numbers(across[run], _usual_gap(gaps) if gaps.size else abs(step))
    # Along a row, columns follow the bin numbers; the positions fix the row's first column.
    start = np.bincount(run, rotated.real / abs(step) - number) / np.bincount(run)
    columns = number + _cell_numbers(start, 1)[run]
    return rows, columns - columns.min()


def cells_from_points(point: Midpoints, share: float, size: float | None) -> Cells:
    """A cell for each trace. Cells are `size` wide, or else `share` of the station interval."""
    shots, receivers = point.shots, point.receivers
    steps = points.neighbour_steps(receivers)
    interval = float(np.abs(steps).mean())
    stations = np.concatenate([shots, receivers])
    # Half the angle of the summed squares is the direction in which the stations spread most.
    rotation = np.exp(-0.5j * np.angle(np.sum((stations - stations.mean()) ** 2)))
    rotated = (stations - receivers[0]) * rotation
    slab = groups.distinct(
        np.floor((rotated.real - rotated.real.min()) / (_SLAB_INTERVALS * interval))
    )[1]
    low, high = groups.limits(rotated.imag, slab)
    crowded = np.bincount(slab[len(shots) :], minlength=len(low)) > _MOST_SLAB_RECEIVERS
    if np.mean(((high - low > _WIDEST_LINE_INTERVALS * interval) | crowded)[slab]) > _3D_SHARE:
        rotation, along, across = _grid_axes(steps, points.neighbour_steps(shots), share)
        return _grid_cells(point, rotation, size or along, size or across, receivers[0])
    line = rotated[len(shots) :]
    centre = points.means(line, groups.distinct(slab[len(shots) :] // _SLABS_A_KNOT)[1])
    gaps = np.diff(np.sort(_distance_along(line, centre)))
    gaps = gaps[gaps > _LEAST_GAP * interval]
    size = size or share * (_usual_gap(gaps) if gaps.size else interval)
    zero = _distance_along(np.zeros(1, complex), centre)
    distance = groups.by_blocks(
        lambda block: _distance_along((point[block] - receivers[0]) * rotation, centre) - zero,
        len(point),
    )
    column = _cell_numbers(distance, size)
    return np.zeros_like(column), column


def _distance_along(point: np.ndarray, line: np.ndarray) -> np.ndarray:
    """How far along a line, which may bend but runs left to right, each point's foot lies."""
    if len(line) < 2:
        return point.real
    length = np.concatenate([[0], np.cumsum(np.abs(np.diff(line)))])
    heading = np.gradient(line)
    heading = np.interp(point.real, line.real, heading / np.abs(heading))
    away = point - np.interp(point.real, line.real, line)
    return np.interp(point.real, line.real, length) + (away * heading.conj()).real


def _grid_axes(
    steps: np.ndarray, shot_steps: np.ndarray | None, share: float
) -> tuple[complex, float, float]:
    """The rotation that lays receiver lines along x, and the bins' sides along and across them.

    The fourth power of a step is the same in all four directions of a grid, so they add up.
    """
    rotation = np.exp(-0.25j * np.angle(np.sum(steps**4)))
    along = float(np.abs(steps).mean())
    if np.sum((steps * rotation) ** 2).real < -_CLEARLY_ACROSS * len(steps) * along**2:
        rotation *= -1j
    across = along if shot_steps is None else float(np.abs(shot_steps).mean())
    return rotation, share * along, share * float(np.clip(across, along / 2, 2 * along))


def _grid_cells(
    point: np.ndarray | Midpoints,
    rotation: complex,
    along: float,
    across: float,
    origin: complex = 0,
) -> Cells:
    """Cells of a regular grid, whose rows `rotation` lays along x."""

    def cells(axis: complex, size: float) -> np.ndarray:
        distance = groups.by_blocks(lambda block: ((point[block] - origin) * axis).real, len(point))
        return _cell_numbers(distance, size)

    return cells(-1j * rotation, across), cells(rotation, along)


def _usual_gap(gaps: np.ndarray) -> float:
    """The mean of the ordinary gaps, in which rounding and jitter cancel."""
    middle = np.quantile(gaps, 0.5, method="lower")
    return float(gaps[np.abs(gaps - middle) < _GAP_SLACK * middle].mean())


def _cell_numbers(values: np.ndarray, size: float) -> np.ndarray:
    """The cell of each value, with the cells' edges put where the fewest values lie."""
    parts = _EDGE_TRIALS

    def scaled(block: slice) -> np.ndarray:
        return np.round(values[block] / size, 6)

    part = groups.by_blocks(
        lambda block: (np.rint(scaled(block) * parts).astype(int) % parts).astype(np.uint8),
        len(values),
    )
    counts = groups.sizes(part, parts)
    # The share of values near each trial edge, smoothed with a triangle.
    crowd = sum(np.roll(counts, k) * (4 - abs(k)) for k in range(-3, 4)) / len(values)
    # Among edges that are nearly as clear, prefer the one that centres a cell on zero.
    edge = np.argmin(crowd + _CENTRING_WEIGHT * np.abs(np.arange(parts) / parts - 0.49)) / parts
    least = np.floor(np.round(values.min() / size, 6) - edge)
    if values.max() / size - least >= 2**31 - 1:
        raise InputError(f"bins {size:g} wide are too many to number; raise binsize=")
    return groups.by_blocks(
        lambda block: (np.floor(scaled(block) - edge) - least).astype(np.int32), len(values)
    )
