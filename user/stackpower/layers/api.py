"""Coherency inversion of traces with headers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError, Progress, no_progress
from stackpower.layers import result, wavelet
from stackpower.layers.coherency import Gathers
from stackpower.layers.inversion import invert
from stackpower.layers.line import Line, check_beneath
from stackpower.layers.migration import model_from_picks
from stackpower.layers.model import Model, kept_below
from stackpower.layers.options import InvertOptions
from stackpower.layers.report import make_report
from stackpower.layers.table import as_model, as_picks, name_of_table
from stackpower.layers.target import Signal
from stackpower.parameters import documents
from stackpower.survey.conditioning import band_pass
from stackpower.survey.options import DesignOptions
from stackpower.survey.survey import Survey


@documents(InvertOptions)
def coherency_invert(data: Any, *, progress: Progress | None = None, **keywords: Any) -> xr.Dataset:
    """Find layer velocities and depths from unstacked 2-D data (Landa et al., 1988).

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        Traces in any order, with statics removed and with no moveout correction.

    Returns
    -------
    xarray.Dataset
        The layer table on `knot`: `layer`, `velocity`, `x`, `z` and the standard errors
        `velocity_error` and `z_error`. `grid(distance, depth)` is the velocity for migration.
        `traveltime(reflector, trace)` is in seconds and in input order, NaN where no ray arrives.
        With `nscan`, `scan(reflector, equation, velocity_change, thickness_change)` holds both
        objectives around the answer. The variables on `shown` are the gathers that `layers_qc`
        draws, and `attrs["report"]` holds the coherencies, the start and the warnings.
    """
    options, progress = InvertOptions.from_keywords(keywords), progress or no_progress
    design = {entry.name for entry in DesignOptions.declarations()}
    survey = Survey(data, DesignOptions(**{k: v for k, v in keywords.items() if k in design}))
    line = Line(survey, options)
    start = _start(line, options)
    gathers, numbers, kind = line.gathers(options)
    signal, delay = _signal(survey, gathers, options)
    # Windows are centred on the wavelet's energy, which a causal one has after the arrival.
    centred = replace(gathers, origin=gathers.origin - delay)
    found = invert(start, centred, line.surface, signal, options, progress)

    answer = result.table(found).merge(result.shown(gathers, numbers))
    answer["grid"] = result.grid(found.model, line, signal.period, options)
    answer["traveltime"] = result.traveltimes(found.model, line)
    if options.nscan:
        answer["scan"] = result.scans(found, line, signal, options, progress)
    answer.attrs["report"] = make_report(found, start, line, signal, kind, options)
    return answer


def _start(line: Line, options: InvertOptions) -> Model:
    name = name_of_table(options.picks if options.model is None else options.model)
    if options.model is None:
        start = model_from_picks(*as_picks(options.picks), line.surface, name)
    else:
        start = as_model(options.model)
    check_beneath(start, line.spread, name)
    if options.hold > len(start):
        raise InputError(f"{name} has only {len(start)} layers; lower hold={options.hold}")
    if options.model is not None and options.datum == 0:
        ground = float(line.surface.z.mean())
        if abs(ground) > 0.25 * abs(start[0].z.mean() - ground):
            line.survey.warn(
                f"z in {name} counts from elevation 0, and the stations stand near {-ground:.4g}; "
                "if it counts from the ground, give datum="
            )
    if options.knots:
        ends = np.quantile(line.spread.midpoints, [0.02, 0.98])
        if options.knots > 1 and not np.ptp(ends):
            raise InputError(f"{line.survey.name} has one midpoint and shows no dip; give knots=1")
        x = (
            np.linspace(ends[0], ends[1], options.knots)
            if options.knots > 1
            else ends.mean(keepdims=True)
        )
        given, start = start[options.hold :], start[: options.hold]
        for layer in given:
            start = (*start, kept_below(start, layer.with_knots(x)))
    return start


def _signal(survey: Survey, gathers: Gathers, options: InvertOptions) -> tuple[Signal, float]:
    """The scale and form of the reflections, and the delay of the wavelet's middle sample."""
    form, delay = None, 0.0
    if options.wavelet is None:
        survey.warn(
            "no wavelet= was given, so a zero-phase one is estimated for each layer; "
            "depths are those of the reflection's main peak or trough"
        )
        sample = gathers.data[gathers.rows[:: max(1, len(gathers) // 500)]]
        period = wavelet.dominant_period(sample, survey.dt)
    else:
        samples, time = wavelet.read_wavelet(options.wavelet)
        step, count = time[1] - time[0], len(time)
        samples = band_pass(np.pad(samples, count), step, options.flo, options.fhi)
        form, delay = wavelet.centred(
            samples, time[0] + np.arange(-count, 2 * count) * step, survey.dt
        )
        period = wavelet.dominant_period(form, survey.dt)
    return Signal(period, options.window or period, form), delay
