"""The files of programs that take traces. Nothing heavy is imported until one is opened."""

from __future__ import annotations

import logging
import os
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray_rsf
from stackpower.cli.program import ProgramFiles
from stackpower.errors import DataWarning, InputError
from stackpower.parameters import parameter
from stackpower.survey.options import GeometryOptions, InputOptions, StationOptions
from xarray_rsf.atomic import naming
from xarray_rsf.datapath import find_binary, stream_path
from xarray_rsf.header import read_header

if TYPE_CHECKING:
    import xarray as xr

    from xarray_rsf.body import Fill


class TraceFiles(InputOptions, ProgramFiles):
    """Where traces come from: standard input with or without headers, or field files.

    A program's options inherit InputOptions too, for Python's sake. On the command line those
    words go here alone, so that `read_traces` applies them once.
    """

    reads_traces = True

    segy: Path | None = parameter(
        None,
        "SEG-Y, SU or SEG-2 in place of standard input: a file, a folder, a pattern or a list",
        file="in",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.segy and (self.tfile or self.head):
            word = "tfile" if self.tfile else "head"
            raise InputError(f"segy= holds its own headers; leave out {word}=")

    def input_bytes(self) -> int:
        # Any fault in the input is reported by the code that reads it.
        with suppress(OSError, ValueError, xarray_rsf.FormatError):
            if self.segy:
                return self.segy.stat().st_size if self.segy.is_file() else 0
            if path := stream_path(sys.stdin):
                with open(path, "rb") as file:
                    header = read_header(file, str(path))[0]
                return (find_binary(header, path) or path).stat().st_size
        return 0


def read_traces(files: TraceFiles) -> xr.Dataset:
    """The lazy input: traces with their header words, or a regular cube in its own shape.

    The first geometry that is then found is described in one line.
    """
    from stackpower.survey.geometry import SUMMARY_LOG
    from stackpower.survey.inputs import open_input

    if not files.segy and sys.stdin.isatty():
        raise InputError("there are no traces to read; give < traces.rsf or segy=traces.sgy")
    refuse_overwriting(
        files, [getattr(files, e.name) for e in files.declarations() if e.file == "out"]
    )
    data = open_input(files.segy or sys.stdin.buffer, files, is_segy=bool(files.segy))
    for text in data.encoding.get("warnings", ()):
        warnings.warn(text, DataWarning, stacklevel=2)
    SUMMARY_LOG.setLevel(logging.NOTSET)
    SUMMARY_LOG.addFilter(_only_the_first)
    return data


def describe_survey(data: xr.Dataset, options: StationOptions) -> None:
    """Print what was understood, for a program that otherwise has no use for bins."""
    from stackpower.survey.geometry import SUMMARY_LOG, find_geometry
    from stackpower.survey.traces import as_traces

    if SUMMARY_LOG.isEnabledFor(logging.INFO):
        keys = options.keywords(StationOptions)
        # Bins are optional here, and any fault in the stations is reported later.
        with suppress(InputError):
            find_geometry(as_traces(data, options), GeometryOptions(**keys))


def _only_the_first(record: logging.LogRecord) -> bool:
    logging.getLogger(record.name).setLevel(logging.WARNING)
    return True


def refuse_overwriting(files: TraceFiles, outputs: Iterable[Path | None]) -> None:
    """Protect the several files that sps= or geometry= may stand for."""
    from stackpower.files.traces import listed_files

    inputs = listed_files(files.geometry) if files.geometry else []
    if files.sps:
        from stackpower.files.sps import sps_files

        inputs += sps_files(files.sps)
    for output in filter(None, outputs):
        if os.path.exists(output) and any(p.exists() and p.samefile(output) for p in inputs):
            raise InputError(f"{output} holds the geometry and is an output; choose another name")


def with_input_words(report: dict[str, Any], files: TraceFiles) -> dict[str, Any]:
    """A report whose parameters include those that `read_traces` applied before the solver ran."""
    used = files.record()
    names = (entry.name for entry in InputOptions.declarations())
    return report | {
        "parameters": report.get("parameters", {}) | {name: used[name] for name in names}
    }


def write_rsf(
    array: xr.DataArray, files: ProgramFiles, path: Path | None = None, fill: Fill | None = None
) -> None:
    """Write to `path`, or to standard output."""
    if path is None:
        with naming("standard output"):
            xarray_rsf.to_rsf(
                array, sys.stdout.buffer, datapath=files.datapath, out=files.out, fill=fill
            )
    else:
        xarray_rsf.to_rsf(array, path, datapath=files.datapath, fill=fill)


def stdout_is_null() -> bool:
    """Whether standard output is thrown away, as after > /dev/null."""
    with suppress(OSError, ValueError):
        return os.path.samestat(os.fstat(sys.stdout.fileno()), os.stat(os.devnull))
    return False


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
