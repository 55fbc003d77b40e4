"""Parameters that say how traces make a survey, and which part of them shapes an estimate."""

from __future__ import annotations

from typing import Any

from stackpower.errors import InputError
from stackpower.parameters import Parameters, parameter


class StationOptions(Parameters):
    """How traces are assigned to shots and receivers."""

    shotkey: str | None = parameter(None, "header word that names the shot, in place of sx,sy")
    reckey: str | None = parameter(
        None, "header word that names the receiver station, in place of gx,gy"
    )
    cube: str | None = parameter(
        None,
        "kind of gathers in a regular cube; by default, what label3 says",
        choices=("shot", "cmp"),
    )
    half: bool | None = parameter(
        None, "choice to read axis 2 of a regular cube as half offset; by default, what label2 says"
    )
    cdptype: int | None = parameter(
        None,
        "period of the offset stagger in a regular CMP cube; by default, as sfnmo finds it",
        minimum=1,
    )


class GeometryOptions(StationOptions):
    """How traces are assigned to stations and bins."""

    cmpkey: str | None = parameter(
        None, "header word that names the bin, or two with a comma, in place of iline,xline or cdp"
    )
    vpvs: float | None = parameter(
        None, "Vp/Vs ratio that bins converted waves at the asymptotic conversion point", above=0
    )
    binsize: float | None = parameter(
        None, "width of bins made from positions, in place of the headers' bins", above=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cmpkey and (self.vpvs or self.binsize):
            other = "vpvs" if self.vpvs else "binsize"
            raise InputError(f"cmpkey= and {other}= both choose the bins; give only one")


class ConditionOptions(Parameters):
    """The part of the data that shapes an estimate. The output traces never see these."""

    tmin: float | None = parameter(None, "start of the design window", unit="s")
    tmax: float | None = parameter(None, "end of the design window", unit="s")
    flo: float | None = parameter(None, "low corner of the design band", unit="Hz", minimum=0)
    fhi: float | None = parameter(None, "high corner of the design band", unit="Hz", above=0)
    agc: float | None = parameter(
        None, "length of the automatic gain control's window", unit="s", minimum=0
    )
    maxoffset: float | None = parameter(None, "largest offset that shapes the estimate", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for low, high in (("tmin", "tmax"), ("flo", "fhi")):
            start, end = getattr(self, low), getattr(self, high)
            if start is not None and end is not None and start >= end:
                raise InputError(f"{low}={start:g} is not below {high}={end:g}; change one")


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
