"""The conventional method: pick each trace against a pilot, and split the picks into four terms.

A pilot is the mixed stack of the nearby bins, brought level by the lags between their stacks.
Those lags, summed across the survey, are added to the picks, which so include the structure.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from stackpower.arrays import Array
from stackpower.decompose.split import Split, into_bounds
from stackpower.runtime.chunk import Part
from stackpower.statics.model import kernels
from stackpower.statics.model.picking import pick_steps, pick_traces
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Setting, Stack
from stackpower.statics.model.trace_index import NEXT_BINS, bins_at
from stackpower.statics.options import LinearOptions

_SETTLED = 1 / 200  # of a period; the rms change of the delays at which the rounds stop


def pick_and_split(problem: Problem, delay: Array, options: LinearOptions) -> Array:
    """Pick and split, on better pilots each round, until the delays settle."""
    split = Split(problem, delay, problem.free, smooth=True, moveout=options.moveout)
    saved = problem.checkpoint.resumed()
    if saved:
        split.terms, delay = saved["terms"], saved["delay"]
    for number in range(saved.get("done", 0), options.iterations):
        problem.progress("picking", number, options.iterations)
        split.fit(*pick(problem, delay, split.moveout), options.robust)
        # The split gives any trend of the start to the structure, so the ranges need not follow.
        problem.confine()
        before, delay = delay, split.delay
        problem.record_state("split", delay)
        problem.findings["iterations"] = number + 1
        if np.sqrt(np.mean((delay - before)[problem.free] ** 2)) < problem.period * _SETTLED:
            break
        problem.checkpoint.keep(terms=split.terms, delay=delay, done=number + 1)
    return into_bounds(problem, delay)


def subsurface_terms(
    problem: Problem, delay: Array, options: LinearOptions
) -> tuple[Array, Array, Array]:
    """The structure and the moveout that go with these statics, and the picks' misfits."""
    split = Split(problem, delay, np.zeros_like(problem.free), True, options.moveout)
    for _ in range(2):  # the second time, on pilots that moveout no longer blurs
        times, quality = pick(problem, delay, split.moveout)
        misfit = split.fit(times, quality, options.robust)
    known = problem.layout.by_bin(problem.level > 0) > 0
    structure = np.where(known, split.structure - split.structure[known].mean(), np.nan)
    return structure, split.moveout, misfit[quality > 0]


def pick(problem: Problem, delay: Array, moveout: Array) -> tuple[Array, Array]:
    """Each trace's time against a datum common to the survey, and the weight of that pick."""
    layout, free = problem.layout, problem.free
    centre = np.where(free, problem.setting.centre, delay)
    # A pilot is off by a fraction of a period, which a pick must be free to show.
    reach = problem.setting.reach * free + problem.period / 4
    setting = replace(problem.setting, centre=centre, reach=reach, moveout=moveout)
    datum = _stack_times(problem, setting, delay)
    lag, match, share = problem.gather(len(layout.bin), _pick, setting, delay, datum)
    # A pilot that lacks the trace leans away from it, the more so the thinner it is.
    times = layout.by_trace(delay) + moveout[layout.bin] * layout.square + datum[layout.bin]
    match = np.clip(match, 0, 0.9)
    # A trace with no pilot still tells the time of its own bin.
    quality = np.where(problem.level > 0, np.maximum(match**2 / (1 - match**2), 1e-4), 0)
    return times + lag * share * (match > 0), quality


def _stack_times(problem: Problem, setting: Setting, delay: Array) -> Array:
    """The times of the bins' stacks that best fit the lags between adjacent ones."""
    layout = problem.layout
    (steps,) = problem.gather(layout.bins, _steps, setting, delay, problem.period)
    here, axis = np.nonzero(steps[:, :, 1] > 0)
    there, (lag, match) = bins_at(layout.bin_place, NEXT_BINS)[here, axis], steps[here, axis].T
    rows = np.tile(np.arange(len(here)), 2)
    entries = (np.r_[match, -match], (rows, np.r_[there, here]))
    difference = sparse.csr_array(entries, (len(here), layout.bins))
    normal = difference.T @ difference + 1e-10 * sparse.eye_array(layout.bins)
    return spsolve(normal.tocsc(), difference.T @ (match * lag), permc_spec="MMD_AT_PLUS_A")


def _steps(part: Part, setting: Setting, delay: Array, reach: float) -> tuple[Array, Array]:
    plan, stack = part.plan, Stack(part, setting, delay).gathers.stack
    steps = np.zeros((2, len(plan.bins), 2))
    for following, picks in zip(bins_at(plan.bin_place, NEXT_BINS).T.copy(), steps, strict=True):
        pick_steps(stack, setting.lags, following, reach, picks)
    return plan.bins[plan.own_bin], steps.swapaxes(0, 1)[plan.own_bin]


def _pick(part: Part, setting: Setting, delay: Array, datum: Array) -> tuple[Array, ...]:
    plan, lags, stack = part.plan, setting.lags, Stack(part, setting, delay)
    gathers, picks = stack.gathers, np.zeros((len(plan.bin), 2))
    gathers.moveout[:] += datum[plan.bins][plan.bin]
    stack.over_bins(kernels.restack, lags.frequency)
    centre, reach = (side[plan.shot] + side[plan.receiver] for side in (stack.centre, stack.reach))
    stack.over_bins(pick_traces, lags, centre, reach, picks)
    fold = np.bincount(plan.bin, gathers.amplitude != 0, len(plan.bins) + 1)
    share = 1 - 1 / np.maximum(fold[gathers.neighbours] @ gathers.mixing, 1)
    own = part.own_trace
    return plan.rows[own], *picks[own].T, share[plan.bin[own]]
