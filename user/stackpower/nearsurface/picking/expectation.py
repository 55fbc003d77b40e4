"""When a trace should break, judging by the other traces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from stackpower.arrays import MAD_TO_SIGMA, Array
from stackpower.nearsurface.picking.detection import Candidates
from stackpower.nearsurface.robust import (
    cauchy_weight,
    concave_curve,
    group_medians,
    offset_classes,
    row_medians,
)

_NEIGHBOURS = 8
_BORROWED = 0.6  # weight of the adjacent offset classes in each class's stack
_TIME_STEPS = 400  # most time cells in the grid on which the time-offset trend is tracked
_FEWEST_VOTES = 0.12  # share of an offset class that must agree for the trend to follow it


@dataclass(frozen=True)
class Patch:
    """The geometry of the traces that are picked together."""

    shot: Array
    receiver: Array
    offset: Array
    offset_class: Array
    class_offset: Array
    neighbours: Array  # traces with nearly the same two ends, either way round

    @classmethod
    def of(cls, shot: Array, receiver: Array, source: Array, sensor: Array, offset: Array) -> Patch:
        """`source` and `sensor` are each trace's positions, x + iy."""
        count = len(offset)
        ends = np.c_[source.real, source.imag, sensor.real, sensor.imag]
        # By reciprocity, a trace with shot and receiver exchanged breaks at the same time.
        tree = KDTree(np.r_[ends, ends[:, [2, 3, 0, 1]]])
        near = tree.query(ends, np.arange(1, min(_NEIGHBOURS + 1, 2 * count) + 1))[1] % count
        classes = offset_classes(offset, 32, 6)
        centres = np.bincount(classes, offset) / np.bincount(classes)
        shot, receiver = (np.unique(side, return_inverse=True)[1] for side in (shot, receiver))
        return cls(shot, receiver, offset, classes, centres, near)

    def of_neighbours(self, values: Array) -> Array:
        """A row of values for each trace, with zero in place of the trace's own."""
        return values[self.neighbours] * (self.neighbours != np.arange(len(values))[:, None])

    def along_offset(self, class_values: Array) -> Array:
        """Values at the classes' centres, joined by lines that run on past the ends."""
        known = np.isfinite(class_values)
        x, y = self.class_offset[known], class_values[known]
        if len(x) < 2:
            return np.full(len(self.offset), y.sum())
        back = min(int(np.searchsorted(x, 0.6 * x[-1])), len(x) - 2)
        near, far = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[back]) / (x[-1] - x[back])
        beyond = near * np.minimum(self.offset - x[0], 0) + far * np.maximum(self.offset - x[-1], 0)
        return np.interp(self.offset, x, y) + beyond

    def class_stacks(self, rows: Array, weight: Array) -> Array:
        """A weighted sum of rows for each offset class. A poor class borrows from those by it."""
        number = np.arange(len(self.class_offset))
        member = (self.offset_class == number[:, None]) * weight.astype(np.float32)
        return _BORROWED ** np.abs(number[:, None] - number) @ (member @ rows)

    def class_medians(self, values: Array, weight: Array) -> Array:
        return group_medians(values, self.offset_class, len(self.class_offset), weight)


def track_trend(patch: Patch, found: Candidates, period: float) -> Array:
    """Each trace's time on the earliest curve of time against offset that the candidates support.

    First arrivals never come earlier with offset, and their mean velocity never falls. So the
    curve cannot step onto the ground roll or the air wave where the first arrival fades.
    """
    earliest = min(float(found.time.min()), 0.0)
    # Cells widen with time, as the scatter of arrivals does.
    knee = 5 * period
    scaled = np.log1p((found.time - earliest) / knee)
    cell = max(scaled.max() / (_TIME_STEPS - 1), 0.01)
    index = np.rint(scaled / cell).astype(int)
    grid = np.arange(index.max() + 1) * cell
    time, classes = earliest + knee * np.expm1(grid), len(patch.class_offset)
    votes = np.zeros((classes, len(grid)))
    np.add.at(votes, (patch.offset_class[:, None], index), found.chance)
    apart = (grid[:, None] - grid) / 0.08
    votes = votes @ np.exp(-(apart**2) / 2) / np.bincount(patch.offset_class)[:, None]
    earlier = np.array([(row * (apart > 4)).max(axis=1) for row in votes])
    merit = votes - 3 * np.maximum(earlier - _FEWEST_VOTES / 2, 0)

    slack = 0.04 * (time - earliest + knee) + period / 4
    total, came_from = merit[0], []
    for k in range(1, classes):
        growth = patch.class_offset[k] / max(patch.class_offset[k - 1], 1e-9)
        latest = np.maximum(time, period / 2) * growth + slack
        allowed = (time[:, None] >= time - slack) & (time[:, None] <= latest)
        reached = np.where(allowed, total, -np.inf)
        came_from.append(reached.argmax(axis=1))
        total = reached.max(axis=1) + merit[k]
    path = [int(total.argmax())]
    for step in reversed(came_from):
        path.insert(0, int(step[path[0]]))
    support = votes[np.arange(classes), path]
    return patch.along_offset(
        np.where(support >= min(_FEWEST_VOTES, support.max()), time[path], np.nan)
    )


