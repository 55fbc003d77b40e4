"""Velocities and horizons, from any of the forms in which users have them."""

from __future__ import annotations

import numbers
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning, InputError
from stackpower.files.rsf_table import is_rsf_table
from stackpower.files.text import read_columns
from stackpower.files.traces import in_seconds, name_of, open_data, time_dimension
from stackpower.survey import groups, points
from stackpower.survey.geometry import Geometry
from stackpower.survey.headers import header
from stackpower.survey.units import Warn, velocity_factor

Columns = dict[str, np.ndarray]
# The columns that can say where a pick lies, in order of preference.
_PLACES = (("iline", "xline"), ("x", "y"), ("cdp",), ("x",), ("xline",), ("iline",), ("y",))
_ALIASES = {"t": "time", "t0": "time", "twt": "time", "tnmo": "time", "v": "velocity"}
_ALIASES |= {"vel": "velocity", "vrms": "velocity", "vnmo": "velocity", "vstack": "velocity"}
_ALIASES |= {"cmp": "cdp", "inline": "iline", "crossline": "xline", "midpoint": "x"}
_LONGEST_RECORD = 30  # seconds; a later pick must be in milliseconds
_MOST_GRID_VALUES = 2**23  # a velocity grid is thinned to this many values, which take 32 MB
# Picks that span under this share of the bins' extent are refused, as probably km against metres.
_LEAST_COVER = 0.002


@dataclass(frozen=True)
class Field:
    """Functions of time that were picked at some places, and their interpolation to the bins."""

    rows: np.ndarray  # (place, time)
    index: np.ndarray  # (bin, k): the k picked places from which each bin is interpolated
    weight: np.ndarray  # (bin, k): their shares, which sum to 1

    def at(self, bins: np.ndarray) -> np.ndarray:
        """A row for each of `bins`, or a single row where one function serves them all."""
        if len(self.rows) == 1:
            return self.rows
        return np.einsum("bk,bkt->bt", self.weight[bins], self.rows[self.index[bins]])


def _warn(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=3)


def velocity_field(
    given: Any, traces: xr.Dataset, geometry: Geometry, time: np.ndarray, warn: Warn = _warn
) -> Field:
    """NMO velocity at `time` in each bin: linear between picks, and constant beyond them."""
    name, columns = _velocity_columns(given, traces.attrs.get("length_unit"))
    picked, velocity = columns.pop("time"), columns.pop("velocity")
    if not (np.isfinite(picked).all() and np.isfinite(velocity).all() and (velocity > 0).all()):
        raise InputError(f"{name}: velocities must be positive numbers; mend or drop the others")
    _check_seconds(name, picked, float(traces["time"][-1]))
    factor = velocity_factor(name, velocity, traces, geometry, warn)
    place, index, weight = _blend(name, columns, len(velocity), traces, geometry)
    rows = np.empty((place.max() + 1, len(time)), np.float32)
    if velocity.ndim == 2:  # a grid, with a function at each place
        first = np.unique(place, return_index=True)[1]
        if len(first) < len(place) and not np.array_equal(velocity[first][place], velocity):
            raise InputError(f"{name} is a map, but the traces are a line; give one row of it")
        order = np.argsort(picked)
        for row, function in zip(place, velocity, strict=True):
            rows[row] = factor * np.interp(time, picked[order], function[order])
        return Field(rows, index, weight)
    order = np.lexsort((picked, place))
    clash = (np.diff(place[order]) == 0) & (np.diff(picked[order]) == 0)
    if (clash := clash & (np.diff(velocity[order]) != 0)).any():
        raise InputError(
            f"{name} has two velocities at {picked[order][1:][clash][0]:g} s; "
            "drop one, or add a column cdp or x"
        )
    for row, picks in enumerate(np.split(order, np.flatnonzero(np.diff(place[order])) + 1)):
        rows[row] = factor * np.interp(time, picked[picks], velocity[picks])
    return Field(rows, index, weight)


def horizon_times(
    given: Any, traces: xr.Dataset, geometry: Geometry, time: np.ndarray
) -> np.ndarray:
    """The horizon's time in each bin."""
    unit = traces.attrs.get("length_unit")
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        name, columns = "horizon=", _mapping_columns("horizon=", given, "cdp", "time")
    elif _is_table(given):
        name, columns = str(given), _table_columns(given, ("time",), unit)
    else:
        name, columns = _grid_columns(given, "horizon=", "time")
    is_null = columns["time"] < min(time[0], 0) - _LONGEST_RECORD  # such as -999.25
    if is_null.any():
        _warn(f"{name}: {is_null.sum()} times such as {columns['time'][is_null][0]:g} are skipped")
    if not (picked := np.isfinite(columns["time"]) & ~is_null).any():
        raise InputError(f"{name} holds no times; check horizon=")
    columns = {word: values[picked] for word, values in columns.items()}
    _check_seconds(name, columns["time"], float(time[-1]))
    place, index, weight = _blend(name, columns, int(picked.sum()), traces, geometry)
    if len(place) > 1 and not place.any():
        raise InputError(f"{name} does not say where its times lie; add a column cdp or x")
    times = np.bincount(place, columns["time"]) / np.bincount(place)
    return np.sum(times[index] * weight, axis=1)


