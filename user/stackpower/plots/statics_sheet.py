"""One sheet from which to judge a statics solution."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from stackpower.errors import Progress, no_progress
from stackpower.files.statics_table import as_statics
from stackpower.parameters import documents
from stackpower.plots import panels, phase_panels
from stackpower.plots.findings import (
    compare_with_truth,
    read_bounds,
    read_report,
    survey_stations,
    with_structure_error,
)
from stackpower.plots.margins import (
    describe_limits,
    describe_power,
    describe_structure,
    write_margins,
)
from stackpower.plots.options import SheetOptions
from stackpower.plots.saving import figure_format, make_printable, save_figure
from stackpower.plots.sections import clip_level, draw_section
from stackpower.plots.stacks import corrected_design, stack_traces
from stackpower.plots.style import A3, RED, STYLE
from stackpower.plots.views import Line, View, area_views, line_views
from stackpower.survey.survey import Survey


@documents(SheetOptions)
def statics_qc(
    data: Any,
    statics: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    **keywords: Any,
) -> Figure:
    """Draw the stacks before and after statics, the statics and their errors, and convergence.

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        The traces as they were before the statics were removed.
    statics : Dataset or path
        A statics result, which brings its own report and bounds, or a table.
    path : path, optional
        Where to save the sheet, in the format that its suffix names, such as .png or .pdf.

    Returns
    -------
    matplotlib.figure.Figure
    """
    options = SheetOptions.from_keywords(keywords)
    if path is not None:
        figure_format(path)
    statics = as_statics(statics)
    report, bounds = read_report(options.report, statics), read_bounds(options.bins, statics)
    if isinstance(options.velocity, str) and options.velocity.lower() == "auto":
        options = replace(options, velocity=statics.attrs.get("velocity", "auto"))
    bins = with_structure_error(statics if bounds is None else bounds)
    survey = Survey(data, options)
    designs = survey.design, corrected_design(survey, statics)
    line = None if survey.geometry.is_3d else Line(survey)
    views = (
        line_views(survey, line) if line else area_views(survey, options.inline, options.crossline)
    )
    groups = [view.group for view in views]
    before, after = (stack_traces(design, groups, progress or no_progress) for design in designs)
    stations = survey_stations(survey, statics)

    summary = [describe_power(report, before[0], after[0]), *describe_limits(bounds)]
    summary += describe_structure(bins)
    if options.truth is not None:
        period = report.get("period") or _period(after[0], survey.dt)
        true, score = compare_with_truth(survey, stations, options.truth, period)
        stations["true"] = ("station", true)
        summary.append(f"error against the truth: {score}")
    # Skip the stack power if the statics program has already logged it.
    for text in summary[1:] if "report" in statics.attrs else summary:
        logging.getLogger("stackpower").info(text)

    # Names of files and titles are plain text, whatever dollar signs they hold.
    with matplotlib.rc_context({**STYLE, "text.parse_math": False}):
        figure = Figure(figsize=A3)
        grid = figure.add_gridspec(1, 2, width_ratios=(2.35 if line else 1.75, 1))
        left, right = grid[0], grid[1]
        rows = _draw_stacks(figure, left, views, before, after, survey.design_time, options.pclip)
        if line:
            _draw_line_panels(figure, right, line, stations, report, bounds, bins, rows)
        else:
            _draw_area_panels(figure, right, views, stations, report, bounds, bins)
        write_margins(figure, survey, options, stations, report, summary)
    make_printable(figure)
    if path is not None:
        save_figure(figure, path)
    return figure


def _period(stack: np.ndarray, dt: float) -> float:
    """One over the power-weighted mean frequency."""
    power = np.sum(np.abs(np.fft.rfft(stack * np.hanning(stack.shape[1]))) ** 2, axis=0)
    return float(power.sum() / (power @ np.fft.rfftfreq(stack.shape[1], dt) or 1))


def _draw_stacks(
    figure: Figure,
    place: SubplotSpec,
    views: list[View],
    before: list[np.ndarray],
    after: list[np.ndarray],
    time: np.ndarray,
    pclip: float,
) -> list[Axes]:
    """Draw each stack before and after on one gain, and return the axes of the second."""
    heights = [1.5 if view.title.startswith("CMP") else 1 for view in views]
    grid = place.subgridspec(len(views), 2, height_ratios=heights)
    rows = []
    for row, (view, *pair) in enumerate(zip(views, before, after, strict=True)):
        clip = clip_level(*pair, percentile=pclip)
        for column, when in enumerate(("before", "after")):
            axes = figure.add_subplot(grid[row, column])
            draw_section(axes, pair[column], view.position, time, clip)
            axes.set(title=f"{view.title}: {when}", xlabel=view.axis)
        axes.set_ylabel("")
        axes.tick_params(labelleft=False)
        rows.append(axes)
    return rows


def _draw_line_panels(
    figure: Figure,
    place: SubplotSpec,
    line: Line,
    stations: xr.Dataset,
    report: Mapping[str, Any],
    bounds: xr.Dataset | None,
    bins: xr.Dataset | None,
    stacks: list[Axes],
) -> None:
    has_errors = bool(np.isfinite(stations["error"]).any())
    has_history = bool(report.get("history"))
    phases = phase_panels.has_rotation(stations), phase_panels.has_dispersion(stations)
    heights = [1.3, 1.3] + [1] * (sum(phases) + has_errors + (bounds is not None) + has_history)
    grid = place.subgridspec(len(heights), 1, height_ratios=heights)
    column = [figure.add_subplot(grid[row]) for row in range(len(heights) - has_history)]
    free = iter(column)
    for kind in panels.COLOURS:
        some = panels.of_kind(stations, kind)
        panels.draw_delays(next(free), some, kind, line.at(panels.ground(some)))
    if phases[0]:
        phase_panels.draw_rotations(next(free), stations, line.at)
    if phases[1]:
        phase_panels.draw_dispersion(next(free), stations)
    if has_errors:
        panels.draw_errors(next(free), stations, bins, line.at)
    if bounds is not None:
        panels.draw_factors(next(free), bounds, line.at(panels.bin_ground(bounds)))
    if has_history:
        panels.draw_convergence(grid[-1], figure, report)

    # One horizontal scale lets the eye follow a place from panel to panel.
    along = [axes for axes in figure.axes if axes.get_xlabel() == "CMP"]
    ends = [end for axes in stacks for end in axes.get_xlim()]
    for axes in along:
        axes.set_xlim(min(ends), max(ends))
    for axes in column:
        axes.grid(True)
    for bust in report.get("busts", ()):
        (at,) = line.at(np.array([complex(bust["x"], bust["y"])]))
        for axes in (*stacks, *column[:2]):
            axes.axvline(at, color=RED, lw=0.9, ls="--")


def _draw_area_panels(
    figure: Figure,
    place: SubplotSpec,
    views: list[View],
    stations: xr.Dataset,
    report: Mapping[str, Any],
    bounds: xr.Dataset | None,
    bins: xr.Dataset | None,
) -> None:
    has_errors = bool(np.isfinite(stations["error"]).any())
    has_phase, has_bins = phase_panels.has_rotation(stations), bins is not None
    count = 1 + has_errors + has_phase + has_bins + (bounds is not None)
    # Empty rows keep a lone pair of maps from stretching down the whole sheet.
    heights = [1 if row < count else 0.8 for row in range(max(count + 1, 4))]
    grid = place.subgridspec(len(heights), 2, height_ratios=heights)
    pairs = [[figure.add_subplot(grid[row, column]) for column in (0, 1)] for row in range(count)]
    panels.draw_station_maps(pairs[0], stations, "delay")
    for axes, view in zip(pairs[0], views[2:], strict=True):
        ends = view.ground[[0, -1]]
        axes.plot(ends.real, ends.imag, "o", color="black", mfc="none", ms=7)
        for bust in report.get("busts", ()):
            axes.plot(bust["x"], bust["y"], "X", color="black", mec="white", mew=0.6, ms=9)
    if has_errors:
        panels.draw_station_maps(pairs[1], stations, "error")
    panels.mark_on_maps(pairs[has_errors], stations)
    if has_phase:
        phase_panels.draw_rotation_maps(pairs[1 + has_errors], stations)
    if bins is not None:
        panels.draw_structure_maps(pairs[1 + has_errors + has_phase], bins)
    if bounds is not None:
        panels.draw_factor_maps(pairs[-1], bounds)
    if report.get("history"):
        panels.draw_convergence(grid[count, :], figure, report)
