"""The layer table, a row a knot, and the table of picks from which one can be made."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.text import PathLike, read_columns, write_csv
from stackpower.layers.model import (
    Layer,
    Model,
    bases,
    between_knots,
    mean_velocity,
    top_and_base,
    with_gradient,
)

COLUMNS = ("layer", "velocity", "x", "z")
ERRORS = ("velocity_error", "z_error", "gradient_error")
# Optional columns with one value per layer. A table has each only if some value is not zero.
FORMS = ("gradient", "segments")
# Significant digits of the columns after `layer`, in the order in which they are written.
_DIGITS = {"velocity": 8, "x": 12, "z": 10, "velocity_error": 3, "z_error": 3}
_DIGITS |= {"gradient": 8, "gradient_error": 3, "segments": 1}
_STEEPEST = 10  # largest factor by which a gradient may change the velocity across a layer
_SPEEDS = ("stacking", "interval")
_LONGEST_TIME = 30.0  # seconds; more than any reflection record


def read_layers(path: PathLike) -> xr.Dataset:
    """Read a layer table into `layer`, `velocity`, `x` and `z` on the dimension `knot`.

    A row is a knot of a layer's base, and layers count from 1 at the top. Rows may come in any
    order, and a layer's velocity need stand on only one of them. Lengths are in the data's unit.
    A `gradient` is the rise of velocity with depth, and `velocity` is then the layer's thickness
    over its vertical time. Where `segments` is 1, each knot's velocity holds halfway to the next.
    """
    columns = _read(path)
    table = layer_table(_layers(columns, "z", os.fspath(path)))
    order = np.lexsort((columns["x"], columns["layer"]))
    for name in (*ERRORS, "gradient"):
        if name in columns and name not in table:
            table[name] = "knot", columns[name][order]
    table.encoding["source"] = os.fspath(path)
    return table


def write_layers(layers: xr.Dataset, path: PathLike) -> None:
    """Write a layer table, or the one in an inversion's result, as CSV, whole or not at all.

    The columns are layer, velocity, x and z, then those of velocity_error, z_error, gradient,
    gradient_error and segments that the table has.
    """
    as_model(layers)
    columns = {"layer": np.asarray(layers["layer"]).astype(int).tolist()}
    for name, digits in _DIGITS.items():
        if name in layers:
            columns[name] = [float(f"{value:.{digits}g}") for value in np.asarray(layers[name])]
    write_csv(path, columns)


def layer_table(model: Model) -> xr.Dataset:
    speeds = [mean_velocity(model[:count], layer.x) for count, layer in enumerate(model, 1)]
    numbers = np.repeat(np.arange(len(model)), [len(layer.x) for layer in model])
    columns = {"layer": numbers + 1, "velocity": np.concatenate(speeds)}
    for name in ("x", "z"):
        columns[name] = np.concatenate([getattr(layer, name) for layer in model])
    forms = np.array([(layer.gradient, layer.stepped) for layer in model], float)[numbers]
    columns |= {name: values for name, values in zip(FORMS, forms.T, strict=True) if values.any()}
    return xr.Dataset({name: ("knot", values) for name, values in columns.items()})


def as_model(table: Any) -> Model:
    """The model in a file, or in a Dataset, DataFrame or dictionary with the table's columns."""
    name = name_of_table(table)
    columns = _read(table) if _is_path(table) else _columns(table, COLUMNS, FORMS, name)
    return _layers(columns, "z", name)


def as_picks(table: Any) -> tuple[Model, str | None]:
    """Picks as layers whose `z` is zero-offset time, and the kind of their velocities, if any."""
    name = name_of_table(table)
    if _is_path(table):
        columns = read_columns(
            table,
            ("layer", "x", "t0"),
            (*_SPEEDS, "velocity"),
            blank=(*_SPEEDS, "velocity"),
            seconds=("t0",),
            aliases={"time": "t0", "twt": "t0", "vrms": "stacking", "vint": "interval"},
        )
    else:
        columns = _columns(table, ("layer", "x", "t0"), (*_SPEEDS, "velocity"), name)
    speeds = [word for word in _SPEEDS if word in columns]
    if len(speeds) > 1 or ("velocity" in columns and not speeds):
        raise InputError(f"{name} needs one column of velocities; head it stacking or interval")
    if not ((columns["t0"] > 0) & (columns["t0"] < _LONGEST_TIME)).all():
        raise InputError(
            f"{name}: t0 is not between 0 and {_LONGEST_TIME:g} s; give two-way seconds, "
            'or head the column "t0 (ms)"'
        )
    kind = speeds[0] if speeds else None
    columns["velocity"] = columns[kind] if kind else np.ones(len(columns["x"]))
    return _layers(columns, "t0", name), kind


