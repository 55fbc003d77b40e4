"""From raw shots to total statics, velocities and a stack."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError, Progress
from stackpower.files.statics_table import as_statics
from stackpower.hints import TraceSource
from stackpower.nearsurface.api import first_breaks, refraction_statics
from stackpower.nearsurface.options import FirstBreakOptions, RefractionOptions
from stackpower.nearsurface.pick_files import load_picks
from stackpower.nearsurface.shots import RawShots
from stackpower.parameters import documents
from stackpower.statics.options import StaticsOptions
from stackpower.workflows.land_design import gain_window, mute_from_picks
from stackpower.workflows.land_options import LandOptions
from stackpower.workflows.land_result import stack_and_describe
from stackpower.workflows.land_run import Run
from stackpower.workflows.statics import anneal_statics
from stackpower.workflows.velocity import anneal_velocity
from stackpower.workflows.velocity_options import VelocityOptions
from stackpower.workflows.velocity_result import LEAST_SIGNIFICANCE

_WITHOUT_BREAKS = (
    "the field statics correct for elevation alone, so weathering that changes over more than "
    "a spread stays in the stack as false structure; give picks= or prior= if you have them"
)


@documents(LandOptions)
def land_statics(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Pick first breaks, and find refraction statics, velocities, residual statics and a stack.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray or path
        Raw traces with their positions and elevations: no NMO, and no statics applied.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        A statics result whose `delay` and `shift` are totals; `field_delay` is the part that the
        field statics gave. Its ``attrs`` hold the lazy "stack", the "stacks" after each stage,
        the "velocity" (None if it was given), the "picks" (or None), the "field" statics and the
        "report", whose "choices" are the keywords that were chosen from the data.
    """
    with Run.open(data, LandOptions.from_keywords(keywords), progress) as run:
        picks = _first_breaks(run)
        field = _field_statics(run, picks)
        _choose_design(run, picks)
        velocity = _velocities(run, field)
        totals = _residual_statics(run, field, velocity)
        return stack_and_describe(run, field, velocity, totals).assign_attrs(picks=picks)


def _first_breaks(run: Run) -> xr.Dataset | None:
    options = run.options
    if options.picks is not None:
        with run.timed("first_breaks"):
            shots = RawShots(run.data, options)
            picks = load_picks(options.picks, shots)
        run.pass_on(shots.warnings)
        return picks
    if not options.refraction or options.prior is not None:
        return None
    picks = run.stage("first_breaks", first_breaks, FirstBreakOptions)
    report = picks.attrs["report"]
    if not report["usable"]:
        run.warn(f"without first breaks, {_WITHOUT_BREAKS}")
        return None
    run.choose(f"first breaks on {report['picked']:.0%} of the traces", onset=report["onset"])
    return picks


def _field_statics(run: Run, picks: xr.Dataset | None) -> xr.Dataset:
    if run.options.prior is not None:
        return as_statics(run.options.prior)
    field, fault = None, ""
    try:
        field = run.stage("field", refraction_statics, RefractionOptions, picks=picks)
        if picks is not None and not field.attrs["report"]["fits"]:
            fault = "the first breaks miss the model by too much"
    except InputError as error:
        if picks is None or run.options.picks is not None or run.options.shapes_the_refractors:
            raise
        fault = f"the first breaks fit no model ({error})"
    if field is None or (fault and run.options.picks is None):
        run.warn(f"{fault}; {_WITHOUT_BREAKS}")
        field = run.stage("field", refraction_statics, RefractionOptions)
    report, delay = field.attrs["report"], 1e3 * field["delay"].values
    used = {key: report.get(key) for key in ("datum", "replacement", "weathering")}
    outcome = f"{report['method']} statics of {delay.min():.1f} to {delay.max():.1f} ms"
    if "misfit" in report:
        outcome += f", with a misfit of {1e3 * report['misfit']:.2g} ms rms"
        used["refractors"] = len(report["refractors"])
    run.choose(outcome, **used)
    return field


def _choose_design(run: Run, picks: xr.Dataset | None) -> None:
    mute = None if picks is None else mute_from_picks(picks, run.survey.geometry)
    agc = gain_window(run.survey.traces["time"].values)
    run.adopt(run.choose("design window", topmute=mute, agc=agc))


def _velocities(run: Run, field: xr.Dataset) -> xr.Dataset | None:
    """Velocities and trial statics in turn, unless the velocities were given."""
    if run.options.velocity is not None:
        return None
    found = run.stage("velocity", anneal_velocity, VelocityOptions, prior=_as_prior(field))
    function = found.attrs["report"]["function"]
    run.choose(
        f"stacking velocities of {min(function['lowest']):.5g} to {max(function['highest']):.5g}"
    )
    return found


def _residual_statics(run: Run, field: xr.Dataset, found: xr.Dataset | None) -> xr.Dataset | None:
    """The total statics under the final velocities; None where the field statics are final."""
    given: dict[str, Any] = {"prior": _as_prior(field)}
    if not run.options.statics or (found is not None and found.attrs["statics"] is None):
        return None
    if found is not None:
        given["velocity"] = found.attrs["coarse"]
        if run.options.start_name == "neighbours":
            given["start"] = found.attrs["statics"]
    totals = run.stage("residual", anneal_statics, StaticsOptions, **given)
    report = totals.attrs["report"]
    if report["signal_significance"] < LEAST_SIGNIFICANCE:
        run.warn("residual statics would only align noise, so the field statics are final")
        return None
    ranges = {key: report["parameters"][key] for key in ("maxshot", "maxrec")}
    run.choose("residual statics", **(ranges if run.options.maxshift is None else {}))
    return totals


def _as_prior(field: xr.Dataset) -> xr.Dataset | None:
    """Elevation statics of level ground say nothing, and must not hold the long wavelengths."""
    return field if np.any(field["delay"].values) else None
