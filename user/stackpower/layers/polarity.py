"""Which peak or trough of a reflection is its arrival, and how near the runner-up comes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stackpower.layers.joint import Linearised, Reflection, State, refine
from stackpower.layers.model import Model, is_physical
from stackpower.layers.rays import trace
from stackpower.layers.wavelet import resampled

_NEXT_LOBE = 0.75  # periods, within which the neighbouring lobe of the other sign lies
_FINE = 16  # lags per sample at which the correlation is interpolated
_MARGIN = 6  # extra samples beyond the largest lag, which the interpolation needs


@dataclass(frozen=True)
class Rival:
    """The best match of a reflection to its wavelet with the opposite sign."""

    delay: float  # seconds from the model's times to the rival
    ratio: float  # the rival's correlation, divided by the correlation at the model's times
    # How nearly the polarities tie: 0 where the rival is only the wavelet's own side lobe, and 1
    # where both fit equally, as for a reflection 90 degrees out of phase with the wavelet.
    tie: float


def find_rival(model: Model, reflection: Reflection, period: float) -> Rival:
    """The rival of the reflection from the last base."""
    lags, values = _stack_correlation(model, reflection, _NEXT_LOBE * period)
    wavelet = reflection.wavelet
    side_lobe = -np.correlate(wavelet, wavelet, "full").min() / (wavelet @ wavelet)
    ratio = -values.min() / max(values[len(lags) // 2], 1e-3)
    tie = np.clip((ratio - side_lobe) / (1 - side_lobe), 0, 1)
    return Rival(float(lags[values.argmin()]), float(ratio), float(tie))


def on_best_lobes(
    state: State, layers: list[int], signs: tuple[int, ...], period: float, periods: float = 0
) -> tuple[State, dict[int, int]]:
    """Move these layers to where their wavelets, times one of `signs`, match the traces best.

    They move to the next lobe at most, and `periods` beyond. The dictionary has the signs taken.
    """
    reflections, delays, taken = list(state.reflections), {}, {}
    for index in layers:
        max_lag = (_NEXT_LOBE + periods) * period
        lags, values = _stack_correlation(state.model[: index + 1], reflections[index], max_lag)
        scores = np.outer(signs, values)
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        if periods or signs[row] < 0:
            taken[index], delays[index] = signs[row], lags[column]
            wavelet = signs[row] * reflections[index].wavelet
            reflections[index] = replace(reflections[index], wavelet=wavelet)
    if not delays:
        return state, {}
    # Linearise on the new lobes, by reading each reflection's traces later by its delay.
    shifted = [
        replace(each, gathers=each.gathers.earlier(delays.get(index, 0)))
        for index, each in enumerate(reflections)
    ]
    linear = Linearised.about(replace(state, reflections=tuple(shifted)))
    moved = state.moved(linear.response(linear.posterior(state.prior), delays))
    if not is_physical(moved.model):
        return state, {}
    return refine(replace(moved, reflections=tuple(reflections)))[0], taken


def _stack_correlation(
    model: Model, reflection: Reflection, max_lag: float
) -> tuple[np.ndarray, np.ndarray]:
    """Lags, and the correlation at them of the wavelet with the stack of all traces."""
    gathers, wavelet = reflection.gathers, reflection.wavelet
    inner = max(1, round(max_lag / gathers.dt))
    outer, times = inner + _MARGIN, trace(model, gathers.spread).times
    values = np.correlate(gathers.stacks(times, len(wavelet) // 2 + outer)[0].sum(axis=0), wavelet)
    lags = np.arange(-inner * _FINE, inner * _FINE + 1) * gathers.dt / _FINE
    return lags, resampled(values + 1e-30, np.arange(-outer, outer + 1) * gathers.dt, lags)
