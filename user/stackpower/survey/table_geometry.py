"""Give traces the geometry in a table of stations or of traces."""

from __future__ import annotations

import os

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.geometry_table import STATION_VALUES, TRACE_VALUES, Columns, read_geometry
from stackpower.files.text import PathLike
from stackpower.files.traces import name_of
from stackpower.survey import groups, points
from stackpower.survey.headers import header
from stackpower.survey.matching import nearest_rows
from stackpower.survey.merge import Words, with_words
from stackpower.survey.positions import Positions
from xarray_rsf.words import is_auxiliary

# For each kind of station: its letter in the header words, and the word that holds its id.
_SIDES = {"shot": ("s", "fldr"), "receiver": ("g", "tracf")}
# Rows are matched by position if the table has this share of the headers' positions. Otherwise they
# are matched by id, and the table replaces the positions.
_MATCHED_SHARE = 0.9


def with_table(traces: xr.Dataset, path: PathLike) -> xr.Dataset:
    """`traces` with the header words that the table gives."""
    table = read_geometry(path, traces.attrs.get("length_unit"))
    words: Words = {}
    if "kind" in table:
        for kind in _SIDES:
            if (rows := table["kind"] == kind).any():
                side = {name: values[rows] for name, values in table.items()}
                words |= _station_words(traces, path, side, kind)
    else:
        row = _trace_rows(traces, path, table)
        words = {word: _at(table[word], row) for word in TRACE_VALUES if word in table}
    if not words:
        raise InputError(f"{path} holds no geometry; give x,y,elevation,depth or uphole")
    return with_words(traces, words, str(path))


def _at(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """The column's value at each row, and NaN at row -1."""
    return np.append(column, np.nan)[row]


def _station_words(traces: xr.Dataset, path: PathLike, table: Columns, kind: str) -> Words:
    """The words of one kind of station. Rows are found by position if possible, else by id."""
    side, key = _SIDES[kind]
    values = {
        name: table[name] for name in STATION_VALUES if not np.isnan(table.get(name, np.nan)).all()
    }
    ends, row = Positions.read(traces, side), None
    if "x" in values and len(ends.points) > 1:
        found = nearest_rows(ends.points, values["x"] + 1j * np.nan_to_num(values.get("y", 0)))
        if np.mean(found >= 0) >= _MATCHED_SHARE or "id" not in table:
            row = found[ends.index]
    if row is None:
        if np.isnan(table.get("id", np.nan)).any():
            raise InputError(f"{path}: a {kind} has no id; give each its {key}")
        row = _rows_by_key(path, table, {"id": (table["id"], header(traces, key))}, list(values))
        if kind == "receiver":
            _check_fixed_spread(traces, path, ends, row, len(set(table["id"])))
    if (row < 0).all():
        raise InputError(
            f"no {kind} of {path} is one of {name_of(traces)}, by position or by {key}; "
            "check that both are one survey"
        )
    at = {name: _at(column, row) for name, column in values.items()}
    if "x" in at:
        at.setdefault("y", 0 * at["x"])
    if kind == "receiver" and "depth" in at and "elevation" in at:  # gelev is the geophone's own
        at["elevation"] -= np.nan_to_num(at["depth"])
    names = {"x": "x", "y": "y", "elevation": "elev", "uphole": "ut"}
    names |= {"depth": "depth"} if kind == "shot" else {}
    return {side + word: at[name] for name, word in names.items() if name in at}


def _check_fixed_spread(
    traces: xr.Dataset, path: PathLike, ends: Positions, row: np.ndarray, stations: int
) -> None:
    """Refuse to find receivers by tracf where that is the channel of a spread that moves."""
    used = (row >= 0) & ~is_auxiliary(header(traces, "trid"))
    if not used.any():
        return
    ends, (rows, channel) = ends.among(used), groups.distinct(row[used])
    records = len(groups.distinct(header(traces, "fldr")[used])[0])
    if len(ends.points) > 1:
        interval = np.abs(points.neighbour_steps(ends.points)).mean()
        moves = np.median(ends.boxes(channel)[1]) > interval / 2
    else:
        moves = len(rows) < stations and 1 < records <= np.median(np.bincount(channel))
    if moves:
        raise InputError(
            f"{path} has {stations} receivers, but tracf in {name_of(traces)} counts {len(rows)} "
            "channels, as if the spread moved; give a table of traces (fldr,tracf,sx,gx) or sps=, "
            "or list only the receivers of a fixed spread"
        )


def _trace_rows(traces: xr.Dataset, path: PathLike, table: Columns) -> np.ndarray:
    """Each trace's row, by every column that is no geometry; else the rows are in trace order."""
    count, keys = traces.sizes["trace"], {}
    for name in sorted(table.keys() - {"line", *TRACE_VALUES}):
        if name == "file":
            keys[name] = _file_numbers(traces, path, table[name])
        elif name == "trace":
            # With a fldr or file column, "trace" means the trace within the record.
            within = {"fldr", "file"} & table.keys()
            keys[name] = table[name], header(traces, "tracf") if within else np.arange(count) + 1
        else:
            keys[name] = table[name], header(traces, name)
    if not keys and len(table["line"]) != count:
        raise InputError(
            f"{path} has {len(table['line'])} rows for the {count} traces of {name_of(traces)}; "
            "give a row a trace, or the columns fldr and tracf"
        )
    values = [word for word in TRACE_VALUES if word in table]
    row = _rows_by_key(path, table, keys, values) if keys else np.arange(count)
    if (row < 0).all():
        raise InputError(
            f"no row of {path} has the {' and '.join(keys)} of a trace of {name_of(traces)}; "
            "check those columns, or remove them"
        )
    return row


def _file_numbers(
    traces: xr.Dataset, path: PathLike, names: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A number for the file that each row names, and for the file of each trace."""
    files = traces.encoding.get("files") or [(name_of(traces), traces.sizes["trace"])]
    own, counts = [os.path.basename(name).lower() for name, _ in files], [n for _, n in files]
    if len(set(own)) < len(own) or sum(counts) != traces.sizes["trace"]:
        raise InputError(f"{path}: file names cannot tell these traces apart; use fldr instead")
    number = {os.path.splitext(name)[0]: index for index, name in enumerate(own)}
    number |= {name: index for index, name in enumerate(own)}
    typed = [name.replace("\\", "/").rpartition("/")[2].lower() for name in names]
    for name in typed:
        number.setdefault(name, len(number) + len(own))
    return np.array([number[name] for name in typed]), np.repeat(np.arange(len(own)), counts)


def _rows_by_key(
    path: PathLike,
    table: Columns,
    keys: dict[str, tuple[np.ndarray, np.ndarray]],
    values: list[str],
) -> np.ndarray:
    """Each trace's row, or -1. A key is the table's column and the traces' own word."""
    rows = len(table["line"])
    number = groups.number_rows([np.concatenate(pair).astype(float) for pair in keys.values()])
    row_of_number = np.full(number.max() + 1, -1)
    row_of_number[number[:rows]] = np.arange(rows)
    twin = row_of_number[number[:rows]]
    for name in values:
        if (differs := ~np.isclose(table[name], table[name][twin], 0, 0, equal_nan=True)).any():
            lines = table["line"][differs][0], table["line"][twin[differs][0]]
            raise InputError(
                f"{path}, lines {lines[0]} and {lines[1]} have the same {' and '.join(keys)} but "
                f"another {name}; remove one, or add a column that tells them apart"
            )
    return row_of_number[number[rows:]]