def name_of_table(table: Any) -> str:
    if _is_path(table):
        return os.fspath(table)
    return str(getattr(table, "encoding", {}).get("source", "the table"))


def _is_path(table: Any) -> bool:
    return isinstance(table, str | os.PathLike)


def _read(path: PathLike) -> dict[str, np.ndarray]:
    optional = (*ERRORS, *FORMS)
    return read_columns(
        path, COLUMNS, optional, blank=("velocity", *optional), aliases={"depth": "z"}
    )


def _columns(
    table: Any, names: tuple[str, ...], optional: tuple[str, ...], name: str
) -> dict[str, np.ndarray]:
    try:
        names += tuple(word for word in optional if word in table)
        arrays = np.broadcast_arrays(*(np.asarray(table[word], float).ravel() for word in names))
    except (KeyError, IndexError, TypeError, ValueError):
        arrays = (np.empty(0),)
    if not arrays[0].size:
        raise InputError(f"{name} needs numbers in equally long columns {', '.join(names)}")
    return dict(zip(names, arrays, strict=True))


def _layers(columns: Mapping[str, np.ndarray], height: str, name: str) -> Model:
    number, x, z, velocity = (columns[word] for word in ("layer", "x", height, "velocity"))

    def refuse(rows: np.ndarray, fault: str) -> None:
        if rows.any():
            row = rows.argmax()
            where = f"line {columns['line'][row]}" if "line" in columns else f"row {row + 1}"
            raise InputError(f"{name}, {where}: {fault}")

    refuse(~np.isfinite(number + x + z), f"layer, x or {height} is no number; give one")
    refuse((number < 1) | (number % 1 != 0), "layers count in whole numbers from 1; renumber it")
    refuse((velocity <= 0) | np.isinf(velocity), "the velocity is not positive; correct it")
    model: Model = ()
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
        layer = Layer(x[rows], z[rows], np.interp(x[rows], x[given], velocity[given]))
        gradient, segments = (_one_value(columns, word, rows, name) for word in FORMS)
        if segments not in (0, 1):
            raise InputError(f"{name}: segments is {segments:g} in layer {index}; give 0 or 1")
        layer = replace(layer, stepped=bool(segments))
        if model and _is_nowhere_beneath(model, layer):
            raise InputError(
                f"{name}: the base of layer {index} is everywhere above that of layer {index - 1}; "
                f"{height} counts down, and layers from the top"
            )
        model = (*model, _graded((*model, layer), gradient, name) if gradient else layer)
    return model


def _one_value(columns: Mapping[str, np.ndarray], word: str, rows: np.ndarray, name: str) -> float:
    """A layer's entry in a column that holds one value a layer; 0 if it has none."""
    values = np.unique(columns[word][rows]) if word in columns else np.empty(0)
    if len(values := values[~np.isnan(values)]) > 1 or np.isinf(values).any():
        raise InputError(
            f"{name}: layer {columns['layer'][rows[0]]:g} has {word} "
            f"{' and '.join(f'{value:g}' for value in values[:2])}; give it one finite value"
        )
    return float(values.sum())


def _is_nowhere_beneath(above: Model, layer: Layer) -> bool:
    x = between_knots(np.union1d(above[-1].x, layer.x), 16)
    return bool((layer.depth(x) < bases(above, x)[-1] - 1e-9 * np.abs(layer.z).max()).all())


def _graded(model: Model, gradient: float, name: str) -> Layer:
    layer = model[-1]
    top, base = top_and_base(model, layer.x)
    if np.abs(gradient * (base - top) / layer.velocity).max() > np.log(_STEEPEST):
        raise InputError(
            f"{name}: a gradient of {gradient:g} changes the velocity of layer {len(model)} over "
            f"{_STEEPEST}-fold; give it in 1/s, as (m/s)/m or (ft/s)/ft"
        )
    return with_gradient(model, gradient)
