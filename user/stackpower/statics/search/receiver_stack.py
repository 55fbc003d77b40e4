"""The coherence of the common-receiver stack, which Eaton et al. (1991) propose as an objective.

It is the power of a running mix of that stack. With the shots held, each receiver's traces are
summed once, and a visit is one correlation of two ordinary traces.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.filters.phase import phasors
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model.picking import station_sums
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.spectral import curve_peak
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.statics.search.jumps import adjacent_stations


class ReceiverStack:
    """One trace a receiver, with the shots' delays removed."""

    def __init__(self, traces: Traces, solution: Solution) -> None:
        index = traces.index
        self.lags, self.movable = solution.lags, traces.free & ~index.is_shot
        held = np.where(index.is_shot, solution.delay, 0)
        (sums,) = traces.chunks.gather(index.stations, _sums, replace(solution, mix=1, delay=held))
        self.spectra = (sums[:, 0] + 1j * sums[:, 1]) * self.movable[:, None]
        self.i_omega = 2j * np.pi * self.lags.frequency
        itself = sparse.eye_array(index.stations, format="csr")
        mix, step = itself, adjacent_stations(traces) + itself
        for _ in range(solution.mix // 2):
            mix = (mix @ step).sign()
        self.coupling = sparse.csr_array(mix.T @ mix)
        self._beside = sparse.csr_array(self.coupling - itself * self.coupling.diagonal())

    def power(self, delay: Array) -> float:
        """The power of the mixed stack."""
        aligned = self.spectra * np.exp(self.i_omega * delay[:, None])
        return float(np.vdot(aligned * self.lags.weight, self.coupling @ aligned).real)

    def independent_groups(self) -> list[Array]:
        """The movable receivers, in groups within which no two are mixed together."""
        group = np.full(len(self.movable), -1)
        for station in np.flatnonzero(self.movable):
            taken = set(group[self.coupling.indices[slice(*self.coupling.indptr[station:][:2])]])
            group[station] = min(set(range(len(taken) + 1)) - taken)
        return [np.flatnonzero(group == number) for number in range(group.max() + 1)]

    def correlate(self, stations: Array, delay: Array) -> tuple[Array, Array]:
        """Weighted cross-spectra of uncorrected receivers with the mix of their neighbours.

        Also returns the norms that make their correlations coefficients.
        """
        aligned = self.spectra * phasors(self.i_omega.imag * delay[:, None])
        own, pilot = self.spectra[stations], self._beside[stations] @ aligned
        energies = (np.abs(side) ** 2 @ self.lags.weight for side in (own, pilot))
        return own * pilot.conj() * self.lags.weight, np.sqrt(np.multiply(*energies))

    def best_delay(self, station: int, delay: Array, low: float, high: float) -> float:
        """Where in a range one receiver best matches the mix of its neighbours."""
        links = slice(*self.coupling.indptr[station : station + 2])
        beside = self.coupling.indices[links]
        aligned = self.spectra[beside] * np.exp(self.i_omega * delay[beside, None])
        pilot = (self.coupling.data[links] * (beside != station)) @ aligned
        cross = self.spectra[station] * pilot.conj()
        trials = np.linspace(low, high, int((high - low) / self.lags.step) + 3)
        trials = np.r_[np.clip(delay[station], low, high), trials]
        curve = (np.exp(self.i_omega * trials[:, None]) @ (cross * self.lags.weight)).real
        place, height, _ = curve_peak(curve[1:].copy(), len(curve) - 1)
        return trials[1] + place * (trials[2] - trials[1]) if height > curve[0] else trials[0]


def _sums(chunk: Chunk, solution: Solution) -> tuple[Array, Array]:
    stations = chunk.plan.stations.astype(np.int64)
    sums = np.zeros((len(stations), 2, len(solution.lags.frequency)), np.float32)
    station_sums(Stack(chunk, solution).gathers, solution.lags.frequency, stations, sums)
    return stations, sums
