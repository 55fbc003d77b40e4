"""The coherence of the common-receiver stack, which Eaton et al. (1991) propose as an objective.

It is the power of a running mix of that stack. With the shots held, each receiver's traces are
summed once, and a visit is one correlation of two ordinary traces.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.runtime.chunk import Part
from stackpower.statics.model.kernels import _peak
from stackpower.statics.model.picking import station_sums
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Setting, Stack
from stackpower.statics.search.jumps import adjacent_stations


class ReceiverStack:
    """One trace a receiver, with the shots' delays removed."""

    def __init__(self, problem: Problem, delay: Array) -> None:
        layout, setting = problem.layout, problem.setting
        self.lags, self.movable = setting.lags, problem.free & ~layout.is_shot
        held = np.where(layout.is_shot, delay, 0)
        (sums,) = problem.gather(layout.stations, _sums, replace(setting, mix=1), held)
        self.spectra = (sums[:, 0] + 1j * sums[:, 1]) * self.movable[:, None]
        self.turn = 2j * np.pi * self.lags.frequency
        itself = sparse.eye_array(layout.stations, format="csr")
        mix, step = itself, adjacent_stations(problem) + itself
        for _ in range(setting.mix // 2):
            mix = (mix @ step).sign()
        self.coupling = sparse.csr_array(mix.T @ mix)

    def power(self, delay: Array) -> float:
        """The power of the mixed stack."""
        aligned = self.spectra * np.exp(self.turn * delay[:, None])
        return float(np.vdot(aligned * self.lags.weight, self.coupling @ aligned).real)

    def best_delay(self, station: int, delay: Array, low: float, high: float) -> float:
        """Where in a range one receiver best matches the mix of its neighbours."""
        links = slice(*self.coupling.indptr[station : station + 2])
        beside = self.coupling.indices[links]
        aligned = self.spectra[beside] * np.exp(self.turn * delay[beside, None])
        pilot = (self.coupling.data[links] * (beside != station)) @ aligned
        cross = self.spectra[station] * pilot.conj()
        trials = np.linspace(low, high, int((high - low) / self.lags.step) + 3)
        trials = np.r_[np.clip(delay[station], low, high), trials]
        curve = (np.exp(self.turn * trials[:, None]) @ (cross * self.lags.weight)).real
        place, height, _ = _peak(curve[1:].copy(), len(curve) - 1)
        return trials[1] + place * (trials[2] - trials[1]) if height > curve[0] else trials[0]


def _sums(part: Part, setting: Setting, delay: Array) -> tuple[Array, Array]:
    stations = part.plan.stations.astype(np.int64)
    sums = np.zeros((len(stations), 2, len(setting.lags.frequency)), np.float32)
    station_sums(Stack(part, setting, delay).gathers, setting.lags.frequency, stations, sums)
    return stations, sums
