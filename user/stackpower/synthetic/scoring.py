"""How far estimated statics are from the true ones.

No method can find a constant in the shot delays, another in the receiver delays, or a tilt
that both share: those only move or tilt the whole stack. They are not counted as errors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

_LEAST_FOLD = 3  # a gather of fewer traces has no median against which to count cycle skips


@dataclass(frozen=True)
class Score:
    """Errors in the delays of the traces, in seconds."""

    rms: float  # rms of the whole error, less the constant and tilt
    scatter: float  # rms misalignment within gathers, among traces that are not cycle-skipped
    skipped: float  # share of traces whose error is over half a period from their gather's median
    false_structure: float  # rms error in the times of the stacked traces
    period: float  # dominant period of the signal

    @property
    def solved(self) -> bool:
        """Whether at most 1% of traces skip, and false structure is under a quarter period."""
        return self.skipped <= 0.01 and self.false_structure <= self.period / 4

    def __str__(self) -> str:
        return (
            f"{1e3 * self.rms:.2f} ms rms, {self.skipped:.1%} of traces cycle-skipped, "
            f"{1e3 * self.false_structure:.2f} ms of false structure"
        )


def score_statics(survey: xr.Dataset, shift: np.ndarray | xr.DataArray) -> Score:
    """Score an estimated delay for each trace of a result of `synth_survey`."""
    error = np.ravel(shift) - survey["shift"].values
    bins, x, y = (survey[word].values for word in ("cdp", "cdpx", "cdpy"))
    return score_errors(error, bins, x, y, survey.attrs["period"])


def score_errors(
    error: np.ndarray, bins: np.ndarray, x: np.ndarray, y: np.ndarray, period: float
) -> Score:
    """Score each trace's error, given the number and position of its bin."""
    _, bins, fold = np.unique(bins, return_inverse=True, return_counts=True)
    order = np.lexsort((error, bins))
    middle = order[fold.cumsum() - fold + (fold - 1) // 2]  # each bin's median trace
    judged = fold >= min(_LEAST_FOLD, fold.max())
    within = (error - error[middle][bins])[judged[bins]]
    skipped = np.abs(within) > period / 2
    middle = middle[judged]
    whole = _unexplained(error, [np.ones(len(x)), x - x.mean(), y - y.mean()])
    stacked = _unexplained(
        error[middle], [np.ones(len(middle)), x[middle] - x.mean(), y[middle] - y.mean()]
    )
    return Score(_rms(whole), _rms(within[~skipped]), float(skipped.mean()), _rms(stacked), period)


def true_stations(survey: xr.Dataset) -> xr.Dataset:
    """A synthetic survey's stations in the order of a result's: shots first, then by position."""
    order = np.lexsort((survey["y"], survey["x"], survey["kind"] != "shot"))
    return survey.drop_dims(["trace", "time"]).isel(station=order)


def station_errors(stations: xr.Dataset, true_delay: np.ndarray) -> np.ndarray:
    """Each station's delay less its true one, without the part that cannot be found.

    The fit of that part is weighted by fold, so that the ends of a line do not lead it.
    """
    shot = stations["kind"].values == "shot"
    x, y = (stations[name].values - stations[name].values.mean() for name in "xy")
    weight = np.sqrt(stations["fold"].values) if "fold" in stations else 1.0
    return _unexplained(stations["delay"].values - true_delay, [shot, ~shot, x, y], weight)


def _unexplained(
    values: np.ndarray, terms: list[np.ndarray], weight: np.ndarray | float = 1.0
) -> np.ndarray:
    """What a least-squares fit of the terms leaves of the values."""
    basis = np.array(terms, float)
    return values - np.linalg.lstsq((basis * weight).T, values * weight, rcond=1e-10)[0] @ basis


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
