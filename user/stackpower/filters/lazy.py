"""Filter an array's traces only when they are read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.files.rows import Rows
from stackpower.files.traces import time_dimension
from stackpower.threads import slices, thread_map
from xarray_rsf.lazy import lazy_rows

# Takes some traces and their running numbers in the array, and returns them filtered.
TraceFilter = Callable[[Array, Array], Array]
# Samples that one thread filters at a time; few, since it makes several double-precision copies.
_BLOCK_SAMPLES = 2**17


def filter_lazily(array: xr.DataArray, work: TraceFilter) -> xr.Variable:
    """The array's data after `work`, in its own shape. It pickles if `work` does."""
    source = array.variable.transpose(..., time_dimension(array))
    if source.ndim == 1:
        return source.copy(data=work(source.values[None], np.zeros(1, int))[0])
    read = _Filtered(Rows(source), work)
    rows = lazy_rows(source.shape, np.float32, read, row_axes=source.ndim - 1)
    filtered = xr.Variable(source.dims, rows, array.attrs, array.encoding).transpose(*array.dims)
    return filtered.chunk(dict(array.chunksizes), lock=False) if array.chunks else filtered


@dataclass(frozen=True)
class _Filtered:
    rows: Rows
    work: TraceFilter

    def __call__(self, numbers: Array) -> Array:
        out = np.empty((len(numbers), self.rows.shape[1]), np.float32)

        def fill(part: slice) -> None:
            out[part] = self.work(self.rows(numbers[part]), numbers[part])

        thread_map(fill, slices(len(out), max(_BLOCK_SAMPLES // out.shape[1], 1)))
        return out
