"""Threads for compiled kernels, which release the interpreter lock."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_BUSY = threading.local()  # set on a thread that is doing shared work, whose own maps stay on it


def thread_count() -> int:
    """OMP_NUM_THREADS where it is set, else the processors that this process may use."""
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, "stackpower")


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item on the shared threads; items start, and return, in order.

    Callers split their work without regard to the thread count, so results never depend on it.
    """
    work, threads = list(items), thread_count()
    if threads == 1 or len(work) < 2 or getattr(_BUSY, "is_set", False):
        return [function(item) for item in work]
    waiting, results = deque(enumerate(work)), {}

    def drain() -> None:
        _BUSY.is_set = True
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        finally:
            waiting.clear()  # after an error or an interrupt, the others stop too
            _BUSY.is_set = False

    # The caller works as well, which saves two slow wake-ups a call.
    pool = _pool(threads - 1, os.getpid())
    helpers = [pool.submit(drain) for _ in range(min(threads, len(work)) - 1)]
    try:
        drain()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[index] for index in range(len(work))]


def slices(count: int, size: int) -> list[slice]:
    """Cut range(count) into runs of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
