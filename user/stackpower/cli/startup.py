"""The start and the end of a process that runs one program and nothing else."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def fill_closed_streams() -> None:
    """Put the null device where a standard stream is closed, before a file takes its number."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


def discard(descriptor: int) -> None:
    """Send the rest of a stream nowhere, so that Python's last flush does not complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Keep the garbage collector from walking the libraries' objects again and again."""
    gc.set_threshold(200_000, 20, 20)
    try:
        yield
    finally:
        gc.freeze()  # or the interpreter walks them all once more as it exits


def import_xarray_without_dask() -> None:
    """Wherever dask is installed, xarray imports all of dask.array to make its first variable.

    A program holds no dask arrays, so xarray may believe that there is no dask.
    Dask itself can still be imported afterwards.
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
