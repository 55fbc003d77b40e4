"""A chunk of a survey: some stations, and every trace that their stack power depends on.

Those are the traces of the stations' own bins, and of a halo of bins that their mixed pilots reach.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from stackpower.arrays import Array
from stackpower.heap import release_spilled, spilled
from stackpower.survey.trace_index import TraceIndex, bins_at, mix_stencil

Value = TypeVar("Value")


@dataclass
class ChunkPlan:
    """What a chunk holds, before its traces are read. Stations keep their survey numbers."""

    stations: Array  # the stations that this chunk solves for
    bins: Array  # the survey's numbers of the bins that it holds, its halo among them
    own_bin: Array  # marks the bins whose results this chunk returns; each bin has one owner
    rows: Array  # its traces' rows in the survey's `TraceIndex`; the next fields come from there
    trace: Array
    shot: Array
    receiver: Array
    bin: Array  # each trace's bin, numbered within the chunk
    offset_squared: Array
    bin_place: Array
    bin_centre: Array
    position: Array  # for all of the survey's stations, like `place` and `box`
    place: Array
    box: Array
    span: Array
    is_3d: bool
    mix: int  # the widest running mix that its halo allows


class Tile(NamedTuple):
    """Nearby stations that one thread visits in turn."""

    stations: Array
    after: list[int]  # earlier tiles that share a pilot trace with this one, so must finish first


@dataclass
class Chunk:
    """A plan with its traces, and the indices that the kernels walk."""

    plan: ChunkPlan
    spectra: Array
    unit: Array  # the factor that scales each trace's spectrum to unit rms
    trace_rms: Array
    bin_start: Array
    station_start: Array
    station_trace: Array
    kept: dict[str, tuple[str, Any]] = field(default_factory=dict)  # see `Derived`
    _mixes: dict[int, tuple[Array, Array]] = field(default_factory=dict)
    _tiles: dict[int, list[Tile]] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: ChunkPlan, spectra: Array, unit: Array, trace_rms: Array) -> Chunk:
        station, partner = np.r_[plan.shot, plan.receiver], np.r_[plan.receiver, plan.shot]
        # Sort each station's traces by the station at their other end, so that two stations can
        # find the partners that they share in one pass.
        order = np.argsort(station.astype(np.int64) * len(plan.place) + partner, kind="stable")
        chunk = cls(
            plan,
            spectra,
            unit,
            trace_rms,
            bin_start=np.searchsorted(plan.bin, np.arange(len(plan.bins) + 1)),
            station_start=np.searchsorted(station[order], np.arange(len(plan.place) + 1)),
            station_trace=(order % len(plan.trace)).astype(np.int32),
        )
        for mix in (1, plan.mix):  # fill the caches now, so that they go to disk with the chunk
            chunk.mixed_bins(mix)
            chunk.tiles(mix)
        return chunk

    @property
    def own_trace(self) -> Array:
        return self.plan.own_bin[self.plan.bin]

    def mixed_bins(self, mix: int) -> tuple[Array, Array]:
        """Each bin's neighbours in the mix, and their weights."""
        if mix not in self._mixes:
            steps, weights = mix_stencil(mix, self.plan.is_3d)
            self._mixes[mix] = bins_at(self.plan.bin_place, steps), weights
        return self._mixes[mix]

    def tiles(self, mix: int) -> list[Tile]:
        """The stations in tiles, in an order that lets many run side by side."""
        if mix not in self._tiles:
            self._tiles[mix] = _tile(self.plan, mix - 1)
        return self._tiles[mix]


@dataclass(frozen=True)
class Derived(Generic[Value]):
    """A value that each chunk works out for itself, and keeps until another takes its `name`.

    It carries its recipe, so that a chunk which was lost with its worker can work it out again.
    """

    name: str
    make: Callable[..., Value]  # a module-level function of a chunk and the `arguments`
    arguments: tuple[Any, ...]
    key: str = field(default_factory=lambda: os.urandom(16).hex())

    def on(self, chunk: Chunk) -> Value:
        if chunk.kept.get(self.name, ("",))[0] != self.key:
            self.drop(chunk)
            chunk.kept[self.name] = self.key, self.make(chunk, *self.arguments)
        value: Value = chunk.kept[self.name][1]
        return value

    def drop(self, chunk: Chunk) -> None:
        chunk.kept.pop(self.name, None)


