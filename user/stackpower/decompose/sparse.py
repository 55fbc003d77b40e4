"""A sparse matrix that can only multiply.

SciPy's sparse matrices take longer to import than an ordinary line takes to solve.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel


@dataclass(frozen=True)
class Sparse:
    """Entries at the same row and column add up."""

    row: Array
    column: Array
    value: Array
    shape: tuple[int, int]

    @classmethod
    def summing(cls, group: Array, groups: int) -> Sparse:
        """The matrix that sums the rows of each group."""
        return cls(group, np.arange(len(group)), np.ones(len(group)), (groups, len(group)))

    @property
    def T(self) -> Sparse:
        return Sparse(self.column, self.row, self.value, self.shape[::-1])

    def __matmul__(self, x: Array) -> Array:
        if x.ndim == 1:
            return np.bincount(self.row, self.value * x[self.column], self.shape[0])
        out = np.zeros((self.shape[0], x.shape[1]), np.result_type(x, float))
        row, column = (np.ascontiguousarray(each, np.int32) for each in (self.row, self.column))
        value, x = np.ascontiguousarray(self.value, float), np.ascontiguousarray(x, out.dtype)
        _add_rows(row, column, value, x.view(float), out.view(float))
        return out

    def gram(self) -> Sparse:
        """The transpose times the matrix, whose rows should have few entries."""
        order, first, second = np.argsort(self.row, kind="stable"), [], []
        for apart in itertools.count():
            one, other = order[: len(order) - apart], order[apart:]
            same = self.row[one] == self.row[other]
            first += [one[same], other[same]][: 1 + (apart > 0)]
            second += [other[same], one[same]][: 1 + (apart > 0)]
            if not same.any():
                break
        one, other = np.concatenate(first), np.concatenate(second)
        value = self.value[one] * self.value[other]
        return Sparse(self.column[one], self.column[other], value, (self.shape[1],) * 2)


@kernel
def _add_rows(row: Array, column: Array, value: Array, x: Array, out: Array) -> None:
    for entry in range(len(row)):
        target, source, factor = np.uintp(row[entry]), np.uintp(column[entry]), value[entry]
        if factor != 0:
            for k in range(np.uintp(x.shape[1])):
                out[target, k] += factor * x[source, k]
