"""Run work on blocks of traces that are each read once: on threads here, or on Dask workers."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from stackpower.arrays import Array
from stackpower.files.rows import Rows
from stackpower.runtime.cluster import Sealed, await_results, worker_addresses
from stackpower.threads import thread_map

Result = TypeVar("Result")
_QUEUED = 2  # blocks queued for each worker, so that none waits for the main process


def map_blocks(
    client: Any,
    rows: Rows,
    work: Callable[[Any, Any, Any], Result],
    shared: Any,
    blocks: Iterable[tuple[Array, Any]],
    at_once: int,
) -> Iterator[Result]:
    """work(read, shared, job) for each pair of trace numbers and job in `blocks`, in order.

    `read` is like `rows`, for the block's own traces. `work` is a module-level function, and
    `shared` goes to each worker once. Without a `client`, `at_once` blocks are open at most.
    """
    blocks = iter(blocks)
    if client is None:
        while jobs := [job for _, job in islice(blocks, at_once)]:
            yield from thread_map(lambda job: work(rows, shared, job), jobs)
        return
    common = _submit(client, _unchanged, Sealed((work, shared)))
    tasks = (
        _submit(client, _run, common, Sealed(job), _reader(client, rows, traces))
        for traces, job in blocks
    )
    yield from _in_order(client, tasks)


def map_jobs(
    client: Any, work: Callable[[Any, Any], Result], shared: Any, jobs: Iterable[Any]
) -> Iterator[Result]:
    """work(shared, job) for each job, in order, on the workers of `client`."""
    common = _submit(client, _unchanged, Sealed((work, shared)))
    yield from _in_order(client, (_submit(client, _run, common, Sealed(job)) for job in jobs))


def _in_order(client: Any, tasks: Iterator[Any]) -> Iterator[Any]:
    """The results of `tasks`, of which few are submitted ahead."""
    workers, waiting = len(worker_addresses(client)), deque[Any]()
    for task in tasks:
        waiting.append(task)
        if len(waiting) >= _QUEUED * workers:
            yield from await_results(client, [waiting.popleft()])
    yield from await_results(client, list(waiting))


@dataclass(frozen=True)
class HeldRows:
    """Stands in for the whole input where a worker has some of its traces, in rising order."""

    shape: tuple[int, int]
    traces: Array
    samples: Array

    def __call__(self, indices: Array) -> Array:
        return self.samples[self.traces.searchsorted(indices)].astype("float32", copy=False)


def _submit(client: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(function, *arguments, pure=False)


def _reader(client: Any, rows: Rows, traces: Array) -> Any:
    """A file is read by the worker. Other traces are sent to it, or made by the cluster."""
    variable, traces = rows.variable, traces[traces.argsort()]
    if not variable.chunks and not variable._in_memory:
        return _submit(client, _unchanged, Sealed(rows))
    if variable.chunks:
        samples = client.compute(variable.data.reshape(rows.shape)[traces])
    else:
        samples = rows(traces)
    return _submit(client, _hold, rows.shape, traces, samples)


def _unchanged(value: Sealed) -> Sealed:
    return value


def _hold(shape: tuple[int, int], traces: Array, samples: Array) -> Sealed:
    return Sealed(HeldRows(shape, traces, samples))


def _run(common: Sealed, job: Sealed, *read: Sealed) -> Any:
    from threadpoolctl import threadpool_limits

    work, shared = common.value
    with threadpool_limits(1, "blas"):
        return work(*(reader.value for reader in read), shared, job.value)
