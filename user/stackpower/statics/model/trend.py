"""The smooth part of the delays, which stack power cannot tell from geology."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array

_RIDGE = 0.01  # damps the plane fit, so that a slightly crooked 2-D line gets no cross-dip
_NEIGHBOUR_COUNTS = (2, 4, 8, 16)  # numbers of neighbours over which delays are tested for likeness


def plane_weights(position: Array, nearest: Array) -> Array:
    """Weights on each station's `nearest` that give, at the station, the plane through them.

    A plain mean would lag behind a dip at the edges of the survey.
    """
    known = nearest >= 0
    mean = known / np.maximum(known.sum(axis=1, keepdims=True), 1)
    away = position[nearest] - position[:, None]
    middle = np.einsum("ij,ijk->ik", mean, away)
    away -= middle[:, None]
    spread = np.einsum("ij,ijk,ijl->ikl", mean, away, away)
    size = np.trace(spread, axis1=1, axis2=2)
    spread += np.where(size > 0, _RIDGE * size, 1)[:, None, None] * np.eye(2)
    lever = np.linalg.solve(spread, -middle[..., None])[..., 0]
    return mean * (1 + np.einsum("ijk,ik->ij", away, lever))


def correlation_factor(rest: Array, nearest: Array, among: Array) -> float:
    """How many stations `among` count as one, because neighbours have alike delays.

    This is the factor by which long wavelengths are stronger than in independent delays of the
    same size. `rest` is the delays less their trend. Only what chance cannot explain is counted.
    """
    near, rest = nearest[among, 1 : _NEIGHBOUR_COUNTS[-1] + 1], np.r_[rest, 0]
    own = rest[:-1][among]
    sums = np.cumsum(own @ rest[near]) / max(float(own @ own), 1e-30)
    sizes = np.array(_NEIGHBOUR_COUNTS)
    return 1 + max(float(np.max(sums[sizes - 1] - 2 * np.sqrt(2 * sizes / len(own)))), 0)
