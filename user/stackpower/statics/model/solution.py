"""The state that the stages pass on: delays, moveout, the objective's weights and the ranges."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.kernels import Lags
from stackpower.statics.model.moveout import Moveout


def _empty() -> Array:
    return np.zeros(0, int)


@dataclass(frozen=True)
class Quality:
    """How far each station's delay can be trusted. It is empty until the finish has run."""

    # The standard error of each delay, in seconds, apart from a constant and a trend.
    error: Array = field(default_factory=_empty)
    # The standard error of each bin's time on the stack, in seconds.
    structure_error: Array = field(default_factory=_empty)
    # The probability that each delay is right to within a quarter period.
    confidence: Array = field(default_factory=_empty)
    note: Array = field(default_factory=_empty)  # the table's remark on a station, such as "weak"
    clipped: Array = field(default_factory=_empty)  # seconds that the bound cut off the delay
    # This matrix times its transpose is the delays' covariance. It is kept only for samples=.
    covariance_factor: Array = field(default_factory=_empty)
    temperature: float = np.inf  # the stack power that one unit of log-likelihood is worth


@dataclass(frozen=True)
class Solution:
    """Times are in seconds. Arrays have a value for each station, unless noted."""

    delay: Array
    moveout: Moveout

    # The objective, which is the power of a weighted and mixed stack.
    lags: Lags  # the weight of each frequency, and the grid of trial delays
    period: float  # the dominant period under those weights
    mix: int  # the number of stacked traces in the running mix
    gain: Array  # each station's weight, negative where its polarity is reversed
    scale: float  # the rms of a trace of unit weight; 0 scales all traces to one rms

    # The answer lies within `bound` of zero. A search tries delays within `half_width` of `centre`.
    bound: Array
    centre: Array
    half_width: Array

    # The rms error, in seconds, that the prior= table states, or infinity if there is none. It
    # limits the size of the long-wavelength statics.
    long_wavelengths: float = np.inf
    # Extra moveout of each bin at the largest offset, the same at all times. Only the conventional
    # method, which picks traces and splits the picks into terms, sets it.
    bin_moveout: Array = field(default_factory=_empty)
    first_guess: Array = field(default_factory=_empty)  # the delays that the start gave
    significance: float = 0.0  # standard deviations by which neighbouring traces share a signal
    rejected: Array = field(default_factory=_empty)  # sorted `TraceIndex` rows of rejected traces
    quality: Quality = field(default_factory=Quality)

    def with_delay(self, delay: Array) -> Solution:
        return replace(self, delay=delay)

    def with_quality(self, **changes: Any) -> Solution:
        return replace(self, quality=replace(self.quality, **changes))

    def range_from_bounds(self) -> Solution:
        """Let a search try just the delays within the bounds."""
        return replace(self, centre=np.zeros(len(self.bound)), half_width=self.bound)


def flatten(value: Any, name: str = "solution") -> dict[str, Any]:
    """The arrays and numbers of a solution under dotted names, as a checkpoint holds them."""
    if not (names := _field_names(value)):
        return {name: value}
    nested = (flatten(getattr(value, key), f"{name}.{key}") for key in names)
    return {key: leaf for leaves in nested for key, leaf in leaves.items()}


def unflatten(saved: dict[str, Any], like: Any, name: str = "solution") -> Any:
    """Undo `flatten`; `like` is any solution, and gives the types."""
    if not (names := _field_names(like)):
        return saved[name]
    return type(like)(
        **{key: unflatten(saved, getattr(like, key), f"{name}.{key}") for key in names}
    )


def _field_names(value: Any) -> list[str]:
    if is_dataclass(value):
        return [entry.name for entry in fields(value)]
    return list(getattr(value, "_fields", ()))
