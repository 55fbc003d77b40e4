"""Start or join a Dask cluster."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from stackpower.errors import InputError
from stackpower.runtime.options import ClusterOptions
from stackpower.threads import thread_count

PATIENCE = 60.0  # seconds to wait for a cluster that has no worker
# A local cluster has no dashboard, so it need not spend processor time on watching itself.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing-interval": "1s",
}


@dataclass
class _Kept:
    closing: ExitStack
    client: Any = None


_KEPT: ContextVar[_Kept | None] = ContextVar("kept cluster", default=None)


@contextmanager
def one_cluster() -> Iterator[None]:
    """Within this, the first cluster that `connect` starts or joins stays open for later calls."""
    with ExitStack() as closing:
        closing.callback(_KEPT.reset, _KEPT.set(_Kept(closing)))
        yield


def kept_client() -> Any:
    """The client that `one_cluster` holds open, or None."""
    return None if (kept := _KEPT.get()) is None else kept.client


@contextmanager
def connect(options: ClusterOptions, is_chunked: bool) -> Iterator[Any]:
    """The client to run on, or None. A dask-backed dataset runs on the caller's own client."""
    with _client(options, is_chunked) as client:
        if client is None or not _is_in_task():
            yield client
            return
        # Give up this task's thread, or the chunks' tasks could wait for it for ever.
        sys.modules["distributed"].secede()
        try:
            yield client
        finally:
            sys.modules["distributed"].rejoin()


def _is_in_task() -> bool:
    """Whether this thread is running a task of a Dask worker."""
    worker = sys.modules.get("distributed.worker")
    return worker is not None and hasattr(worker.thread_state, "key")


@contextmanager
def _client(options: ClusterOptions, is_chunked: bool) -> Iterator[Any]:
    if not options.workers and options.scheduler is None:
        yield _current_client() if is_chunked else None
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            "workers= and scheduler= need Dask; run pip install 'stackpower[cluster]'"
        ) from None
    if isinstance(options.scheduler, distributed.Client):
        yield options.scheduler
        return
    if options.workers and _is_in_task():
        raise InputError("a Dask task cannot start workers of its own; leave out workers=")
    with ExitStack() as closing:
        kept = _KEPT.get() or _Kept(closing)
        if kept.client is None:
            kept.client = kept.closing.enter_context(_new_client(options))
        yield kept.client


@contextmanager
def _new_client(options: ClusterOptions) -> Iterator[Any]:
    from distributed import Client

    with ExitStack() as stack:
        address = options.scheduler or stack.enter_context(_local_cluster(options.workers))
        try:
            client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler={address} does not answer ({error}); "
                "give the address that `dask scheduler` prints, as tcp://host:8786"
            ) from None
        yield stack.enter_context(client)


def worker_addresses(client: Any) -> list[str]:
    """The cluster's workers, once there is one."""
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
    except TimeoutError:
        raise InputError(
            f"the cluster has had no worker for {PATIENCE:g} s; start one, and run this again"
        ) from None
    return sorted(client.nthreads())


def await_results(client: Any, futures: list[Any]) -> list[Any]:
    """The results of some tasks, or one line that says why the cluster cannot give them."""
    from distributed import KilledWorker, wait

    try:
        while True:
            try:
                with client.as_current():
                    wait(futures, timeout=5)
            except TimeoutError:
                worker_addresses(client)  # raises if the cluster has lost all workers
            else:
                return list(client.gather(futures))
    except (KilledWorker, CancelledError, ConnectionError) as error:
        raise InputError(
            f"the cluster lost its work ({type(error).__name__}); "
            "check the workers' memory against memsize=, and run this again"
        ) from None


class Sealed:
    """Keeps Dask from searching a value for tasks, and from rebuilding it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _current_client() -> Any:
    if "distributed" in sys.modules:
        with suppress(ValueError):
            return sys.modules["distributed"].get_client()
    return None


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    import dask
    from distributed import LocalCluster

    # By default Dask sets its workers' thread limits in this process's environment too, which would
    # leave this process one thread.
    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ": {}, **_QUIET}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # the chunks are sized to fit already
            silence_logs=logging.CRITICAL,
            env={
                "OMP_NUM_THREADS": str(max(thread_count() // workers, 1)),
                "PYTHONWARNINGS": os.environ.get("PYTHONWARNINGS", "ignore"),
            },
        ) as cluster,
    ):
        yield cluster
