"""Read RSF files, alone or with a file of trace headers."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf import words
from xarray_rsf.axes import Axis, dimension_names, read_axes
from xarray_rsf.datapath import find_binary
from xarray_rsf.dataset import Readable, assemble, check_interval, opened, time_coordinate
from xarray_rsf.errors import FormatError, warn
from xarray_rsf.header import Header, read_header
from xarray_rsf.lazy import lazy_rows
from xarray_rsf.samples import SampleFormat
from xarray_rsf.source import BLOCK_BYTES, Records, Source

_PER_SECOND = {"ms": 1e3, "msec": 1e3, "millisecond": 1e3, "milliseconds": 1e3, "us": 1e6}
_MOST_WORDS = 1024  # a tfile= with a longer first axis holds something other than headers


def open_rsf(
    source: Readable, *, tfile: Readable | None = None, dt: float | None = None
) -> xr.Dataset:
    """Open an RSF file lazily, as the variable `data`.

    Parameters
    ----------
    source : path, binary stream or m8r.File
        The header. A pipe is first copied to a temporary file.
    tfile : path, binary stream or m8r.File, optional
        Integer trace headers, as sfsegyread writes them. With them the result is
        `data(trace, time)`, with times in seconds and the header words as coordinates.
        Without, dimensions are in C order (axis 1 last) and named after the labels.
    dt : float, optional
        The sample interval in seconds, in place of the header's d1.
    """
    check_interval(dt)
    file = _File.open(source)
    attrs = {**file.header.extras(), "history": file.header.text}
    if tfile is not None:
        return _with_headers(file, _File.open(tfile), attrs, dt)
    axes = list(file.axes)
    if dt is not None:
        axes[0] = Axis(axes[0].length, _seconds(axes[0])[0], float(dt), axes[0].label, "s")
    names = dimension_names(axes)
    coordinates = {name: axis.coordinate(name) for name, axis in zip(names, axes, strict=True)}
    coordinates = {name: value for name, value in coordinates.items() if value is not None}
    data = xr.Variable(names[::-1], file.lazy([axis.length for axis in axes[::-1]]), attrs)
    return assemble(data, coordinates, file.header.name, [file.source])


@dataclass(frozen=True)
class _File:
    """An open RSF file whose binary is as long as its header says."""

    header: Header
    axes: list[Axis]
    source: Source
    start: int
    stored: np.dtype

    @classmethod
    def open(cls, readable: Readable) -> _File:
        with opened(readable) as (stream, name, location):
            header, taken = read_header(stream, name)
            axes = read_axes(header)
            form = SampleFormat.of_header(header)
            if (binary := find_binary(header, location)) is None:
                source, start = Source.from_stream(stream, name, taken)
            else:
                source, start = Source.from_path(binary, name), 0
        if form.is_text:
            values = form.parse(source.read(start, source.size), name)
            source, start = Source.from_stream(io.BytesIO(values.tobytes()), name)
        held = (source.size - start) // form.stored.itemsize
        if held != (needed := math.prod(axis.length for axis in axes)):
            shape = " ".join(f"n{number}={axis.length}" for number, axis in enumerate(axes, 1))
            counts = f"{name}: {shape} needs {needed} samples, but {binary or 'it'} holds"
            if held < needed:
                raise FormatError(f"{counts} only {held}; the data are cut short or an n is wrong")
            if form.form != "ascii" or form.is_text:
                warn(f"{counts} {held}; the rest is left out, so check for a missing n")
        return cls(header, axes, source, start, form.stored)

    @property
    def traces(self) -> int:
        return math.prod(axis.length for axis in self.axes[1:])

    def records(self, length: int) -> Records:
        count = self.traces * self.axes[0].length // length
        return Records(self.source, self.start, count, length * self.stored.itemsize)

    def lazy(self, shape: list[int]) -> Any:
        # A trace is the unit of reading, unless it is the whole file or very long.
        by_trace = len(shape) > 1 and shape[-1] * self.stored.itemsize <= BLOCK_BYTES
        read = partial(_read, self.records(shape[-1] if by_trace else 1), self.stored)
        return lazy_rows(shape, self.stored.newbyteorder("="), read, len(shape) - by_trace)


def _read(records: Records, stored: np.dtype, indices: NDArray[np.intp]) -> NDArray[Any]:
    return records.read(indices).view(stored)


def _seconds(axis: Axis) -> tuple[float | None, float | None]:
    """The origin and the step of a time axis, in seconds."""
    scale = _PER_SECOND.get(axis.unit.strip().lower(), 1.0)
    return axis.origin and axis.origin / scale, axis.step and axis.step / scale


def _with_headers(file: _File, tfile: _File, attrs: dict[str, Any], dt: float | None) -> xr.Dataset:
    name, axis = file.header.name, file.axes[0]
    layout = np.dtype([(word, tfile.stored) for word in _word_names(tfile)])
    if file.source.path is not None and file.source.path == tfile.source.path:
        raise FormatError(f"{name} is given as both the traces and tfile=; give the traces too")
    if tfile.traces != file.traces:
        raise FormatError(
            f"{tfile.header.name} has headers for {tfile.traces} traces, but {name} has "
            f"{file.traces}; give the tfile= that belongs to these traces"
        )
    table = words.HeaderTable(tfile.records(tfile.axes[0].length), layout)
    origin, step = _seconds(axis)
    if origin is None:
        origin = words.usual_delay(table.probe())
    if step is None or step <= 0:
        step = words.usual_interval(table.probe())
    time = time_coordinate(name, axis.length, origin, dt or step, axis.label or "Time")
    data = xr.Variable(("trace", "time"), file.lazy([file.traces, axis.length]), attrs)
    return assemble(data, time | table.coordinates(), name, [file.source, tfile.source])


def _word_names(tfile: _File) -> list[str]:
    """The standard words, then those that key1=, key2= and so on name."""
    header, count = tfile.header, tfile.axes[0].length
    if tfile.stored.kind != "i" or tfile.stored.itemsize not in (2, 4):
        raise FormatError(
            f"{header.name} holds {header.string('data_format')}, but trace headers are integers; "
            "give the tfile= of sfsegyread, or convert with sfdd type=int"
        )
    names = words.NAMES[:count] if count >= words.REVISION_0_WORDS else []
    if count > _MOST_WORDS or not (names or header.string("key1")):
        raise FormatError(
            f"{header.name} has n1={count}, but trace headers have n1={len(words.NAMES)}; "
            "give the tfile= of sfsegyread, or name the rows with key1=, key2= and so on"
        )
    for number in range(1, count - len(names) + 1):
        name = header.string(f"key{number}") or f"key{number}"
        while name in (*names, "data", "trace", "time"):
            name = f"{name}_{number}"
        names.append(name)
    return names
