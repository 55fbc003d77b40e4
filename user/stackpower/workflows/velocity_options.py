"""The parameters of sfannealvelocity."""

from __future__ import annotations

from typing import Any

from stackpower.parameters import parameter
from stackpower.runtime.options import ResourceOptions
from stackpower.survey.design_options import DesignOptions


class VelocityOptions(ResourceOptions, DesignOptions):
    """The design window, what is known of the velocities, and the range of the statics."""

    velocity: str | Any | None = parameter(
        None,
        "stacking velocity to start from, good to about a quarter: a constant, "
        "time:velocity pairs with commas, a table or RSF; by default, none",
        file="in",
    )
    vmin: str | Any | None = parameter(
        None, "lowest stacking velocity, in any form that velocity= takes", file="in"
    )
    vmax: str | Any | None = parameter(
        None, "highest stacking velocity, in any form that velocity= takes", file="in"
    )
    smooth: float = parameter(
        1.0, "lateral smoothness of the field; 3 allows a third of the usual change", above=0
    )
    primaries: bool = parameter(True, "choice to prefer an event to slower ones at the same time")
    statics: bool = parameter(True, "choice to solve for residual statics as well")
    prior: str | Any | None = parameter(
        None, "statics table, such as refraction statics, to take out first", file="in"
    )
    maxshift: float | None = parameter(None, "largest static", unit="s", minimum=0)
    maxshot: float | None = parameter(None, "largest static", unit="s", minimum=0)
    maxrec: float | None = parameter(None, "largest static", unit="s", minimum=0)
    shotstatics: str | Any | None = parameter(None, "table", file="in")
    seed: int = parameter(0, "seed of the random numbers", minimum=0)
