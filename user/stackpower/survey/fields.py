"""Velocities and horizons, from any of the forms in which users have them."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.text import read_columns
from stackpower.files.traces import name_of, open_data, time_dimension
from stackpower.survey import groups
from stackpower.survey.geometry import Geometry
from stackpower.survey.headers import header

Columns = dict[str, np.ndarray]
# The columns that can say where a pick lies, in order of preference.
_PLACES = (("iline", "xline"), ("x", "y"), ("cdp",), ("x",), ("xline",), ("iline",), ("y",))
_ALIASES = {"t": "time", "t0": "time", "twt": "time", "tnmo": "time", "v": "velocity"}
_ALIASES |= {"vel": "velocity", "vrms": "velocity", "vnmo": "velocity", "vstack": "velocity"}
_ALIASES |= {"cmp": "cdp", "inline": "iline", "crossline": "xline", "midpoint": "x"}
_LONGEST_RECORD = 30  # seconds; a later pick must be in milliseconds
# No rock is slower than 30 m/s or faster than 30 km/s (or kft/s), and a spread is seldom under
# 30 m or over 30 km. So this size divides lengths in metres or feet from those in thousands.
_UNIT_DIVIDE = 30
_LEAST_COVER = 0.002  # of the bins' extent; picks that span less are in km against metres


@dataclass(frozen=True)
class Field:
    """Functions of time that were picked at some places, and their interpolation to the bins."""

    rows: np.ndarray  # (place, time)
    index: np.ndarray  # (bin, k): the places between which each bin lies
    weight: np.ndarray  # (bin, k): their shares, which sum to 1

    def at(self, bins: np.ndarray) -> np.ndarray:
        """A row for each of `bins`, or a single row where one function serves them all."""
        if len(self.rows) == 1:
            return self.rows
        return np.einsum("bk,bkt->bt", self.weight[bins], self.rows[self.index[bins]])


def velocity_field(given: Any, traces: xr.Dataset, geometry: Geometry, time: np.ndarray) -> Field:
    """NMO velocity at `time` in each bin: linear between picks, and constant beyond them."""
    name, columns = _velocity_columns(given)
    picked, velocity = columns["time"], columns["velocity"]
    if not (np.isfinite(picked).all() and np.isfinite(velocity).all() and (velocity > 0).all()):
        raise InputError(f"{name}: velocities must be positive numbers; mend or drop the others")
    _check_seconds(name, picked, float(traces["time"][-1]))
    velocity = velocity * _unit_ratio(name, velocity, geometry, traces)
    place, index, weight = _blend(name, columns, traces, geometry)
    order = np.lexsort((picked, place))
    clash = (np.diff(place[order]) == 0) & (np.diff(picked[order]) == 0)
    if (clash := clash & (np.diff(velocity[order]) != 0)).any():
        raise InputError(
            f"{name} has two velocities at {picked[order][1:][clash][0]:g} s; "
            "drop one, or add a column cdp or x"
        )
    functions = np.split(order, np.flatnonzero(np.diff(place[order])) + 1)
    rows = np.array([np.interp(time, picked[rows], velocity[rows]) for rows in functions])
    return Field(rows, index, weight)


def horizon_times(
    given: Any, traces: xr.Dataset, geometry: Geometry, time: np.ndarray
) -> np.ndarray:
    """The horizon's time in each bin."""
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        name, columns = "horizon=", _mapping_columns("horizon=", given, "cdp", "time")
    elif _is_table(given):
        name, columns = str(given), _table_columns(given, ("time",))
    else:
        name, columns = _grid_columns(given, "horizon=", "time")
    if not (picked := np.isfinite(columns["time"])).any():
        raise InputError(f"{name} holds no times; check horizon=")
    columns = {word: values[picked] for word, values in columns.items()}
    _check_seconds(name, columns["time"], float(time[-1]))
    place, index, weight = _blend(name, columns, traces, geometry)
    if len(place) > 1 and not place.any():
        raise InputError(f"{name} does not say where its times lie; add a column cdp or x")
    times = np.bincount(place, columns["time"]) / np.bincount(place)
    return np.sum(times[index] * weight, axis=1)


