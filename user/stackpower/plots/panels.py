"""The panels of a statics sheet that are not seismic: stations, convergence and bounds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from stackpower.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from stackpower.survey import points
from stackpower.survey.notes import is_noted

LOW_CONFIDENCE = 0.5
COLOURS = {"shot": PURPLE, "receiver": BLUE}
# Entries of the report's history that end a stage; any other is one sweep of the search.
_STAGES = ("input", "start", "search", "repair", "finish", "phase")
_MARKS = {  # note -> legend, marker, colour
    "low": (f"confidence under {LOW_CONFIDENCE:g}", "o", ORANGE),
    "bust": ("by a suspected bust", "D", RED),
    "at bound": ("at its bound", "s", RED),
    "reversed": ("reversed", "v", GREEN),
    "no data": ("no data", "x", "black"),
}
_HALO = [withStroke(linewidth=2, foreground="white")]  # a white outline shows on any map colour
_LOG_SPREAD = 10  # errors go on a logarithmic axis once the largest is so many times the median
_LEGEND_ROW = 11  # points that the title is raised for each row of the legend under it
_LEGEND: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "borderaxespad": 0.2,
    "borderpad": 0,
    "columnspacing": 0.8,
    "handlelength": 1.2,
    "handletextpad": 0.3,
    "labelspacing": 0.3,
}


def ground(stations: xr.Dataset) -> np.ndarray:
    """Each station's position, as x + iy."""
    return stations["x"].values + 1j * stations["y"].values


def bin_ground(bins: xr.Dataset) -> np.ndarray:
    """Each bin's position, as x + iy."""
    return bins["bin_x"].values + 1j * bins["bin_y"].values


def of_kind(stations: xr.Dataset, kind: str) -> xr.Dataset:
    return stations.isel(station=stations["kind"].values == kind)


def marked(stations: xr.Dataset) -> dict[str, np.ndarray]:
    """Which stations a processor should look at, by the reason."""
    found = {name: is_noted(stations, [name]) for name in _MARKS}
    is_low = stations["confidence"].values < LOW_CONFIDENCE
    found["low"] = is_low & ~is_noted(stations, ("fixed", "no data"))
    return {name: which for name, which in found.items() if which.any()}


def describe_marks(stations: xr.Dataset) -> list[str]:
    return [f"{_MARKS[name][0]}: {which.sum()}" for name, which in marked(stations).items()]


def draw_delays(axes: Axes, stations: xr.Dataset, kind: str, position: np.ndarray) -> None:
    """One kind of station along a line: delays with their standard errors, and any truth."""
    delay, colour = 1e3 * stations["delay"].values, COLOURS[kind]
    size = float(np.clip(45 / np.sqrt(len(delay) + 1), 1, 3.5))
    order = np.argsort(position)
    axes.axhline(0, color=GREY, lw=0.5)
    axes.plot(position[order], delay[order], color=colour, lw=0.4, alpha=0.4)
    if "true" in stations:
        true = 1e3 * stations["true"].values
        axes.plot(position, true, "_", color="black", ms=2.4 * size, mew=0.6, label="true")
    axes.plot(position, delay, "o", color=colour, ms=size, mew=0)
    _mark(axes, stations, position, delay)
    limits = axes.get_ylim()  # set by the delays alone, or one huge error bar would flatten them
    error = 1e3 * stations["error"].values
    axes.vlines(position, delay - error, delay + error, color=colour, lw=0.7)
    axes.set_ylim(limits)
    axes.set(title=f"{kind.title()} statics", xlabel="CMP", ylabel="Delay (ms)")
    add_legend(axes)


