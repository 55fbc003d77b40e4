"""One sheet from which to judge automatic velocities."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stackpower.errors import InputError
from stackpower.hints import FilePath
from stackpower.plots.saving import save_figure
from stackpower.plots.sections import draw_section
from stackpower.plots.style import BLUE, GREY, RED, STYLE

_COLUMNS = 400  # most columns drawn in a section or map; the smooth field needs no more
_LINE_WIDTH = 190  # characters in a footnote line
_LINE_HEIGHT = 0.017  # height of a footnote line, as a share of the sheet's height


def velocity_qc(found: xr.Dataset, path: FilePath | None = None) -> Figure:
    """Draw the velocity field and its errors, and some scans with their gathers after NMO.

    Parameters
    ----------
    found : Dataset
        The result of `anneal_velocity`.
    path : path, optional
        Where to save the sheet, in the format that its suffix names, such as .png or .pdf.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if "report" not in getattr(found, "attrs", {}) or "scan" not in found:
        raise InputError("the sheet needs more than velocities; give the result of anneal_velocity")
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(13.0, 9.2))
        rows = figure.add_gridspec(2, 1, height_ratios=[2, 3])
        top, bottom = rows[0], rows[1]
        above = top.subgridspec(1, found["velocity"].ndim + 1).subplots(squeeze=False)
        _draw_field(figure, above[0], found)
        below = bottom.subgridspec(1, 2 * found.sizes["panel"])
        panels = below.subplots(sharey=True, squeeze=False)[0]
        for number, (left, right) in enumerate(panels.reshape(-1, 2)):
            panel = found.isel(panel=number)
            draw_scan(left, panel)
            gather = panel["gather"]
            draw_section(right, gather.values, gather["gather_offset"], gather["gather_time"])
            right.set(title="Its traces after NMO", xlabel="Offset", ylabel="")
        panels[0].set_ylabel("Time (s)")
        panels[0].legend(loc="lower left", frameon=True)
        _write_margins(figure, found)
    if path is not None:
        save_figure(figure, path)
    return figure


def draw_scan(axes: Axes, panel: xr.Dataset) -> None:
    """One panel's coherent power, with the annealed picks and the final function over it."""
    place = {word: float(panel[f"panel_{word}"]) for word in panel["velocity"].dims[:-1]}
    here = panel[["velocity", "velocity_error"]].sel(place, method="nearest")
    power = np.sqrt(np.maximum(panel["scan"].values, 0))  # so that weak events show
    axes.pcolormesh(panel["trial"], panel["scan_time"], power, cmap="Greys", rasterized=True)
    limits = axes.get_xlim()
    velocity, error = here["velocity"].values, here["velocity_error"].values
    time = here["time"].values
    axes.fill_betweenx(time, velocity - 2 * error, velocity + 2 * error, color=RED, alpha=0.2, lw=0)
    axes.plot(panel["annealed"], panel["scan_time"], ".", color=BLUE, label="annealed")
    axes.plot(velocity, time, color=RED, label="refined, ± 2 errors")
    where = ", ".join(f"{word} {float(here[word]):.7g}" for word in place)
    axes.set(title=where, xlabel="Stacking velocity", xlim=limits, ylim=(time[-1], time[0]))
    axes.locator_params(axis="x", nbins=4)


def _draw_field(figure: Figure, panels: np.ndarray, found: xr.Dataset) -> None:
    """Sections along the line; in 3-D, along the middle of the survey, and a map as well."""
    *across, along, _ = found["velocity"].dims
    thin: dict[Hashable, slice] = {
        word: slice(None, None, found.sizes[word] // _COLUMNS + 1) for word in (*across, along)
    }
    field = found[["velocity", "interval", "velocity_error"]].isel(thin)
    line = field.isel({word: field.sizes[word] // 2 for word in across})
    where = "".join(f", {word} {float(line[word]):.7g}" for word in across)
    error = 100 * line["velocity_error"] / line["velocity"]
    pictures = [
        (line["velocity"].T, f"Stacking velocity{where}", "viridis"),
        (line["interval"].T, "Interval velocity", "viridis"),
        (error.T, "Error of stacking velocity (%)", "Oranges"),
    ]
    if across:
        level = field["velocity"].isel(time=field.sizes["time"] // 2)
        pictures.append((level, f"Stacking velocity at {float(level['time']):.2f} s", "viridis"))
    for axes, (picture, title, colours) in zip(panels, pictures, strict=True):
        down, right = (picture[word].values for word in picture.dims)
        width = 0.5 * (len(right) == 1)
        extent = (right[0] - width, right[-1] + width, down[-1], down[0])
        image = axes.imshow(picture.values, cmap=colours, extent=extent, aspect="auto")
        label = "Time (s)" if picture.dims[0] == "time" else str(picture.dims[0])
        axes.set(title=title, xlabel=str(along), ylabel=label)
        axes.locator_params(axis="x", nbins=5)
        figure.colorbar(image, ax=axes)


def _write_margins(figure: Figure, found: xr.Dataset) -> None:
    report, statics = found.attrs["report"], found.attrs.get("statics")
    summary = f"Coherence within bins {report['coherence']:.2f}"
    if statics is not None:
        summary += (
            f", from {report['history'][0]['coherence']:.2f} before statics of "
            f"{1e3 * float(statics['shift'].std()):.1f} ms rms"
        )
    summary += f". Error at the reflections {report['relative_error']:.1%}."
    figure.text(0.012, 0.985, "Stacking velocities", size=15, weight="bold", va="top")
    figure.text(0.99, 0.98, summary, size=10, ha="right", va="top")
    method = (
        "The function should pass through the dark peaks of each scan, and the events beside it "
        "should be flat. Velocities are in the offsets' unit per second."
    )
    notes = [*((f"Warning: {text}", RED) for text in report["warnings"][:4]), (method, GREY)]
    height = 0.008
    for text, colour in reversed(notes):
        lines = textwrap.wrap(text, _LINE_WIDTH, max_lines=2)
        figure.text(0.012, height, "\n".join(lines), size=8.5, color=colour, parse_math=False)
        height += _LINE_HEIGHT * len(lines)
    figure.set_layout_engine("constrained", rect=(0.006, height, 0.988, 0.95 - height))
