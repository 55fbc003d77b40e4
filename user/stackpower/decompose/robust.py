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

from stackpower.arrays import Array

_ROUNDS = 5  # of reweighting
_CAUCHY = 2.4  # standard deviations at which a weight is halved; 95% efficient on Gaussian errors
_MEDIAN_TO_SIGMA = 1.4826  # the standard deviation of Gaussian errors over their median size
_STEPS = 400  # most steps of conjugate gradients in a round
_ROUGHNESS_FLOOR = 10  # times the picks' resolution; no real surface is known to be smoother
_SHARED_ROUGHNESS = 4  # adjacent second differences share their errors, so each counts for less


@dataclass(frozen=True)
class Term:
    """One kind of unknown, such as the shots' delays."""

    design: sparse.csr_array  # (pick, unknown)
    # The prior variance about zero, from the term's values so far; from None in the first round.
    variance: Callable[[Array | None], Array | float]
    roughness: sparse.csr_array | None = None  # differences that are small, apart from faults


def fit_terms(
    terms: Sequence[Term],
    start: Sequence[Array],
    times: Array,
    quality: Array,
    resolution: float,
    robust: bool = True,
) -> tuple[list[Array], Array]:
    """Each term's values, and each pick's misfit.

    `quality` is a pick's relative weight, about 1 for a typical one and 0 for none. No pick is
    trusted to better than `resolution`. Where `robust`, picks that do not fit lose their weight.
    """
    design = sparse.hstack([term.design for term in terms], "csr")
    rough = sparse.block_diag([_roughness(term) for term in terms], "csr")
    values, edges = np.concatenate(start), np.cumsum([len(each) for each in start])[:-1]
    for number in range(_ROUNDS):
        misfit = (times - design @ values) * np.sqrt(quality)
        weight = quality * _precision(misfit, quality > 0, resolution, robust)
        normal = design.T @ (sparse.diags_array(weight) @ design)
        damping = [
            np.ones(len(own)) / term.variance(own if number else None)
            for term, own in zip(terms, np.split(values, edges), strict=True)
            if len(own)
        ]
        normal += sparse.diags_array(np.concatenate(damping))
        if len(bend := rough @ values):
            smoothing = _precision(bend, np.ones(len(bend), bool), _ROUGHNESS_FLOOR * resolution)
            normal += rough.T @ (sparse.diags_array(smoothing / _SHARED_ROUGHNESS) @ rough)
        values += _solve(normal, design.T @ (weight * times) - normal @ values)
    return np.split(values, edges), times - design @ values


def _roughness(term: Term) -> sparse.csr_array:
    return sparse.csr_array((0, term.design.shape[1])) if term.roughness is None else term.roughness


def _precision(misfit: Array, used: Array, floor: float, robust: bool = True) -> Array:
    """Weights for misfits: one over their variance, and less for outliers where `robust`."""
    if not robust:
        return np.full(len(misfit), 1 / (np.mean(misfit[used] ** 2) + floor**2))
    variance = (_MEDIAN_TO_SIGMA * np.median(np.abs(misfit[used]))) ** 2 + floor**2
    return 1 / (variance + (misfit / _CAUCHY) ** 2)


def _solve(normal: sparse.csr_array, right: Array) -> Array:
    """Conjugate gradients, which unlike a factorisation need no more memory than the picks."""
    scale = sparse.diags_array(1 / np.sqrt(normal.diagonal()))
    scaled = sparse.csr_array(scale @ normal @ scale)
    # With a unit diagonal the residual is in standard deviations, so the tolerance is absolute.
    return scale @ cg(scaled, scale @ right, rtol=0, atol=1e-2, maxiter=_STEPS)[0]
