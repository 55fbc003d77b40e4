"""The stations, bins and offsets of a set of traces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.survey import points
from stackpower.survey.bins import Cells, cells_from_numbers, cells_from_points
from stackpower.survey.headers import DEAD, header, name_of, named_header
from stackpower.survey.options import GeometryOptions
from stackpower.survey.stations import Layout, Stations, find_stations, only, spread

__all__ = ["Geometry", "Stations", "find_geometry"]

_ANGULAR = (2, 3, 4)  # SEG-Y coordinate units: seconds of arc, degrees, and both


@dataclass(frozen=True)
class Geometry(Layout):
    """A layout with bins, which are numbered row by row on a grid where neighbours differ by 1."""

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
    layout = find_stations(traces, options)
    said = list(layout.warnings)
    seismic = layout.shot >= 0
    origin = points.corner(layout.receivers.position)
    shots, receivers = (points.tidy(s.position - origin) for s in (layout.shots, layout.receivers))
    shot, receiver = only(layout.shot, seismic), only(layout.receiver, seismic)
    ratio = options.vpvs or 1

    def reach(block: slice) -> np.ndarray:
        return receivers[receiver[block]] - shots[shot[block]]

    offset = np.zeros(len(seismic), np.float32)
    distance = points.by_blocks(lambda block: np.abs(reach(block)).astype(np.float32), len(shot))
    offset[seismic] = _offsets(traces, layout, distance, said)
    del distance
    point = points.by_blocks(
        lambda block: shots[shot[block]] + reach(block) * (ratio / (1 + ratio)), len(shot)
    )
    cells = _header_cells(traces, options, layout, point, points.scatter(reach, len(shot)), said)
    if cells is None:
        if not layout.located and not offset.any():
            raise InputError(
                f"{name_of(traces)} has no coordinates, offsets or cdp numbers; "
                "name the header word that numbers the bins with cmpkey="
            )
        # Conversion points of one shot lie more than half a station apart.
        share = 0.5 if ratio == 1 else 1
        cells = cells_from_points(point, shots, receivers, share, options.binsize)
    row, column = cells
    if not np.ptp(column):
        row, column = column, row
    width = int(column.max()) + 1
    occupied, bins = points.dense(points.pair(row, column, width))
    centre = points.tidy(points.means(point, bins)) + origin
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
        **{**vars(layout), "warnings": tuple(said)},
        bin=spread(bins, seismic),
        offset=offset,
        usable=usable,
        bin_row=occupied.astype(np.int64) // width,
        bin_column=occupied.astype(np.int64) % width,
        bin_x=centre.real.copy(),
        bin_y=centre.imag.copy(),
    )


def _offsets(
    traces: xr.Dataset, layout: Layout, distance: np.ndarray, said: list[str]
) -> np.ndarray:
    """Distances between stations, unless only the offset word holds real lengths."""
    stated = np.abs(header(traces, "offset")[layout.shot >= 0].astype(np.float32))
    if not layout.located:
        return stated
    if not stated.any() or not distance.any():
        return distance
    if np.isin(header(traces, "counit"), _ANGULAR).all():
        return stated
    ratio = stated.sum(dtype=float) / distance.sum(dtype=float)
    if not 0.8 < ratio < 1.25:
        said.append(
            f"{name_of(traces)}: the offset word is {ratio:.3g} times the distance from shot to "
            "receiver; the coordinates are used, so check them and scalco"
        )
    return distance


def _header_cells(
    traces: xr.Dataset,
    options: GeometryOptions,
    layout: Layout,
    point: np.ndarray,
    reach: float,
    said: list[str],
) -> Cells | None:
    """Bins from the first header words that can be bin numbers; `reach` is the offsets' spread."""
    seismic = layout.shot >= 0
    midpoint = point if layout.located else None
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
    for label, numbers in _candidates(traces, seismic):
        bins = points.combinations(numbers)
        scatter = _scatter_in_bins(point, bins) if layout.located else 0
        # Conversion points scatter midpoints by up to 0.3 of the reach, shot gathers by 0.5.
        if bins.max() + 1 < len(bins) and scatter <= 0.4 * reach:
            return cells_from_numbers(numbers, midpoint)
        said.append(
            f"{name_of(traces)}: {label} does not gather traces with a common midpoint and is "
            f"not used; cmpkey={label} insists on it"
        )
    return None


def _scatter_in_bins(point: np.ndarray, bins: np.ndarray) -> float:
    centre = points.means(point, bins)
    return points.scatter(lambda block: point[block] - centre[bins[block]], len(bins))


def _candidates(traces: xr.Dataset, seismic: np.ndarray) -> Iterator[tuple[str, list[np.ndarray]]]:
    for label in ("iline,xline", "cdp"):
        numbers = [header(traces, word)[seismic] for word in label.split(",")]
        if any(np.ptp(values) for values in numbers):
            yield label, numbers
