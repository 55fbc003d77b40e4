"""The stations, bins and offsets of a set of traces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import name_of
from stackpower.survey import groups, points
from stackpower.survey.bins import Cells, cells_from_numbers, cells_from_points
from stackpower.survey.headers import DEAD, header, named_header
from stackpower.survey.options import GeometryOptions
from stackpower.survey.stations import StationMap, Stations, find_stations

__all__ = ["Geometry", "Stations", "find_geometry"]

_ANGULAR = (2, 3, 4)  # SEG-Y coordinate units: seconds of arc, degrees, and both
_OFFSET_MISMATCH = 1.25  # a crooked line parts offsets from distances by less, a wrong unit by more
# The scatter of midpoints within a bin, over that of the offsets. Bins of conversion points
# have up to 0.3, and shot gathers 0.5.
_WIDEST_BIN_SCATTER = 0.4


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

    def offset_vector(block: slice) -> np.ndarray:
        return receivers[receiver[block]] - shots[shot[block]]

    offset = np.zeros(len(seismic), np.float32)
    distance = groups.by_blocks(
        lambda block: np.abs(offset_vector(block)).astype(np.float32), len(shot)
    )
    offset[seismic] = _offsets(traces, stations, distance, warnings)
    del distance
    point = groups.by_blocks(
        lambda block: shots[shot[block]] + offset_vector(block) * (ratio / (1 + ratio)), len(shot)
    )
    cells = _header_cells(
        traces, options, stations, point, points.scatter(offset_vector, len(shot)), warnings
    )
    if cells is None:
        if not stations.located and not offset.any():
            raise InputError(
                f"{name_of(traces)} has no coordinates, offsets or cdp numbers; "
                "name the header word that numbers the bins with cmpkey="
            )
        # One shot's conversion points are over half a station apart, so their bins are a whole one.
        share = 0.5 if ratio == 1 else 1
        cells = cells_from_points(point, shots, receivers, share, options.binsize)
    row, column = cells
    if not np.ptp(column):
        row, column = column, row
    width = int(column.max()) + 1
    occupied, bins = groups.distinct(groups.flat_index(row, column, width))
    centre = points.rounded(points.means(point, bins)) + origin
    del point, cells, row, column

    usable = seismic & ~np.isin(header(traces, "trid"), DEAD)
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
    return Geometry(
        **{**vars(stations), "warnings": tuple(warnings)},
        bin=groups.unmasked(bins, seismic),
        offset=offset,
        usable=usable,
        bin_row=occupied.astype(np.int64) // width,
        bin_column=occupied.astype(np.int64) % width,
        bin_x=centre.real.copy(),
        bin_y=centre.imag.copy(),
    )


def _offsets(
    traces: xr.Dataset, stations: StationMap, distance: np.ndarray, warnings: list[str]
) -> np.ndarray:
    """Distances between stations, unless only the offset word holds real lengths."""
    stated = np.abs(header(traces, "offset")[stations.shot >= 0].astype(np.float32))
    if not stations.located:
        return stated
    if not stated.any() or not distance.any():
        return distance
    if np.isin(header(traces, "counit"), _ANGULAR).all():
        return stated
    ratio = stated.sum(dtype=float) / distance.sum(dtype=float)
    if not 1 / _OFFSET_MISMATCH < ratio < _OFFSET_MISMATCH:
        warnings.append(
            f"{name_of(traces)}: the offset word is {ratio:.3g} times the distance from shot to "
            "receiver; the coordinates are used, so check them and scalco"
        )
    return distance


def _header_cells(
    traces: xr.Dataset,
    options: GeometryOptions,
    stations: StationMap,
    point: np.ndarray,
    offset_spread: float,
    warnings: list[str],
) -> Cells | None:
    """Bins from the first header words that can be bin numbers, if any can."""
    seismic = stations.shot >= 0
    midpoint = point if stations.located else None
    if options.cmpkey:
        words = options.cmpkey.split(",")
        if len(words) > 2:
            raise InputError(f"cmpkey={options.cmpkey} names too many words; give one or two")
        numbers = [named_header(traces, word, "cmpkey")[seismic] for word in words]
        if not any(np.ptp(values) for values in numbers):
            raise InputError(
                f"{name_of(traces)}: {options.cmpkey} is the same on every trace; change cmpkey="
            )
        return cells_from_numbers(numbers, midpoint)
    if options.vpvs or options.binsize:
        return None
    for label, numbers in _bin_words(traces, seismic):
        bins = groups.number_rows(numbers)
        scatter = _scatter_in_bins(point, bins) if stations.located else 0
        if bins.max() + 1 < len(bins) and scatter <= _WIDEST_BIN_SCATTER * offset_spread:
            return cells_from_numbers(numbers, midpoint)
        warnings.append(
            f"{name_of(traces)}: {label} does not gather traces with a common midpoint and is "
            f"not used; cmpkey={label} insists on it"
        )
    return None


def _scatter_in_bins(point: np.ndarray, bins: np.ndarray) -> float:
    centre = points.means(point, bins)
    return points.scatter(lambda block: point[block] - centre[bins[block]], len(bins))


def _bin_words(traces: xr.Dataset, seismic: np.ndarray) -> Iterator[tuple[str, list[np.ndarray]]]:
    for label in ("iline,xline", "cdp"):
        numbers = [header(traces, word)[seismic] for word in label.split(",")]
        if any(np.ptp(values) for values in numbers):
            yield label, numbers
