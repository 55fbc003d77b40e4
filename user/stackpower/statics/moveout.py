"""A smooth residual moveout, fitted only as far as the data call for it.

A parabola in the statics mimics residual moveout exactly, and bends the stack by far more than
the moveout itself. Only the smallness of real statics tells the two apart, so a moveout term is
kept where it explains the data much better than statics of their observed size could.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse
from scipy.special import softmax

from stackpower.statics.kernels import Array
from stackpower.statics.layout import Layout

_KNOT_SPREADS = 3  # closer knots would take up real statics of a few spread lengths
_MOST_KNOTS = 256
_DOUBT = 3.5  # log-odds against each size of each term


def moveout_basis(layout: Layout) -> sparse.csr_array:
    """(bin, knot): linear interpolation between knots a few spreads apart."""
    place = layout.bin_place - layout.bin_place.min(axis=0)
    extent = place.max(axis=0)
    room = extent / (_KNOT_SPREADS * layout.span)
    cells = np.minimum(np.rint(room), _MOST_KNOTS) * (room >= 1)
    cells = np.minimum(cells, np.floor(_MOST_KNOTS**0.5)) if cells.all() else cells
    at = place / np.maximum(extent, 1) * cells
    low = np.minimum(np.floor(at), np.maximum(cells - 1, 0))
    corners = np.array(list(itertools.product((0, 1), repeat=2)))
    weight = np.prod(np.where(corners, (at - low)[:, None], 1 - (at - low)[:, None]), axis=2)
    knot = ((low[:, None] + corners) @ [cells[1] + 1, 1]).astype(int)
    bins, corner = np.nonzero(weight)
    shape = (layout.bins, int(np.prod(cells + 1)))
    return sparse.csr_array((weight[bins, corner], (bins, knot[bins, corner])), shape)


def fit_moveout(precision: Array, pull: Array, period: float) -> tuple[Array, Array]:
    """The knots' values and covariance, given their likelihood with the statics summed out.

    The prior is a constant plus a value for each knot. Either term may be absent or of any
    size, so each such prior counts by how probable it makes the data.
    """
    count = len(pull)
    sizes = period * np.geomspace(0.01, 1, 5)
    common = {0.0: 0.0} | dict.fromkeys(sizes, -_DOUBT)
    # Velocities that leave moveout change slowly, so it varies less than it may be large.
    local = {0.0: 0.0} | dict.fromkeys(sizes / 3 if count > 1 else [], -_DOUBT)
    evidence, means, covariances = [], [], []
    for first, second in itertools.product(common, local):
        prior = first**2 + second**2 * np.eye(count)
        system = np.eye(count) + prior @ precision
        covariances.append(np.linalg.solve(system, prior))
        means.append(covariances[-1] @ pull)
        fit = (pull @ means[-1] - np.linalg.slogdet(system)[1]) / 2
        evidence.append(fit + common[first] + local[second])
    share = softmax(evidence)
    if share[0] > 0.5:
        return means[0], covariances[0]
    mean = share @ np.array(means)
    away = np.array(means) - mean
    covariance = np.tensordot(share, np.array(covariances), 1) + (away.T * share) @ away
    return mean, (covariance + covariance.T) / 2
