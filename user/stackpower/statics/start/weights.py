"""Weigh stations by their measured signal, and find those wired in reverse."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Found

_REVERSAL_ODDS = 8.0  # log-odds; few stations are reversed, and a false flip costs half a period
_FEWEST = 3  # traces; the odds of fewer rest too much on their noise being even


def weigh_stations(problem: Problem, delay: Array) -> tuple[Array, Found]:
    """Set the gains from how well each station matches its pilots.

    Returns the delays, changed where a polarity was, and the correlations that decided.
    """
    found, setting = problem.look(delay), problem.setting
    step = setting.lags.step
    half = int(2 * setting.reach.max() / step)
    lags = np.arange(-half, half + 1) * step
    allowed = np.abs(delay[:, None] + lags - setting.centre[:, None]) <= setting.reach[:, None]
    curves = np.where(allowed & problem.free[:, None], problem.curves(found.cross, lags), 0)
    trough = -curves.min(axis=1)
    odds = (trough**2 - found.height**2) / (2 * found.noise**2 * problem.band.redundancy)
    flip = (odds > np.where(setting.gain > 0, _REVERSAL_ODDS, 0)) & (problem.fold >= _FEWEST)
    delay = np.where(flip, delay + lags[curves.argmin(axis=1)], delay)
    height = np.where(flip, trough, np.where(problem.free, found.height, found.now))
    match = np.divide(height, found.norm, out=np.zeros_like(height), where=found.norm > 0)
    gain = np.ones(len(delay))
    for kind in problem.layout.kinds:
        if (known := kind & (match > 0)).any():
            # A normalised trace's share of signal is about what weighting by noise asks for.
            gain[kind] = np.clip(match[kind] / np.median(match[known]) / 0.8, 0.25, 1)
    problem.change(gain=gain * np.sign(setting.gain) * np.where(flip, -1, 1))
    return (problem.polish(delay) if flip.any() else delay), found
