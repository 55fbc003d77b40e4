"""Parameters of the quality-control sheet."""

from __future__ import annotations

from typing import Any

from stackpower.parameters import parameter
from stackpower.survey.design_options import DesignOptions


class SheetOptions(DesignOptions):
    """What the sheet shows. The design parameters shape its stacks."""

    report: str | Any | None = parameter(
        None, "report of the statics program, for convergence, busts and warnings", file="in"
    )
    bins: str | Any | None = parameter(
        None,
        "bins= of the statics program, for the structure error and the bounds",
        file="in",
    )
    truth: str | Any | None = parameter(
        None, "table of the true statics, against which to measure the error", file="in"
    )
    inline: int | None = parameter(
        None, "inline to show of a 3-D survey; by default, the one with most traces"
    )
    crossline: int | None = parameter(None, "crossline to show, likewise")
    pclip: float = parameter(99.0, "percentile at which the stacks clip", above=0, maximum=100)
    title: str | None = parameter(None, "heading of the sheet; by default, the input's name")
