"""The parameters of first-break picking and of refraction statics."""

from __future__ import annotations

from stackpower.errors import InputError
from stackpower.parameters import Parameters, parameter
from stackpower.runtime.options import ClusterOptions
from stackpower.survey.options import StationOptions


class PickOptions(Parameters):
    """What the picker aims at."""

    onset: str = parameter(
        "auto",
        "part of the first arrival to pick: the break of an impulsive source, or the peak of "
        "correlated vibrator data; by default, what the headers or the waveform say",
        choices=("auto", "break", "peak"),
    )


class NearSurfaceOptions(Parameters):
    """What the user knows of the near surface. Lengths are in the coordinates' unit."""

    datum: float | None = parameter(
        None, "elevation of the flat datum; by default, the stations' mean"
    )
    replacement: float | None = parameter(
        None,
        "velocity between the base of the weathering and the datum; by default, the refractor's",
        above=0,
    )
    weathering: float | None = parameter(
        None,
        "velocity of the weathering; by default, from uphole times or direct arrivals",
        above=0,
    )
    refractors: int | None = parameter(
        None, "number of refractors; by default, as many as the picks show", minimum=1, maximum=3
    )
    nearoffset: float | None = parameter(
        None, "smallest offset of refracted picks; by default, the crossover distance", minimum=0
    )
    faroffset: float | None = parameter(None, "largest offset of refracted picks", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.faroffset and (self.nearoffset or 0) >= self.faroffset:
            raise InputError(
                f"nearoffset={self.nearoffset:g} is not below faroffset={self.faroffset:g}; "
                "change one"
            )


class FirstBreakOptions(ClusterOptions, StationOptions, PickOptions):
    """The parameters of `first_breaks`."""


class RefractionOptions(StationOptions, NearSurfaceOptions):
    """The parameters of `refraction_statics`."""
