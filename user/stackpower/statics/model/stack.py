"""One chunk's stack under given statics, kept up to date as stations move."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.kernels import Gathers, Workspace
from stackpower.statics.model.moveout import HEADROOM, corrected_spectra
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.spectral import zero_spectra
from stackpower.survey.trace_index import mix_columns
from stackpower.threads import slices, thread_map

_THREADED = 2**19  # spectral values below which handing work to threads costs more than it saves


class StationCorrelations(NamedTuple):
    """Each station's correlation with the pilots that leave it out, from `kernels.visit`."""

    cross: Array  # (station, 2, frequency): the cross-spectrum, at the delay that the station had
    best: Array  # the delay of the highest peak within the station's search range
    height: Array  # the correlation at the highest peak
    rival: Array  # the height of the second peak
    variance: Array  # the correlation's variance if the traces were unrelated to the pilots
    norm: Array  # divide a correlation by this to get a correlation coefficient

    @property
    def now(self) -> Array:
        """The correlation at the delay that the station had."""
        return self.cross[:, 0].sum(axis=1, dtype=float)

    @property
    def noise(self) -> Array:
        """The standard deviation of a chance correlation; infinite without a pilot."""
        return np.where(self.variance > 0, np.sqrt(self.variance), np.inf)


class Stack:
    """A scratch stack of one chunk, which leaves out the stations that the mask `absent` marks.

    `delay`, `gain`, `centre` and `half_width` are copies of the solution's, and may be changed.
    """

    def __init__(self, chunk: Chunk, solution: Solution, absent: Array | None = None) -> None:
        plan, size = chunk.plan, len(solution.lags.frequency)
        self.chunk, self.lags, self.mix = chunk, solution.lags, solution.mix
        self.delay, self.gain = solution.delay.astype(float), solution.gain.astype(float)
        if absent is not None:
            self.gain[absent] = 0
        self.centre, self.half_width = solution.centre.copy(), solution.half_width.copy()
        moveout = np.zeros(len(plan.bin), np.float32)
        if len(solution.bin_moveout):
            moveout[:] = solution.bin_moveout[plan.bins][plan.bin] * plan.offset_squared
        amplitude = chunk.unit * (chunk.trace_rms / solution.scale if solution.scale else 1)
        if solution.moveout.is_removed:
            spectra = corrected_spectra(chunk, solution.moveout, solution.lags.frequency)
            amplitude *= HEADROOM
        else:
            spectra = chunk.spectra
        if len(solution.rejected):
            at = np.minimum(np.searchsorted(plan.rows, solution.rejected), len(plan.rows) - 1)
            amplitude[at[plan.rows[at] == solution.rejected]] = 0
        neighbours, mixing = chunk.mixed_bins(solution.mix)
        self.gathers = Gathers(
            spectra=spectra,
            amplitude=amplitude.astype(np.float32, copy=False),
            moveout=moveout,
            shot=plan.shot,
            receiver=plan.receiver,
            bin=plan.bin,
            bin_start=chunk.bin_start,
            station_start=chunk.station_start,
            station_trace=chunk.station_trace,
            neighbours=neighbours,
            mixing=mixing,
            stack=zero_spectra(len(plan.bins) + 1, size),
            delay=self.delay,
            gain=self.gain,
            full_gain=solution.gain.astype(float),
        )
        self._cross = zero_spectra(len(self.delay), size)
        self._most_traces = int((chunk.station_start[1:] - chunk.station_start[:-1]).max())
        self._found = np.zeros((len(self.delay), 5))
        self._uniform = np.zeros((len(self.delay), 2))
        if self.gain.any():
            self.over_bins(kernels.restack, self.lags.frequency)

    @classmethod
    def unsummed(cls, chunk: Chunk, solution: Solution) -> Stack:
        """One that serves only `aligned`, and so saves the cost of summing the traces."""
        stack = cls(chunk, solution, absent=np.ones(len(solution.gain), bool))
        stack.gain[:] = solution.gain
        return stack

    @property
    def threaded(self) -> bool:
        return self.chunk.spectra.size > _THREADED

    def over_bins(self, work: Callable[..., None], spectral: Any, *rest: Any) -> None:
        """Call work(gathers, spectral, first, last, *rest) on runs of bins, threaded if it pays."""
        count = len(self.chunk.plan.bins)
        runs = slices(count, -(-count // 8) if self.threaded else count)
        thread_map(lambda run: work(self.gathers, spectral, run.start, run.stop, *rest), runs)

    def bin_power(self, mixed: Array | None = None) -> Array:
        """The mixed stack's power in each bin that the chunk owns. `mixed` gets that stack."""
        power = np.empty(len(self.chunk.plan.bins))
        mixed = self.gathers.stack[:0] if mixed is None else mixed
        if self.gathers.stack.size > 4 * _THREADED:
            self.over_bins(kernels.bin_power, self.lags.weight, power, mixed)
        else:
            kernels.bin_power(self.gathers, self.lags.weight, 0, len(power), power, mixed)
        return power[self.chunk.plan.own_bin]

    def workspace(self) -> Workspace:
        """New room for a kernel that works station by station."""
        return Workspace.of(self.lags, self._most_traces)

    def visit(
        self, stations: Array, rule: int, temperature: float = 0.0, uniform: Array | None = None
    ) -> None:
        """Visit stations in the order given."""
        is_mixed = rule == kernels.MIXED_BATH and self.mix > 1
        kernels.visit(
            self.gathers,
            self.lags,
            np.ascontiguousarray(stations, np.int64),
            rule,
            float(temperature),
            self.centre,
            self.half_width,
            self._uniform if uniform is None else uniform,
            self._cross,
            self._found,
            self.workspace(),
            mix_columns(self.mix, self.chunk.plan.is_3d) if is_mixed else None,
        )

    def sweep(
        self, chosen: Array, rule: int, temperature: float = 0.0, uniform: Array | None = None
    ) -> None:
        """Visit the stations of the mask `chosen`. Tiles that share no pilot run in parallel."""
        tiles = self.chunk.tiles(self.mix)
        work = [tile.stations[chosen[tile.stations]] for tile in tiles]
        if not self.threaded:
            self.visit(np.concatenate(work), rule, temperature, uniform)
            return
        done = [threading.Event() for _ in tiles]

        def visit_tile(number: int) -> None:
            try:
                for earlier in tiles[number].after:
                    done[earlier].wait()
                if len(work[number]):
                    self.visit(work[number], rule, temperature, uniform)
            finally:
                done[number].set()

        thread_map(visit_tile, range(len(tiles)))

    def correlations(self, stations: Array) -> StationCorrelations:
        """The correlations from the last visit to each of these stations."""
        return StationCorrelations(self._cross[stations], *self._found[stations].T)

    def trace_ranges(self) -> tuple[Array, Array]:
        """The centre and half width of each trace's range, which is the sum of its stations'."""
        shot, receiver = self.chunk.plan.shot, self.chunk.plan.receiver
        centre = self.centre[shot] + self.centre[receiver]
        return centre, self.half_width[shot] + self.half_width[receiver]

    def aligned(self, rows: Array, lead: float, weight: Array) -> Array:
        """Complex spectra of some traces as they are stacked, `lead` seconds later and weighted."""
        out = np.empty((len(rows), len(weight)), np.complex64)
        rows, weight = (
            np.ascontiguousarray(rows, np.int64),
            np.ascontiguousarray(weight, np.float32),
        )
        kernels.align(
            self.gathers, self.lags.frequency, rows, float(lead), weight, out.view(np.float32)
        )
        return out

    def place(self, stations: Array, delay: Array) -> None:
        """Move stations to new delays; absent ones join the stack."""
        stations = np.ascontiguousarray(stations, np.int64)
        kernels.place(
            self.gathers, self.lags.frequency, stations, np.array(delay, float), self.workspace()
        )
