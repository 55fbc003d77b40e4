"""The normal equations of the finish.

The unknowns are the free stations' delays and a smooth residual moveout. Each bin's own time
is eliminated, so stations are coupled only within a spread length and the matrix is banded.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import blas, cho_solve_banded, cholesky_banded, lapack

from stackpower.compiled import kernel
from stackpower.statics.kernels import Array
from stackpower.statics.measure import Measurement
from stackpower.statics.problem import Problem
from stackpower.threads import slices


@kernel
def _add_products(band: Array, start: Array, column: Array, value: Array, weight: Array) -> None:
    """Add each sparse row's weighted outer product to a band, held as (column, depth)."""
    for row in range(len(weight)):
        for first in range(start[row], start[row + 1]):
            scaled, left = weight[row] * value[first], column[first]
            for second in range(first, start[row + 1]):
                band[left, column[second] - left] += scaled * value[second]


def band_order(problem: Problem) -> Array:
    """The free stations, in an order that keeps the matrix's band narrow."""
    stations = np.flatnonzero(problem.free)
    along = problem.layout.place[stations, problem.layout.axes[0]]
    return stations[np.argsort(along, kind="stable")]


class Normal:
    """The system for one Gauss-Newton step, over `stations` and the columns of `basis`.

    `damping` is the precision of the prior that pulls each station's delay toward zero.
    """

    def __init__(
        self,
        problem: Problem,
        seen: Measurement,
        stations: Array,
        basis: sparse.csr_array,
        damping: Array,
    ) -> None:
        layout, precision = problem.layout, seen.precision
        rank = np.full(layout.stations, -1, np.int32)
        rank[stations] = np.arange(len(stations))
        shot, receiver = rank[layout.shot], rank[layout.receiver]

        def by_bin_and_station(values: Array) -> sparse.csr_array:
            shape = (layout.bins, len(stations))
            one, other = (
                sparse.csr_array((values[at >= 0], (layout.bin[at >= 0], at[at >= 0])), shape)
                for at in (shot, receiver)
            )
            return one + other

        total = layout.by_bin(precision)
        share = precision / np.maximum(total, 1e-300)[layout.bin]
        mean = by_bin_and_station(share)  # of a bin's trace delays, from the stations'
        mean.sort_indices()
        difference, bend, weight = seen.roughness(problem)
        band = np.zeros((len(stations), _depth(mean, difference)))
        band[:, 0] = layout.by_station(precision)[stations] + damping
        both = (shot >= 0) & (receiver >= 0) & (precision > 0)
        place = (np.minimum(shot, receiver)[both], np.abs(shot - receiver)[both])
        np.add.at(band, place, precision[both])
        _accumulate(band, mean, -total)
        for run in slices(len(bend), 16384):
            _accumulate(band, difference[run] @ mean, weight[run])
        self.diagonal = band[:, 0].copy()
        self._factor = cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)
        self.pull = layout.by_station(seen.pull)[stations] + mean.T @ (
            difference.T @ (weight * bend)
        )

        middle = layout.by_bin(share * layout.square)
        square = layout.square - middle[layout.bin]
        rough = difference @ (sparse.diags_array(middle) @ basis)
        weighted = sparse.diags_array(weight) @ rough
        border = by_bin_and_station(precision * square).T @ basis + mean.T @ (
            difference.T @ weighted
        )
        self.border = border.toarray()
        within = sparse.diags_array(layout.by_bin(precision * square**2))
        self.corner = (basis.T @ within @ basis + rough.T @ weighted).toarray()
        self.moveout_pull = basis.T @ layout.by_bin(seen.pull * square) + weighted.T @ bend

    def solve(self, right: Array) -> Array:
        """Solve the stations' block."""
        return cho_solve_banded((self._factor, True), right, check_finite=False)

    def cost(self, directions: Array) -> Array:
        """The stations' block, seen along some columns."""
        rooted = np.array([self._times_factor(column, transposed=True) for column in directions.T])
        return rooted @ rooted.T

    def draw(self, random: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Columns of errors in the stations, and the part of each that is the station's alone."""
        white = random.standard_normal((len(self.diagonal), count))
        errors = lapack.dtbtrs(self._factor, white, uplo="L", trans="T")[0]
        alone = np.array([self._times_factor(column, transposed=False) for column in white.T])
        return errors, alone.T / self.diagonal[:, None]

    def _times_factor(self, vector: Array, transposed: bool) -> Array:
        return blas.dtbmv(len(self._factor) - 1, self._factor, vector, lower=1, trans=transposed)


def _accumulate(band: Array, rows: sparse.csr_array, weight: Array) -> None:
    rows.sort_indices()
    start, column = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
    _add_products(band, start, column, rows.data, weight)


def _depth(mean: sparse.csr_array, difference: sparse.csr_array) -> int:
    """How far apart in order two stations of one bin, or of one second difference, can be."""
    filled = np.diff(mean.indptr) > 0
    first, last = np.full(len(filled), mean.shape[1]), np.zeros(len(filled), int)
    first[filled] = mean.indices[mean.indptr[:-1][filled]]
    last[filled] = mean.indices[mean.indptr[1:][filled] - 1]
    triple = difference.indices.reshape(-1, 3)
    across = last[triple].max(axis=1) - first[triple].min(axis=1)
    return int(max((last - first).max(initial=0), across.max(initial=0))) + 1
