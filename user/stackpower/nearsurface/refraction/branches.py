"""Split the curve of time against offset into the direct wave and the refractors."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.nearsurface.robust import group_medians, offset_classes

CONTRAST = 1.25  # least ratio of two layers' velocities; a gradient in one rock gives less
_MOST_REFRACTORS = 3
_FEWEST_CLASSES = 3  # fewest offset classes on a refractor's branch
_GAIN = 0.65  # a further refractor must leave less than this share of the curve's misfit


@dataclass(frozen=True)
class Branches:
    """Straight lines of time against offset, a value a refractor from the shallowest."""

    start: Array  # the offset at which each takes over; before the first, the wave is direct
    slowness: Array
    intercept: Array
    direct: float | None  # the direct wave's slowness, if it is seen


def find_branches(offset: Array, time: Array, count: int | None, direct: bool) -> Branches | None:
    """The fewest lines that fit the picks' medians, or `count` of them; None if none do.

    With `direct`, the nearest picks may instead lie on a line through the origin.
    """
    classes = offset_classes(offset, 36, 3)
    x, t = (group_medians(values, classes, classes.max() + 1) for values in (offset, time))
    size = np.bincount(classes)
    # Cap the weights: picks share station delays, so more picks add little to a class.
    weight = np.minimum(size, np.median(size)) / np.median(size)
    curve = _Curve(x, t, weight)
    chosen, misfit = None, np.inf
    for lines in [count] if count else range(1, _MOST_REFRACTORS + 1):
        found, left = curve.best(lines, direct, CONTRAST if count is None else 1.05)
        if left < _GAIN**2 * misfit:
            chosen, misfit = found, left
    return chosen


class _Curve:
    """Median times at rising offsets, with the best line through every run of them."""

    def __init__(self, x: Array, t: Array, weight: Array) -> None:
        self.x, self.t, self.weight = x, t, weight
        self.lines: dict[tuple[int, int], tuple[float, float, float]] = {}
        for first, last in itertools.combinations(range(len(x) + 1), 2):
            if last - first >= min(_FEWEST_CLASSES, max(len(x), 2)):
                w, u, v = weight[first:last], x[first:last], t[first:last]
                du, dv = u - w @ u / w.sum(), v - w @ v / w.sum()
                slope = w @ (du * dv) / (w @ du**2)
                intercept = w @ (v - slope * u) / w.sum()
                self.lines[first, last] = (slope, intercept, w @ (dv - slope * du) ** 2)

    def best(self, count: int, direct: bool, contrast: float) -> tuple[Branches | None, float]:
        """Try every set of breaks. Each branch must be faster than the one before."""
        x, total = self.x, len(self.x)
        # This floor on the misfit keeps extra branches from being added to a nearly exact fit.
        floor = (1e-3 * np.ptp(self.t)) ** 2 * total
        found, least = None, np.inf
        for first in range(total if direct else 1):
            w, u, v = self.weight[:first], x[:first], self.t[:first]
            if first and not u.any():
                slowness, left = None, 0.0  # traces at the shot itself are on no branch
            else:
                slowness = float(w @ (u * v) / (w @ u**2)) if first else None
                left = float(w @ (v - (slowness or 0) * u) ** 2)
            for breaks in itertools.combinations(range(first + 1, total), count - 1):
                edges = (first, *breaks, total)
                lines = [self.lines[run] for run in itertools.pairwise(edges) if run in self.lines]
                misfit = left + sum(line[2] for line in lines) + floor
                if len(lines) < count or misfit >= least:
                    continue
                slopes = [slowness or np.inf, *(line[0] for line in lines)]
                if slopes[-1] > 0 and all(a > contrast * b for a, b in itertools.pairwise(slopes)):
                    start = [(x[k - 1] + x[k]) / 2 if k else 0.0 for k in edges[:-1]]
                    slope, intercept, _ = np.transpose(lines)
                    found, least = Branches(np.array(start), slope, intercept, slowness), misfit
        return found, least
