"""Chunks that stay on Dask workers, which exchange only statics, curves and measurements.

Each chunk is the result of a task, so Dask reads it again elsewhere if its worker dies.
"""

from __future__ import annotations

import uuid
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import dask
import dask.array
import numpy as np
from threadpoolctl import threadpool_limits

from stackpower.arrays import Array
from stackpower.heap import trim_heap
from stackpower.runtime.chunk import Chunk, ChunkPlan
from stackpower.runtime.cluster import Sealed, await_results, worker_addresses
from stackpower.runtime.executor import ChunkExecutor, Transform
from stackpower.runtime.store import ChunkStore, Result
from stackpower.survey.design import Design, Notices

_Piece = tuple[tuple[Array, ...], list[str]]  # transformed traces, and their warnings


class DaskExecutor(ChunkExecutor):
    def __init__(
        self,
        client: Any,
        plans: Iterable[ChunkPlan],
        transform: Transform,
        design: Design,
        on_disk: bool,
    ) -> None:
        self.client, self.stations, self._held = client, [], []
        addresses, pieces_of = worker_addresses(client), _piece_maker(transform, design)
        with warnings.catch_warnings():
            # The plans travel in the graph on purpose: the scheduler can then rebuild a chunk.
            warnings.filterwarnings("ignore", "Sending large graph")
            stores = []
            for plan in plans:
                self.stations.append(plan.stations)
                stores.append(dask.delayed(_store)(Sealed(plan), on_disk, *pieces_of(plan)))
            for number, store in enumerate(stores):
                home = {"workers": addresses[number % len(addresses)], "allow_other_workers": True}
                self._held.append(client.compute(store, optimize_graph=False, **home))
        for texts in await_results(
            self.client, [client.submit(_warnings, held) for held in self._held]
        ):
            for text in texts:
                design.notices.warn(text)

    def call(self, number: int, work: Callable[..., Result], *arguments: Any) -> Result:
        return self._run([self._held[number]], work, arguments)[0]

    def map(self, work: Callable[..., Result], *arguments: Any) -> list[Result]:
        return self._run(self._held, work, arguments)

    def _run(self, held: list[Any], work: Callable[..., Result], arguments: Any) -> list[Result]:
        job, name = Sealed((work, arguments)), f"stackpower-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return await_results(self.client, self.client.map(_work, held, key=name, job=job))


@dataclass
class _Block:
    """Stands in for the whole input where a worker has one chunk of it."""

    shape: tuple[int, int]
    first: int = 0
    samples: Any = None

    def __call__(self, indices: Array) -> Array:
        return np.asarray(self.samples[indices - self.first], np.float32)


def _piece_maker(transform: Transform, design: Design) -> Callable[[ChunkPlan], list[Any]]:
    """Tasks that transform a plan's traces, in the order of their numbers."""
    variable, design = design.rows.variable, replace(design, notices=Notices())
    task = dask.delayed(_transform)
    if not variable.chunks and not variable._in_memory:  # a file, which each worker can read
        shared = dask.delayed(Sealed((transform, design)))
        return lambda plan: [task(shared, np.sort(plan.trace))]
    samples = dask.array.asarray(variable.data).reshape(design.rows.shape).rechunk({1: -1})
    edges, blocks = np.cumsum([0, *samples.chunks[0]]), samples.to_delayed()[:, 0]
    rows: Any = _Block(design.rows.shape)
    shared = dask.delayed(Sealed((transform, replace(design, rows=rows))))

    def pieces(plan: ChunkPlan) -> list[Any]:
        traces = np.sort(plan.trace)
        runs = np.split(traces, np.searchsorted(traces, edges[1:-1]))
        chunks = zip(runs, edges[:-1], blocks, strict=True)
        return [task(shared, run, first, block) for run, first, block in chunks if len(run)]

    return pieces


def _transform(shared: Sealed, traces: Array, first: int = 0, samples: Any = None) -> _Piece:
    transform, design = shared.value
    if samples is not None:
        design = replace(design, rows=_Block(design.rows.shape, first, samples))
    return transform(design, traces), design.notices.texts


def _store(sealed: Sealed, on_disk: bool, *pieces: _Piece) -> tuple[ChunkStore, list[str]]:
    plan: ChunkPlan = sealed.value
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