def draw_errors(
    axes: Axes, stations: xr.Dataset, bins: xr.Dataset | None, at: Callable[..., np.ndarray]
) -> None:
    """Standard errors along a line: of the stations, and of the structure in `bins`."""
    for kind, colour in COLOURS.items():
        some = of_kind(stations, kind)
        axes.plot(at(ground(some)), 1e3 * some["error"].values, ".", color=colour, label=f"{kind}s")
    error = 1e3 * stations["error"].values
    if bins is not None:
        position, structure = at(bin_ground(bins)), 1e3 * bins["structure_error"].values
        order = np.argsort(position)
        axes.plot(position[order], structure[order], color="black", lw=0.9, label="structure")
        error = np.append(error, structure)
    error = error[np.isfinite(error) & (error > 0)]
    if error.size and error.max() > _LOG_SPREAD * np.median(error):
        axes.set_yscale("log", nonpositive="mask")
        # Matplotlib's own labels for this axis are TeX, which the sheet does not interpret.
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1, 3) if np.ptp(np.log10(error)) < 3 else (1,))
        )
    else:
        axes.set_ylim(0, None)
    axes.set(title="Standard errors", xlabel="CMP", ylabel="Error (ms)")
    add_legend(axes)


def draw_station_maps(pair: Sequence[Axes], stations: xr.Dataset, name: str) -> None:
    """Shots and receivers in plan, coloured on one scale by their "delay" or their "error"."""
    sizes = 1e3 * np.abs(stations[name].values[np.isfinite(stations[name].values)])
    top = (float(np.percentile(sizes, 98)) if sizes.size else 0) or 1.0
    scale = ("RdBu_r", -top, top) if name == "delay" else ("Blues", 0, top)
    for axes, kind in zip(pair, COLOURS, strict=True):
        some = of_kind(stations, kind)
        dots = draw_map(axes, ground(some), 1e3 * some[name].values, scale, ground(stations))
        axes.set_title(f"{kind.title()} {'statics' if name == 'delay' else 'errors'}")
    add_colour_bar(pair, dots, "Delay (ms)" if name == "delay" else "Standard error (ms)")


def mark_on_maps(pair: Sequence[Axes], stations: xr.Dataset) -> None:
    for axes, kind in zip(pair, COLOURS, strict=True):
        some = of_kind(stations, kind)
        _mark(axes, some, some["x"].values, some["y"].values)
        add_legend(axes, columns=2, size=6.5)


