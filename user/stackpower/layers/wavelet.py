"""The form of the signal, F(t) in Landa et al. (1988)."""

from __future__ import annotations

from typing import Any

import numpy as np

from stackpower.errors import InputError
from stackpower.files.traces import open_data
from stackpower.layers.coherency import Gathers
from stackpower.survey.traces import as_traces

_FARTHEST_ENERGY = 2.5  # periods; a wavelet centred farther from time zero has a wrong origin
_TAIL = 0.03  # share of the peak amplitude below which a wavelet's ends are cut off
_NOISE_FLOOR = 0.02  # share of the peak power subtracted from an estimated spectrum as noise


def dominant_period(traces: np.ndarray, dt: float) -> float:
    """The period of the mean frequency, weighted by power."""
    count = max(traces.shape[-1], 512)
    power = np.abs(np.fft.rfft(np.atleast_2d(traces), count)) ** 2
    return float(1 / np.average(np.fft.rfftfreq(count, dt), weights=power.sum(axis=0)))


def ricker(time: np.ndarray, frequency: float) -> np.ndarray:
    """The Ricker wavelet with that peak frequency."""
    phase = np.square(np.pi * frequency * time)
    return (1 - 2 * phase) * np.exp(-phase)


def read_wavelet(source: Any) -> tuple[np.ndarray, np.ndarray]:
    """The samples and times of a wavelet, from an RSF file or a DataArray with a time axis."""
    dataset = open_data(source)
    name, array = dataset.encoding.get("source") or "the wavelet", dataset["data"].squeeze()
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise InputError(f"{name} is not one real trace; give wavelet= a single one")
    trace = array.expand_dims("trace").assign_coords(dict.fromkeys(("sx", "gx"), ("trace", [0])))
    trace.encoding["source"] = name
    samples, time = array.values.astype(float), as_traces(trace)["time"].values.astype(float)
    if not (np.isfinite(samples).all() and samples.any()):
        raise InputError(f"{name} is zero or holds NaN; give wavelet= another")
    centre = float(np.average(time, weights=samples**2))
    if abs(centre) > _FARTHEST_ENERGY * dominant_period(samples, time[1] - time[0]):
        raise InputError(
            f"{name} has its energy at {centre:.3g} s, but its time counts from the arrival; "
            f"move its origin, as with o1={time[0] - centre:.3g}"
        )
    return samples, time


def resampled(samples: np.ndarray, time: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A wavelet at the evenly spaced times `at`, free of aliasing and with a peak of 1."""
    wavelet = np.sinc((at[:, None] - time) / max(time[1] - time[0], at[1] - at[0])) @ samples
    return wavelet / np.abs(wavelet).max()


def centred(samples: np.ndarray, time: np.ndarray, dt: float) -> tuple[np.ndarray, float]:
    """A wavelet at interval `dt`, without its tails, and the time of its middle sample."""
    centre = float(np.average(time, weights=samples**2))
    half = int(np.abs(time - centre).max() / dt) + 2
    wavelet = resampled(samples, time, centre + np.arange(-half, half + 1) * dt)
    keep = max(2, np.abs(np.flatnonzero(np.abs(wavelet) > _TAIL) - half).max())
    return wavelet[half - keep : half + keep + 1], centre


def estimate_wavelet(gathers: Gathers, times: np.ndarray, period: float) -> np.ndarray:
    """The zero-phase wavelet with the spectrum of what stacks along `times`.

    Power spectra are averaged, so the gathers need not be in step with each other.
    """
    half = max(4, round(2.5 * period / gathers.dt))
    windows = gathers.windows(times, half) * np.hanning(2 * half + 1)
    spectra = np.fft.rfft(windows, 4 * half)
    # Keep only products of different traces, in which incoherent noise averages to zero.
    shared = (np.abs(gathers.totals(spectra)) ** 2).sum(axis=0) - (np.abs(spectra) ** 2).sum(axis=0)
    amplitude = np.sqrt(np.maximum(shared - _NOISE_FLOOR * shared.max(), 0))
    lags = np.arange(-round(0.6 * half), round(0.6 * half) + 1)
    if not amplitude.any():
        return ricker(lags * gathers.dt, 1 / period)
    wavelet = np.fft.irfft(amplitude)[lags] * np.hanning(len(lags) + 2)[1:-1] ** 0.5
    return wavelet / wavelet.max()
