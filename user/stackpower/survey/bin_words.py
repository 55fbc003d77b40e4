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
from stackpower.survey.midpoints import Midpoints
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
    midpoint: Midpoints,
    warnings: list[str],
) -> tuple[Cells, np.ndarray] | None:
    """The cell of each bin, and the bin of each trace; None where bins must be made.

    They come from cmpkey=, else from iline,xline or cdp.
    """
    name, seismic = name_of(traces), stations.shot >= 0
    known_midpoint = midpoint if stations.located else None
    if options.cmpkey:
        words = options.cmpkey.split(",")
        if len(words) > 2:
            raise InputError(f"cmpkey={options.cmpkey} names too many words; give one or two")
        numbers, bins = _gather([named_header(traces, word, "cmpkey") for word in words], seismic)
        if not bins.any():
            raise InputError(f"{name}: {options.cmpkey} is the same on every trace; change cmpkey=")
        return cells_from_numbers(numbers, bins, known_midpoint), bins
    if options.vpvs or options.binsize:
        return None
    for label in ("iline,xline", "cdp"):
        numbers, bins = _gather([header(traces, word) for word in label.split(",")], seismic)
        if not (varying := sum(bool(np.ptp(values)) for values in numbers)):
            continue
        if not _follows_stations(bins, stations) and (
            not stations.located or _is_compact(bins, stations, midpoint, varying)
        ):
            return cells_from_numbers(numbers, bins, known_midpoint), bins
        warnings.append(
            f"{name}: {label} does not gather traces with a common midpoint and is "
            f"not used; cmpkey={label} insists on it"
        )
    return None


def _gather(words: list[np.ndarray], seismic: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The values that the words have in each bin, and the bin of each seismic trace."""
    words = [groups.masked(values, seismic) for values in words]
    bins = groups.number_rows(words)
    one = groups.members(bins)
    return [values[one] for values in words], bins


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


def _is_compact(bins: np.ndarray, stations: StationMap, midpoint: Midpoints, axes: int) -> bool:
    """Whether midpoints scatter far less than offsets do within the bins.

    A grid with two `axes` must also pass in its worst direction. A crooked line's bins need not,
    since they are long across the line.
    """
    of_midpoints = _moments(lambda block: midpoint[block], bins)
    total, uneven = of_midpoints - _WIDEST_SCATTER**2 * _moments(midpoint.offset_vectors, bins)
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
    fold = groups.sizes(bins)
    return (squares - [np.sum(np.abs(sums) ** 2 / fold), np.sum(sums**2 / fold)]) / len(bins)
