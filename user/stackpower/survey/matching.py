"""Match the rows of a statics table to the stations of a survey."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning, InputError
from stackpower.files.statics_table import as_statics
from stackpower.survey import groups, points
from stackpower.survey.stations import StationMap

# The farthest that a table's row may lie from its station, in the coordinates' unit. Rounded
# headers, or surveying a station twice, can move it this far.
_WIDEST_MISS = 2.5
# Rows within this many times the distance of a station's nearest row also match that station.
_ABOUT_AS_NEAR = 2
_LAST_DIGIT = 1e-5  # distance allowed for rounding, since tables hold positions to six decimals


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


def match_stations(statics: Any, stations: StationMap) -> tuple[np.ndarray, np.ndarray]:
    """The table's delay at each shot and each receiver; NaN where it has none."""
    statics = as_statics(statics)
    delay = np.append(statics["delay"].values.astype(float), np.nan)
    shot, receiver = match_rows(statics, stations)
    return delay[shot], delay[receiver]


def match_rows(statics: xr.Dataset, stations: StationMap) -> tuple[np.ndarray, np.ndarray]:
    """The table's row for each shot and each receiver; -1 where it has none.

    Stations are matched by position, and by id only where a row or the headers have none.
    A shot with a row for each of its field records gets the first of those.
    """
    shot, receiver = (
        np.array([rows[0] if rows else -1 for rows in _candidates(statics, stations, kind)])
        for kind in ("shot", "receiver")
    )
    return shot, receiver


def match_traces(statics: xr.Dataset, stations: StationMap) -> tuple[np.ndarray, np.ndarray]:
    """The table's shot row and receiver row for each trace; -1 where it has none.

    Rows at one shot station whose ids are values of fldr go each to its own field record.
    """
    shots, receivers = (_candidates(statics, stations, kind) for kind in ("shot", "receiver"))
    shot, receiver = (
        np.array([*(rows[0] if rows else -1 for rows in found), -1], np.int32)[index]
        for found, index in ((shots, stations.shot), (receivers, stations.receiver))
    )
    if any(len(rows) > 1 for rows in shots):
        seismic, ids = np.flatnonzero(stations.shot >= 0), _column(statics, "id")
        station = stations.shot[seismic]
        record = groups.number_rows([station, stations.fldr])
        row_of_record = [
            next(
                (row for row in shots[station[k]] if ids[row] == stations.fldr[k]), shot[seismic[k]]
            )
            for k in np.unique(record, return_index=True)[1]
        ]
        shot[seismic] = np.array(row_of_record)[record]
    return shot, receiver


def nearest_rows(stations: np.ndarray, position: np.ndarray) -> np.ndarray:
    """For each station, the row at its position; -1 where none is near enough."""
    return np.array([rows[0] if rows else -1 for rows in _rows_near(stations, position)])


def _column(statics: xr.Dataset, name: str, blank: float = np.nan) -> np.ndarray:
    if name in statics.variables:
        return statics[name].values.astype(float)
    return np.full(statics["kind"].size, blank)


def _candidates(statics: xr.Dataset, found: StationMap, kind: str) -> list[list[int]]:
    """The rows of each station of a kind. They agree, or else fldr tells them apart."""
    stations = found.shots if kind == "shot" else found.receivers
    of_kind, ids = statics["kind"].values == kind, _column(statics, "id")
    position = _column(statics, "x") + 1j * _column(statics, "y", 0.0)
    position[~of_kind | (not found.located)] = np.nan
    near = _rows_near(stations.position, position)
    numbered = {number: station for station, number in enumerate(stations.id.tolist())}
    for row in np.flatnonzero(of_kind & np.isnan(position)).tolist():
        if ids[row] in numbered:
            near[numbered[ids[row]]].append(row)
    # Where stations share a place, a row with the id of one of them belongs to that one alone.
    owner = {
        row: station
        for station, rows in enumerate(near)
        for row in rows
        if ids[row] == stations.id[station]
    }
    delay = statics["delay"].values
    notes = statics["note"].values if "note" in statics.variables else [""] * len(delay)
    for station, rows in enumerate(near):
        rows = near[station] = [row for row in rows if owner.get(row, station) == station] or rows
        if len(answers := {(delay[row], "reversed" in notes[row]) for row in rows}) < 2:
            continue
        if kind == "shot" and len(set(ids[rows])) == len(rows):
            fldr = found.fldr[found.shot[found.shot >= 0] == station]
            if np.isin(fldr, ids[rows]).all():
                continue
        raise InputError(
            f"{statics.encoding.get('source', 'the statics table')}: {kind} {stations.id[station]} "
            f"at {stations.x[station]:.10g},{stations.y[station]:.10g} has {len(answers)} "
            "different delays or polarities; keep one row, or give the shotkey= or reckey= that "
            "tells them apart"
        )
    return near


def _rows_near(stations: np.ndarray, position: np.ndarray) -> list[list[int]]:
    """For each station, its nearest row and any that are about as near.

    They lie within both a quarter of the station interval and _WIDEST_MISS.
    """
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(position))
    if not placed.size:
        return [[] for _ in stations]
    position = position[placed]
    intervals = [
        np.abs(points.neighbour_steps(p)).mean() for p in (stations, position) if np.ptp(p)
    ]
    widest = min(max(intervals, default=np.inf) / 4, _WIDEST_MISS)
    tree, targets = KDTree(np.c_[position.real, position.imag]), np.c_[stations.real, stations.imag]
    radius = np.minimum(_ABOUT_AS_NEAR * tree.query(targets)[0] + _LAST_DIGIT, widest)
    return [placed[rows].tolist() for rows in tree.query_ball_point(targets, radius)]
