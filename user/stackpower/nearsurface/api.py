"""The public functions for first breaks and refraction statics."""

from __future__ import annotations

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from stackpower.errors import Progress, no_progress
from stackpower.hints import FilePath, TableSource, TraceSource
from stackpower.nearsurface.options import FirstBreakOptions, RefractionOptions
from stackpower.nearsurface.pick_files import load_picks, traces_of_picks
from stackpower.nearsurface.shots import RawShots
from stackpower.parameters import documents
from stackpower.survey.options import StationOptions


@documents(FirstBreakOptions)
def first_breaks(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Pick the first arrival on every trace.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray or path
        Raw traces with their header words as coordinates, or a regular shot or CMP cube.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        For each trace in input order, the `pick` and its standard `error` in seconds, both NaN
        where there is no arrival; its `polarity`, -1 where that is opposite to the survey's
        usual first motion; and the time `expected` from the other traces, which declined traces
        have too. ``attrs["report"]["usable"]`` is False where nothing could be picked.
    """
    from stackpower.nearsurface.picking.picker import pick_survey

    options = FirstBreakOptions.from_keywords(keywords)
    # The matrices are small, and BLAS's own threads would make results depend on their number.
    with threadpool_limits(1, "blas"):
        return pick_survey(RawShots(data, options), options, progress or no_progress)


@documents(StationOptions)
def read_picks(path: FilePath, data: TraceSource | None = None, **keywords: Any) -> xr.Dataset:
    """Read picks from RSF, CSV or pyGIMLi's .sgt, as a `pick` and an `error` for each trace.

    Rows are matched to the traces of `data` by position where the file has positions. Without
    `data`, the file's own rows stand for the traces.
    """
    options = StationOptions.from_keywords(keywords)
    return load_picks(path, RawShots(traces_of_picks(path) if data is None else data, options))


@documents(RefractionOptions)
def refraction_statics(
    data: TraceSource | None,
    picks: TableSource | ArrayLike | None = None,
    *,
    progress: Progress | None = None,
    **keywords: Any,
) -> xr.Dataset:
    """Find a near-surface model from first breaks, and statics to a flat datum.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, path or None
        Traces, of which only the headers are read. None takes the geometry from `picks`.
    picks : xarray.Dataset, array or path, optional
        The result of `first_breaks`, a time in seconds for each trace, or an RSF, CSV or .sgt
        file. With no picks, the statics correct for elevation alone.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        A statics result: `delay` and `error` for each station and `shift` for each trace, in
        seconds and positive where the data are late. The error leaves out a constant that all
        stations share. Each station also has its `elevation`, and for each layer the `velocity`
        and `thickness`, with the `refractor_velocity` and `delay_time` at the layer's base.
        Each trace has its `pick`, its `residual` and its `branch`: 0 for a direct arrival, the
        refractor's number, or -1 if unused. ``attrs["report"]`` has the rest.
    """
    from stackpower.nearsurface.refraction.statics import solve_near_surface

    options = RefractionOptions.from_keywords(keywords)
    shots = RawShots(traces_of_picks(picks) if data is None else data, options)
    loaded = None if picks is None else load_picks(picks, shots)
    with threadpool_limits(1, "blas"):
        return solve_near_surface(shots, loaded, options, progress or no_progress)
