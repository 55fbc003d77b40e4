"""Read SEG-Y and SU files."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf import words
from xarray_rsf.dataset import Readable, assemble, check_interval, opened, time_coordinate
from xarray_rsf.errors import FormatError, warn
from xarray_rsf.lazy import lazy_rows
from xarray_rsf.segy_layout import IBM, SAMPLE_TYPES, Layout, find_layout
from xarray_rsf.source import Source

# Header bytes that are no words, kept as coordinates so that they follow their traces.
EXTENSIONS = "extension_headers"
SU_FIELDS = "su_fields"


def open_segy(path: Readable, *, dt: float | None = None) -> xr.Dataset:
    """Open a SEG-Y or SU file lazily, as `data(trace, time)`.

    The kind of file, its byte order and its sample format are detected. Times are in
    seconds and start at the recording delay. Header words are integer coordinates as
    stored: no scalar is applied to them.

    Parameters
    ----------
    path : path or binary stream
    dt : float, optional
        The sample interval in seconds, in place of what the headers say.
    """
    check_interval(dt)
    with opened(path) as (stream, name, _):
        source, start = Source.from_stream(stream, name)
    if start:
        raise FormatError(f"{name} is partly read already; rewind the stream")
    layout = find_layout(source)
    table = words.HeaderTable(layout.records, words.segy_layout(layout.order))
    probe = table.probe()
    coordinates = table.coordinates()
    if not layout.start and _has_su_floats(probe):
        for word in words.NAMES[words.REVISION_0_WORDS :]:
            del coordinates[word]
        probe = probe[words.NAMES[: words.REVISION_0_WORDS]]
        coordinates[SU_FIELDS] = _raw_bytes(layout, words.REVISION_0_BYTES)
    if layout.extensions:
        coordinates[EXTENSIONS] = _raw_bytes(layout, words.HEADER_BYTES)
    step = dt or _interval(layout, probe)
    time = time_coordinate(name, layout.samples, words.usual_delay(probe), step)
    dtype = np.float64 if SAMPLE_TYPES[layout.format][1] == "8" else np.float32
    data = xr.Variable(
        ("trace", "time"),
        lazy_rows((layout.records.count, layout.samples), dtype, partial(_read_samples, layout)),
        encoding={"file_header": source.read(0, layout.start), "byte_order": layout.order},
    )
    return assemble(data, time | coordinates, name, [source])


def _has_su_floats(headers: NDArray[Any]) -> bool:
    """Whether SU's own d1, d2 and f2 stand where SEG-Y has cdpx, iline and xline."""
    lines = np.abs(np.concatenate([headers["iline"], headers["xline"]]).astype(np.int64))
    first = headers["cdpx"].astype(np.int32).view(np.float32)
    return bool(
        (lines >= 1 << 24).any() or np.isclose(first * 1e6, headers["dt"])[first > 1e-6].any()
    )


def _interval(layout: Layout, probe: NDArray[Any]) -> float | None:
    of_file, of_traces = layout.interval, words.usual_interval(probe)
    if of_file and of_traces and abs(of_file - of_traces) >= 1e-6 and of_file < 0.032768:
        warn(
            f"{layout.source.name}: the sample interval is {of_file:g} s in the file header but "
            f"{of_traces:g} s in the trace headers; the first is used unless you give dt="
        )
    return of_file or of_traces


def _raw_bytes(layout: Layout, start: int) -> xr.Variable:
    """Each trace's bytes from `start` up to its samples."""
    read = partial(_read_raw, layout, start)
    shape = (layout.records.count,)
    return xr.Variable("trace", lazy_rows(shape, f"S{layout.head_bytes - start}", read))


def _read_raw(layout: Layout, start: int, indices: NDArray[np.intp]) -> NDArray[Any]:
    raw = layout.records.read_heads(indices, layout.head_bytes)[:, start:]
    return raw.copy().view(f"S{raw.shape[1]}")


def _read_samples(layout: Layout, indices: NDArray[np.intp]) -> NDArray[Any]:
    raw = layout.records.read(indices)[:, layout.head_bytes :]
    code = SAMPLE_TYPES[layout.format]
    if code[1] == "3":
        padded = np.zeros((len(indices), layout.samples, 4), np.uint8)
        padded[..., :3] = raw.reshape(len(indices), -1, 3)[..., :: 1 if layout.order == ">" else -1]
        return padded.view(f">{code[0]}4")[..., 0] >> 8
    values = raw.view(layout.order + code)
    return _from_ibm(values) if layout.format == IBM else np.ascontiguousarray(values)


def _from_ibm(values: NDArray[Any]) -> NDArray[np.float32]:
    """Decode IBM floats. segyio would misread the unnormalised ones that some recorders write."""
    bits = values.astype(np.uint32)
    result = (bits & 0xFFFFFF).astype(np.float32)
    powers = (bits >> 22 & 0x1FC).view(np.int32) - (4 * 64 + 24)
    with np.errstate(over="ignore", under="ignore"):
        np.ldexp(result, powers, out=result)
    result.view(np.uint32)[...] |= bits & 0x80000000
    return result