def _velocity_columns(given: Any, length_unit: str | None) -> tuple[str, Columns]:
    """A row for each pick; from a grid, a row for each place with all its velocities."""
    if isinstance(given, str) and given.lower() == "auto":
        raise InputError("velocity=auto is only for programs that find statics; give velocities")
    if isinstance(given, str) and not os.path.exists(given):
        try:
            pairs = [[float(word) for word in pair.split(":")] for pair in given.split(",")]
            time, velocity = np.array([[0, *pairs[0]]] if np.size(pairs) == 1 else pairs).T
        except ValueError:
            raise InputError(
                f"velocity={given} is no file, number or list like 0.5:1800,1.2:2400; check it"
            ) from None
        return "velocity=", {"time": time, "velocity": velocity}
    if isinstance(given, numbers.Real):
        given = {0.0: given}
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        return "velocity=", _mapping_columns("velocity=", given, "time", "velocity")
    if _is_table(given):
        return str(given), _table_columns(given, ("time", "velocity"), length_unit)
    return _grid_columns(given, "velocity=", "velocity")


def _is_table(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike):
        return False
    return Path(given).suffix.lower() not in (".rsf", ".h") or is_rsf_table(given)


def _table_columns(path: Any, required: tuple[str, ...], length_unit: str | None) -> Columns:
    places = ("cdp", "x", "y", "iline", "xline")
    return read_columns(
        path, required, places, aliases=_ALIASES, seconds=("time",), length_unit=length_unit
    )


def _mapping_columns(name: str, given: Mapping[Any, Any], key: str, value: str) -> Columns:
    try:
        keys, values = np.array(list(given.items()), float).T
    except (TypeError, ValueError):
        raise InputError(f"{name} must map each {key} to a {value}; give plain numbers") from None
    return {key: keys, value: values}


def _grid_columns(given: Any, parameter: str, value: str) -> tuple[str, Columns]:
    """A row for each place of an RSF file or DataArray. Velocities share their one time axis."""
    dataset = open_data(given)
    name = str(dataset.encoding.get("source") or parameter)
    array = dataset["data"].squeeze(drop=True)
    words = {time_dimension(array): "time"} if value == "velocity" and array.ndim else {}
    lateral = [dim for dim in array.dims if dim not in words]
    if len(lateral) > 2 or not all(dim in array.coords for dim in array.dims):
        raise InputError(f"{name} needs coordinates on at most two lateral axes; check {parameter}")
    for dim, usual in zip(lateral[::-1], "xy", strict=False):
        word = _ALIASES.get(str(dim).lower(), str(dim).lower())
        words[dim] = word if any(word in place for place in _PLACES) else usual
    array = _thinned(array, lateral).transpose(*lateral, ...)
    grids = np.meshgrid(*(array[dim].values.astype(float) for dim in lateral), indexing="ij")
    columns = {words[dim]: grid.ravel() for dim, grid in zip(lateral, grids, strict=True)}
    if value == "time":
        return name, columns | {"time": array.values.astype(float).ravel()}
    time = in_seconds(array[array.dims[-1]]) if array.ndim else np.zeros(1)
    return name, columns | {"time": time, value: array.values.reshape(-1, len(time))}


def _thinned(array: xr.DataArray, lateral: list[Any]) -> xr.DataArray:
    """Evenly fewer places of a huge grid, with its edges. Velocities change slowly along it."""
    if array.size <= _MOST_GRID_VALUES or array.ndim == len(lateral):
        return array
    share = (_MOST_GRID_VALUES / array.size) ** (1 / max(len(lateral), 1))
    kept = {
        dim: np.linspace(0, array.sizes[dim] - 1, max(int(share * array.sizes[dim]), 2))
        for dim in lateral
    }
    return array.isel({dim: np.rint(places).astype(int) for dim, places in kept.items()})


def _check_seconds(name: str, times: np.ndarray, end: float) -> None:
    if times.max() > max(_LONGEST_RECORD, 5 * end):
        raise InputError(
            f"{name}: a time of {times.max():g} is far past the record's {end:g} s; "
            "give times in seconds, before velocities"
        )


def _blend(
    name: str, columns: Columns, count: int, traces: xr.Dataset, geometry: Geometry
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The place of each of `count` rows; and each bin's places, with their weights."""
    bins = len(geometry.bin_x)
    varied = {word for word, values in columns.items() if np.ptp(values)}
    words = next((words for words in _PLACES if varied.issuperset(words)), None)
    if words is None:
        return np.zeros(count, int), np.zeros((bins, 1), int), np.ones((bins, 1))
    if words == ("x", "y") and not geometry.is_3d:
        words = ("x",) if np.ptp(geometry.bin_x) >= np.ptp(geometry.bin_y) else ("y",)
    places, place = np.unique(np.c_[*(columns[w] for w in words)], axis=0, return_inverse=True)
    wanted = np.c_[*(_bin_values(word, traces, geometry) for word in words)]
    for word, ours, theirs in zip(words, places.T, wanted.T, strict=True):
        overlap = min(ours.max(), theirs.max()) - max(ours.min(), theirs.min())
        if overlap < 0 or np.ptp(ours) < _LEAST_COVER * np.ptp(theirs) or not np.ptp(theirs):
            raise InputError(
                f"{name} covers {word} {ours.min():g} to {ours.max():g}, but the bins of "
                f"{name_of(traces)} lie at {theirs.min():g} to {theirs.max():g}; make them agree"
            )
    if len(words) == 2:
        return place.ravel(), *points.triangle_weights(places @ [1, 1j], wanted @ [1, 1j])
    between = np.interp(wanted[:, 0], places[:, 0], np.arange(len(places)))
    left = np.minimum(between.astype(int), len(places) - 2)
    return place.ravel(), np.c_[left, left + 1], np.c_[left + 1 - between, between - left]


def _bin_values(word: str, traces: xr.Dataset, geometry: Geometry) -> np.ndarray:
    if word in ("x", "y"):
        return geometry.bin_x if word == "x" else geometry.bin_y
    seismic = geometry.bin >= 0
    return np.mean(groups.limits(header(traces, word)[seismic], geometry.bin[seismic]), axis=0)
