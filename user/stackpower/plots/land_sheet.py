"""One sheet from which to judge a run of sflandstatics, stage by stage."""

from __future__ import annotations

import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stackpower.errors import InputError
from stackpower.filters.conditioning import automatic_gain
from stackpower.hints import FilePath, TraceSource
from stackpower.plots import panels
from stackpower.plots.saving import figure_format, save_figure
from stackpower.plots.sections import clip_level, draw_section
from stackpower.plots.style import A3, GREY, ORANGE, RED, STYLE
from stackpower.plots.views import Line
from stackpower.survey.survey import Survey
from stackpower.workflows.land_design import gain_window
from stackpower.workflows.land_run import as_words

_TITLES = {
    "input": "No statics",
    "field": "After field statics",
    "residual": "After residual statics",
}
_MOST_WARNINGS = 5
# A footnote line's width in characters, and its height as a share of the sheet's.
_LINE_WIDTH, _LINE_HEIGHT = 240, 0.0135
_MOST_CHANNELS = 240  # most traces drawn of the example shot record


def land_qc(data: TraceSource, result: xr.Dataset, path: FilePath | None = None) -> Figure:
    """Draw the stack after each stage, a shot with its picks, the velocities and the statics.

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        The raw traces.
    result : Dataset
        What `land_statics` returned for them.
    path : path, optional
        Where to save the sheet, in the format that its suffix names, such as .png or .pdf.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if path is not None:
        figure_format(path)
    if "stacks" not in getattr(result, "attrs", ()):
        raise InputError("land_qc draws a result of land_statics; for others, use statics_qc")
    options = replace(result.attrs["options"], velocity=None, tmin=None, tmax=None, horizon=None)
    survey = Survey(data, options, raw=True)
    with matplotlib.rc_context({**STYLE, "text.parse_math": False}):
        figure = Figure(figsize=A3)
        rows = figure.add_gridspec(2, 1, height_ratios=(1.35, 1))
        top, bottom = rows[0], rows[1]
        stacks = result.attrs["stacks"]
        _draw_stacks(top.subgridspec(1, len(stacks)).subplots(squeeze=False)[0], result)
        grid = bottom.subgridspec(2, 5, width_ratios=(1, 1, 1.2, 1.3, 1.3))
        _draw_shot([figure.add_subplot(grid[:, k]) for k in (0, 1)], survey, result.attrs["picks"])
        _draw_velocity(figure.add_subplot(grid[:, 2]), result.attrs["velocity"])
        if survey.geometry.is_3d:
            residual = result.assign(delay=result["delay"] - result["field_delay"])
            for row, (name, stations) in enumerate((("total", result), ("residual", residual))):
                pair = [figure.add_subplot(grid[row, k]) for k in (3, 4)]
                centred = stations.assign(delay=stations["delay"] - stations["delay"].mean())
                panels.draw_station_maps(pair, centred, "delay")
                for axes in pair:
                    axes.set_title(f"{axes.get_title('left')}: {name}, less the mean")
        else:
            _draw_delays([figure.add_subplot(grid[row, 3:]) for row in (0, 1)], survey, result)
        _write_margins(figure, survey, result)
    if path is not None:
        save_figure(figure, path)
    return figure


def _middle_line(array: xr.DataArray) -> tuple[xr.DataArray, str]:
    """A section as it is, or the middle one of a cube with words that say which."""
    if array.ndim == 2:
        return array, ""
    line = array[len(array) // 2]
    return line, f", {array.dims[0]} {line[array.dims[0]].item():.8g}"


def _draw_stacks(row: Any, result: xr.Dataset) -> None:
    lines = {name: _middle_line(stack) for name, stack in result.attrs["stacks"].items()}
    samples = {name: line.values for name, (line, _) in lines.items()}
    clip, power = clip_level(*samples.values()), result.attrs["report"]["power"]
    for axes, (name, (line, where)) in zip(row, lines.items(), strict=True):
        draw_section(axes, samples[name], line[line.dims[0]], line["time"], clip)
        gain = f": {power[name] / power['input']:.2f} times the power" if power["input"] else ""
        title = f"{_TITLES[name]}{where}{gain * (name != 'input')}"
        axes.set(title=title, xlabel="Crossline" if where else "CMP")


def _draw_shot(pair: list[Axes], survey: Survey, picks: xr.Dataset | None) -> None:
    """The middle one of the fullest shots, as it was recorded and as the estimate sees it."""
    geometry = survey.geometry
    fold = np.bincount(geometry.shot[geometry.usable])
    full = np.flatnonzero(fold >= 0.9 * fold.max())
    shot = full[len(full) // 2]
    traces = np.flatnonzero(geometry.usable & (geometry.shot == shot))
    order = geometry.offset[traces] if geometry.is_3d else geometry.receiver[traces]
    traces = traces[np.argsort(order, kind="stable")][:: -(-len(traces) // _MOST_CHANNELS)]
    time, number = survey.design_time, np.arange(1, len(traces) + 1)
    raw = np.nan_to_num(survey.design.rows(traces), posinf=0, neginf=0)
    shown = {
        f"Shot {geometry.shots.id[shot]}, gained": automatic_gain(
            raw, survey.dt, gain_window(time)
        ),
        "The same, muted and denoised": survey.design(traces),
    }
    for axes, (title, samples) in zip(pair, shown.items(), strict=True):
        draw_section(axes, samples, number, time)
        axes.set(title=title, xlabel="Trace, by offset" if geometry.is_3d else "Trace")
    if picks is not None:
        pair[0].plot(number, picks["pick"].values.ravel()[traces], ".", color=RED, scaley=False)


def _draw_velocity(axes: Axes, velocity: xr.DataArray | None) -> None:
    if velocity is None:
        axes.text(0.5, 0.5, "The velocities were given.", ha="center", color=GREY)
        axes.set_axis_off()
        return
    line, where = _middle_line(velocity)
    across, time = line[line.dims[0]].values, line["time"].values
    extent = (across[0], across[-1] + (len(across) == 1), time[-1], time[0])
    image = axes.imshow(line.values.T, extent=extent, aspect="auto", cmap="viridis")
    axes.figure.colorbar(image, ax=axes, aspect=40)
    axes.set(title=f"Stacking velocity{where}", xlabel=str(line.dims[0]), ylabel="Time (s)")
    axes.locator_params("x", nbins=3)


def _draw_delays(pair: list[Axes], survey: Survey, result: xr.Dataset) -> None:
    line = Line(survey)
    for axes, kind in zip(pair, panels.COLOURS, strict=True):
        some = panels.of_kind(result, kind)
        position = line.at(panels.ground(some))
        order = np.argsort(position)
        field = 1e3 * some["field_delay"].values[order]
        axes.plot(position[order], field, color=ORANGE, lw=1, label="field statics")
        panels.draw_delays(axes, some, kind, position)
        axes.grid(True)


def _write_margins(figure: Figure, survey: Survey, result: xr.Dataset) -> None:
    report, geometry = result.attrs["report"], survey.geometry
    source = survey.traces.encoding.get("source")
    title = "Land statics" + (f": {Path(source).name[:60]}" if source else "")
    counts = f"{len(geometry.shot):,} traces, {len(geometry.shots):,} shots, "
    counts += f"{len(geometry.receivers):,} receivers, {len(geometry.bin_x):,} bins"
    figure.text(0.012, 0.985, title, size=15, weight="bold", va="top")
    figure.text(0.99, 0.982, counts, size=10, ha="right", va="top")
    notes = [(f"Warning: {text}", RED) for text in report["warnings"][:_MOST_WARNINGS]]
    if (more := len(report["warnings"]) - _MOST_WARNINGS) > 0:
        notes.append((f"There are {more} more warnings in the report.", RED))
    method = (
        "The stacks share the final velocities and one gain. A positive delay is a late arrival."
    )
    notes.append((f"{method} Chosen from the data: {as_words(report['choices'])}", GREY))
    height = 0.008
    for text, colour in reversed(notes):
        lines = textwrap.wrap(text, _LINE_WIDTH, max_lines=2)
        figure.text(0.012, height, "\n".join(lines), size=8.5, color=colour, va="bottom")
        height += _LINE_HEIGHT * len(lines)
    figure.set_layout_engine("constrained", rect=(0.006, height, 0.988, 0.955 - height))
