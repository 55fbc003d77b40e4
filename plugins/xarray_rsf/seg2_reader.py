"""One SEG-2 file (Pullan, 1990) as a `TraceFile`.

A file is a descriptor block, a pointer to each trace, and keywords as text. Each trace is a
descriptor block with keywords of its own, and then its samples.
"""

from __future__ import annotations

import math
import re
import struct
from collections import ChainMap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from xarray_rsf import delays, words
from xarray_rsf.errors import FormatError, warn
from xarray_rsf.filenames import SEG2_MARKS
from xarray_rsf.overrides import Overrides
from xarray_rsf.source import Source
from xarray_rsf.trace_file import TraceFile

_DESCRIPTOR_BYTES = 32  # the fixed part of the file's descriptor, and of each trace's
_TRACE_MARK = 0x4422
_LONGEST_KEYWORDS = 1 << 20  # bytes of the file's own keywords that are read
_SAMPLE_TYPES = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}
_TWENTY_BIT = 3  # the format code of SEG-D's floats, which pack four samples in ten bytes
_TRACE_TYPES = {"DEAD": 2, "TEST_DATA": 3, "UPHOLE": 5}  # as trid; any other type is seismic
# Each unit of length in metres or feet.
_UNITS = {"METERS": ("m", 1.0), "METRES": ("m", 1.0), "METER": ("m", 1.0), "FEET": ("ft", 1.0)}
_UNITS |= {"CENTIMETERS": ("m", 0.01), "INCHES": ("ft", 1 / 12)}
_INTERVALS = (1e-13, 1e3)  # seconds: wide enough for radar and for slow monitoring
_LARGEST_NUMBER = 1e12  # no position, delay or factor is larger
_COUNTS = {
    "fldr": "SHOT_SEQUENCE_NUMBER", "tracf": "CHANNEL_NUMBER", "ep": "SOURCE_STATION_NUMBER",
    "cdp": "CDP_NUMBER", "cdpt": "CDP_TRACE", "nvs": "STACK",
    "gstation": "RECEIVER_STATION_NUMBER",
}  # fmt: skip
_LOCATIONS = {"SOURCE_LOCATION": ("sx", "sy", "selev"), "RECEIVER_LOCATION": ("gx", "gy", "gelev")}
_HEADER_TYPE = np.dtype(
    [(word, np.int32) for word in ("tracl", "trid", "scalco", "scalel", "ns", "dt", *_COUNTS)]
    + [(word, float) for word in ("offset", "delrt", "sx", "sy", "selev", "gx", "gy", "gelev")]
)


class _Trace(NamedTuple):
    start: int  # of the samples, in bytes
    size: int
    samples: int
    format: int
    keywords: Mapping[str, str]


