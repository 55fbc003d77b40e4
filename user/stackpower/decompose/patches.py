"""The finish's sums over traces, made in patches of bins wherever the chunks are.

Every bin belongs to one patch. A patch also holds the bins beside its own, for the stack's second
differences. Patches are small enough for NumPy's temporaries, and run side by side on threads.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.smooth import CosineBasis
from stackpower.decompose.sparse import Sparse
from stackpower.runtime.chunk import Chunk, ChunkPlan, Derived, rows_of_bins
from stackpower.runtime.executor import ChunkExecutor
from stackpower.survey.trace_index import NEXT_BINS, TraceIndex, bins_at
from stackpower.threads import thread_map

_MOST_TRACES = 250_000  # in a patch
_THREADED = 20_000  # traces from which a chunk is cut in two at least, for two threads

# A plan and some of its rows -> for each pattern of the smooth terms, a value for each trace.
Patterns = Callable[[ChunkPlan, Array], list[Array]]


class Part(NamedTuple):
    """A share of a sum that has a row for each unknown, and of another sum of any shape."""

    first: int  # the unknown of the first row
    rows: Array
    rest: Any = 0.0


def add_up(parts: Iterable[Part], count: int | None = None) -> Part:
    """The sum of some parts; it has `count` rows from the first unknown on, if that is given."""
    parts = list(parts)
    filled = [part for part in parts if len(part.rows)] or parts
    first = min((part.first for part in filled), default=0) if count is None else 0
    last = max((part.first + len(part.rows) for part in filled), default=0)
    width = max((part.rows.shape[1] for part in parts), default=0)
    rows = np.zeros((count or last - first, width), filled[0].rows.dtype if filled else float)
    for part in filled:
        rows[part.first - first :][: len(part.rows), : part.rows.shape[1]] += part.rows
    return Part(first, rows, sum(part.rest for part in parts))


@dataclass(frozen=True)
class Patch:
    """Bins with their traces, in bin order. Bins and unknowns are numbered within the patch."""

    rows: Array  # the traces' rows in the chunk
    live: Array
    first: int  # the survey's number for the patch's first unknown
    size: int  # the number of unknowns, which is also the number that held stations get
    shot: Array
    receiver: Array
    bins: Array  # the chunk's numbers of the bins, none of which is empty
    survey_bins: Array  # the survey's numbers of them
    centre: Array  # (bin, 2): x and y
    own: Array  # marks the bins that belong to this patch
    bin_start: Array
    following: Array  # (bin, axis): the next bin; len(bins) where there is none
    triple: Array  # (triple, 3): each own bin between its two neighbours along an axis
    axis: Array  # the axis of each triple
    patterns: list[Array]
    functions: Array  # (bin, function): the smooth terms' functions of position

    def by_bin(self, values: Array) -> Array:
        """Sum over each bin's traces, along the last axis."""
        return np.add.reduceat(values, self.bin_start[:-1], axis=-1)

    def by_trace(self, values: Array) -> Array:
        """Give each trace the value of its bin, along the last axis."""
        return np.repeat(values, np.diff(self.bin_start), axis=-1)

    def to_unknowns(self, values: Array, rows: Array, row: Array | None = None) -> Array:
        """Sum over each unknown's traces a value for the trace, times one of `rows`.

        That is the row of the trace's bin, unless `row` names one for each trace.
        """
        row = self.by_trace(np.arange(len(self.bins), dtype=np.int32)) if row is None else row
        shots, receivers = (
            Sparse(end, row, values, (self.size + 1, len(rows))) @ rows
            for end in (self.shot, self.receiver)
        )
        return (shots + receivers)[:-1]

    def by_unknown(self, values: Array) -> Array:
        """Sum a value a trace over each unknown's traces."""
        ends = self.shot, self.receiver
        return np.add(*(np.bincount(end, values, self.size + 1) for end in ends))[:-1]

    def depth(self, shot: Array, receiver: Array, size: int) -> int:
        """The depth of a band that joins the unknowns of each bin and each triple."""
        low = np.minimum.reduceat(np.minimum(shot, receiver), self.bin_start[:-1])
        high = np.maximum(*(np.where(end < size, end, -1) for end in (shot, receiver)))
        high = np.maximum.reduceat(high, self.bin_start[:-1])
        across = high[self.triple].max(axis=1) - low[self.triple].min(axis=1)
        return int(max((high - low).max(), across.max(initial=0))) + 1


