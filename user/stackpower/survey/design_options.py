"""Parameters of the design window, and of applying a table of statics."""

from __future__ import annotations

from typing import Any

from stackpower.filters.options import ConditionOptions
from stackpower.parameters import parameter
from stackpower.survey.options import GeometryOptions, StationOptions


class DesignOptions(GeometryOptions, ConditionOptions):
    """All that lies between a file of traces and a statics solver."""

    horizon: str | Any | None = parameter(
        None,
        "table or RSF of horizon times, from which tmin and tmax (default -0.25, 0.25) then count",
        file="in",
    )
    velocity: str | Any | None = parameter(
        None,
        "NMO velocity for raw input: a constant, time:velocity pairs with commas, a table or RSF",
        file="in",
    )
    stretch: float = parameter(0.35, "largest NMO stretch that is kept, as a fraction", above=0)


class ApplyOptions(StationOptions):
    """How a table of statics meets a set of traces."""

    inv: bool = parameter(False, "choice to put the delays back in, which undoes a correction")
