"""A smooth residual moveout, fitted only as far as the data call for it.

A parabola in the statics mimics residual moveout exactly, and bends the stack by far more than
the moveout itself. Only the smallness of real statics tells the two apart, so a moveout term is
kept where it explains the data much better than statics of their observed size could.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from stackpower.arrays import Array

_DOUBT = 3.5  # log-odds against each size of each term
_LEVER = 4.0  # seconds of statics that a second of moveout mimics, at three or four spreads
_TOO_LARGE = 1.3


class Moveout(NamedTuple):
    knots: Array
    covariance: Array
    rival: Array  # the change of the knots that would fit as well, with other long statics


def fit_moveout(
    precision: Array,
    gradient: Array,
    coupling: Array,
    period: float,
    correlation_factor: float,
    size: float,
) -> Moveout:
    """Fit the knots to their likelihood with the statics summed out.

    No data can tell moveout that varies along the survey from smooth statics. It is taken for
    moveout where a little of it saves a lot of statics, or where those would far outgrow the rms
    `size` of the rest. `coupling` has the statics that mimic each knot, and
    `correlation_factor` is the factor by which their damping was eased.
    """
    values, vectors = np.linalg.eigh(precision)
    values = np.maximum(values, 0)
    level, level_covariance, _ = _average(values, vectors, gradient, period, False)
    varied, covariance, varies = _average(
        correlation_factor * values, vectors, correlation_factor * gradient, period, True
    )
    if varies < 0.5:
        return Moveout(level, level_covariance, 0 * level)
    change = varied - level
    statics = np.std(coupling @ change)
    ratio = statics / min(_LEVER * change.std(), _TOO_LARGE * max(size, period / 2))
    rival = change * np.exp(-(np.log(ratio) ** 2) / (4 if ratio < 1 else 0.2))
    knots, covariance = (varied, covariance) if ratio > 1 else (level, level_covariance)
    return Moveout(knots, covariance + np.outer(rival, rival) / 4, rival)


def _average(
    values: Array, vectors: Array, gradient: Array, period: float, may_vary: bool
) -> tuple[Array, Array, float]:
    """The knots' mean and covariance, and the probability that they differ from each other.

    The prior is a constant, plus a value for each knot if they `may_vary`. Either term may be
    absent or of any size, and each such case counts by how probable it makes the data.
    """
    sizes = np.r_[0, period * np.geomspace(0.01, 1, 5)]
    # Velocities that leave moveout change slowly, so it varies less than it may be large.
    varying = sizes / 3 if may_vary and len(gradient) > 1 else sizes[:1]
    cases = np.array(list(itertools.product(sizes, varying)))
    fits = [_posterior(values, vectors, gradient, *case) for case in cases]
    means, covariances, evidence = (np.array(column) for column in zip(*fits, strict=True))
    share = softmax(evidence - _DOUBT * (cases > 0).sum(axis=1))
    if share[0] > 0.5:
        return means[0], covariances[0], 0.0
    mean = share @ means
    covariance = np.tensordot(share, covariances, 1) + ((means - mean).T * share) @ (means - mean)
    return mean, covariance, float(share[cases[:, 1] > 0].sum())


def _posterior(
    values: Array, vectors: Array, gradient: Array, common: float, local: float
) -> tuple[Array, Array, float]:
    """The knots' mean, covariance and log-evidence under one prior."""
    damped, ones = 1 + local**2 * values, vectors.sum(axis=0)
    covariance = (vectors * (local**2 / damped)) @ vectors.T
    # The constant is one more unknown, and `way` is what the varying term leaves of it.
    way, stiffness = vectors @ (ones / damped), ones**2 @ (values / damped)
    covariance += common**2 / (1 + common**2 * stiffness) * np.outer(way, way)
    mean = covariance @ gradient
    volume = np.log(damped).sum() + np.log1p(common**2 * stiffness)
    return mean, covariance, float(gradient @ mean - volume) / 2
