"""The stacks of sflandstatics, and the dataset that `land_statics` returns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stackpower import __version__
from stackpower.arrays import Array
from stackpower.survey.design import Design
from stackpower.survey.matching import match_rows, match_stations, match_traces
from stackpower.survey.notes import note_factors
from stackpower.survey.survey import Survey
from stackpower.workflows.land_design import signal_band
from stackpower.workflows.land_run import Run
from stackpower.workflows.land_stack import Correction, StackGrid

REPORT_VERSION = 1
_SECONDS = {"units": "s"}
# Notes of the field statics that the residual statics decide afresh.
_NOT_CARRIED = ("reversed", "no data", "fixed", "bust", "at bound")


def stack_and_describe(
    run: Run, field: xr.Dataset, found: xr.Dataset | None, totals: xr.Dataset | None
) -> xr.Dataset:
    """`found` is the result of `anneal_velocity`, and `totals` that of the residual statics."""
    with run.timed("stack"):
        options = run.options
        if found is not None:
            options = replace(options, velocity=found.attrs["coarse"])
        survey = Survey(run.data, options, raw=True)
        result = _with_field_statics(survey, field, totals)
        stages = _stages(survey, field, result, totals is not None)
        grid = StackGrid.of(survey)
        power = dict(
            zip(stages, grid.powers(survey.design, [*stages.values()], run.client), strict=True)
        )
        noise, texts = survey.design.noise, survey.warnings
        if any(limit is not None for limit in (options.tmin, options.tmax, options.horizon)):
            whole = replace(options, tmin=None, tmax=None, horizon=None)
            survey = Survey(run.data, whole, raw=True)
        design = _band_limited(run, grid, survey.design, [*stages.values()][-1])
        stacks = {name: grid.stack(design, correction) for name, correction in stages.items()}
    run.pass_on(texts)

    residual = run.reports.pop("residual") if totals is not None else {}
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
        "seconds": {name: round(value, 2) for name, value in run.seconds.items()},
        "time_share": {
            name: round(value / sum(run.seconds.values()), 3) for name, value in run.seconds.items()
        },
        "warnings": list(run.survey.warnings),
    }
    result.attrs |= {
        "report": report,
        "stack": [*stacks.values()][-1],
        "stacks": stacks,
        "velocity": None if found is None else found["velocity"],
        "field": field,
        "options": run.options,
    }
    return result


def _stages(
    survey: Survey, field: xr.Dataset, result: xr.Dataset, has_residual: bool
) -> dict[str, Correction]:
    """What has been done to the traces after each stage."""
    rows = match_traces(result, survey.geometry)
    final = Correction(result["shift"].values, note_factors(result, rows, flip=True, kill=False))
    if not has_residual:
        return {"input": Correction(), "field": final}
    return {"input": Correction(), "field": Correction(_shifts(field, survey)), "residual": final}


def _shifts(table: xr.Dataset, survey: Survey) -> Array:
    """The delay of each trace."""
    delay = np.append(np.nan_to_num(table["delay"].values), 0)
    shot, receiver = match_traces(table, survey.geometry)
    return delay[shot] + delay[receiver]


def _with_field_statics(survey: Survey, field: xr.Dataset, totals: xr.Dataset | None) -> xr.Dataset:
    """The total statics, with each station's field delay and what the field statics noted."""
    if totals is None:
        totals = _on_stations(survey, field)
        return totals.assign(field_delay=totals["delay"])
    shots, receivers = match_rows(totals, survey.geometry)
    # For each station of `totals`, its row in the field statics.
    row = np.full(totals.sizes["station"], -1)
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
    return result.assign(shift=("trace", _shifts(table, survey), _SECONDS))


def _band_limited(run: Run, grid: StackGrid, design: Design, final: Correction) -> Design:
    """The design with the stack's band, which is the user's design band where there is one."""
    options = run.options
    band = options.stackband
    if band is None and options.flo is None and options.fhi is None:
        band = signal_band(grid, design, final)
        if band is not None:
            run.choose(f"the stack holds signal from {band[0]:g} to {band[1]:g} Hz", stackband=band)
    if band is None:
        return design
    return replace(design, options=replace(design.options, flo=band[0], fhi=band[1]))