class Seg2File(TraceFile):
    """Opening reads all keywords and no samples. Positions are floats in metres or feet."""

    def __init__(self, source: Source, overrides: Overrides, descale: bool = True) -> None:
        self.source = source
        if overrides.format or overrides.endian:
            self._refuse("SEG-2 states each trace's sample format; leave out format= and endian=")
        pointers, keywords = self._read_file_descriptor()
        traces = [self._read_trace_descriptor(*item, keywords) for item in enumerate(pointers, 1)]
        self._check_traces(pointers, traces)
        super().__init__(source, len(traces), traces[0].samples)
        self.interval = overrides.dt or self._interval(traces)
        self.length_unit, length = _UNITS.get(keywords.get("UNITS", "").upper(), (None, 1.0))
        self.header_type, self.headers = _HEADER_TYPE, self._headers(traces, length)
        self._places = [(trace.start, trace.size, trace.format) for trace in traces]
        self._factors = [
            (self._numbers(trace, "DESCALING_FACTOR")[0] if descale else 1) or 1 for trace in traces
        ]
        has_doubles = any(_SAMPLE_TYPES.get(trace.format) == "f8" for trace in traces)
        self.sample_type = np.dtype(np.float64 if has_doubles else np.float32)
        self.encoding = {"keywords": keywords}
        if overrides.t0 is None and (delay := delays.usual_delay(self.headers)) > 0:
            self.notes.append(
                f"DELAY is {delay:g} s, which is taken as the time of the first sample; if the "
                f"recorder means that much before the shot, give t0={-delay:g}"
            )

    def read_headers(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        return self.headers[indices]

    def read_samples(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        samples = np.empty((len(indices), self.samples), self.sample_type)
        for row, index in zip(samples, indices.tolist(), strict=True):
            start, size, code = self._places[index]
            self.source.read_into(memoryview(raw := bytearray(size)), start)
            if code == _TWENTY_BIT:
                values = _from_twenty_bits(raw, self._order)[: self.samples]
            else:
                values = np.frombuffer(raw, self._order + _SAMPLE_TYPES[code])
            with np.errstate(over="ignore", invalid="ignore"):
                row[:] = values.astype(float) * self._factors[index]
        return samples

    def _refuse(self, fault: str) -> NoReturn:
        raise FormatError(f"{self.source.name}: {fault}")

    def _read(self, start: int, count: int, what: str) -> bytes:
        if start + count > self.source.size:
            self._refuse(f"this SEG-2 file is truncated or damaged at {what}; copy it again")
        return self.source.read(start, count)

    def _read_file_descriptor(self) -> tuple[tuple[int, ...], dict[str, str]]:
        """Where each trace starts, and the keywords that hold for the whole file."""
        block = self._read(0, _DESCRIPTOR_BYTES, "its first block")
        self._order = SEG2_MARKS[block[:2]]
        room, count, terminator_bytes = struct.unpack_from(f"{self._order}HHB", block, 4)
        self._terminator = block[9 : 9 + min(terminator_bytes, 2)] or b"\0"
        if count == 0:
            self._refuse("this SEG-2 file has no traces; leave it out")
        if 4 * count > room:
            self._refuse(f"this SEG-2 file claims {count} traces but has room for {room // 4}")
        raw = self._read(_DESCRIPTOR_BYTES, 4 * count, "its list of traces")
        pointers = struct.unpack(f"{self._order}{count}I", raw)
        start = _DESCRIPTOR_BYTES + room
        if min(pointers) < start:
            self._refuse("this SEG-2 file's list of traces is damaged; copy it again")
        text = self._read(start, min(min(pointers) - start, _LONGEST_KEYWORDS), "its keywords")
        return pointers, self._keywords(text)

    def _read_trace_descriptor(self, number: int, start: int, of_file: dict[str, str]) -> _Trace:
        where = f"trace {number}"
        block = self._read(start, _DESCRIPTOR_BYTES, where)
        mark, length, _, samples, code = struct.unpack_from(f"{self._order}HHIIB", block)
        if mark != _TRACE_MARK or length < _DESCRIPTOR_BYTES:
            self._refuse(f"{where} does not start as a SEG-2 trace does; copy the file again")
        if code == _TWENTY_BIT:
            size = 10 * math.ceil(samples / 4)
        elif code in _SAMPLE_TYPES:
            size = samples * np.dtype(_SAMPLE_TYPES[code]).itemsize
        else:
            self._refuse(f"{where} has sample format {code}, but SEG-2 has only 1 to 5")
        self._read(start + length + size, 0, where)
        text = self._read(start + _DESCRIPTOR_BYTES, length - _DESCRIPTOR_BYTES, where)
        return _Trace(start + length, size, samples, code, ChainMap(self._keywords(text), of_file))

    def _keywords(self, text: bytes) -> dict[str, str]:
        """Each string is its own length in two bytes, a keyword, a blank and a value."""
        keywords, start = {}, 0
        while start + 2 <= len(text):
            (length,) = struct.unpack_from(f"{self._order}H", text, start)
            if length < 2:
                break
            string = text[start + 2 : start + length].partition(self._terminator)[0]
            if parts := string.decode("latin-1").replace("\0", " ").split(None, 1):
                keywords[parts[0].upper()] = "".join(parts[1:]).strip()
            start += length
        return keywords

    def _check_traces(self, pointers: Sequence[int], traces: list[_Trace]) -> None:
        lengths = sorted({trace.samples for trace in traces})
        if len(lengths) > 1:
            self._refuse(
                f"the traces differ in length, from {lengths[0]} to {lengths[-1]} samples; "
                "export them with one length"
            )
        if lengths == [0]:
            self._refuse("the traces have no samples; leave this file out")
        ends = sorted(trace.start + trace.size for trace in traces)
        if any(end > following for end, following in zip(ends, sorted(pointers)[1:], strict=False)):
            self._refuse("the traces of this SEG-2 file overlap, so it is damaged; copy it again")

    def _numbers(self, trace: _Trace, keyword: str) -> list[float]:
        """A keyword's values, and zeros for those it lacks, up to three."""
        text = trace.keywords.get(keyword, "")
        # Recorders on a European Windows write decimal commas.
        items = re.split(r"[\s,]+" if "." in text else r",?\s+", text) if text else []
        try:
            values = [float(item.replace(",", ".")) for item in items[:3]]
        except ValueError:
            values = [math.nan]
        if not all(abs(value) < _LARGEST_NUMBER for value in values):
            self._refuse(f"{keyword} is {text[:40]!r}, which is no usable number; correct it")
        return [*values, 0.0, 0.0, 0.0][:3]

    def _interval(self, traces: list[_Trace]) -> float:
        steps = sorted({self._numbers(trace, "SAMPLE_INTERVAL")[0] for trace in traces})
        if not _INTERVALS[0] < steps[0] <= steps[-1] < _INTERVALS[1]:
            self._refuse("a trace has no usable SAMPLE_INTERVAL; give dt= in seconds")
        if len(steps) > 1:
            self._refuse(
                f"the traces differ in sample interval, from {steps[0]:g} to {steps[-1]:g} s; "
                "give dt= if only the keywords are wrong"
            )
        return steps[0]

    def _headers(self, traces: list[_Trace], length: float) -> NDArray[Any]:
        """`length` is the file's unit of length, in metres or feet."""
        headers = np.zeros(len(traces), _HEADER_TYPE)
        headers["scalco"] = headers["scalel"] = 1
        headers["ns"], headers["dt"] = self.samples, round((self.interval or 0) / words.MICROSECOND)
        for word, keyword in _COUNTS.items():
            headers[word] = [_count(trace.keywords.get(keyword, "")) for trace in traces]
        if not headers["tracf"].any():
            headers["tracf"] = np.arange(len(traces)) + 1
        if not headers["fldr"].any():
            original = traces[0].keywords.get("RAW_RECORD", "")
            headers["fldr"] = _number_in_name(original) or _number_in_name(self.source.name)
        kinds = (trace.keywords.get("TRACE_TYPE", "").upper() for trace in traces)
        headers["trid"] = [_TRACE_TYPES.get(kind, 1) for kind in kinds]
        seconds = np.array([self._numbers(trace, "DELAY")[0] for trace in traces])
        headers["delrt"] = (seconds / delays.MILLISECOND).round(delays.TIME_DECIMALS)
        for keyword, place in _LOCATIONS.items():
            values = np.array([self._numbers(trace, keyword) for trace in traces]) * length
            for word, column in zip(place, values.T, strict=True):
                headers[word] = column
        dx, dy = headers["gx"] - headers["sx"], headers["gy"] - headers["sy"]
        headers["offset"] = np.copysign(np.hypot(dx, dy), dx if dx.any() else dy)
        return headers


def number_traces(files: Sequence[Seg2File]) -> None:
    """Count tracl through the files, and see that each shot has an fldr of its own."""
    numbers = [int(file.headers["fldr"][0]) for file in files]
    if len(set(numbers)) < len(files):
        named = [_number_in_name(file.source.name) for file in files]
        by_name = len(set(named)) == len(files)
        for place, file in enumerate(files):
            file.headers["fldr"] = named[place] if by_name else place + 1
        if any(numbers):
            warn(
                f"the files from {files[0].source.name} on repeat shot numbers, so fldr is "
                + ("the number in each file's name" if by_name else "each file's place in order")
            )
    first = 1
    for file in files:
        file.headers["tracl"] = first + np.arange(file.count)
        first += file.count


def _count(text: str) -> int:
    """The whole number that a value starts with; zero if it is a label such as A12."""
    match = re.match(r"[-+]?[0-9]{1,9}(?![0-9])", text)
    return int(match[0]) if match else 0


def _number_in_name(name: str) -> int:
    """The last number in a file's name, as in Rec_0012.dat or SHOT.012; zero if it has none."""
    path = Path(name.replace("\\", "/"))
    stem = path.name if path.suffix[1:].isdigit() else path.stem
    return _count(["", *re.findall("[0-9]+", stem)][-1])


def _from_twenty_bits(raw: bytearray, order: str) -> NDArray[np.int32]:
    """Five words hold four powers of two, of four bits each, and four one's-complement numbers."""
    groups = np.frombuffer(raw, f"{order}i2").reshape(-1, 5).astype(np.int32)
    powers = groups[:, :1] >> np.array([0, 4, 8, 12], np.int32) & 0xF
    return ((groups[:, 1:] + (groups[:, 1:] < 0)) << powers).ravel()
