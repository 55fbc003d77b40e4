"""The statics table: a row a station, as CSV."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.text import PathLike, read_columns, write_csv

COLUMNS = ("kind", "id", "x", "y", "delay", "error", "fold", "confidence", "note")
_DECIMALS = {"x": 6, "y": 6, "delay": 8, "error": 8, "confidence": 4}
_LARGEST_DELAY = 1.0  # seconds; more than any near surface gives
_KINDS = dict.fromkeys(("shot", "shots", "source", "src", "s"), "shot")
_KINDS |= dict.fromkeys(("receiver", "receivers", "geophone", "rec", "r", "g"), "receiver")


def write_statics(statics: xr.Dataset, path: PathLike) -> None:
    """Write the stations of a statics result as CSV, whole or not at all.

    The columns are kind, id, x, y, delay, error, fold, confidence and note. Delays and errors
    are in seconds, and a positive delay means that the station's traces are late.
    """
    statics = as_statics(statics)
    columns = {name: statics[name].values for name in COLUMNS if name in statics.variables}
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
        [name for name in COLUMNS if name not in ("kind", "delay")],
        words=("kind", "note"),
        blank=("id", "x", "y", "error", "fold", "confidence"),
        seconds=("delay", "error"),
    )
    lines = columns.pop("line")

    def refuse(rows: np.ndarray, fault: str) -> None:
        if rows.any():
            raise InputError(f"{path}, line {lines[rows][0]}: {fault}")

    kind = columns["kind"] = np.array([_KINDS.get(word.lower(), "") for word in columns["kind"]])
    refuse(kind == "", "kind is neither shot nor receiver; correct it")
    refuse(
        np.abs(columns["delay"]) > _LARGEST_DELAY,
        f"a delay over {_LARGEST_DELAY:g} s looks like milliseconds; give seconds, "
        'or head the column "delay (ms)"',
    )
    blank = np.full(len(lines), np.nan)
    x = columns.setdefault("x", blank)
    y = columns["y"] = columns.get("y", blank)
    if not np.nan_to_num(y).any():  # a line along x, whose y people leave out
        y = columns["y"] = np.where(np.isnan(x), np.nan, 0.0)
    refuse(np.isnan(x) != np.isnan(y), "only one of x and y is given; give both")
    refuse(np.isnan(x) & np.isnan(columns.get("id", blank)), "no x,y or id; give the station one")
    columns["note"] = columns.get("note", np.full(len(lines), "")).astype(str)
    for name in ("id", "fold"):
        values = columns.get(name, blank)
        if ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
            columns[name] = values.astype(np.int64)
    statics = xr.Dataset({name: ("station", columns.get(name, blank)) for name in COLUMNS})
    for name in ("delay", "error"):
        statics[name].attrs["units"] = "s"
    statics.encoding["source"] = os.fspath(path)
    return statics


def as_statics(statics: Any) -> xr.Dataset:
    """A statics result as it is, or the table at a path."""
    if isinstance(statics, str | os.PathLike):
        return read_statics(statics)
    if not isinstance(statics, xr.Dataset) or not {"kind", "delay"} <= set(statics.variables):
        raise InputError("the statics have no kind and delay; give a statics result or a table")
    return statics
