"""Draws from the Gibbs posterior at a fixed temperature (Rothman, 1985, "Remaining issues").

Moves of one station cross between its peaks, but would take thousands of sweeps to move a long
wavelength. So before each sweep, all stations take new places on their present peaks, drawn
from the finish's Gaussian errors.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from stackpower.statics.model import kernels
from stackpower.statics.model.objective import (
    random_sweep,
    trial_lags,
)
from stackpower.statics.model.solution import Quality, Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    StaticsOptions,
)

_FINER = 8  # times finer than the search's delay grid, whose step often exceeds a posterior's width


def sample_posterior(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """For each station, the share of the draws that fell on each trial delay."""
    delay, errors, samples = solution.delay, solution.quality.covariance_factor, options.samples
    temperature = options.sampletemp * min(solution.quality.temperature, 1e30)
    lags = trial_lags(traces.band, solution.lags.weight, solution.bound, _FINER)
    fine = replace(solution, lags=lags, quality=Quality())
    half = int(max(solution.bound.max(), np.abs(delay).max()) / lags.step) + 1
    counts, jumps = np.zeros((len(delay), 2 * half + 1)), np.zeros(len(delay))
    for draw in range(-(samples // 10), samples):  # the first tenth is burn-in
        context.progress("sampling", max(draw, 0), samples)
        blend = context.random.standard_normal(errors.shape[1])
        near = delay + np.sqrt(options.sampletemp) * errors @ blend
        state = fine.with_delay(near + jumps)
        drawn = random_sweep(traces, state, kernels.GIBBS, temperature, context.random)[1].delay
        jumps = (drawn - near) * (np.abs(drawn - near) > solution.period / 4)
        if draw >= 0:
            trial = np.clip(np.rint(drawn / lags.step).astype(int), -half, half)
            counts[np.arange(len(delay)), half + trial] += 1
    lag = ("lag", np.arange(-half, half + 1) * lags.step, {"units": "s"})
    shares = xr.DataArray(counts / samples, {"lag": lag}, ("station", "lag"))
    return StageResult(solution, {"posterior": shares})
