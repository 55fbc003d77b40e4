"""Trace header words, under the names that Seismic Unix and Madagascar give them."""

from __future__ import annotations

import itertools
import threading
import weakref
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf.lazy import lazy_rows
from xarray_rsf.source import Records

HEADER_BYTES = 240
# Runs of words of one width in bytes, in the order of the SEG-Y trace header, which they fill.
_RUNS = [
    (4, "tracl tracr fldr tracf ep cdp cdpt"),
    (2, "trid nvs nhs duse"),
    (4, "offset gelev selev sdepth gdel sdel swdep gwdep"),
    (2, "scalel scalco"),
    (4, "sx sy gx gy"),
    (2, "counit wevel swevel sut gut sstat gstat tstat laga lagb delrt muts mute ns dt"),
    (2, "gain igc igi corr sfs sfe slen styp stas stae tatyp afilf afils nofilf nofils"),
    (2, "lcf hcf lcs hcs year day hour minute sec timbas trwf grnors grnofr grnlof gaps otrav"),
    (4, "cdpx cdpy iline xline shnum"),
    (2, "shsca tval"),
    (4, "tconst4"),
    (2, "tconst2 tunits device tscalar stype"),
    (4, "sendir"),
    (2, "unknown"),
    (4, "smeas4"),
    (2, "smeas2 smeasu"),
    (4, "unass1 unass2"),
]
WIDTHS = {name: width for width, names in _RUNS for name in names.split()}
NAMES = list(WIDTHS)
# Later words came with revision 1 of SEG-Y; SU has fields of its own in their place.
REVISION_0_WORDS, REVISION_0_BYTES = NAMES.index("cdpx"), 180
_BLOCK = 8192  # headers read at once: about 2 MB
_LATEST_BLOCKS = 8  # blocks kept with all their words, for a writer that asks for each in turn
_KEPT_WHOLE = 200_000  # traces; of a larger file, only the words in _GEOMETRY stay in memory
_GEOMETRY = {"fldr", "ep", "cdp", "trid", "offset", "scalco", "sx", "sy", "gx", "gy"}
_GEOMETRY |= {"counit", "delrt", "iline", "xline", "tscalar"}
_Packed = dict[str, tuple[int, Any]]


def segy_layout(order: str) -> np.dtype:
    """The 240 bytes as a record; `order` is "<" or ">"."""
    return np.dtype(
        [(name, f"{order}{'u' if name == 'ns' else 'i'}{width}") for name, width in WIDTHS.items()]
    )


def probe_indices(count: int) -> NDArray[np.intp]:
    """A few traces from all over a file, whose headers stand for the rest when it is opened."""
    scattered = (np.arange(1, 64) * 0.618033988749895 % 1 * count).astype(np.intp)
    return np.unique(np.concatenate([[0, min(1, count - 1), count - 1], scattered]))


def usual(values: NDArray[Any]) -> float:
    """The most frequent value; zero if there is none."""
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]) if len(values) else 0.0


def is_auxiliary(code: NDArray[Any]) -> NDArray[np.bool_]:
    """Which values of trid mark a time break, a sweep or another trace that is not seismic.

    Codes that SEG-Y leaves open count as such only in a file that also has seismic ones.
    """
    live = (code == 0) | (code == 1) | ((code >= 11) & (code <= 17))
    if live.any():
        return ~live & (code != 2) & (code != 3)
    return ((code >= 4) & (code <= 10)) | ((code >= 18) & (code <= 21))


def seismic(headers: NDArray[Any]) -> NDArray[Any]:
    """The headers that are not of auxiliary traces, unless all of them are."""
    if "trid" not in (headers.dtype.names or ()):
        return headers
    ordinary = ~is_auxiliary(headers["trid"])
    return headers[ordinary] if ordinary.any() else headers


def time_unit(headers: NDArray[Any]) -> NDArray[np.float64]:
    """Seconds in one count of each header's times. Old files keep other things in tscalar."""
    if "tscalar" not in (headers.dtype.names or ()):
        return np.full(len(headers), 1e-3)
    scalar = headers["tscalar"].astype(float)
    scalar[~np.isin(np.abs(scalar), [10, 100, 1000, 10000])] = 1
    return 1e-3 * np.where(scalar < 0, -1 / scalar, scalar)


