"""Chunks that stay on Dask workers, which exchange only statics, curves and measurements.

If a worker dies, its chunks are planned and read again, on the workers that are left.
"""

from __future__ import annotations

import gc
import itertools
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np
from threadpoolctl import threadpool_limits

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.heap import trim_heap
from stackpower.runtime.chunk import Chunk, ChunkPlan, Planner
from stackpower.runtime.cluster import Sealed, await_results, worker_addresses
from stackpower.runtime.executor import ChunkExecutor, Transform
from stackpower.runtime.store import ChunkStore, Result
from stackpower.survey.design import Design, Notices

_Piece = tuple[tuple[Array, ...], list[str]]  # transformed traces, and their warnings
_BY_TRACE = ("rows", "trace", "shot", "receiver", "bin", "offset_squared")  # a plan's large fields
_LOSSES = 3  # times that one step is tried again after it lost a chunk
_NEWS = 0.5  # seconds


class DaskExecutor(ChunkExecutor):
    def __init__(
        self, client: Any, planner: Planner, transform: Transform, design: Design, on_disk: bool
    ) -> None:
        self.client, self.stations, self._planner = client, planner.groups, planner
        self._pieces_of, self._on_disk = _piece_maker(transform, design), on_disk
        self._held: dict[int, Any] = {}
        for texts in self._retrying(partial(self._each_held, _warnings)):
            for text in texts:
                design.notices.warn(text)

    def call(self, number: int, work: Callable[..., Result], *arguments: Any) -> Result:
        return self._run({number: arguments}, work)[0]

    def deal(self, work: Callable[..., Result], arguments: list[tuple[Any, ...]]) -> list[Result]:
        return self._run(dict(enumerate(arguments)), work)

    def _run(self, arguments: dict[int, Any], work: Callable[..., Result]) -> list[Result]:
        def submit() -> list[Any]:
            jobs = [Sealed((work, own)) for own in arguments.values()]
            held = [self._held[number] for number in arguments]
            return self.client.map(_work, held, jobs, key=f"stackpower-{uuid.uuid4().hex}")

        return self._retrying(submit)

    def _each_held(self, function: Callable[..., Any]) -> list[Any]:
        return self.client.map(function, [self._held[number] for number in sorted(self._held)])

    def _retrying(self, submit: Callable[[], list[Any]]) -> list[Any]:
        """The results of the tasks from `submit`, once the chunks that are missing are made."""
        for losses in itertools.count():
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    for number in range(len(self.stations)):
                        if self._is_missing(number):
                            self._held[number] = self._send(number)
                    futures = submit()
                results = await_results(self.client, futures)
            except (InputError, CancelledError, OSError):
                if losses == _LOSSES or not self._await_loss():
                    raise
            else:
                break
        gc.collect(1)  # Dask's waiting leaves cycles, which hold on to the callers' arrays
        trim_heap()
        return results

    def _is_missing(self, number: int) -> bool:
        return number not in self._held or self._held[number].status == "cancelled"

    def _await_loss(self) -> bool:
        """Whether a chunk is gone. The news of that may come just after a task's failure."""
        time.sleep(_NEWS)
        return any(map(self._is_missing, range(len(self.stations))))

    def _send(self, number: int) -> Any:
        """Start a worker on a chunk. The scheduler keeps no copy of its plan."""
        addresses, plan = worker_addresses(self.client), self._planner.plan(number)
        home = addresses[number % len(addresses)]

        def scatter(value: Any) -> Any:
            sent = self.client.scatter([Sealed(value)], [home], hash=False)[0]
            trim_heap()
            return sent

        arrays = {name: scatter(getattr(plan, name)) for name in _BY_TRACE}
        emptied: dict[str, Any] = dict.fromkeys(_BY_TRACE, plan.trace[:0].copy())
        rest = scatter(replace(plan, **emptied))
        pieces = self._pieces_of(plan.trace, arrays["trace"])
        store = dask.delayed(_store)(rest, arrays, self._on_disk, *pieces)
        where = {"workers": home, "allow_other_workers": True}
        return self.client.compute(store, optimize_graph=False, **where)


@dataclass
class _Block:
    """Stands in for the whole input where a worker has one chunk of it."""

    shape: tuple[int, int]
    first: int = 0
    samples: Any = None

    def __call__(self, indices: Array) -> Array:
        return np.asarray(self.samples[indices - self.first], np.float32)


def _piece_maker(transform: Transform, design: Design) -> Callable[[Array, Any], list[Any]]:
    """Makes the tasks that transform some traces, given their numbers and a worker's copy of those.

    The tasks' results are in the order of the numbers, from the lowest up.
    """
    variable, design = design.rows.variable, replace(design, notices=Notices())
    task = dask.delayed(_transform)
    if not variable.chunks and not variable._in_memory:  # a file, which each worker can read
        shared = dask.delayed(Sealed((transform, design)))
        return lambda traces, sent: [task(shared, dask.delayed(_sorted)(sent))]
    samples = dask.array.asarray(variable.data).reshape(design.rows.shape).rechunk({1: -1})
    edges, blocks = np.cumsum([0, *samples.chunks[0]]), samples.to_delayed()[:, 0]
    rows: Any = _Block(design.rows.shape)
    shared = dask.delayed(Sealed((transform, replace(design, rows=rows))))

    def pieces(traces: Array, sent: Any) -> list[Any]:
        traces = np.sort(traces)
        runs = np.split(traces, np.searchsorted(traces, edges[1:-1]))
        chunks = zip(runs, edges[:-1], blocks, strict=True)
        return [task(shared, run, first, block) for run, first, block in chunks if len(run)]

    return pieces


def _sorted(traces: Sealed) -> Array:
    return np.sort(traces.value)


def _transform(shared: Sealed, traces: Array, first: int = 0, samples: Any = None) -> _Piece:
    transform, design = shared.value
    if samples is not None:
        design = replace(design, rows=_Block(design.rows.shape, first, samples))
    return transform(design, traces), design.notices.texts


def _store(
    rest: Sealed, by_trace: dict[str, Sealed], on_disk: bool, *pieces: _Piece
) -> tuple[ChunkStore, list[str]]:
    # Copy what came over the wire, which may be read-only or out of alignment.
    plan: ChunkPlan = replace(rest.value, **{key: a.value.copy() for key, a in by_trace.items()})
    rank = np.argsort(np.argsort(plan.trace))
    columns = zip(*(arrays for arrays, _ in pieces), strict=True)
    arrays = [(np.concatenate(some) if len(some) > 1 else some[0])[rank] for some in columns]
    return ChunkStore(Chunk.of(plan, *arrays), on_disk), [
        text for _, texts in pieces for text in texts
    ]


def _warnings(held: tuple[ChunkStore, list[str]]) -> list[str]:
    return held[1]


def _work(held: tuple[ChunkStore, list[str]], job: Sealed) -> Any:
    work, arguments = job.value
    with threadpool_limits(1, "blas"):
        result = held[0].run(work, *arguments)
    trim_heap()
    return result
