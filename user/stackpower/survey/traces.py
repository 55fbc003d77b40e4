"""Every accepted kind of input as one: lazy data(trace, time) with header coordinates."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import xarray_rsf
from stackpower.errors import InputError
from stackpower.files.rows import Rows
from stackpower.survey.cubes import cube_headers
from stackpower.survey.headers import name_of
from stackpower.survey.options import StationOptions
from xarray_rsf.lazy import lazy_rows

_MILLISECONDS = ("ms", "msec", "millisecond", "milliseconds")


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


def as_traces(data: Any, options: StationOptions | None = None) -> xr.Dataset:
    """Traces from a Dataset, a DataArray, a regular cube, an m8r.File or a path. Reads no sample.

    Traces count through the input's other dimensions in order, and time is in seconds.
    In `encoding`, "regular" says that the headers were made from a cube's axes, "guessed" lists
    the parameters that would settle what was assumed, and "warnings" says so to the user.
    """
    dataset = open_data(data)
    array, name = dataset["data"], name_of(dataset)
    if array.ndim < 2 or array.dtype.kind not in "fiu" or not array.size:
        raise InputError(f"{name} is not a set of real traces; give prestack data")
    axis = time_dimension(array)
    time = _seconds(array, axis, name)
    has_words = any(dataset[word].dims == ("trace",) for word in {*dataset.variables} - {"trace"})
    if array.dims == ("trace", "time") and has_words and np.array_equal(time, array["time"]):
        return dataset
    outer = {dim: size for dim, size in array.sizes.items() if dim != axis}
    words: dict[Any, Any] = {
        word: ("trace", variable.set_dims(outer).values.ravel())
        for word, variable in dataset.variables.items()
        if variable.dims and set(variable.dims) <= set(outer) and word != "trace"
    }
    guesses: dict[str, str] = {}
    made = None
    keyed = options is not None and options.shotkey and options.reckey
    if not ({"sx", "sy"} & set(words) and {"gx", "gy"} & set(words)) and not keyed:
        made = cube_headers(array, list(outer), options or StationOptions(), name, guesses)
        words = {word: ("trace", values) for word, values in made.items()}
    shape = (int(np.prod(list(outer.values()))), len(time))
    rows = lazy_rows(shape, np.float32, Rows(array.variable.transpose(*outer, axis)))
    traces = xr.Dataset(
        {"data": xr.Variable(("trace", "time"), rows, array.attrs)},
        {**words, "time": ("time", time, {"units": "s"})},
        dataset.attrs,
    )
    traces.encoding = {"source": name, "warnings": list(guesses.values()), "guessed": list(guesses)}
    traces.encoding["regular"] = made is not None
    return traces


def time_dimension(array: xr.DataArray) -> Any:
    """The dimension called time, else the last."""
    return next((dim for dim in array.dims if str(dim).lower() == "time"), array.dims[-1])


def sample_interval(traces: xr.Dataset) -> float:
    """Seconds between samples, rid of single precision's last digits."""
    time = traces["time"].values
    return float(f"{(time[-1] - time[0]) / (len(time) - 1):.7g}")


def _seconds(array: xr.DataArray, axis: Any, name: str) -> np.ndarray:
    if axis not in array.coords or array.sizes[axis] < 2:
        raise InputError(f"{name} has no time axis; give dt=, or a coordinate in seconds")
    values = array[axis].values
    time = values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(float)
    unit = str(array[axis].attrs.get("units", "")).lower()
    if unit in _MILLISECONDS:
        time = time / 1000
    step = (time[-1] - time[0]) / (len(time) - 1)
    if not step > 0 or np.abs(np.diff(time) - step).max() > 0.01 * step:
        raise InputError(f"{name}: time does not rise in even steps; resample it, or give dt=")
    if step >= 0.1 or unit in ("m", "km", "ft", "hz"):
        raise InputError(
            f"{name}: axis 1 ({axis}) steps by {step:g} {unit or 's'}, which is no seismic sample "
            "interval; put time in seconds on axis 1, or give dt="
        )
    return time
