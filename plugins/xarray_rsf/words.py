"""Trace header words, under the names that Seismic Unix and Madagascar give them."""

from __future__ import annotations

import itertools
import math
import threading
import weakref
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf.errors import FormatError
from xarray_rsf.lazy import Read, lazy_rows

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
OFFSETS = dict(zip(NAMES, itertools.accumulate(WIDTHS.values(), initial=0), strict=False))
# Later words came with revision 1 of SEG-Y; SU has fields of its own in their place.
REVISION_0_WORDS, REVISION_0_BYTES = NAMES.index("cdpx"), 180
# The words that scalco, scalel and tscalar apply to.
COORDINATES = ("sx", "sy", "gx", "gy", "cdpx", "cdpy")
ELEVATIONS = ("gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep")
TIMES = ("sut", "gut", "sstat", "gstat", "tstat", "laga", "lagb", "delrt", "muts", "mute")
SCALED_LENGTHS = {"scalco": COORDINATES, "scalel": ELEVATIONS}
# The coordinate that holds bytes 215-216 where they are no time scalar; tscalar is then zero.
NO_TIME_SCALAR = "unass215"
# Coordinates for header bytes that are no words, so that those follow their traces to a writer.
EXTENSIONS, SU_FIELDS = "extension_headers", "su_fields"
RAW_OFFSETS = {EXTENSIONS: HEADER_BYTES, SU_FIELDS: REVISION_0_BYTES}
MICROSECOND = 1e-6  # the unit of the word dt
_DEAD = (2, 3)  # values of trid
_PROBED = 64  # headers that stand for the whole file when it is opened
_GOLDEN_RATIO = 0.618033988749895  # its multiples scatter evenly, and fall in step with no gather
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


def record_type(fields: Mapping[str, tuple[str, int]], order: str, size: int) -> np.dtype:
    """A record of `size` bytes, from the type and offset of each field."""
    return np.dtype(
        {
            "names": list(fields),
            "formats": [order + kind for kind, _ in fields.values()],
            "offsets": [offset for _, offset in fields.values()],
            "itemsize": size,
        }
    )


def without_time_scalar(layout: np.dtype) -> np.dtype:
    """The same record, with tscalar renamed so that it scales nothing."""
    names = layout.names or ()
    return np.dtype([(NO_TIME_SCALAR if n == "tscalar" else n, layout[n]) for n in names])


def column(headers: NDArray[Any] | xr.Dataset, word: str) -> NDArray[Any]:
    """One word of each trace, from an array of headers or a Dataset; zeros if it is absent."""
    if isinstance(headers, xr.Dataset):
        values = headers.variables[word].values if word in headers.variables else 0
        return np.broadcast_to(values, headers.sizes["trace"])
    return headers[word] if word in (headers.dtype.names or ()) else np.zeros(len(headers), int)


def constant_word(count: int, value: int) -> xr.Variable:
    """A word that is the same on every trace, and takes no memory."""
    return xr.Variable("trace", lazy_rows((count,), np.int32, partial(_filled, value)))


def _filled(value: int, indices: NDArray[np.intp]) -> NDArray[np.int32]:
    return np.full(len(indices), value, np.int32)


def scaled(values: NDArray[Any], scalar: NDArray[Any]) -> NDArray[np.float64]:
    """SEG-Y's rule: a positive scalar multiplies, a negative one divides, and zero means one."""
    size = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.where(scalar < 0, values / size, values * size)


def probe_indices(count: int) -> NDArray[np.intp]:
    """A few traces from all over a file, whose headers stand for the rest when it is opened."""
    scattered = (np.arange(1, _PROBED) * _GOLDEN_RATIO % 1 * count).astype(np.intp)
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


def is_seismic(headers: NDArray[Any] | xr.Dataset) -> NDArray[np.bool_]:
    """Which traces are not auxiliary; all of them, if all are."""
    ordinary = ~is_auxiliary(column(headers, "trid"))
    return ordinary if ordinary.any() else ~ordinary


def usual_interval(headers: NDArray[Any]) -> float | None:
    """The sample interval of most seismic traces, in seconds."""
    intervals = column(headers, "dt")[is_seismic(headers)]
    return usual(intervals[np.isfinite(intervals) & (intervals > 0)]) / 1e6 or None


def check_one_interval(headers: NDArray[Any], interval: float | None, name: str) -> None:
    """Refuse live traces whose word dt gives another interval. A blank word gives none."""
    if interval is None:
        return
    stated, trid = column(headers, "dt"), column(headers, "trid")
    differs = (stated > 0) & (np.abs(stated - interval / MICROSECOND) > 1.5)  # beyond rounding
    if differs.any() and (differs := differs & ~is_auxiliary(trid) & ~np.isin(trid, _DEAD)).any():
        raise FormatError(
            f"{name}: the sample interval is {interval:g} s in most trace headers but "
            f"{stated[differs][0] * MICROSECOND:g} s in some; resample those traces, or give dt= "
            "if only their headers are wrong"
        )


