"""The files of programs that take traces. Nothing heavy is imported until one is opened."""

from __future__ import annotations

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import xarray_rsf
from stackpower.cli.program import ProgramFiles
from stackpower.errors import InputError
from stackpower.parameters import parameter
from xarray_rsf.atomic import naming

if TYPE_CHECKING:
    import xarray as xr


class TraceFiles(ProgramFiles):
    """Where traces come from: standard input with or without headers, or a SEG-Y or SU file."""

    reads_traces = True

    tfile: Path | None = parameter(
        None, "trace headers of standard input, as sfsegyread writes them", file="in"
    )
    segy: Path | None = parameter(
        None, "SEG-Y or SU file to read in place of standard input", file="in"
    )
    dt: float | None = parameter(
        None, "sample interval, in place of the file's", unit="s", above=0, maximum=0.1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tfile and self.segy:
            raise InputError("segy= holds its own headers; leave out tfile=")


def read_traces(files: TraceFiles) -> xr.Dataset:
    """The lazy input: traces with their header words, or a regular cube in its own shape."""
    if files.segy:
        return xarray_rsf.open_segy(files.segy, dt=files.dt)
    if sys.stdin.isatty():
        raise InputError("there are no traces to read; give < traces.rsf or segy=traces.sgy")
    return xarray_rsf.open_rsf(sys.stdin.buffer, tfile=files.tfile, dt=files.dt)


def write_rsf(array: xr.DataArray, files: ProgramFiles, path: Path | None = None) -> None:
    """Write to `path`, or to standard output."""
    if path is None:
        with naming("standard output"):
            xarray_rsf.to_rsf(array, sys.stdout.buffer, datapath=files.datapath, out=files.out)
    else:
        xarray_rsf.to_rsf(array, path, datapath=files.datapath)


def wants_stdout(files: ProgramFiles) -> bool:
    """Whether to write standard output. A terminal is skipped if another output is named."""
    if not sys.stdout.isatty():
        return True
    if not any(
        entry.file == "out" and getattr(files, entry.name) for entry in files.declarations()
    ):
        raise InputError("standard output is a terminal; redirect it, as in > out.rsf")
    logging.getLogger("stackpower").info("standard output is a terminal, so it gets no traces")
    return False
