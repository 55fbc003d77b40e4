"""Draws from the Gibbs posterior at a fixed temperature (Rothman, 1985, "Remaining issues")."""

from __future__ import annotations

import numpy as np

from stackpower.statics import kernels
from stackpower.statics.kernels import Array
from stackpower.statics.problem import Problem

_FINER = 8  # posteriors are often narrower than the search's step


def sample_posterior(
    problem: Problem, delay: Array, temperature: float, samples: int
) -> tuple[Array, Array]:
    """Trial delays, and for each station the share of the draws that fell on each."""
    setting = problem.setting
    problem.change(lags=problem.trial_lags(setting.lags.weight, _FINER))
    step, free = problem.setting.lags.step, np.flatnonzero(problem.free)
    half = int(max(problem.bound.max(), np.abs(delay).max()) / step) + 1
    counts, state = np.zeros((len(delay), 2 * half + 1)), delay
    for draw in range(-(samples // 10), samples):  # the first tenth only leaves the maximum
        problem.progress("sampling", max(draw, 0), samples)
        state = problem.sweep(state, kernels.GIBBS, temperature)[1]
        for kind in problem.layout.kinds:
            if len(stations := free[kind[free]]):
                # A constant costs nothing, so it would wander and blur every station.
                state[stations] -= np.median((state - delay)[stations])
        if draw >= 0:
            index = np.clip(np.rint(state / step).astype(int), -half, half)
            counts[np.arange(len(delay)), half + index] += 1
    problem.setting = setting
    return np.arange(-half, half + 1) * step, counts / samples
