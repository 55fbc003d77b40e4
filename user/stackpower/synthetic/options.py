"""Parameters of a synthetic survey."""

from __future__ import annotations

from stackpower.errors import InputError
from stackpower.parameters import Parameters, parameter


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
    missing: int = parameter(0, "width of a gap in the receivers, in stations", minimum=0)
    fullfold: bool = parameter(False, "choice to keep only the bins of the highest fold")
    vpvs: float = parameter(
        1.0,
        "ratio of P to S velocity; above 1, bins are conversion points a station apart",
        minimum=1,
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
    foldlength: float = parameter(3000.0, "wavelength of the folds", unit="m", above=0)
    faults: int = parameter(1, "number of evenly spaced faults", minimum=0)
    throw: float = parameter(0.016, "throw of each fault, down and up in turn", unit="s")
    variation: float = parameter(
        0.4, "strength of lateral changes in reflectivity", minimum=0, maximum=1
    )
    moveout: float = parameter(0.0, "residual moveout at the largest offset", unit="s")
    v0: float | None = parameter(
        None,
        "stacking velocity at time zero, for raw traces with their moveout",
        unit="m/s",
        above=0,
    )
    gradient: float = parameter(
        600.0, "growth of stacking velocity with time, beside v0=", unit="m/s per s", minimum=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        band = list(self.band)
        if len(band) != 4 or band != sorted(band) or not 0 <= band[0] < band[3] <= 0.5 / self.dt:
            raise InputError(
                f"band={','.join(f'{corner:g}' for corner in band)} is not four rising "
                f"frequencies up to Nyquist's {0.5 / self.dt:g} Hz; change band= or dt="
            )


class SurveyOptions(AcquisitionOptions, EarthOptions):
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
    longlength: float = parameter(2500.0, "wavelength of that smooth delay", unit="m", above=0)
    snr: float = parameter(
        0.5, "power of signal over power of noise on a trace; 0 means no noise", minimum=0
    )
    poor: float = parameter(
        0.0, "share of the survey, in its middle, with noisy receivers", minimum=0, maximum=1
    )
    poorgain: float = parameter(3.0, "factor on the noise amplitude in that zone", minimum=0)
    dead: float = parameter(0.0, "share of traces that are zero", minimum=0, maximum=1)
    wild: float = parameter(0.0, "share of traces drowned in loud noise", minimum=0, maximum=1)
    reversed: float = parameter(0.0, "share of traces of reversed polarity", minimum=0, maximum=1)
    reversedrec: int = parameter(0, "number of receivers of reversed polarity", minimum=0)
    seed: int = parameter(0, "seed of the reflectivity, the statics and the noise", minimum=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.maxjump is not None and (self.spread == "orthogonal" or self.grid):
            raise InputError("maxjump= needs a 2-D line and continuous delays; leave it out")
