"""The normal equations of the finish.

The unknowns are the free stations' delays and a smooth residual moveout. Each bin's own time
is eliminated, so stations are coupled only within a spread length and the matrix is banded.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.decompose.banded import BandSolver, Matrix
from stackpower.statics.model.problem import Problem
from stackpower.statics.refine.measure import Measurement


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
        layout = problem.layout
        rank = np.full(layout.stations, len(stations), np.int32)  # held ones read a row of zeros
        rank[stations] = np.arange(len(stations))
        difference, bend, weight = seen.roughness(problem)
        matrix = Matrix(
            shot=rank[layout.shot],
            receiver=rank[layout.receiver],
            precision=seen.precision,
            bin_start=layout.bin_start,
            triple=difference.indices.reshape(-1, 3).astype(np.int32),
            weight=weight,
            damping=damping,
        )
        self._solver = BandSolver(matrix, layout.position[stations], layout.is_shot[stations])
        self.diagonal, self.is_factored = self._solver.diagonal, self._solver.group is None
        total = layout.by_bin(seen.precision)
        inverse = np.divide(1, total, out=np.zeros_like(total), where=total > 0)

        def by_bin_and_station(values: Array) -> list[sparse.csr_array]:
            shape = (layout.bins, len(stations) + 1)
            ends = (matrix.shot, matrix.receiver)
            return [sparse.csr_array((values, at, layout.bin_start), shape) for at in ends]

        def to_stations(values: Array, by_bin: Array | sparse.csr_array) -> Array:
            """Sum over each station's traces a value a trace times a row a bin."""
            shots, receivers = (table.T @ by_bin for table in by_bin_and_station(values))
            both = shots + receivers
            return (both.toarray() if sparse.issparse(both) else both)[:-1]

        rough_pull = inverse * (difference.T @ (weight * bend))
        self.pull = layout.by_station(seen.pull)[stations] + to_stations(seen.precision, rough_pull)

        middle = inverse * layout.by_bin(seen.precision * layout.square)
        square = layout.square - middle.astype(np.float32)[layout.bin]
        rough = difference @ (sparse.diags_array(middle) @ basis)
        weighted = sparse.diags_array(weight) @ rough
        self.border = to_stations(seen.precision * square, basis) + to_stations(
            seen.precision, sparse.diags_array(inverse) @ (difference.T @ weighted)
        )
        within = sparse.diags_array(layout.by_bin(seen.precision * square**2))
        self.corner = (basis.T @ within @ basis + rough.T @ weighted).toarray()
        self.moveout_pull = basis.T @ layout.by_bin(seen.pull * square) + weighted.T @ bend

    def solve(self, right: Array) -> Array:
        """Solve the stations' block."""
        return self._solver.solve(right.reshape(len(right), -1)).reshape(right.shape)

    def give(self, pushed: Array) -> Array:
        """A column for each of some unknowns: how all answer a unit push on that one."""
        pushes = np.zeros((len(self.pull), len(pushed)))
        pushes[pushed, np.arange(len(pushed))] = 1
        return self.solve(pushes)

    def cost(self, directions: Array) -> Array:
        """The stations' block, seen along some columns."""
        return directions.T @ self._solver.times(directions)

    def draw(self, random: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Columns of errors in the stations, and the part of each that is the station's alone."""
        pulls = self._solver.chance_pulls(random, count)
        return self._solver.solve(pulls, rough=True), pulls / self.diagonal[:, None]
