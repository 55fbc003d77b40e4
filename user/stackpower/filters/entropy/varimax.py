"""Wiggins' (1978) measure of spikiness, the varimax norm, and his iteration that raises it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stackpower.arrays import Array

_STEPS_AT_ONCE = 10  # steps of Wiggins' iteration between two tests of convergence
_MOST_STEPS = 300
_CONVERGED = 1e-5  # stop when the norm changes by under this share between two tests


class Varimax:
    """The norm of any filter's output on some gates of samples.

    The norm is the mean fourth power of the output, once each gate of it has been scaled to an
    rms of 1. It is 3 for Gaussian noise and larger for anything spikier. Only output samples for
    which the whole filter lies inside the gate count, so a gate's ends cannot pass for spikes.

    `damping` is the autocorrelation of a noise that is imagined beside data of unit power. What a
    filter passes of it adds to the rms, and so lowers the norm. Its length is that of the filters,
    which are the columns of an array (tap, filter).
    """

    def __init__(self, gates: Sequence[Array], damping: Array) -> None:
        self.taps = len(damping)
        lagged = [sliding_window_view(gate / gate.std(), self.taps)[:, ::-1] for gate in gates]
        self._counts = np.array([len(rows) for rows in lagged])
        self._starts = np.cumsum(self._counts) - self._counts
        lags = np.arange(self.taps)
        noise = damping[np.abs(lags[:, None] - lags)]
        covariances = np.array([rows.T @ rows / len(rows) + noise for rows in lagged])
        self.covariance = np.average(covariances, axis=0, weights=self._counts)
        # Work in a basis of filters whose outputs are uncorrelated: single precision then serves.
        powers, axes = np.linalg.eigh(self.covariance)
        self.whitening = (axes / np.sqrt(powers)) @ axes.T
        self._colouring = (axes * np.sqrt(powers)) @ axes.T
        self._lagged = np.concatenate([(rows @ self.whitening).astype("f4") for rows in lagged])
        self._covariances = (self.whitening @ covariances @ self.whitening).astype(np.float32)

    def __call__(self, filters: Array) -> Array:
        """Each filter's norm."""
        output, _ = self._scaled_output((self._colouring @ filters).astype(np.float32))
        return np.mean(np.square(output * output), axis=0, dtype=float)

    def iterate(self, filters: Array, steps: int) -> Array:
        """Replace each filter by the one that best turns the gates into the cube of its output.

        The filters that come back keep the power of the data.
        """
        weights = (self._colouring @ filters).astype(np.float32)
        for _ in range(steps):
            output, scale = self._scaled_output(weights)
            cube = output * output * output
            gate_weight = np.add.reduceat(cube * output, self._starts) * scale**2
            normal = np.tensordot(gate_weight.T, self._covariances, 1)
            cross = self._lagged.T @ (cube * np.repeat(scale, self._counts, axis=0))
            weights = np.linalg.solve(normal, cross.T[:, :, None])[:, :, 0].T
            weights /= np.linalg.norm(weights, axis=0)
        return self.whitening @ weights

    def climb(self, start: Array) -> tuple[Array, list[float]]:
        """Iterate one filter to its local maximum. Also returns the norms along the way."""
        filters, norms = start[:, None], [float(self(start[:, None])[0])]
        for _ in range(_MOST_STEPS // _STEPS_AT_ONCE):
            filters = self.iterate(filters, _STEPS_AT_ONCE)
            norms.append(float(self(filters)[0]))
            if abs(norms[-1] - norms[-2]) < _CONVERGED * norms[-1]:
                break
        return filters[:, 0], norms

    def _scaled_output(self, weights: Array) -> tuple[Array, Array]:
        """The outputs (sample, filter) with each gate at unit power, and the factors for that."""
        scale = 1 / np.sqrt(np.sum((self._covariances @ weights) * weights, axis=1))
        return (self._lagged @ weights) * np.repeat(scale, self._counts, axis=0), scale
