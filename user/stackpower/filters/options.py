"""Parameters of the window, band and gain with which an estimate sees the traces."""

from __future__ import annotations

from stackpower.errors import InputError
from stackpower.parameters import Parameters, parameter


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
