"""The types of the arguments that several public functions take.

A module of parameters imports these under `TYPE_CHECKING`, so that `--help` loads no xarray.
"""

import os
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import xarray as xr


class MadagascarFile(Protocol):
    """An `m8r.File`."""

    tag: Any


class SegyioFile(Protocol):
    """What `segyio.open` returns."""

    @property
    def tracecount(self) -> Any: ...


FilePath: TypeAlias = str | os.PathLike[str]
# Traces in memory or in one or more files.
TraceSource: TypeAlias = (
    xr.Dataset | xr.DataArray | FilePath | Sequence[FilePath] | MadagascarFile | SegyioFile
)
# A table of stations, layers or picks, or the path of one.
TableSource: TypeAlias = xr.Dataset | FilePath
