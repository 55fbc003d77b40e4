"""Which stations and which bin each usable trace joins, indexed for surface-consistent sums."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from stackpower.arrays import Array
from stackpower.heap import release_spilled, spilled
from stackpower.survey import points
from stackpower.threads import slices

if TYPE_CHECKING:
    from stackpower.survey.geometry import Geometry

_NEAREST = 48  # neighbours kept for each station, to reach the next 3-D line and average a trend
_BLOCK = 2**18  # traces handled at a time, to bound the memory
NEXT_BINS = np.array([(1, 0), (0, 1)])  # the step to the next bin along each axis

# A value for each trace, or a function that gives those of a run of traces.
Values = Array | Callable[[slice], Array] | None


@dataclass
class TraceIndex:
    """Traces sorted by bin, shot and receiver. Stations are numbered with the shots first."""

    trace: Array  # each trace's place in the input
    shot: Array
    receiver: Array
    bin: Array
    offset_squared: Array  # squared offset, as a share of the largest
    bin_place: Array  # (bin, 2): row and column
    position: Array  # (station, 2): x and y
    is_shot: Array
    id: Array  # each station's number in the statics table
    _nearest: tuple[Array, Array] | None = None  # the last question to `nearest`, and its answer

    @classmethod
    def of(cls, geometry: Geometry) -> TraceIndex:
        trace = np.argsort(np.where(geometry.usable, geometry.bin, -1), kind="stable")
        trace = trace[len(trace) - np.count_nonzero(geometry.usable) :].astype(np.int32)
        shots, receivers, bins = geometry.shots, geometry.receivers, geometry.bin[trace]
        edges = np.r_[np.unique(bins.searchsorted(bins[::_BLOCK])), len(bins)]
        for first, last in itertools.pairwise(edges):
            run = trace[first:last]
            stations = geometry.shot[run].astype(np.int64) * len(receivers.x)
            run[:] = run[np.lexsort((stations + geometry.receiver[run], bins[first:last]))]
        square = geometry.offset[trace].astype(np.float32, copy=False) ** 2
        return cls(
            bin=spilled(bins.astype(np.int32, copy=False)),
            offset_squared=spilled(square / (square.max(initial=0) or 1)),
            shot=spilled(geometry.shot[trace].astype(np.int32, copy=False)),
            receiver=spilled(geometry.receiver[trace].astype(np.int32) + len(shots.x)),
            trace=spilled(trace),
            bin_place=np.column_stack([geometry.bin_row, geometry.bin_column]).astype(np.int64),
            position=np.column_stack([np.r_[shots.x, receivers.x], np.r_[shots.y, receivers.y]]),
            is_shot=np.arange(len(shots.x) + len(receivers.x)) < len(shots.x),
            id=np.r_[shots.id, receivers.id],
        )

    @property
    def stations(self) -> int:
        return len(self.is_shot)

    @property
    def bins(self) -> int:
        return len(self.bin_place)

    @cached_property
    def is_3d(self) -> bool:
        return bool(np.ptp(self.bin_place[:, 0]))

    @property
    def kinds(self) -> tuple[Array, Array]:
        """Masks of the shots and of the receivers."""
        return self.is_shot, ~self.is_shot

    def runs(self) -> Iterator[slice]:
        """The traces in runs, so that work on them needs little memory."""
        for run in slices(len(self.trace), _BLOCK):
            yield run
            release_spilled()

    def by_station(self, values: Values = None) -> Array:
        """Sum a value a trace over each station's traces; count them by default."""
        total = np.zeros(self.stations, int if values is None else float)
        for run in self.runs():
            own = _of_run(values, run)
            for station in (self.shot[run], self.receiver[run]):
                total += np.bincount(station, own, self.stations)
        return total

    def by_bin(self, values: Values = None) -> Array:
        """Sum a value a trace over each bin; count the traces by default."""
        if values is None:
            return np.diff(self.bin_start).astype(int)
        total = np.zeros(self.bins)
        for run in self.runs():
            first, last = self.bin[run][[0, -1]]
            total[first : last + 1] += np.bincount(self.bin[run] - first, _of_run(values, run))
        return total

    def by_trace(self, delay: Array, rows: slice = slice(None)) -> Array:
        """Each trace's delay."""
        return delay.take(self.shot[rows]) + delay.take(self.receiver[rows])

    @cached_property
    def bin_start(self) -> Array:
        """Where each bin's traces begin, and the last bin's end."""
        return np.searchsorted(self.bin, np.arange(self.bins + 1, dtype=np.int32)).astype(np.int32)

    @cached_property
    def station_fold(self) -> Array:
        return self.by_station()

    @cached_property
    def bin_centre(self) -> Array:
        """(bin, 2): the mean midpoint of each bin's traces; the survey's middle if it has none."""
        middle, fold = self.position.mean(axis=0), np.maximum(self.by_bin(), 1)
        sums = [self.by_bin(partial(self.by_trace, along)) for along in (self.position - middle).T]
        return middle + np.column_stack(sums) / (2 * fold[:, None])

    @cached_property
    def largest_distance(self) -> float:
        """Between the stations of the trace with the largest offset."""
        far = self.offset_squared.argmax()
        return float(np.hypot(*self.position[self.shot[far]] - self.position[self.receiver[far]]))

    @cached_property
    def place(self) -> Array:
        """(station, 2): where each station lies on the bin grid, as the mean of its bins."""
        sums = [self.by_station(partial(self._bin_values, along)) for along in self.bin_place.T]
        return np.column_stack(sums) / np.maximum(self.station_fold, 1)[:, None]

    def _bin_values(self, values: Array, rows: slice) -> Array:
        return values[self.bin[rows]]

    @cached_property
    def box(self) -> Array:
        """(2, station, 2): the least and the greatest row and column of each station's bins."""
        box = np.stack([np.floor(self.place).T, np.ceil(self.place).T]).astype(np.int64)
        for run in self.runs():
            for axis in (0, 1):
                along = self.bin_place[self.bin[run], axis]
                for station in (self.shot[run], self.receiver[run]):
                    np.minimum.at(box[0, axis], station, along)
                    np.maximum.at(box[1, axis], station, along)
        return box.transpose(0, 2, 1)

    @cached_property
    def span(self) -> Array:
        """The rows and columns of bins that a full spread covers."""
        return np.percentile(self.box[1] - self.box[0], 95, axis=0) + 1

    @cached_property
    def axes(self) -> list[int]:
        """The axes of the bin grid along which the survey extends, the longest first."""
        extent = np.ptp(self.bin_place, axis=0)
        return [int(axis) for axis in np.argsort(-extent / self.span) if extent[axis] > 0] or [1]

    def nearest(self, among: Array) -> Array:
        """(station, n): for each station, the nearest of its kind `among`; -1 where none."""
        if self._nearest is None or (self._nearest[0] != among).any():
            self._nearest = among.copy(), self._find_nearest(among)
        return self._nearest[1]

    def _find_nearest(self, among: Array) -> Array:
        found = np.full((self.stations, _NEAREST), -1, np.int32)
        place = _rounded(self.position) @ [1, 1j]
        for kind in self.kinds:
            known = np.flatnonzero(kind & among)
            if known.size:
                near = known[points.nearest(place[known], place[kind], min(_NEAREST, known.size))]
                order = np.lexsort((near, np.abs(place[near] - place[kind, None])))
                found[kind, : near.shape[1]] = np.take_along_axis(near, order, axis=1)
        return found

    def components(self, live: Array, free: Array, mix: int) -> Array:
        """Number the sets of free stations that bins, or mixed bins, join; -1 for the others."""
        beside = bins_at(self.bin_place, np.array([(0, 1), (1, 0)]) * (mix > 1))
        filled = np.r_[self.by_bin(live) > 0, False]
        here, way = np.nonzero(filled[beside] & filled[:-1, None])
        size = self.stations + self.bins
        label = join_labels(
            np.arange(size), here + self.stations, beside[here, way] + self.stations
        )
        for run in self.runs():
            for station in (self.shot[run], self.receiver[run]):
                used = live[run] & free[station]
                label = join_labels(label, station[used], self.bin[run][used] + self.stations)
        component = np.full(self.stations, -1)
        component[free] = np.unique(label[: self.stations][free], return_inverse=True)[1]
        return component


