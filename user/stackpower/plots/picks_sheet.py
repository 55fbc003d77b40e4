"""Shot records with their first-break picks."""

from __future__ import annotations

from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.hints import FilePath, TraceSource
from stackpower.nearsurface.shots import RawShots
from stackpower.parameters import documents
from stackpower.plots.margins import write_heading
from stackpower.plots.saving import figure_format, save_figure
from stackpower.plots.sections import draw_section, draw_wiggles
from stackpower.plots.style import A4, BLUE, RED, STYLE
from stackpower.survey.options import StationOptions

_ROWS, _COLUMNS = 2, 3
_MOST_TRACES, _MOST_WIGGLES = 240, 60  # most traces drawn of a record, and most drawn as wiggles
# The plot runs past the latest pick by this share of its time, or by three periods if longer.
_SHOWN_AFTER = 0.25
_LOUDEST = 3  # each trace is divided by this many times its rms just after the pick


@documents(StationOptions)
def picks_qc(
    data: TraceSource, picks: xr.Dataset, path: FilePath | None = None, **keywords: Any
) -> Figure:
    """Draw the picks, with bars of two errors, on six records spread over the survey.

    `picks` is the result of `first_breaks` or `read_picks` for the traces `data`. The sheet is
    saved if there is a `path`, in the format that its suffix names.
    """
    if path is not None:
        figure_format(path)
    shots, report = (
        RawShots(data, StationOptions.from_keywords(keywords)),
        picks.attrs.get("report", {}),
    )
    if picks["pick"].size != len(shots):
        raise InputError(
            f"{shots.name} has {len(shots)} traces for {picks['pick'].size} picks; "
            "give the traces that were picked"
        )
    records = np.unique(shots.record[shots.geometry.usable])
    records = np.unique(records[np.linspace(0, len(records) - 1, _ROWS * _COLUMNS).astype(int)])
    with matplotlib.rc_context({**STYLE, "text.parse_math": False}):
        figure = Figure(figsize=A4)
        panels = figure.subplots(_ROWS, _COLUMNS).ravel()
        for axes, record in zip(panels, records, strict=False):
            _draw_record(axes, shots, picks, record, report.get("period") or 10 * shots.dt)
        for axes in panels[len(records) :]:
            axes.set_axis_off()
        share = np.isfinite(picks["pick"].values[shots.geometry.usable]).mean()
        heading = f"First breaks on {share:.0%} of the traces; a blue cross is a trace with no pick"
        write_heading(figure, heading, report.get("warnings", ()))
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw_record(
    axes: Axes, shots: RawShots, picks: xr.Dataset, record: int, period: float
) -> None:
    geometry = shots.geometry
    traces = np.flatnonzero((shots.record == record) & geometry.usable)
    order = geometry.offset[traces] if geometry.is_3d else geometry.receiver[traces]
    traces = traces[np.argsort(order, kind="stable")][:: -(-len(traces) // _MOST_TRACES)]
    pick, error = (picks[name].values[traces] for name in ("pick", "error"))
    due = np.where(np.isnan(pick), picks.get("expected", picks["pick"]).values[traces], pick)
    # Each trace has its own start, so draw them all on the first one's times.
    late, samples = shots.start[traces] - shots.start[traces[0]], shots.read(traces)
    time = shots.start[traces[0]] + shots.dt * np.arange(samples.shape[1])
    samples = np.nan_to_num(samples, posinf=0, neginf=0)
    samples = np.array(
        [np.interp(time, time + by, row) for by, row in zip(late, samples, strict=True)]
    )
    if np.isfinite(due).any():
        end = max((1 + _SHOWN_AFTER) * np.nanmax(due), np.nanmax(due) + 3 * period, time[:8].max())
        shown = (time <= end) & (time >= min(np.nanmin(due), 0) - period)
        samples, time = samples[:, shown], time[shown]
    number = np.arange(1, len(traces) + 1)
    draw = draw_wiggles if len(traces) <= _MOST_WIGGLES else draw_section
    draw(axes, _balanced(samples, time, due, period), number, time, 1.0)
    limits = axes.get_ylim()
    axes.errorbar(number, pick, 2 * np.nan_to_num(error), fmt=".", color=RED, elinewidth=0.6)
    axes.plot(number[np.isnan(pick)], due[np.isnan(pick)], "x", color=BLUE)
    label = "Trace, by offset" if geometry.is_3d else "Trace"
    axes.set(title=f"Shot {geometry.shots.id[geometry.shot[traces[0]]]}", xlabel=label, ylim=limits)


def _balanced(samples: Array, time: Array, due: Array, period: float) -> Array:
    """Each trace scaled by its first arrival, which ground roll would otherwise dwarf."""
    samples = samples - np.median(samples, axis=1, keepdims=True)
    arrival = np.abs(time - due[:, None] - period / 2) <= period / 2
    arrival[~arrival.any(axis=1)] = True
    rms = np.sqrt((samples**2 * arrival).sum(axis=1) / arrival.sum(axis=1))
    return np.clip(samples / np.where(rms > 0, _LOUDEST * rms, np.inf)[:, None], -0.8, 0.8)
