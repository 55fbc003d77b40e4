"""Find long runs of stations that are wired in reverse, such as a whole cable.

Such stations agree with each other, and against a stack they pass for a shift of half a period.
But neighbours across the end of a run correlate in a trough, where all others do in a peak.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.objective import (
    correlation_curves,
    lag_grid,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.start.neighbours import Neighbours

_CLEAR = 4.0  # standard deviations between the usual cut and one that shows no polarity
_FEWEST = 6  # pairs across a cut


def reversed_runs(traces: Traces, solution: Solution, neighbours: Neighbours) -> Array:
    """Each station's polarity, as 1 or -1. Single stations are left to `weigh_stations`."""
    index, lags = traces.index, solution.lags
    sign = np.ones(index.stations)
    if len(index.axes) > 1:  # in 3-D the next lines outvote a cable, one station at a time
        return sign
    trials = lag_grid(solution, 2 * solution.bound.max() + solution.period)
    curves = correlation_curves(solution, neighbours.cross * lags.weight, trials)
    # Positive where a pair's highest peak outweighs its deepest trough.
    lean = (curves.max(axis=1) + curves.min(axis=1)) / np.maximum(np.ptp(curves, axis=1), 1e-30)
    for kind in index.kinds:
        stations = np.flatnonzero(kind & traces.free)
        stations = stations[np.argsort(index.place[stations, index.axes[0]], kind="stable")]
        rank = np.full(index.stations, -1)
        rank[stations] = np.arange(len(stations))
        ends = np.sort(rank[neighbours.pairs], axis=1)
        if (own := ends[:, 0] >= 0).any():
            sign[stations] = _signs(len(stations), ends[own], lean[own])
    return sign


def _signs(count: int, ends: Array, lean: Array) -> Array:
    """Reverse the stations before a cut, as long as the pairs across some cut prefer a trough."""

    def across(values: Array) -> Array:
        change = np.bincount(ends[:, 0], values, count) - np.bincount(ends[:, 1], values, count)
        return np.cumsum(change)

    sign, pairs = np.ones(count), across(np.ones(len(lean)))
    if not (judged := pairs >= _FEWEST).any():
        return sign
    means = (across(lean) / np.maximum(pairs, 1))[judged]
    usual = np.median(means)
    if usual <= _CLEAR * 1.48 * np.median(np.abs(means - usual)):  # too ringy or noisy to tell
        return sign
    while True:
        means = judged * across(lean * sign[ends].prod(axis=1)) / np.maximum(pairs, 1)
        if means.min() > -usual / 2:
            return sign if sign.sum() >= 0 else -sign
        sign[: means.argmin() + 1] *= -1
