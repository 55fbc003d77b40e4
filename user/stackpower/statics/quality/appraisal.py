"""How far each station's answer can be trusted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from stackpower.arrays import Array
from stackpower.statics.model.problem import Problem

_CHANCE = 3.0  # standard deviations that a search gains on pure noise


@dataclass
class Appraisal:
    compared: Array  # whether a station has any trace with a pilot
    strength: Array  # of each station's peak, in standard deviations of a chance correlation
    rate: Array  # log-likelihood for a unit of correlation
    confidence: Array  # the probability that a station is within a quarter period
    ambiguity: Array  # the variance that its other peaks add
    better: Array  # its best delay within the bounds, or the bound nearest its true peak
    beyond: Array  # whether its true peak is plainly outside them

    @classmethod
    def of(cls, problem: Problem, delay: Array) -> Appraisal:
        found, period, step = problem.look(delay), problem.period, problem.setting.lags.step
        noise = found.noise * np.sqrt(problem.band.redundancy)
        compared = found.variance > 1e-9 * np.median(found.variance[problem.fold > 0])
        half = int((3 * problem.bound.max() + period) / step)
        lags = np.arange(-half, half + 1) * step
        curves = problem.curves(found.cross, lags)
        outside = np.abs(delay[:, None] + lags) - problem.bound[:, None]
        inside = (outside <= period / 8) | ((lags == 0) & ~problem.free[:, None])
        inside[~inside.any(axis=1), half] = True
        peak = np.where(inside, curves, -np.inf).max(axis=1)
        strength = np.maximum(peak, 0) / noise
        rate = np.sqrt(np.maximum(strength**2 - _CHANCE**2 / 2, 0)) / noise
        top = np.where(outside <= problem.bound[:, None] + period, curves, -np.inf).max(axis=1)
        odds = (np.maximum(top, 0) / noise) ** 2 / 2 - strength**2 / 2
        beyond = problem.free & (odds > 8) & (top > 1.2 * peak)
        chance = softmax(np.where(inside, rate[:, None] * curves, -np.inf), axis=1)
        far = np.abs(lags) > period / 4
        real = expit((strength**2 - _CHANCE**2) / 2)
        confidence = chance[:, ~far].sum(axis=1) * real * ~beyond
        ambiguity = chance[:, far] @ lags[far] ** 2
        to_top = lags[np.argmax(curves == top[:, None], axis=1)]
        ambiguity += beyond * to_top**2
        better = np.where(beyond, problem.clip(delay + to_top), found.best)
        return cls(compared, strength, rate, confidence, ambiguity, better, beyond)
