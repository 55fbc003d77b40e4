"""What the traces say about small changes of the statics: the input of the finish."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.decompose.terms import bin_triples, second_differences
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.survey.trace_index import NEXT_BINS, TraceIndex, bins_at
from stackpower.threads import slices


@dataclass
class Measurement:
    """The log-likelihood near the present statics, to second order."""

    gradient: Array  # its slope in each trace's delay
    precision: Array  # one over the variance of each trace's timing
    stiffness: Array  # the part of that which the trace's own bin can test
    rejected: Array  # the rows of traces that are plainly wild or reversed
    step: Array  # (bin, axis): seconds by which the next bin's stack is later; NaN if unlike
    temperature: float  # the stack power that one unit of log-likelihood is worth
    scatter: float  # the noise, as the variance of a gradient for each unit of stiffness

    @classmethod
    def of(cls, traces: Traces, solution: Solution, most_scatter: float = np.inf) -> Measurement:
        index, solution = traces.index, replace(solution, mix=1)
        pieces = traces.chunks.map(_measure, solution)
        fit, step = np.zeros((len(index.bin), 5), np.float32), np.full((index.bins, 2), np.nan)
        while pieces:
            rows, own_fit, bins, own_step = pieces.pop()
            fit[rows], step[bins] = own_fit, own_step
        value, slope, bend, variance, norm = fit.T
        rejected = solution.rejected
        gain = np.abs(solution.gain).astype(np.float32)
        gain = gain[index.shot] * gain[index.receiver]
        gain *= traces.trace_rms / solution.scale if solution.scale else traces.trace_rms > 0
        gain[rejected] = 0
        total = index.by_bin(gain**2).astype(np.float32)[index.bin]
        # A trace is compared with the others of its bin, which are only part of the stack.
        others = np.where(total > 0, 1 - gain**2 / np.maximum(total, 1e-30), 0)
        tested = (others > 1e-5) & (norm > 0)
        if not tested.any() or bend[tested].sum() <= 0:
            return cls(0 * gain, 0 * gain, 0 * gain, rejected, step, np.inf, np.inf)
        expected = gain**2 * total * bend[tested].sum() / (gain**2 * total * others)[tested].sum()
        curvature = np.where(tested, bend / np.maximum(others, 1e-6), expected)
        curvature = np.clip(curvature, 0.3 * expected, 3 * expected)
        match = np.divide(value, norm, out=np.zeros_like(value), where=tested)
        typical = float(np.clip(np.median(match[tested]), 0.05, 0.99))
        # Past a stack's signal-to-noise ratio of one, more fold sharpens a pilot no further.
        fold_weight = 1 / (1 + total * typical**2 / (1 - typical**2))
        gradient, precision = slope * tested * fold_weight, curvature * fold_weight
        stiffness = precision * others
        freedom = others[tested].sum()
        scatter = np.sum(gradient**2) / stiffness.sum() / max(1 - traces.free.sum() / freedom, 0.3)
        scatter = min(scatter, most_scatter)
        scatter = max(scatter, np.median(precision[tested]) * (solution.period / 2000) ** 2)
        chance = np.sqrt(variance * float(traces.band.redundancy)) / np.where(tested, norm, 1)
        wild = tested & (match < 0.3 * typical) & (typical * gain - match > 3.5 * chance)
        temperature = 2 * scatter / float(np.median(fold_weight[tested]))
        rejected = np.union1d(rejected, np.flatnonzero(wild))
        for array in (gradient, precision, stiffness):
            array /= scatter
        return cls(gradient, precision, stiffness, rejected, step, temperature, scatter)

    def roughness(self, index: TraceIndex) -> tuple[sparse.csr_array, Array, Array]:
        """Second differences across bins, the stack's values of them, and their weights.

        The weights follow the stack's own roughness, and fall away at faults.
        """
        precision = np.r_[index.by_bin(self.precision), 0]
        step = np.vstack([self.step, [np.nan, np.nan]])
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
            return difference, bend, bend
        noise = (1 / precision[triple]) @ [1, 4, 1]
        geology = max(np.median(bend**2) / 0.455 - np.median(noise), 0)
        # Neighbouring differences share their noise, so they say less than their number.
        variance = 2 * (noise + geology)
        return difference, bend, 1 / variance / (1 + bend**2 / (4 * variance)) ** 2


def _measure(chunk: Chunk, solution: Solution) -> tuple[Array, Array, Array, Array]:
    plan, lags, stack = chunk.plan, solution.lags, Stack(chunk, solution)
    fit = np.empty((len(plan.bin), 5), np.float32)
    stack.over_bins(kernels.trace_fit, lags, fit)
    following, spectra = bins_at(plan.bin_place, NEXT_BINS), stack.gathers.stack
    omega, step = 2 * np.pi * lags.frequency, np.full((len(plan.bins), 2), np.nan)
    for run in slices(len(plan.bins), 4096):
        for axis in (0, 1) if plan.is_3d else (1,):
            here, there = spectra[run], spectra[following[run, axis]]
            real = (there * here).sum(axis=1) * lags.weight
            imaginary = (there[:, 1] * here[:, 0] - there[:, 0] * here[:, 1]) * lags.weight
            power = (here**2 + there**2).sum(axis=1) * lags.weight + 1e-30
            middle = np.sqrt(power @ omega**2 / power.sum(axis=1))
            phase = real.sum(axis=1) - 1j * (imaginary @ omega) / middle
            alike = np.abs(phase) > 0.1 * power.sum(axis=1)
            step[run, axis] = np.where(alike, np.angle(phase) / middle, np.nan)
    own = chunk.own_trace
    return plan.rows[own], fit[own], plan.bins[plan.own_bin], step[plan.own_bin]
