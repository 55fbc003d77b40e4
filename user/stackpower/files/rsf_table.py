"""Tables as RSF: a row of numbers on axis 1 for each row of the table.

The header's `columns` names them. A column of text holds indices into its list `<name>_texts`,
and one of large numbers counts from its `<name>_origin`, so that single precision can hold UTM.
"""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

import xarray_rsf
from stackpower.errors import InputError

PathLike = str | os.PathLike[str]
_ORIGIN_STEP = 1e4  # single precision holds a millimetre up to this distance from the origin
_EXACT_SINGLE = 2**24  # single precision holds whole numbers up to this
_COLUMNS_WORD = re.compile(rb'^\s+columns="', re.MULTILINE)
_LONGEST_HEADER = 2**20  # bytes at the start of a file that are searched for columns=


def write_rsf_table(path: PathLike, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write columns of numbers or text into one file, with the numbers behind the header."""
    keys: dict[str, Any] = {"columns": ",".join(map(_escaped, columns))}
    numbers = []
    for name, column in columns.items():
        values = np.array(list(column))
        if values.dtype.kind in "US":
            texts, values = np.unique(values.astype(str), return_inverse=True)
            keys[f"{name}_texts"] = f"[{','.join(map(_escaped, texts))}]"
        values = values.astype(float)
        if (known := values[np.isfinite(values)]).size and np.abs(known).min() > _ORIGIN_STEP:
            origin = keys[f"{name}_origin"] = int(
                np.trunc(known.min() / _ORIGIN_STEP) * _ORIGIN_STEP
            )
            values -= origin
        numbers.append(values)
    table = np.stack(numbers, axis=1)
    table = table if (np.abs(table) > _EXACT_SINGLE).any() else table.astype(np.float32)
    xarray_rsf.to_rsf(xr.DataArray(table, dims=("Row", "Column"), attrs=keys), path, out="stdout")


def is_rsf_table(path: PathLike) -> bool:
    """Whether a file is an RSF table. Its content decides, since a .rsf name may hold CSV."""
    if not os.path.isfile(path := os.path.expanduser(path)):
        return False
    with open(path, "rb") as file:
        return bool(_COLUMNS_WORD.search(file.read(_LONGEST_HEADER).partition(b"\x0c\x0c\x04")[0]))


def rsf_table_lines(path: PathLike) -> list[str]:
    """The table as CSV, so that it gets the checks that every table gets."""
    with xarray_rsf.open_rsf(path) as file:
        keys, table = file.attrs, file["data"].values
    names = [unquote(name) for name in str(keys.get("columns", "")).split(",")]
    if "columns" not in keys or table.shape[-1] != len(names) or table.dtype.kind == "c":
        raise InputError(f"{path} is RSF, but no table; its columns= must name each row of axis 1")
    columns = {}
    for name, values in zip(names, table.reshape(-1, len(names)).T, strict=True):
        if f"{name}_texts" in keys:
            texts = [unquote(text) for text in str(keys[f"{name}_texts"])[1:-1].split(",")]
            if not np.isin(values, range(len(texts))).all():
                raise InputError(f"{path}: {name} must count from 0 into {name}_texts; restore it")
            columns[name] = [texts[int(index)] for index in values]
        else:
            # Going through text recovers the decimal that was written, without float32's rounding.
            exact = values.astype(str).astype(float) + float(keys.get(f"{name}_origin", 0))
            columns[name] = ["" if np.isnan(value) else f"{value:.15g}" for value in exact]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([names, *zip(*columns.values(), strict=True)])
    return text.getvalue().split("\n")


def _escaped(text: str) -> str:
    """Text that a header and a list with commas can both hold."""
    return quote(text, safe="", errors="replace")
