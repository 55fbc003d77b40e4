"""Headers for a regular cube of shot or CMP gathers, made from its axes."""

from __future__ import annotations

import os
import re
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.tfile import is_binned, sorter_of
from stackpower.files.traces import open_data
from stackpower.survey.options import StationOptions

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8}
# The gather interval must be at least the offset step over the first limit, and at most the spread
# length times the second. Otherwise the two axes cannot be distances in one unit.
_MOST_GATHERS_AN_OFFSET_STEP = {"shot": 10, "cmp": 100}
_MOST_SPREADS_A_GATHER_STEP = 20
# Axis labels that count traces or records, and so are not distances.
_COUNTERS = r"fldr|ffid|ep|tracf|tracl|tracr|cdpt|channel|record"
_MEANINGS = {
    "half": r"half|^h$",
    "full": r"full",
    "offset": r"offset",
    "cmp": r"mid|cmp|cdp",
    "shot": r"shot|source|^sx?$|^fldr$|^ep$",
    "receiver": r"receiver|geophone|^gx?$",
}


def cube_headers(
    array: xr.DataArray,
    dims: list[Any],
    options: StationOptions,
    name: str,
    guesses: dict[str, str],
) -> dict[str, np.ndarray]:
    """sx, gx, offset and perhaps cdp, in the gather axis's unit.

    Each guess adds a warning to `guesses`, under the name of the parameter that would settle it.
    """
    dims = [dim for dim in dims if array.sizes[dim] > 1] if len(dims) > 2 else dims
    if len(dims) != 2:
        raise InputError(
            f"{name} has no trace headers and is not a cube of time, offset and shot or "
            f"midpoint; {_tfile_advice(array)}"
        )
    meanings = [_meaning(array[dim]) for dim in dims]
    swapped = meanings[0] in ("half", "full", "offset", "receiver") or (
        meanings[1] in ("shot", "cmp") and not meanings[0]
    )
    (gathers, within), (kind, measure) = (
        (dims[::-1], meanings[::-1]) if swapped else (dims, meanings)
    )
    for number, dim in zip((3, 2), dims, strict=True):
        if array.sizes[dim] > 1 and (dim == gathers or options.offset is None):
            _check_distances(array, dim, number, name)
    kind = options.cube or kind
    if kind not in ("shot", "cmp"):
        raise InputError(
            f"{name}: the label of axis 3 ({gathers}) does not say what its gathers are; "
            f"give cube=shot or cube=cmp, or {_tfile_advice(array)}"
        )
    place = array[gathers].values.astype(float)
    if options.offset is None:
        inner_axis = np.tile(array[within].values.astype(float), (len(place), 1))
    else:
        shape = (array.sizes[dims[0]], array.sizes[dims[1]])
        inner_axis = read_offsets(options.offset, shape, name, swapped)
        measure = measure if measure in ("half", "full") else ""
    units = [_METRES.get(str(array[d].attrs.get("units", "")).lower()) for d in (gathers, within)]
    if units[0] and units[1]:
        inner_axis = inner_axis * units[1] / units[0]
    if measure == "receiver" and kind == "shot" and options.half is None:
        offset = inner_axis - place[:, None]
    else:
        offset = inner_axis * (2 if _is_half(measure, within, options, name, guesses) else 1)
    _check_steps(place, np.unique(offset[np.ptp(offset, axis=1).argmax()]), kind, name)
    if kind == "cmp" and options.offset is None:
        offset += _stagger(array, place, offset[0], options, name, guesses)[:, None]
    shot = place[:, None] - offset * (0.5 if kind == "cmp" else 0)
    words = {"sx": shot, "gx": shot + offset, "offset": offset}
    if kind == "cmp":
        words["cdp"] = np.broadcast_to(np.arange(1, len(place) + 1)[:, None], offset.shape)
    return {word: (values.T if swapped else values).ravel() for word, values in words.items()}


def read_offsets(
    given: Any, shape: tuple[int, int], name: str, swapped: bool = False
) -> np.ndarray:
    """offset= as (gather, trace), from a file of `shape`; `swapped` if axis 2 counts gathers."""
    values = open_data(given)["data"].values.astype(float).ravel()
    gathers, traces = shape[::-1] if swapped else shape
    label = f"offset={given}" if isinstance(given, str | os.PathLike) else "offset="
    if len(values) not in (traces, gathers * traces):
        raise InputError(
            f"{label} has {len(values)} values, but {name} has {traces} traces in a gather and "
            f"{gathers * traces} in all; give an offset for each"
        )
    if not np.isfinite(values).all():
        raise InputError(f"{label} holds NaN; give every trace an offset")
    if len(values) == traces:
        return np.tile(values, (gathers, 1))
    return values.reshape(shape).T if swapped else values.reshape(shape)


