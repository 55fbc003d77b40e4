"""Weigh stations by their measured signal, and find single ones that are wired in reverse."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stackpower.statics.model.objective import (
    correlate_stations,
    correlation_curves,
    lag_grid,
    polish,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import StationCorrelations
from stackpower.statics.model.traces import Traces

_REVERSAL_ODDS = 8.0  # log-odds needed to flip a station; high, as a false flip skips half a cycle
_FEWEST = 3  # traces that a station needs before it may be called reversed
_FULL_WEIGHT = 0.8  # a station gets weight 1 if its match is at least this share of the median
_LEAST_WEIGHT = 0.25  # the least station weight, so that a poor station still counts in its bins


def weigh_stations(
    traces: Traces, solution: Solution, doubt_reversed: bool = False
) -> tuple[Solution, StationCorrelations]:
    """Set the gains from how well each station matches its pilots.

    With `doubt_reversed`, a station stays reversed only on the evidence that would reverse it.
    Returns the solution, with new delays where a polarity changed, and the correlations used.
    """
    found, delay, free = correlate_stations(traces, solution), solution.delay, traces.free
    lags = lag_grid(solution, 2 * solution.half_width.max())
    allowed = np.abs((delay - solution.centre)[:, None] + lags) <= solution.half_width[:, None]
    curves = np.where(allowed & free[:, None], correlation_curves(solution, found.cross, lags), 0)
    trough = -curves.min(axis=1)
    odds = (trough**2 - found.height**2) / (2 * found.noise**2 * traces.band.redundancy)
    flip = (odds > np.where(solution.gain > 0, 1, -doubt_reversed) * _REVERSAL_ODDS) & (
        traces.fold >= _FEWEST
    )
    delay = np.where(flip, delay + lags[curves.argmin(axis=1)], delay)
    height = np.where(flip, trough, np.where(free, found.height, found.now))
    match = np.divide(height, found.norm, out=np.zeros_like(height), where=found.norm > 0)
    gain = np.ones(len(delay))
    for kind in traces.index.kinds:
        if (known := kind & (match > 0)).any():
            # Traces have unit rms, so the match is their signal's amplitude: the best weight.
            relative = match[kind] / np.median(match[known])
            gain[kind] = np.clip(relative / _FULL_WEIGHT, _LEAST_WEIGHT, 1)
    gain *= np.sign(solution.gain) * np.where(flip, -1, 1)
    solution = replace(solution, delay=delay, gain=gain)
    return (polish(traces, solution) if flip.any() else solution), found
