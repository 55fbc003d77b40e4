"""What the traces say about small changes of their times in each window: the finish's input."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.decompose.normal import Roughness
from stackpower.decompose.terms import bin_triples, second_differences
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.statics.model.windows import envelopes
from stackpower.survey.trace_index import NEXT_BINS, TraceIndex, bins_at
from stackpower.threads import slices, thread_map

_BLOCK = 2**16  # envelope samples compared at a time, to stay in cache
_UNMUTED = 0.5  # a window with this share of its usual energy counts as wholly live
_STRENGTHS = (0.3, 3.0)  # least and greatest ratio of a trace's measured to expected signal
# Periods. Nothing is timed better, since the window's edges bias even data without noise.
FINEST_TIMING = 5e-4
# A trace is rejected as wild if its correlation coefficient with its pilot is under _WILD_SHARE of
# the typical one, and is _WILD_DEVIATIONS standard deviations below what its weight predicts.
_WILD_SHARE, _WILD_DEVIATIONS = 0.3, 3.5
_MEDIAN_SQUARE = 0.455  # the median of the square of a unit Gaussian variable
_ALIKE = 0.2  # the correlation coefficient that adjacent stacks need for their lag to count


@dataclass(frozen=True)
class Measurement:
    """The log-likelihood near the present state, to second order."""

    gradient: Array  # (trace, window): the log-likelihood's derivative in the trace's time shift
    precision: Array  # (trace, window): one over the variance of the trace's measured time shift
    misfit: Array  # each trace's squared time error over its expected value; NaN if untested
    rejected: Array  # the rows of traces that are plainly wild or reversed
    roughness: Roughness
    signal: Array  # at each sample of the envelopes, the far traces' correlation with their pilots
    temperature: float  # the stack power that one unit of log-likelihood is worth
    scatter: Array  # each window's noise: the variance of a slope for each unit of curvature
    power: float = 0.0  # the sum of the traces' correlations with their pilots


class _Sums(NamedTuple):
    """Products of each trace with its pilot, which is the stack of the others in its bin."""

    slope: Array  # (trace, window): the correlation's derivative in the trace's time shift
    energy: Array  # (trace, window): the trace's own energy
    correlation: Array  # each trace's correlation with its pilot, summed over all windows
    pilot_energy: Array
    step: Array  # (bin, axis): seconds by which the next bin's stack is later; NaN if unlike
    signal: Array  # (2, sample): correlations summed over traces, plain and times offset squared
    spectrum: Array  # the stack's power spectrum, weighted as the envelopes are


def measure(
    traces: Traces, solution: Solution, most_scatter: Array | float = np.inf
) -> Measurement:
    """Compare every trace with the unmixed stack of the others in its bin."""
    index, sums = traces.index, _collect(traces, replace(solution, mix=1))
    gain = np.abs(solution.gain).astype(np.float32)
    gain = gain[index.shot] * gain[index.receiver]
    gain *= traces.trace_rms / solution.scale if solution.scale else traces.live
    gain[solution.rejected] = 0
    norm = np.sqrt(sums.pilot_energy) * np.sqrt(sums.energy.sum(axis=1))
    # A trace's amount of signal in a window: its squared gain, less what a mute has taken.
    amount = sums.energy
    for column in amount.T:
        relative = column[gain > 0] / gain[gain > 0] ** 2
        usual = np.percentile(relative[:: 1 + len(relative) // 5000], 75) if len(relative) else 0
        np.minimum(column / np.float32(_UNMUTED * usual + 1e-30), gain**2, out=column)
    total = np.column_stack([index.by_bin(column) for column in amount.T]).astype(np.float32)[
        index.bin
    ]
    # A trace is compared with the others of its bin, which are only part of the stack.
    others = 1 - amount / np.maximum(total, 1e-30)
    others[(others < 1e-4) | (total == 0)] = 0
    curvature = amount * total
    omega = 2 * np.pi * solution.lags.frequency
    correlation = np.add.reduceat(sums.signal[0], solution.moveout.windows.edges[:-1])
    expected = np.einsum("tw,tw->w", curvature, others, dtype=float)
    strength = np.maximum(correlation, 0) / np.maximum(expected, 1e-30) * (expected > 0)
    curvature *= strength.astype(np.float32)
    predicted = np.einsum("tw,tw->t", curvature, others)
    tested = (predicted > 0) & (norm > 0)
    if not tested.any():
        return _nothing(traces, solution, sums)
    match = np.divide(sums.correlation, norm, out=np.zeros_like(norm), where=tested)
    typical = float(np.clip(np.median(match[tested]), 0.05, 0.99))
    chance = _chance_match(traces, solution)
    curvature *= _relative_signal(sums.correlation, predicted, chance * norm, tested)[:, None]
    curvature *= np.float32(sums.spectrum @ omega / sums.spectrum.sum())
    # Past a stack's signal-to-noise ratio of one, more fold sharpens a pilot no further.
    fold_weight = 1 / (1 + total * np.float32(typical**2 / (1 - typical**2)))
    gradient, precision = sums.slope * fold_weight * (others > 0), curvature * fold_weight
    del total, curvature
    stiffness = precision * others
    freedom = max(1 - traces.free.sum() / others.sum(dtype=float), 0.3)
    scatter = np.einsum("tw,tw->w", gradient, gradient, dtype=float) / freedom
    scatter = np.minimum(scatter / (stiffness.sum(axis=0, dtype=float) + 1e-300), most_scatter)
    sharpest = np.median(precision[tested].sum(axis=1)) * (FINEST_TIMING * solution.period) ** 2
    scatter = np.where(strength > 0, np.maximum(scatter, sharpest), np.inf)
    usual = np.average(scatter[strength > 0], weights=stiffness.sum(axis=0)[strength > 0])
    temperature = 2 * usual / float(np.median(fold_weight[tested].mean(axis=1)))
    # Ray paths give a real trace an error that all of its windows share, and that does not average.
    slopes = gradient / scatter.astype(np.float32)
    shared = np.sum(slopes.sum(axis=1) ** 2) / max(float(np.sum(slopes**2)), 1e-300)
    del slopes, fold_weight, others
    for array in (gradient, precision, stiffness):
        array /= scatter * (max(shared, 1))
    misfit = gradient.sum(axis=1) ** 2 / np.where(tested, stiffness.sum(axis=1) + 1e-30, np.nan)
    wild = tested & (match < _WILD_SHARE * typical)
    wild &= typical * gain - match > _WILD_DEVIATIONS * chance / np.sqrt(_live_share(amount, gain))
    rejected = np.union1d(solution.rejected, np.flatnonzero(wild))
    roughness = _roughness(index, sums.step, index.by_bin(precision.sum(axis=1)))
    power = float(sums.correlation.sum(dtype=float))
    return Measurement(
        gradient,
        precision,
        misfit,
        rejected,
        roughness,
        sums.signal[1],
        temperature,
        scatter,
        power,
    )


def _live_share(amount: Array, gain: Array) -> Array:
    return np.maximum(amount.mean(axis=1) / np.maximum(gain**2, 1e-30), 1e-3)


def _chance_match(traces: Traces, solution: Solution) -> float:
    """The standard deviation of the correlation coefficient of two unrelated, unmuted traces."""
    power = traces.band.power * solution.lags.weight * solution.lags.frequency
    independent = power.sum() ** 2 / (power @ power) / traces.band.redundancy
    return float(1 / np.sqrt(2 * independent * np.mean(traces.band.live > 0)))


def _relative_signal(correlation: Array, predicted: Array, noise: Array, tested: Array) -> Array:
    """Each trace's signal over that predicted, shrunk toward 1 as far as it is only noise."""
    excess = np.where(tested, correlation / np.maximum(predicted, 1e-30) - 1, 0)
    variance = np.where(tested, noise / np.maximum(predicted, 1e-30), 1).clip(1e-6, 1e6) ** 2
    real = max(np.median(excess[tested] ** 2) / _MEDIAN_SQUARE - np.median(variance[tested]), 0.01)
    return np.clip(1 + excess * real / (real + variance), *_STRENGTHS).astype(np.float32)


