"""Cholesky factors of a band matrix, in dense blocks.

LAPACK's band solver takes one right side at a time. Blocks as wide as the band make the matrix
block tridiagonal, so that a hundred right sides are solved by a few matrix products.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.threads import slices

_NARROWEST = 64  # fewest rows in a block; below this the calls cost more than the arithmetic


class BandCholesky:
    """The factor L of the symmetric matrix whose entry (k + d, k) is band[k, d]."""

    def __init__(self, band: Array) -> None:
        size, depth = band.shape
        self.blocks = slices(size, max(depth, _NARROWEST))
        self.diagonal: list[Array] = []  # L's triangular blocks
        self.inverse: list[Array] = []  # the inverse of each triangular block
        self.below: list[Array] = []  # L's block under each triangular block
        for block in self.blocks:
            width = block.stop - block.start
            # Unpack the band: reading padded rows with a stride one shorter shifts row k by k.
            skewed = np.zeros((width, width + depth + 1))
            skewed[:, :depth] = band[block]
            columns = skewed.ravel()[: width * (width + depth)].reshape(width, -1).T
            square, under = columns[:width], columns[width : size - block.start]
            if self.below:
                reached = len(self.below[-1])
                square[:reached, :reached] -= self.below[-1] @ self.below[-1].T
            self.diagonal.append(np.linalg.cholesky(square))
            self.inverse.append(_invert(self.diagonal[-1]))
            self.below.append(under @ self.inverse[-1].T)

    def solve(self, right: Array) -> Array:
        """The inverse matrix times some columns."""
        x = np.array(right, float)
        for block, inverse, below in zip(self.blocks, self.inverse, self.below, strict=True):
            x[block] = inverse @ x[block]
            x[block.stop : block.stop + len(below)] -= below @ x[block]
        return self.colour(x)

    def colour(self, white: Array) -> Array:
        """Solve with L's transpose. This gives white noise the inverse matrix as its covariance."""
        x = white.copy()
        for block, inverse, below in zip(
            self.blocks[::-1], self.inverse[::-1], self.below[::-1], strict=True
        ):
            x[block] -= below.T @ x[block.stop : block.stop + len(below)]
            x[block] = inverse.T @ x[block]
        return x

    def times(self, x: Array) -> Array:
        """The matrix times some columns."""
        out = np.zeros_like(x)
        for block, diagonal, below in zip(self.blocks, self.diagonal, self.below, strict=True):
            after = slice(block.stop, block.stop + len(below))
            half = diagonal.T @ x[block] + below.T @ x[after]
            out[block] += diagonal @ half
            out[after] += below @ half
        return out


def _invert(lower: Array) -> Array:
    """The inverse of a triangular matrix, by halves, which spares the work on its zeros."""
    if len(lower) <= _NARROWEST:
        return np.linalg.inv(lower)
    half, inverse = len(lower) // 2, np.zeros_like(lower)
    inverse[:half, :half], inverse[half:, half:] = map(
        _invert, (lower[:half, :half], lower[half:, half:])
    )
    inverse[half:, :half] = -inverse[half:, half:] @ lower[half:, :half] @ inverse[:half, :half]
    return inverse
