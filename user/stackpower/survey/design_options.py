"""Parameters of the design window, and of applying a table of statics."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stackpower.errors import InputError
from stackpower.filters.options import ConditionOptions
from stackpower.parameters import Parameters, parameter
from stackpower.survey.options import GeometryOptions, StationOptions, velocity_pairs

if TYPE_CHECKING:
    import xarray as xr

RMO = "choice to remove the fitted residual moveout from the output traces too"


class DesignOptions(GeometryOptions, ConditionOptions):
    """All that lies between a file of traces and a statics solver."""

    horizon: str | Path | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = parameter(
        None,
        "table or RSF of horizon times, from which tmin and tmax (default -0.25, 0.25) then count",
        file="in",
    )
    velocity: str | float | Path | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = (
        parameter(
            None,
            "NMO velocity for raw input: a constant, time:velocity pairs with commas, "
            "a table or RSF; statics programs also take auto",
            file="in",
        )
    )
    tnmo: tuple[float, ...] | None = parameter(None, "times of the velocities in vnmo=", unit="s")
    vnmo: tuple[float, ...] | None = parameter(None, "NMO velocities, in place of velocity=")
    stretch: float = parameter(0.35, "largest NMO stretch that is kept, as a fraction", above=0)
    topmute: str | Path | Mapping[Any, float] | None = parameter(
        None,
        "offset:time pairs with commas, or a table; the input's earlier samples are left out",
        file="in",
    )
    innermute: str | Path | Mapping[Any, float] | None = parameter(
        None, "the same for later samples, such as the ground roll's cone", file="in"
    )
    denoise: bool = parameter(
        True, "choice to turn down first breaks and linear noise where they are recognised"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tnmo is not None or self.vnmo is not None:
            pairs = velocity_pairs(self.tnmo, self.vnmo, self.velocity)
            for name, value in {"velocity": pairs, "tnmo": None, "vnmo": None}.items():
                object.__setattr__(self, name, value)


class NoteOptions(Parameters):
    """What the notes of a statics table do to the output traces."""

    flip: bool = parameter(False, "choice to turn over the traces of stations noted as reversed")
    kill: bool = parameter(
        False, "choice to zero the traces of stations noted as no data, dead, noisy or kill"
    )


class ApplyOptions(StationOptions, NoteOptions):
    """How a table of statics meets a set of traces."""

    inv: bool = parameter(False, "choice to put the delays back in, which undoes a correction")


class CorrectionOptions(ApplyOptions):
    """What a whole statics result can do besides."""

    rmo: bool = parameter(False, RMO)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rmo and self.inv:
            raise InputError("inv=y puts back delays, but not what rmo=y removes; give only one")


class MoveoutOptions(StationOptions):
    """The velocities that a fitted moveout is to improve."""

    velocity: str | float | Path | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = (
        parameter(
            None,
            "velocity of the NMO, whether the statics function applied it or you did: a constant, "
            "time:velocity pairs with commas, a table or RSF",
            file="in",
        )
    )
