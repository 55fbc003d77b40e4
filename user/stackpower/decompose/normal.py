"""The normal equations of the finish.

The unknowns are the free stations' delays and a smooth residual moveout. Each bin's own time
is eliminated, so stations are coupled only within a spread length and the matrix is banded.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.decompose.banded import BandSolver, Matrix
from stackpower.survey.trace_index import TraceIndex


def band_order(index: TraceIndex, free: Array) -> Array:
    """The free stations, in an order that keeps the matrix's band narrow."""
    stations = np.flatnonzero(free)
    along = index.place[stations, index.axes[0]]
    return stations[np.argsort(along, kind="stable")]


class Normal:
    """The system for one Gauss-Newton step, over `stations` and the columns of `basis`.

    `damping` is the precision of the prior that pulls each station's delay toward zero.
    """

    def __init__(
        self,
        index: TraceIndex,
        gradient: Array,
        precision: Array,
        roughness: tuple[sparse.csr_array, Array, Array],
        stations: Array,
        basis: sparse.csr_array,
        damping: Array,
    ) -> None:
        rank = np.full(index.stations, len(stations), np.int32)  # held ones read a row of zeros
        rank[stations] = np.arange(len(stations))
        difference, bend, weight = roughness
        matrix = Matrix(
            shot=rank[index.shot],
            receiver=rank[index.receiver],
            precision=precision,
            bin_start=index.bin_start,
            triple=difference.indices.reshape(-1, 3).astype(np.int32),
            weight=weight,
            damping=damping,
        )
        self._solver = BandSolver(matrix, index.position[stations], index.is_shot[stations])
        self.diagonal, self.is_factored = self._solver.diagonal, self._solver.group is None
        total = index.by_bin(precision)
        inverse = np.divide(1, total, out=np.zeros_like(total), where=total > 0)

        def by_bin_and_station(values: Array) -> list[sparse.csr_array]:
            shape = (index.bins, len(stations) + 1)
            ends = (matrix.shot, matrix.receiver)
            return [sparse.csr_array((values, at, index.bin_start), shape) for at in ends]

        def to_stations(values: Array, by_bin: Array | sparse.csr_array) -> Array:
            """Sum over each station's traces a value a trace times a row a bin."""
            shots, receivers = (table.T @ by_bin for table in by_bin_and_station(values))
            both = shots + receivers
            return (both.toarray() if sparse.issparse(both) else both)[:-1]

        rough_gradient = inverse * (difference.T @ (weight * bend))
        self.gradient = index.by_station(gradient)[stations] + to_stations(
            precision, rough_gradient
        )

        middle = inverse * index.by_bin(precision * index.offset_squared)
        square = index.offset_squared - middle.astype(np.float32)[index.bin]
        rough = difference @ (sparse.diags_array(middle) @ basis)
        weighted = sparse.diags_array(weight) @ rough
        self.border = to_stations(precision * square, basis) + to_stations(
            precision, sparse.diags_array(inverse) @ (difference.T @ weighted)
        )
        within = sparse.diags_array(index.by_bin(precision * square**2))
        self.corner = (basis.T @ within @ basis + rough.T @ weighted).toarray()
        self.moveout_gradient = basis.T @ index.by_bin(gradient * square) + weighted.T @ bend

    def solve(self, right: Array) -> Array:
        """Solve the stations' block."""
        return self._solver.solve(right.reshape(len(right), -1)).reshape(right.shape)

    def inverse_columns(self, pushed: Array) -> Array:
        """The inverse matrix's columns for some unknowns."""
        pushes = np.zeros((len(self.gradient), len(pushed)))
        pushes[pushed, np.arange(len(pushed))] = 1
        return self.solve(pushes)

    def cost(self, directions: Array) -> Array:
        """The stations' block, seen along some columns."""
        return directions.T @ self._solver.times(directions)

    def draw(self, random: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Columns of errors in the stations, and the part of each that is the station's alone."""
        pulls = self._solver.chance_pulls(random, count)
        return self._solver.solve(pulls, rough=True), pulls / self.diagonal[:, None]
