"""Read RSF files, alone or with a file of trace headers."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf import delays, words
from xarray_rsf.axes import Axis, dimension_names, read_axes
from xarray_rsf.datapath import find_binary
from xarray_rsf.dataset import Readable, assemble, opened, time_coordinate
from xarray_rsf.errors import FormatError, warn
from xarray_rsf.header import Header, read_header
from xarray_rsf.header_overrides import override_headers
from xarray_rsf.lazy import Read, lazy_rows
from xarray_rsf.overrides import Overrides, WordPlaces
from xarray_rsf.samples import SampleFormat
from xarray_rsf.source import BLOCK_BYTES, Records, Source
from xarray_rsf.tfile import first_time, header_table

_PER_SECOND = {"ms": 1e3, "msec": 1e3, "millisecond": 1e3, "milliseconds": 1e3, "us": 1e6}


def open_rsf(
    source: Readable,
    *,
    tfile: Readable | Callable[[xr.Dataset], Readable | None] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: WordPlaces | None = None,
) -> xr.Dataset:
    """Open an RSF file lazily, as the variable `data`.

    Parameters
    ----------
    source : path, binary stream or m8r.File
        The header. A pipe is first copied to a temporary file.
    tfile : path, binary stream or m8r.File, optional
        Trace headers, as sfsegyread writes them. With them the result is
        `data(trace, time)`, with times in seconds and the header words as coordinates.
        Without, dimensions are in C order (axis 1 last) and named after the labels.
        A function may stand here: it gets that plain Dataset, and returns the tfile or None.
    dt, t0 : float, optional
        The sample interval and the first sample's time in seconds, in place of d1 and o1.
    scalco, scalel, tscalar, words : optional
        Overrides for the words in `tfile`, as in `open_traces`.
    """
    overrides = Overrides(dt, t0, scalco=scalco, scalel=scalel, tscalar=tscalar, words=words)
    file = _File.open(source)
    attrs = {**file.header.extras(), "history": file.header.text}
    is_function = callable(tfile) and not hasattr(tfile, "tag")  # an m8r.File can be called too
    chosen: Any = tfile
    if (chosen := chosen(_plain(file, attrs, dt, t0)) if is_function else chosen) is not None:
        traces = _with_headers(file, _File.open(chosen), attrs, overrides)
        return override_headers(traces, overrides)
    if words or overrides.scalars():
        key = "words" if words else next(iter(overrides.scalars()))
        raise FormatError(f"{file.header.name} has no header words for {key}=; give tfile=")
    return _plain(file, attrs, dt, t0)


def tfile_words(tfile: Readable) -> dict[str, xr.Variable]:
    """The header words in a tfile, as lazy variables, for traces that are open already."""
    file = _File.open(tfile)
    return header_table(file.header, file.records(file.axes[0].length), file.stored).coordinates()


def _plain(file: _File, attrs: dict[str, Any], dt: float | None, t0: float | None) -> xr.Dataset:
    axes = list(file.axes)
    if dt is not None or t0 is not None:
        origin, step = _seconds(axes[0])
        origin, step = origin if t0 is None else float(t0), step if dt is None else float(dt)
        axes[0] = Axis(axes[0].length, origin, step, axes[0].label, "s")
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


def _with_headers(
    file: _File, tfile: _File, attrs: dict[str, Any], overrides: Overrides
) -> xr.Dataset:
    name, axis = file.header.name, file.axes[0]
    if file.source.path is not None and file.source.path == tfile.source.path:
        raise FormatError(f"{name} is given as both the traces and tfile=; give the traces too")
    table = header_table(tfile.header, tfile.records(tfile.axes[0].length), tfile.stored)
    if tfile.traces != file.traces:
        raise FormatError(
            f"{tfile.header.name} has headers for {tfile.traces} traces, but {name} has "
            f"{file.traces}; give the tfile= that belongs to these traces"
        )
    o1, step = _seconds(axis)
    if not overrides.dt:
        interval = words.usual_interval(probe := table.probe())
        words.check_one_interval(probe, interval, tfile.header.name)
        table.read = partial(_read_checked, table.read, interval, tfile.header.name)
        step = step if step and step > 0 else interval
    start, noted = first_time(o1, file.header, tfile.header, table, overrides)
    coordinates = table.coordinates()
    if "delrt" in coordinates:
        coordinates["delrt"].encoding[delays.AXIS_START] = noted
    time = time_coordinate(name, axis.length, start, overrides.dt or step, axis.label or "Time")
    data = xr.Variable(("trace", "time"), file.lazy([file.traces, axis.length]), attrs)
    return assemble(data, time | coordinates, name, [file.source, tfile.source])


def _read_checked(
    read: Read, interval: float | None, name: str, indices: NDArray[np.intp]
) -> NDArray[Any]:
    words.check_one_interval(headers := read(indices), interval, name)
    return headers
