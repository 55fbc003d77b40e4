"""Solve the stations' block of the finish's normal equations.

A line's matrix is a narrow band, which is factored. A large 3-D survey's band would not fit, so
there only the band of small groups of stations is factored, and it guides conjugate gradients
that work straight from the traces' precisions.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.decompose.cholesky import BandCholesky
from stackpower.decompose.terms import indicator, second_differences
from stackpower.threads import slices, thread_map

# The band is factored whole if it has at most this many entries, or at most two for each trace.
_BAND_ENTRIES = 2_000_000
_TOLERANCE = 1e-4  # share of the first residual at which conjugate gradients stop
_ROUGH = 1e-2  # the looser tolerance for random draws, whose own scatter is far larger
_ITERATIONS = 500  # most steps of conjugate gradients; a few dozen are usual
_COLUMNS = 8  # right-hand sides that `_multiply` handles at a time


class Matrix(NamedTuple):
    """The data's part of the matrix: traces' misfits within their bins, and the stack's roughness.

    Each bin has a time of its own in each time window, and those unknowns are eliminated.
    """

    # The unknown's number for each trace's shot and receiver, with traces in bin order. A held
    # station has the number one past the last unknown.
    shot: Array
    receiver: Array
    precision: Array  # (trace, window): one over the variance of the trace's time
    bin_start: Array
    total: Array  # (bin, window): the sum of the bin's precisions, never zero
    triple: Array  # (difference, 3): the bins of each second difference of the stack's times
    weight: Array  # the weight of each second difference


@kernel
def _assemble(m: Matrix, band: Array) -> int:
    """Add as much of the matrix as `band` (column, depth) holds; return the depth of all of it."""
    size, held = band.shape
    bins, windows = m.total.shape
    # A bin, or a triple of bins, joins the few unknowns used[:count]. Unknown k is at slot[k].
    slot, used = np.full(size, -1), np.empty(size, np.int64)
    values, depth = np.empty((size, windows)), 1
    for row in range(bins + len(m.weight)):
        is_bin, count, low, high = row < bins, 0, size, 0
        for k in range(1 if is_bin else 3):
            member = row if is_bin else m.triple[row - bins, k]
            factor = (-2.0 if k == 1 else 1.0) / m.total[member].sum()
            for t in range(m.bin_start[member], m.bin_start[member + 1]):
                precision = 0.0
                for w in range(windows):
                    precision += m.precision[t, w]
                for unknown in (m.shot[t], m.receiver[t]):
                    if unknown == size or precision == 0:
                        continue
                    if slot[unknown] < 0:
                        slot[unknown], used[count], count = count, unknown, count + 1
                        low, high = min(low, unknown), max(high, unknown)
                        for w in range(windows):
                            values[count - 1, w] = 0
                    if is_bin:
                        band[unknown, 0] += precision
                        for w in range(windows):
                            values[slot[unknown], w] += m.precision[t, w] / np.sqrt(m.total[row, w])
                    else:
                        values[slot[unknown], 0] += factor * precision
                first, second = min(m.shot[t], m.receiver[t]), max(m.shot[t], m.receiver[t])
                if is_bin and second < size and second - first < held:
                    band[first, second - first] += precision
        weight, layers = (-1.0, windows) if is_bin else (m.weight[row - bins], 1)
        for i in range(count):
            slot[used[i]] = -1
            for j in range(0 if held > 1 else i, i + 1):
                product = values[i, 0] * values[j, 0]
                for w in range(1, layers):
                    product += values[i, w] * values[j, w]
                band[min(used[i], used[j]), abs(used[i] - used[j])] += weight * product
        depth = max(depth, high - low + 1)
    return depth


@kernel
def _multiply(m: Matrix, x: Array, out: Array) -> None:
    """Add to `out` the matrix times the _COLUMNS columns of `x`, whose last row is zero."""
    bins, windows = m.total.shape
    mean, force = np.zeros((bins, _COLUMNS)), np.zeros((bins, _COLUMNS))
    level, value = np.empty((windows, _COLUMNS)), np.empty(_COLUMNS)
    for row in range(bins):
        for t in range(m.bin_start[row], m.bin_start[row + 1]):
            s, r, precision = m.shot[t], m.receiver[t], 0.0
            for w in range(windows):
                precision += m.precision[t, w]
            for k in range(_COLUMNS):
                mean[row, k] += precision * (x[s, k] + x[r, k])
    for row in range(len(m.weight)):
        a, b, c = m.triple[row, 0], m.triple[row, 1], m.triple[row, 2]
        first, middle, last = 1 / m.total[a].sum(), -2 / m.total[b].sum(), 1 / m.total[c].sum()
        for k in range(_COLUMNS):
            bend = m.weight[row] * (first * mean[a, k] + middle * mean[b, k] + last * mean[c, k])
            force[a, k] += first * bend
            force[b, k] += middle * bend
            force[c, k] += last * bend
    for row in range(bins):
        level[:] = 0  # the bin's time in each window
        for t in range(m.bin_start[row], m.bin_start[row + 1]):
            s, r = m.shot[t], m.receiver[t]
            for w in range(windows):
                share = m.precision[t, w] / m.total[row, w]
                for k in range(_COLUMNS):
                    level[w, k] += share * (x[s, k] + x[r, k])
        for t in range(m.bin_start[row], m.bin_start[row + 1]):
            s, r = m.shot[t], m.receiver[t]
            value[:] = 0
            for w in range(windows):
                for k in range(_COLUMNS):
                    misfit = x[s, k] + x[r, k] - level[w, k] + force[row, k]
                    value[k] += m.precision[t, w] * misfit
            for k in range(_COLUMNS):
                out[s, k] += value[k]
                out[r, k] += value[k]


class BandSolver:
    """Solves with the sum of `matrix` and the `prior` precision, whose unknowns are in band order.

    `position` and `is_shot` describe the unknowns.
    """

    def __init__(
        self, matrix: Matrix, prior: sparse.csr_array, position: Array, is_shot: Array
    ) -> None:
        self.matrix, self.prior, size = matrix, prior, len(is_shot)
        self.diagonal, depth = _diagonal_and_depth(matrix, prior)
        allowed = max(_BAND_ENTRIES, 2 * len(matrix.precision))
        self.group = None
        if size * depth > allowed:
            self.group = _groups(position, is_shot, size * np.sqrt(allowed / (size * depth)))
            self._members = indicator(self.group, self.group.max() + 1)
            prior = sparse.csr_array(self._members.T @ prior @ self._members)
            merged = np.r_[self.group, prior.shape[0]].astype(np.int32)
            matrix = matrix._replace(shot=merged[matrix.shot], receiver=merged[matrix.receiver])
            depth = _diagonal_and_depth(matrix, prior)[1]
        band, lower = np.zeros((prior.shape[0], depth)), sparse.tril(prior, format="coo")
        band[lower.col, lower.row - lower.col] = lower.data
        _assemble(matrix, band)
        self._factor = BandCholesky(band)

    def times(self, x: Array) -> Array:
        """The whole matrix times some columns."""
        if self.group is None:
            return self._factor.times(x)

        def multiply(run: slice) -> Array:
            columns = x[:, run]
            padded, out = np.zeros((2, len(x) + 1, _COLUMNS))
            padded[:-1, : columns.shape[1]] = columns
            _multiply(self.matrix, padded, out)
            return out[:-1, : columns.shape[1]]

        return np.hstack(thread_map(multiply, slices(x.shape[1], _COLUMNS))) + self.prior @ x

    def solve(self, right: Array, rough: bool = False) -> Array:
        """Solve for some columns; to about a percent will do if `rough`."""
        if self.group is None:
            return self._factor.solve(right)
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

    def draw(
        self, random: np.random.Generator, count: int, root: sparse.csr_array
    ) -> tuple[Array, Array]:
        """Columns whose covariance is the inverse matrix, and the matrix times them.

        The prior precision is root.T @ root.
        """
        white = random.standard_normal((len(self.diagonal), count))
        if self.group is None:
            draws = self._factor.colour(white)
            return draws, self.times(draws)
        forces = root.T @ white + np.column_stack([self._noise(random) for _ in range(count)])
        return self.solve(forces, rough=True), forces

    def _noise(self, random: np.random.Generator) -> Array:
        """The gradient that random timing errors give; its covariance is the data's matrix.

        It takes the windows together, which differs only where mutes vary within a bin.
        """
        m, size = self.matrix, len(self.diagonal)
        precision, total, fold = self._trace_precision, m.total.sum(axis=1), np.diff(m.bin_start)
        error = np.sqrt(precision) * random.standard_normal(len(precision), np.float32)
        bend = np.sqrt(m.weight) * random.standard_normal(len(m.weight))
        force = second_differences(m.triple, len(total)).T @ bend
        force -= np.diff(np.r_[0, np.cumsum(error, dtype=float)][m.bin_start])
        error = error + precision * np.repeat(force / total, fold)
        return (np.bincount(m.shot, error, size + 1) + np.bincount(m.receiver, error, size + 1))[
            :-1
        ]

    @cached_property
    def _trace_precision(self) -> Array:
        return self.matrix.precision.sum(axis=1)

    def _approximate(self, right: Array) -> Array:
        """The preconditioner: the answer for the groups, plus that of each station on its own."""
        coarse = self._factor.solve(self._members.T @ right)
        return coarse[self.group] + right / self.diagonal[:, None]


def _diagonal_and_depth(matrix: Matrix, prior: sparse.csr_array) -> tuple[Array, int]:
    diagonal, links = prior.diagonal()[:, None].copy(), prior.tocoo()
    depth = _assemble(matrix, diagonal)
    return diagonal[:, 0], max(depth, int(np.abs(links.row - links.col).max()) + 1)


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
