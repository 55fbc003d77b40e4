"""The layer table, a row a knot, and the table of picks from which one can be made."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.text import PathLike, read_columns, write_csv
from stackpower.layers.model import Layer, Model, crossing

COLUMNS = ("layer", "velocity", "x", "z")
ERRORS = ("velocity_error", "z_error")
_SPEEDS = ("stacking", "interval")
_LONGEST_TIME = 30.0  # seconds; more than any reflection record


def read_layers(path: PathLike) -> xr.Dataset:
    """Read a layer table into `layer`, `velocity`, `x` and `z` on the dimension `knot`.

    A row is a knot of a layer's base, and layers count from 1 at the top. Rows may come in any
    order, and a layer's velocity need stand on only one of them. Lengths are in the data's unit.
    """
    columns = _read(path)
    table = layer_table(_layers(columns, "z", "velocity", os.fspath(path)))
    order = np.lexsort((columns["x"], columns["layer"]))
    for name in ERRORS:
        if name in columns:
            table[name] = "knot", columns[name][order]
    table.encoding["source"] = os.fspath(path)
    return table


def write_layers(layers: xr.Dataset, path: PathLike) -> None:
    """Write a layer table, or the one in an inversion's result, as CSV, whole or not at all.

    The columns are layer, velocity, x and z, then velocity_error and z_error where known.
    """
    as_model(layers)
    columns = {"layer": np.asarray(layers["layer"]).astype(int).tolist()}
    for name, digits in zip((*COLUMNS[1:], *ERRORS), (8, 12, 10, 3, 3), strict=True):
        if name in layers:
            columns[name] = [float(f"{value:.{digits}g}") for value in np.asarray(layers[name])]
    write_csv(path, columns)


def layer_table(model: Model) -> xr.Dataset:
    columns = {"layer": np.repeat(np.arange(len(model)) + 1, [len(layer.x) for layer in model])}
    for name in COLUMNS[1:]:
        columns[name] = np.concatenate([getattr(layer, name) for layer in model])
    return xr.Dataset({name: ("knot", values) for name, values in columns.items()})


def as_model(table: Any) -> Model:
    """The model in a file, or in a Dataset, DataFrame or dictionary with the table's columns."""
    name = name_of_table(table)
    columns = _read(table) if _is_path(table) else _columns(table, COLUMNS, name)
    return _layers(columns, "z", "velocity", name)


def as_picks(table: Any) -> tuple[Model, bool]:
    """Picks as layers whose `z` is zero-offset time, and whether their velocities are stacking."""
    name = name_of_table(table)
    if _is_path(table):
        columns = read_columns(
            table,
            ("layer", "x", "t0"),
            _SPEEDS,
            blank=_SPEEDS,
            seconds=("t0",),
            aliases={"time": "t0", "twt": "t0", "vrms": "stacking", "vint": "interval"},
        )
    else:
        speeds = [word for word in _SPEEDS if word in table]
        columns = _columns(table, ("layer", "x", "t0", *speeds), name)
    speeds = [word for word in _SPEEDS if word in columns]
    if len(speeds) != 1:
        raise InputError(f"{name} needs one column of velocities; head it stacking or interval")
    if not ((columns["t0"] > 0) & (columns["t0"] < _LONGEST_TIME)).all():
        raise InputError(
            f"{name}: t0 is not between 0 and {_LONGEST_TIME:g} s; give two-way seconds, "
            'or head the column "t0 (ms)"'
        )
    return _layers(columns, "t0", speeds[0], name), speeds == ["stacking"]


def name_of_table(table: Any) -> str:
    if _is_path(table):
        return os.fspath(table)
    return str(getattr(table, "encoding", {}).get("source", "the table"))


def _is_path(table: Any) -> bool:
    return isinstance(table, str | os.PathLike)


def _read(path: PathLike) -> dict[str, np.ndarray]:
    return read_columns(path, COLUMNS, ERRORS, blank=("velocity", *ERRORS), aliases={"depth": "z"})


def _columns(table: Any, names: tuple[str, ...], name: str) -> dict[str, np.ndarray]:
    try:
        arrays = np.broadcast_arrays(*(np.asarray(table[word], float).ravel() for word in names))
    except (KeyError, IndexError, TypeError, ValueError):
        arrays = (np.empty(0),)
    if not arrays[0].size:
        raise InputError(f"{name} needs numbers in equally long columns {', '.join(names)}")
    return dict(zip(names, arrays, strict=True))


def _layers(columns: Mapping[str, np.ndarray], height: str, speed: str, name: str) -> Model:
    number, x, z, velocity = (columns[word] for word in ("layer", "x", height, speed))

    def refuse(rows: np.ndarray, fault: str) -> None:
        if rows.any():
            row = rows.argmax()
            where = f"line {columns['line'][row]}" if "line" in columns else f"row {row + 1}"
            raise InputError(f"{name}, {where}: {fault}")

    refuse(~np.isfinite(number + x + z), f"layer, x or {height} is no number; give one")
    refuse((number < 1) | (number % 1 != 0), "layers count in whole numbers from 1; renumber it")
    refuse((velocity <= 0) | np.isinf(velocity), "the velocity is not positive; correct it")
    model = []
    for index in range(1, len(np.unique(number)) + 1):
        rows = np.flatnonzero(number == index)
        if not len(rows):
            raise InputError(f"{name} has no layer {index}; number the layers from 1 with no gap")
        rows = rows[np.argsort(x[rows], kind="stable")]
        twice = np.isin(np.arange(len(x)), rows[1:][np.diff(x[rows]) == 0])
        refuse(twice, f"layer {index} already has a knot at this x; remove one")
        given = rows[~np.isnan(velocity[rows])]
        if not len(given):
            raise InputError(f"{name}: layer {index} has no velocity; give it one")
        model.append(Layer(x[rows], z[rows], np.interp(x[rows], x[given], velocity[given])))
    if crossed := crossing(tuple(model)):
        raise InputError(
            f"{name}: the base of layer {crossed[0] + 1} rises above that of layer {crossed[0]} "
            f"near x={crossed[1]:.7g}; {height} counts down, and more knots can hold a spline back"
        )
    return tuple(model)
