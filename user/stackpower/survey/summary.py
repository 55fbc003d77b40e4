"""One line that says how the geometry was understood."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stackpower.survey import groups, points

if TYPE_CHECKING:
    from stackpower.survey.geometry import Geometry


def describe(geometry: Geometry, unit: str = "") -> str:
    """Shots, receivers, their spacing, the offset range, the bin size and the fold."""
    unit = f" {unit}" if unit else ""
    sides = []
    for kind, stations in (("shot", geometry.shots), ("receiver", geometry.receivers)):
        sides.append(f"{len(stations)} {kind}{'s' * (len(stations) != 1)}")
        if geometry.located and np.ptp(stations.position):
            spacing = np.abs(points.neighbour_steps(stations.position)).mean()
            sides[-1] += f" {_length(spacing)}{unit} apart"
    offset = groups.masked(geometry.offset, geometry.usable)
    fold = groups.sizes(groups.masked(geometry.bin, geometry.usable))
    fold = fold[fold > 0]
    sizes = " by ".join(map(_length, _bin_sizes(geometry))) if geometry.located else ""
    return (
        f"{len(offset)} live traces of a {'3-D survey' if geometry.is_3d else 'line'}: "
        f"{', '.join(sides)}, offsets {_length(offset.min())} to {_length(offset.max())}{unit}, "
        f"{len(fold)} bins{f' of {sizes}{unit}' if sizes else ''}, "
        f"fold {fold.mean():.3g} on average and {fold.max()} at most"
    )


def _bin_sizes(geometry: Geometry) -> list[float]:
    """The usual distance between bin centres along the rows, and in 3-D along the columns."""
    centre, sizes = geometry.bin_x + 1j * geometry.bin_y, []
    row, column = geometry.bin_row, geometry.bin_column
    for line, place in ((row, column), (column, row)):
        order = np.lexsort((place, line))
        in_line = np.diff(line[order]) == 0
        if in_line.any():
            steps = np.diff(centre[order])[in_line] / np.diff(place[order])[in_line]
            sizes.append(float(np.median(np.abs(steps))))
    return sizes


def _length(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
