"""Place the stations of a line whose own pilots are too faint to decide, such as those at its ends.

Such stations make up each other's pilots, so they agree on noise. Here they meet pilots made only
of sure stations' traces, summed along the local dip over as many bins as the noise demands.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.sparse import Sparse
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model.peaks import Peaks
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.statics.model.windows import as_complex, phase_factor
from stackpower.threads import slices, thread_map

_CLEAR = 8.0  # the ratio of signal to noise, in power, that the widened pilots should reach
_WIDEST = 48  # most bins summed on each side of a pilot; geology is seldom straight for longer
_STEEPEST = 1 / 4  # the steepest dip tried, in periods per bin; steeper is close to aliasing
_FLATTER = 1e-3  # share of the power by which the steepest dip must beat none
_BINS_AT_ONCE = 256  # bounds the memory of the slant stacks
_ROUNDS = 3  # most rounds; the stations that one round decides join the pilots of the next
_DECIDED = 0.9  # the confidence above which a weak station counts as decided


def place_weak_stations(traces: Traces, solution: Solution, peaks: Peaks) -> Solution:
    """Give each station that is not `peaks.sure` its likeliest delay against a wider pilot."""
    index, weak = traces.index, traces.free & ~peaks.sure & peaks.compared
    if index.is_3d or not weak.any() or weak.sum() > traces.free.sum() / 2:
        return solution
    found = peaks.found
    signal = float(np.median((found.now / np.maximum(found.norm, 1e-30))[peaks.sure])) ** 2
    needed = _CLEAR * (1 - signal) / signal
    for _ in range(_ROUNDS):
        pieces = traces.chunks.map(
            _correlate, solution, weak, *_pilots(traces, solution, weak, needed)
        )
        cross, variance = (sum(part) for part in zip(*pieces, strict=True))
        found = found._replace(cross=found.cross.copy(), variance=found.variance.copy())
        found.cross[weak], found.variance[weak] = cross, variance
        wide = Peaks.of(traces, solution, found)
        weak &= wide.compared
        solution = solution.with_delay(np.where(weak, wide.likeliest, solution.delay))
        decided = weak & (wide.confidence > _DECIDED)
        weak &= ~decided
        if not (decided.any() and weak.any()):
            break
    return solution


def _pilots(traces: Traces, solution: Solution, weak: Array, needed: float) -> tuple[Array, Array]:
    """The bins of the weak stations' traces, and for each a pilot of about `needed` traces."""
    index = traces.index
    doubtful = weak[index.shot] | weak[index.receiver]
    bins = np.unique(index.bin[doubtful])
    column, away = index.bin_place[:, 1], np.arange(-_WIDEST, _WIDEST + 1)
    near = np.minimum(column.searchsorted(column[bins, None] + away), index.bins - 1)
    fold = index.by_bin(traces.live & ~doubtful)[near] * (column[near] == column[bins, None] + away)
    within = np.cumsum(fold[:, _WIDEST:] + fold[:, _WIDEST::-1] * (away[_WIDEST:] > 0), axis=1)
    half_width = np.minimum((within < needed).sum(axis=1), _WIDEST)
    used = (fold > 0) & (np.abs(away) <= half_width[:, None])
    (stack,) = traces.chunks.gather(index.bins, _stack, solution, weak)
    widest = max(int(half_width.max()), 1)
    part = slice(_WIDEST - widest, _WIDEST + widest + 1)
    spectra, runs = stack.T.copy(), slices(len(bins), _BINS_AT_ONCE)
    pilots = [_along_best_dip(solution, spectra, near[run, part], used[run, part]) for run in runs]
    return bins, np.vstack(pilots)


def _along_best_dip(solution: Solution, spectra: Array, near: Array, used: Array) -> Array:
    """(pilot, frequency): each row of `near` bins, summed along the dip that gives most power.

    `spectra` is the stack, as (frequency, bin). `used` marks the bins of `near` that count.
    """
    lags, widest = solution.lags, near.shape[1] // 2
    dips = np.linspace(-1, 1, 4 * widest + 1) * _STEEPEST * solution.period
    late = np.outer(np.arange(-widest, widest + 1), dips).astype(np.float32)

    def power(run: slice) -> Array:
        sums = (spectra[run, near] * used) @ phase_factor(lags.frequency[run, None, None] * late)
        return np.tensordot(lags.weight[run], np.abs(sums) ** 2, 1)

    # A pilot of one bin has the same power at every dip, and must then be taken as flat.
    favour = 1 - _FLATTER * np.abs(dips / dips[-1])
    best = (sum(thread_map(power, slices(len(spectra), 8))) * favour).argmax(axis=1)
    ramps = phase_factor(lags.frequency[:, None, None] * late.T[best])
    return np.sum(spectra[:, near] * used * ramps, axis=2).T


def _stack(chunk: Chunk, solution: Solution, weak: Array) -> tuple[Array, Array]:
    own = chunk.plan.own_bin
    return chunk.plan.bins[own], as_complex(Stack(chunk, solution, weak).gathers.stack[:-1][own])


def _correlate(
    chunk: Chunk, solution: Solution, weak: Array, bins: Array, pilots: Array
) -> tuple[Array, Array]:
    """The chunk's share of the weak stations' `cross` and `variance`, from sure partners alone."""
    plan = chunk.plan
    rows = np.flatnonzero((weak[plan.shot] != weak[plan.receiver]) & chunk.own_trace)
    station = np.where(weak[plan.shot[rows]], plan.shot[rows], plan.receiver[rows])
    products = Stack.unsummed(chunk, solution).aligned(rows, 0.0, solution.lags.weight)
    products *= pilots[bins.searchsorted(plan.bins[plan.bin[rows]])].conj()
    by_station = Sparse.summing((np.cumsum(weak) - 1)[station], int(weak.sum()))
    cross = by_station @ products
    variance = by_station @ np.sum(np.abs(products) ** 2, axis=1) / 2
    return np.stack([cross.real, cross.imag], axis=1), variance