def _is_half(
    measure: str, axis: Any, options: StationOptions, name: str, guesses: dict[str, str]
) -> bool:
    """Whether offsets are halved. Unless told, an axis is full, and a file half as in sfnmo."""
    if options.half is not None:
        return options.half
    if measure in ("half", "full"):
        return measure == "half"
    guesses["half"] = (
        f"{name}: axis 2 ({axis}) is read as full offset; say half=n to confirm that, or half=y"
        if options.offset is None
        else f"{name}: offset= is read as half offsets, as sfnmo reads it; say half=y to confirm "
        "that, or half=n"
    )
    return options.offset is not None


def _tfile_advice(array: xr.DataArray) -> str:
    if is_binned(array):
        return "give the traces as they were before sfintbin, with their tfile="
    if sorter := sorter_of(array):
        return f"give tfile= with headers in the order that {sorter} left the traces in"
    return "give tfile=" + (f", perhaps {array.attrs['head']}" if "head" in array.attrs else "")


def _check_distances(array: xr.DataArray, dim: Any, number: int, name: str) -> None:
    """Refuse an axis that has no step, or that counts the values of a header word."""
    axis = array[dim]
    # Where the file gives no step, the RSF reader counts in ones and puts None in the encoding.
    if dim not in array.coords or axis.encoding.get("step", 1) is None or not np.ptp(axis.values):
        raise InputError(
            f"{name} has no trace headers, and no d{number} to place the traces of axis "
            f"{number} ({dim}); set it, or {_tfile_advice(array)}"
        )
    is_counter = is_binned(array) or re.fullmatch(_COUNTERS, _label(axis))
    if is_counter and (np.diff(axis.values) == 1).all():
        raise InputError(
            f"{name}: axis {number} ({dim}) counts a header word such as fldr or tracf, which is "
            f"no geometry; set o{number} and d{number} to distances, or {_tfile_advice(array)}"
        )


def _check_steps(place: np.ndarray, offset: np.ndarray, kind: str, name: str) -> None:
    """Refuse axes so unlike that one must count gathers, or be in another unit."""
    if len(place) < 2 or len(offset) < 2:
        return
    along, across = (float(np.abs(np.diff(values)).mean()) for values in (place, offset))
    least = across / _MOST_GATHERS_AN_OFFSET_STEP[kind]
    if not least <= along <= _MOST_SPREADS_A_GATHER_STEP * np.ptp(offset):
        raise InputError(
            f"{name}: gathers {along:g} apart do not fit offsets {across:g} apart; give d2 and "
            "d3 as distances in one unit, or name their units with unit2 and unit3"
        )


def _meaning(axis: xr.DataArray) -> str:
    """The key of `_MEANINGS` that the axis's label matches, or nothing."""
    return next(
        (word for word, pattern in _MEANINGS.items() if re.search(pattern, _label(axis))), ""
    )


def _label(axis: xr.DataArray) -> str:
    return str(axis.attrs.get("long_name", axis.name)).lower()


def _stagger(
    array: xr.DataArray,
    midpoint: np.ndarray,
    offset: np.ndarray,
    options: StationOptions,
    name: str,
    guesses: dict[str, str],
) -> np.ndarray:
    """What each gather adds to its offsets, since sfshot2cmp interleaves them (its CDPtype)."""
    if len(midpoint) < 2 or len(offset) < 2:
        return np.zeros(len(midpoint))
    step = offset[1] - offset[0]
    period = options.cdptype or int(array.attrs.get("CDPtype", 0))
    if not period:
        period = max(round(abs(step / 2 / (midpoint[1] - midpoint[0]))), 1)
        if period > 1:
            guesses["cdptype"] = (
                f"{name}: offsets are taken to stagger over {period} gathers, as sfnmo takes "
                f"them; say cdptype={period} to confirm that, or cdptype=1"
            )
    return step / period * (np.arange(len(midpoint)) % period)
