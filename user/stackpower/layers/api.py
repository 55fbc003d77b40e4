"""Coherency inversion of traces with headers."""

from __future__ import annotations

from typing import Any

import xarray as xr

from stackpower.errors import Progress, no_progress
from stackpower.hints import TraceSource
from stackpower.layers import result
from stackpower.layers.attempt import best_attempt
from stackpower.layers.line import RawSurvey
from stackpower.layers.options import InvertOptions
from stackpower.layers.report import make_report
from stackpower.layers.start import sorted_start
from stackpower.parameters import documents
from stackpower.survey.design_options import DesignOptions


@documents(InvertOptions)
def coherency_invert(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Find layer velocities and depths from unstacked 2-D data (Landa et al., 1988).

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        Traces in any order, with statics removed and with no moveout correction.

    Returns
    -------
    xarray.Dataset
        The layer table on `knot`: `layer`, `velocity`, `x`, `z` and the standard errors
        `velocity_error` and `z_error`, with `gradient` and `gradient_error` if a layer has one.
        `grid(distance, depth)` is the velocity for migration.
        `traveltime(reflector, trace)` is in seconds and in input order, NaN where no ray arrives.
        With `nscan`, `scan(reflector, equation, velocity_change, thickness_change)` holds both
        objectives around the answer. The variables on `shown` are the gathers that `layers_qc`
        draws, and `attrs["report"]` holds the coherencies, the start and the warnings.
    """
    options, progress = sorted_start(InvertOptions.from_keywords(keywords)), progress or no_progress
    design = {entry.name for entry in DesignOptions.declarations()} - {"velocity"}  # no NMO
    survey = RawSurvey(data, DesignOptions(**{k: v for k, v in keywords.items() if k in design}))
    attempt = best_attempt(survey, options, progress)
    found, line = attempt.invert(progress), attempt.line
    answer = result.table(found).merge(result.shown(attempt.gathers, attempt.numbers))
    answer["grid"] = result.grid(found.model, line, found.signal.period, options)
    answer["traveltime"] = result.traveltimes(found.model, line)
    if options.nscan:
        answer["scan"] = result.scans(found, line, options, progress)
    answer.attrs["report"] = make_report(attempt, found)
    return answer
