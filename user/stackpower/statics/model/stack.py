"""One part's stack under given statics, kept up to date as stations move."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Part
from stackpower.statics.model import kernels
from stackpower.statics.model.kernels import Gathers, Lags
from stackpower.threads import slices, thread_map

_THREADED = 2**19  # spectral values below which handing work to threads costs more than it saves


@dataclass(frozen=True)
class Setting:
    """All that defines the objective and its range, apart from the statics."""

    lags: Lags
    mix: int
    gain: Array  # each station's weight and polarity
    centre: Array  # a station's trial delays lie within `reach` of this
    reach: Array
    moveout: Array | None = None  # each bin's residual moveout at the largest offset
    scale: float = 0.0  # the rms of a trace of unit weight; 0 weighs all traces alike
    rejected: Array | None = None  # rows of the layout that are left out, in order


class Found(NamedTuple):
    """What visits saw of each station; see `kernels.visit`."""

    cross: Array
    best: Array
    height: Array
    rival: Array
    variance: Array
    norm: Array

    @property
    def now(self) -> Array:
        """The correlation at the delay that the station had."""
        return self.cross[:, 0].sum(axis=1, dtype=float)

    @property
    def noise(self) -> Array:
        """The standard deviation of a chance correlation; infinite without a pilot."""
        return np.where(self.variance > 0, np.sqrt(self.variance), np.inf)


class Stack:
    """Stacks a part on construction, less the stations `absent`. `delay` is its own copy."""

    def __init__(
        self, part: Part, setting: Setting, delay: Array, absent: Array | None = None
    ) -> None:
        plan, size = part.plan, len(setting.lags.frequency)
        self.part, self.lags, self.mix = part, setting.lags, setting.mix
        self.delay, self.gain = delay.astype(float), setting.gain.astype(float)
        if absent is not None:
            self.gain[absent] = 0
        self.centre, self.reach = setting.centre.copy(), setting.reach.copy()
        moveout = np.zeros(len(plan.bin), np.float32)
        if setting.moveout is not None:
            moveout[:] = setting.moveout[plan.bins][plan.bin] * plan.square
        amplitude = part.unit * (part.level / setting.scale if setting.scale else 1)
        if setting.rejected is not None:
            at = np.minimum(np.searchsorted(plan.rows, setting.rejected), len(plan.rows) - 1)
            amplitude[at[plan.rows[at] == setting.rejected]] = 0
        neighbours, mixing = part.mixed_bins(setting.mix)
        self.gathers = Gathers(
            spectra=part.spectra,
            amplitude=amplitude.astype(np.float32, copy=False),
            moveout=moveout,
            shot=plan.shot,
            receiver=plan.receiver,
            bin=plan.bin,
            bin_start=part.bin_start,
            station_start=part.station_start,
            station_trace=part.station_trace,
            neighbours=neighbours,
            mixing=mixing,
            stack=kernels.aligned(len(plan.bins) + 1, size),
            delay=self.delay,
            gain=self.gain,
            full_gain=setting.gain.astype(float),
        )
        self._cross = np.zeros((len(delay), 2, size), np.float32)
        self._found = np.zeros((len(delay), 5))
        self._uniform = np.zeros((len(delay), 2))
        if self.gain.any():
            self.over_bins(kernels.restack, self.lags.frequency)

    @property
    def threaded(self) -> bool:
        return self.part.spectra.size > _THREADED

    def over_bins(self, work: Callable[..., None], spectral: Any, *rest: Any) -> None:
        """Call work(gathers, spectral, first, last, *rest) on runs of bins, threaded if it pays."""
        count = len(self.part.plan.bins)
        runs = slices(count, -(-count // 8) if self.threaded else count)
        thread_map(lambda run: work(self.gathers, spectral, run.start, run.stop, *rest), runs)

    def bin_power(self) -> Array:
        """The mixed stack's power in each bin that the part answers for."""
        power = np.empty(len(self.part.plan.bins))
        if self.gathers.stack.size > 4 * _THREADED:
            self.over_bins(kernels.bin_power, self.lags.weight, power)
        else:
            kernels.bin_power(self.gathers, self.lags.weight, 0, len(power), power)
        return power[self.part.plan.own_bin]

    def visit(
        self, stations: Array, rule: int, temperature: float = 0.0, uniform: Array | None = None
    ) -> None:
        """Visit stations in the order given."""
        kernels.visit(
            self.gathers,
            self.lags,
            np.ascontiguousarray(stations, np.int64),
            rule,
            float(temperature),
            self.centre,
            self.reach,
            self._uniform if uniform is None else uniform,
            self._cross,
            self._found,
        )

    def sweep(
        self, chosen: Array, rule: int, temperature: float = 0.0, uniform: Array | None = None
    ) -> None:
        """Visit the part's stations that the mask `chosen` marks, tiles side by side."""
        tiles = self.part.tiles(self.mix)
        work = [tile.stations[chosen[tile.stations]] for tile in tiles]
        if not self.threaded:
            self.visit(np.concatenate(work), rule, temperature, uniform)
            return
        done = [threading.Event() for _ in tiles]

        def visit_tile(index: int) -> None:
            try:
                for earlier in tiles[index].after:
                    done[earlier].wait()
                if len(work[index]):
                    self.visit(work[index], rule, temperature, uniform)
            finally:
                done[index].set()

        thread_map(visit_tile, range(len(tiles)))

    def found(self, stations: Array) -> Found:
        """What the last visit to each of these stations saw."""
        return Found(self._cross[stations], *self._found[stations].T)

    def place(self, stations: Array, delay: Array) -> None:
        """Move stations to new delays; absent ones join the stack."""
        stations = np.ascontiguousarray(stations, np.int64)
        kernels.place(self.gathers, self.lags.frequency, stations, np.array(delay, float))
