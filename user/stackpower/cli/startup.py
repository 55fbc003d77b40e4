"""The start and the end of a process that runs one program and nothing else."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Python's default threshold, 700 new objects, runs the garbage collector hundreds of times while
# libraries load.
_COLLECTION_THRESHOLDS = (200_000, 20, 20)
# Bytes of input from which arrays get huge pages. A virtual machine is slow to find new ones, and a
# short run does not win that time back.
_HUGE_PAGES = 2**29


def fill_closed_streams() -> None:
    """Put the null device where a standard stream is closed, before a file takes its number."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


def redirect_to_null(descriptor: int) -> None:
    """Send the rest of a stream nowhere, so that Python's last flush does not complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


@contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """Collect garbage less often, which shortens the start and the exit of a program."""
    gc.set_threshold(*_COLLECTION_THRESHOLDS)
    try:
        yield
    finally:
        gc.freeze()  # skips the full collection at exit


def import_numpy_for(input_bytes: int) -> None:
    """Import NumPy with settings that suit a run on so much input; 0 stands for an unknown size.

    The user's own settings win, and commands that the program starts see only those.
    """
    # OpenBLAS's idle threads would spin for 0.1 s. This lets them for 2**20 processor cycles.
    settings = {"OPENBLAS_THREAD_TIMEOUT": "20"}
    if 0 < input_bytes < _HUGE_PAGES:
        settings["NUMPY_MADVISE_HUGEPAGE"] = "0"
    added = {name: value for name, value in settings.items() if name not in os.environ}
    os.environ.update(added)
    try:
        import numpy  # noqa: F401
    finally:
        for name in added:
            del os.environ[name]


def import_xarray_without_dask() -> None:
    """Import xarray with Dask hidden from it, which saves the import of dask.array.

    A program holds no Dask arrays, and Dask itself can still be imported afterwards.
    """
    modules: dict[str, Any] = sys.modules
    if "xarray" in modules or "dask" in modules:
        return
    modules["dask"] = None
    try:
        import xarray

        xarray.DataArray([0.0])
    finally:
        del modules["dask"]
