"""What the traces say about small changes of their times in each window: the finish's input.

The values for each trace stay with their chunks. Only sums and a sample of the bins come back.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.normal import Measured, Times
from stackpower.decompose.patches import Part, Patch, Patches, add_up
from stackpower.runtime.chunk import Chunk, Derived
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.refine.comparison import Comparison, Products, compare
from stackpower.statics.refine.timing import MEDIAN_SQUARE, Figures, time_traces
from stackpower.threads import thread_map

# The sample of bins has about this many traces, and at least this many bins.
_SAMPLED_TRACES, _SAMPLED_BINS = 20_000, 500
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall in step with no geometry


@dataclass(frozen=True)
class Measurement:
    """The log-likelihood near the present state, to second order."""

    measured: Measured
    figures: Figures
    misfit: Array  # (unknown, 2): its traces' squared errors over those expected, and their number
    rejected: Array  # the rows of traces that are plainly wild or reversed
    signal: Array  # at each sample of the envelopes, the far traces' correlation with their pilots
    power: float  # the sum of the traces' correlations with their pilots
    sample_precision: Array  # (window, trace), for the sampled traces
    sample_offset_squared: Array


def measure(
    traces: Traces, patches: Patches, solution: Solution, most_scatter: Array | float = np.inf
) -> Measurement:
    """Compare every trace with the unmixed stack of the others in its bin."""
    index = traces.index
    share = min(max(_SAMPLED_TRACES / len(index.trace), _SAMPLED_BINS / index.bins), 1)
    compared = Derived("comparisons", compare, (patches.held, replace(solution, mix=1)))
    samples, sums = zip(*patches.map(_sample, [compared], share), strict=True)
    *products, offset_squared, fold = (np.concatenate(p, -1) for p in zip(*samples, strict=True))
    signal, spectrum, power = (np.sum(part, 0, float) for part in zip(*sums, strict=True))
    omega = 2 * np.pi * float(spectrum @ solution.lags.frequency / (spectrum.sum() or 1))
    chance, unknowns = _chance_match(traces, solution), share * traces.free.sum()
    figures = Figures(solution.period, omega, chance, unknowns, most_scatter)
    precision = time_traces(Products(*products), fold, figures).precision
    times = Derived("times", _times, (patches.held, compared, figures))
    misfits, wild, bend, noise = zip(*patches.map(_findings, [times], share), strict=True)
    return Measurement(
        Measured(times, _geology(np.concatenate(bend), np.concatenate(noise))),
        figures,
        add_up(misfits, len(patches.stations)).rows,
        np.union1d(solution.rejected, np.concatenate(wild)),
        signal,
        float(power) if figures.estimates["has signal"] else 0.0,
        precision,
        offset_squared,
    )


@dataclass(frozen=True)
class _Times(Times):
    misfit: Part
    wild: Array  # rows of the survey's index


def _is_sampled(patch: Patch, share: float) -> Array:
    return patch.own & (patch.survey_bins * _GOLDEN % 1 < share)


def _sample(patch: Patch, comparison: Comparison, share: float) -> tuple[Any, Any]:
    """The sampled traces' products and offsets with their bins' folds, and sums over all."""
    bins, products = _is_sampled(patch, share), comparison.products
    rows = np.flatnonzero(patch.by_trace(bins))
    sample = [values.take(rows, -1) for values in (*products, patch.patterns[0])]
    power = products.correlation.sum(axis=0).sum(dtype=float, where=patch.by_trace(patch.own))
    sums = comparison.signal, comparison.spectrum, power
    return (*sample, np.diff(patch.bin_start)[bins]), sums


def _times(
    chunk: Chunk,
    patches: Derived[list[Patch]],
    compared: Derived[list[Comparison]],
    figures: Figures,
) -> list[_Times]:
    def of_patch(pair: tuple[Patch, Comparison]) -> _Times:
        patch, (products, bend, *_) = pair
        timing = time_traces(products, np.diff(patch.bin_start), figures)
        total = patch.by_bin(timing.precision.astype(float)).T.copy()
        stacked = total.sum(axis=1)[patch.triple]
        known = np.isfinite(bend) & (stacked > 0).all(axis=1)
        noise = np.where(known, 1 / np.where(stacked > 0, stacked, 1) @ [1, 4, 1], np.inf)
        own = patch.by_trace(patch.own)
        tested = own & np.isfinite(timing.misfit)
        misfit = [patch.by_unknown(each) for each in (np.where(tested, timing.misfit, 0), tested)]
        return _Times(
            gradient=timing.gradient,
            precision=timing.precision.T.copy(),
            total=total + 1e-300,
            bend=np.where(known, bend, 0),
            noise=noise,
            misfit=Part(patch.first, np.column_stack(misfit)),
            wild=chunk.plan.rows[patch.rows[timing.wild & own]],
        )

    times = thread_map(of_patch, zip(patches.on(chunk), compared.on(chunk), strict=True))
    compared.drop(chunk)
    return times


def _findings(patch: Patch, times: _Times, share: float) -> tuple[Part, Array, Array, Array]:
    sampled = _is_sampled(patch, share)[patch.triple[:, 1]] & np.isfinite(times.noise)
    return times.misfit, times.wild, times.bend[sampled], times.noise[sampled]


def _geology(bend: Array, noise: Array) -> float:
    """The variance of the stack's second differences, less that of their measurement."""
    return max(float(np.median(bend**2) / MEDIAN_SQUARE - np.median(noise)), 0) if len(bend) else 0


def _chance_match(traces: Traces, solution: Solution) -> float:
    """The standard deviation of the correlation coefficient of two unrelated, unmuted traces."""
    power = traces.band.power * solution.lags.weight * solution.lags.frequency
    independent = power.sum() ** 2 / (power @ power) / traces.band.redundancy
    return float(1 / np.sqrt(2 * independent * np.mean(traces.band.live > 0)))