def _tile(plan: ChunkPlan, margin: int) -> list[Tile]:
    """Cut the stations into tiles a spread across, in rounds of tiles that share no pilot."""
    stations = plan.stations[np.lexsort(plan.place[plan.stations].T[::-1])]
    place = plan.place[stations] - plan.place[stations].min(axis=0)
    extent = place.max(axis=0) + 1
    across = np.maximum(extent // (plan.span + margin), 1)
    row, column = (place / extent * across).astype(int).T
    key = (row * across[1] + column).astype(int)
    order = np.argsort(key, kind="stable")
    rounds: list[list[Array]] = []
    boxes: list[list[Array]] = []
    for tile in np.split(stations[order], np.flatnonzero(np.diff(key[order])) + 1):
        box = np.array([plan.box[0, tile].min(axis=0), plan.box[1, tile].max(axis=0) + margin])
        for tiles, taken in zip(rounds, boxes, strict=True):
            if _are_apart(box, np.array(taken)).all():
                tiles.append(tile)
                taken.append(box)
                break
        else:
            rounds.append([tile])
            boxes.append([box])
    corners = np.array(list(chain.from_iterable(boxes)))
    return [
        Tile(tile, np.flatnonzero(~_are_apart(corners[number], corners[:number])).tolist())
        for number, tile in enumerate(chain.from_iterable(rounds))
    ]


def _are_apart(box: Array, others: Array) -> Array:
    return np.any((box[1] < others[:, 0]) | (others[:, 1] < box[0]), axis=1)


class Planner:
    """Makes the plan for each of some `groups` of stations, when it is asked for."""

    def __init__(self, index: TraceIndex, groups: list[Array], mix: int) -> None:
        self.index, self.groups, self.mix = index, groups, mix

    def plan(self, number: int) -> ChunkPlan:
        index, stations = self.index, self.groups[number]
        is_own, fold = np.zeros(index.stations, bool), index.by_bin()
        is_own[stations] = True
        touched = index.by_bin(partial(index.by_trace, is_own)) > 0
        held = np.zeros(index.bins + 1, bool)
        # A mix of 3 at least, since the finish compares each bin with its neighbours.
        for step in mix_stencil(max(self.mix, 3), index.is_3d)[0]:
            held[bins_at(index.bin_place, step[None])[touched]] = True
        bins = np.flatnonzero(held[:-1])
        rows = rows_of_bins(index.bin_start, bins)

        def of_rows(values: Array) -> Array:
            """A chunk that holds every trace shares the index's arrays."""
            own = values if len(rows) == len(values) else spilled(values[rows])
            release_spilled()
            return own

        # A bin belongs to the chunk that solves for the receiver of its last trace.
        own_bin = (fold[bins] > 0) & is_own[index.receiver[index.bin_start[bins + 1] - 1]]
        return ChunkPlan(
            stations=stations,
            bins=bins,
            own_bin=own_bin,
            trace=of_rows(index.trace),
            shot=of_rows(index.shot),
            receiver=of_rows(index.receiver),
            offset_squared=of_rows(index.offset_squared),
            bin=spilled(np.repeat(np.arange(len(bins), dtype=np.int32), fold[bins])),
            rows=spilled(rows),
            bin_place=index.bin_place[bins],
            bin_centre=index.bin_centre[bins],
            position=index.position,
            place=index.place,
            box=index.box,
            span=index.span,
            is_3d=index.is_3d,
            mix=self.mix,
        )


def rows_of_bins(bin_start: Array, bins: Array) -> Array:
    """The rows of the traces of some bins, given where each bin's traces begin."""
    fold = bin_start[bins + 1] - bin_start[bins]
    rows = np.repeat((bin_start[bins] - np.cumsum(fold) + fold).astype(np.int32), fold)
    rows += np.arange(len(rows), dtype=np.int32)
    return rows


def divide(index: TraceIndex, count: int) -> list[Array]:
    """The stations with traces, in at most `count` compact groups of about equal work."""
    fold = index.station_fold
    return _divide(index, np.flatnonzero(fold), fold, count)


def _divide(index: TraceIndex, stations: Array, fold: Array, count: int) -> list[Array]:
    if count < 2 or len(stations) < 2:
        return [np.sort(stations)]
    axis = np.argmax(np.ptp(index.place[stations], axis=0) / index.span)
    stations = stations[np.argsort(index.place[stations, axis], kind="stable")]
    work = np.cumsum(fold[stations])
    cut = np.clip(np.searchsorted(work, work[-1] * (count // 2) / count), 1, len(stations) - 1)
    near = _divide(index, stations[:cut], fold, count // 2)
    return near + _divide(index, stations[cut:], fold, count - count // 2)
