"""Solve the stations' block of the finish's normal equations.

A line's matrix is a narrow band, which is factored. A large 3-D survey's band would not fit, so
there only the band of small groups of stations is factored, and it guides conjugate gradients
that work straight from the traces' precisions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.threads import slices, thread_map

_BAND_ENTRIES = 2_000_000  # always allowed; larger surveys may have two a trace
_TOLERANCE = 1e-5
_ROUGH = 1e-2
_ITERATIONS = 500
_COLUMNS = 8  # multiplied at a time


class Matrix(NamedTuple):
    """The misfit of traces within their bins, the stack's roughness, and the damping."""

    shot: Array  # each trace's unknowns, in bin order; len(damping) where the station is held
    receiver: Array
    precision: Array
    bin_start: Array
    triple: Array  # (difference, 3): the bins of each second difference
    weight: Array
    damping: Array


@kernel
def _total(m: Matrix, row: int) -> float:
    total = 1e-300
    for t in range(m.bin_start[row], m.bin_start[row + 1]):
        total += m.precision[t]
    return total


@kernel
def _collect(m: Matrix, row: int, factor: float, dense: Array, used: Array, count: int) -> int:
    """Add to `dense` a multiple of each unknown's share in a bin; `used` lists those met."""
    factor /= _total(m, row)
    for t in range(m.bin_start[row], m.bin_start[row + 1]):
        for unknown in (m.shot[t], m.receiver[t]):
            if unknown < len(dense) and m.precision[t] > 0:
                if np.isnan(dense[unknown]):
                    dense[unknown], used[count] = 0.0, unknown
                    count += 1
                dense[unknown] += factor * m.precision[t]
    return count


@kernel
def _assemble(m: Matrix, band: Array) -> int:
    """Add as much of the matrix as `band` (column, depth) holds; return the depth of all of it."""
    size, held = band.shape
    dense, used, depth = np.full(size, np.nan), np.empty(size, np.int64), 1
    values = np.empty(size)
    band[:, 0] += m.damping
    for t in range(len(m.precision)):
        low, high = min(m.shot[t], m.receiver[t]), max(m.shot[t], m.receiver[t])
        if low < size:
            band[low, 0] += m.precision[t]
        if high < size:
            band[high, 0] += m.precision[t]
            if high - low < held:
                band[low, high - low] += m.precision[t]
    bins = len(m.bin_start) - 1
    for row in range(bins + len(m.weight)):
        if row < bins:
            count, weight = _collect(m, row, 1.0, dense, used, 0), -_total(m, row)
        else:
            count, weight = 0, m.weight[row - bins]
            for k in range(3):
                factor = -2.0 if k == 1 else 1.0
                count = _collect(m, m.triple[row - bins, k], factor, dense, used, count)
        for i in range(count):
            values[i], dense[used[i]] = dense[used[i]], np.nan
        low, high = size, 0
        for i in range(count):
            low, high = min(low, used[i]), max(high, used[i])
            band[used[i], 0] += weight * values[i] * values[i]
            for j in range(i if held > 1 else 0):
                band[min(used[i], used[j]), abs(used[i] - used[j])] += (
                    weight * values[i] * values[j]
                )
        depth = max(depth, high - low + 1)
    return depth


@kernel
def _multiply(m: Matrix, x: Array, signs: Array, out: Array) -> None:
    """Add to `out` the data's part of the matrix times `x`, whose last row is zero.

    With `signs`, one random bit a column for each trace and then each difference, add instead
    pulls whose covariance is that part.
    """
    bins, is_random = len(m.bin_start) - 1, len(signs) > 0
    mean, back = np.zeros((bins, _COLUMNS)), np.zeros((bins, _COLUMNS))
    value = np.empty(_COLUMNS)
    for row in range(bins):
        for t in range(m.bin_start[row], m.bin_start[row + 1]):
            s, r, precision = m.shot[t], m.receiver[t], m.precision[t]
            if is_random:
                for k in range(_COLUMNS):
                    value[k] = np.sqrt(precision) * (2.0 * (signs[t] >> k & 1) - 1)
            else:
                for k in range(_COLUMNS):
                    value[k] = precision * (x[s, k] + x[r, k])
            for k in range(_COLUMNS):
                out[s, k] += value[k]
                out[r, k] += value[k]
                back[row, k] -= value[k]
        total = _total(m, row)
        for k in range(_COLUMNS):
            mean[row, k] = -back[row, k] / total
    for row in range(len(m.weight)):
        a, b, c = m.triple[row, 0], m.triple[row, 1], m.triple[row, 2]
        for k in range(_COLUMNS):
            if is_random:
                bit = signs[len(m.precision) + row] >> k & 1
                bend = np.sqrt(m.weight[row]) * (2.0 * bit - 1)
            else:
                bend = m.weight[row] * (mean[a, k] - 2 * mean[b, k] + mean[c, k])
            back[a, k] += bend
            back[b, k] -= 2 * bend
            back[c, k] += bend
    for row in range(bins):
        total = _total(m, row)
        for t in range(m.bin_start[row], m.bin_start[row + 1]):
            s, r, share = m.shot[t], m.receiver[t], m.precision[t] / total
            for k in range(_COLUMNS):
                out[s, k] += share * back[row, k]
                out[r, k] += share * back[row, k]


