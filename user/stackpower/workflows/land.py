"""From raw shots to total statics, velocities and a stack."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

import stackpower
from stackpower.errors import InputError, Progress
from stackpower.files.statics_table import as_statics
from stackpower.hints import TraceSource
from stackpower.nearsurface.options import FirstBreakOptions, RefractionOptions
from stackpower.nearsurface.pick_files import load_picks
from stackpower.nearsurface.shots import RawShots
from stackpower.parameters import documents
from stackpower.statics.options import AnnealOptions
from stackpower.workflows.land_design import gain_window, mute_from_picks
from stackpower.workflows.land_options import LandOptions
from stackpower.workflows.land_result import stack_and_describe
from stackpower.workflows.land_run import Run
from stackpower.workflows.velocity_options import VelocityOptions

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
        "report". Its "choices" are the keywords that were chosen from the data.
    """
    run = Run(data, LandOptions.from_keywords(keywords), progress)
    picks = _first_breaks(run)
    field = _field_statics(run, picks)
    _choose_design(run, picks)
    velocity, totals = _velocities_and_statics(run, field)
    return stack_and_describe(run, field, velocity, totals).assign_attrs(picks=picks)


def _first_breaks(run: Run) -> xr.Dataset | None:
    options = run.options
    if options.picks is not None:
        return load_picks(options.picks, RawShots(run.data, options))
    if not options.refraction or options.prior is not None:
        return None
    picks = run.stage("first_breaks", stackpower.first_breaks, FirstBreakOptions)
    report = picks.attrs["report"]
    if not report["usable"]:
        run.warn(f"without first breaks, {_WITHOUT_BREAKS}")
        return None
    run.choose(f"first breaks on {report['picked']:.0%} of the traces", onset=report["onset"])
    return picks


def _field_statics(run: Run, picks: xr.Dataset | None) -> xr.Dataset:
    if run.options.prior is not None:
        return as_statics(run.options.prior)
    try:
        field = run.stage("field", stackpower.refraction_statics, RefractionOptions, picks=picks)
    except InputError as error:
        if picks is None or run.options.picks is not None:
            raise
        run.warn(f"the first breaks fit no model ({error}); {_WITHOUT_BREAKS}")
        field = run.stage("field", stackpower.refraction_statics, RefractionOptions)
    report, delay = field.attrs["report"], 1e3 * field["delay"].values
    used = {key: report.get(key) for key in ("datum", "replacement", "weathering")}
    run.choose(f"{report['method']} statics of {delay.min():.1f} to {delay.max():.1f} ms", **used)
    return field


def _choose_design(run: Run, picks: xr.Dataset | None) -> None:
    mute = None if picks is None else mute_from_picks(picks, run.survey.geometry)
    agc = gain_window(run.survey.traces["time"].values)
    run.options = replace(run.options, **run.choose("design window set", topmute=mute, agc=agc))


def _velocities_and_statics(
    run: Run, field: xr.Dataset
) -> tuple[xr.Dataset | None, xr.Dataset | None]:
    """The velocities unless they were given, and the total statics unless the field's are final."""
    prior = field if np.any(field["delay"].values) else None
    if run.options.velocity is None:
        found = run.stage("velocity", stackpower.anneal_velocity, VelocityOptions, prior=prior)
        function = found.attrs["report"]["function"]
        run.choose(
            f"stacking velocities of {min(function['lowest']):.4g} to {max(function['highest']):.4g}"
        )
        return found, found.attrs["statics"]
    if run.options.statics:
        return None, run.stage("residual", stackpower.anneal_statics, AnnealOptions, prior=prior)
    return None, None
