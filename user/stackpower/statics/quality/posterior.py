"""Draws from the Gibbs posterior at a fixed temperature (Rothman, 1985, "Remaining issues").

Moves of one station cross between its peaks, but would take thousands of sweeps to move a long
wavelength. So before each sweep, all stations take new places on their present peaks, drawn
from the finish's Gaussian.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model import kernels
from stackpower.statics.refine.finish import Finish

_FINER = 8  # posteriors are often narrower than the search's step


def sample_posterior(
    finish: Finish, delay: Array, temperature: float, factor: float, samples: int
) -> tuple[Array, Array]:
    """Trial delays, and for each station the share of the draws that fell on each.

    The draws are at `factor` times `temperature`, which is the one that the noise implies.
    """
    problem, setting = finish.problem, finish.problem.setting
    problem.change(lags=problem.trial_lags(setting.lags.weight, _FINER))
    step, errors = problem.setting.lags.step, _errors(finish)
    half = int(max(problem.bound.max(), np.abs(delay).max()) / step) + 1
    counts, jumps = np.zeros((len(delay), 2 * half + 1)), np.zeros(len(delay))
    for draw in range(-(samples // 10), samples):  # the first tenth only leaves the maximum
        problem.progress("sampling", max(draw, 0), samples)
        near = delay + np.sqrt(factor) * next(errors)
        state = problem.sweep(near + jumps, kernels.GIBBS, factor * temperature)[1]
        jumps = (state - near) * (np.abs(state - near) > problem.period / 4)
        if draw >= 0:
            index = np.clip(np.rint(state / step).astype(int), -half, half)
            counts[np.arange(len(delay)), half + index] += 1
    problem.setting = setting
    return np.arange(-half, half + 1) * step, counts / samples


def _errors(finish: Finish) -> Iterator[Array]:
    while True:
        for column in finish.chance_errors(finish.problem.random)[0].T:
            yield np.bincount(finish.stations, column, finish.problem.layout.stations)
