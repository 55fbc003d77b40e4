"""Compare neighbouring stations directly, with no stack.

Two traces of one shot at neighbouring receivers differ by those receivers' delays alone, apart
from a little dip; likewise two shots into one receiver. That gives a start however large the
statics are, and a measure of the signal that no search can have flattered.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Part
from stackpower.statics.model import kernels
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Setting, Stack
from stackpower.threads import slices, thread_map

_EACH_WAY = 4  # neighbours in each compass quarter, so that links cross gaps and lines
_SMOOTHING = 3.0  # Hz; finer detail in a spectrum is chance, or the earth's own


@dataclass
class Neighbours:
    pairs: Array  # (pair, 2) stations
    cross: Array  # their cross-spectra
    coherence: Array  # at each frequency, the share of a trace's power that is signal
    significance: float  # standard deviations by which the pairs agree more than noise would

    @classmethod
    def of(cls, problem: Problem) -> Neighbours:
        pairs = _pairs(problem)
        size = len(problem.band.power)
        cross, count = np.zeros((len(pairs), 2, size), np.float32), np.zeros(len(pairs))
        chance = np.zeros((2, size))
        for rows, spectra, shared, expected in problem.parts.map(_spectra, problem.setting, pairs):
            cross[rows], count[rows], chance = spectra, shared, chance + expected
        excess = np.einsum("ijk,ijk->k", cross, cross, dtype=float) - chance[0]
        # With n shared partners, signal adds n(n - 1) terms to the n that chance gives.
        gain = max(float(count @ (count - 1)), 1) / max(float(count.sum()), 1)
        relative = _ratio(excess, chance[0])
        scatter = np.sqrt(_ratio(chance[1], chance[0] ** 2) * problem.band.redundancy * 2)
        weight = problem.band.power
        significance = relative @ weight / max(float(np.linalg.norm(scatter * weight)), 1e-30)
        coherence = np.sqrt(np.clip(_smooth(problem, relative) / gain, 0, 1))
        return cls(pairs[count > 0], cross[count > 0], coherence, float(significance))

    def frequency_weight(self, problem: Problem) -> Array:
        """The weight under which stack power is the likelihood of the statics.

        It is S / (N (N + n S)) for signal power S, noise power N and fold n.
        """
        raw, power = problem.band.power, _smooth(problem, problem.band.power)
        power = np.where(raw > 4 * power, raw, power)  # a spike such as mains hum
        signal = np.clip(self.coherence, 0.02, 0.5)
        typical = np.average(power, weights=signal * np.sqrt(power))
        fold = problem.mean_fold
        weight = signal / (1 - signal) / (1 - signal + fold * signal) / (power + 0.3 * typical)
        return weight / weight.max()

    def chain(self, problem: Problem) -> Array:
        """Delays that fit the pairs. They carry the geology's dip as a trend."""
        station, other = self.pairs.T.ravel(), self.pairs[:, ::-1].T.ravel()
        rows = np.arange(len(self.pairs)) + 1
        order = np.argsort(station, kind="stable")
        start = np.searchsorted(station[order], np.arange(problem.layout.stations + 1))
        delay = np.zeros(problem.layout.stations)
        reach = 2 * problem.bound + problem.period / 4
        links = (start, other[order], np.r_[rows, -rows][order])
        sign = np.sign(problem.setting.gain)[self.pairs].prod(axis=1).astype(np.float32)
        kernels.chain(problem.setting.lags, self.cross * sign[:, None, None], *links, reach, delay)
        return np.where(problem.free, delay, 0)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _smooth(problem: Problem, spectrum: Array) -> Array:
    spacing = 1 / (problem.band.length * problem.band.dt)
    width = max(_SMOOTHING * 0.03 / problem.period / spacing, 1)
    lag = np.arange(-int(3 * width), int(3 * width) + 1)
    bell, middle = np.exp(-0.5 * (lag / width) ** 2), slice(lag[-1], lag[-1] + len(spectrum))
    return np.convolve(spectrum, bell)[middle] / np.convolve(np.ones_like(spectrum), bell)[middle]


def _pairs(problem: Problem) -> Array:
    position, nearest = problem.layout.position, problem.layout.nearest(problem.fold > 0)
    own = np.arange(len(nearest))[:, None]
    east, north = np.moveaxis(position[nearest] - position[:, None], -1, 0)
    # Quarters are turned off the grid's diagonals, where rounding would decide.
    quarter = ((np.arctan2(north, east) + 0.6) // (np.pi / 2)) % 4
    usable = (nearest >= 0) & (nearest != own) & (problem.fold > 0)[:, None]
    keep = np.zeros(nearest.shape, bool)
    for way in range(4):
        there = usable & (quarter == way)
        keep |= there & (np.cumsum(there, axis=1) <= _EACH_WAY)
    keys = np.unique((np.minimum(own, nearest) * len(own) + np.maximum(own, nearest))[keep])
    return np.column_stack(np.divmod(keys, len(own)))


def _spectra(part: Part, setting: Setting, pairs: Array) -> tuple[Array, Array, Array, Array]:
    rows = np.flatnonzero(np.isin(pairs[:, 0], part.plan.stations))
    everyone = np.ones(len(setting.gain), bool)
    gathers = Stack(part, setting, 0 * setting.gain, absent=everyone).gathers
    size = part.spectra.shape[2]
    cross, count = np.zeros((len(rows), 2, size), np.float32), np.zeros(len(rows))

    def correlate(run: slice) -> Array:
        chance = np.zeros((2, size))
        kernels.pair_spectra(gathers, pairs[rows[run]], cross[run], chance, count[run])
        return chance

    chance = sum(thread_map(correlate, slices(len(rows), 512)), np.zeros((2, size)))
    return rows, cross, count, chance
