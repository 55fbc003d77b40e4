"""Write traces as SEG-Y or SU, and their headers as a Madagascar tfile."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf import extension, words
from xarray_rsf.atomic import open_partial, whole_file
from xarray_rsf.axes import Axis, axis_of
from xarray_rsf.body import Body, Fill, Piece
from xarray_rsf.datapath import PathLike
from xarray_rsf.errors import FormatError, warn
from xarray_rsf.header_writer import HeaderWriter
from xarray_rsf.lazy import lazy_rows, spans
from xarray_rsf.overrides import format_code
from xarray_rsf.rsf_writer import to_rsf
from xarray_rsf.segy_layout import (
    BYTE_ORDER_MARK,
    FILE_HEADER_BYTES,
    LENGTH_UNITS,
    TEXT_BYTES,
    file_fields,
    revision_of,
)
from xarray_rsf.segy_samples import IEEE, encode, sample_bytes
from xarray_rsf.tfile import AXIS_START_KEY, NO_TIME_SCALAR_KEY

Traces = xr.Dataset | xr.DataArray
_MOST_SAMPLES, _LONGEST_INTERVAL = 65535, 32767  # what ns and dt (in microseconds) can hold
_WHOLE_INTERVAL = 1e-4  # relative; single precision leaves errors of less than this
_BATCH = 32768  # headers made at once, since each word costs a call into xarray


def to_tfile(
    dataset: Traces, path: PathLike, *, datapath: PathLike | None = None, fill: Fill | None = None
) -> None:
    """Write the header words of `data(trace, time)` as the integer RSF file of sfsegyread.

    Integer coordinates on `trace` that are no standard word follow the standard ones.
    The words for the length, interval and delay follow the time coordinate.
    `datapath` and `fill` are as in `to_rsf`.
    """
    dataset = _as_dataset(dataset)
    extra = [
        str(name)
        for name, value in dataset.coords.items()
        if value.dims == ("trace",) and value.dtype.kind in "iu"
        if name not in (*words.NAMES, words.NO_TIME_SCALAR, "trace")
    ]
    layout = np.dtype([(name, np.int32) for name in words.NAMES + extra])
    headers = HeaderWriter(dataset, layout, os.fspath(path), time_scalar=True)
    shape = (dataset.sizes["trace"], len(words.NAMES + extra))
    keys: dict[str, Any] = {f"key{number}": name for number, name in enumerate(extra, 1)}
    if words.NO_TIME_SCALAR in dataset.variables and not headers.uses_time_scalar:
        keys[NO_TIME_SCALAR_KEY] = 1
    if (start := axis_of(dataset, "time").origin) is not None:
        keys[AXIS_START_KEY] = start
    rows = lazy_rows(shape, np.int32, partial(_tfile_rows, headers))
    table = xr.DataArray(xr.Variable(("axis2", "axis1"), rows, keys))
    to_rsf(table, path, datapath=datapath, fill=fill)


def _tfile_rows(headers: HeaderWriter, indices: NDArray[np.intp]) -> NDArray[np.int32]:
    return headers.read(indices).view(np.int32).reshape(len(indices), -1)


def to_segy(
    dataset: Traces, path: PathLike, *, format: str = "ieee", fill: Fill | None = None
) -> None:
    """Write `data(trace, time)` and its header words as SEG-Y, or as SU if `path` ends in .su.

    Traces that came from SEG-Y keep its file headers and byte order. The words for the
    length, interval and delay follow the time coordinate.

    `format` is the sample format: "ieee", "ibm", "int32", "int16" and so on, or "same" for that
    of the SEG-Y input. Samples are rounded for an integer format, and clipped with a warning.
    `fill` is as in `to_rsf`.
    """
    output = _Output(_as_dataset(dataset), os.fspath(path), format)
    body = Body(output.pieces, list(spans(output.data)), output.row_bytes, len(output.file_header))
    with whole_file(path) as partial_path, open_partial(partial_path) as stream:
        stream.write(output.file_header)
        clipped = body.write(stream, fill)
        stream.write(output.trailer)
    if clipped:
        warn(f"{path}: {clipped} samples are clipped to fit {output.format}; write ieee")


def check_segy_output(dataset: Traces, path: PathLike, *, format: str = "ieee") -> None:
    """Raise now, before any work, if the file could not hold traces of this length and interval."""
    _Sampling(_as_dataset(dataset), os.fspath(path), format)


def _as_dataset(traces: Traces) -> xr.Dataset:
    dataset = traces.to_dataset(name="data") if isinstance(traces, xr.DataArray) else traces
    if "data" not in dataset or set(dataset["data"].dims) != {"trace", "time"}:
        raise FormatError("traces must be the variable data, on the dimensions trace and time")
    return dataset


class _Sampling:
    """The samples of a file to be written: their number, interval and format."""

    def __init__(self, dataset: xr.Dataset, name: str, format: str) -> None:
        self.data = data = dataset["data"].variable.transpose("trace", "time")
        if data.dtype.kind not in "iuf" or data.size == 0:
            raise FormatError(
                f"{name}: SEG-Y cannot hold {data.dtype} traces of shape {data.shape}"
            )
        self.time: Axis = axis_of(dataset, "time")
        self.microseconds = round((self.time.step or 0) / words.MICROSECOND, 6)
        self.interval = round(self.microseconds)
        too_fine = self.microseconds and not self.interval
        if (
            self.time.length > _MOST_SAMPLES
            or too_fine
            or not 0 <= self.interval <= _LONGEST_INTERVAL
        ):
            raise FormatError(
                f"{name}: SEG-Y holds up to {_MOST_SAMPLES} samples at 1 to {_LONGEST_INTERVAL} "
                f"microseconds, not {self.time.length} at {self.time.step} s; write RSF instead"
            )
        if abs(self.interval - self.microseconds) <= _WHOLE_INTERVAL * self.interval:
            self.microseconds = self.interval
        self.is_su = name.lower().endswith(".su")
        self.encoding = dataset.encoding | data.encoding
        if format == "same":
            format = "ieee" if self.is_su else self.encoding.get("sample_format", "ieee")
        self.format, self.code = format, format_code(format)
        if self.is_su and self.code != IEEE:
            raise FormatError(f"{name}: SU holds only IEEE floats, not {format}; write SEG-Y")


class _Output(_Sampling):
    """The bytes of a SEG-Y or SU file."""

    def __init__(self, dataset: xr.Dataset, name: str, format: str) -> None:
        super().__init__(dataset, name, format)
        self.dataset = dataset
        original = self.encoding.get("file_header", b"")
        # The byte order, and bytes that are no words, carry over only to a file of the same kind.
        alike = "byte_order" in self.encoding and self.is_su != bool(original)
        self.order = self.encoding["byte_order"] if alike else "=" if self.is_su else ">"
        raw_name = words.SU_FIELDS if self.is_su else words.EXTENSIONS
        self.raw = dataset.variables.get(raw_name) if alike else None
        self.raw_start = words.RAW_OFFSETS[raw_name]
        self.raw_end = 0 if self.raw is None else self.raw_start + self.raw.dtype.itemsize
        self.head_bytes = max(words.HEADER_BYTES, self.raw_end)
        self.row_bytes = self.head_bytes + self.time.length * sample_bytes(self.code)
        has_scalar = not self.is_su and bool(
            not original or revision_of(original) > 0 or words.column(dataset, "tscalar").any()
        )
        self.headers = HeaderWriter(dataset, words.segy_layout(self.order), name, has_scalar)
        self.trailer = self.encoding.get("file_trailer", b"") if alike else b""
        self.file_header = b"" if self.is_su else self._file_header(original)
        if self.microseconds != self.interval:
            is_kept = not self.is_su and revision_of(self.file_header) == 2
            warn(
                f"{name}: the sample interval {self.time.step:g} s is rounded to {self.interval} "
                f"microseconds{' for programs that do not read revision 2' if is_kept else ''}"
            )

    def pieces(self, some: Sequence[slice]) -> Iterator[Piece]:
        """The headers and samples of each of some consecutive spans of traces."""
        first, headers = some[0].start, np.zeros(0, self.headers.layout)
        for span in some:
            if span.stop > first + len(headers):
                first, stop = span.start, min(max(span.stop, span.start + _BATCH), some[-1].stop)
                headers = self.headers.read(slice(first, stop))
            yield self._records(span, headers[span.start - first : span.stop - first])

    def _records(self, span: slice, headers: NDArray[Any]) -> Piece:
        count = len(headers)
        rows = np.empty((count, self.row_bytes), np.uint8)
        rows[:, : words.HEADER_BYTES] = headers.view(np.uint8).reshape(count, -1)
        if self.raw is not None:
            raw = rows[:, self.raw_start : self.raw_end]
            raw[:] = np.ascontiguousarray(self.raw[span].values).view(np.uint8).reshape(count, -1)
            if extension.is_extension_one(raw):
                self._update_extension(extension.extension_fields(raw, self.order), span)
        rows[:, self.head_bytes :], clipped = encode(self.data[span].values, self.code, self.order)
        return rows.reshape(-1).data, clipped

    def _update_extension(self, fields: NDArray[Any], span: slice) -> None:
        """A field in use overrules the standard word, so it must follow any change to that word."""
        part = self.dataset.isel(trace=span)
        scalar_of = {w: scalar for scalar, group in words.SCALED_LENGTHS.items() for w in group}
        sampling = {"ns": self.time.length, "dt": self.microseconds}
        for word in fields.dtype.names or ():
            used = fields[word] != 0
            if word in sampling:
                fields[word][used] = sampling[word]
            elif word in part.variables and used.any():
                scalar = words.column(part, scalar_of.get(word, ""))
                fields[word][used] = words.scaled(words.column(part, word), scalar)[used]

    def _file_header(self, original: bytes) -> bytes:
        was = revision_of(original) if original else 0
        if self.microseconds != self.interval and not self.headers.has_unassigned:
            revision = 2  # the first that can state an interval such as 62.5 microseconds
        elif original:
            revision = max(was, self.headers.uses_time_scalar)
        else:
            revision = 0 if self.headers.has_unassigned else 1
        header = bytearray(original or _new_file_header(revision))
        fields = file_fields(header, self.order)
        if revision > was:  # what stood in the fields of later revisions would now be believed
            header[3500:FILE_HEADER_BYTES] = bytes([revision]).ljust(100, b"\0")
            fields["fixed_length"] = 1
            fields["texts"] = (len(header) - FILE_HEADER_BYTES) // TEXT_BYTES
            if revision == 2:
                header[3260:3300] = bytes(40)
                fields["byte_order"] = BYTE_ORDER_MARK
        if not original:
            codes = {unit: code for code, unit in LENGTH_UNITS.items()}
            fields["length_unit"] = codes.get(self.dataset["data"].attrs.get("length_unit", ""), 0)
        fields["interval"], fields["samples"] = self.interval, self.time.length
        fields["format"] = self.code
        if revision == 2:
            fields["long_samples"] = 0
            fields["long_interval"] = 0 if self.microseconds == self.interval else self.microseconds
            self.trailer = self.trailer[: len(self.trailer) // TEXT_BYTES * TEXT_BYTES]
            fields["trailers"] = len(self.trailer) // TEXT_BYTES
            fields["traces"] = self.data.shape[0] if fields["traces"] else 0
            if self.raw is None:
                fields["extensions"] = 0
                if not header[3501]:  # revision 2.0 counts them in four bytes
                    fields["more_extensions"] = 0
        return bytes(header)


def _new_file_header(revision: int) -> bytes:
    names = {0: "", 1: "SEG Y REV1", 2: "SEG-Y_REV2.0"}
    notes = {1: "WRITTEN BY XARRAY_RSF", 39: names[revision], 40: "END TEXTUAL HEADER"}
    text = "".join(f"C{line:2} {notes.get(line, '')}".ljust(80) for line in range(1, 41))
    return text.encode("cp037").ljust(FILE_HEADER_BYTES, b"\0")
