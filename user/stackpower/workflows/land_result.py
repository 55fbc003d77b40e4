"""The stacks of sflandstatics, and the dataset that `land_statics` returns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stackpower import __version__
from stackpower.arrays import Array
from stackpower.survey.apply import note_factors, trace_delays
from stackpower.survey.design import Design
from stackpower.survey.matching import match_rows, match_stations
from stackpower.survey.survey import Survey
from stackpower.workflows.land_design import signal_band
from stackpower.workflows.land_run import Run
from stackpower.workflows.land_stack import StackGrid

REPORT_VERSION = 1
_SECONDS = {"units": "s"}
# Notes of the field statics that the residual statics decide afresh.
_NOT_CARRIED = ("reversed", "no data", "fixed", "bust", "at bound")


def stack_and_describe(
    run: Run, field: xr.Dataset, found: xr.Dataset | None, totals: xr.Dataset | None
) -> xr.Dataset:
    """`found` is the result of `anneal_velocity`, and `totals` that of the residual statics."""
    options = run.options
    if found is not None:
        options = replace(options, velocity=found.attrs["coarse"])
    survey = Survey(run.data, options, raw=True)
    result = _with_field_statics(survey, field, totals)
    grid, factor = StackGrid.of(survey), note_factors(result, survey.geometry, True, True)
    stages: dict[str, tuple[Array | None, Array | None]] = {"input": (None, None)}
    if totals is not None:
        stages["field"] = trace_delays(field, survey.geometry), None
    stages["field" if totals is None else "residual"] = result["shift"].values, factor
    power = {
        name: grid.power(replace(survey.design, statics=shift), scale)
        for name, (shift, scale) in stages.items()
    }

    noise = survey.design.noise
    if any(limit is not None for limit in (options.tmin, options.tmax, options.horizon)):
        survey = Survey(run.data, replace(options, tmin=None, tmax=None, horizon=None), raw=True)
    design = _band_limited(
        run, grid, replace(survey.design, statics=result["shift"].values), factor
    )
    stacks = {
        name: grid.stack(replace(design, statics=shift), scale)
        for name, (shift, scale) in stages.items()
    }

    residual = result.attrs.get("report", {}) if totals is not None else {}
    run.reports.pop("residual", None)
    report = residual | {
        "format_version": REPORT_VERSION,
        "program": "sflandstatics",
        "version": __version__,
        "parameters": run.options.record() | run.choices,
        "choices": run.choices,
        "power_before": power["input"],
        "power_after": [*power.values()][-1],
        "power": power,
        "linear_noise": noise and noise.found,
        "stages": run.reports,
        "warnings": list(dict.fromkeys([*run.warnings, *survey.warnings])),
    }
    result.attrs = {
        "report": report,
        "stack": [*stacks.values()][-1],
        "stacks": stacks,
        "velocity": None if found is None else found["velocity"],
        "field": field,
        "options": run.options,
    }
    return result


def _with_field_statics(survey: Survey, field: xr.Dataset, totals: xr.Dataset | None) -> xr.Dataset:
    """The total statics, with each station's field delay and what the field statics noted."""
    if totals is None:
        totals = _on_stations(survey, field)
        return totals.assign(field_delay=totals["delay"])
    shots, receivers = match_rows(totals, survey.geometry)
    row = np.full(totals.sizes["station"], -1)  # of the field statics, for each of the totals'
    row[np.r_[shots, receivers]] = np.concatenate(match_rows(field, survey.geometry))
    delay = np.append(field["delay"].values, 0)[row]
    notes = field["note"].values if "note" in field else np.full(field["kind"].size, "")
    pairs = zip(totals["note"].values, np.append(notes, "")[row], strict=True)
    joined = [
        "; ".join(filter(None, [ours, *(w for w in theirs.split("; ") if w not in _NOT_CARRIED)]))
        for ours, theirs in pairs
    ]
    return totals.assign(field_delay=("station", delay, _SECONDS), note=("station", joined))


def _on_stations(survey: Survey, table: xr.Dataset) -> xr.Dataset:
    """A table's rows at the survey's stations, with no delay where it has none."""
    geometry = survey.geometry
    sides = geometry.shots, geometry.receivers
    row = np.concatenate(match_rows(table, geometry))
    columns: dict[str, Any] = {
        "kind": np.repeat(["shot", "receiver"], [len(side) for side in sides]),
        **{key: np.concatenate([getattr(side, key) for side in sides]) for key in ("id", "x", "y")},
        "delay": np.nan_to_num(np.concatenate(match_stations(table, geometry))),
    }
    for key, blank in (("error", np.nan), ("fold", 0), ("confidence", np.nan), ("note", "")):
        columns[key] = (
            np.append(table[key], blank)[row] if key in table else np.full(len(row), blank)
        )
    result = xr.Dataset({key: ("station", values) for key, values in columns.items()})
    return result.assign(shift=("trace", trace_delays(table, geometry), _SECONDS))


def _band_limited(run: Run, grid: StackGrid, design: Design, factor: Array) -> Design:
    """The design with the stack's band, which is the user's design band where there is one."""
    options = run.options
    band = options.stackband
    if band is None and options.flo is None and options.fhi is None:
        band = signal_band(grid, design, factor)
        if band is not None:
            run.choose(f"the stack holds signal from {band[0]:g} to {band[1]:g} Hz", stackband=band)
    if band is None:
        return design
    return replace(design, options=replace(design.options, flo=band[0], fhi=band[1]))
