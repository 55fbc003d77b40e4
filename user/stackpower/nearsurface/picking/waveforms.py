"""Traces made fit for picking, and windows cut from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from stackpower.arrays import Array
from stackpower.threads import slices

PER_PERIOD = 20  # samples of a window in one period of the first arrival
SMOOTHING = 0.05  # sigma, in periods, of a Gaussian that removes the air wave without ringing
_DRIFT = 1.0  # periods; the time constant of the causal low cut
# The low cut moves a peak earlier by this many periods.
PEAK_ADVANCE = np.arctan(1 / (2 * np.pi * _DRIFT)) / (2 * np.pi)
_MAINS = (50.0, 60.0)  # Hz
_HUM_SHARE = 0.4  # a mains sinusoid with over this share of the quiet samples' power is hum
_HUM_CYCLES = 8  # mains cycles that a record must span to tell hum from an arrival
_CUT_AT_ONCE = 2**15  # values interpolated at a time, to stay in the processor's cache


@dataclass(frozen=True)
class Waveforms:
    """Filtered traces. Times count from each trace's own first sample."""

    samples: Array
    dt: float
    mute: Array  # seconds of exact zeros with which each trace began; infinite for a dead one

    @classmethod
    def filtered(cls, recorded: Array, dt: float, period: float) -> Waveforms:
        """Remove bias, hum, drift and high frequencies, with no ringing ahead of an onset."""
        samples = np.nan_to_num(recorded, posinf=0, neginf=0)
        recording = np.maximum.accumulate(samples != 0, axis=1)
        live = samples.max(axis=1) > samples.min(axis=1)
        mute = np.where(live, recording.argmax(axis=1) * dt, np.inf)
        samples /= np.where(live, np.abs(samples).max(axis=1), np.inf)[:, None]
        samples -= recording * np.median(samples[:, :: 1 + samples.shape[1] // 256], 1)[:, None]
        samples = ndimage.gaussian_filter1d(samples, SMOOTHING * period / dt, mode="nearest")
        stride = max(int(period / dt / PER_PERIOD), 1)
        samples, dt = np.ascontiguousarray(samples[:, ::stride]), dt * stride
        _remove_hum(samples, dt, np.flatnonzero(mute < period))
        _remove_drift(samples, dt / (_DRIFT * period))
        return cls(samples, dt, mute)


def _remove_hum(samples: Array, dt: float, unmuted: Array) -> None:
    """Subtract mains hum, fitted where the trace is quiet. A notch filter would ring."""
    time = np.arange(samples.shape[1]) * dt
    for frequency in _MAINS:
        if frequency * dt > 0.4 or frequency * time[-1] < _HUM_CYCLES:
            continue
        traces = samples[unmuted]
        power = ndimage.uniform_filter1d(traces**2, round(2 / frequency / dt), axis=1)
        weight = 1 / (np.abs(power) + 1e-12)
        phase = 2 * np.pi * frequency * time
        waves = np.array([np.cos(phase), np.sin(phase)], np.float32)
        total = weight.sum(axis=1)
        size = 2 * (weight * traces) @ waves.T / total[:, None]
        share = (size**2).sum(axis=1) * total / (2 * len(time))
        humming = share > _HUM_SHARE
        samples[unmuted[humming]] -= size[humming] @ waves


def _remove_drift(samples: Array, rate: float) -> None:
    """Subtract a running mean of the past, which leaves an onset where it is."""
    columns = np.ascontiguousarray(samples.T)
    mean = np.zeros(len(samples), np.float32)
    for column in columns:
        column -= mean
        mean += min(rate, 0.5) * column
    samples[:] = columns.T


def cut(samples: Array, first: Array, count: int, step: float = 1.0) -> Array:
    """`count` values of each row, from the fractional index `first`; zeros beyond its ends."""
    parts = slices(len(samples), max(_CUT_AT_ONCE // count, 1)) or [slice(0)]
    return np.concatenate([_cut(samples[rows], first[rows], count, step) for rows in parts])


def _cut(samples: Array, first: Array, count: int, step: float) -> Array:
    at = (first[:, None] + step * np.arange(count)).astype(np.float32)
    below = np.floor(at)
    u, length = at - below, samples.shape[1]
    padded = np.pad(samples, ((0, 0), (4, 4))).ravel()
    index = np.clip(below.astype(np.intp), -3, length + 1) + 3
    index += (length + 8) * np.arange(len(samples))[:, None]
    a, b, c, d = (padded[shift:].take(index) for shift in range(4))
    # Catmull and Rom's cubic, which is too short to ring.
    return b + u / 2 * (c - a + u * (2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)))


def running_sums(values: Array, start: int, stop: int) -> Array:
    """At each column k, the sum of columns k + start to k + stop - 1, as far as they exist."""
    length = values.shape[1]
    total = np.zeros((len(values), length + 1))
    np.cumsum(values, axis=1, dtype=float, out=total[:, 1:])
    low, high = (np.clip(np.arange(length) + end, 0, length) for end in (start, stop))
    return (total.take(high, axis=1) - total.take(low, axis=1)).astype(np.float32)
