"""Search each station's phase on a grid, to find the right peak with no unwrapping."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.filters.phase import phasors
from stackpower.statics.phase.model import DELAY, ROTATION, PhaseModel
from stackpower.threads import slices

# Half-widths of the grid, in radians rms: a delay of about a period, and the dispersion of orders
# 2 and 3 that leaves a wavelet barely correlated with itself. Higher orders are left to refinement.
_HALF_WIDTHS = {DELAY: 2.8, 2: 1.6, 3: 0.8}
_STEP = 0.4  # grid step in radians rms; the grid misses a peak's height by at most 2% a term
_SURE = 12.0  # log-likelihood gain needed to change peak; noise reaches about 7 on this grid
_BLOCK = 2**20  # stations times grid points that are correlated at once


def scan_stations(model: PhaseModel, terms: Array, chosen: Array, order: int) -> tuple[Array, int]:
    """Move the chosen stations to clearly better peaks. Returns the terms, and how many moved."""
    found = model.correlate(terms)
    grid = _grid(model, np.abs(found.cross).sum(axis=0, dtype=float), order)
    turns, terms, moved = phasors(model.shapes @ grid.T), terms.copy(), 0
    stations = np.flatnonzero(chosen & (found.variance > 0))
    height = np.maximum(found.height, 0)
    for part in slices(len(stations), max(_BLOCK // len(grid), 1)):
        some = stations[part]
        # The best rotation needs no grid: it turns the complex correlation onto the real axis.
        correlation = found.cross[some] @ turns
        best = np.abs(correlation).argmax(axis=1)
        peak = correlation[np.arange(len(some)), best].astype(complex)
        is_better = np.abs(peak) ** 2 - height[some] ** 2 > 2 * _SURE * found.variance[some]
        terms[some[is_better]] += grid[best[is_better]]
        terms[some[is_better], ROTATION] -= np.angle(peak[is_better])
        moved += int(is_better.sum())
    return terms, moved


def _grid(model: PhaseModel, spectrum: Array, order: int) -> Array:
    """(point, term): changes of the terms, in even steps of their effect on the correlation."""
    triangle = model.independent_terms(spectrum)
    to_terms = np.linalg.inv(triangle).T
    # With the rotation free, a delay acts only by the spread of frequency about its mean.
    spread = np.sqrt(np.cov(model.shapes[:, DELAY], aweights=spectrum))
    to_terms[DELAY, DELAY] = 1 / spread
    widths = {term: width for term, width in _HALF_WIDTHS.items() if term <= order}
    axes = [np.linspace(-width, width, round(2 * width / _STEP) + 1) for width in widths.values()]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return points @ to_terms[list(widths)]