def _nothing(traces: Traces, solution: Solution, sums: _Sums) -> Measurement:
    """The measurement of traces that have no signal in common."""
    zeros, untested = 0 * sums.slope, np.full(len(sums.slope), np.nan)
    roughness = _roughness(traces.index, sums.step, np.zeros(traces.index.bins))
    scatter = np.full(zeros.shape[1], np.inf)
    return Measurement(
        zeros, zeros, untested, solution.rejected, roughness, sums.signal[1], np.inf, scatter
    )


def _roughness(index: TraceIndex, step: Array, precision: Array) -> Roughness:
    """The stack's second differences, weighted by how rough it is, and hardly at all at faults."""
    precision, step = np.r_[precision, 0], np.vstack([step, [np.nan, np.nan]])
    triples, bends = [], []
    for axis in (0, 1):
        bins = bin_triples(index.bin_place, axis)
        bend = step[bins[:, 1], axis] - step[bins[:, 0], axis]
        known = np.isfinite(bend) & (precision[bins] > 0).all(axis=1)
        triples.append(bins[known])
        bends.append(bend[known])
    triple, bend = np.vstack(triples), np.concatenate(bends)
    difference = second_differences(triple, index.bins)
    if not len(bend):
        return Roughness(difference, bend, bend)
    noise = (1 / precision[triple]) @ [1, 4, 1]
    geology = max(np.median(bend**2) / _MEDIAN_SQUARE - np.median(noise), 0)
    # Adjacent differences share their noise, so each counts for half.
    variance = 2 * (noise + geology)
    return Roughness(difference, bend, 1 / variance / (1 + bend**2 / (4 * variance)) ** 2)


def _collect(traces: Traces, solution: Solution) -> _Sums:
    index, windows = traces.index, solution.moveout.windows
    pieces = traces.chunks.map(_measure_chunk, solution)
    table = np.zeros((len(index.bin), 2 * len(windows) + 2), np.float32)
    step, size = np.full((index.bins, 2), np.nan), len(solution.lags.frequency)
    signal, spectrum = np.zeros((2, size)), np.zeros(size)
    while pieces:
        rows, own_table, bins, own_step, own_signal, own_spectrum = pieces.pop()
        table[rows], step[bins] = own_table, own_step
        signal, spectrum = signal + own_signal, spectrum + own_spectrum
    slope, energy = np.split(table[:, :-2], 2, axis=1)
    return _Sums(slope, energy, table[:, -2], table[:, -1], step, signal, spectrum)


