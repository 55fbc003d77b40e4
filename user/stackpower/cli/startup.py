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
_SPIN = "OPENBLAS_THREAD_TIMEOUT"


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


def import_numpy_quietly() -> None:
    """Import NumPy so that OpenBLAS's idle threads sleep, where they would spin for 0.1 s."""
    is_chosen = _SPIN in os.environ
    os.environ.setdefault(_SPIN, "20")  # 2 to this power, in processor cycles
    try:
        import numpy  # noqa: F401
    finally:
        if not is_chosen:  # a user's own commands keep their usual setting
            del os.environ[_SPIN]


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
