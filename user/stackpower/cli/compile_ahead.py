"""Shorten a statics program's first run, by compiling on a second processor too.

The program compiles each kernel as it comes to it. Meanwhile a second process compiles those of
a usual run from the last backwards, and leaves them in the store. The program never waits for
that process, so if it fails, or the list is out of date, only time is lost.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

from stackpower import compiled
from stackpower.compiled.kinds import example_of
from stackpower.threads import thread_count


@contextmanager
def second_compiler() -> Iterator[None]:
    """Within this, the second process starts if an early kernel of a usual run is not stored."""
    once = threading.Lock()

    def start(use: compiled.Use) -> None:
        if not use.will_be_stored or thread_count() < 2:
            return
        from stackpower.cli.usual_kernels import USUAL

        if use[:3] in USUAL[: len(USUAL) // 2] and once.acquire(blocking=False):
            with suppress(OSError):
                process = stack.enter_context(start_process())
                stack.callback(process.kill)

    with ExitStack() as stack:
        stack.enter_context(compiled.watching(start))
        yield


def start_process() -> subprocess.Popen[bytes]:
    """The second process, which ends when it is done or its standard input closes."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"},
    )


def compile_backwards(kernels: list[tuple[str, str, Any]]) -> None:
    """Store the kernels that are not yet stored, passing over any that no longer fits its entry."""
    for module, name, kinds in reversed(kernels):
        with suppress(Exception):
            getattr(import_module(module), name).entry(example_of(kinds))


def _end_with_parent() -> None:
    os.read(0, 1)  # the pipe closes however the program ends
    os._exit(0)


if __name__ == "__main__":
    from stackpower.cli.startup import rare_garbage_collection
    from stackpower.cli.usual_kernels import USUAL

    threading.Thread(target=_end_with_parent, daemon=True).start()
    with rare_garbage_collection():
        compile_backwards(USUAL)
