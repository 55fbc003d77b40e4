"""The parameters of sflandstatics: those of its stages, and the files that replace stages."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stackpower.errors import InputError
from stackpower.nearsurface.options import NearSurfaceOptions, PickOptions
from stackpower.parameters import parameter
from stackpower.statics.options import StaticsOptions
from stackpower.workflows.velocity_options import VelocityOptions

if TYPE_CHECKING:
    import xarray as xr


class LandOptions(VelocityOptions, StaticsOptions, PickOptions, NearSurfaceOptions):
    """What replaces a stage, or skips it."""

    picks: str | Path | xr.Dataset | xr.DataArray | None = parameter(
        None, "first-break times as RSF, CSV or .sgt, in place of automatic picks", file="in"
    )
    refraction: bool = parameter(
        True, "choice to use first breaks; without them, field statics correct for elevation alone"
    )
    prior: str | Path | xr.Dataset | None = parameter(
        None, "table of field statics, in place of refraction statics", file="in"
    )
    velocity: str | float | Path | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = (
        parameter(
            None,
            "stacking velocity after statics, in place of a search: a constant, "
            "time:velocity pairs with commas, a table or RSF",
            file="in",
        )
    )
    statics: bool = parameter(
        True, "choice to solve for residual statics; without them, the field statics are final"
    )
    stackband: tuple[float, ...] | None = parameter(
        None,
        "low and high corner of the stack's band; by default flo and fhi, or where it holds signal",
        unit="Hz",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (band := self.stackband) is not None and not (len(band) == 2 and 0 <= band[0] < band[1]):
            raise InputError("stackband= is not two rising frequencies; give them as in 10,60")
        if isinstance(self.velocity, str) and self.velocity.lower() == "auto":
            object.__setattr__(self, "velocity", None)
        if self.picks is not None and not self.refraction:
            raise InputError("picks= gives first breaks and refraction=n ignores them; give one")
        if self.prior is not None:
            for entry in NearSurfaceOptions.declarations():
                if getattr(self, entry.name) != entry.default:
                    raise InputError(
                        f"{entry.name}= shapes the field statics, which prior= replaces; give one"
                    )

    @property
    def shapes_the_refractors(self) -> bool:
        """Whether a failure of the refraction statics may be due to the user's own choices."""
        return any((self.weathering, self.refractors, self.nearoffset, self.faroffset))
