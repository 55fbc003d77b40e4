"""The statics table: a row a station, as CSV."""

from __future__ import annotations

import os

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.text import PathLike, read_columns, write_csv
from stackpower.hints import TableSource

COLUMNS = ("kind", "id", "x", "y", "delay", "error", "fold", "confidence", "note")
_DECIMALS = {"x": 6, "y": 6, "delay": 8, "error": 8, "confidence": 4}
# Frequency-dependent statics add a phase: its terms in degrees, and the band in Hz that they span.
_DISPERSION = ("dispersion2", "dispersion3", "dispersion4", "dispersion5")
_PHASE_DECIMALS = dict.fromkeys(("rotation", "rotation_error", *_DISPERSION), 3) | {
    "band_low": 4,
    "band_high": 4,
}
_DECIMALS |= _PHASE_DECIMALS
_LARGEST_DELAY = 1.0  # seconds; more than any near surface gives
_KINDS = dict.fromkeys(("shot", "shots", "source", "src", "s"), "shot")
_KINDS |= dict.fromkeys(("receiver", "receivers", "geophone", "rec", "r", "g"), "receiver")


def write_statics(statics: TableSource, path: PathLike) -> None:
    """Write the stations of a statics result as CSV, whole or not at all.

    The columns are kind, id, x, y, delay, error, fold, confidence and note. Delays and errors
    are in seconds, and a positive delay means that the station's traces are late. A name that
    ends in .rsf gets the same table as RSF, which `read_statics` also reads.
    """
    statics = as_statics(statics)
    columns = {
        name: statics[name].values
        for name in (*COLUMNS, *_PHASE_DECIMALS)
        if name in statics.variables
    }
    for name in _DECIMALS.keys() & columns.keys():
        columns[name] = np.round(columns[name].astype(float), _DECIMALS[name]) + 0.0
    write_csv(path, columns)


def read_statics(path: PathLike) -> xr.Dataset:
    """Read a statics table into variables on the dimension `station`.

    Columns are found by name. Only kind, delay, and either x or id must be there. Delays are
    in seconds, unless the heading says otherwise, as in "delay (ms)".
    """
    columns = read_columns(
        path,
        ("kind", "delay"),
        [name for name in (*COLUMNS, *_PHASE_DECIMALS) if name not in ("kind", "delay")],
        words=("kind", "note"),
        blank=("id", "x", "y", "error", "fold", "confidence", *_PHASE_DECIMALS),
        seconds=("delay", "error"),
    )
    columns["kind"] = station_kinds(path, columns)
    lines = columns.pop("line")

    def refuse(rows: np.ndarray, fault: str) -> None:
        if rows.any():
            raise InputError(f"{path}, line {lines[rows][0]}: {fault}")

    refuse(
        np.abs(columns["delay"]) > _LARGEST_DELAY,
        f"a delay over {_LARGEST_DELAY:g} s looks like milliseconds; give seconds, "
        'or head the column "delay (ms)"',
    )
    blank = np.full(len(lines), np.nan)
    x = columns.setdefault("x", blank)
    y = columns["y"] = columns.get("y", blank)
    if not np.nan_to_num(y).any():  # a 2-D line along x, for which y is often left out
        y = columns["y"] = np.where(np.isnan(x), np.nan, 0.0)
    refuse(np.isnan(x) != np.isnan(y), "only one of x and y is given; give both")
    refuse(np.isnan(x) & np.isnan(columns.get("id", blank)), "no x,y or id; give the station one")
    columns["note"] = columns.get("note", np.full(len(lines), "")).astype(str)
    for name in ("id", "fold"):
        values = columns.get(name, blank)
        if ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
            columns[name] = values.astype(np.int64)
    phase = {name: np.nan_to_num(columns[name]) for name in _PHASE_DECIMALS if name in columns}
    no_band = ~np.less(phase.get("band_low", blank), phase.get("band_high", blank))
    for name in phase.keys() & _DISPERSION:
        refuse(no_band & (phase[name] != 0), f"{name} needs band_low below band_high; give both")
    columns = {name: columns.get(name, blank) for name in COLUMNS} | phase
    statics = xr.Dataset({name: ("station", values) for name, values in columns.items()})
    for name in ("delay", "error"):
        statics[name].attrs["units"] = "s"
    statics.encoding["source"] = os.fspath(path)
    return statics


def station_kinds(path: PathLike, columns: dict[str, np.ndarray]) -> np.ndarray:
    """A table's column kind as "shot" or "receiver", from any of the words that people use."""
    kind = np.array([_KINDS.get(word.lower(), "") for word in columns["kind"]])
    if (lines := columns["line"][kind == ""]).size:
        raise InputError(f"{path}, line {lines[0]}: kind is neither shot nor receiver; correct it")
    return kind


def as_statics(statics: TableSource) -> xr.Dataset:
    """A statics result as it is, or the table at a path."""
    if isinstance(statics, str | os.PathLike):
        return read_statics(statics)
    if not isinstance(statics, xr.Dataset) or not {"kind", "delay"} <= set(statics.variables):
        raise InputError("the statics have no kind and delay; give a statics result or a table")
    return statics
