"""Layers that thin to nothing.

In a search, the base of such a layer is a smooth spline that rises through the base above. That
gives the wedge its sharp tip with few unknowns. A table should hold the depths that exist.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stackpower.layers.model import Layer, Model, bases, between_knots, top_and_base

_PARTS = 32  # points between two knots at which a base is compared with the one above
_MOST_ADDED = 40  # knots that may be added to follow the tips of one layer


def absent_ranges(model: Model, thinnest: float = 0.0) -> list[tuple[float, float]]:
    """The ranges of x, between its end knots, where the last layer is no more than `thinnest`."""
    x = between_knots(model[-1].x, _PARTS)
    top, base = top_and_base(model, x, -np.inf)
    edges = np.flatnonzero(np.diff(base - top <= thinnest, prepend=False, append=False))
    return [(float(x[first]), float(x[last - 1])) for first, last in edges.reshape(-1, 2)]


def along_upper_base(model: Model, tolerance: float) -> Layer:
    """The last layer, with knots enough to follow the base above where it has pinched out."""
    layer = model[-1]
    if not absent_ranges(model):
        return layer
    x, knots = between_knots(layer.x, _PARTS), layer.x
    for _ in range(_MOST_ADDED):
        clipped = replace(layer.with_knots(knots), z=bases(model, knots)[-1])
        misses = np.abs(clipped.depth(x) - bases(model, x)[-1])
        if misses.max() <= tolerance:
            break
        knots = np.union1d(knots, x[misses.argmax()])
    return clipped
