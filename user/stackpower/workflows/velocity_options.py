"""The parameters of sfannealvelocity."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stackpower.parameters import parameter
from stackpower.runtime.options import ResourceOptions
from stackpower.statics.options import RangeOptions
from stackpower.survey.design_options import DesignOptions

if TYPE_CHECKING:
    import xarray as xr


class VelocityOptions(RangeOptions, ResourceOptions, DesignOptions):
    """The design window, what is known of the velocities, and the range of the statics."""

    velocity: str | float | Path | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = (
        parameter(
            None,
            "stacking velocity to start from, good to about a quarter: a constant, "
            "time:velocity pairs with commas, a table or RSF; by default, none",
            file="in",
        )
    )
    vmin: str | float | Path | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = parameter(
        None, "lowest stacking velocity, in any form that velocity= takes", file="in"
    )
    vmax: str | float | Path | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = parameter(
        None, "highest stacking velocity, in any form that velocity= takes", file="in"
    )
    smooth: float = parameter(
        1.0, "lateral smoothness of the field; 3 allows a third of the usual change", above=0
    )
    primaries: bool = parameter(True, "choice to prefer an event to slower ones at the same time")
    statics: bool = parameter(True, "choice to solve for residual statics as well")
    seed: int = parameter(0, "seed of the random numbers", minimum=0)
