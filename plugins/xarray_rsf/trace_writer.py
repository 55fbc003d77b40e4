"""Write traces as SEG-Y or SU, and their headers as a Madagascar tfile."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf import words
from xarray_rsf.atomic import whole_file
from xarray_rsf.axes import axis_of
from xarray_rsf.datapath import PathLike
from xarray_rsf.errors import FormatError, warn
from xarray_rsf.lazy import lazy_rows, read_ahead, spans
from xarray_rsf.rsf_writer import to_rsf
from xarray_rsf.segy_layout import FILE_HEADER_BYTES, IEEE, file_fields
from xarray_rsf.segy_reader import EXTENSIONS, SU_FIELDS

Traces = xr.Dataset | xr.DataArray
_BATCH = 32768  # traces


def to_tfile(dataset: Traces, path: PathLike, *, datapath: PathLike | None = None) -> None:
    """Write the header words of `data(trace, time)` as the integer RSF file of sfsegyread.

    Integer coordinates on `trace` that are no standard word follow the standard ones.
    """
    dataset = _as_dataset(dataset)
    extra = [
        str(name)
        for name, value in dataset.coords.items()
        if value.dims == ("trace",) and value.dtype.kind in "iu"
        if name not in (*words.NAMES, "trace")
    ]
    layout = np.dtype([(name, np.int32) for name in words.NAMES + extra])
    step = axis_of(dataset, "time").step
    defaults = {"trid": 1, "ns": dataset.sizes["time"], "dt": round(1e6 * (step or 0))}
    read = partial(_tfile_rows, _Words(dataset, layout, defaults))
    rows = lazy_rows((dataset.sizes["trace"], layout.itemsize // 4), np.int32, read)
    keys = {f"key{number}": name for number, name in enumerate(extra, 1)}
    table = xr.DataArray(xr.Variable(("axis2", "axis1"), rows, keys))
    to_rsf(table, path, datapath=datapath)


def to_segy(dataset: Traces, path: PathLike) -> None:
    """Write `data(trace, time)` and its header words as SEG-Y, or as SU if `path` ends in .su.

    Samples are IEEE floats. Traces that came from SEG-Y keep its file headers and byte
    order. The words for the length, interval and delay follow the time coordinate.
    """
    dataset = _as_dataset(dataset)
    data = dataset["data"].variable.transpose("trace", "time")
    if data.dtype.kind not in "iuf" or data.size == 0:
        raise FormatError(f"{path}: SEG-Y cannot hold {data.dtype} traces of shape {data.shape}")
    time = axis_of(dataset, "time")
    interval = round(1e6 * (time.step or 0))
    if time.length > 65535 or not 0 <= interval <= 32767 or (time.step and not interval):
        raise FormatError(
            f"{path}: SEG-Y holds up to 65535 samples at 1 to 32767 microseconds, "
            f"not {time.length} at {time.step} s; write RSF instead"
        )
    if time.step and abs(interval - 1e6 * time.step) > 1e-4 * interval:
        warn(f"{path}: the sample interval {time.step:g} s is rounded to {interval} microseconds")
    encoding = dataset.encoding | data.encoding
    is_su = os.fspath(path).lower().endswith(".su")
    original = encoding.get("file_header", b"")
    # Byte order and nameless bytes carry over only to a file of the same kind.
    alike = "byte_order" in encoding and is_su != bool(original)
    order = encoding["byte_order"] if alike else "=" if is_su else ">"
    raw = dataset.variables.get(SU_FIELDS if is_su else EXTENSIONS) if alike else None
    extension_bytes = 0 if raw is None or is_su else raw.dtype.itemsize
    head_bytes = words.HEADER_BYTES + extension_bytes
    source = _Words(dataset, words.segy_layout(order), {"trid": 1})
    source.fix(ns=time.length, dt=interval)
    delay = _added_delay(source, time.origin, path)
    raw_bytes = 0 if raw is None else raw.dtype.itemsize
    record = np.dtype(
        {
            "names": ["raw", "samples"],
            "formats": [f"S{raw_bytes}", (f"{order}f4", (time.length,))],
            "offsets": [head_bytes - raw_bytes, head_bytes],
        }
    )

    def encode(span: slice) -> memoryview:
        block = np.zeros(span.stop - span.start, record)
        headers = source.read_span(span)
        if delay:
            counts = np.rint(headers["delrt"] + delay / words.time_unit(headers))
            headers["delrt"] = _checked("delrt", counts, source.layout["delrt"])
        rows = block.view(np.uint8).reshape(len(block), -1)
        rows[:, : words.HEADER_BYTES] = headers.view(np.uint8).reshape(len(block), -1)
        if raw is not None:
            block["raw"] = raw[span].values
        block["samples"] = data[span].values
        return rows.reshape(-1).data

    with whole_file(path) as partial_path, open(partial_path, "wb") as stream:
        if not is_su:
            stream.write(_file_header(original, order, data.shape, interval, extension_bytes))
        stream.writelines(read_ahead(encode, spans(data)))


def _as_dataset(traces: Traces) -> xr.Dataset:
    dataset = traces.to_dataset(name="data") if isinstance(traces, xr.DataArray) else traces
    if "data" not in dataset or set(dataset["data"].dims) != {"trace", "time"}:
        raise FormatError("traces must be the variable data, on the dimensions trace and time")
    return dataset


class _Words:
    """Headers in a given layout, made from a Dataset's variables."""

    def __init__(self, dataset: xr.Dataset, layout: np.dtype, defaults: dict[str, int]) -> None:
        self.layout = layout
        self.count = dataset.sizes["trace"]
        self.constants: dict[str, Any] = dict(defaults)
        self.columns = {}
        self._batch = (0, np.zeros(0, layout))
        for name in layout.names or ():
            if (variable := dataset.variables.get(name)) is None:
                continue
            if variable.dims == ("trace",):
                self.columns[name] = variable
            elif variable.ndim == 0:
                self.constants[name] = variable.values

    def fix(self, **constants: int) -> None:
        self.constants |= constants
        self.columns = {k: v for k, v in self.columns.items() if k not in constants}

    def read_span(self, span: slice) -> NDArray[Any]:
        """For one walk through the file. Each word costs a call, so many spans are read at once."""
        start, headers = self._batch
        if span.start < start or span.stop > start + len(headers):
            start, stop = span.start, min(max(span.stop, span.start + _BATCH), self.count)
            self._batch = start, headers = start, self.read(slice(start, stop))
        return headers[span.start - start : span.stop - start]

    def read(self, traces: slice | NDArray[np.intp]) -> NDArray[Any]:
        numbers = np.arange(traces.start, traces.stop) if isinstance(traces, slice) else traces
        headers = np.zeros(len(numbers), self.layout)
        headers["tracl"] = numbers + 1
        columns = {name: column[traces].values for name, column in self.columns.items()}
        for name, values in (self.constants | columns).items():
            if np.any(values) or name == "tracl":
                headers[name] = _checked(name, np.asarray(values), self.layout[name])
        return headers