@dataclass(frozen=True)
class Expectation:
    """Times that the picks imply, and how far a good pick strays from them."""

    trend: Array  # by offset alone
    time: Array
    sigma: Array


def expect(patch: Patch, pick: Array, weight: Array, trend: Array, period: float) -> Expectation:
    """A curve of offset, plus a delay for each shot and receiver, plus what neighbours add.

    Sweeps of medians and robust means fit the terms. Only their sum is wanted, which settles
    long before the terms themselves do.
    """
    floor = period / 40
    # The stations' delays belong to refracted waves; a direct wave near the shot has less.
    slope, intercept = np.linalg.lstsq(np.c_[patch.offset, np.ones(len(pick))], trend)[0]
    share = (
        np.clip(trend / max(1.2 * intercept, floor), 0.1, 1) if slope > 0 else np.ones(len(pick))
    )
    delays = [np.zeros(len(pick)), np.zeros(len(pick))]
    for sweep in range(4):
        residual = pick - trend - sum(delays)
        times = patch.class_medians(residual, weight)
        times += np.bincount(patch.offset_class, trend) / np.bincount(patch.offset_class)
        if (known := np.isfinite(times)).any():
            # Make the curve concave only at far offsets: near a buried shot it is convex.
            far = known & (patch.class_offset > patch.class_offset[-1] / 5)
            held = np.bincount(patch.offset_class, weight)[far]
            times[far] = concave_curve(patch.class_offset[far], times[far], held)
            trend = patch.along_offset(times)
        for side, station in enumerate((patch.shot, patch.receiver)):
            left = pick - trend - delays[1 - side]
            if sweep == 0:
                term = group_medians(left / share, station, station.max() + 1, weight * share)
                term = np.nan_to_num(term) * (np.bincount(station, weight > 0.3) > 2)
            else:
                residual = left - delays[side]
                trust = weight * cauchy_weight(residual, _scatter(patch, residual, weight, floor))
                term = np.bincount(station, trust * share * left)
                term = term / (np.bincount(station, trust * share**2) + 0.3)
            delays[side] = term[station] * share
    residual = pick - trend - sum(delays)
    trust = weight * cauchy_weight(residual, 2 * _scatter(patch, residual, weight, floor))
    support = patch.of_neighbours(trust)
    local = row_medians(residual[patch.neighbours], support)
    time = pick - residual + local * np.minimum(support.sum(axis=1) / 2, 1)
    return Expectation(trend, time, _scatter(patch, pick - time, weight, floor))


def _scatter(patch: Patch, residual: Array, weight: Array, floor: float) -> Array:
    """The spread of residuals at each trace's offset."""
    spread = MAD_TO_SIGMA * patch.class_medians(np.abs(residual), weight)
    known = np.isfinite(spread)
    if not known.any():
        return np.full(len(residual), floor)
    spread = np.convolve(np.pad(spread[known], 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return np.hypot(np.interp(patch.offset, patch.class_offset[known], spread), floor)


def log_prior(miss: Array, sigma: Array) -> Array:
    """Student's distribution, whose tails let a plain arrival overrule its neighbours."""
    return -2 * np.log1p((miss / sigma) ** 2 / 3)


def choose_candidates(patch: Patch, found: Candidates, period: float) -> Expectation:
    """Settle on the candidates that agree with one another, to within about half a period."""
    trend = track_trend(patch, found, period)
    expected = Expectation(trend, trend, period + 0.1 * np.abs(trend))
    rows = np.arange(len(trend))
    for _ in range(3):
        sigma = np.maximum(expected.sigma, period / 2)[:, None]
        nearness = log_prior(found.time - expected.time[:, None], sigma)
        best = (np.log(found.chance + 1e-9) + nearness).argmax(axis=1)
        weight = found.chance[rows, best] * np.exp(nearness[rows, best] / 4)
        expected = expect(patch, found.time[rows, best], weight, expected.trend, period)
    return expected
