"""Find stations that are wired or shot in reverse, from their neighbours and with no stack.

Against a stack, a reversed station passes for a shift of half a period, and many of them spoil the
stack itself. But two neighbours of opposite polarity correlate in a trough, where others do in a
peak.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import MAD_TO_SIGMA, Array
from stackpower.statics.model.objective import (
    correlation_curves,
    lag_grid,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.start.neighbours import Neighbours
from stackpower.survey.trace_index import join_labels
from stackpower.threads import slices

# Polarity is judged only if the median `lean` is this many standard deviations above 0.
_CLEAR = 4.0
_FEWEST = 6  # pairs needed across a cut to judge its polarity; one station needs half as many
_MANY = 0.15  # if this share of the pairs correlates in a trough, try polarities mixed throughout
_AGREEMENT = 0.92  # share of the pairs' weight that mixed polarities must fit; noise reaches 0.85
# Least pairs per station to try mixed polarities; fewer can always be fitted.
_PAIRS_A_STATION = 2.5
_PAIRS_AT_ONCE = 8192  # bounds the memory of the correlations


def find_polarities(traces: Traces, solution: Solution, neighbours: Neighbours) -> Array:
    """Each station's polarity, as 1 or -1. `weigh_stations` later tests each against the stack."""
    index, lags = traces.index, solution.lags
    sign = np.ones(index.stations)
    trials = lag_grid(solution, 2 * solution.bound.max() + solution.period)
    # Positive where a pair's highest peak outweighs its deepest trough.
    lean = np.zeros(len(neighbours.cross), np.float32)
    for run in slices(len(lean), _PAIRS_AT_ONCE):
        curves = correlation_curves(solution, neighbours.cross[run] * lags.weight, trials)
        peak, trough = curves.max(axis=1), curves.min(axis=1)
        lean[run] = (peak + trough) / np.maximum(peak - trough, 1e-30)
    for kind in index.kinds:
        stations = np.flatnonzero(kind & (traces.fold > 0))
        stations = stations[np.argsort(index.place[stations, index.axes[0]], kind="stable")]
        rank = np.full(index.stations, -1)
        rank[stations] = np.arange(len(stations))
        ends = np.sort(rank[neighbours.pairs], axis=1)
        if not (own := ends[:, 0] >= 0).any():
            continue
        pairs = len(stations), ends[own], lean[own]
        found = _mixed_signs(*pairs)
        if found is None:
            # On a 2-D line, look for whole runs of reversed stations. In 3-D the adjacent lines
            # expose a reversed cable one station at a time.
            found = np.ones(len(stations)) if len(index.axes) > 1 else _run_signs(*pairs)
            found = _flip_single(found, *pairs[1:])
        sign[stations] = found
    return sign


def _mixed_signs(count: int, ends: Array, lean: Array) -> Array | None:
    """Signs that fit the pairs where many are opposed, as blows of a shear source are; or None."""
    if np.mean(lean < 0) < _MANY or len(lean) < _PAIRS_A_STATION * count:
        return None
    order = np.argsort(ends.T.ravel(), kind="stable")
    start = ends.T.ravel()[order].searchsorted(np.arange(count + 1))
    other, link = ends.T[::-1].ravel()[order], np.r_[lean, lean][order]
    sign, vote = np.zeros(count), np.zeros(count)
    for _ in range(count):  # next comes the station with the strongest vote from signed neighbours
        station = int(np.argmax(np.where(sign == 0, np.abs(vote), -1)))
        sign[station] = -1 if vote[station] < 0 else 1
        row = slice(*start[station : station + 2])
        vote[other[row]] += sign[station] * link[row]
    fits = lean * sign[ends].prod(axis=1) > 0
    if np.abs(lean) @ fits < _AGREEMENT * np.abs(lean).sum():
        return None
    # In each connected group of stations, take the majority's polarity as normal.
    part = join_labels(np.arange(count), ends[:, 0], ends[:, 1])
    return sign * np.where(np.bincount(part, sign) >= 0, 1, -1)[part]


def _flip_single(sign: Array, ends: Array, lean: Array) -> Array:
    """Reverse each station whose pairs plainly prefer a trough."""
    pairs = np.bincount(ends.ravel(), minlength=len(sign))
    leans = np.repeat(lean * sign[ends].prod(axis=1), 2)
    means = np.bincount(ends.ravel(), leans, len(sign)) / np.maximum(pairs, 1)
    judged = pairs >= _FEWEST / 2
    return np.where(judged & (means < -_clear_lean(means[judged]) / 2), -sign, sign)


def _clear_lean(means: Array) -> float:
    """The usual lean; infinite if the traces are too ringy or noisy for it to show polarity."""
    if not len(means):
        return np.inf
    usual = float(np.median(means))
    scatter = MAD_TO_SIGMA * np.median(np.abs(means - usual))
    return usual if usual > _CLEAR * scatter else np.inf


def _run_signs(count: int, ends: Array, lean: Array) -> Array:
    """Reverse the stations before a cut, as long as the pairs across some cut prefer a trough."""

    def across(values: Array) -> Array:
        change = np.bincount(ends[:, 0], values, count) - np.bincount(ends[:, 1], values, count)
        return np.cumsum(change)

    sign, pairs = np.ones(count), across(np.ones(len(lean)))
    judged = pairs >= _FEWEST
    usual = _clear_lean((across(lean) / np.maximum(pairs, 1))[judged])
    while True:
        means = judged * across(lean * sign[ends].prod(axis=1)) / np.maximum(pairs, 1)
        if means.min() > -usual / 2:
            return sign if sign.sum() >= 0 else -sign
        sign[: means.argmin() + 1] *= -1