def _velocity_columns(given: Any) -> tuple[str, Columns]:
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
        return str(given), _table_columns(given, ("time", "velocity"))
    return _grid_columns(given, "velocity=", "velocity")


def _is_table(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) and Path(given).suffix.lower() not in (".rsf", ".h")


def _table_columns(path: Any, required: tuple[str, ...]) -> Columns:
    places = ("cdp", "x", "y", "iline", "xline")
    return read_columns(path, required, places, aliases=_ALIASES, seconds=("time",))


def _mapping_columns(name: str, given: Mapping[Any, Any], key: str, value: str) -> Columns:
    try:
        keys, values = np.array(list(given.items()), float).T
    except (TypeError, ValueError):
        raise InputError(f"{name} must map each {key} to a {value}; give plain numbers") from None
    return {key: keys, value: values}


def _grid_columns(given: Any, parameter: str, value: str) -> tuple[str, Columns]:
    """A row for each sample of an RSF file or DataArray."""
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
    columns = {"time": np.zeros(array.size), value: array.values.astype(float).ravel()}
    for dim, word in words.items():
        columns[word] = array[dim].broadcast_like(array).values.astype(float).ravel()
        if word == "time" and array[dim].attrs.get("units") == "ms":
            columns[word] /= 1000
    return name, columns


def _check_seconds(name: str, times: np.ndarray, end: float) -> None:
    if times.max() > max(_LONGEST_RECORD, 5 * end):
        raise InputError(
            f"{name}: a time of {times.max():g} is far past the record's {end:g} s; "
            "give times in seconds, before velocities"
        )


def _unit_ratio(name: str, velocity: np.ndarray, geometry: Geometry, traces: xr.Dataset) -> float:
    """The factor that brings velocities to the offsets' unit: 1000, 0.001 or 1."""
    far_offset = float(geometry.offset.max())
    if not far_offset:
        raise InputError(f"{name_of(traces)} has no offsets for {name}; set the offset word")
    if velocity.max() < _UNIT_DIVIDE < far_offset:
        return 1000
    # Offsets are in km if, taken as metres, the wave would cross the spread within five samples.
    if velocity.min() > _UNIT_DIVIDE > far_offset and far_offset / velocity.min() < 5 * np.ptp(
        traces["time"].values[:2]
    ):
        return 0.001
    return 1


def _blend(
    name: str, columns: Columns, traces: xr.Dataset, geometry: Geometry
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The place of each row; and for each bin, the places that it blends and their weights."""
    bins, count = len(geometry.bin_x), len(columns["time"])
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
        return place.ravel(), *_blend_on_map(places, wanted)
    between = np.interp(wanted[:, 0], places[:, 0], np.arange(len(places)))
    left = np.minimum(between.astype(int), len(places) - 2)
    return place.ravel(), np.c_[left, left + 1], np.c_[left + 1 - between, between - left]


def _blend_on_map(places: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Linear within triangles of places, and the nearest place outside them."""
    from scipy.spatial import Delaunay, KDTree, QhullError

    places, wanted = places - places[0], wanted - places[0]
    index = np.repeat(KDTree(places).query(wanted)[1][:, None], 3, axis=1)
    weight = np.full(index.shape, 1 / 3)
    try:
        mesh = Delaunay(places)
    except QhullError:  # the places lie in a line
        return index, weight
    triangle = mesh.find_simplex(wanted)
    inside = triangle >= 0
    transform = mesh.transform[triangle[inside]]
    shares = np.einsum("bij,bj->bi", transform[:, :2], wanted[inside] - transform[:, 2])
    index[inside] = mesh.simplices[triangle[inside]]
    weight[inside] = np.c_[shares, 1 - shares.sum(axis=1)]
    return index, weight


def _bin_values(word: str, traces: xr.Dataset, geometry: Geometry) -> np.ndarray:
    if word in ("x", "y"):
        return geometry.bin_x if word == "x" else geometry.bin_y
    seismic = geometry.bin >= 0
    return np.mean(groups.limits(header(traces, word)[seismic], geometry.bin[seismic]), axis=0)