class BandSolver:
    """`position` and `is_shot` describe the unknowns, which are in band order."""

    def __init__(self, matrix: Matrix, position: Array, is_shot: Array) -> None:
        self.matrix, size = matrix, len(matrix.damping)
        diagonal = np.zeros((size, 1))
        depth = _assemble(matrix, diagonal)
        self.diagonal = diagonal[:, 0]
        allowed = max(_BAND_ENTRIES, 2 * len(matrix.precision))
        self.group = None
        if size * depth > allowed:
            self.group = _groups(position, is_shot, size * np.sqrt(allowed / (size * depth)))
            damping = np.bincount(self.group, matrix.damping)
            merged = np.r_[self.group, len(damping)].astype(np.int32)
            shot, receiver = merged[matrix.shot], merged[matrix.receiver]
            matrix = matrix._replace(shot=shot, receiver=receiver, damping=damping)
            depth = _assemble(matrix, np.zeros((len(damping), 1)))
        band = np.zeros((len(matrix.damping), depth))
        _assemble(matrix, band)
        self._factor = cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)

    def times(self, x: Array) -> Array:
        """The matrix times some columns."""
        none = np.zeros(0, np.uint8)
        return self._by_blocks(x, lambda: none) + self.matrix.damping[:, None] * x

    def chance_pulls(self, random: np.random.Generator, count: int) -> Array:
        """Columns whose covariance is the matrix."""
        matrix = self.matrix
        bits = len(matrix.precision) + len(matrix.weight)
        white = random.standard_normal((len(matrix.damping), count))
        pulls = self._by_blocks(white, lambda: random.integers(256, size=bits, dtype=np.uint8))
        return pulls + np.sqrt(matrix.damping)[:, None] * white

    def solve(self, right: Array, rough: bool = False) -> Array:
        """Solve for some columns; to about a percent will do if `rough`."""
        if self.group is None:
            return self._solve_band(right)
        answer, residual = np.zeros_like(right), right.copy()
        direction = guess = self._approximate(residual)
        first = size = np.sum(residual * guess, axis=0)
        for _ in range(_ITERATIONS):
            if (size <= (_ROUGH if rough else _TOLERANCE) ** 2 * first).all():
                break
            image = self.times(direction)
            step = size / np.maximum(np.sum(direction * image, axis=0), 1e-300)
            answer += step * direction
            residual -= step * image
            guess = self._approximate(residual)
            before, size = size, np.sum(residual * guess, axis=0)
            direction = guess + size / np.maximum(before, 1e-300) * direction
        return answer

    def _approximate(self, right: Array) -> Array:
        """The answer of the groups, plus that of each station on its own."""
        assert self.group is not None
        merged = np.zeros((self._factor.shape[1], right.shape[1]))
        np.add.at(merged, self.group, right)
        return self._solve_band(merged)[self.group] + right / self.diagonal[:, None]

    def _solve_band(self, right: Array) -> Array:
        return cho_solve_banded((self._factor, True), right, check_finite=False)

    def _by_blocks(self, x: Array, signs: Callable[[], Array]) -> Array:
        def multiply(job: tuple[slice, Array]) -> Array:
            columns = x[:, job[0]]
            padded, out = np.zeros((2, len(x) + 1, _COLUMNS))
            padded[:-1, : columns.shape[1]] = columns
            _multiply(self.matrix, padded, job[1], out)
            return out[:-1, : columns.shape[1]]

        jobs = [(run, signs()) for run in slices(x.shape[1], _COLUMNS)]
        return np.hstack(thread_map(multiply, jobs))


def _groups(position: Array, is_shot: Array, most: float) -> Array:
    """Number at most `most` square patches of stations of one kind, in band order."""
    position = position - position.min(axis=0)
    side = position.max() / len(position)
    while True:
        cells = np.column_stack([position // side, is_shot])
        group = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        if group.max() < max(most, 8):
            break
        side *= 1.25
    middle = np.bincount(group, np.arange(len(group))) / np.bincount(group)
    return np.argsort(np.argsort(middle, kind="stable"))[group]
