"""Bins from header words, once those are shown to gather traces with a common midpoint."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import name_of
from stackpower.survey import groups, points
from stackpower.survey.bins import Cells, cells_from_numbers
from stackpower.survey.headers import header, named_header
from stackpower.survey.options import GeometryOptions
from stackpower.survey.stations import StationMap
from stackpower.threads import slices

Vectors = Callable[[slice], np.ndarray]  # x + iy for each seismic trace of a block

# A header word numbers bins only if, within its groups, the scatter of midpoints over that of
# offsets is below this. The ratio is near 0 for midpoint bins, up to 0.3 for conversion points, and
# 0.5 or more for any grouping of shots, receivers or channels.
_WIDEST_SCATTER = 0.4


def header_cells(
    traces: xr.Dataset,
    options: GeometryOptions,
    stations: StationMap,
    midpoint: np.ndarray,
    offset_vector: Vectors,
    warnings: list[str],
) -> Cells | None:
    """Bins from cmpkey=, else from iline,xline or cdp. None where they must be made."""
    name, seismic = name_of(traces), stations.shot >= 0
    known_midpoint = midpoint if stations.located else None
    if options.cmpkey:
        words = options.cmpkey.split(",")
        if len(words) > 2:
            raise InputError(f"cmpkey={options.cmpkey} names too many words; give one or two")
        numbers = [named_header(traces, word, "cmpkey")[seismic] for word in words]
        if not any(np.ptp(values) for values in numbers):
            raise InputError(f"{name}: {options.cmpkey} is the same on every trace; change cmpkey=")
        return cells_from_numbers(numbers, known_midpoint)
    if options.vpvs or options.binsize:
        return None
    for label in ("iline,xline", "cdp"):
        numbers = [header(traces, word)[seismic] for word in label.split(",")]
        if not (varying := sum(bool(np.ptp(values)) for values in numbers)):
            continue
        bins = groups.number_rows(numbers)
        if not _follows_stations(bins, stations) and (
            not stations.located or _is_compact(bins, stations, midpoint, offset_vector, varying)
        ):
            return cells_from_numbers(numbers, known_midpoint)
        warnings.append(
            f"{name}: {label} does not gather traces with a common midpoint and is "
            f"not used; cmpkey={label} insists on it"
        )
    return None


def _follows_stations(bins: np.ndarray, stations: StationMap) -> bool:
    """Whether no bin joins two shots, or none joins two receivers."""
    seismic = stations.shot >= 0
    for station in (stations.shot, stations.receiver):
        station = groups.masked(station, seismic)
        any_of_bin = np.empty(bins.max() + 1, station.dtype)
        any_of_bin[bins] = station
        if np.array_equal(any_of_bin[bins], station):
            return True
    return False


def _is_compact(
    bins: np.ndarray, stations: StationMap, midpoint: np.ndarray, offset: Vectors, axes: int
) -> bool:
    """Whether midpoints scatter far less than offsets do within the bins.

    A grid with two `axes` must also pass in its worst direction. A crooked line's bins need not,
    since they are long across the line.
    """
    of_midpoints = _moments(lambda block: midpoint[block], bins)
    total, uneven = of_midpoints - _WIDEST_SCATTER**2 * _moments(offset, bins)
    interval = np.abs(points.neighbour_steps(stations.receivers.position)).mean() if axes > 1 else 0
    worst = (total.real + abs(uneven)) / 2  # the greater eigenvalue of the covariances' difference
    return bool(total.real <= 0 and (axes < 2 or worst <= interval**2))


def _moments(vectors: Vectors, bins: np.ndarray) -> np.ndarray:
    """The means of |z|^2 and of z^2, where z is a vector less the mean of its bin."""
    sums, squares = np.zeros(bins.max() + 1, complex), np.zeros(2, complex)
    for block in slices(len(bins), groups.BLOCK):
        values = vectors(block)
        np.add.at(sums, bins[block], values)
        squares += np.square(np.abs(values)).sum(), np.square(values).sum()
    fold = np.bincount(bins)
    return (squares - [np.sum(np.abs(sums) ** 2 / fold), np.sum(sums**2 / fold)]) / len(bins)
