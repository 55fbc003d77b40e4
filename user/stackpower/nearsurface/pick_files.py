"""Picks as a Dataset, and as RSF, CSV and pyGIMLi files."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import xarray_rsf
from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.files.text import PathLike, read_columns, write_csv
from stackpower.nearsurface.sgt import read_sgt, write_sgt
from stackpower.nearsurface.shots import RawShots
from stackpower.survey import groups, points
from stackpower.survey.headers import header

_SECONDS = {"units": "s"}
_PLACES = ("sx", "sy", "selev", "sdepth", "gx", "gy", "gelev")
_FIT = ("branch", "residual")  # columns that refraction statics add
_ALIASES = dict.fromkeys(("time", "t", "fb", "first break", "first_break", "traveltime"), "pick")
_ALIASES |= {"err": "error", "ffid": "fldr", "channel": "tracf", "chan": "tracf"}
_LATEST_PICK = 10.0  # seconds; if most picks are later, they must be in ms or in samples
_POSITION_SLACK = 0.25  # station intervals by which a file's position may differ from a header's
# A survey whose width is under this share of its length is written for pyGIMLi as a 2-D profile.
_LINE_WIDTH = 0.05


def picks_dataset(shots: RawShots, pick: Array, error: Array) -> xr.Dataset:
    """Picks with the geometry that their files need."""
    (source, sensor), heights = shots.ends(), shots.heights
    places = (source.real, source.imag, heights.shot, heights.depth)
    coords = dict(zip(_PLACES, (*places, sensor.real, sensor.imag, heights.receiver), strict=True))
    coords |= {word: header(shots.traces, word) for word in ("fldr", "tracf")}
    coords["offset"] = shots.geometry.offset
    return xr.Dataset(
        {"pick": ("trace", pick, _SECONDS), "error": ("trace", error, _SECONDS)},
        {name: ("trace", values) for name, values in coords.items()},
    )


def write_picks(picks: xr.Dataset, path: PathLike, *, format: str | None = None) -> None:
    """Write the result of `first_breaks` or `read_picks`, whole or not at all.

    `format` is "rsf" (a float a trace), "sgt" (pyGIMLi's) or "csv" (a row a trace, with its
    positions). By default the name's ending chooses, and any other ending gives CSV.
    """
    if not isinstance(picks, xr.Dataset) or not {"pick", *_PLACES} <= set(picks.variables):
        raise InputError("the picks have no positions; give the result of first_breaks")
    format = format or Path(path).suffix[1:].lower()
    if "pick_error" in picks:  # a result of refraction_statics, whose `error` is the stations'
        picks = picks.drop_dims(["station", "layer"]).rename(pick_error="error")
    if format == "rsf":
        xarray_rsf.to_rsf(as_rsf(picks["pick"]), path)
    elif format == "sgt":
        kept = picks.isel(trace=np.isfinite(picks["pick"].values))
        source, sensor = (picks[f"{end}x"].values + 1j * picks[f"{end}y"].values for end in "sg")
        along = _profile(source, sensor)
        ends = []
        for end, height in (("s", kept["selev"] - kept["sdepth"]), ("g", kept["gelev"])):
            x, y = kept[f"{end}x"].values, kept[f"{end}y"].values
            ends.append(np.c_[x, y, height] if along is None else np.c_[along(x + 1j * y), height])
        write_sgt(path, ends[0], ends[1], kept["pick"].values, kept["error"].values)
    else:
        columns = {"trace": np.arange(1, picks.sizes["trace"] + 1)}
        fit = [name for name in _FIT if name in picks]
        for name in ("fldr", "tracf", *_PLACES, "offset", "pick", "error", *fit):
            values = picks[name].values
            decimals = 7 if name in ("pick", "error", "residual") else 4
            columns[name] = (
                values if values.dtype.kind in "iu" else values.astype(float).round(decimals)
            )
        write_csv(path, columns)


def as_rsf(times: xr.DataArray) -> xr.DataArray:
    """A value a trace, bare of header words, in single precision."""
    return xr.DataArray(
        times.values.astype(np.float32), dims="Trace", attrs={"label": "Time", "unit": "s"}
    )


def _profile(source: Array, sensor: Array) -> Any:
    """For a straight line, a function from position to distance along it; else None."""
    places = np.unique(np.r_[source, sensor])
    places = places[np.isfinite(places)]
    if not np.ptp(places.imag):
        return np.real
    centred = places - places.mean()
    turn = np.exp(-0.5j * np.angle(np.sum(centred**2)))
    if np.ptp((centred * turn).imag) > _LINE_WIDTH * np.ptp((centred * turn).real):
        return None
    first = places[(centred * turn).real.argmin()]
    return lambda position: ((position - first) * turn).real


def load_picks(picks: Any, shots: RawShots) -> xr.Dataset:
    """A pick for each trace of `shots`, from a Dataset, an array or a file."""
    name, columns = "picks", {}
    if isinstance(picks, str | os.PathLike):
        name, columns = os.fspath(picks), read_pick_columns(picks)
    elif isinstance(picks, xr.Dataset):
        if "pick" not in picks:
            raise InputError("the picks have no variable called pick; give first_breaks' result")
        known = ("pick", "error", *_PLACES)
        columns = {key: picks[key].values.ravel() for key in known if key in picks.variables}
        if len(columns["pick"]) == len(shots) and _same_places(columns, shots):
            columns["trace"] = np.arange(1, len(shots) + 1)
    else:
        columns = {"pick": np.asarray(picks, float).ravel()}
    trace = _traces_of_rows(name, columns, shots)
    placed = trace >= 0
    values = {key: np.full(len(shots), np.nan) for key in ("pick", "error")}
    for key in values.keys() & columns.keys():
        values[key][trace[placed]] = columns[key][placed]
    pick, error = values["pick"], values["error"]
    # Picking programs mark a missing pick with -1 or 0.
    pick[~np.isfinite(pick) | (pick < 0) | ((pick == 0) & (shots.geometry.offset > 0))] = np.nan
    error[np.isnan(pick) | ~np.isfinite(error) | ~(error > 0)] = np.nan
    end = min(shots.start.max() + shots.dt * shots.read.shape[1], _LATEST_PICK)
    if np.sum(pick > end) > np.sum(pick <= end):
        raise InputError(
            f"{name}: most picks lie past {end:g} s, so they look like milliseconds; give seconds, "
            'or head the column "pick (ms)"'
        )
    result = picks_dataset(shots, pick, error)
    if not (result["selev"].any() or result["gelev"].any()):
        _take_heights(result, columns, trace, shots)
    result.encoding["source"] = name
    return result


def _same_places(columns: dict[str, Array], shots: RawShots) -> bool:
    ends = zip(("sx", "gx"), shots.ends(), strict=True)
    return all(
        np.allclose(columns.get(key, at.real), at.real, 0, equal_nan=True) for key, at in ends
    )


def read_pick_columns(path: PathLike) -> dict[str, Array]:
    """The columns of a file of picks, whose kind is told by its content."""
    with open(path, "rb") as file:
        head = file.read(4096)
    if Path(path).suffix.lower() == ".rsf" or b"data_format=" in head or b"n1=" in head:
        return {"pick": np.asarray(xarray_rsf.open_rsf(path)["data"].values, float).ravel()}
    if (
        Path(path).suffix.lower() == ".sgt"
        or head.partition(b"\n")[0].partition(b"#")[0].strip().isdigit()
    ):
        return read_sgt(path)
    others = ("error", "trace", "fldr", "tracf", *_PLACES)
    return read_columns(
        path,
        ("pick",),
        others,
        blank=("pick", *others),
        seconds=("pick", "error"),
        aliases=_ALIASES,
        ignored=("offset", "file", *_FIT),
    )


def _traces_of_rows(name: str, columns: dict[str, Array], shots: RawShots) -> Array:
    """The trace to which each row belongs, or -1: by position, else by number, else by order."""
    count, rows = len(shots), len(columns["pick"])
    number = np.nan_to_num(columns.get("trace", np.zeros(rows))).clip(0, count + 1).astype(int) - 1
    number[number >= count] = -1
    if {"sx", "gx"} <= columns.keys():
        theirs, ours = _station_pairs(columns, shots)
        keys = "positions"
    elif {"fldr", "tracf"} <= columns.keys() and "trace" not in columns:
        words = [
            np.r_[np.nan_to_num(columns[w]), header(shots.traces, w)] for w in ("fldr", "tracf")
        ]
        theirs, ours = np.split(groups.number_rows(words), [rows])
        keys = "fldr and tracf"
    elif "trace" in columns:
        theirs, ours, keys = number, np.arange(count), "trace numbers"
    elif rows == count:
        return np.arange(count)
    else:
        raise InputError(
            f"{name} has {rows} picks for the {count} traces of {shots.name}; give one for each "
            "trace in order, or a table with the columns sx and gx"
        )
    # Repeated shots share their positions: the trace column tells them apart, or else the order.
    order = np.argsort(ours, kind="stable")
    ranked = np.argsort(theirs, kind="stable")
    repeat = np.empty(rows, int)
    repeat[ranked] = np.arange(rows) - np.searchsorted(theirs[ranked], theirs[ranked])
    first, last = (np.searchsorted(ours[order], theirs, side) for side in ("left", "right"))
    found = (theirs >= 0) & (first < last)
    trace = np.where(found, order[np.minimum(first + repeat, last - 1)], -1)
    trace = np.where(found & (number >= 0) & (ours[number] == theirs), number, trace)
    given = np.isfinite(columns["pick"])
    trace[~given] = -1
    if given.any() and not (trace >= 0).any():
        raise InputError(
            f"no pick of {name} has the {keys} of a trace of {shots.name}; check that both are one "
            "survey, with the same units and scalco"
        )
    if lost := int(np.sum(given & ~found)):
        shots.warn(
            f"{name}: {lost} picks have the {keys} of no trace of {shots.name}, and are left out"
        )
    placed = trace[trace >= 0]
    if twice := len(placed) - len(np.unique(placed)):
        shots.warn(
            f"{name}: {twice} traces are picked more than once; the last pick of each is used"
        )
    return trace


def _station_pairs(columns: dict[str, Array], shots: RawShots) -> tuple[Array, Array]:
    """A number for the shot and receiver of each row, or -1, and the same for each trace."""
    geometry = shots.geometry
    stations = [geometry.shots.position, geometry.receivers.position]
    steps = [np.abs(points.neighbour_steps(at)).min() for at in stations[::-1] if np.ptp(at)]
    slack = _POSITION_SLACK * (steps[0] if steps else 1)
    places = [columns[f"{end}x"] + 1j * np.nan_to_num(columns.get(f"{end}y", 0)) for end in "sg"]
    frames = [stations]
    if not any(place.imag.any() for place in places) and (along := _profile(*stations)):
        frames.append([along(at) + 0j for at in stations])  # x is the distance along the line

    def pairs(frame: list[Array]) -> Array:
        ends = []
        for known, place in zip(frame, places, strict=True):
            unique, index = np.unique(np.nan_to_num(place), return_inverse=True)
            near = points.nearest(known, unique)[:, 0][index]
            ends.append(np.where(np.abs(known[near] - place) <= slack, near, -1).astype(np.int64))
        return np.where(np.minimum(*ends) < 0, -1, ends[0] * len(frame[1]) + ends[1])

    theirs = max(map(pairs, frames), key=lambda found: int(np.sum(found >= 0)))
    ours = geometry.shot.astype(np.int64) * len(stations[1]) + geometry.receiver
    return theirs, np.where(geometry.shot < 0, -2, ours)


def _take_heights(
    picks: xr.Dataset, columns: dict[str, Array], trace: Array, shots: RawShots
) -> None:
    """Use a pick file's elevations, for traces whose headers have none."""
    geometry = shots.geometry
    for word, station, places in (
        ("selev", geometry.shot, geometry.shots),
        ("gelev", geometry.receiver, geometry.receivers),
    ):
        known = (trace >= 0) & np.isfinite(columns.get(word, np.nan))
        if known.any():
            at, row = np.unique(station[trace[known]], return_index=True)
            near = points.nearest(places.position[at], places.position)[:, 0]
            picks.coords[word] = ("trace", columns[word][known][row][near][station])


def traces_of_picks(picks: Any) -> xr.Dataset:
    """Empty traces with the geometry of some picks, for a run that has no traces."""
    if isinstance(picks, str | os.PathLike):
        name, columns = os.fspath(picks), read_pick_columns(picks)
    else:
        name = "the picks"
        columns = {str(k): v.values for k, v in getattr(picks, "variables", {}).items()}
    if not {"sx", "gx"} <= columns.keys():
        raise InputError(f"{name} has no positions sx and gx; give the traces too, as with segy=")
    placed = np.isfinite(columns["sx"] + columns["gx"])
    words = {
        word: ("trace", np.nan_to_num(columns[word][placed]))
        for word in (*_PLACES, "fldr")
        if word in columns
    }
    words.setdefault("sy", ("trace", np.zeros(placed.sum())))
    words.setdefault("gy", words["sy"])
    time = np.linspace(0, _LATEST_PICK, 201)
    samples = np.broadcast_to(np.float32(0), (placed.sum(), len(time)))
    traces = xr.Dataset({"data": (("trace", "time"), samples)}, {**words, "time": time})
    traces.encoding["source"] = name
    return traces
