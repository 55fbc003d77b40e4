"""The conventional method: pick each trace against a pilot, and split the picks into four terms.

A pilot is the mixed stack of the nearby bins, brought level by the lags between their stacks.
Those lags, summed across the survey, are added to the picks, which so include the structure.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import sparse

from stackpower.arrays import Array
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.objective import (
    plain_power,
    without_statics,
)
from stackpower.statics.model.picking import pick_steps, pick_traces
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.split import Split, into_bounds
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.stage import Context, StageResult, history_row
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    LinearOptions,
)
from stackpower.survey.trace_index import NEXT_BINS, bins_at

_SETTLED = 1 / 200  # of a period; the rms change of the delays at which the rounds stop
_BEST_MATCH = 0.9  # no pick counts as better than one with this correlation coefficient


def pick_and_split(
    traces: Traces, solution: Solution, options: LinearOptions, context: Context
) -> StageResult:
    """Pick and split, on better pilots each round, until the delays settle."""
    split = Split(traces, solution, traces.free, smooth=True, moveout=options.moveout)
    input_power, history = plain_power(traces, without_statics(solution)), []
    if saved := context.checkpoint.resumed():
        split.values, history = saved["values"], saved["history"]
        solution = solution.with_delay(split.delay).range_from_bounds()
    while len(history) < options.iterations:
        context.progress("picking", len(history), options.iterations)
        split.fit(*pick(traces, solution, split.moveout), options.robust)
        change = (split.delay - solution.delay)[traces.free]
        # The split moves any trend in the starting delays into the structure term, so the search
        # ranges can be centred on zero again.
        solution = solution.with_delay(split.delay).range_from_bounds()
        history.append(history_row("split", plain_power(traces, solution) / input_power))
        if np.sqrt(np.mean(change**2)) < solution.period * _SETTLED:
            break
        context.checkpoint.keep(values=split.values, history=history)
    diagnostics = {"iterations": len(history), "history": history}
    return StageResult(into_bounds(traces, solution), diagnostics)


def fit_subsurface(
    traces: Traces, solution: Solution, options: LinearOptions, context: Context
) -> StageResult:
    """Fit the structure and the moveout that go with the final statics."""
    split = Split(traces, solution, np.zeros_like(traces.free), True, options.moveout)
    uncorrected = replace(solution, moveout=solution.moveout.kept())
    for _ in range(2):  # the second pass picks on pilots that moveout no longer blurs
        times, quality = pick(traces, uncorrected, split.moveout)
        misfit = np.abs(split.fit(times, quality, options.robust)[quality > 0])
    known = traces.index.by_bin(traces.live) > 0
    structure = np.where(known, split.structure - split.structure[known].mean(), np.nan)
    diagnostics = {
        "structure": xr.DataArray(structure, dims="bin", attrs={"units": "s"}),
        "moveout": xr.DataArray(split.moveout, dims="bin", attrs={"units": "s"}),
        "picks": {
            "median_misfit": float(np.median(misfit)),
            "skipped": float(np.mean(misfit > solution.period / 2)),
        },
    }
    return StageResult(solution, diagnostics)


def pick(traces: Traces, solution: Solution, moveout: Array) -> tuple[Array, Array]:
    """Each trace's time against a datum common to the survey, and the weight of that pick."""
    index, free, delay = traces.index, traces.free, solution.delay
    centre = np.where(free, solution.centre, delay)
    # Widen the range, because a pilot is itself off by a fraction of a period.
    half_width = solution.half_width * free + solution.period / 4
    solution = replace(solution, centre=centre, half_width=half_width, bin_moveout=moveout)
    datum = _stack_times(traces, solution)
    lag, match, share = traces.chunks.gather(len(index.bin), _pick, solution, datum)
    times = index.by_trace(delay) + moveout[index.bin] * index.offset_squared + datum[index.bin]
    match = np.clip(match, 0, _BEST_MATCH)
    # A trace with no pilot keeps a little weight, since it still gives the time of its own bin.
    quality = np.where(traces.live, np.maximum(match**2 / (1 - match**2), 1e-4), 0)
    # The lag is against the other traces alone; `share` turns it into a lag against all of them.
    return times + lag * share * (match > 0), quality


def _stack_times(traces: Traces, solution: Solution) -> Array:
    """The times of the bins' stacks that best fit the lags between adjacent ones."""
    index = traces.index
    (steps,) = traces.chunks.gather(index.bins, _steps, solution)
    here, axis = np.nonzero(steps[:, :, 1] > 0)
    there, (lag, match) = bins_at(index.bin_place, NEXT_BINS)[here, axis], steps[here, axis].T
    rows = np.tile(np.arange(len(here)), 2)
    entries = (np.r_[match, -match], (rows, np.r_[there, here]))
    difference = sparse.csr_array(entries, (len(here), index.bins))
    normal = difference.T @ difference + 1e-10 * sparse.eye_array(index.bins)
    from scipy.sparse.linalg import spsolve  # imported late, as only this method needs it

    return spsolve(normal.tocsc(), difference.T @ (match * lag), permc_spec="MMD_AT_PLUS_A")


def _steps(chunk: Chunk, solution: Solution) -> tuple[Array, Array]:
    plan, stack = chunk.plan, Stack(chunk, solution).gathers.stack
    steps = np.zeros((2, len(plan.bins), 2))
    for following, picks in zip(bins_at(plan.bin_place, NEXT_BINS).T.copy(), steps, strict=True):
        pick_steps(stack, solution.lags, following, solution.period, picks)
    return plan.bins[plan.own_bin], steps.swapaxes(0, 1)[plan.own_bin]


def _pick(chunk: Chunk, solution: Solution, datum: Array) -> tuple[Array, ...]:
    plan, lags, stack = chunk.plan, solution.lags, Stack(chunk, solution)
    gathers, picks = stack.gathers, np.zeros((len(plan.bin), 2))
    gathers.moveout[:] += datum[plan.bins][plan.bin]
    stack.over_bins(kernels.restack, lags.frequency)
    stack.over_bins(pick_traces, lags, *stack.trace_ranges(), picks)
    fold = np.bincount(plan.bin, gathers.amplitude != 0, len(plan.bins) + 1)
    share = 1 - 1 / np.maximum(fold[gathers.neighbours] @ gathers.mixing, 1)
    own = chunk.own_trace
    return plan.rows[own], *picks[own].T, share[plan.bin[own]]
