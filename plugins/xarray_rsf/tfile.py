"""The trace headers that Madagascar keeps in an RSF file of their own, the tfile."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xarray_rsf import delays, words
from xarray_rsf.errors import FormatError, warn
from xarray_rsf.header import WRITER, Header
from xarray_rsf.overrides import Overrides
from xarray_rsf.source import Records

# Keys that to_tfile adds: the o1 of the traces that these words describe, and a flag that the
# row of tscalar holds something else, as it may in SEG-Y revision 0.
AXIS_START_KEY, NO_TIME_SCALAR_KEY = "delrt_at_o1", "no_time_scalar"
_MOST_WORDS = 1024  # a file with a longer first axis holds something other than headers
_FRACTIONAL = {"offset", *words.TIMES, *words.COORDINATES, *words.ELEVATIONS}
_SEGYREAD_O1 = re.compile(
    r"\tsf(?:segy|su)read\t.*?\so1=([-+]?[0-9.]+(?:e[-+]?[0-9]+)?)\s", re.DOTALL
)


def header_table(header: Header, records: Records, stored: np.dtype) -> words.HeaderTable:
    """The words of a tfile with one record a trace, of integers or floats."""
    if stored.kind not in "if" or stored.itemsize == 1:
        raise FormatError(
            f"{header.name} holds {header.string('data_format')}, but trace headers are integers "
            "or floats; give the tfile= of sfsegyread, or convert with sfdd type=int"
        )
    names = _word_names(header, records.size // stored.itemsize)
    layout = np.dtype([(word, stored) for word in names])
    scalars = words.column(_read(records, layout, words.probe_indices(records.count)), "tscalar")
    if header.number(NO_TIME_SCALAR_KEY) or not delays.is_time_scalar(scalars).all():
        layout = words.without_time_scalar(layout)
    if stored.kind == "i":
        return words.HeaderTable(records.count, layout, partial(_read, records, layout))
    counts = {*words.NAMES, words.NO_TIME_SCALAR} - _FRACTIONAL
    typed = np.dtype([(w, np.int32 if w in counts else float) for w in layout.names or ()])
    return words.HeaderTable(records.count, typed, partial(_read_floats, records, layout, typed))


def _read(records: Records, layout: np.dtype, indices: NDArray[np.intp]) -> NDArray[Any]:
    return records.read(indices).view(layout)[:, 0]


def _read_floats(
    records: Records, layout: np.dtype, typed: np.dtype, indices: NDArray[np.intp]
) -> NDArray[Any]:
    """Float headers, with the words that count things as integers."""
    stored = _read(records, layout, indices)
    headers = np.zeros(len(indices), typed)
    for word in layout.names or ():
        values = stored[word].astype(float)
        if typed[word].kind == "i":
            values = np.rint(np.nan_to_num(values)).clip(-(2**31), 2**31 - 1)
        headers[word] = values
    return headers


def _word_names(header: Header, count: int) -> list[str]:
    """The standard words, then those that key1=, key2= and so on name."""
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


def first_time(
    o1: float | None, traces: Header, tfile: Header, table: words.HeaderTable, overrides: Overrides
) -> tuple[float, float]:
    """Where the time axis starts, and where it started when the words delrt were right.

    The two differ if the traces have been cut in time. sfsegyread takes o1 from the first trace
    alone and without its time scalar, and that trace may since have been sorted away or dropped.
    """
    probe = table.probe()
    usual, noted = delays.usual_delay(probe), tfile.number(AXIS_START_KEY)
    if o1 is None:
        return usual, usual
    if noted is not None and f"{WRITER}\t" in traces.text:  # to_rsf and to_tfile wrote the pair
        return o1, noted
    unit = words.usual(delays.time_unit(words.column(probe, "tscalar")))
    recorded = _SEGYREAD_O1.search(traces.text)
    unscaled = float(recorded[1]) if recorded else None
    if unscaled is None or unit != delays.MILLISECOND:
        if np.isclose(o1, usual) or _some_trace_starts_at(table, o1 / unit):
            return o1, o1
        if unscaled is None and _some_trace_starts_at(table, o1 / delays.MILLISECOND):
            unscaled = o1
    if unscaled is None:
        return o1, usual
    noted = round(unscaled * unit / delays.MILLISECOND, delays.TIME_DECIMALS)
    start = round(o1 - unscaled + noted, delays.TIME_DECIMALS)
    if noted != unscaled and overrides.t0 is None and overrides.tscalar is None:
        warn(
            f"{traces.name}: o1={o1:g} leaves out the time scalar in {tfile.name}, so the traces "
            f"are taken to start at {start:g} s; give tscalar=1 if that word is no time scalar"
        )
    return start, noted


def _some_trace_starts_at(table: words.HeaderTable, delrt: float) -> bool:
    if "delrt" not in (table.layout.names or ()):
        return False
    return bool(np.isclose(np.unique(table.coordinates()["delrt"].values), delrt).any())
