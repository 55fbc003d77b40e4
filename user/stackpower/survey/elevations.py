"""Elevations and shot depths from the headers, with wild values mended."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from stackpower.files.traces import name_of
from stackpower.survey import groups, points
from stackpower.survey.headers import header, scaled
from stackpower.survey.stations import StationMap

_NEIGHBOURS = 5  # nearest stations in the median, itself included, so two wild ones are outvoted
# The ground's roughness is this quantile of the stations' departures from their local median.
_ROUGHNESS_SHARE = 0.8
_WILD_ROUGHNESS = 10  # a height is wild only if it departs by over this many times the roughness


class Heights(NamedTuple):
    """A value a trace, in real units."""

    shot: np.ndarray  # elevation of the ground at the shot
    depth: np.ndarray  # of the shot, below that
    receiver: np.ndarray  # elevation
    warnings: tuple[str, ...]


def read_heights(traces: xr.Dataset, stations: StationMap) -> Heights:
    """selev, sdepth and gelev. A value that no ground could have gives way to its neighbours'."""
    columns, warnings = [], []
    seismic = np.flatnonzero(stations.shot >= 0)
    for word, places, station in (
        ("selev", stations.shots, stations.shot),
        ("sdepth", stations.shots, stations.shot),
        ("gelev", stations.receivers, stations.receiver),
    ):
        values = scaled(header(traces, word), header(traces, "scalel"))
        columns.append(values)
        if not np.ptp(values[seismic]):
            continue
        mended = _mended(values[seismic], station[seismic], places.position)
        if (wild := seismic[mended != values[seismic]]).size:
            warnings.append(
                f"{name_of(traces)}: {word} is far from that of the neighbouring stations on "
                f"{len(wild)} traces ({values[wild[0]]:.10g} on trace {wild[0] + 1}), so theirs is "
                "used; check that elevation or depth, and scalel"
            )
            values[seismic] = mended
    return Heights(columns[0], columns[1], columns[2], tuple(warnings))


def _mended(values: np.ndarray, station: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Replace values that need a slope over 45 degrees, and are far rougher than the rest."""
    fold = np.bincount(station)
    # Each station's median value over its traces.
    own = values[np.lexsort((values, station))][np.cumsum(fold) - fold + (fold - 1) // 2]
    near = points.nearest(position, position, min(_NEIGHBOURS, len(position)))
    expected = np.median(own[near], axis=1) if len(position) > 2 else own
    roughness = np.quantile(np.abs(own - expected), _ROUGHNESS_SHARE, method="lower")
    run = np.abs(position[near] - position[:, None]).max(axis=1)
    slack = np.maximum(run, _WILD_ROUGHNESS * roughness)
    usual = np.where(np.abs(own - expected) > slack, expected, own)
    wild = groups.by_blocks(
        lambda block: np.abs(values[block] - usual[station[block]]) > slack[station[block]],
        len(values),
    )
    return np.where(wild, usual[station], values)
