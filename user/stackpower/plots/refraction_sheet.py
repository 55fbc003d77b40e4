"""The near-surface model of refraction statics, and its misfit."""

from __future__ import annotations

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.hints import FilePath
from stackpower.plots import panels
from stackpower.plots.margins import write_heading
from stackpower.plots.saving import figure_format, save_figure
from stackpower.plots.style import A4, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, STYLE

_MOST_PICKS = 20_000  # most picks drawn; more are thinned at random
_WIDEST_LINE = 0.2  # a survey's width over its length, up to which it is drawn as a section
# Colours of the unused picks, the direct arrivals, and then each refractor's picks.
_BRANCHES = (GREY, ORANGE, BLUE, GREEN, PURPLE)


def refraction_qc(statics: xr.Dataset, path: FilePath | None = None) -> Figure:
    """Draw the layers, the statics, and the picks with their misfit.

    `statics` is the result of `refraction_statics`. The sheet is saved if there is a `path`, in
    the format that its suffix names.
    """
    if path is not None:
        figure_format(path)
    if "elevation" not in statics or "report" not in statics.attrs:
        raise InputError("refraction_qc draws a result of refraction_statics, and not a table")
    report, has_picks = statics.attrs["report"], "residual" in statics
    places = statics["x"].values + 1j * statics["y"].values
    along = (places - places.mean()) * np.exp(
        -0.5j * np.angle(np.sum((places - places.mean()) ** 2))
    )
    with matplotlib.rc_context({**STYLE, "text.parse_math": False}):
        figure = Figure(figsize=A4)
        grid = figure.subplots(2, 1 + has_picks, squeeze=False)
        if np.ptp(along.imag) > _WIDEST_LINE * np.ptp(along.real):
            _draw_maps(grid[:, 0], statics, places)
        else:
            _draw_layers(grid[0, 0], statics, along.real - along.real.min())
            _draw_statics(grid[1, 0], statics, along.real - along.real.min())
        heading = f"{report['method'].capitalize()} statics to a datum at {report['datum']:.6g}"
        if has_picks:
            _draw_picks(grid[:, 1], statics)
            heading += f"; the picks miss the model by {1e3 * report['misfit']:.2g} ms rms"
        write_heading(figure, heading, report["warnings"])
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw_layers(axes: Axes, statics: xr.Dataset, along: Array) -> None:
    receivers = np.flatnonzero(statics["kind"].values == "receiver")
    receivers = receivers[np.argsort(along[receivers])]
    x, top = along[receivers], statics["elevation"].values[receivers]
    axes.plot(x, top, color="black", label="surface")
    for layer, colour in zip(range(statics.sizes.get("layer", 0)), _BRANCHES[1:], strict=False):
        above, below = (
            np.median(statics[name].values[layer]) for name in ("velocity", "refractor_velocity")
        )
        base = top - statics["thickness"].values[layer, receivers]
        axes.fill_between(
            x, base, top, color=colour, alpha=0.4, label=f"{above:.0f} over {below:.0f}"
        )
        top = base
    shots = statics["kind"].values == "shot"
    charge = (statics["elevation"] - statics["depth"]).values[shots]
    axes.plot(along[shots], charge, "*", color=RED, label="shots")
    axes.axhline(statics.attrs["report"]["datum"], color=GREY, ls="--", lw=0.8, label="datum")
    axes.set(title="Layers and their velocities", xlabel="Distance", ylabel="Elevation")
    panels.add_legend(axes)


def _draw_statics(axes: Axes, statics: xr.Dataset, along: Array) -> None:
    for kind, colour in panels.COLOURS.items():
        own = statics["kind"].values == kind
        delay, error = (1e3 * statics[name].values[own] for name in ("delay", "error"))
        axes.errorbar(along[own], delay, error, fmt=".", color=colour, lw=0.4, label=f"{kind}s")
    odd = statics["note"].values != ""
    if odd.any():
        delay = 1e3 * statics["delay"].values[odd]
        axes.plot(along[odd], delay, "o", mfc="none", ms=7, color=RED, label="noted in the table")
    axes.set(title="Statics, with one error", xlabel="Distance", ylabel="Delay (ms)")
    panels.add_legend(axes)


def _draw_maps(pair: Array, statics: xr.Dataset, places: Array) -> None:
    receivers = statics["kind"].values == "receiver"
    maps = {"Elevation": statics["elevation"].values}
    if "thickness" in statics:
        maps = {"Thickness of the layers": statics["thickness"].values.sum(axis=0)}
    maps["Receiver statics (ms)"] = 1e3 * statics["delay"].values
    for axes, (title, values) in zip(pair, maps.items(), strict=True):
        low, high = np.percentile(values[receivers], [1, 99]).tolist()
        scale = ("viridis", low, high)
        dots = panels.draw_map(axes, places[receivers], values[receivers], scale, places)
        axes.figure.colorbar(dots, ax=axes)
        axes.set_title(title)


def _draw_picks(pair: Array, statics: xr.Dataset) -> None:
    shown = np.flatnonzero(np.isfinite(statics["pick"].values))
    shown = np.random.default_rng(0).permutation(shown)[:_MOST_PICKS]
    offset, branch = statics["offset"].values[shown], statics["branch"].values[shown]
    speed = statics.attrs["report"]["refractors"][-1]["velocity"]
    reduced = statics["pick"].values[shown] - offset / speed
    size = float(np.clip(200 / np.sqrt(len(shown)), 1.5, 5))
    for number in np.unique(branch):
        own, label = (
            branch == number,
            {-1: "unused", 0: "direct"}.get(number, f"refractor {number}"),
        )
        for axes, values in zip(pair, (reduced, statics["residual"].values[shown]), strict=True):
            colour = _BRANCHES[number + 1]
            axes.plot(
                offset[own],
                1e3 * values[own],
                ".",
                ms=size,
                color=colour,
                label=label,
                rasterized=True,
            )
    pair[0].set(title="Picks", xlabel="Offset", ylabel=f"Time less offset over {speed:.0f} (ms)")
    pair[1].set(title="Misfit", xlabel="Offset", ylabel="Pick less model (ms)")
    pair[1].axhline(0, color=GREY, lw=0.6)
    panels.add_legend(pair[0])
