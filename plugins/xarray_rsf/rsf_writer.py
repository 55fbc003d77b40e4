"""Write arrays as RSF."""

from __future__ import annotations

import functools
import math
import numbers
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from xarray_rsf.atomic import is_special, open_partial, whole_file
from xarray_rsf.axes import Axis, axis_of, dimension_names, read_axes
from xarray_rsf.body import Body, Fill, Piece
from xarray_rsf.datapath import PathLike, binary_name, file_status, stream_path
from xarray_rsf.errors import FormatError
from xarray_rsf.filenames import expand_home
from xarray_rsf.header import END, MAX_AXES, RANK, STRUCTURAL, Header, format_header, parse_header
from xarray_rsf.lazy import blocks, has_long_rows, spans
from xarray_rsf.samples import SampleFormat

_LONGEST_LIST = 40  # numbers in one key; more might overrun Madagascar's line buffer


def to_rsf(
    array: xr.DataArray | xr.Dataset,
    target: PathLike | IO[bytes],
    *,
    datapath: PathLike | None = None,
    out: PathLike | None = None,
    form: str = "native",
    fill: Fill | None = None,
) -> None:
    """Write an array as RSF, a block at a time. Its last dimension is axis 1.

    Parameters
    ----------
    array : DataArray, or Dataset with one variable or with one called `data`
        Its coordinates must be evenly spaced. Its type is kept, and most Madagascar
        programs want float32. Attributes that are text or numbers become header keys.
    target : path or binary stream
        The header. A named file appears whole or not at all; a pipe also gets the samples.
    datapath : str, optional
        The prefix of the binary's name, in place of `.datapath` and `DATAPATH`.
    out : path, optional
        The binary's whole name, or "stdout" to pack the samples behind the header.
    form : "native", "xdr" or "ascii"
    fill : callable, optional
        Writes a binary of its own in this thread's place, as on other processes. It gets the path
        of the unfinished file and a `xarray_rsf.body.Body`.
    """
    output = _Output(_samples_of(array) if isinstance(array, xr.Dataset) else array, form, fill)
    if not isinstance(target, str | os.PathLike):
        output.to_stream(getattr(target, "buffer", target), datapath, out)
    elif is_special(target):
        with open(target, "wb") as stream:
            output.to_stream(stream, datapath, out)
    else:
        output.to_path(Path(expand_home(target)), datapath, out)


def _samples_of(dataset: xr.Dataset) -> xr.DataArray:
    names = ["data"] if "data" in dataset else list(dataset.data_vars)
    if len(names) != 1:
        raise FormatError(f"RSF holds one array, but the Dataset has {len(names)}; choose one")
    return dataset[names[0]]


