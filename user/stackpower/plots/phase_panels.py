"""The panels that a statics sheet adds for frequency-dependent statics."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from stackpower.filters.phase import PhaseTable
from stackpower.plots import panels

_MOST_CURVES = 200  # most dispersion curves drawn for shots, and again for receivers


def has_rotation(stations: xr.Dataset) -> bool:
    return "rotation" in stations and bool(PhaseTable.of(stations).terms.any())


def has_dispersion(stations: xr.Dataset) -> bool:
    return has_rotation(stations) and bool(PhaseTable.of(stations).terms[:, 1:].any())


def draw_rotations(axes: Axes, stations: xr.Dataset, at: Callable[..., np.ndarray]) -> None:
    """Each station's rotation along a line."""
    for kind, colour in panels.COLOURS.items():
        some = panels.of_kind(stations, kind)
        axes.plot(at(panels.ground(some)), some["rotation"], ".", color=colour, label=f"{kind}s")
    axes.set(title="Phase rotation", xlabel="CMP", ylabel="Degrees")
    axes.set(ylim=(-195, 195), yticks=np.arange(-180, 181, 90))
    panels.add_legend(axes)


def draw_rotation_maps(pair: Sequence[Axes], stations: xr.Dataset) -> None:
    """Shots and receivers in plan, on a scale that wraps as the rotation does."""
    scale, whole = ("twilight_shifted", -180, 180), panels.ground(stations)
    for axes, kind in zip(pair, panels.COLOURS, strict=True):
        some = panels.of_kind(stations, kind)
        dots = panels.draw_map(axes, panels.ground(some), some["rotation"].values, scale, whole)
        axes.set_title(f"{kind.title()} rotations")
    panels.add_colour_bar(pair, dots, "Rotation (degrees)")


def draw_dispersion(axes: Axes, stations: xr.Dataset) -> None:
    """Each station's phase lag over the band, without its delay and its rotation."""
    table = PhaseTable.of(stations.assign(rotation=0 * stations["rotation"]))
    is_dispersive = table.terms.any(axis=1)
    frequency = np.linspace(table.band[is_dispersive].min(), table.band[is_dispersive].max(), 50)
    for kind, colour in reversed(panels.COLOURS.items()):
        rows = np.flatnonzero((stations["kind"].values == kind) & is_dispersive)
        lags = np.degrees(table.lags(rows[:: len(rows) // _MOST_CURVES + 1], frequency))
        curves = [np.column_stack([frequency, lag]) for lag in lags]
        axes.add_collection(LineCollection(curves, colors=colour, linewidths=0.4, alpha=0.5))
    axes.autoscale_view()
    axes.set(title="Dispersion of each station", xlabel="Frequency (Hz)", ylabel="Lag (degrees)")
