"""Fit a sum of terms to picked times, by iteratively reweighted least squares.

Surface-consistent equations are many more than their unknowns, and yet leave some of them free.
Those are settled by each term's prior: that it is small, and perhaps that it is smooth.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from stackpower.arrays import MAD_TO_SIGMA, Array

_ROUNDS = 5  # rounds of reweighting
_CAUCHY = 2.4  # standard deviations at which a weight is halved; 95% efficient on Gaussian errors
_STEPS = 400  # most steps of conjugate gradients in a round
_MOST_DENSE = 1200  # unknowns; up to here one factorisation is quicker than a solve for each draw
_ROUGHNESS_FLOOR = 10  # floor on a term's rms second difference, in multiples of `resolution`
_SHARED_ROUGHNESS = 4  # divides the roughness weights, as adjacent second differences share errors


@dataclass(frozen=True)
class Term:
    """One kind of unknown, such as the shots' delays."""

    design: sparse.csr_array  # (pick, unknown)
    # A function from the term's current values (None in the first round) to their prior variance.
    variance: Callable[[Array | None], Array | float]
    roughness: sparse.csr_array | None = None  # differences that are small, apart from faults


def fit_terms(
    terms: Sequence[Term],
    start: Sequence[Array],
    times: Array,
    quality: Array,
    resolution: float,
    robust: bool = True,
    spent: float = 0.0,
) -> tuple[list[Array], Array]:
    """Each term's values, and each pick's misfit.

    `quality` is a pick's relative weight, about 1 for a typical one and 0 for none. No pick is
    trusted to better than `resolution`. Where `robust`, picks that do not fit lose their weight.
    `spent` is the number of unknowns over that of picks, for fits where it is not small.
    """
    design = sparse.hstack([term.design for term in terms], "csr")
    rough = sparse.block_diag([_roughness(term) for term in terms], "csr")
    values, edges = np.concatenate(start), np.cumsum([len(each) for each in start])[:-1]
    for number in range(_ROUNDS):
        weight = _weights(times - design @ values, quality, resolution, robust, spent)
        damping = _damping(terms, np.split(values, edges) if number else None)
        normal = _normal(design, weight, damping, rough, _smoothing(rough @ values, resolution))
        values += _solve(normal, design.T @ (weight * times) - normal @ values)
    return np.split(values, edges), times - design @ values


def draw_errors(
    terms: Sequence[Term],
    values: Sequence[Array],
    misfit: Array,
    quality: Array,
    resolution: float,
    count: int,
    spent: float = 0.0,
) -> list[Array]:
    """For each term of a robust fit, (unknown, draw): errors that its values might have.

    Each draw refits noise in the picks and the priors. Draws keep the correlations between
    unknowns, so any sum of them gets its right error, and no matrix is inverted.
    """
    design = sparse.hstack([term.design for term in terms], "csr")
    rough = sparse.block_diag([_roughness(term) for term in terms], "csr")
    weight, damping = _weights(misfit, quality, resolution, True, spent), _damping(terms, values)
    smoothing = _smoothing(rough @ np.concatenate(values), resolution)
    normal = _normal(design, weight, damping, rough, smoothing)
    random = np.random.default_rng(0)

    def noise(precision: Array) -> Array:
        return np.sqrt(precision) * random.standard_normal(len(precision))

    pulls = np.transpose(
        [
            design.T @ noise(weight) + noise(damping) + rough.T @ noise(smoothing)
            for _ in range(count)
        ]
    )
    if len(pulls) <= _MOST_DENSE:
        scale = 1 / np.sqrt(normal.diagonal())[:, None]
        draws = scale * np.linalg.solve(scale * normal.toarray() * scale.T, scale * pulls)
    else:
        draws = np.transpose([_solve(normal, pull) for pull in pulls.T])
    return np.split(draws, np.cumsum([len(each) for each in values])[:-1])


def noise_level(misfit: Array, spent: float = 0.0) -> float:
    """The picks' standard deviation, from the misfits of a robust fit.

    Each unknown can make one misfit vanish, so the smallest share `spent` of them is left out.
    """
    size = np.abs(misfit)
    return MAD_TO_SIGMA * float(np.quantile(size, (1 + spent) / 2) if spent else np.median(size))


def _weights(misfit: Array, quality: Array, resolution: float, robust: bool, spent: float) -> Array:
    return quality * _precision(misfit * np.sqrt(quality), quality > 0, resolution, robust, spent)


def _damping(terms: Sequence[Term], values: Sequence[Array] | None) -> Array:
    return np.concatenate(
        [
            np.ones(size) / term.variance(None if values is None else values[number])
            for number, term in enumerate(terms)
            if (size := term.design.shape[1])
        ]
    )


def _smoothing(bend: Array, resolution: float) -> Array:
    if not len(bend):
        return bend
    everywhere = np.ones(len(bend), bool)
    return _precision(bend, everywhere, _ROUGHNESS_FLOOR * resolution) / _SHARED_ROUGHNESS


def _normal(
    design: sparse.csr_array,
    weight: Array,
    damping: Array,
    rough: sparse.csr_array,
    smoothing: Array,
) -> sparse.csr_array:
    normal = design.T @ (sparse.diags_array(weight) @ design) + sparse.diags_array(damping)
    if len(smoothing):
        normal += rough.T @ (sparse.diags_array(smoothing) @ rough)
    return normal


def _roughness(term: Term) -> sparse.csr_array:
    return sparse.csr_array((0, term.design.shape[1])) if term.roughness is None else term.roughness


def _precision(
    misfit: Array, used: Array, floor: float, robust: bool = True, spent: float = 0.0
) -> Array:
    """Weights for misfits: one over their variance, and less for outliers where `robust`."""
    if not robust:
        return np.full(len(misfit), 1 / (np.mean(misfit[used] ** 2) + floor**2))
    variance = noise_level(misfit[used], spent) ** 2 + floor**2
    return 1 / (variance + (misfit / _CAUCHY) ** 2)


def _solve(normal: sparse.csr_array, right: Array) -> Array:
    """Conjugate gradients, which unlike a factorisation need no more memory than the picks."""
    scale = sparse.diags_array(1 / np.sqrt(normal.diagonal()))
    scaled = sparse.csr_array(scale @ normal @ scale)
    # With a unit diagonal the residual is in standard deviations, so the tolerance is absolute.
    return scale @ cg(scaled, scale @ right, rtol=0, atol=1e-2, maxiter=_STEPS)[0]
