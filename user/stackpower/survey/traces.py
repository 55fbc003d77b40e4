"""Every accepted kind of input as one: lazy data(trace, time) with header coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.rows import Rows
from stackpower.files.traces import name_of, sample_times, time_dimension
from stackpower.survey.cubes import cube_headers, read_offsets
from stackpower.survey.inputs import open_input
from stackpower.survey.options import StationOptions
from xarray_rsf.lazy import lazy_rows


def as_traces(data: Any, options: StationOptions | None = None) -> xr.Dataset:
    """Traces from a Dataset, a DataArray, a regular cube, an m8r.File or a path. Reads no sample.

    Traces count through the input's other dimensions in order, and time is in seconds.
    A cube gets headers made from its axes, and then `encoding["regular"]` is True. Where those
    rest on a guess, "guessed" lists the parameters that would settle it, and "warnings" the texts.
    """
    dataset = open_input(data, options)
    array, name = dataset["data"], name_of(dataset)
    if array.ndim < 2 or array.dtype.kind not in "fiu" or not array.size:
        raise InputError(f"{name} is not a set of real traces; give prestack data")
    axis = time_dimension(array)
    time = sample_times(array, axis, name)
    has_words = any(dataset[word].dims == ("trace",) for word in {*dataset.variables} - {"trace"})
    if array.dims == ("trace", "time") and has_words and np.array_equal(time, array["time"]):
        return _with_offset_file(dataset, options)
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
    traces.encoding = {
        "source": name,
        "opened_with": dataset.encoding.get("opened_with"),
        "warnings": [*dataset.encoding.get("warnings", ()), *guesses.values()],
        "guessed": list(guesses),
        "regular": made is not None,
    }
    return _with_offset_file(traces, options)


def _with_offset_file(traces: xr.Dataset, options: StationOptions | None) -> xr.Dataset:
    """Traces that have headers of their own take offset= as their offset word."""
    if options is None or options.offset is None or traces.encoding.get("regular"):
        return traces
    offset = read_offsets(options.offset, (1, traces.sizes["trace"]), name_of(traces))
    return traces.assign_coords(offset=("trace", offset[0] * (2 if options.half else 1)))
