"""The heading and the footnotes of a sheet."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from stackpower.plots import panels
from stackpower.plots.options import SheetOptions
from stackpower.plots.style import GREY, RED
from stackpower.survey.survey import Survey

_MOST_WARNINGS = 5
_LINE_WIDTH = 240  # characters of a footnote that fit across the sheet
_LINE_HEIGHT = 0.0135  # height of a footnote line, as a share of the sheet's height
_TITLE_WIDTH = 70  # characters of the title that fit beside the trace and station counts
_SUMMARY_ROOM = 2150  # characters times their size in points that fit across the sheet


def describe_power(report: Mapping[str, Any], before: np.ndarray, after: np.ndarray) -> str:
    name, first, last = "stack power", report.get("power_before"), report.get("power_after")
    if first is None or last is None:
        name = "power of the first stack shown"
        first, last = (np.square(stack, dtype=float).sum() for stack in (before, after))
    gain = f", {last / first:.2f} times as much" if first else ""
    return f"{name}: {first:.4g} before, {last:.4g} after{gain}"


def describe_limits(bounds: xr.Dataset | None) -> list[str]:
    if bounds is None:
        return []
    energy, decoupled, bound = (
        bounds[name].sum().item() for name in ("energy", "decoupled", "bound")
    )
    return [
        f"energy E is {energy / (decoupled or np.nan):.1%} of the estimated limit DG, "
        f"and {energy / (bound or np.nan):.1%} of the bound G"
    ]


def describe_structure(bins: xr.Dataset | None) -> list[str]:
    if bins is None:
        return []
    error = 1e3 * bins["structure_error"].values
    return [f"structure error: {np.nanmedian(error):.2g} ms, at most {np.nanmax(error):.2g}"]


def write_margins(
    figure: Figure,
    survey: Survey,
    options: SheetOptions,
    stations: xr.Dataset,
    report: Mapping[str, Any],
    summary: list[str],
) -> None:
    """The heading with the main figures; at the foot, the display's settings and any warnings."""
    geometry = survey.geometry
    facts = [
        f"{len(geometry.shot):,} traces",
        f"{len(geometry.shots):,} shots",
        f"{len(geometry.receivers):,} receivers",
        f"{len(geometry.bin_x):,} bins",
    ]
    if "program" in report:
        facts.append(f"solved by {report['program']}")
    doubts = panels.describe_marks(stations)
    if busts := report.get("busts"):
        doubts.insert(
            0, f"suspected busts ({'crosses' if geometry.is_3d else 'dashed'}): {len(busts)}"
        )
    source = survey.traces.encoding.get("source")
    title = options.title or "Residual statics" + (f": {Path(source).name}" if source else "")
    title = title if len(title) <= _TITLE_WIDTH else title[: _TITLE_WIDTH - 1] + "…"
    figure.text(0.012, 0.985, title, size=15, weight="bold", va="top")
    figure.text(0.99, 0.982, ", ".join(facts), size=10, ha="right", va="top")
    figures = "   ".join(f"{text[0].upper()}{text[1:]}." for text in summary)
    figure.text(0.012, 0.957, figures, size=min(10, _SUMMARY_ROOM / len(figures)), va="top")

    record = options.record()
    shaping = ("velocity", "horizon", "flo", "fhi", "agc", "maxoffset")
    words = " ".join(f"{key}={record[key]}" for key in shaping if record[key] is not None)
    method = (
        "Each pair of stacks is on one gain, with peaks black. Traces are balanced, and sums are "
        f"divided by the square root of fold. A positive delay is a late arrival.  {words}"
    )
    if (moveout := report.get("moveout")) and (moveout["min"] or moveout["max"]):
        method = (
            f"Residual moveout at offset {moveout['offset']:.0f}: {1e3 * moveout['min']:.1f} to "
            f"{1e3 * moveout['max']:.1f} ms, which the stacks keep. {method}"
        )
    said = list(dict.fromkeys([*report.get("warnings", ()), *survey.warnings]))
    alerts = ["To check: " + "; ".join(doubts)] if doubts else []
    alerts += [f"Warning: {text}" for text in said[:_MOST_WARNINGS]]
    if len(said) > _MOST_WARNINGS:
        alerts.append(f"There are {len(said) - _MOST_WARNINGS} more warnings in the report.")
    height = 0.008
    for text, colour in reversed([*((alert, RED) for alert in alerts), (method, GREY)]):
        lines = textwrap.wrap(text, _LINE_WIDTH, max_lines=2)
        figure.text(0.012, height, "\n".join(lines), size=8.5, color=colour, va="bottom")
        height += _LINE_HEIGHT * len(lines)
    figure.set_layout_engine("constrained", rect=(0.006, height, 0.988, 0.935 - height))


def write_heading(figure: Figure, heading: str, warnings: Sequence[str]) -> None:
    """A one-line heading above a small sheet, and any warnings below it."""
    figure.suptitle(heading, x=0.01, ha="left", size=12, weight="bold")
    if warnings:
        text = "\n".join(f"Warning: {text}" for text in warnings)
        figure.supxlabel(text, x=0.01, ha="left", size=8, color=RED, wrap=True)
