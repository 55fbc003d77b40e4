"""The midpoint gathers on which velocities are judged.

A smooth field needs only so many traces at each node, so a large survey is sampled. Traces are
read a node at a time, and kept only as far as a fixed amount of memory allows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.filters.conditioning import automatic_gain
from stackpower.velocity.field import Nodes

Read = Callable[[Array], Array]

GAIN_WINDOW = 0.5  # AGC window in seconds: many periods, so that an event stands above its noise
# Nodes per largest offset: stacking velocity cannot vary over much less than a spread length.
_NODES_AN_OFFSET = 3
_FEWEST_TRACES, _MOST_TRACES = 200, 1500  # least mean number of traces per node; most at any node
_MOST_NODES = 4096  # bounds the memory of the scan and of the refinement
_MOST_TIMES = 160  # most time steps at which velocity is measured, also to bound memory
_SAMPLES_A_PERIOD = 7  # fewest samples per period after thinning, for good linear interpolation
_SPECTRUM_TRACES = 256
_KEPT_BYTES = 128 * 2**20


@dataclass(frozen=True)
class Supergather:
    """The traces of the bins around one node, bin by bin."""

    samples: Array  # (trace, time)
    offset: Array
    edges: Array  # bin k holds the traces from edges[k] to edges[k + 1]
    place: Array  # the coordinates of each bin


@dataclass(frozen=True)
class Gathers:
    """Traces with no NMO, grouped by node. Build it with `Gathers.of`."""

    read: Read
    record_time: Array
    offset: Array
    bin: Array
    place: Array
    scale: Array
    nodes: Nodes
    members: list[Array]  # each node's traces, with the nearest bins first
    window: tuple[float, float]  # the first and last zero-offset times analysed, in seconds
    stretch: float
    converted: bool
    agc: float
    name: str
    period: float = math.nan  # dominant period in seconds, from the power spectrum's centroid
    _kept: dict[int, Supergather] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        read: Read | Array,
        time: Array,
        offset: Array,
        bin: Array,
        place: Array,
        *,
        scale: Array | float = 1.0,
        tmin: float | None = None,
        tmax: float | None = None,
        stretch: float = 0.35,
        converted: bool = False,
        agc: float = GAIN_WINDOW,
        name: str = "the input",
    ) -> Gathers:
        """`read` is an array of (trace, time), or gives the rows of one for some trace numbers.

        `bin` counts from 0, and is negative for a trace to leave out. `place` has one or two
        coordinates for each bin, and `scale` turns them into the unit of `offset`. `converted`
        waves follow the moveout of Slotboom (1990) in place of a hyperbola.
        """
        place = np.asarray(place, float).reshape(len(place), -1)
        scale = np.broadcast_to(scale, place.shape[1])
        used = bin >= 0
        _check_offsets(offset[used], bin[used], name)
        fold = np.bincount(bin[used], minlength=len(place))
        reach = float(np.quantile(offset[used], 0.99))
        nodes = _choose_nodes(place, scale, fold, reach)
        first = max(float(time[0]), 0.0, tmin or 0.0)
        window = first, min(float(time[-1]), math.inf if tmax is None else tmax)
        gathers = cls(
            read=read if callable(read) else read.__getitem__,
            record_time=time,
            offset=offset,
            bin=bin,
            place=place,
            scale=scale,
            nodes=nodes,
            members=_choose_traces(nodes, place, scale, bin, fold),
            window=window,
            stretch=stretch,
            converted=converted,
            agc=agc,
            name=name,
        )
        return replace(gathers, period=gathers._measure_period())

    def with_traces(self, read: Read) -> Gathers:
        """The same gathers from other samples, such as those with statics removed."""
        return replace(self, read=read)

    @cached_property
    def reach(self) -> float:
        """The largest offset, but for a few strays."""
        return float(np.quantile(self.offset[np.concatenate(self.members)], 0.99))

    @property
    def curved(self) -> float:
        """The share of zero-offset time that stands under the root in `arrival`."""
        return 0.5 if self.converted else 1.0

    def arrival(self, time: float, lateral: Array) -> Array:
        """The time of a reflection, where `lateral` is offset over velocity."""
        curved = self.curved
        return (1 - curved) * time + np.sqrt((curved * time) ** 2 + curved * lateral**2)

    @property
    def steepest(self) -> float:
        """Offset over velocity and zero-offset time, where the stretch mute begins."""
        root = self.curved**2 / max(self.curved - self.stretch / (1 + self.stretch), 0.05)
        return math.sqrt(root**2 / self.curved - self.curved)

    def _measure_period(self) -> float:
        traces = np.concatenate(self.members)
        # Measure the spectrum on a few traces, and on more if those are all dead.
        for count in (_SPECTRUM_TRACES, 16 * _SPECTRUM_TRACES):
            samples = self._condition(np.unique(traces[:: max(len(traces) // count, 1)]))
            inside = samples[:, self.record_time >= self.window[0]]
            power = (np.abs(np.fft.rfft(inside)) ** 2).sum(axis=0, dtype=float)[1:]
            if power.any():
                frequency = np.fft.rfftfreq(inside.shape[1], self._record_dt)[1:]
                return float(power.sum() / (power @ frequency))
        raise InputError(f"{self.name} holds only dead traces; check the file, mutes and tmin=")

    @property
    def _record_dt(self) -> float:
        return float(self.record_time[-1] - self.record_time[0]) / (len(self.record_time) - 1)

    @cached_property
    def _thinning(self) -> int:
        return max(int(self.period / _SAMPLES_A_PERIOD / self._record_dt), 1)

    @property
    def dt(self) -> float:
        """The sample interval of the traces that `traces` and `supergather` give."""
        return self._record_dt * self._thinning

    @property
    def start(self) -> float:
        return float(self.record_time[0])

    @cached_property
    def times(self) -> Array:
        """The zero-offset times at which velocities are measured: from 0, in fours of steps."""
        end = float(self.record_time[-1])
        steps = 4 * int(np.clip(round(end / self.period / 3), 2, _MOST_TIMES // 4))
        return np.linspace(0, end, steps + 1)

    def traces(self, indices: Array) -> Array:
        """Those traces, filtered, gained and thinned to `dt`."""
        return np.ascontiguousarray(self._condition(indices)[:, :: self._thinning])

    def supergather(self, node: int) -> Supergather:
        """The live traces of a node."""
        if node in self._kept:
            return self._kept[node]
        members = self.members[node]
        samples = self.traces(members) if len(members) else np.zeros((0, 2), np.float32)
        live = samples.any(axis=1)
        bins = self.bin[members[live]]
        edges = np.flatnonzero(np.diff(bins, prepend=-1, append=-1))
        offset = self.offset[members[live]].astype(float)
        made = Supergather(samples[live], offset, edges, self.place[bins[edges[:-1]]])
        if sum(kept.samples.nbytes for kept in list(self._kept.values())) < _KEPT_BYTES:
            self._kept[node] = made
        return made

    def forget(self) -> None:
        """Free the traces that are kept. They are read again if needed."""
        self._kept.clear()

    def _condition(self, indices: Array) -> Array:
        samples = np.asarray(self.read(indices), np.float32)
        if self.agc:
            return automatic_gain(samples, self._record_dt, self.agc)
        # With no gain, traces are still balanced, so that a loud one cannot rule its gather.
        energy = np.einsum("ij,ij->i", samples, samples, dtype=float)
        size = np.sqrt(energy / np.maximum(np.count_nonzero(samples, axis=1), 1))[:, None]
        return (samples / np.where(size > 0, size, 1)).astype(np.float32)


def _check_offsets(offset: Array, bins: Array, name: str) -> None:
    if not offset.any():
        raise InputError(f"{name} has no offsets, so no moveout; set sx and gx, or the offset word")
    some_offset = np.zeros(bins.max() + 1, offset.dtype)
    some_offset[bins] = offset
    if np.abs(offset - some_offset[bins]).max() < 0.01 * offset.max():
        raise InputError(
            f"{name}: no bin holds two offsets, so there is no moveout to measure; "
            "give unstacked data, or check cdp and cmpkey="
        )


def _choose_nodes(place: Array, scale: Array, fold: Array, reach: float) -> Nodes:
    """The finest grid that the spread can resolve and that has traces enough at its nodes."""
    spacing = reach / _NODES_AN_OFFSET
    while True:
        nodes = Nodes.covering(place, scale, spacing)
        if len(nodes) <= _MOST_NODES:
            filled = np.unique(nodes.nearest(place[fold > 1])).size
            if filled <= 2 or fold.sum() >= _FEWEST_TRACES * filled:
                return nodes
        spacing *= 1.2


def _choose_traces(
    nodes: Nodes, place: Array, scale: Array, bins: Array, fold: Array
) -> list[Array]:
    """For each node, the traces of its nearest bins."""
    node = nodes.nearest(place)
    distance = np.linalg.norm((place - nodes.places[node]) * scale, axis=1)
    # Prefer high-fold bins: at the survey's edge they constrain velocity better than nearer, thin
    # ones.
    thin = 1 - fold / fold.max()
    order = np.lexsort((distance + nodes.spacing * thin, node))
    order = order[fold[order] > 1]
    before = np.cumsum(fold[order]) - fold[order]
    order = order[before - before[np.searchsorted(node[order], node[order])] < _MOST_TRACES]
    rank = np.full(len(place) + 1, -1, np.int32)  # the last entry serves traces with bin -1
    rank[order] = np.arange(len(order))
    traces = np.flatnonzero(rank[bins] >= 0)
    traces = traces[np.argsort(rank[bins[traces]], kind="stable")]
    return np.split(traces, np.searchsorted(node[bins[traces]], np.arange(1, len(nodes))))
