"""Parameters that say how traces make a survey."""

from __future__ import annotations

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
