"""The public velocity function, and the velocities behind velocity=auto."""

from __future__ import annotations

from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from stackpower.errors import Progress, no_progress
from stackpower.hints import TraceSource
from stackpower.parameters import documents
from stackpower.statics.options import StaticsOptions
from stackpower.workflows.velocity_options import VelocityOptions
from stackpower.workflows.velocity_result import describe, summarise
from stackpower.workflows.velocity_rounds import Rounds


@documents(VelocityOptions)
def anneal_velocity(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Find the smooth velocity field of greatest stack power, as Rothman (1985) proposed.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They have no NMO, and may still hold large statics.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        Lazy stacking `velocity` and `interval` velocity, in the offsets' unit per second, with
        the standard errors `velocity_error` and `interval_error`. They lie on the input's times
        and on cdp, or iline and xline, or else x and y. They suit the traces once
        ``attrs["statics"]``, a statics result or None, is applied. ``attrs["coarse"]`` is the
        stacking velocity at the analysis nodes alone, and ``attrs["report"]`` has the rest.
    """
    options = VelocityOptions.from_keywords(keywords)
    # The matrices are small, and BLAS's own threads would make results depend on their number.
    with threadpool_limits(1, "blas"):
        rounds = Rounds(data, options, progress or no_progress)
        estimate = rounds.solve()
        statics = estimate.statics
        for text in statics.attrs["report"]["warnings"] if statics is not None else ():
            rounds.survey.warn(text)
        return describe(rounds, estimate).assign_attrs(statics=statics)


def velocity_for_statics(
    data: TraceSource, options: StaticsOptions, progress: Progress | None
) -> tuple[xr.DataArray, dict[str, Any]]:
    """Velocities under a statics program's own window and range, and a summary for its report."""
    shared = {entry.name for entry in VelocityOptions.declarations()} - {"velocity", "checkpoint"}
    keywords = {key: value for key, value in options.keywords().items() if key in shared}
    with threadpool_limits(1, "blas"):
        rounds = Rounds(data, VelocityOptions(**keywords), progress or no_progress)
        estimate = rounds.solve()
        return rounds.as_array(estimate.analysis.field.stacking), summarise(rounds, estimate)
