"""Fit each station's phase, once the delays are about right."""

from __future__ import annotations

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.filters.phase import HIGHEST_ORDER, TERMS
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.phase.model import DELAY, ROTATION, PhaseModel
from stackpower.statics.phase.options import PhaseOptions
from stackpower.statics.phase.refine import Step, refine_phases
from stackpower.statics.phase.scan import scan_stations

_ROUNDS = 2  # scan-and-refine rounds; the second finds stations whose first pilots were poor
# Each round has at most _MOST_SCANS grid scans and _MOST_STEPS Gauss-Newton steps.
_MOST_SCANS, _MOST_STEPS = 3, 6
_FEW = 0.02  # scanning stops once no more than this share of the stations moves
_SETTLED = 0.01  # radians rms; a smaller step ends refinement, as it gains under 0.01% in power
# Phases in degrees are rounded to the table's decimals, so applying it repeats this run exactly.
_DECIMALS = 3


def fit_phases(
    traces: Traces, solution: Solution, options: PhaseOptions, context: Context
) -> StageResult:
    """Leaves the solution as it is. The diagnostics are the table's columns of phase and the
    report's "phase". `delay_change` and `delay_doubt` are what the phase adds to each delay and to
    its error.
    """
    model = PhaseModel.of(traces, solution)
    terms = np.zeros((traces.index.stations, 1 + len(TERMS)))
    terms[solution.gain < 0, ROTATION] = np.pi
    step = Step(terms, [0, 0], 0.0, 0 * terms)
    for done in range(_ROUNDS):
        context.progress("phase", done, _ROUNDS)
        terms, moved = _scan(model, step.terms, options.order or HIGHEST_ORDER)
        if done and not moved:
            break
        for _ in range(_MOST_STEPS):
            step = refine_phases(model, terms, options.order)
            terms = step.terms
            if step.size < _SETTLED:
                break

    degrees = np.degrees(step.terms)
    degrees[:, ROTATION] = 180 - (180 - degrees[:, ROTATION].round(_DECIMALS)) % 360
    columns = {
        name: _column(degrees[:, term].round(_DECIMALS) + 0.0, "degree")
        for term, name in enumerate(TERMS[: max(*step.orders, 1)], ROTATION)
    }
    if len(columns) > 1:
        for name, edge in zip(("band_low", "band_high"), model.band, strict=True):
            columns[name] = _column(np.full(len(degrees), edge), "Hz")
    columns["rotation_error"] = _column(np.degrees(step.doubt[:, ROTATION]), "degree")
    columns["delay_change"] = _column(step.terms[:, DELAY], "s")
    columns["delay_doubt"] = _column(step.doubt[:, DELAY], "s")
    summary = {
        "shot_order": step.orders[0],
        "receiver_order": step.orders[1],
        "band": [*model.band],
    }
    return StageResult(solution, {**columns, "phase": summary})


def _scan(model: PhaseModel, terms: Array, order: int) -> tuple[Array, int]:
    """Scan the shots and the receivers by turns. Returns the terms, and the number of moves."""
    free, total = model.traces.free, 0
    for _ in range(_MOST_SCANS):
        before = total
        for kind in model.traces.index.kinds:
            if (kind & free).any():
                terms, moved = scan_stations(model, terms, kind & free, order)
                total += moved
        if total - before <= _FEW * free.sum():
            break
    return terms, total


def _column(values: Array, unit: str) -> xr.DataArray:
    return xr.DataArray(values, dims="station", attrs={"units": unit})