def _measure_chunk(chunk: Chunk, solution: Solution) -> tuple[Array, ...]:
    plan, lags, stack, windows = (
        chunk.plan,
        solution.lags,
        Stack(chunk, solution),
        solution.moveout.windows,
    )
    # With this weight on both envelopes, the imaginary part of their product is the slope of their
    # correlation, and a trace times itself adds nothing to it.
    weight = np.sqrt(2 * np.pi * lags.frequency * lags.weight / len(lags.weight)).astype(np.float32)
    own = np.flatnonzero(chunk.own_trace)
    starts = np.r_[np.flatnonzero(np.diff(plan.bin[own], prepend=-1)), len(own)]
    table = np.empty((len(own), 2 * len(windows) + 2), np.float32)

    def compare(bins: slice) -> Array:
        run, signal = slice(starts[bins.start], starts[bins.stop]), np.zeros((2, len(weight)))
        aligned = envelopes(stack.aligned(own[run], windows.lead, weight)).view(np.float32)
        gathers = starts[bins.start : bins.stop + 1] - run.start
        _window_sums(
            aligned, gathers, windows.edges, plan.offset_squared[own[run]], table[run], signal
        )
        return signal

    bins_a_block = max(_BLOCK * (len(starts) - 1) // max(len(own) * len(weight), 1), 1)
    signal = sum(
        thread_map(compare, slices(len(starts) - 1, bins_a_block)), np.zeros((2, len(weight)))
    )
    spectra = stack.gathers.stack
    spectrum = np.einsum("b,bhf,bhf->f", plan.own_bin, spectra[:-1], spectra[:-1]) * weight**2
    step = _steps(stack)[plan.own_bin]
    return plan.rows[own], table, plan.bins[plan.own_bin], step, signal, spectrum


@kernel
def _window_sums(
    traces: Array, starts: Array, edges: Array, offset_squared: Array, table: Array, signal: Array
) -> None:
    """Fill a row of `table` for each envelope with the first four fields of `_Sums`.

    The envelopes are real and imaginary parts in turn, and each gather begins at one of `starts`.
    """
    windows, size = len(edges) - 1, traces.shape[1] // 2
    stack, products = np.empty(2 * size, np.float32), np.empty((4, size), np.float32)
    for gather in range(len(starts) - 1):
        stack[:] = 0
        for t in range(starts[gather], starts[gather + 1]):
            for k in range(2 * size):
                stack[k] += traces[t, k]
        for t in range(starts[gather], starts[gather + 1]):
            for k in range(size):
                a, b = traces[t, 2 * k], traces[t, 2 * k + 1]
                c, d = stack[2 * k] - a, stack[2 * k + 1] - b
                products[0, k], products[1, k] = a * d - b * c, a * a + b * b
                products[2, k], products[3, k] = a * c + b * d, c * c + d * d
            table[t, -2], table[t, -1] = 0, 0
            for w in range(windows):
                slope, energy, correlation, pilot = (
                    np.float32(0),
                    np.float32(0),
                    np.float32(0),
                    np.float32(0),
                )
                for k in range(np.uintp(edges[w]), np.uintp(edges[w + 1])):
                    slope, energy = slope + products[0, k], energy + products[1, k]
                    correlation, pilot = correlation + products[2, k], pilot + products[3, k]
                table[t, w], table[t, windows + w] = slope, energy
                table[t, -2], table[t, -1] = table[t, -2] + correlation, table[t, -1] + pilot
            for k in range(size):
                signal[0, k] += products[2, k]
                signal[1, k] += products[2, k] * offset_squared[t]


def _steps(stack: Stack) -> Array:
    """(bin, axis): the lag of the next bin's stack, from the phase of the two's correlation."""
    plan, lags, spectra = stack.chunk.plan, stack.lags, stack.gathers.stack
    following, omega = bins_at(plan.bin_place, NEXT_BINS), 2 * np.pi * lags.frequency
    step = np.full((len(plan.bins), 2), np.nan)
    for run in slices(len(plan.bins), 4096):
        for axis in (0, 1) if plan.is_3d else (1,):
            here, there = spectra[run], spectra[following[run, axis]]
            real = (there * here).sum(axis=1) * lags.weight
            imaginary = (there[:, 1] * here[:, 0] - there[:, 0] * here[:, 1]) * lags.weight
            power = (here**2 + there**2).sum(axis=1) * lags.weight + 1e-30
            middle = np.sqrt(power @ omega**2 / power.sum(axis=1))
            phase = real.sum(axis=1) - 1j * (imaginary @ omega) / middle
            alike = np.abs(phase) > _ALIKE * power.sum(axis=1) / 2
            step[run, axis] = np.where(alike, np.angle(phase) / middle, np.nan)
    return step
