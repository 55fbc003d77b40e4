"""The public function of minimum-entropy deconvolution."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from stackpower import __version__
from stackpower.arrays import Array
from stackpower.errors import DataWarning, InputError, Progress, no_progress
from stackpower.files.rows import Rows
from stackpower.files.traces import name_of, open_data, time_dimension
from stackpower.filters.entropy import design
from stackpower.filters.entropy.annealing import anneal_filter
from stackpower.filters.entropy.applying import Deconvolution
from stackpower.filters.entropy.options import EntropyOptions
from stackpower.filters.entropy.varimax import Varimax
from stackpower.filters.lazy import filter_lazily
from stackpower.hints import TraceSource
from stackpower.parameters import documents

_REPORT_VERSION = 1
# A filter fitted to Gaussian noise reaches a varimax norm of 3 + k * taps / samples, with k from 90
# to 140. A norm below that for k = _CHANCE_GAIN draws a warning.
_CHANCE_GAIN = 200
_COLLAPSED = 0.5  # warn if one sample holds over this share of a typical output trace's energy
# Damping of the spectral division that gives the wavelet, as a share of the output's mean power.
_WAVELET_DAMPING = 0.01


@documents(EntropyOptions)
def min_entropy(
    data: TraceSource, *, progress: Progress | None = None, **keywords: Any
) -> xr.Dataset:
    """Deconvolve a group of traces with the one filter that makes them spikiest (Wiggins 1978).

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        Traces that share a wavelet, in any shape. No headers are needed.

    Returns
    -------
    xarray.Dataset
        The input with `data` filtered, lazily. The output has about the input's rms, and the
        timing and polarity at which it is most like the input. `filter(lag)` is the filter, and
        `wavelet(wavelet_time)` turns the output back into the input. ``attrs["report"]`` has the
        varimax norm of the input, of Wiggins' own filter and of this one, and any warnings.
    """
    options = EntropyOptions.from_keywords(keywords)
    dataset = open_data(data)
    rows, time = trace_rows(dataset)
    name, dt = name_of(dataset), float(time[-1] - time[0]) / (len(time) - 1)
    traces, numbers = design.design_traces(rows, _window(time, options, name), name)
    taps = design.filter_length(traces, options.taps, name)
    traces = [trace for trace in traces if len(trace) >= 2 * taps]
    white = options.prewhiten or design.prewhitening(traces, taps)
    damping = design.damping(taps, white, options, dt, name)

    # The matrices are small, and BLAS's own threads would make results depend on their number.
    with threadpool_limits(1, "blas"):
        varimax, spike = Varimax(design.short_gates(traces, taps), damping), np.eye(taps)[taps // 2]
        best, history = varimax.climb(spike)
        before, wiggins = history[0], history[-1]
        if options.method == "anneal":
            random = np.random.default_rng(options.seed)
            best, history = anneal_filter(
                varimax, best, options.hops, random, progress or no_progress
            )
        deconvolution = Deconvolution.nearest_input(best, varimax.covariance)
        inputs = np.nan_to_num(rows(numbers), posinf=0, neginf=0).astype(float)
        inputs /= inputs.std(axis=1, keepdims=True)
        outputs = deconvolution(inputs).astype(float)

    samples = sum(map(len, traces))
    doubts = [f"{name}: {text}" for text in _doubts(history[-1], taps, samples, outputs)]
    for text in doubts:
        warnings.warn(text, DataWarning, stacklevel=2)
    result = dataset.assign(
        data=filter_lazily(dataset["data"], deconvolution),
        filter=_series(deconvolution.coefficients, deconvolution.origin, dt, "lag"),
        wavelet=_series(_wavelet(inputs, outputs, taps // 2), taps // 2, dt, "wavelet_time"),
    )
    result.encoding = dict(dataset.encoding)
    return result.assign_attrs(
        report={
            "format_version": _REPORT_VERSION,
            "program": "sfminentropy",
            "version": __version__,
            "parameters": options.record() | {"taps": taps, "prewhiten": white},
            "design": {"traces": len(traces), "samples": samples},
            "varimax_before": before,
            "varimax_wiggins": wiggins,
            "varimax_after": history[-1],
            "correlation": float(np.corrcoef(inputs.ravel(), outputs.ravel())[0, 1]),
            "warnings": doubts,
            "history": history,
        }
    )


def trace_rows(dataset: xr.Dataset) -> tuple[Rows, Array]:
    """The traces by their running number, and their time axis in seconds."""
    array, name = dataset["data"], name_of(dataset)
    if array.dtype.kind not in "fiu" or not array.ndim or not array.size:
        raise InputError(f"{name} is not a set of real traces; give real samples")
    axis = time_dimension(array)
    time = array[axis].values
    time = time / np.timedelta64(1, "s") if time.dtype.kind == "m" else time.astype(float)
    if str(array[axis].attrs.get("units", "")).lower() in ("ms", "msec"):
        time = time / 1000
    if len(time) < 2 or not time[-1] > time[0]:
        raise InputError(f"{name}: axis 1 ({axis}) is not a rising time axis; put time on axis 1")
    variable = array.variable.transpose(..., axis)
    return Rows(variable if variable.ndim > 1 else variable.set_dims(("_", axis))), time


def _window(time: Array, options: EntropyOptions, name: str) -> slice:
    begin = 0 if options.tmin is None else int(time.searchsorted(options.tmin))
    end = len(time) if options.tmax is None else int(time.searchsorted(options.tmax, "right"))
    if begin >= end:
        raise InputError(
            f"{name} runs from {time[0]:g} to {time[-1]:g} s, which the design window misses; "
            "give tmin= and tmax= in seconds"
        )
    return slice(begin, end)


def _doubts(norm: float, taps: int, samples: int, outputs: Array) -> list[str]:
    doubts = []
    if samples < design.SAMPLES_PER_TAP * taps:
        doubts.append(
            f"{samples} samples are too few to design {taps} taps, so the spikes may be false; "
            "give more traces, or fewer taps="
        )
    elif norm < 3 + _CHANCE_GAIN * taps / samples:
        doubts.append(
            "the output is no spikier than noise can be made, so the filter's phase means "
            "nothing; choose tmin= and tmax= around a few strong reflections"
        )
    energy = outputs**2
    if np.median(energy.max(axis=1) / energy.sum(axis=1)) > _COLLAPSED:
        doubts.append(
            "one sample holds most of each output trace's energy; "
            "if that is a glitch, leave it out with tmin= and tmax=, or give fhi="
        )
    return doubts


def _wavelet(inputs: Array, outputs: Array, half: int) -> Array:
    """The least-squares filter from the outputs to the inputs, at lags from -half to half."""
    taper = np.hanning(inputs.shape[1]) ** 0.5
    wanted, given = (np.fft.rfft(side * taper, 2 * len(taper)) for side in (inputs, outputs))
    power = np.sum(np.abs(given) ** 2, axis=0)
    spectrum = np.sum(wanted * given.conj(), axis=0) / (power + _WAVELET_DAMPING * power.mean())
    return np.fft.irfft(spectrum)[np.arange(-half, half + 1)]


def _series(values: Array, origin: int, dt: float, dimension: str) -> xr.DataArray:
    time = np.round((np.arange(len(values)) - origin) * dt, 12)
    axis = (dimension, time, {"units": "s", "long_name": "Time"})
    return xr.DataArray(values.astype(np.float32), {dimension: axis}, (dimension,))
