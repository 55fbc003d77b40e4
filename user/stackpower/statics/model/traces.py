"""The traces of a statics problem, with all that is known of them before any delay is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stackpower.arrays import Array
from stackpower.heap import spilled
from stackpower.runtime.chunk import Chunk
from stackpower.runtime.executor import ChunkExecutor
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.spectra import Band
from stackpower.statics.model.trend import plane_weights
from stackpower.survey.trace_index import TraceIndex

_FULL_FOLD = 4  # traces that a bin needs for its stack to count as structure


@dataclass(frozen=True)
class Traces:
    """The design window's spectra, wherever they are kept, and their geometry."""

    index: TraceIndex
    chunks: ChunkExecutor
    band: Band
    trace_rms: Array  # in the index's order; 0 for a dead trace
    fold: Array  # each station's number of live traces
    free: Array  # a mask of the stations that have live traces and are not held
    nearest: Array  # (station, n): the nearest free stations of the same kind
    trend_weights: Array  # (station, n): the weights on `nearest` that give the local trend

    @classmethod
    def of(cls, index: TraceIndex, chunks: ChunkExecutor, band: Band, held: Array) -> Traces:
        """`held` marks the stations whose delays may not change."""
        (trace_rms,) = chunks.gather(len(index.trace), _trace_rms)
        fold = index.by_station(trace_rms > 0).astype(int)
        free = ~held & (fold > 0)
        nearest = index.nearest(free)
        weights = plane_weights(index.position, nearest)
        return cls(index, chunks, band, spilled(trace_rms), fold, free, nearest, weights)

    @cached_property
    def live(self) -> Array:
        return spilled(self.trace_rms > 0)

    @cached_property
    def bin_fold(self) -> Array:
        """Each bin's number of live traces."""
        return self.index.by_bin(self.live)

    @property
    def mean_fold(self) -> float:
        """The mean number of traces in a bin."""
        return len(self.trace_rms) / np.count_nonzero(self.index.by_bin())

    def full_bins(self) -> Array:
        """A mask of the bins whose fold is high enough to interpret."""
        return self.bin_fold >= min(_FULL_FOLD, self.bin_fold.max())

    def bin_mean(self, delay: Array) -> Array:
        """The mean delay of each bin's live traces, from the stations' delays."""
        total = self.index.by_bin(lambda run: self.index.by_trace(delay, run) * self.live[run])
        return total / np.maximum(self.bin_fold, 1)

    def bin_variance(self, variance: Array) -> Array:
        """The variance of `bin_mean`, from independent errors of the stations' delays."""
        index, total = self.index, np.zeros(self.index.bins)
        # A station's traces in one bin share its error. Errors too small to matter are skipped.
        matters = variance > 1e-14
        for run in index.runs():
            for station in (index.shot[run], index.receiver[run]):
                used = matters[station] & self.live[run]
                pairs = index.bin[run][used].astype(np.int64) * index.stations + station[used]
                pairs, count = np.unique(pairs, return_counts=True)
                bins, station = np.divmod(pairs, index.stations)
                np.add.at(total, bins, count**2 * variance[station])
        return total / np.maximum(self.bin_fold, 1) ** 2

    def trend(self, delay: Array) -> Array:
        """The smooth part of the free stations' delays: the plane through their neighbours'."""
        return np.where(self.free, (delay[self.nearest] * self.trend_weights).sum(axis=1), 0)

    def clip(self, delay: Array, bound: Array) -> Array:
        """Cut the free stations' delays off at their bounds."""
        return np.where(self.free, np.clip(delay, -bound, bound), delay)

    def range_around_trend(self, solution: Solution) -> Solution:
        """Centre each station's search range on the trend of the delays, in place of zero.

        Stack power cannot see a trend, so starts and repairs pick one up from the geology.
        A range around zero would then hide a station's true peak.
        """
        # Widen the range by the trend's own error. Twice the bound is about 3.5 standard
        # deviations of a delay, and the norm of the weights scales that to the trend.
        trend_error = np.minimum(2 * np.linalg.norm(self.trend_weights, axis=1), 1)
        half_width = (1 + trend_error) * solution.bound + solution.period / 4
        return replace(solution, centre=self.trend(solution.delay), half_width=half_width)


def _trace_rms(chunk: Chunk) -> tuple[Array, Array]:
    return chunk.plan.rows, chunk.trace_rms