class _Output:
    """An array and its RSF header. Making one raises FormatError if RSF cannot hold the array."""

    def __init__(self, array: xr.DataArray, form: str, fill: Fill | None) -> None:
        if not isinstance(array, xr.DataArray):
            array = xr.DataArray(array)
        if array.ndim == 0:
            array = array.expand_dims("axis1")
        if array.ndim > MAX_AXES or array.size == 0:
            raise FormatError(
                f"RSF cannot hold the shape {array.shape}: it takes up to {MAX_AXES} axes, "
                "none of them empty"
            )
        self.variable, self.fill = array.variable, fill
        self.format = SampleFormat.of_array(array.dtype, form)
        self.history = str(array.attrs.get("history", ""))
        earlier = parse_header(self.history, "history")
        axes = _axes(array, earlier)
        self.keys = _extra_keys(array.attrs, earlier)
        for number in range(1, MAX_AXES + 1):
            if number <= len(axes):
                self.keys |= axes[number - 1].keys(number, earlier)
            elif f"n{number}" in earlier.words:
                self.keys[f"n{number}"] = 1
        self.keys |= self.format.keys()
        if len(axes) > 1 and axes[-1].length == 1:
            self.keys[RANK] = len(axes)

    def header(self, binary: str) -> bytes:
        return format_header(self.history, {**self.keys, "in": binary})

    def write_samples(self, stream: IO[bytes]) -> None:
        for block in blocks(self.variable):
            _write_all(stream, self.format.encode(block))

    def write_binary(self, path: Path) -> None:
        variable = self.variable
        with open_partial(path) as file:
            if self.fill is None or self.format.is_text or has_long_rows(variable):
                self.write_samples(file)
                return
            row_bytes = math.prod(variable.shape[1:]) * self.format.stored.itemsize
            encode = functools.partial(_encode, variable, self.format)
            Body(encode, list(spans(variable)), row_bytes).write(file, self.fill)

    def write_packed(self, stream: IO[bytes]) -> None:
        _write_all(stream, self.header("stdin") + END)
        self.write_samples(stream)
        stream.flush()

    def to_path(self, path: Path, datapath: PathLike | None, out: PathLike | None) -> None:
        binary = binary_name(path, datapath, out)
        _check_binary_is_not_header(path, binary)
        with whole_file(path) as partial:
            if binary is None:
                with open_partial(partial) as stream:
                    self.write_packed(stream)
                return
            partial.write_bytes(self.header(binary))
            with whole_file(binary) as partial_binary:
                self.write_binary(partial_binary)
                # Remove the old header first, or a kill could leave it beside the new samples.
                path.resolve().unlink(missing_ok=True)

    def to_stream(self, stream: IO[bytes], datapath: PathLike | None, out: PathLike | None) -> None:
        if stream.isatty():
            raise FormatError("RSF is not written to a terminal; redirect it, as in > out.rsf")
        if file_status(stream) is None:
            self.write_packed(stream)
            return
        path = stream_path(stream)
        binary = binary_name(path, datapath, out)
        _check_binary_is_not_header(path, binary)
        stream.flush()
        start = stream.tell()
        # Unbuffered, so that nothing is left over to be flushed after a failure.
        with open(stream.fileno(), "wb", buffering=0, closefd=False) as raw:
            try:
                if binary is None:
                    self.write_packed(raw)
                    return
                header = self.header(binary)
                with whole_file(binary) as partial:
                    self.write_binary(partial)
                _write_all(raw, header)
            except BaseException:
                with suppress(OSError):
                    raw.truncate(start)
                raise


def _encode(variable: xr.Variable, form: SampleFormat, some: Sequence[slice]) -> Iterator[Piece]:
    return ((form.encode(variable[span].values), 0) for span in some)


def _write_all(stream: IO[bytes], content: bytes | memoryview) -> None:
    rest = memoryview(content)
    while rest:  # an unbuffered stream may take only a part
        rest = rest[stream.write(rest) or 0 :]


def _check_binary_is_not_header(header: Path | None, binary: str | None) -> None:
    if header is not None and binary is not None and Path(binary).resolve() == header.resolve():
        raise FormatError(f"out={binary} is the header itself; out=stdout packs both in one file")


def _axes(array: xr.DataArray, earlier: Header) -> list[Axis]:
    """The axes, fastest first. A dimension with no coordinate takes its axis from the history."""
    axes = [axis_of(array, dimension) for dimension in array.dims[::-1]]
    try:
        before = read_axes(earlier)
    except FormatError:
        return axes
    bare = [dimension not in list(array.coords) for dimension in array.dims[::-1]]
    traces = math.prod(axis.length for axis in before[1:])
    if array.dims == ("trace", "time") and bare[1] and traces == array.shape[0]:
        return [axes[0], *before[1:]]
    for place, name in enumerate(dimension_names(before)[: array.ndim]):
        if bare[place] and (name, before[place].length) == (array.dims[~place], axes[place].length):
            axes[place] = before[place]
    return axes


def _extra_keys(attrs: dict[Any, Any], earlier: Header) -> dict[str, Any]:
    """The attributes that a header can hold, less those that its history already gives."""
    known = earlier.extras()
    keys = {}
    for key, value in attrs.items():
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, list | tuple):
            value = [item.item() if isinstance(item, np.generic) else item for item in value]
            fits = 0 < len(value) <= _LONGEST_LIST and all(
                isinstance(item, numbers.Real) for item in value
            )
        else:
            fits = isinstance(value, str | int | float)
        if fits and key and not STRUCTURAL.fullmatch(str(key)) and known.get(key) != value:
            keys[str(key)] = value
    return keys
