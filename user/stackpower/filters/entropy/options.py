"""The parameters of minimum-entropy deconvolution."""

from __future__ import annotations

from stackpower.errors import InputError
from stackpower.parameters import Parameters, parameter


class EntropyOptions(Parameters):
    """The filter, the part of the data that designs it, and the search."""

    taps: int | None = parameter(
        None,
        "length of the filter in samples; by default, set from the dominant period",
        minimum=2,
        maximum=501,
    )
    tmin: float | None = parameter(None, "start of the design window", unit="s")
    tmax: float | None = parameter(None, "end of the design window", unit="s")
    flo: float | None = parameter(None, "lowest frequency to be raised", unit="Hz", minimum=0)
    fhi: float | None = parameter(None, "highest frequency to be raised", unit="Hz", above=0)
    prewhiten: float | None = parameter(
        None,
        "white noise added in the design, as a fraction of the data's power; "
        "by default, set from the noise floor of the spectrum",
        minimum=1e-9,
        maximum=1,
    )
    method: str = parameter(
        "anneal",
        "way to find the filter: a global search, or Wiggins' iteration from a spike",
        choices=("anneal", "wiggins"),
    )
    hops: int = parameter(
        12, "number of random changes that each chain of the search tries", minimum=0, maximum=10**5
    )
    seed: int = parameter(0, "seed of the random numbers", minimum=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for first, last in (("tmin", "tmax"), ("flo", "fhi")):
            low, high = getattr(self, first), getattr(self, last)
            if low is not None and high is not None and low >= high:
                raise InputError(f"{first}={low:g} is not below {last}={high:g}; swap them")