def usual_delay(headers: NDArray[Any]) -> float:
    """The time of the first sample of most seismic traces, in seconds."""
    if "delrt" not in (headers.dtype.names or ()):
        return 0.0
    headers = seismic(headers)
    return usual((headers["delrt"] * time_unit(headers)).round(9))


def usual_interval(headers: NDArray[Any]) -> float | None:
    """The sample interval of most seismic traces, in seconds."""
    if "dt" not in (headers.dtype.names or ()):
        return None
    intervals = seismic(headers)["dt"]
    return usual(intervals[intervals > 0]) / 1e6 or None


class HeaderTable:
    """The header words of a file's traces.

    Headers are read a block at a time, and each word is kept as its minimum plus differences
    in the narrowest integer type, so a constant word takes no room. A large file keeps only
    its geometry words; the others, and small scattered selections, are read again when asked for.
    """

    def __init__(self, records: Records, layout: np.dtype) -> None:
        self.records = records
        self.layout = layout
        self._blocks: dict[int, _Packed] = {}
        self._latest: dict[int, _Packed] = {}
        self._lock = threading.Lock()
        if records.count > _KEPT_WHOLE:
            _LARGE_TABLES.add(self)

    def forget(self) -> None:
        with self._lock:
            self._blocks, self._latest = {}, {}

    def __reduce__(self) -> tuple[Any, ...]:
        return HeaderTable, (self.records, self.layout)

    def read(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        """Whole headers, straight from the file."""
        return self.records.read_heads(indices, self.layout.itemsize).view(self.layout)[:, 0]

    def probe(self) -> NDArray[Any]:
        return self.read(probe_indices(self.records.count))

    def coordinates(self) -> dict[str, xr.Variable]:
        shape = (self.records.count,)
        return {
            name: xr.Variable("trace", lazy_rows(shape, np.int32, partial(self.word, name)))
            for name in self.layout.names or ()
        }

    def word(self, name: str, indices: NDArray[np.intp]) -> NDArray[np.int32]:
        column = np.empty(len(indices), np.int32)
        numbers = (indices // _BLOCK).astype(np.int32)
        order = None if (numbers[1:] >= numbers[:-1]).all() else np.argsort(numbers)
        numbers = numbers if order is None else numbers[order]
        edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(numbers)]
        for begin, end in itertools.pairwise(edges):
            where = slice(begin, end) if order is None else order[begin:end]
            number = int(numbers[begin])
            is_sparse = end - begin < _BLOCK // 16 and self.records.count > _KEPT_WHOLE
            if is_sparse and name not in self._blocks.get(number, ()):
                column[where] = self.read(indices[where])[name]
                continue
            least, differences = self._packed(number, name)
            if differences is None:
                column[where] = least
            else:
                column[where] = differences[indices[where] % _BLOCK].astype(np.int64) + least
        return column

    def _packed(self, number: int, name: str) -> tuple[int, Any]:
        with self._lock:
            for held in (self._blocks, self._latest):
                if name in held.get(number, ()):
                    return held[number][name]
            end = min((number + 1) * _BLOCK, self.records.count)
            block = self._latest[number] = _pack(self.read(np.arange(number * _BLOCK, end)))
            if len(self._latest) > _LATEST_BLOCKS:
                del self._latest[next(iter(self._latest))]
            self._blocks[number] = {
                word: packed
                for word, packed in block.items()
                if self.records.count <= _KEPT_WHOLE or word in _GEOMETRY or packed[1] is None
            }
            return block[name]


_LARGE_TABLES: weakref.WeakSet[HeaderTable] = weakref.WeakSet()


def forget_large_tables() -> None:
    """Free the header words that large files keep in memory. They are read again if needed."""
    for table in list(_LARGE_TABLES):
        table.forget()


def _pack(headers: NDArray[Any]) -> _Packed:
    raw = headers.view(np.uint8).reshape(len(headers), -1)
    varies = (raw != raw[0]).any(axis=0).tolist()
    packed: _Packed = {}
    fields: Any = headers.dtype.fields
    for (name, (dtype, start)), value in zip(fields.items(), headers[0].item(), strict=True):
        packed[name] = (value, None)
        if any(varies[start : start + dtype.itemsize]):
            values = headers[name].astype(np.int64)
            least = int(values.min())
            values -= least
            packed[name] = (least, values.astype(np.min_scalar_type(values.max())))
    return packed
