"""A part of a survey: some stations, and every trace that their stack power depends on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.trace_index import Layout, bins_at, mix_stencil


@dataclass
class Plan:
    """What a part holds, before its traces are read. Stations keep their survey numbers."""

    stations: Array  # those that this part solves for
    bins: Array  # the survey's numbers of the bins that it holds, its halo among them
    own_bin: Array  # which of those this part answers for
    rows: Array  # its traces' rows in the survey's layout
    trace: Array
    shot: Array
    receiver: Array
    bin: Array  # counted within the part
    square: Array
    bin_place: Array
    place: Array  # as in the survey's layout, for all stations
    box: Array
    span: Array
    is_3d: bool
    mix: int  # the widest that its halo allows


class Tile(NamedTuple):
    stations: Array
    after: list[int]  # the earlier tiles with which it shares a pilot


@dataclass
class Part:
    """A plan with its traces, and the indices that the kernels walk."""

    plan: Plan
    spectra: Array
    unit: Array
    level: Array
    bin_start: Array
    station_start: Array
    station_trace: Array
    _mixes: dict[int, tuple[Array, Array]] = field(default_factory=dict)
    _tiles: dict[int, list[Tile]] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan, spectra: Array, unit: Array, level: Array) -> Part:
        station, partner = np.r_[plan.shot, plan.receiver], np.r_[plan.receiver, plan.shot]
        # Partners in order let two stations find the ones they share in one pass.
        order = np.argsort(station.astype(np.int64) * len(plan.place) + partner, kind="stable")
        part = cls(
            plan,
            spectra,
            unit,
            level,
            bin_start=np.searchsorted(plan.bin, np.arange(len(plan.bins) + 1)),
            station_start=np.searchsorted(station[order], np.arange(len(plan.place) + 1)),
            station_trace=(order % len(plan.trace)).astype(np.int32),
        )
        for mix in (1, plan.mix):  # now, so that a part kept on disk has them
            part.mixed_bins(mix)
            part.tiles(mix)
        return part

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


def _tile(plan: Plan, margin: int) -> list[Tile]:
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
        Tile(tile, np.flatnonzero(~_are_apart(corners[index], corners[:index])).tolist())
        for index, tile in enumerate(chain.from_iterable(rounds))
    ]


def _are_apart(box: Array, others: Array) -> Array:
    return np.any((box[1] < others[:, 0]) | (others[:, 1] < box[0]), axis=1)


def plan_parts(layout: Layout, groups: list[Array], mix: int) -> Iterator[Plan]:
    """A plan for each group of stations, made when it is asked for."""
    owner = np.full(layout.stations, -1, np.int32)
    for index, stations in enumerate(groups):
        owner[stations] = index
    bin_owner = np.full(layout.bins, -1)
    bin_owner[layout.bin] = owner[layout.receiver]
    # A mix of 3 at least, since the finish compares each bin with its neighbours.
    halo = bins_at(layout.bin_place, mix_stencil(max(mix, 3), layout.is_3d)[0])
    for index, stations in enumerate(groups):
        touched, held = np.zeros(layout.bins, bool), np.zeros(layout.bins + 1, bool)
        is_own = owner == index
        touched[layout.bin[is_own[layout.shot] | is_own[layout.receiver]]] = True
        held[halo[touched]] = True
        bins, rows = np.flatnonzero(held[:-1]), np.flatnonzero(held[layout.bin]).astype(np.int32)
        chosen = rows if len(rows) < len(layout.bin) else slice(None)  # all of them need no copy
        yield Plan(
            stations=stations,
            bins=bins,
            own_bin=bin_owner[bins] == index,
            rows=rows,
            trace=layout.trace[chosen],
            shot=layout.shot[chosen],
            receiver=layout.receiver[chosen],
            bin=(np.cumsum(held, dtype=np.int32) - 1)[layout.bin[chosen]],
            square=layout.square[chosen],
            bin_place=layout.bin_place[bins],
            place=layout.place,
            box=layout.box,
            span=layout.span,
            is_3d=layout.is_3d,
            mix=mix,
        )


def divide(layout: Layout, count: int) -> list[Array]:
    """The stations with traces, in at most `count` compact groups of about equal work."""
    fold = layout.by_station()
    return _divide(layout, np.flatnonzero(fold), fold, count)


def _divide(layout: Layout, stations: Array, fold: Array, count: int) -> list[Array]:
    if count < 2 or len(stations) < 2:
        return [np.sort(stations)]
    axis = np.argmax(np.ptp(layout.place[stations], axis=0) / layout.span)
    stations = stations[np.argsort(layout.place[stations, axis], kind="stable")]
    work = np.cumsum(fold[stations])
    cut = np.clip(np.searchsorted(work, work[-1] * (count // 2) / count), 1, len(stations) - 1)
    near = _divide(layout, stations[:cut], fold, count // 2)
    return near + _divide(layout, stations[cut:], fold, count - count // 2)
