"""The smooth part of the delays, which stack power cannot tell from geology."""

from __future__ import annotations

import numpy as np

from stackpower.statics.kernels import Array

_RIDGE = 0.01  # keeps the slight bends of a 2-D line from passing for a second dimension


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
