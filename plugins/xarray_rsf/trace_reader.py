"""Open SEG-Y, SU and SEG-2 files, one or many, as one lazy Dataset."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from xarray_rsf import delays, words
from xarray_rsf.dataset import assemble, opened, time_coordinate
from xarray_rsf.errors import FormatError, warn
from xarray_rsf.filenames import SEG2_MARKS, is_segyio_file, trace_files
from xarray_rsf.header_overrides import override_headers
from xarray_rsf.lazy import lazy_rows
from xarray_rsf.overrides import Overrides, WordPlaces
from xarray_rsf.seg2_reader import Seg2File, number_traces
from xarray_rsf.segy_reader import SegyFile
from xarray_rsf.source import Source
from xarray_rsf.trace_file import JoinedFiles, TraceFile

_MOST_OPEN_FILES = 32  # with more, each read opens its file; a process may hold as few as 256


def open_traces(
    source: Any,
    *,
    dt: float | None = None,
    t0: float | None = None,
    format: str | None = None,
    endian: str | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: WordPlaces | None = None,
    descale: bool = True,
) -> xr.Dataset:
    """Open SEG-Y, SU or SEG-2 lazily, as `data(trace, time)` with header words as coordinates.

    The kind of each file, its byte order and its sample format are detected. Times are in
    seconds and start at the recording delay. No scalar is applied to the header words.

    Parameters
    ----------
    source : path, list of paths, binary stream or open segyio file
        A path may be a folder, a pattern, several names with commas between them, or a text
        file of names. The files are joined in natural order, with 2.dat before 10.dat.
    dt : float, optional
        The sample interval in seconds, in place of what the headers say.
    t0 : float, optional
        The time of every trace's first sample in seconds, in place of delrt or DELAY.
    format : str, optional
        The sample format of SEG-Y or SU, such as "ibm", "ieee", "int32" or "int16".
    endian : "big" or "little", optional
        The byte order of the samples, where it is not that of the headers.
    scalco, scalel, tscalar : int, optional
        Values for the scalars of coordinates, elevations and times.
    words : str or dict, optional
        Words that stand elsewhere in the header or are floats, as in "sx:181,gx:185:ieee" or
        {"sx": 181, "gx": "185:ieee"}. Bytes count from 1, and a word's name will do for its byte.
    descale : bool
        Whether SEG-2 samples are multiplied by their DESCALING_FACTOR, which gives millivolts.
    """
    overrides = Overrides(dt, t0, format, endian, scalco, scalel, tscalar, words)
    files = [_parse(one, overrides, descale) for one in _sources(source)]
    number_traces([file for file in files if isinstance(file, Seg2File)])
    name = files[0].source.name
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    elif len(files) > 1:
        name = f"{name} to {files[-1].source.name}"
    dataset = _dataset(JoinedFiles(files), name)
    _warn_once_each(files)
    return override_headers(dataset, overrides)


def open_segy(path: Any, *, dt: float | None = None, **overrides: Any) -> xr.Dataset:
    """Open SEG-Y or SU lazily, as `data(trace, time)`. This is `open_traces` by another name."""
    return open_traces(path, dt=dt, **overrides)


def _sources(given: Any) -> Iterator[Source]:
    if is_segyio_file(given):
        if not given.readonly:
            with suppress(OSError):  # it may be closed already
                given.flush()
        given = given._filename
    is_stream = hasattr(given, "read")
    paths = [given] if is_stream else trace_files(given)
    for path in paths:
        with opened(path) as (stream, name, _):
            source, start = Source.from_stream(stream, name)
        if start:
            raise FormatError(f"{name} is partly read already; rewind the stream")
        yield source
        if len(paths) > _MOST_OPEN_FILES:
            source.release()


def _parse(source: Source, overrides: Overrides, descale: bool) -> TraceFile:
    if source.read(0, 2) not in SEG2_MARKS:
        return SegyFile(source, overrides)
    try:
        return Seg2File(source, overrides, descale)
    except FormatError:
        with suppress(FormatError):  # the first trace number of an SU file can spell that mark
            return SegyFile(source, overrides)
        raise


def _dataset(joined: JoinedFiles, name: str) -> xr.Dataset:
    first, shape = joined.files[0], (joined.count,)
    table = words.HeaderTable(joined.count, joined.header_type, joined.read_headers)
    defined = words.REVISION_0_WORDS if first.raw_name == words.SU_FIELDS else len(words.NAMES)
    coordinates = table.coordinates(words.NAMES[:defined])
    if joined.raw_name:
        raw = lazy_rows(shape, f"S{joined.raw_bytes}", joined.read_raw)
        coordinates[joined.raw_name] = xr.Variable("trace", raw)
    start = delays.usual_delay(table.probe())
    coordinates["delrt"].encoding[delays.AXIS_START] = start
    time = time_coordinate(name, first.samples, start, first.interval)
    data = xr.Variable(
        ("trace", "time"),
        lazy_rows((*shape, first.samples), np.dtype(joined.sample_type), joined.read_samples),
        {"length_unit": joined.length_unit} if joined.length_unit else {},
        first.encoding | {"files": [(file.source.name, file.count) for file in joined.files]},
    )
    return assemble(data, time | coordinates, name, [file.source for file in joined.files])


def _warn_once_each(files: Sequence[TraceFile]) -> None:
    """A folder of shots from one recorder has the same faults in every file."""
    names = defaultdict(list)
    for file in files:
        for note in file.notes:
            names[note].append(file.source.name)
    for note, (first, *others) in names.items():
        warn(f"{first}{f' and {len(others)} more' if others else ''}: {note}")
