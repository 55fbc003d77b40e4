"""Headers for a regular cube of shot or CMP gathers, made from its axes."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.survey.options import StationOptions

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8}
# Bounds on the gather interval, past which the two axes cannot be distances in one unit.
_MOST_GATHERS_AN_OFFSET_STEP = {"shot": 10, "cmp": 100}
_MOST_SPREADS_A_GATHER_STEP = 20
_MEANINGS = {
    "half": r"half|^h$",
    "full": r"full",
    "offset": r"offset",
    "cmp": r"mid|cmp|cdp",
    "shot": r"shot|source|^sx?$",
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
    for number, dim in zip((3, 2), dims, strict=True):
        if array.sizes[dim] > 1 and not _has_step(array, dim):
            raise InputError(
                f"{name} has no trace headers, and no d{number} to place the traces of axis "
                f"{number} ({dim}); set it, or {_tfile_advice(array)}"
            )
    meanings = [_meaning(array[dim]) for dim in dims]
    swapped = meanings[0] in ("half", "full", "offset", "receiver")
    (gathers, within), (kind, measure) = (
        (dims[::-1], meanings[::-1]) if swapped else (dims, meanings)
    )
    kind = options.cube or kind
    if kind not in ("shot", "cmp"):
        raise InputError(
            f"{name}: the label of axis 3 ({gathers}) does not say what its gathers are; "
            f"give cube=shot or cube=cmp, or {_tfile_advice(array)}"
        )
    place, inner_axis = (array[dim].values.astype(float) for dim in (gathers, within))
    units = [_METRES.get(str(array[d].attrs.get("units", "")).lower()) for d in (gathers, within)]
    if units[0] and units[1]:
        inner_axis = inner_axis * units[1] / units[0]
    if measure == "receiver" and kind == "shot" and options.half is None:
        offset = inner_axis - place[:, None]
    else:
        half = measure == "half" if options.half is None else options.half
        if options.half is None and measure not in ("half", "full"):
            guesses["half"] = (
                f"{name}: axis 2 ({within}) is read as full offset; say half=n to confirm that, "
                "or half=y"
            )
        offset = np.tile(inner_axis * (2 if half else 1), (len(place), 1))
    _check_steps(place, offset[0], kind, name)
    if kind == "cmp":
        offset += _stagger(array, place, offset[0], options, name, guesses)[:, None]
    shot = place[:, None] - offset * (0.5 if kind == "cmp" else 0)
    words = {"sx": shot, "gx": shot + offset, "offset": offset}
    if kind == "cmp":
        words["cdp"] = np.broadcast_to(np.arange(1, len(place) + 1)[:, None], offset.shape)
    return {word: (values.T if swapped else values).ravel() for word, values in words.items()}


def _tfile_advice(array: xr.DataArray) -> str:
    # sfsegyread leaves head=, but a sort since then would not show, so it is only suggested.
    known = f", perhaps {array.attrs['head']}" if "head" in array.attrs else ""
    return f"give tfile={known} (in Python, to open_rsf)"


def _has_step(array: xr.DataArray, dim: Any) -> bool:
    """Whether the file gives the axis a step. Without one, the RSF reader's encoding has None."""
    if dim not in array.coords:
        return False
    return array[dim].encoding.get("step", 1) is not None and bool(np.ptp(array[dim].values))


def _check_steps(place: np.ndarray, offset: np.ndarray, kind: str, name: str) -> None:
    """Refuse axes so unlike that one must count gathers, or be in another unit."""
    if len(place) < 2 or len(offset) < 2:
        return
    along, across = (float(np.abs(np.diff(values)).mean()) for values in (place, offset))
    if along < across / _MOST_GATHERS_AN_OFFSET_STEP[
        kind
    ] or along > _MOST_SPREADS_A_GATHER_STEP * np.ptp(offset):
        raise InputError(
            f"{name}: gathers {along:g} apart do not fit offsets {across:g} apart; give d2 and "
            "d3 as distances in one unit, or name their units with unit2 and unit3"
        )


def _meaning(axis: xr.DataArray) -> str:
    """The key of `_MEANINGS` that the axis's label matches, or nothing."""
    label = str(axis.attrs.get("long_name", axis.name)).lower()
    return next((word for word, pattern in _MEANINGS.items() if re.search(pattern, label)), "")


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
