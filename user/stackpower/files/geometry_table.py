"""The tables that hold a survey's geometry: of stations, of traces, or of the ground."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from stackpower.errors import InputError
from stackpower.files.statics_table import station_kinds
from stackpower.files.text import MissingColumnError, PathLike, read_columns

Columns = dict[str, np.ndarray]

STATION_VALUES = ("x", "y", "elevation", "depth", "uphole")
TRACE_VALUES = (
    "sx", "gx", "selev", "gelev", "sdepth", "sut", "gut", "sy", "gy", "offset", "cdp", "iline",
    "xline", "trid",
)  # fmt: skip
_TRACE_KEYS = ("file", "fldr", "tracf", "ep", "tracl", "tracr", "trace")
_SCALARS = ("scalco", "scalel")
_SYNONYMS = {
    "x": "easting east distance position",
    "y": "northing north",
    "elevation": "z elev height altitude topography",
    "id": "station number point",
    "kind": "type",
}
_TRACE_SYNONYMS = {
    "fldr": "ffid record shot",
    "tracf": "channel chan",
    "file": "filename",
    "sdepth": "depth",
    "sut": "uphole",
    "cdp": "cmp",
    "iline": "inline",
    "xline": "crossline",
}
_LONGEST_UPHOLE = 0.5  # seconds: a hole of 100 m in the slowest soil
# If every uphole time is under this many seconds, the table gave seconds where ms were expected.
_SHORTEST_UPHOLE = 2e-4


def read_geometry(path: PathLike, length_unit: str | None) -> Columns:
    """A table of stations, which has the column kind, or one of traces, headed by header words.

    Uphole times are in milliseconds unless their heading says otherwise, and come back in seconds.
    """
    try:
        columns = _read_stations(path, length_unit)
    except MissingColumnError:
        columns = _read_traces(path, length_unit)
    for name in columns.keys() & {"uphole", "sut", "gut"}:
        longest = np.nan_to_num(columns[name]).max()
        if longest > _LONGEST_UPHOLE or 0 < longest < _SHORTEST_UPHOLE:
            raise InputError(
                f"{path}: the longest {name} is {1000 * longest:g} ms, which no shot hole has; "
                f'give milliseconds, or head the column "{name} (s)"'
            )
    return columns


def read_topography(path: PathLike, length_unit: str | None) -> Columns:
    """x, elevation and perhaps y. A table with no heading has them in the order x, y, elevation."""
    return read_columns(
        path,
        ("x", "elevation"),
        ("y",),
        unheaded=[("x", "elevation"), ("x", "y", "elevation")],
        ignored=("id", "kind"),
        aliases=_aliases(_SYNONYMS),
        length_unit=length_unit,
    )


def _read_stations(path: PathLike, length_unit: str | None) -> Columns:
    columns = read_columns(
        path,
        ("kind",),
        ("id", *STATION_VALUES),
        words=("kind",),
        blank=("id", *STATION_VALUES),
        milliseconds=("uphole",),
        aliases=_aliases(_SYNONYMS),
        length_unit=length_unit,
    )
    return columns | {"kind": station_kinds(path, columns)}


def _read_traces(path: PathLike, length_unit: str | None) -> Columns:
    with suppress(MissingColumnError):
        columns = read_columns(
            path,
            (),
            (*_TRACE_KEYS, *TRACE_VALUES, *_SCALARS),
            words=("file",),
            blank=TRACE_VALUES,
            milliseconds=("sut", "gut"),
            aliases=_aliases(_TRACE_SYNONYMS),
            length_unit=length_unit,
        )
        if scalars := columns.keys() & _SCALARS:
            raise InputError(f"{path} has a column {min(scalars)}; give real lengths without it")
        if columns.keys() & TRACE_VALUES:
            return columns
    raise InputError(
        f"{path} is no geometry table; head it kind,id,x,y,elevation for stations, or with header "
        "words such as fldr,tracf,sx,gx for traces. A profile of the ground is for topography="
    )


def _aliases(synonyms: dict[str, str]) -> dict[str, str]:
    return {other: name for name, others in synonyms.items() for other in others.split()}
