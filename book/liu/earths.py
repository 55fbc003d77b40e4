"""The source and the two layered earths of the waveform inversion."""

import numpy as np
import xarray as xr

from stackpower.problems.kernels import seismogram

DT = 0.004  # s; the paper counts in samples
TAIL = 20  # samples recorded after the last interface


def make():
    """The wavelet, then the reflectivity and the trace of 30 layers, and of 100."""
    sparse = np.zeros(30)
    sparse[[4, 9]] = 0.4, -0.3
    dense = np.random.default_rng(1).uniform(-0.2, 0.2, 100)
    sample = np.arange(len(dense) + TAIL)
    # Rounded as the files are, so that the true earth fits its trace to their precision.
    wavelet = np.float32(np.sin(2 * np.pi * sample / 4) * np.exp(-sample / 5)).astype(float)
    series = [wavelet]
    for reflectivity in (sparse, dense):
        series += [reflectivity, seismogram(reflectivity, wavelet, 0, len(reflectivity) + TAIL)]
    return tuple(map(_on_time, series))


def _on_time(samples):
    time = ("Time", DT * np.arange(len(samples)), {"units": "s"})
    return xr.DataArray(np.float32(samples), {"Time": time}, "Time")
