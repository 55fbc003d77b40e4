"""Threads for compiled kernels, which release the interpreter lock."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_PREFIX = "stackpower"


def thread_count() -> int:
    """OMP_NUM_THREADS where it is set, else the processors that this process may use."""
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, _PREFIX)


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item on the shared threads, and keep the order.

    Callers split their work without regard to the thread count, so results never depend on it.
    """
    work, threads = list(items), thread_count()
    nested = threading.current_thread().name.startswith(_PREFIX)
    if threads == 1 or len(work) < 2 or nested:
        return [function(item) for item in work]
    return list(_pool(threads, os.getpid()).map(function, work))


def slices(count: int, size: int) -> list[slice]:
    """Cut range(count) into runs of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
