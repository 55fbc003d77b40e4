"""Coherency inversion of traces with headers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import Progress, no_progress
from stackpower.layers import result, wavelet
from stackpower.layers.coherency import Gathers
from stackpower.layers.inversion import invert
from stackpower.layers.line import Line, RawSurvey
from stackpower.layers.options import InvertOptions
from stackpower.layers.report import make_report
from stackpower.layers.start import starting_model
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
    survey = RawSurvey(data, DesignOptions(**{k: v for k, v in keywords.items() if k in design}))
    line = Line(survey, options)
    start, horizons = starting_model(line, options)
    gathers, numbers, kind = line.gathers(options)
    signal, delay = _signal(survey, gathers, options)
    # Windows are centred on the wavelet's energy, which a causal one has after the arrival.
    centred = replace(gathers, origin=gathers.origin - delay)
    found = invert(start, horizons, centred, line.surface, signal, options, progress)

    answer = result.table(found).merge(result.shown(gathers, numbers))
    answer["grid"] = result.grid(found.model, line, signal.period, options)
    answer["traveltime"] = result.traveltimes(found.model, line)
    if options.nscan:
        answer["scan"] = result.scans(found, line, signal, options, progress)
    answer.attrs["report"] = make_report(found, start, line, signal, kind, options)
    return answer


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
