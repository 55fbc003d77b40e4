"""Join RSF traces to their file of headers, unless their history shows that it no longer fits."""

from __future__ import annotations

import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import xarray_rsf
from stackpower.errors import InputError
from stackpower.files.rows import Rows
from xarray_rsf.lazy import lazy_rows
from xarray_rsf.rsf_reader import tfile_words

# Madagascar's programs that can put traces in another order, and leave their count as it was.
_SORTERS = (
    "headersort", "intbin", "intbin3", "transp", "reverse", "rotate", "interleave", "shot2cmp",
    "cmp2shot", "shuffle", "shuffle2", "cat", "rcat", "merge", "sort",
)  # fmt: skip
_PROGRAM = re.compile(r"(?:^|[\s/])sf(\w+)(?:\.exe)?[ \t]+\S*:", re.MULTILINE)


def programs_of(dataset: xr.Dataset | xr.DataArray) -> list[str]:
    """The Madagascar programs that made a file, oldest first and without their sf."""
    return _PROGRAM.findall(str(dataset.attrs.get("history", "")))


def is_binned(dataset: xr.Dataset | xr.DataArray) -> bool:
    """Whether sfintbin has sorted the traces into a cube."""
    return bool({"intbin", "intbin3"} & set(programs_of(dataset)))


def sorter_of(dataset: xr.Dataset | xr.DataArray) -> str:
    """The first program that may have sorted the traces since sfsegyread read them, or nothing."""
    return next((f"sf{name}" for name in programs_of(dataset) if name in _SORTERS), "")


def choose_tfile(given: Any, dataset: xr.Dataset) -> Any:
    """The headers for these RSF traces: those `given`, else any that sfsegyread recorded."""
    if given is None:
        return _recorded_tfile(dataset)
    if is_binned(dataset) and dataset["data"].ndim > 2 and not _follows_bins(given, dataset):
        raise InputError(
            f"{dataset.encoding.get('source')}: sfintbin has sorted the traces but not {given}, so "
            "their geometry is lost; give the traces as they were before sfintbin"
        )
    return given


def attach_tfile(dataset: xr.Dataset, tfile: Any, name: str) -> xr.Dataset:
    """An array that is already open, with time last, as `data(trace, time)` with these headers."""
    array, words = dataset["data"], tfile_words(choose_tfile(tfile, dataset))
    shape, count = (math.prod(array.shape[:-1]), array.shape[-1]), len(next(iter(words.values())))
    if count != shape[0]:
        raise InputError(
            f"{tfile} has headers for {count} traces, but {name} has {shape[0]}; give the tfile= "
            "that belongs to these traces"
        )
    if (axis := array.dims[-1]) in array.coords:
        time = array[axis].variable
        words["time"] = xr.Variable("time", time.values, time.attrs, time.encoding)
    rows = lazy_rows(shape, np.float32, Rows(array.variable))
    traces = xr.Dataset({"data": (("trace", "time"), rows, array.attrs)}, words, dataset.attrs)
    traces.encoding = dict(dataset.encoding)
    return traces


def _recorded_tfile(dataset: xr.Dataset) -> Path | None:
    """The file that head= names, if it still fits. A cube with its own axes needs none."""
    array, recorded = dataset["data"], str(dataset.attrs.get("head", ""))
    is_cube = array.ndim > 2 and all(dim in array.coords for dim in array.dims)
    if not recorded or is_cube or sorter_of(dataset):
        return None
    name = str(dataset.encoding.get("source", ""))
    for path in (Path(name).parent / recorded, Path(recorded)):
        if path.is_file() and _trace_count(path) == math.prod(array.shape[:-1]):
            logging.getLogger("stackpower").info(f"trace headers from {path}, as {name} records")
            return path
    return None


def _follows_bins(tfile: Any, cube: xr.Dataset) -> bool:
    """Whether the headers are in a cube's order: binned too, or with a word for each axis."""
    if hasattr(tfile, "read") and not hasattr(tfile, "tag"):
        return True  # a stream cannot be read twice
    shape = cube["data"].shape[:-1]
    with xarray_rsf.open_rsf(tfile) as headers:
        if math.prod(headers["data"].shape[:-1]) != math.prod(shape):
            return False
        if is_binned(headers):
            return True
    words = [word.values.reshape(shape) for word in tfile_words(tfile).values()]
    axes = (axis for axis, length in enumerate(shape) if length > 1)
    return all(any(_counts_along(values, axis) for values in words) for axis in axes)


def _trace_count(tfile: Any) -> int:
    with xarray_rsf.open_rsf(tfile) as headers:
        return math.prod(headers["data"].shape[:-1])


def _counts_along(values: np.ndarray, axis: int) -> bool:
    """Whether a word rises by one along this axis, and is constant along the others."""
    steps = (np.diff(values, axis=other) == (other == axis) for other in range(values.ndim))
    return all(step.all() for step in steps)
