"""Solve the stations' block of the finish's normal equations.

A line's matrix is a narrow band, which is factored. A large 3-D survey's band would not fit, so
there only the band of small groups of stations is factored, and it guides conjugate gradients
that work straight from the traces' precisions.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose import matrix
from stackpower.decompose.cholesky import BandCholesky
from stackpower.decompose.normal import Normal
from stackpower.decompose.sparse import Sparse
from stackpower.threads import slices

# The band is factored whole if it has at most this many entries. A line's may have two a trace.
_BAND_ENTRIES = 2_000_000
_TOLERANCE = 1e-4  # share of the first residual at which conjugate gradients stop
_ROUGH = 1e-2  # the looser tolerance for random draws, whose own scatter is far larger
_ITERATIONS = 500  # most steps of conjugate gradients; a few dozen are usual
_DEPENDENT = 1e-12  # share of the largest eigenvalue under which a direction adds nothing new
_COLUMNS = 32  # right-hand sides that conjugate gradients take at a time, to bound their memory


class BandSolver:
    """Solves with the sum of the stations' block of `normal` and the `prior` precision."""

    def __init__(self, normal: Normal, prior: Sparse) -> None:
        patches, index, size = normal.patches, normal.patches.index, len(normal.stations)
        self.patches, self.matrix, self.prior = patches, [normal.matrix], prior
        entries = size * max(patches.depth, int(np.abs(prior.row - prior.column).max()) + 1)
        allowed = max(_BAND_ENTRIES, 0 if index.is_3d else 2 * len(index.trace))
        self.group = None
        if entries > allowed:
            where = index.position[normal.stations], index.is_shot[normal.stations]
            self.group = _groups(*where, size * np.sqrt(allowed / entries))
            self._merge = Sparse.summing(self.group, self.group.max() + 1)
        band = self._band(None, self.group)
        self.diagonal = (band if self.is_direct else self._band(1, None))[:, 0].copy()
        self._factor = BandCholesky(band)

    @property
    def is_direct(self) -> bool:
        """Whether the whole band is factored."""
        return self.group is None

    def _band(self, depth: int | None, group: Array | None) -> Array:
        row, column, count = self.prior.row, self.prior.column, self.prior.shape[0]
        if group is not None:
            row, column, count = group[row], group[column], int(group.max()) + 1
        band = self.patches.sum(matrix.band, self.matrix, depth, given=group, count=count).rows
        below = row - column
        if depth is None and below.max() >= band.shape[1]:
            band = np.pad(band, ((0, 0), (0, below.max() + 1 - band.shape[1])))
        held = (below >= 0) & (below < band.shape[1])
        np.add.at(band, (column[held], below[held]), self.prior.value[held])
        return band

    def times(self, x: Array) -> Array:
        """The whole matrix times some columns."""
        if self.is_direct:
            return self._factor.times(x)
        out = self.prior @ x
        given = x.astype(np.float32, copy=False)
        out += self.patches.sum(matrix.times, self.matrix, given=given).rows
        return out

    def solve(self, right: Array, rough: bool = False) -> Array:
        """Solve for some columns; to about a percent will do if `rough`."""
        if self.is_direct:
            return self._factor.solve(right)
        answer = np.empty(right.shape)
        for run in slices(right.shape[1], _COLUMNS):
            answer[:, run] = self._iterate(right[:, run], _ROUGH if rough else _TOLERANCE)
        return answer

    def _iterate(self, right: Array, tolerance: float) -> Array:
        """Block conjugate gradients: every column may use the directions of all the others.

        Directions and the answer are rounded as `times` would round them.
        """
        answer, residual = np.zeros(right.shape), right.astype(float)
        direction = guess = self._approximate(residual)
        first = np.einsum("ij,ij->j", residual, guess)
        for _ in range(_ITERATIONS):
            if (np.einsum("ij,ij->j", residual, guess) <= tolerance**2 * first).all():
                break
            direction = (direction @ _whitening(direction.T @ direction)).astype(np.float32)
            image, direction = self.times(direction), direction.astype(float)
            root = _whitening(direction.T @ image)
            step = root @ (root.T @ (direction.T @ residual))
            answer += direction @ step
            residual -= image @ step
            guess = self._approximate(residual)
            direction = guess - direction @ (root @ (root.T @ (image.T @ guess)))
        return answer.astype(np.float32)

    def draw(self, random: np.random.Generator, count: int, root: Sparse) -> tuple[Array, Array]:
        """Columns whose covariance is the inverse matrix, and the matrix times them.

        The prior precision is root.T @ root.
        """
        white = random.standard_normal((len(self.diagonal), count))
        if self.is_direct:
            draws = self._factor.colour(white)
            return draws, self.times(draws)
        forces, seed = root.T @ white, int(random.integers(2**32))
        del white
        forces += self.patches.sum(matrix.noise, self.matrix, seed, count).rows
        return self.solve(forces, rough=True), forces

    def _approximate(self, right: Array) -> Array:
        """The preconditioner: the answer for the groups, plus that of each station on its own."""
        guess = right / self.diagonal[:, None]
        guess += self._factor.solve(self._merge @ right)[self.group]
        return guess


def _whitening(gram: Array) -> Array:
    """Combinations of some columns that are orthonormal, from their inner products."""
    scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-300))
    power, axes = np.linalg.eigh(scale[:, None] * (gram + gram.T) / 2 * scale)
    kept = power > _DEPENDENT * power.max()
    return scale[:, None] * axes[:, kept] / np.sqrt(power[kept])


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
