"""Bounds, starts and traces as the command line gives them: numbers, lists or RSF files."""

from __future__ import annotations

import os
import re
from typing import IO

import numpy as np
import xarray as xr

import xarray_rsf
from stackpower.errors import InputError
from stackpower.files.text import parse_number

_REPEAT = re.compile(r"(?:(\d{1,6})[*x])?(.*)", re.DOTALL)


def read_vector(key: str, text: str) -> xr.DataArray:
    """The numbers of `key=text`. A list may repeat a value as Madagascar's do: 3*0.5 or 3x0.5."""
    try:
        return xr.DataArray(_typed_list(text), dims="axis1")
    except ValueError:
        if not os.path.isfile(path := os.path.expanduser(text)):
            raise InputError(
                f"{key}={text} is no finite number, list of them or file; "
                f"write {key}=1, {key}=1,2.5,3 or {key}=file.rsf"
            ) from None
    return read_real(path, f"{key}=")


def _typed_list(text: str) -> list[float]:
    text = text.strip().strip("[]()").strip().rstrip(",;")
    # Commas are decimal marks only where semicolons separate the numbers.
    items = text.split(";") if ";" in text else re.split(r"\s*,\s*|\s+", text)
    if ";" not in text and re.search(r"\d,\d", text) and re.search(r"\d,?\s+[-+.\d]", text):
        raise ValueError(text)  # as in "0,5 1,5", which is two numbers or four
    values = []
    for match in filter(None, (_REPEAT.fullmatch(item.strip()) for item in items)):
        values += [parse_number(match[2])] * int(match[1] or 1)
    if not values:
        raise ValueError(text)
    return values


def read_real(source: str | os.PathLike[str] | IO[bytes], role: str) -> xr.DataArray:
    """An RSF file of finite real numbers, in double precision and with its axes."""
    with xarray_rsf.open_rsf(source) as dataset:
        array = dataset["data"].load()
    name = array.encoding["source"]
    if array.dtype.kind not in "fiu" or not np.isfinite(array.values).all():
        fault = "complex numbers" if array.dtype.kind == "c" else "NaN or infinity"
        raise InputError(f"{name} holds {fault}; give {role} finite real numbers")
    result = xr.DataArray(array.values.astype(float), array.coords, array.dims)
    result.encoding["source"] = name
    return result