class HeaderTable:
    """The header words of a file's traces.

    Headers are read a block at a time, and each word is kept as its minimum plus differences
    in the narrowest integer type, so a constant word takes no room. A large file keeps only
    its geometry words; the others, and small scattered selections, are read again when asked for.
    """

    def __init__(self, count: int, layout: np.dtype, read: Read) -> None:
        self.count = count
        self.layout = layout
        self.read = read  # gives whole headers, straight from the file
        self._blocks: dict[int, _Packed] = {}
        self._latest: dict[int, _Packed] = {}
        self._lock = threading.Lock()
        if count > _KEPT_WHOLE:
            _LARGE_TABLES.add(self)

    def forget(self, names: Sequence[str] = ()) -> None:
        """Free these words where they vary; by default, all words."""
        with self._lock:
            self._latest = {}
            self._blocks = {
                number: {w: kept for w, kept in block.items() if w not in names or kept[1] is None}
                for number, block in self._blocks.items()
                if names
            }

    def __reduce__(self) -> tuple[Any, ...]:
        return HeaderTable, (self.count, self.layout, self.read)

    def probe(self) -> NDArray[Any]:
        return self.read(probe_indices(self.count))

    def coordinates(self, standard: Sequence[str] = ()) -> dict[str, xr.Variable]:
        """A lazy variable for each word, and zeros for the `standard` ones that the file lacks."""
        stored = self.layout.names or ()
        if NO_TIME_SCALAR in stored:
            standard = [*standard, "tscalar"]
        return {
            name: self._variable(name) if name in stored else constant_word(self.count, 0)
            for name in dict.fromkeys([*standard, *stored])
        }

    def _variable(self, name: str) -> xr.Variable:
        rows = lazy_rows((self.count,), self._type(name), partial(self.word, name))
        return xr.Variable("trace", rows)

    def _type(self, name: str) -> type:
        return np.float64 if self.layout[name].kind == "f" else np.int32

    def word(self, name: str, indices: NDArray[np.intp]) -> NDArray[Any]:
        values: NDArray[Any] = np.empty(len(indices), self._type(name))
        if len(indices) >= min(_BLOCK, self.count) and (np.diff(indices) == 1).all():
            self._fill_run(name, int(indices[0]), values)
            return values
        numbers = (indices // _BLOCK).astype(np.int32)
        order = None if (numbers[1:] >= numbers[:-1]).all() else np.argsort(numbers)
        numbers = numbers if order is None else numbers[order]
        edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(numbers)]
        for begin, end in itertools.pairwise(edges):
            where = slice(begin, end) if order is None else order[begin:end]
            number = int(numbers[begin])
            is_sparse = end - begin < _BLOCK // 16 and self.count > _KEPT_WHOLE
            if is_sparse and name not in self._blocks.get(number, ()):
                values[where] = self.read(indices[where])[name]
                continue
            least, differences = self._packed(number, name)
            if differences is None:
                values[where] = least
            else:
                values[where] = differences[indices[where] % _BLOCK] + np.int64(least)
        return values

    def _fill_run(self, name: str, first: int, values: NDArray[Any]) -> None:
        """Put in `values` the word of consecutive traces, from trace `first` on."""
        for start in range(first - first % _BLOCK, first + len(values), _BLOCK):
            least, differences = self._packed(start // _BLOCK, name)
            part = values[max(start - first, 0) : start + _BLOCK - first]
            if differences is None:
                part[:] = least
            else:
                part[:] = differences[max(first - start, 0) :][: len(part)] + np.int64(least)

    def _packed(self, number: int, name: str) -> tuple[int, Any]:
        with self._lock:
            for held in (self._blocks, self._latest):
                if name in held.get(number, ()):
                    return held[number][name]
            end = min((number + 1) * _BLOCK, self.count)
            block = self._latest[number] = _pack(self.read(np.arange(number * _BLOCK, end)))
            if len(self._latest) > _LATEST_BLOCKS:
                del self._latest[next(iter(self._latest))]
            self._blocks[number] = {
                word: packed
                for word, packed in block.items()
                if self.count <= _KEPT_WHOLE or word in _GEOMETRY or packed[1] is None
            }
            return block[name]


_LARGE_TABLES: weakref.WeakSet[HeaderTable] = weakref.WeakSet()


def forget_large_tables(*names: str) -> None:
    """Free some or all of the words that large files keep. They are read again if needed."""
    for table in list(_LARGE_TABLES):
        table.forget(names)


def _varying_bytes(headers: NDArray[Any]) -> NDArray[np.bool_]:
    """Which bytes of the record are not the same in all headers."""
    # NumPy reduces long rows far faster than short ones, so several headers make a row.
    rows = headers.view(np.uint8).reshape(-1, math.gcd(len(headers), 32) * headers.itemsize)
    in_any, in_all = (
        combine.reduce(combine.reduce(rows).reshape(-1, headers.itemsize))
        for combine in (np.bitwise_or, np.bitwise_and)
    )
    return in_any != in_all


def _pack(headers: NDArray[Any]) -> _Packed:
    varies = _varying_bytes(headers).tolist()
    packed: _Packed = {}
    fields: Any = headers.dtype.fields
    for (name, (dtype, start)), value in zip(fields.items(), headers[0].item(), strict=True):
        packed[name] = (value, None)
        if not any(varies[start : start + dtype.itemsize]):
            continue
        if dtype.kind == "f":
            packed[name] = (0, headers[name].copy())
        else:
            values = headers[name].astype(np.int64)
            least = int(values.min())
            values -= least
            packed[name] = (least, values.astype(np.min_scalar_type(values.max())))
    return packed
