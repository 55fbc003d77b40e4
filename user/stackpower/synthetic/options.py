"""Parameters of a synthetic survey."""

from __future__ import annotations

from typing import Any

from stackpower.errors import InputError
from stackpower.parameters import Parameters, parameter

_USUAL_VELOCITY = 1800.0  # m/s at time zero, under traces that are already NMO-corrected
_MOST_TRACES = 30_000_000  # the headers alone of this many traces take some gigabytes
_MOST_CELLS = 100_000_000  # most bins in a 3-D grid, or most stations on a 2-D line
_WIDEST = 2e7  # widest survey in metres, since header coordinates are 32-bit centimetres
_TIMES = (
    *("dip", "folds", "throw", "conflict", "moveout", "azimuthal", "multiplelag"),
    *("maxshift", "maxshot", "maxrec", "maxjump", "grid", "longwave"),
)
_LONGEST_TIME = 5.0  # seconds; a larger dip, moveout or delay was probably typed in milliseconds


class AcquisitionOptions(Parameters):
    """Where the shots, receivers and bins are."""

    spread: str = parameter(
        "split", "kind of spread; orthogonal is 3-D", choices=("split", "offend", "orthogonal")
    )
    shots: int = parameter(80, "number of shots on a 2-D line", minimum=1)
    channels: int = parameter(
        48, "number of live receivers; in 3-D, the side of the live patch in stations", minimum=2
    )
    spacing: float = parameter(25.0, "distance between stations", unit="m", minimum=0.1)
    step: int = parameter(2, "number of stations from one shot to the next", minimum=1)
    gap: int = parameter(1, "number of idle stations beside each 2-D shot", minimum=0)
    crooked: float = parameter(0.0, "largest sideways bend of a 2-D line", unit="m", minimum=0)
    lines: int = parameter(8, "number of receiver lines, and of shot lines, in 3-D", minimum=2)
    linestep: int = parameter(6, "number of stations from one 3-D line to the next", minimum=2)
    missing: int = parameter(
        0, "width of a gap in the receivers, in stations", minimum=0, maximum=_MOST_CELLS
    )
    fullfold: bool = parameter(False, "choice to keep only the bins of the highest fold")
    vpvs: float = parameter(
        1.0,
        "ratio of P to S velocity; above 1, bins are conversion points a station apart",
        minimum=1,
        maximum=100,
    )
    blows: bool = parameter(
        False, "choice to record each shot twice with opposite polarity, as a shear source does"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.spread == "orthogonal":
            side = (self.lines - 1) * self.linestep + 1
            patch = min(self.channels, side) * min(self.channels // self.linestep + 1, self.lines)
            traces, cells = self.lines * (side // self.step + 1) * patch, (2 * side) ** 2
            remedy = "lower lines=, linestep= or channels="
        else:
            side = cells = (self.shots - 1) * self.step + self.channels + 2 * self.gap + 1
            traces, remedy = self.shots * self.channels, "lower shots=, channels=, step= or gap="
        if traces * (1 + self.blows) > _MOST_TRACES:
            raise InputError(f"that survey would have over {_MOST_TRACES:,} traces; {remedy}")
        if cells > _MOST_CELLS:
            raise InputError(f"that survey would span over {_MOST_CELLS:,} bins; {remedy}")
        if max(side * self.spacing, self.crooked) > _WIDEST:
            raise InputError(
                f"that survey would be over {_WIDEST / 1000:,.0f} km wide, more than its headers "
                "can hold; lower spacing= or crooked="
            )


class EarthOptions(Parameters):
    """What the traces would hold with no statics and no noise."""

    nt: int = parameter(250, "number of samples in a trace", minimum=8, maximum=32767)
    dt: float = parameter(0.004, "sample interval", unit="s", minimum=1e-6, maximum=0.032)
    band: tuple[float, ...] = parameter(
        (6.0, 12.0, 45.0, 60.0), "four corner frequencies of signal and noise", unit="Hz"
    )
    dip: float = parameter(0.03, "deepening of the reflectors across the survey", unit="s")
    folds: float = parameter(0.025, "amplitude of the folds", unit="s")
    foldlength: float = parameter(3000.0, "wavelength of the folds", unit="m", minimum=0.01)
    faults: int = parameter(1, "number of evenly spaced faults", minimum=0, maximum=1_000_000)
    throw: float = parameter(0.016, "throw of each fault, down and up in turn", unit="s")
    conflict: float = parameter(
        0.0, "amplitude of tighter folds under an unconformity, whose dips conflict", unit="s"
    )
    variation: float = parameter(
        0.4, "strength of lateral changes in reflectivity", minimum=0, maximum=1
    )
    moveout: float = parameter(0.0, "residual moveout at the largest offset", unit="s")
    azimuthal: float = parameter(
        0.0, "residual moveout at the largest offset along x, and its negative along y", unit="s"
    )
    velerror: float = parameter(
        0.0,
        "share by which the velocity of v0= and gradient= is higher than the true one",
        minimum=-0.5,
        maximum=0.5,
    )
    velwander: float = parameter(
        0.0, "rms of a further such error that varies with time and place", minimum=0, maximum=0.15
    )
    multiples: float = parameter(
        0.0,
        "amplitude of multiples with twice the dip, over the primaries'",
        minimum=0,
        maximum=1e3,
    )
    multiplelag: float = parameter(
        0.06, "extra moveout of those multiples at the largest offset", unit="s"
    )
    v0: float | None = parameter(
        None,
        "stacking velocity at time zero, for raw traces with their moveout",
        unit="m/s",
        minimum=1,
    )
    gradient: float = parameter(
        600.0, "growth of stacking velocity with time", unit="m/s per s", minimum=0, maximum=1e6
    )

    @property
    def top_velocity(self) -> float:
        """The bedrock's velocity, which is also the stacking velocity at time zero."""
        return self.v0 or _USUAL_VELOCITY

    def velocity(self, time: Any) -> Any:
        """The stacking velocity, apart from `velerror` and `velwander`."""
        return self.top_velocity + self.gradient * time

    def __post_init__(self) -> None:
        super().__post_init__()
        band = list(self.band)
        if len(band) != 4 or band != sorted(band) or not 0 <= band[0] < band[3] <= 0.5 / self.dt:
            raise InputError(
                f"band={','.join(f'{corner:g}' for corner in band)} is not four rising "
                f"frequencies up to Nyquist's {0.5 / self.dt:g} Hz; change band= or dt="
            )


class NearSurfaceOptions(Parameters):
    """Hills, a weathering layer, and the noise that travels in it."""

    thickness: float = parameter(
        0.0,
        "usual thickness of a weathering layer, whose delays shots and receivers share",
        unit="m",
        minimum=0,
        maximum=300,
    )
    vweathering: float = parameter(700.0, "velocity of that layer", unit="m/s", minimum=50)
    relief: float = parameter(0.0, "rms height of the hills", unit="m", minimum=0, maximum=500)
    firstbreaks: float | None = parameter(
        None,
        "peak of the first breaks over the reflections' rms; by default 25 with v0= and thickness=",
        minimum=0,
        maximum=1e6,
    )
    groundroll: float = parameter(
        0.0, "peak of the ground roll over the reflections' rms", minimum=0, maximum=1e6
    )
    vroll: float = parameter(450.0, "middle speed of the ground roll", unit="m/s", minimum=10)


class SurveyOptions(AcquisitionOptions, EarthOptions, NearSurfaceOptions):
    """An acquisition and an earth, with the statics, noise and recording faults that spoil them."""

    maxshift: float = parameter(
        0.04, "bound of the uniformly random shot and receiver delays", unit="s", minimum=0
    )
    maxshot: float | None = parameter(None, "that bound for shots alone", unit="s", minimum=0)
    maxrec: float | None = parameter(None, "that bound for receivers alone", unit="s", minimum=0)
    maxjump: float | None = parameter(
        None,
        "largest step between adjacent stations of a 2-D line, whose delays then wander",
        unit="s",
        minimum=0,
    )
    grid: float = parameter(
        0.0, "step of the random delays; 0 leaves them continuous", unit="s", minimum=0
    )
    longwave: float = parameter(
        0.0, "amplitude of a smooth delay added to every station", unit="s", minimum=0
    )
    longlength: float = parameter(2500.0, "wavelength of that smooth delay", unit="m", minimum=0.01)
    snr: float = parameter(
        0.5, "power of signal over power of noise on a trace; 0 means no noise", minimum=0
    )
    poor: float = parameter(
        0.0, "share of the survey, in its middle, with noisy receivers", minimum=0, maximum=1
    )
    poorgain: float = parameter(
        3.0, "factor on the noise amplitude in that zone", minimum=0, maximum=1e6
    )
    dead: float = parameter(0.0, "share of traces that are zero", minimum=0, maximum=1)
    wild: float = parameter(0.0, "share of traces drowned in loud noise", minimum=0, maximum=1)
    reversed: float = parameter(0.0, "share of traces of reversed polarity", minimum=0, maximum=1)
    reversedrec: int = parameter(0, "number of receivers of reversed polarity", minimum=0)
    reversedshot: int = parameter(0, "number of shots of reversed polarity", minimum=0)
    seed: int = parameter(0, "seed of the reflectivity, the statics and the noise", minimum=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.maxjump is not None and (self.spread == "orthogonal" or self.grid):
            raise InputError("maxjump= needs a 2-D line and continuous delays; leave it out")
        if self.thickness and self.vweathering >= self.top_velocity:
            raise InputError(
                f"vweathering={self.vweathering:g} is not below the bedrock's "
                f"{self.top_velocity:g} m/s; lower it, or raise v0="
            )
        for name in _TIMES:
            if abs(time := getattr(self, name) or 0) > _LONGEST_TIME:
                raise InputError(
                    f"{name}={time:g} s is longer than any real one; "
                    f"give {name}={time / 1000:g} if you meant milliseconds"
                )
        if 0 < self.grid < 1e-9:
            raise InputError(f"grid={self.grid:g} s is too fine; give grid=0 for continuous delays")
        if 0 < self.snr < 1e-12:
            raise InputError(f"snr={self.snr:g} overflows the samples; raise it")