def _of_run(values: Values, run: slice) -> Array | None:
    return values(run) if callable(values) else None if values is None else values[run]


def join_labels(label: Array, first: Array, second: Array) -> Array:
    """Merge the labels at the ends of each link. A label is the lowest member of its set."""
    # SciPy's graph routines take longer to import than a small survey takes to solve.
    label = label.copy()
    while (apart := label[first] != label[second]).any():
        first, second = first[apart], second[apart]
        ends = label[first], label[second]
        np.minimum.at(label, np.maximum(*ends), np.minimum(*ends))
        while (label[label] != label).any():
            label = label[label]
    return label


def _rounded(position: Array) -> Array:
    """Positions rounded so that ties between distances break alike under any origin."""
    relative = position - position.min(axis=0)
    return np.round(relative / (relative.max() or 1) * 2**22)


def bins_at(bin_place: Array, steps: Array) -> Array:
    """(bin, step): the bin that lies each (row, column) step away; len(bin_place) where none."""
    width = int(np.ptp(bin_place[:, 1]) + 2 * np.abs(steps).max() + 1)
    key = bin_place[:, 0] * width + bin_place[:, 1]
    order = np.argsort(key)
    wanted = key[:, None] + steps[:, 0] * width + steps[:, 1]
    found = order[np.minimum(np.searchsorted(key[order], wanted), len(key) - 1)]
    return np.where(key[found] == wanted, found, len(key)).astype(np.int32)


def mix_stencil(mix: int, is_3d: bool) -> tuple[Array, Array]:
    """Steps and weights of a running mix applied twice, as the power of the mixed stack needs.

    In 3-D the mix covers a diamond of bins, `mix` across.
    """
    twice, count = np.unique(_double_steps(mix, is_3d).reshape(-1, 2), axis=0, return_counts=True)
    return twice, (count / count.max()).astype(np.float32)


@cache
def mix_columns(mix: int, is_3d: bool) -> Array:
    """[i, j]: the row of `mix_stencil` that step i and then step j of a single mix lead to."""
    steps = _double_steps(mix, is_3d)
    return np.unique(steps.reshape(-1, 2), axis=0, return_inverse=True)[1].reshape(steps.shape[:2])


def _double_steps(mix: int, is_3d: bool) -> Array:
    reach = np.arange(mix) - mix // 2
    steps = np.array([(i, j) for i in reach for j in reach if abs(i) + abs(j) <= mix // 2])
    steps = steps if is_3d else steps[steps[:, 0] == 0]
    return steps[:, None] + steps


def local_mean(values: Array, nearest: Array) -> Array:
    """The mean of `values` over each row of `nearest`, or 0 for a row that names no station."""
    known = nearest >= 0
    return (values[nearest] * known).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
