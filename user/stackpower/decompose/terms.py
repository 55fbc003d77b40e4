"""Design matrices of surface-consistent terms, with a row for each trace or each bin."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.survey.trace_index import NEXT_BINS, bins_at

_MOST_KNOTS = 256  # keeps the knots' dense equations small


def indicator(column: Array, width: int) -> sparse.csr_array:
    """A matrix with a single 1 in each row, such as at the station or the bin of each trace."""
    count = len(column)
    return sparse.csr_array((np.ones(count), column, np.arange(count + 1)), (count, width))


def bin_triples(bin_place: Array, axis: int) -> Array:
    """(bin, 3): each bin between its two neighbours along an axis; len(bin_place) where none."""
    return bins_at(bin_place, np.outer([-1, 0, 1], NEXT_BINS[axis]))


def second_differences(triples: Array, width: int) -> sparse.csr_array:
    """A matrix that measures roughness: a row of 1, -2, 1 for each triple of columns."""
    entries = (np.tile([1.0, -2, 1], len(triples)), triples.ravel())
    return sparse.csr_array((*entries, 3 * np.arange(len(triples) + 1)), (len(triples), width))


def knot_basis(place: Array, spacing: Array) -> sparse.csr_array:
    """(point, knot): bilinear interpolation from a grid of knots about `spacing` apart.

    `place` has two coordinates for each point. An axis shorter than two spacings has one knot.
    """
    place = place - place.min(axis=0)
    extent = place.max(axis=0)
    room = extent / spacing
    cells = np.minimum(np.rint(room), _MOST_KNOTS) * (room >= 2)
    cells = np.minimum(cells, np.floor(_MOST_KNOTS**0.5)) if cells.all() else cells
    at = place / np.maximum(extent, 1) * cells
    low = np.minimum(np.floor(at), np.maximum(cells - 1, 0))
    corners = np.array(list(itertools.product((0, 1), repeat=2)))
    weight = np.prod(np.where(corners, (at - low)[:, None], 1 - (at - low)[:, None]), axis=2)
    knot = ((low[:, None] + corners) @ [cells[1] + 1, 1]).astype(int)
    point, corner = np.nonzero(weight)
    shape = (len(place), int(np.prod(cells + 1)))
    return sparse.csr_array((weight[point, corner], (point, knot[point, corner])), shape)
