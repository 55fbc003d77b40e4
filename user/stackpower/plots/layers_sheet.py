"""One sheet from which to judge a coherency inversion."""

from __future__ import annotations

import os
import textwrap
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stackpower.errors import InputError
from stackpower.filters.conditioning import automatic_gain
from stackpower.layers.model import Model, bases, gridded
from stackpower.layers.rays import Spread, reflection_times, trace
from stackpower.layers.table import as_model
from stackpower.plots.saving import save_figure
from stackpower.plots.sections import draw_section
from stackpower.plots.style import RED, SKY, STYLE

_RAYS = 5  # drawn for each gather and layer


def layers_qc(answer: xr.Dataset, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw the start and final models, rays, and their traveltimes over some gathers.

    Parameters
    ----------
    answer : Dataset
        The result of `coherency_invert`.
    path : path, optional
        Where to save the sheet, in the format that its suffix names, such as .png or .pdf.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if "report" not in getattr(answer, "attrs", {}) or "shown_data" not in answer:
        raise InputError("the sheet needs more than a table; give the result of coherency_invert")
    report = answer.attrs["report"]
    start, final = as_model(report["start"]), as_model(answer)
    gathers = shown_gathers(answer)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(13.0, 9.2))
        top, middle, foot = np.ravel(figure.subfigures(3, 1, height_ratios=[3, 4.6, 1.6]))  # type: ignore[arg-type]
        left, right = top.subplots(1, 2, sharex=True, sharey=True)
        speeds = np.concatenate([layer.velocity for layer in start + final])
        extent = [float(answer[axis][end]) for axis in ("distance", "depth") for end in (0, -1)]
        for axes, model, title in ((left, start, "Start"), (right, final, "Final model and rays")):
            image = draw_model(axes, model, extent, (0.9 * speeds.min(), 1.1 * speeds.max()))
            axes.set(title=title, xlabel="Distance (the data's unit)")
        left.set_ylabel("Depth (the data's unit)")
        top.colorbar(image, ax=right, label="Velocity (that unit per second)")
        right.errorbar(answer["x"], answer["z"], answer["z_error"], fmt="none", color=RED)
        panels = middle.subplots(1, len(gathers), sharey=True, squeeze=False)[0]
        for axes, gather in zip(panels, gathers, strict=True):
            spread = Spread(gather["shown_source"].values, gather["shown_receiver"].values)
            few = spread[np.unique(np.linspace(0, len(spread) - 1, _RAYS).astype(int))]
            for index in range(len(final)):
                x, z = trace(final[: index + 1], few, legs=True).paths()
                right.plot(x.T, z.T, color="black", linewidth=0.3, alpha=0.6)
            draw_gather(axes, gather, start, final, report["period"])
            axes.set_title(
                f"{report['gather']} gather, midpoints near {spread.midpoints.mean():.0f}"
            )
            axes.title.set_parse_math(False)
            axes.label_outer()
        panels[0].legend(loc="upper right", frameon=True)
        foot.text(0.01, 0.95, _summary(report), family="monospace", va="top", fontsize=7.5)
        said = "\n".join(textwrap.fill(f"Warning: {text}", 120) for text in report["warnings"][:5])
        foot.text(0.48, 0.95, said, va="top", color=RED, fontsize=7.5, parse_math=False)
    if path is not None:
        save_figure(figure, path)
    return figure


def draw_model(axes: Axes, model: Model, extent: list[float], limits: tuple[float, float]) -> Any:
    """Velocities in colour, with bases and knots. `extent` is left, right, top and bottom."""
    left, right, top, bottom = extent
    x, z = np.linspace(left, right, 400), np.linspace(top, bottom, 400)
    box = (left, right, bottom, top)
    colours = {"cmap": "YlGnBu", "vmin": limits[0], "vmax": limits[1], "alpha": 0.7}
    image = axes.imshow(gridded(model, x, z).T, extent=box, aspect="auto", **colours)  # type: ignore[arg-type]
    axes.plot(x, bases(model, x).T, color="black", linewidth=0.9)
    for layer in model:
        axes.plot(layer.x, layer.z, "o", color="black")
    axes.set(xlim=(left, right), ylim=(bottom, top))
    return image


def draw_gather(axes: Axes, gather: xr.Dataset, start: Model, final: Model, period: float) -> None:
    """One of the gathers in an inversion's result, gained, under both models' traveltimes."""
    spread = Spread(gather["shown_source"].values, gather["shown_receiver"].values)
    time, times = gather["time"].values, reflection_times(final, spread)
    samples = automatic_gain(gather["shown_data"].values, time[1] - time[0], 15 * period)
    draw_section(axes, samples, spread.offsets, time)
    last = min(time[-1], np.nan_to_num(times).max() + 6 * period)
    first = max(time[0], min(np.nan_to_num(times, nan=last).min() - 10 * period, 0.9 * last))
    begun = axes.plot(spread.offsets, reflection_times(start, spread).T, "--", color=SKY, lw=0.9)
    ended = axes.plot(spread.offsets, times.T, color=RED, lw=0.9)
    begun[0].set_label("start")
    ended[0].set_label("final")
    axes.set(xlabel="Offset", ylim=(last, first))


def shown_gathers(answer: xr.Dataset) -> list[xr.Dataset]:
    numbers = answer["shown_gather"].values
    return [answer.isel(shown=numbers == number) for number in np.unique(numbers)]


def _summary(report: dict[str, Any]) -> str:
    row = (
        "{layer:5} {start_velocity:9.5g} {velocity:9.5g} {velocity_error:7.3g} {rms_velocity:9.5g} "
        "{semblance:10.3f} {noise:7.3f} {polarity:9} {evaluations:12}"
    )
    heading = (
        "layer     start  velocity   error       rms  semblance   noise  polarity  evaluations"
    )
    return "\n".join([heading, *(row.format(**layer) for layer in report["layers"])])
