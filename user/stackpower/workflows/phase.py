"""The public function of frequency-dependent statics: delays, then phases, then delays again."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning, Progress
from stackpower.filters.phase import TERMS, table_terms
from stackpower.hints import TraceSource
from stackpower.parameters import documents
from stackpower.statics.model.objective import polish
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult, history_row
from stackpower.statics.model.traces import Traces
from stackpower.statics.phase.options import PhaseOptions
from stackpower.statics.phase.stage import fit_phases
from stackpower.statics.pipeline import Method, solve_statics
from stackpower.statics.search.anneal import anneal
from stackpower.survey.apply import apply_statics
from stackpower.survey.options import StationOptions
from stackpower.workflows.statics import find_statics

_PROGRAM = "sfphasestatics"
_REVERSED = 135  # degrees of rotation, beyond which a station is counted as reversed
_COLUMNS = (*TERMS, "rotation_error", "band_low", "band_high")


@documents(PhaseOptions)
def phase_statics(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Find a delay, a phase rotation and dispersion for each station (Rothman 1985, equation 26).

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They are corrected for normal moveout, unless `velocity` is given.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        What `anneal_statics` returns, with each station's `rotation` and `rotation_error` in
        degrees. Where the data call for dispersion, it also has `dispersion2` and up, over
        `band_low` to `band_high`. `shift` holds only the delays; `apply_statics` removes both
        them and the phase.
    """
    options = PhaseOptions.from_keywords(keywords)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # only the last solve's warnings apply
        result = find_statics(data, options, Method(_PROGRAM, anneal, fit_phases), progress)
        report = result.attrs["report"]
        report["phase"] |= {
            "power_with_delays": report["power_after"],
            "reversed": int(np.sum(np.abs(result["rotation"].values) > _REVERSED)),
        }
        if table_terms(result).any():
            result = _solve_delays_again(data, options, result, progress)
    for text in result.attrs["report"]["warnings"]:
        warnings.warn(text, DataWarning, stacklevel=2)
    return result.drop_vars(["delay_change", "delay_doubt"], errors="ignore")


def _solve_delays_again(
    data: Any, options: PhaseOptions, first: xr.Dataset, progress: Progress | None
) -> xr.Dataset:
    """Repair, finish and appraise the delays on traces that have had their phase removed."""
    phase = {name: first[name] for name in _COLUMNS if name in first}
    stations, report = first[["kind", "id", "x", "y"]], first.attrs["report"]
    keys = options.keywords(StationOptions)
    turned = apply_statics(data, stations.assign(phase | {"delay": 0 * first["delay"]}), **keys)
    again = replace(
        options,
        start=stations.assign(delay=first["delay"] + first["delay_change"]),
        velocity=first.attrs.get("velocity", options.velocity),
        mix=report["parameters"]["mix"],
        checkpoint=None,  # the user's checkpoint file is for the first solve, the long one
    )
    result = solve_statics(turned, again, Method(_PROGRAM, _polish, may_repeat=False), progress)
    result = result.assign(phase).assign(
        error=np.hypot(result["error"], first["delay_doubt"].values)
    )
    last = result.attrs["report"]
    gain = history_row("phase", last["power_after"] / report["power_before"])
    bounds = {key: last["parameters"][key] for key in ("maxshot", "maxrec")}
    earlier = report.get("velocity", {}).get("warnings", [])
    result.attrs = first.attrs | {
        "report": report
        | last
        | {
            "parameters": report["parameters"] | bounds,
            "power_before": report["power_before"],
            "history": [*report["history"], gain],
            "warnings": list(dict.fromkeys(earlier + last["warnings"])),
        }
    }
    return result


def _polish(traces: Traces, solution: Solution, options: Any, context: Context) -> StageResult:
    return StageResult(polish(traces, solution))
