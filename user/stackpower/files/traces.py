"""Open traces from a path or an xarray object, and read their time axis."""

from __future__ import annotations

import io
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import xarray_rsf
from stackpower.errors import InputError
from stackpower.files.tfile import attach_tfile, choose_tfile
from xarray_rsf.filenames import holds_traces, is_segyio_file
from xarray_rsf.header_overrides import override_headers
from xarray_rsf.overrides import Overrides

_MILLISECONDS = ("ms", "msec", "millisecond", "milliseconds")
# Time steps may vary by this share of the sample interval, which allows for float32 rounding.
_UNEVEN_SHARE = 0.01
# A sample interval of this many seconds or more means that the axis is in ms, or is not time.
_LONGEST_INTERVAL = 0.1


def open_data(data: Any) -> xr.Dataset:
    """A Dataset with the variable `data`, in the input's own shape."""
    if _is_file(data):
        return xarray_rsf.open_traces(data) if holds_traces(data) else xarray_rsf.open_rsf(data)
    if isinstance(data, xr.DataArray):
        dataset = data.to_dataset(name="data")
        dataset.encoding = dict(data.encoding)
        return dataset
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"a {type(data).__name__} has no headers or axes; give an xarray object or a file name"
        )
    if "data" in data.data_vars:
        return data
    arrays = [name for name, array in data.data_vars.items() if array.ndim > 1]
    if len(arrays) != 1:
        raise InputError(f"{name_of(data)} has no variable called data; rename the traces to that")
    return data.rename_vars({arrays[0]: "data"})


def open_with_headers(
    data: Any, tfile: Any, overrides: dict[str, Any], is_segy: bool = False
) -> xr.Dataset:
    """As `open_data`, with the headers in `tfile` or in the one that an RSF file records.

    `overrides` are keywords of `xarray_rsf.open_traces`.
    """
    if _is_file(data) and (is_segy or holds_traces(data)):
        if tfile is not None:
            raise InputError("SEG-Y, SU and SEG-2 hold their own headers; leave out tfile=")
        return xarray_rsf.open_traces(data, **overrides)
    if unfit := overrides.keys() & {"format", "endian"}:
        raise InputError(
            f"{min(unfit)}= is for SEG-Y and SU files, which this is not; leave it out"
        )
    if _is_file(data):
        return xarray_rsf.open_rsf(data, tfile=partial(choose_tfile, tfile), **overrides)
    dataset = open_data(data)
    if tfile is not None:
        dataset = dataset.transpose(..., time_dimension(dataset["data"]))
        dataset = attach_tfile(dataset, tfile, name_of(dataset))
    return _overridden(dataset, overrides) if overrides else dataset


def _overridden(dataset: xr.Dataset, overrides: dict[str, Any]) -> xr.Dataset:
    """A Dataset that is already open, with its times and header words replaced."""
    array, checked = dataset["data"], Overrides(**overrides)
    axis = time_dimension(array)
    if array.dims == ("trace", "time") and "time" in array.coords:
        return override_headers(dataset, checked)
    if checked.dt or checked.t0 is not None:
        old = in_seconds(array[axis]) if checked.dt else sample_times(array, axis, name_of(dataset))
        steps = checked.dt * np.arange(len(old)) if checked.dt else old - old[0]
        start = old[0] if checked.t0 is None else checked.t0
        dataset = dataset.assign_coords({axis: (axis, start + steps, {"units": "s"})})
    if "trace" in array.dims:
        return override_headers(dataset, replace(checked, dt=None, t0=None))
    if unfit := overrides.keys() - {"dt", "t0"}:
        raise InputError(f"{name_of(dataset)} has no header words for {min(unfit)}=; give tfile=")
    return dataset


def listed_files(names: str | os.PathLike[str]) -> list[Path]:
    """The files in a list with commas; just one if that is a file's whole name."""
    whole = os.path.expanduser(names)
    parts = [whole] if os.path.exists(whole) else whole.split(",")
    return [Path(os.path.expanduser(name.strip())) for name in parts if name.strip()]


def _is_file(data: Any) -> bool:
    """Whether `data` is a path, a list of them, a stream, or a file of m8r or segyio."""
    if isinstance(data, list | tuple):
        return bool(data) and all(isinstance(item, str | os.PathLike) for item in data)
    is_m8r = type(data).__module__.rpartition(".")[2] == "m8r"
    return isinstance(data, str | os.PathLike | io.IOBase) or is_m8r or is_segyio_file(data)


def name_of(traces: xr.Dataset | xr.DataArray) -> str:
    """What to call the data in a message."""
    return str(traces.encoding.get("source") or "the input")


def time_dimension(array: xr.DataArray) -> Any:
    """The dimension called time, else the last."""
    return next((dim for dim in array.dims if str(dim).lower() == "time"), array.dims[-1])


def sample_interval(traces: xr.Dataset) -> float:
    """Seconds between samples, rounded to the seven digits that single precision holds."""
    time = traces["time"].values
    return float(f"{(time[-1] - time[0]) / (len(time) - 1):.7g}")


def sample_times(array: xr.DataArray, axis: Any, name: str) -> np.ndarray:
    """The coordinate `axis` in seconds, checked to be an even seismic time axis."""
    if axis not in array.coords or array.sizes[axis] < 2:
        raise InputError(f"{name} has no time axis; give dt=, or a coordinate in seconds")
    time, unit = in_seconds(array[axis]), str(array[axis].attrs.get("units", "")).lower()
    step = (time[-1] - time[0]) / (len(time) - 1)
    if not step > 0 or np.abs(np.diff(time) - step).max() > _UNEVEN_SHARE * step:
        raise InputError(f"{name}: time does not rise in even steps; resample it, or give dt=")
    if step >= _LONGEST_INTERVAL or unit in ("m", "km", "ft", "hz"):
        raise InputError(
            f"{name}: axis 1 ({axis}) steps by {step:g} {unit or 's'}, which is no seismic sample "
            "interval; put time in seconds on axis 1, or give dt="
        )
    return time


def in_seconds(time: xr.DataArray) -> np.ndarray:
    """A time coordinate's values, which may be in milliseconds or be timedeltas."""
    if time.dtype.kind == "m":
        return time.values / np.timedelta64(1, "s")
    is_milliseconds = str(time.attrs.get("units", "")).lower() in _MILLISECONDS
    return time.values.astype(float) / (1000 if is_milliseconds else 1)