def draw_structure_maps(pair: Sequence[Axes], bins: xr.Dataset) -> None:
    """Each bin's error of structure beside its residual moveout, the usual source of that."""
    places = bin_ground(bins)
    names = {"structure_error": "Structure error (ms)", "moveout": "Residual moveout (ms)"}
    for axes, (name, title) in zip(pair, names.items(), strict=True):
        values = 1e3 * bins[name].values
        top = float(np.nanpercentile(np.abs(values), 98)) or 1.0
        scale = ("RdBu_r", -top, top) if name == "moveout" else ("Blues", 0, top)
        dots = draw_map(axes, places, values, scale, places)
        axes.figure.colorbar(dots, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
        axes.set_title(title)
    pair[1].set_ylabel("")


def draw_factor_maps(pair: Sequence[Axes], bins: xr.Dataset) -> None:
    for axes, name, ratio in zip(pair, ("coherence", "convergence"), ("E/G", "E/DG"), strict=True):
        dots = draw_map(
            axes, bin_ground(bins), bins[name].values, ("viridis", 0, 1), bin_ground(bins)
        )
        axes.set_title(f"{name.title()} factor, {ratio}")
    add_colour_bar(pair, dots, "Share of the bound")


def draw_factors(axes: Axes, bins: xr.Dataset, position: np.ndarray) -> None:
    """Each bin's stack energy as a share of its two upper limits (Reister et al., 2001)."""
    order = np.argsort(position)
    for name, label, colour in (
        ("convergence", "convergence, E/DG", GREEN),
        ("coherence", "coherence, E/G", BLUE),
    ):
        axes.plot(position[order], bins[name].values[order], color=colour, lw=0.8, label=label)
    axes.set(title="Factors", xlabel="CMP", ylabel="Share of the bound", ylim=(0, 1.04))
    add_legend(axes)


def draw_convergence(place: SubplotSpec, figure: Figure, report: Mapping[str, Any]) -> None:
    """The search's own objective sweep by sweep, beside the plain stack power after each stage.

    They need two panels, because the search mixes and weighs the traces, which changes the power.
    """
    stages = [entry for entry in report["history"] if entry["stage"] in _STAGES]
    sweeps = [entry for entry in report["history"] if entry["stage"] not in _STAGES]
    widths = [width for width, entries in ((1.5, sweeps), (1, stages)) if entries]
    cells = iter(place.subgridspec(1, len(widths), width_ratios=widths))
    if sweeps:
        _draw_sweeps(figure.add_subplot(next(cells)), sweeps, report.get("critical_temperature"))
    if stages:
        axes = figure.add_subplot(next(cells))
        power = np.array([entry["power"] for entry in stages], float)
        bars = axes.barh(range(len(stages)), power, 0.7, color=SKY)
        axes.bar_label(bars, fmt="%.2f", label_type="center", size=7)
        axes.set_yticks(range(len(stages)), [entry["stage"] for entry in stages])
        axes.invert_yaxis()
        axes.set(title="Stages", xlabel="Stack power (input = 1)")


def _draw_sweeps(axes: Axes, sweeps: list[Mapping[str, Any]], critical: float | None) -> None:
    number = np.arange(1, len(sweeps) + 1)
    power = np.array([entry["power"] for entry in sweeps], float)
    axes.plot(number, power, color=BLUE, lw=0.9, marker="o" if len(sweeps) < 30 else "", ms=2.5)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.set(title="Convergence", xlabel="Sweep", ylabel="Objective")
    if np.ptp(power) < 0.05 * power.max():  # keep autoscaling from magnifying a tiny change
        axes.set_ylim(0.95 * power.max(), 1.01 * power.max())
    temperature = np.array([entry.get("temperature") or np.nan for entry in sweeps], float)
    if np.isfinite(temperature).any():
        side = axes.twinx()
        side.plot(number, temperature / (critical or 1), color=GREY, lw=0.8, ls="--")
        side.set_ylabel("T / critical T" if critical else "Temperature", color=GREY)
        side.tick_params(labelcolor=GREY)
        side.set_ylim(0, None)


def draw_map(
    axes: Axes,
    places: np.ndarray,
    values: np.ndarray,
    scale: tuple[str, float, float],
    frame: np.ndarray,
) -> PathCollection:
    """Draw a coloured square at each place, on a map that spans all the positions in `frame`."""
    colours, low, high = scale
    # Squares of about one station interval, in points, on a map two and a half inches across.
    interval = np.abs(points.neighbour_steps(places)).mean() / (points.extent(frame) or 1)
    side = float(np.clip(250 * interval, 0.8, 7))
    dots = axes.scatter(
        places.real, places.imag, side**2, values, marker="s", lw=0, cmap=colours, rasterized=True
    )
    dots.set_clim(low, high)
    axes.update_datalim(np.column_stack([frame.real, frame.imag]))
    axes.set(xlabel="x (survey units)", ylabel="y (survey units)", facecolor="#d9d9d9")
    axes.set_aspect("equal", "datalim")
    axes.locator_params(nbins=4)
    axes.ticklabel_format(useOffset=False, style="plain")
    for label in axes.get_yticklabels():
        label.set(rotation=90, va="center")
    return dots


def add_colour_bar(pair: Sequence[Axes], dots: PathCollection, label: str) -> None:
    pair[1].set_ylabel("")
    pair[1].figure.colorbar(dots, cax=pair[1].inset_axes((1.03, 0, 0.04, 1)), label=label)


def _mark(axes: Axes, stations: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    for name, which in marked(stations).items():
        label, marker, colour = _MARKS[name]
        style: dict[str, Any] = {"mfc": "none", "ms": 5.5, "mew": 0.9, "path_effects": _HALO}
        axes.plot(x[which], y[which], marker, color=colour, label=label, **style)


def add_legend(axes: Axes, columns: int = 4, size: float | None = None) -> None:
    """Put any legend between the title and the panel, where it can cover neither."""
    if entries := len(axes.get_legend_handles_labels()[0]):
        axes.legend(ncols=columns, fontsize=size, **_LEGEND)
        rows = -(-entries // columns)
        axes.set_title(axes.get_title("left"), pad=4 + _LEGEND_ROW * rows)
