"""One sheet from which to judge a minimum-entropy deconvolution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stackpower.files.traces import open_data
from stackpower.filters.entropy.api import trace_rows
from stackpower.filters.entropy.design import power_spectrum
from stackpower.hints import FilePath, TraceSource
from stackpower.plots.margins import write_heading
from stackpower.plots.saving import figure_format, save_figure
from stackpower.plots.sections import clip_level, draw_section, draw_wiggles
from stackpower.plots.style import A4, BLUE, GREY, RED, STYLE

_MOST_TRACES, _MOST_WIGGLES = 400, 40
_CLIP_PERCENTILE = 99.7  # set high, so that the spikes of a deconvolved trace are not all clipped


def entropy_qc(data: TraceSource, result: xr.Dataset, path: FilePath | None = None) -> Figure:
    """Draw the traces and their spectra before and after, the filter, the wavelet and the search.

    `data` is the input of `min_entropy`, and `result` what it returned. The sheet is saved if
    there is a `path`, in the format that its suffix names.
    """
    if path is not None:
        figure_format(path)
    report, (rows, time) = result.attrs["report"], trace_rows(open_data(data))
    shown = np.arange(0, rows.shape[0], -(-rows.shape[0] // _MOST_TRACES))
    sections = {
        "Input": np.nan_to_num(rows(shown), posinf=0, neginf=0),
        "Output": trace_rows(result)[0](shown),
    }
    with matplotlib.rc_context({**STYLE, "text.parse_math": False}):
        figure = Figure(figsize=A4)
        names = ("Spectra", "Filter", "Wavelet", "Search")
        panels = figure.subplot_mosaic([[*sections, name] for name in names])
        draw = draw_wiggles if len(shown) <= _MOST_WIGGLES else draw_section
        clip = clip_level(*sections.values(), percentile=_CLIP_PERCENTILE)
        for name, samples in sections.items():
            draw(panels[name], samples, shown + 1, time, clip)
            panels[name].set_xlabel("Trace")
            panels[name].xaxis.set_major_locator(MaxNLocator(integer=True))
        _draw_spectra(panels["Spectra"], sections, time, 2 * report["parameters"]["taps"])
        for name in ("Filter", "Wavelet"):
            series = result[name.lower()]
            panels[name].axvline(0, color=GREY, lw=0.5)
            panels[name].plot(1e3 * series[series.dims[0]], series, ".-", color=BLUE, lw=0.8)
            panels[name].set_xlabel("Time (ms)")
        _draw_search(panels["Search"], report)
        for name, axes in panels.items():
            axes.set_title(str(name))
        heading = "Minimum-entropy deconvolution: varimax norm {varimax_before:.2f} before, "
        heading += "{varimax_after:.2f} after (Gaussian noise has 3)"
        write_heading(figure, heading.format(**report), report["warnings"])
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw_spectra(
    axes: Axes, sections: Mapping[str, np.ndarray], time: np.ndarray, resolution: int
) -> None:
    nyquist = 0.5 / (time[1] - time[0])
    for (name, samples), colour in zip(sections.items(), (GREY, BLUE), strict=True):
        power = power_spectrum(list(samples.astype(float)), resolution) + np.finfo(float).tiny
        level = 10 * np.log10(power / power.max())
        axes.plot(np.linspace(0, nyquist, len(level)), level, color=colour, label=name.lower())
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB)", xlim=(0, nyquist))
    axes.set_ylim(max(axes.get_ylim()[0], -90), 3)
    axes.legend()


def _draw_search(axes: Axes, report: Mapping[str, Any]) -> None:
    is_annealed = report["parameters"]["method"] == "anneal"
    axes.plot(report["history"], ".-", color=BLUE, label="best so far")
    if is_annealed:
        axes.axhline(report["varimax_wiggins"], color=RED, ls="--", label="Wiggins' iteration")
    axes.set(xlabel="Hop" if is_annealed else "Tens of iterations", ylabel="Varimax norm")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
