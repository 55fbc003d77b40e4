"""Find residual moveout of half a period or more, which the finish's small steps would skip.

A sample of gathers is stacked along trial parabolas, as in a velocity analysis, and a path through
time is picked on the result. The path is picked on half of the gathers and judged on the others,
since some path gains power even on noise.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.sparse import Sparse
from stackpower.filters.loudness import gaussian_mean
from stackpower.runtime.chunk import Chunk, rows_of_bins
from stackpower.statics.model.moveout import interpolation
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.statics.model.windows import envelopes, phase_factor
from stackpower.threads import slices, thread_map

_TRIALS = np.arange(-16, 17) / 4  # the trial moveouts, in periods at the largest offset
_CLASSES = 32  # classes of squared offset; the traces of one class take one shift
# The scan samples at most _REGIONS regions of the survey, with about _TRACES_A_REGION in each.
_REGIONS, _TRACES_A_REGION = 24, 400
_BINS_AT_ONCE = 32  # few enough for their trial stacks to stay in the cache
_FEWEST = 4  # traces that a gather needs to tell one parabola from another
# Each panel is smoothed over this many trial moveouts, and the result is subtracted. Linear noise
# gives ridges this broad, whereas reflections give narrow peaks.
_BROAD = 5
_MULTIPLES = 0.25  # weight on power undercorrected by a period or more, where multiples lie
_BEND = 0.03  # penalty on a path that steps by one trial moveout, as a share of the usual peak
# A path is accepted if it scores _GAIN times as much as zero moveout, by _SURE standard errors.
_GAIN, _SURE = 1.2, 4.0
_LARGE = 0.4  # periods; the finish finds a smaller moveout unaided
_RIDGE = 0.01  # damps the lateral variations of moveout that the sampled regions do not constrain


def scan_moveout(traces: Traces, solution: Solution) -> Solution | None:
    """The solution with a large moveout taken out; None if the stack holds none."""
    index, moveout = traces.index, solution.moveout
    region = _sample_regions(traces)
    if np.sum(region >= 0) < 8:
        return None
    pieces = traces.chunks.map(_panels, replace(solution, mix=1), region >= 0)
    bins, panels = (np.concatenate(part) for part in zip(*pieces, strict=True))
    order = np.argsort(bins)
    bins, panels = bins[order], _sharpen(panels[order])
    # One path for the whole survey has the most evidence, so it comes first.
    groups = [np.arange(len(bins))]
    paths = [_proven_path(panels)]
    if not paths[0].any():
        groups = [np.flatnonzero(region[bins] == number) for number in np.unique(region[bins])]
        paths = [_proven_path(panels[group]) for group in groups]
    if not np.any(paths):
        return None
    functions = moveout.basis.at(index.bin_centre[bins])
    design = np.array([functions[group].mean(axis=0) for group in groups])
    damping = np.r_[1e-6, np.full(design.shape[1] - 1, _RIDGE * len(groups))]
    change = np.linalg.solve(design.T @ design + np.diag(damping), design.T @ np.array(paths))
    fitted = moveout.removed.copy()
    fitted[0] += change * solution.period
    return replace(solution, moveout=replace(moveout, fitted=fitted).removing(solution.delay))


def _sample_regions(traces: Traces) -> Array:
    """Each bin's region, about half a spread across; -1 for bins outside the sample."""
    index, fold = traces.index, traces.bin_fold
    usable = np.flatnonzero(fold >= max(_FEWEST, np.median(fold[fold > 0])))
    region, side = np.full(index.bins, -1), max(index.largest_distance, 1e-9)
    if not len(usable):
        return region
    place = index.bin_centre[usable] - index.bin_centre[usable].min(axis=0)
    while (cell := np.unique(place // side @ [1, 1j], return_inverse=True)[1]).max() >= _REGIONS:
        side *= 1.25
    for number in range(cell.max() + 1):
        own = usable[cell == number]
        count = min(max(int(_TRACES_A_REGION / fold[own].mean()), 12), len(own))
        region[own[np.linspace(0, len(own) - 1, count).astype(int)]] = number
    return region


def _panels(chunk: Chunk, solution: Solution, sampled: Array) -> tuple[Array, Array]:
    """The chunk's sampled bins, and (bin, trial, time): their traces' products with each other."""
    plan, lags, moveout = chunk.plan, solution.lags, solution.moveout
    bins = np.flatnonzero(sampled[plan.bins] & plan.own_bin)
    stack, fold = Stack.unsummed(chunk, solution), np.diff(chunk.bin_start)
    late = np.outer((np.arange(_CLASSES) + 0.5) / _CLASSES, _TRIALS * solution.period)
    ramps = phase_factor(lags.frequency[:, None, None] * late)
    nodes = interpolation(moveout.windows.time, moveout.times).astype(np.float32)
    panels = np.empty((len(bins), len(_TRIALS), nodes.shape[1]), np.float32)

    def fill(run: slice) -> None:
        rows, count = rows_of_bins(chunk.bin_start, bins[run]), run.stop - run.start
        spectra = stack.aligned(rows, moveout.windows.lead, np.sqrt(lags.weight))
        rank = np.minimum(plan.offset_squared[rows] * _CLASSES, _CLASSES - 1).astype(int)
        cell = np.repeat(np.arange(count), fold[bins[run]]) * _CLASSES + rank
        classes = (Sparse.summing(cell, count * _CLASSES) @ spectra).reshape(count, _CLASSES, -1)
        stacks = np.ascontiguousarray(classes.transpose(2, 0, 1), np.complex64) @ ramps
        power = np.abs(envelopes(np.ascontiguousarray(stacks.transpose(1, 2, 0)))) ** 2
        panels[run] = power @ nodes

    thread_map(fill, slices(len(bins), _BINS_AT_ONCE))
    return plan.bins[bins], panels


def _sharpen(panels: Array) -> Array:
    """Keep the narrow peaks, which are reflections, and not the broad ridges of linear noise."""
    panels = gaussian_mean(panels, 0.7, axis=2)
    return panels - gaussian_mean(panels, _BROAD, axis=1)


def _proven_path(panels: Array) -> Array:
    """Periods of moveout at each time; zero unless the moveout is both large and beyond doubt."""
    times, flat = np.arange(panels.shape[2]), len(_TRIALS) // 2
    worth = np.interp(_TRIALS, [0.5, 1], [1, _MULTIPLES])[:, None]
    scores = np.where(panels.mean(axis=0) > 0, worth, 1) * panels
    if len(scores) < 8:
        return np.zeros(len(times))
    along = np.empty(len(scores))
    for half in (0, 1):
        path = _best_path(scores[1 - half :: 2].mean(axis=0))
        along[half::2] = scores[half::2, path, times].sum(axis=1)
    gain = along - _GAIN * scores[:, flat].sum(axis=1)
    sure = min(_certainty(gain), _certainty(along))
    mean = scores.mean(axis=0)
    path = _best_path(mean)
    # Where there is no signal, as in a mute, the path follows the nearest times that have some.
    weight = np.maximum(mean[path, times], 0) ** 2 + 1e-30
    smooth = gaussian_mean(weight * _TRIALS[path], 1) / gaussian_mean(weight, 1)
    strong = weight > 0.04 * np.percentile(weight, 75)
    if sure < _SURE or np.percentile(np.abs(smooth[strong]), 90) < _LARGE:
        return np.zeros(len(times))
    return np.interp(times, times[strong], smooth[strong])


def _certainty(values: Array) -> float:
    """The mean, in standard errors."""
    return float(values.mean() * np.sqrt(len(values) - 1) / max(values.std(), 1e-30))


def _best_path(score: Array) -> Array:
    """The trial at each time on the path of highest total score, by dynamic programming."""
    trial = np.arange(len(score))
    cost = _BEND * np.percentile(score.max(axis=0), 75) * (trial[:, None] - trial) ** 2
    total, came_from = score[:, 0], []
    for column in score.T[1:]:
        options = total - cost
        came_from.append(options.argmax(axis=1))
        total = options.max(axis=1) + column
    path = [total.argmax()]
    for earlier in came_from[::-1]:
        path.append(earlier[path[-1]])
    return np.array(path[::-1])
