"""The stations, bins and offsets of a set of traces."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import name_of
from stackpower.heap import spilled
from stackpower.survey import groups, points
from stackpower.survey.bin_words import header_cells
from stackpower.survey.bins import cells_from_points
from stackpower.survey.headers import header, is_dead
from stackpower.survey.midpoints import Midpoints
from stackpower.survey.offsets import choose_offsets
from stackpower.survey.options import GeometryOptions
from stackpower.survey.outliers import wild_offsets
from stackpower.survey.stations import StationMap, Stations, find_stations
from stackpower.survey.summary import describe

__all__ = ["Geometry", "Stations", "find_geometry"]

# Logs a one-line summary of the geometry. A program prints the first, and silences the rest.
SUMMARY_LOG = logging.getLogger("stackpower.geometry")


@dataclass(frozen=True)
class Geometry(StationMap):
    """Stations and bins. `bin`, `offset` and `usable` have a value a trace, the rest one a bin.

    Bins are numbered row by row, on a grid where neighbours differ by 1 in row or column.
    """

    bin: np.ndarray
    offset: np.ndarray
    usable: np.ndarray
    bin_row: np.ndarray
    bin_column: np.ndarray
    bin_x: np.ndarray
    bin_y: np.ndarray

    @property
    def is_3d(self) -> bool:
        return bool(self.bin_row.any())

    def traces_of(self, shots: np.ndarray) -> np.ndarray:
        """The numbers of the usable traces of some shots, in rising order."""
        chosen = np.zeros(len(self.shots), bool)
        chosen[shots] = True
        return np.flatnonzero(self.usable & chosen[self.shot])


def find_geometry(
    traces: xr.Dataset, options: GeometryOptions, maxoffset: float | None = None
) -> Geometry:
    """Read the geometry from the headers of `traces`, as `as_traces` gives them."""
    stations = find_stations(traces, options)
    warnings = list(stations.warnings)
    seismic = stations.shot >= 0
    origin = points.corner(stations.receivers.position)
    shots, receivers = (
        points.rounded(s.position - origin) for s in (stations.shots, stations.receivers)
    )
    shot, receiver = (groups.masked(index, seismic) for index in (stations.shot, stations.receiver))
    ratio = options.vpvs or 1
    point = Midpoints(shots, receivers, shot, receiver, ratio / (1 + ratio))
    offset = np.zeros(len(seismic), np.float32)
    distance = groups.by_blocks(
        lambda block: np.abs(point.offset_vectors(block)).astype(np.float32), len(shot)
    )
    offset[seismic] = choose_offsets(traces, stations, distance, warnings)
    del distance
    if (wild := np.flatnonzero(wild_offsets(offset))).size:
        warnings.append(
            f"{name_of(traces)}: {len(wild)} traces have wild offsets and shape no estimate, "
            f"such as trace {wild[0] + 1} with {offset[wild[0]]:g}; mend them"
        )
        offset[wild] = 0
    if (numbered := header_cells(traces, options, stations, point, warnings)) is not None:
        row, column, bins = _occupied(*numbered[0])
        bins = bins[numbered[1]]
    elif stations.located or offset.any():
        # One shot's conversion points are over half a station apart, so their bins are a whole one.
        share = 0.5 if ratio == 1 else 1
        row, column, bins = _occupied(*cells_from_points(point, share, options.binsize))
    else:
        raise InputError(
            f"{name_of(traces)} has no coordinates, offsets or cdp numbers; "
            "name the header word that numbers the bins with cmpkey="
        )
    del numbered
    centre = point.centres(bins) + origin

    usable = seismic & ~is_dead(header(traces, "trid"))
    usable[wild] = False
    if not usable.any():
        raise InputError(f"{name_of(traces)}: trid marks every trace as dead; set it to 1")
    if maxoffset is not None:
        nearest = offset[usable].min()
        usable &= offset <= maxoffset * (1 + 1e-6)
        if not usable.any():
            raise InputError(
                f"{name_of(traces)}: the nearest offset is {nearest:g}, "
                f"so maxoffset={maxoffset:g} leaves no trace; raise it"
            )
    ends = {"shot": spilled(stations.shot), "receiver": spilled(stations.receiver)}
    geometry = Geometry(
        **{**vars(stations), **ends, "warnings": tuple(warnings)},
        bin=spilled(groups.unmasked(bins, seismic)),
        offset=spilled(offset),
        usable=spilled(usable),
        bin_row=row,
        bin_column=column,
        bin_x=centre.real.copy(),
        bin_y=centre.imag.copy(),
    )
    if SUMMARY_LOG.isEnabledFor(logging.INFO):
        SUMMARY_LOG.info(describe(geometry, traces.attrs.get("length_unit", "")))
    return geometry


def _occupied(row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of the distinct cells, and each cell's index among those."""
    if not np.ptp(column):
        row, column = column, row
    width = int(column.max()) + 1
    occupied, index = groups.distinct(groups.flat_index(row, column, width))
    return *np.divmod(occupied.astype(np.int64), width), index
