"""The 1-D waveform inversion: one reflection coefficient a sample, from a trace and its wavelet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.problems.kernels import seismogram

_PER_SECOND = {"ms": 1e3, "msec": 1e3, "millisecond": 1e3, "milliseconds": 1e3, "us": 1e6}
_SAME_INTERVAL = 1e-4  # relative tolerance between sample intervals, since headers round d1=
_ON_A_SAMPLE = 0.01  # the wavelet's time zero may miss a sample by this share of the interval


class Waveforms(NamedTuple):
    """The arguments of `waveform_misfit` that follow the model."""

    trace: np.ndarray
    wavelet: np.ndarray
    lead: int  # samples of the wavelet before its time zero

    @classmethod
    def of(cls, trace: xr.DataArray, wavelet: xr.DataArray) -> Waveforms:
        """Take single traces on one sample interval; the wavelet's time zero is the arrival."""
        name = wavelet.encoding["source"]
        (origin, step), (_, trace_step) = _sampling(wavelet), _sampling(trace)
        if abs(step - trace_step) > _SAME_INTERVAL * trace_step:
            raise InputError(
                f"{name} is sampled at {step:g} but {trace.encoding['source']} at {trace_step:g}; "
                "resample the wavelet, or correct its d1="
            )
        lead = round(-origin / step)
        if abs(lead + origin / step) > _ON_A_SAMPLE:
            raise InputError(f"{name} has no sample at time zero; make o1= a multiple of d1=")
        if not -trace.size < lead < wavelet.size + trace.size:
            raise InputError(f"{name} lies far from time zero, which is the arrival; correct o1=")
        return cls(trace.values, np.r_[np.zeros(max(-lead, 0)), wavelet.values], max(lead, 0))

    def predict(self, reflectivity: np.ndarray) -> np.ndarray:
        return seismogram(reflectivity, self.wavelet, self.lead, len(self.trace))


def single_trace(array: xr.DataArray) -> xr.DataArray:
    """The array without its axes of length one, if it is one live trace."""
    name = array.encoding["source"]
    if array.size != array.shape[-1]:
        raise InputError(
            f"{name} holds {array.size // array.shape[-1]} traces; window one for problem=acoustic"
        )
    if not array.values.any():
        raise InputError(f"{name} is zero throughout; give problem=acoustic a live trace")
    return array.isel(dict.fromkeys(array.dims[:-1], 0), drop=True)


def _sampling(trace: xr.DataArray) -> tuple[float, float]:
    """The first time and the interval, in seconds if the unit is known."""
    time = trace[trace.dims[0]]
    step = time.values[1] - time.values[0] if time.size > 1 else time.encoding.get("step") or 1
    if not step > 0:
        raise InputError(f"{trace.encoding['source']} has d1={step:g}; give it a positive interval")
    scale = _PER_SECOND.get(str(time.attrs.get("units", "")).lower(), 1)
    return float(time.values[0]) / scale, float(step) / scale
