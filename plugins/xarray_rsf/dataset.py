"""What the readers share: opening a path or a stream, and the Dataset that they return."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import xarray as xr

from xarray_rsf.axes import Axis
from xarray_rsf.datapath import PathLike, stream_path
from xarray_rsf.errors import warn
from xarray_rsf.filenames import expand_home
from xarray_rsf.source import Source

Readable = PathLike | IO[bytes]


@contextmanager
def opened(source: Readable) -> Iterator[tuple[IO[bytes], str, Path | None]]:
    """A binary stream, its name for messages, and its path if it has one."""
    source = getattr(source, "tag", source)  # the header's name in an m8r.File
    if isinstance(source, str | os.PathLike):
        with open(expand_home(source), "rb") as file:
            yield file, os.fspath(source), stream_path(file)
        return
    stream = getattr(source, "buffer", source)
    path = stream_path(stream)
    if path is None:
        standard = getattr(stream, "name", None) in ("<stdin>", 0)
        yield stream, "standard input" if standard else "the stream", None
    else:
        yield stream, path.name if path.parent == Path.cwd() else str(path), path


def time_coordinate(
    name: str, length: int, origin: float, step: float | None, label: str = "Time"
) -> dict[str, xr.Variable]:
    """The time in seconds; nothing, rather than a guess, where the interval is unknown."""
    if step is None and length > 1:
        warn(f"{name} gives no positive sample interval, so it has no times; give dt= in seconds")
        return {}
    step = None if step is None else float(step)
    time = Axis(length, origin, step, label, "s").coordinate("time")
    return {} if time is None else {"time": time}


def assemble(
    data: xr.Variable, coordinates: dict[str, Any], name: str, sources: Sequence[Source]
) -> xr.Dataset:
    data.encoding["source"] = name
    dataset = xr.Dataset({"data": data}, coordinates, dict(data.attrs))
    dataset.encoding = dict(data.encoding)
    dataset.set_close(partial(_close, sources))
    return dataset


def _close(sources: Sequence[Source]) -> None:
    for source in sources:
        source.close()
