"""The peaks of each station's correlation, and the probability that it sits on the right one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from stackpower.arrays import Array
from stackpower.statics.model.objective import (
    correlate_stations,
    correlation_curves,
    lag_grid,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces

_CHANCE = 3.0  # standard deviations that a search gains on pure noise
# A peak outside the bounds is taken for the true one if it is this much likelier and higher.
_BEYOND_ODDS, _BEYOND_HEIGHT = 8.0, 1.2


@dataclass(frozen=True)
class Peaks:
    compared: Array  # whether a station has any trace with a pilot
    strength: Array  # of each station's peak, in standard deviations of a chance correlation
    rate: Array  # log-likelihood for a unit of correlation
    confidence: Array  # the probability that a station is within a quarter period
    ambiguity: Array  # the variance that its other peaks add
    better: Array  # its best delay within the bounds, or the bound nearest its true peak
    beyond: Array  # whether its true peak is plainly outside them

    @classmethod
    def of(cls, traces: Traces, solution: Solution) -> Peaks:
        found, period, delay = correlate_stations(traces, solution), solution.period, solution.delay
        noise = found.noise * np.sqrt(traces.band.redundancy)
        compared = found.variance > 1e-9 * np.median(found.variance[traces.fold > 0])
        lags = lag_grid(solution, 3 * solution.bound.max() + period)
        curves = correlation_curves(solution, found.cross, lags)
        outside = np.abs(delay[:, None] + lags) - solution.bound[:, None]
        inside = (outside <= period / 8) | ((lags == 0) & ~traces.free[:, None])
        inside[~inside.any(axis=1), len(lags) // 2] = True
        peak = np.where(inside, curves, -np.inf).max(axis=1)
        strength = np.maximum(peak, 0) / noise
        rate = np.sqrt(np.maximum(strength**2 - _CHANCE**2 / 2, 0)) / noise
        top = np.where(outside <= solution.bound[:, None] + period, curves, -np.inf).max(axis=1)
        odds = (np.maximum(top, 0) / noise) ** 2 / 2 - strength**2 / 2
        beyond = traces.free & (odds > _BEYOND_ODDS) & (top > _BEYOND_HEIGHT * peak)
        chance = softmax(np.where(inside, rate[:, None] * curves, -np.inf), axis=1)
        far = np.abs(lags) > period / 4
        real = expit((strength**2 - _CHANCE**2) / 2)
        confidence = chance[:, ~far].sum(axis=1) * real * ~beyond
        ambiguity = chance[:, far] @ lags[far] ** 2
        to_top = lags[np.argmax(curves == top[:, None], axis=1)]
        ambiguity += beyond * to_top**2
        better = np.where(beyond, traces.clip(delay + to_top, solution.bound), found.best)
        return cls(compared, strength, rate, confidence, ambiguity, better, beyond)
