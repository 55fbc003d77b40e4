"""Compare neighbouring stations directly, with no stack.

Two traces of one shot at neighbouring receivers differ by those receivers' delays alone, apart
from a little dip; likewise two shots into one receiver. That gives a start however large the
statics are, and a measure of the signal that no search can have flattered.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.filters.loudness import gaussian_mean
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.spectra import Band
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.statics.start import pair_kernels
from stackpower.threads import slices, thread_map

_EACH_WAY = 4  # neighbours in each compass quarter, so that links cross gaps and lines
# Spectra are smoothed over this share of the dominant frequency; finer detail is noise or geology.
_SMOOTHING = 0.09
# The signal's share of the power is clipped to these limits, so that no frequency's weight
# dominates or vanishes.
_SIGNAL_SHARES = (0.02, 0.5)
_WATER_LEVEL = 0.3  # share of the typical power; keeps weak frequencies from being whitened up
_VALUES_AT_ONCE = 2**22  # of the cross-spectra, fetched from the chunks


@dataclass(frozen=True)
class Neighbours:
    """Pairs of nearby stations of one kind, and how their traces correlate."""

    pairs: Array  # (pair, 2) stations
    cross: Array  # (pair, 2, frequency): each pair's cross-spectrum
    coherence: Array  # at each frequency, the share of a trace's power that is signal
    significance: float  # standard deviations by which the pairs agree more than noise would

    @classmethod
    def of(cls, traces: Traces, solution: Solution) -> Neighbours:
        pairs = _pairs(traces)
        size = len(traces.band.power)
        cross, count = np.zeros((len(pairs), 2, size), np.float32), np.zeros(len(pairs))
        chance = np.zeros((2, size))
        batches = 1 + cross.size // _VALUES_AT_ONCE
        for first in range(batches):  # interleaved, so that every chunk has a share in each
            batch = slice(first, None, batches)
            for rows, spectra, shared, own in traces.chunks.map(_spectra, solution, pairs[batch]):
                cross[batch][rows], count[batch][rows], chance = spectra, shared, chance + own
        excess = np.einsum("ijk,ijk->k", cross, cross, dtype=float) - chance[0]
        # A pair's cross-spectrum sums n products of traces. Its square has n terms that noise
        # gives too, and n(n - 1) cross terms that only signal gives.
        gain = max(float(count @ (count - 1)), 1) / max(float(count.sum()), 1)
        relative = _ratio(excess, chance[0])
        scatter = np.sqrt(_ratio(chance[1], chance[0] ** 2) * traces.band.redundancy * 2)
        weight = traces.band.power
        significance = relative @ weight / max(float(np.linalg.norm(scatter * weight)), 1e-30)
        coherence = np.sqrt(np.clip(_smooth(traces.band, solution.period, relative) / gain, 0, 1))
        kept = np.flatnonzero(count)
        if len(kept) < len(pairs):
            for run in slices(len(kept), 8192):  # in place, since the spectra are large
                cross[run] = cross[kept[run]]
        return cls(pairs[kept], cross[: len(kept)], coherence, float(significance))

    def frequency_weight(self, traces: Traces, period: float) -> Array:
        """The weight under which stack power is the likelihood of the statics.

        It is S / (N (N + n S)) for signal power S, noise power N and fold n.
        """
        raw, power = traces.band.power, _smooth(traces.band, period, traces.band.power)
        power = np.where(raw > 4 * power, raw, power)  # leave spikes, such as hum, unsmoothed
        signal = np.clip(self.coherence, *_SIGNAL_SHARES)
        typical = np.average(power, weights=signal * np.sqrt(power))
        fold = traces.mean_fold
        weight = (
            signal / (1 - signal) / (1 - signal + fold * signal) / (power + _WATER_LEVEL * typical)
        )
        return weight / weight.max()

    def chain(self, traces: Traces, solution: Solution) -> Array:
        """Delays that fit the pairs. They carry the geology's dip as a trend."""
        station, other = self.pairs.T.ravel(), self.pairs[:, ::-1].T.ravel()
        rows = np.arange(len(self.pairs)) + 1
        order = np.argsort(station, kind="stable")
        start = np.searchsorted(station[order], np.arange(traces.index.stations + 1))
        half_width = 2 * solution.bound + solution.period / 4
        links = pair_kernels.Links(start, other[order], np.r_[rows, -rows][order])
        opposed = np.sign(solution.gain)[self.pairs].prod(axis=1) < 0
        self.cross[opposed] *= -1  # and back again below, which spares a large copy
        delay = pair_kernels.chain(solution.lags, self.cross, links, half_width)
        self.cross[opposed] *= -1
        return np.where(traces.free, delay, 0)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _smooth(band: Band, period: float, spectrum: Array) -> Array:
    return gaussian_mean(spectrum, max(_SMOOTHING / period * band.length * band.dt, 1))


def _pairs(traces: Traces) -> Array:
    position, nearest = traces.index.position, traces.index.nearest(traces.fold > 0)
    own = np.arange(len(nearest))[:, None]
    east, north = np.moveaxis(position[nearest] - position[:, None], -1, 0)
    # Rotate the quarters' edges away from the grid's diagonals, where rounding would decide.
    quarter = ((np.arctan2(north, east) + 0.6) // (np.pi / 2)) % 4
    usable = (nearest >= 0) & (nearest != own) & (traces.fold > 0)[:, None]
    keep = np.zeros(nearest.shape, bool)
    for way in range(4):
        there = usable & (quarter == way)
        keep |= there & (np.cumsum(there, axis=1) <= _EACH_WAY)
    keys = np.unique((np.minimum(own, nearest) * len(own) + np.maximum(own, nearest))[keep])
    return np.column_stack(np.divmod(keys, len(own)))


def _spectra(chunk: Chunk, solution: Solution, pairs: Array) -> tuple[Array, Array, Array, Array]:
    rows = np.flatnonzero(np.isin(pairs[:, 0], chunk.plan.stations))
    everyone = np.ones(len(solution.gain), bool)
    gathers = Stack(chunk, solution, absent=everyone).gathers
    size = chunk.spectra.shape[2]
    cross, count = np.zeros((len(rows), 2, size), np.float32), np.zeros(len(rows))

    def correlate(run: slice) -> Array:
        """The summed squared cross-spectra of unrelated traces, and their variance."""
        power = np.zeros((run.stop - run.start, size), np.float32)
        pair_kernels.pair_spectra(gathers, pairs[rows[run]], cross[run], power, count[run])
        return np.array([power.sum(0, float), np.square(power, dtype=float).sum(0)])

    chance = sum(thread_map(correlate, slices(len(rows), 512)), np.zeros((2, size)))
    return rows, cross, count, chance
