"""The peaks of each station's correlation, and the probability that it sits on the right one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.objective import (
    correlate_stations,
    correlation_curves,
    lag_grid,
)
from stackpower.statics.model.odds import expit, softmax
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import StationCorrelations
from stackpower.statics.model.traces import Traces

_CHANCE = 3.0  # height, in standard deviations, of the best peak that pure noise gives
# A peak outside the bounds is taken for the true one if it beats the best peak inside them by
# _BEYOND_ODDS in log-odds, and is _BEYOND_HEIGHT times as high.
_BEYOND_ODDS, _BEYOND_HEIGHT = 8.0, 1.2
_REVERSED_ODDS = -4.0  # log-odds, before its traces are seen, that a station's polarity is wrong
_SURE = 6.0  # a station is "sure", and guides its neighbours, if its peak is this many noise sigmas
_FEWEST_SURE = 12  # sure shots (or receivers) needed to measure how well neighbours predict a delay
# Degrees of freedom of the Student's t prior on a delay, given its neighbours' delays. They are
# few, so that a lone large static stays possible.
_TAILS = 4


@dataclass(frozen=True)
class Peaks:
    found: StationCorrelations
    compared: Array  # whether a station has any trace with a pilot
    strength: Array  # each station's peak height, in standard deviations of a chance correlation
    rate: Array  # the log-likelihood that each station gains for a unit of correlation
    confidence: Array  # the probability that a station's delay is right to a quarter period
    ambiguity: Array  # the variance, in s², that a station's other peaks add to its delay
    likeliest: Array  # each station's most probable delay within the bounds
    # The delay to adopt is `likeliest` if that lies on another, clearly likelier peak; the bound
    # nearest the true peak if the station is `beyond`; and otherwise the present delay.
    better: Array
    beyond: Array  # whether a station's true peak is plainly outside its bounds

    @property
    def sure(self) -> Array:
        """A mask of the stations whose peaks are far too high to be chance."""
        return self.strength > _SURE

    @classmethod
    def of(
        cls, traces: Traces, solution: Solution, found: StationCorrelations | None = None
    ) -> Peaks:
        """From the correlations `found`; by default, those with the stack's own pilots."""
        found = found or correlate_stations(traces, solution)
        period, delay = solution.period, solution.delay
        noise = found.noise * np.sqrt(traces.band.redundancy)
        compared = found.variance > 1e-9 * np.median(found.variance[traces.fold > 0])
        lags = lag_grid(solution, 3 * solution.bound.max() + period)
        curves = correlation_curves(solution, found.cross, lags)
        outside = np.abs(np.add.outer(delay, lags, dtype=np.float32))
        outside -= solution.bound[:, None]
        inside = (outside <= period / 8) | ((lags == 0) & ~traces.free[:, None])
        inside[~inside.any(axis=1), len(lags) // 2] = True
        peak = np.where(inside, curves, -np.inf).max(axis=1)
        strength = np.maximum(peak, 0) / noise
        rate = np.sqrt(np.maximum(strength**2 - _CHANCE**2 / 2, 0)) / noise
        top = np.where(outside <= solution.bound[:, None] + period, curves, -np.inf).max(axis=1)
        odds = (np.maximum(top, 0) / noise) ** 2 / 2 - strength**2 / 2
        beyond = traces.free & (odds > _BEYOND_ODDS) & (top > _BEYOND_HEIGHT * peak)
        to_top = lags[np.argmax(curves == top[:, None], axis=1)]
        first, last = np.flatnonzero(inside.any(axis=0))[[0, -1]]
        lags, inside, curves = (each[..., first : last + 1] for each in (lags, inside, curves))
        prior = np.where(inside, _neighbours_prior(traces, solution, strength, lags), -np.inf)
        fit = rate[:, None].astype(np.float32) * curves
        del outside, inside, curves  # these tables are large
        both = softmax(np.hstack([prior + fit, prior - fit + _REVERSED_ODDS]))
        upright, far = both[:, : len(lags)], np.abs(lags) > period / 4
        chance = upright + both[:, len(lags) :]
        real = expit((strength**2 - _CHANCE**2) / 2)
        confidence = np.minimum(upright[:, ~far].sum(axis=1), 1) * real * ~beyond
        ambiguity = chance[:, far] @ lags[far] ** 2
        del both, upright
        ambiguity += beyond * to_top**2
        # Take the mean over the likeliest peak, since the lags are only a grid.
        on_peak = np.abs(lags - lags[np.argmax(prior + fit, axis=1), None]) < period / 4
        likeliest = delay + softmax(np.where(on_peak, prior + fit, -np.inf)) @ lags
        likeliest = traces.clip(likeliest, solution.bound)
        # Leave the present peak only for one that is clearly likelier, or stations would dither.
        better = np.where(chance[:, far].sum(axis=1) > 0.75, likeliest, delay)
        better = np.where(beyond, traces.clip(delay + to_top, solution.bound), better)
        return cls(
            found, compared, strength, rate, confidence, ambiguity, likeliest, better, beyond
        )


def _neighbours_prior(traces: Traces, solution: Solution, strength: Array, lags: Array) -> Array:
    """(station, lag): the log-probability of each delay, given those of sure neighbours.

    How closely neighbours predict a delay is measured on the sure stations themselves.
    """
    delay, sure = solution.delay, traces.free & (strength > _SURE)
    usable = sure[traces.nearest] & (traces.nearest >= 0)
    usable &= traces.nearest != np.arange(len(delay))[:, None]
    rank, means = np.cumsum(usable, axis=1), [np.ones(len(delay))]
    for count in (2, 8):
        weight = usable & (rank <= count)
        means.append((weight * delay[traces.nearest]).sum(axis=1) / np.maximum(weight.sum(1), 1))
    predictors, prior = np.column_stack(means), np.zeros((len(delay), len(lags)), np.float32)
    for kind in traces.index.kinds:
        guided = kind & usable.any(axis=1)
        if (known := guided & sure).sum() < _FEWEST_SURE:
            continue
        miss = delay - predictors @ np.linalg.lstsq(predictors[known], delay[known], None)[0]
        size = np.hypot(miss[known].std(), solution.period / 8)
        away = ((miss[guided, None] + lags) / size).astype(np.float32)
        prior[guided] = -(_TAILS + 1) / 2 * np.log1p(away**2 / _TAILS)
    return prior