def _tfile_rows(source: _Words, indices: NDArray[np.intp]) -> NDArray[np.int32]:
    return source.read(indices).view(np.int32).reshape(len(indices), -1)


def _checked(name: str, values: NDArray[Any], dtype: np.dtype) -> NDArray[Any]:
    limits = np.iinfo(dtype)
    if values.dtype.kind not in "iub" and not (values == np.rint(values)).all():
        raise FormatError(f"the header word {name} is not whole; round it, or scale it by scalco")
    if values.min() < limits.min or values.max() > limits.max:
        raise FormatError(
            f"the header word {name} runs from {values.min()} to {values.max()}, "
            f"which its {dtype.itemsize} bytes cannot hold"
        )
    return values


def _added_delay(source: _Words, origin: float | None, path: PathLike) -> float:
    """Seconds by which the first sample is later than the headers say, as after a slice."""
    if origin is None:
        return 0.0
    probe = source.read(words.probe_indices(source.count))
    delay = round(origin - words.usual_delay(probe), 9)
    counts = delay / words.time_unit(probe)
    if np.abs(counts - np.rint(counts)).max() > 1e-3:
        warn(f"{path}: the first time, {origin:g} s, is rounded to fit the header word delrt")
    return delay


def _file_header(
    original: bytes, order: str, shape: tuple[int, ...], interval: int, extension_bytes: int
) -> bytearray:
    header = bytearray(original)
    if not original:
        notes = {1: "WRITTEN BY XARRAY_RSF", 39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
        text = "".join(f"C{line:2} {notes.get(line, '')}".ljust(80) for line in range(1, 41))
        header = bytearray(text.encode("cp037").ljust(FILE_HEADER_BYTES, b"\0"))
    fields = file_fields(header, order)
    fields["interval"], fields["samples"], fields["format"] = interval, shape[1], IEEE
    if not original:
        fields["revision"] = fields["fixed_length"] = 1
    elif fields["revision"] == 2:
        fields["long_samples"] = fields["long_interval"] = fields["trailers"] = 0
        fields["traces"] = shape[0] if fields["traces"] else 0
        if not extension_bytes:
            header[3506 : 3508 if header[3501] else 3510] = bytes(2 if header[3501] else 4)
    return header
