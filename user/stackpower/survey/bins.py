"""Rows and columns of bins, from header numbers or from reflection points."""

from __future__ import annotations

import numpy as np

from stackpower.errors import InputError
from stackpower.survey import points

Cells = tuple[np.ndarray, np.ndarray]  # a row and a column for each trace


def count_steps(numbers: np.ndarray) -> np.ndarray:
    """Numbers such as 10, 12, 14, 20 as 0, 1, 2, 5: neighbours differ by one and gaps stay."""
    distinct, index = points.dense(numbers)
    steps = np.diff(distinct.astype(float))
    if steps.size:
        steps = np.maximum(np.rint(steps / np.quantile(steps, 0.25, method="lower")), 1)
        steps = np.minimum(steps, 2**30 // len(steps))  # so that the sum fits
    return np.concatenate([[0], np.cumsum(steps)]).astype(np.int32)[index]


def cells_from_numbers(numbers: list[np.ndarray], midpoint: np.ndarray | None) -> Cells:
    """Cells from two header words, or from one, which may count through a 3-D survey."""
    steps = [count_steps(values) for values in numbers if np.ptp(values)] or [numbers[0] * 0]
    if len(steps) == 2:
        return steps[0], steps[1]
    column = steps[0].astype(np.int32, copy=False)
    if midpoint is None:
        return np.zeros_like(column), column
    distinct, index = points.dense(column)
    centre = points.tidy(points.means(midpoint, index))
    if _doubles_back(centre):
        rows, columns = _raster(distinct, centre)
        return rows.astype(np.int32)[index], columns.astype(np.int32)[index]
    along = points.along_and_across(centre)[0]
    return np.zeros_like(column), column if along[-1] >= along[0] else column.max() - column


def _doubles_back(centre: np.ndarray) -> bool:
    """Whether the bins, taken in order of number, cross the survey several times."""
    if len(centre) < 9:
        return False
    # Strides of several bins, because centres on a crooked line scatter sideways.
    stride = np.median(np.abs(centre[4:] - centre[:-4])) / 4
    return bool(stride * len(centre) > 1.8 * (np.ptp(centre.real) + np.ptp(centre.imag)))


def _raster(number: np.ndarray, centre: np.ndarray) -> Cells:
    """The grid of bins that are numbered row after row."""
    move, count = np.diff(centre), np.diff(number)
    step = complex(np.median((move / count).real), np.median((move / count).imag))
    within = np.abs(move - step * count) < 0.9 * abs(step)
    if within.mean() < 0.5:  # numbered in some other order
        return _lattice(centre, *_frame(points.neighbour_steps(centre), None, 1))
    step = move[within].sum() / count[within].sum()
    turned = centre * abs(step) / step
    run = np.concatenate([[0], np.cumsum(~within)])
    across = np.bincount(run, turned.imag) / np.bincount(run)
    gaps = np.abs(np.diff(across))
    gaps = gaps[gaps > 0.2 * abs(step)]
    rows = _snap(across[run], _usual(gaps) if gaps.size else abs(step))
    # The numbers keep the bins of a run apart; positions only place the run.
    start = np.bincount(run, turned.real / abs(step) - number) / np.bincount(run)
    columns = number + _snap(start, 1)[run]
    return rows, columns - columns.min()


def cells_from_points(
    point: np.ndarray, shots: np.ndarray, receivers: np.ndarray, share: float, size: float | None
) -> Cells:
    """Bin reflection points. Bins are `size` wide, or else `share` of the station interval."""
    steps = points.neighbour_steps(receivers)
    interval = float(np.abs(steps).mean())
    stations = np.concatenate([shots, receivers])
    # Half the angle of the summed squares is the direction in which the stations spread most.
    turn = np.exp(-0.5j * np.angle(np.sum((stations - stations.mean()) ** 2)))
    turned = (stations - receivers[0]) * turn
    slab = points.dense(np.floor((turned.real - turned.real.min()) / (4.01 * interval)))[1]
    low, high = points.limits(turned.imag, slab)
    crowded = np.bincount(slab[len(shots) :], minlength=len(low)) > 9
    if np.mean(((high - low > 10 * interval) | crowded)[slab]) > 0.4:
        turn, along, across = _frame(steps, points.neighbour_steps(shots), share)
        return _lattice(point, turn, size or along, size or across, receivers[0])
    line = turned[len(shots) :]
    centre = points.means(line, points.dense(slab[len(shots) :] // 3)[1])
    gaps = np.diff(np.sort(_distance_along(line, centre)))
    gaps = gaps[gaps > 0.2 * interval]
    size = size or share * (_usual(gaps) if gaps.size else interval)
    zero = _distance_along(np.zeros(1, complex), centre)
    distance = points.by_blocks(
        lambda block: _distance_along((point[block] - receivers[0]) * turn, centre) - zero,
        len(point),
    )
    column = _snap(distance, size)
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


def _frame(
    steps: np.ndarray, shot_steps: np.ndarray | None, share: float
) -> tuple[complex, float, float]:
    """The turn that lays receiver lines along x, and the bins' sides along and across them."""
    turn = np.exp(-0.25j * np.angle(np.sum(steps**4)))
    along = float(np.abs(steps).mean())
    if np.sum((steps * turn) ** 2).real < -0.1 * len(steps) * along**2:
        turn *= -1j
    across = along if shot_steps is None else float(np.abs(shot_steps).mean())
    return turn, share * along, share * float(np.clip(across, along / 2, 2 * along))


def _lattice(
    point: np.ndarray, turn: complex, along: float, across: float, origin: complex = 0
) -> Cells:
    def cells(axis: complex, size: float) -> np.ndarray:
        distance = points.by_blocks(lambda block: ((point[block] - origin) * axis).real, len(point))
        return _snap(distance, size)

    return cells(-1j * turn, across), cells(turn, along)


def _usual(gaps: np.ndarray) -> float:
    """The mean of the ordinary gaps, in which rounding and jitter cancel."""
    middle = np.quantile(gaps, 0.5, method="lower")
    return float(gaps[np.abs(gaps - middle) < 0.25 * middle].mean())


def _snap(values: np.ndarray, size: float) -> np.ndarray:
    """The cell of each value, with the cells' edges put where the fewest values lie."""
    parts = 24

    def scaled(block: slice) -> np.ndarray:
        return np.round(values[block] / size, 6)

    part = points.by_blocks(
        lambda block: (np.rint(scaled(block) * parts).astype(int) % parts).astype(np.uint8),
        len(values),
    )
    share = np.bincount(part, minlength=parts)
    crowd = sum(np.roll(share, k) * (4 - abs(k)) for k in range(-3, 4)) / len(values)
    # Among edges that are nearly as clear, take the one that centres a cell on zero.
    edge = np.argmin(crowd + 0.1 * np.abs(np.arange(parts) / parts - 0.49)) / parts
    least = np.floor(np.round(values.min() / size, 6) - edge)
    if values.max() / size - least >= 2**31 - 1:
        raise InputError(f"bins {size:g} wide are too many to number; raise binsize=")
    return points.by_blocks(
        lambda block: (np.floor(scaled(block) - edge) - least).astype(np.int32), len(values)
    )
