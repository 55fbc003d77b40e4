"""Match the rows of a statics table to the stations of a survey."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning, InputError
from stackpower.files.statics_table import as_statics
from stackpower.survey import points
from stackpower.survey.stations import StationMap, Stations

# The farthest that a table's row may lie from its station, in the coordinates' unit. Rounded
# headers, or surveying a station twice, can move it this far.
_WIDEST_MISS = 2.5


def check_match(statics: xr.Dataset, name: str, kind: str, delays: np.ndarray) -> None:
    table = statics.encoding.get("source", "the statics table")
    missing = int(np.isnan(delays).sum())
    if missing == len(delays) and (statics["kind"] == kind).any():
        raise InputError(
            f"no {kind} of {table} lies at a {kind} of {name}; check that both are one survey, "
            "with the same units and scalco"
        )
    if missing:
        text = f"{table} lacks {missing} of the {len(delays)} {kind}s of {name}; they get no static"
        warnings.warn(text, DataWarning, stacklevel=3)


def match_stations(statics: Any, geometry: StationMap) -> tuple[np.ndarray, np.ndarray]:
    """The table's delay at each shot and each receiver; NaN where it has none.

    Stations are matched by position, and by id only where a row or the headers have none.
    """
    statics = as_statics(statics)
    name = statics.encoding.get("source", "the statics table")
    kind, delay = statics["kind"].values, statics["delay"].values.astype(float)
    ids, x, y = (
        statics[column].values.astype(float) if column in statics else np.full(len(kind), blank)
        for column, blank in (("id", np.nan), ("x", np.nan), ("y", 0.0))
    )
    position = x + 1j * y if geometry.located else np.full(len(kind), np.nan)

    def side(word: str, stations: Stations) -> np.ndarray:
        rows = kind == word
        return _match(f"{name}: {word}", stations, ids[rows], position[rows], delay[rows])

    return side("shot", geometry.shots), side("receiver", geometry.receivers)


def _match(
    name: str, stations: Stations, ids: np.ndarray, position: np.ndarray, delay: np.ndarray
) -> np.ndarray:
    near = _rows_near(stations.position, position)
    numbered = {number: station for station, number in enumerate(stations.id.tolist())}
    for row in np.flatnonzero(np.isnan(position)).tolist():
        if ids[row] in numbered:
            near[numbered[ids[row]]].append(row)
    # Where stations share a place, a row with the id of one of them belongs to that one alone.
    owner = {
        row: station
        for station, rows in enumerate(near)
        for row in rows
        if ids[row] == stations.id[station]
    }
    found = np.full(len(stations), np.nan)
    for station, rows in enumerate(near):
        rows = [row for row in rows if owner.get(row, station) == station] or rows
        if len(rows) > 1 and np.ptp(delay[rows]) > 0:
            raise InputError(
                f"{name} {stations.id[station]} at {stations.x[station]:.10g},"
                f"{stations.y[station]:.10g} has {len(rows)} different delays; keep one row, "
                "or give the shotkey= or reckey= that tells them apart"
            )
        if rows:
            found[station] = delay[rows[0]]
    return found


def _rows_near(stations: np.ndarray, position: np.ndarray) -> list[list[int]]:
    """For each station, the rows within both a quarter of the station interval and _WIDEST_MISS."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(position))
    if not placed.size:
        return [[] for _ in stations]
    position = position[placed]
    intervals = [
        np.abs(points.neighbour_steps(p)).mean() for p in (stations, position) if np.ptp(p)
    ]
    radius = min(max(intervals, default=np.inf) / 4, _WIDEST_MISS)
    tree = KDTree(np.c_[position.real, position.imag])
    found = tree.query_ball_point(np.c_[stations.real, stations.imag], radius)
    return [placed[rows].tolist() for rows in found]
