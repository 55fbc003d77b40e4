"""Open traces from a path or an xarray object, and read their time axis."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import xarray_rsf
from stackpower.errors import InputError

_MILLISECONDS = ("ms", "msec", "millisecond", "milliseconds")
_UNEVEN_SHARE = 0.01  # of a sample: more than single precision puts into a time axis
_LONGEST_INTERVAL = 0.1  # seconds; a longer step is in milliseconds, or is no time at all


def open_data(data: Any) -> xr.Dataset:
    """A Dataset with the variable `data`, in the input's own shape."""
    if type(data).__module__.rpartition(".")[2] == "m8r":
        data = str(data.tag)
    if isinstance(data, str | os.PathLike):
        is_segy = Path(data).suffix.lower() in (".sgy", ".segy", ".seg", ".su")
        return xarray_rsf.open_segy(data) if is_segy else xarray_rsf.open_rsf(data)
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
    values = array[axis].values
    time = values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(float)
    unit = str(array[axis].attrs.get("units", "")).lower()
    if unit in _MILLISECONDS:
        time = time / 1000
    step = (time[-1] - time[0]) / (len(time) - 1)
    if not step > 0 or np.abs(np.diff(time) - step).max() > _UNEVEN_SHARE * step:
        raise InputError(f"{name}: time does not rise in even steps; resample it, or give dt=")
    if step >= _LONGEST_INTERVAL or unit in ("m", "km", "ft", "hz"):
        raise InputError(
            f"{name}: axis 1 ({axis}) steps by {step:g} {unit or 's'}, which is no seismic sample "
            "interval; put time in seconds on axis 1, or give dt="
        )
    return time
