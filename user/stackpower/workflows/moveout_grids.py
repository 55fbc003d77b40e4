"""A statics result's residual moveout and improved velocities, on the axes of a velocity file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.hints import TraceSource
from stackpower.parameters import documents
from stackpower.survey import points
from stackpower.survey.design_options import DesignOptions, MoveoutOptions
from stackpower.survey.fields import velocity_field
from stackpower.survey.residual_moveout import ResidualMoveout, binning_of
from stackpower.survey.survey import Survey
from stackpower.workflows.velocity_axes import LateralAxes
from xarray_rsf.lazy import lazy_rows


@documents(MoveoutOptions)
def fitted_moveout(data: TraceSource, statics: xr.Dataset, **keywords: Any) -> xr.Dataset:
    """The residual moveout that a statics function fitted, and the velocities that remove it.

    Parameters
    ----------
    data : Dataset, DataArray or path
        The traces that were solved.
    statics : Dataset
        The whole result of a statics function; a table holds no moveout.

    Returns
    -------
    xarray.Dataset
        Lazy arrays at the input's times, on cdp, or iline and xline, or else x and y.
        `moveout` is the seconds by which NMO leaves an event late at the offset
        ``attrs["maxoffset"]``. In 3-D it has a dimension `term`: the mean over azimuth, and the
        factors of the cosine and the sine of twice the azimuth. Where `velocity` is given or was
        "auto", `velocity` holds the improved stacking velocities.
    """
    options = MoveoutOptions.from_keywords(keywords)
    given = statics.attrs.get("velocity", options.velocity)
    design = DesignOptions(**binning_of(statics, options), denoise=False)
    survey = Survey(data, design, raw=True)
    moveout = ResidualMoveout.of(statics, survey.traces, survey.geometry)
    lateral = LateralAxes.of(survey)
    axes, time = lateral.coordinates, moveout.time
    plane = np.array([1, 1j])[: len(axes)] * lateral.scale
    cells = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1)
    bins = points.nearest(lateral.place @ plane, (cells @ plane).ravel())[:, 0]

    def lazy(rows: Callable[[Array], Array], outer: dict[str, Array], **keys: Any) -> xr.DataArray:
        coordinates = {**outer, **axes, "time": time}
        shape = [len(axis) for axis in coordinates.values()]
        values = lazy_rows(shape, np.float32, rows, len(shape) - 1)
        return xr.DataArray(xr.Variable(list(coordinates), values, keys), coordinates)

    def moveout_rows(numbers: Array) -> Array:
        term, cell = np.divmod(numbers, len(bins))
        return moveout.term(term, bins[cell])

    terms = {"term": np.arange(len(moveout.terms))} if len(moveout.terms) > 1 else {}
    keys = {"label": "Residual moveout", "unit": "s", "maxoffset": moveout.far}
    arrays = {"moveout": lazy(moveout_rows, terms, **keys)}
    if given is not None:
        field = velocity_field(given, survey.traces, survey.geometry, time)
        arrays["velocity"] = lazy(
            lambda cell: moveout.improve(field.at(bins[cell]), bins[cell]),
            {},
            label="Stacking velocity",
        )
    result = xr.Dataset(arrays, attrs={"maxoffset": moveout.far})
    result["time"].attrs["units"] = "s"
    return result
