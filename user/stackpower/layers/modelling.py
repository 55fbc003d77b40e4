"""Gathers over a layered earth, by ray tracing."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning, InputError
from stackpower.hints import TableSource
from stackpower.layers.line import Line, RawSurvey, check_beneath
from stackpower.layers.model import Model
from stackpower.layers.options import GathersOptions
from stackpower.layers.rays import Spread, trace
from stackpower.layers.table import as_model, name_of_table
from stackpower.layers.wavelet import read_wavelet, resampled, ricker
from stackpower.parameters import documents
from stackpower.survey.design_options import DesignOptions
from stackpower.threads import slices

_BRANCHES = 5  # most arrivals drawn for one base; two overlapping triplications give five
_SAME_TIME = 1e-5  # seconds; arrivals this close are one, given the accuracy of two-point rays
_FINE = 32  # points of the tabulated wavelet per trace sample
_LONGEST = 32767  # most samples per trace that a SEG-Y header can count
# Limits on the number of traces and on their total samples; either takes several gigabytes.
_MOST_TRACES, _MOST_SAMPLES = 2 * 10**6, 2**30


@documents(GathersOptions)
def layer_gathers(model: TableSource | Mapping[str, Any], **keywords: Any) -> xr.Dataset:
    """Model the primary reflections of a layer table, each as one wavelet of unit amplitude.

    Returns
    -------
    xarray.Dataset
        `data(trace, time)` with header words as coordinates, and `traveltime(reflector, trace)`,
        the earliest arrival from each base in seconds, which is NaN in a shadow.
    """
    options = GathersOptions.from_keywords({"model": model, **keywords})
    layers, name = as_model(model), name_of_table(model)
    if options.like is None:
        _check_size(options.nx * options.nh, options.nt or 1)
        spread, gathers = _regular(layers, options)
        seismic, time = np.arange(len(spread)), None
    else:
        survey = RawSurvey(options.like, DesignOptions())
        line, gathers = Line(survey, options), survey.traces.drop_vars(survey.traces.data_vars)
        spread, seismic, time = line.spread, line.seismic, survey.design_time
    check_beneath(layers, spread, name, _warn)
    count = 1 if options.arrivals == "first" else _BRANCHES
    arrivals = np.full((len(layers), gathers.sizes["trace"], count), np.nan)
    for index, times in enumerate(arrivals):
        times[seismic] = trace(layers[: index + 1], spread, exact=True, branches=count).branches
    earliest = arrivals[..., 0].copy()
    # Where a layer has pinched out, its reflection is the one above, which is drawn only once.
    for upper, times in zip(arrivals[:-1].copy(), arrivals[1:], strict=True):
        times[(np.abs(times[..., None] - upper[:, None]) < _SAME_TIME).any(axis=2)] = np.nan
    dt = options.dt if time is None else float(time[1] - time[0])
    lags, wavelet = _wavelet(options, dt)
    if time is None:
        nt = options.nt or math.ceil((np.nan_to_num(arrivals).max() + 2 * lags[-1]) / dt) + 1
        if nt > _LONGEST:
            raise InputError(
                f"{name}: the reflections take {nt * dt:.4g} s; give velocities in the unit of "
                "x and z, or raise dt="
            )
        _check_size(len(spread), nt)
        time = dt * np.arange(nt)
    for number, times in enumerate(earliest, 1):
        if not (times < time[-1]).any():
            _warn(f"no reflection from layer {number} of {name} arrives within {time[-1]:g} s")
    return gathers.assign(
        data=(("trace", "time"), _record(arrivals, time, lags, wavelet, options)),
        traveltime=(("reflector", "trace"), earliest, {"units": "s"}),
    ).assign_coords(time=("time", time, {"units": "s"}), reflector=np.arange(len(layers)) + 1)


def as_cube(gathers: xr.Dataset) -> xr.DataArray:
    """Gathers of the regular layout as (gather, offset, time), labelled as Madagascar does."""
    axes = {**gathers.attrs["axes"], "Time": gathers["time"].values}
    shape = [len(values) for values in axes.values()]
    cube = xr.DataArray(gathers["data"].values.reshape(shape), axes, list(axes))
    cube["Time"].attrs["units"] = "s"
    return cube


def _warn(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=3)


def _check_size(traces: int, samples: int) -> None:
    """Refuse, before any work, gathers that cannot be held."""
    if traces > _MOST_TRACES or traces * samples > _MOST_SAMPLES:
        length = f" of {samples} samples" if samples > 1 else ""
        raise InputError(f"{traces} traces{length} are too many to model; lower nx=, nh= or nt=")


def _regular(layers: Model, options: GathersOptions) -> tuple[Spread, xr.Dataset]:
    """Stations on the datum, and their headers."""
    knots, deepest = np.concatenate([layer.x for layer in layers]), np.abs(layers[-1].z).max()
    dh = options.dh or float(f"{1.5 * deepest / options.nh:.2g}")
    ox = knots.min() if options.ox is None else options.ox
    dx = options.dx or float(f"{max(knots.max() - ox, 0) / max(options.nx - 1, 1):.3g}") or abs(dh)
    places, offsets = ox + dx * np.arange(options.nx), options.oh + dh * np.arange(options.nh)
    gather, channel = np.divmod(np.arange(options.nx * options.nh), options.nh)
    offset, is_cmp = offsets[channel], options.gather == "cmp"
    sx = places[gather] - is_cmp * offset / 2
    gx, level = sx + offset, np.zeros(len(sx))
    farthest = max(np.abs(sx).max(), np.abs(gx).max(), 1)
    if not farthest < 2**30:
        raise InputError(
            f"x reaches {farthest:g}, more than a header can hold; check ox=, dx=, oh= and dh="
        )
    if abs(options.datum or 0) * 100 >= 2**31:
        raise InputError(f"datum={options.datum:g} is more than a header can hold; check it")
    scale = 10 ** min(4, int(math.log10(2**31 / farthest)))
    words = {
        "tracl": np.arange(len(sx)) + 1,
        **({"cdp": gather + 1, "cdpt": channel + 1} if is_cmp else {}),
        **({} if is_cmp else {"fldr": gather + 1, "tracf": channel + 1}),
        "offset": offset,
        "scalco": level - scale,
        "sx": sx * scale,
        "gx": gx * scale,
        "gelev": level + (options.datum or 0) * 100,
        "selev": level + (options.datum or 0) * 100,
        "scalel": level - 100,
    }
    headers = xr.Dataset(
        coords={
            word: ("trace", np.rint(values).astype(np.int32)) for word, values in words.items()
        },
        attrs={"axes": {"Midpoint" if is_cmp else "Shot": places, "Full offset": offsets}},
    )
    return Spread(np.column_stack([sx, level]), np.column_stack([gx, level])), headers


def _wavelet(options: GathersOptions, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """Lags about the arrival, fine enough for linear interpolation, and the wavelet at them."""
    if options.wavelet is None:
        if not 1 / (_LONGEST * dt) < options.frequency <= 0.25 / dt:
            raise InputError(
                f"frequency={options.frequency:g} does not suit samples {dt:g} s apart; "
                f"give it in hertz, up to {0.25 / dt:g}"
            )
        half = math.ceil(1.5 / options.frequency / dt) * _FINE
        lags = np.arange(-half, half + 1) * dt / _FINE
        return lags, ricker(lags, options.frequency)
    samples, time = read_wavelet(options.wavelet)
    half = math.ceil(np.abs(time).max() / dt) * _FINE
    lags = np.arange(-half, half + 1) * dt / _FINE
    return lags, np.abs(samples).max() * resampled(samples, time, lags)


def _record(
    arrivals: np.ndarray,
    time: np.ndarray,
    lags: np.ndarray,
    wavelet: np.ndarray,
    options: GathersOptions,
) -> np.ndarray:
    """Traces from arrivals (layer, trace, branch). The noise has the wavelet's spectrum."""
    data = np.zeros((arrivals.shape[1], len(time)), np.float32)
    coarse = wavelet[::_FINE]
    size = len(time) + len(coarse)
    colour = np.fft.rfft(coarse, size) * np.abs(wavelet).max() / np.linalg.norm(coarse)
    rng = np.random.default_rng(options.seed)
    for part in slices(len(data), 512):
        block = data[part]
        for times in np.concatenate(arrivals[:, part], axis=1).T:
            live = np.isfinite(times)
            block[live] += np.interp(time - times[live, None], lags, wavelet, left=0, right=0)
        if options.noise:
            white = np.fft.rfft(rng.standard_normal((len(block), size)))
            block += options.noise * np.fft.irfft(white * colour, size)[:, : len(time)]
    return data
