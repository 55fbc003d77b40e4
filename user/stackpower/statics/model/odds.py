"""Probabilities from log-odds. SciPy's functions for this are slow to import."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array

_NEGLIGIBLE = -80.0  # log-odds whose exponential is nearly too small for single precision


def expit(odds: Array) -> Array:
    """The probability that has these log-odds."""
    return np.exp(-np.logaddexp(0, -odds))


def softmax(odds: Array) -> Array:
    """The probabilities of each row's alternatives."""
    relative = odds - odds.max(axis=1, keepdims=True)
    # The exponential is many times slower where it underflows.
    weight = np.exp(np.maximum(relative, _NEGLIGIBLE)) * (relative > _NEGLIGIBLE)
    return weight / weight.sum(axis=1, keepdims=True)
