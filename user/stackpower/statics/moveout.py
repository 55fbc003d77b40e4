"""A smooth residual moveout, fitted only as far as the data call for it.

A parabola in the statics mimics residual moveout exactly, and bends the stack by far more than
the moveout itself. Only the smallness of real statics tells the two apart, so a moveout term is
kept where it explains the data much better than statics of their observed size could.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse

from stackpower.statics.kernels import Array
from stackpower.statics.layout import Layout

_KNOT_SPREADS = 3  # closer knots would take up real statics of a few spread lengths
_MOST_KNOTS = 256
_DOUBT = 3.0  # log-odds against each term; about three standard deviations


def moveout_basis(layout: Layout) -> sparse.csr_array:
    """(bin, knot): linear interpolation between knots a few spreads apart."""
    place = layout.bin_place - layout.bin_place.min(axis=0)
    extent = place.max(axis=0)
    cells = np.minimum(np.rint(extent / (_KNOT_SPREADS * layout.span)), _MOST_KNOTS)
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

    The prior is a constant plus a value for each knot. The sizes of the two are those that
    make the data most probable, and either may be zero.
    """
    count = len(pull)
    sizes = np.r_[0, period * np.geomspace(0.003, 3, 7)]
    best, answer = 0.0, (np.zeros(count), np.zeros((count, count)))
    for common, local in itertools.product(sizes, sizes if count > 1 else [0.0]):
        prior = common**2 + local**2 * np.eye(count)
        system = np.eye(count) + prior @ precision
        covariance = np.linalg.solve(system, prior)
        evidence = (pull @ covariance @ pull - np.linalg.slogdet(system)[1]) / 2
        evidence -= _DOUBT * (int(common > 0) + int(local > 0))
        if evidence > best:
            best, answer = evidence, (covariance @ pull, (covariance + covariance.T) / 2)
    return answer