class Patches:
    """All the patches of a survey. The unknowns are the delays of `stations`, in band order."""

    def __init__(
        self,
        index: TraceIndex,
        chunks: ChunkExecutor,
        free: Array,
        patterns: Patterns,
        basis: CosineBasis,
    ) -> None:
        self.index, self.chunks, axis = index, chunks, index.axes[0]
        stations = np.flatnonzero(free)
        self.stations = stations[np.argsort(index.place[stations, axis], kind="stable")]
        unknown = np.full(index.stations, -1, np.int32)
        unknown[self.stations] = np.arange(len(stations))
        self.held = Derived("patches", _cut, (unknown, axis, patterns, basis))
        self._runs, depths = zip(*chunks.map(_extent, self.held), strict=True)
        self.depth: int = max(depths)

    def sum(
        self,
        work: Callable[..., Part],
        values: Sequence[Derived[Any]],
        *arguments: Any,
        given: Array | None = None,
        count: int | None = None,
    ) -> Part:
        """Add up the results of `map`, into a row for each unknown or else into `count` rows."""
        parts = self._run(work, values, arguments, given, is_summed=True)
        return add_up(parts, count or len(self.stations))

    def map(
        self,
        work: Callable[..., Any],
        values: Sequence[Derived[Any]],
        *arguments: Any,
        given: Array | None = None,
    ) -> list[Any]:
        """work(patch, *its items of `values`, *arguments) for every patch.

        `given` has a row for each unknown; the patch's own rows are then the last argument.
        """
        return self._run(work, values, arguments, given, is_summed=False)

    def _run(
        self,
        work: Callable[..., Any],
        values: Sequence[Derived[Any]],
        arguments: tuple[Any, ...],
        given: Array | None,
        is_summed: bool,
    ) -> list[Any]:
        common = work, (self.held, *values), arguments, is_summed
        own = [None if given is None else Part(run.start, given[run]) for run in self._runs]
        results = self.chunks.deal(_on_patches, [(*common, rows) for rows in own])
        return [result for some in results for result in some]


def _on_patches(
    chunk: Chunk,
    work: Callable[..., Any],
    values: Sequence[Derived[Any]],
    arguments: tuple[Any, ...],
    is_summed: bool,
    given: Part | None,
) -> list[Any]:
    def run(items: tuple[Any, ...]) -> Any:
        if given is None:
            return work(*items, *arguments)
        return work(*items, *arguments, given.rows[items[0].first - given.first :][: items[0].size])

    results = thread_map(run, zip(*(value.on(chunk) for value in values), strict=True))
    return [add_up(results)] if is_summed and len(results) > 1 else results


def _extent(chunk: Chunk, held: Derived[list[Patch]]) -> tuple[slice, int]:
    """The unknowns that a chunk's patches touch, and the depth of the band that they need."""
    patches = [patch for patch in held.on(chunk) if patch.size]
    if not patches:
        return slice(0, 0), 1
    run = slice(min(p.first for p in patches), max(p.first + p.size for p in patches))
    return run, max(p.depth(p.shot, p.receiver, p.size) for p in patches)


def _cut(
    chunk: Chunk, unknown: Array, axis: int, patterns: Patterns, basis: CosineBasis
) -> list[Patch]:
    """Strips across `axis`, so that each touches a short run of the unknowns."""
    plan, fold = chunk.plan, np.diff(chunk.bin_start)
    own = np.flatnonzero(plan.own_bin & (fold > 0))
    own = own[np.argsort(plan.bin_place[own, axis], kind="stable")]
    work, total = np.cumsum(fold[own]), int(fold[own].sum())
    count = 2 * -(-total // (2 * _MOST_TRACES)) if total >= _THREADED else 1
    strips = np.split(own, work.searchsorted(total * np.arange(1, count) / count))
    beside = bins_at(plan.bin_place, np.vstack([NEXT_BINS, -NEXT_BINS]))

    def make(strip: Array) -> Patch:
        held = np.zeros(len(fold) + 1, bool)
        held[strip] = held[beside[strip]] = True
        held &= np.r_[fold > 0, False]
        bins = np.flatnonzero(held)
        number = np.where(held, np.cumsum(held) - 1, len(bins)).astype(np.int32)
        start = np.r_[0, np.cumsum(fold[bins])].astype(np.int32)
        rows = rows_of_bins(chunk.bin_start, bins)
        ends = unknown[np.stack([plan.shot[rows], plan.receiver[rows]])]
        first = int(ends.min(where=ends >= 0, initial=max(ends.max(), 0)))
        size = int(ends.max()) + 1 - first
        ends = np.where(ends >= 0, ends - first, size).astype(np.int32)
        middle, around = number[np.sort(strip)], number[beside[bins]]
        triple = np.vstack(
            [np.column_stack([around[middle, 2 + k], middle, around[middle, k]]) for k in (0, 1)]
        )
        is_whole = (triple < len(bins)).all(axis=1)
        return Patch(
            rows=rows,
            live=chunk.trace_rms[rows] > 0,
            first=first,
            size=size,
            shot=ends[0],
            receiver=ends[1],
            bins=bins,
            survey_bins=plan.bins[bins],
            centre=plan.bin_centre[bins],
            own=np.bincount(middle, minlength=len(bins)) > 0,
            bin_start=start,
            following=around[:, :2].copy(),
            triple=triple[is_whole],
            axis=np.repeat(np.arange(2, dtype=np.int8), len(strip))[is_whole],
            patterns=patterns(plan, rows),
            functions=basis.at(plan.bin_centre[bins]),
        )

    return thread_map(make, [strip for strip in strips if len(strip)])
