"""The parameters of the statics programs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from stackpower.errors import InputError
from stackpower.parameters import Parameters, parameter
from stackpower.runtime.options import ResourceOptions
from stackpower.survey.design_options import DesignOptions

if TYPE_CHECKING:
    import xarray as xr


class RangeOptions(Parameters):
    """What is known of the statics beforehand."""

    maxshift: float | None = parameter(
        None,
        "largest shot and receiver static; by default, measured from neighbouring traces",
        unit="s",
        minimum=0,
    )
    maxshot: float | None = parameter(
        None, "largest shot static, in place of maxshift; 0 holds the shots", unit="s", minimum=0
    )
    maxrec: float | None = parameter(
        None,
        "largest receiver static, in place of maxshift; 0 holds the receivers",
        unit="s",
        minimum=0,
    )
    shotstatics: str | Path | xr.Dataset | None = parameter(
        None, "statics table, as from the P waves, at whose delays the shots are held", file="in"
    )
    prior: str | Path | xr.Dataset | None = parameter(
        None,
        "statics table, such as refraction statics, to remove first; the bounds apply to the "
        "rest, its errors limit the rest's long wavelengths, and the delays found are totals",
        file="in",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shotstatics is not None and self.maxshot:
            raise InputError("shotstatics= holds the shots, but maxshot= frees them; give only one")

    @property
    def given_bounds(self) -> tuple[float | None, float | None]:
        """The bounds on shots and on receivers; None for one that is to be measured."""
        shot = self.maxshift if self.maxshot is None else self.maxshot
        receiver = self.maxshift if self.maxrec is None else self.maxrec
        return (0.0 if self.shotstatics is not None else shot), receiver


class StaticsOptions(RangeOptions, ResourceOptions, DesignOptions):
    """The range and the stages, which all the statics programs share."""

    start: str | Path | xr.Dataset = parameter(
        "neighbours", "first guess: neighbours, zero, random, cmp or a statics table", file="in"
    )
    cmpmap: str = parameter(
        "robust",
        "way in which start=cmp turns the delays of traces into those of stations",
        choices=("robust", "leastsquares", "average"),
    )
    mix: int | None = parameter(
        None,
        "odd number of stacked traces mixed in the search; by default 3, or more on a noisy line",
        minimum=1,
        maximum=31,
    )
    weight: bool = parameter(True, "choice to weigh traces and frequencies by their signal")
    repair: bool = parameter(True, "choice to repair busts by block moves and regrowth")
    finish: bool = parameter(True, "choice to refine the statics without mixing")
    moveout: bool = parameter(True, "choice to let the finish fit a smooth residual moveout")
    samples: int = parameter(
        0, "number of draws from the Gibbs posterior", minimum=0, maximum=1_000_000
    )
    sampletemp: float = parameter(
        1.0, "temperature of those draws, as a multiple of the one that the noise implies", above=0
    )
    limits: bool = parameter(
        False, "choice to estimate how much stack power is left to gain; qc= and bins= turn it on"
    )
    seed: int = parameter(0, "seed of the random numbers", minimum=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mix is not None and self.mix % 2 == 0:
            raise InputError(f"mix={self.mix} is even; a running mix needs an odd number")

    @property
    def start_name(self) -> str:
        """The word that start= gives; empty if it is a table in memory."""
        return self.start if isinstance(self.start, str) else ""


class ObjectiveOptions(StaticsOptions):
    """The choice of stack, for the searches that offer one."""

    objective: str = parameter(
        "cmp",
        "stack whose mixed power is raised; with receiver, the search leaves the shots alone",
        choices=("cmp", "receiver"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.objective == "receiver" and self.mix == 1:
            raise InputError("objective=receiver compares adjacent receivers; give mix=3 or more")
        if self.objective == "receiver" and 0 in (self.maxrec, self.maxrec or self.maxshift):
            raise InputError("objective=receiver moves only receivers; give maxrec= above 0")


class AnnealOptions(ObjectiveOptions):
    rule: str = parameter(
        "heatbath",
        "way to move a station: Eaton's heat bath or Rothman's Metropolis rule",
        choices=("heatbath", "metropolis"),
    )
    schedule: str = parameter(
        "geometric", "cooling schedule", choices=("logarithmic", "geometric", "cosine", "constant")
    )
    temperature: float | None = parameter(
        None, "first temperature; by default, set from the critical one", above=0
    )
    lasttemp: float | None = parameter(
        None, "last temperature; by default, set from the first", above=0
    )
    sweeps: int | None = parameter(
        None,
        "most sweeps over the stations; by default, set from the start and the survey's size",
        minimum=1,
        maximum=10_000_000,
    )
    beta: float | None = parameter(
        None,
        "chance of accepting the loss of power that random statics cause, which sets the first "
        "temperature by Rothman's rule; needs rule=metropolis",
        above=0,
    )
    grid: float | None = parameter(
        None,
        "step of the delays that the search may give, such as the sample interval; "
        "by default, any delay",
        unit="s",
        minimum=1e-4,
    )
    restarts: int = parameter(
        0,
        "number of further runs with other random numbers; the best is kept",
        minimum=0,
        maximum=1_000_000,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beta is None:
            return
        if self.beta >= 1:
            raise InputError(f"beta={self.beta:g} is a chance; give a number between 0 and 1")
        if self.rule != "metropolis":
            raise InputError("beta= sets a temperature for Rothman's rule; add rule=metropolis")
        if self.temperature is not None:
            raise InputError("beta= and temperature= both set the first temperature; give only one")


class LocalSearchOptions(StaticsOptions):
    """What the searches that only ever climb have in common."""

    order: str = parameter(
        "sequential",
        "order of the visits: shots and then receivers along the survey, or new in each sweep",
        choices=("sequential", "random"),
    )
    sweeps: int = parameter(
        50, "most sweeps over the stations in one search", minimum=1, maximum=1_000_000
    )
    restarts: int = parameter(
        0,
        "number of further searches from random delays; the best is kept",
        minimum=0,
        maximum=1_000_000,
    )


class PowerOptions(LocalSearchOptions, ObjectiveOptions):
    maxjump: float | None = parameter(
        None,
        "largest difference that the search allows between adjacent stations",
        unit="s",
        above=0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.maxjump is not None and self.maxjump >= 1:
            raise InputError(
                f"maxjump={self.maxjump:g} s limits nothing; "
                f"give maxjump={self.maxjump / 1000:g} if you meant milliseconds"
            )


class SptOptions(LocalSearchOptions):
    cones: str = parameter(
        "line",
        "level to which the cones rise: a little above each line's best point, or the estimate "
        "of the global maximum, as Reister et al. have it",
        choices=("line", "maximum"),
    )
    lipschitz: str = parameter(
        "slopes",
        "source of the cones' slope: measured slopes, or the resolution and the maximum",
        choices=("slopes", "resolution"),
    )
    resolution: float | None = parameter(
        None,
        "narrowest hill that lipschitz=resolution must find; by default, set from the period",
        unit="s",
        above=0,
    )
    maximum: float | None = parameter(
        None,
        "estimate of the global maximum, as a multiple of the input's energy; "
        "a high one widens the cones, and so ends the line searches sooner; "
        "with cones=maximum, the default is the decoupled limit",
        minimum=1,
    )
    points: int = parameter(200, "most evaluations in one line search", minimum=1, maximum=1000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resolution is not None and self.lipschitz != "resolution":
            raise InputError("resolution= only sets the cones' slope; add lipschitz=resolution")


class LinearOptions(StaticsOptions):
    iterations: int = parameter(
        8, "most rounds of picking and splitting, each on new pilots", minimum=1, maximum=1000
    )
    robust: bool = parameter(True, "choice to weigh down picks that the split cannot fit")
