"""Traces that lose their delays as they are read."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning, InputError
from stackpower.files.rows import Rows
from stackpower.files.traces import name_of, sample_interval, time_dimension
from stackpower.filters.shifting import BLOCK_SAMPLES, NOT_FINITE, shift_traces, warp_traces
from stackpower.survey.residual_moveout import ResidualMoveout
from stackpower.threads import slices, thread_map
from xarray_rsf.lazy import lazy_rows


def remove_delays(
    dataset: xr.Dataset,
    traces: xr.Dataset,
    delays: np.ndarray,
    factors: np.ndarray | None = None,
    moveout: ResidualMoveout | None = None,
) -> xr.Dataset:
    """`dataset`, lazily, with each trace moved earlier by its delay; `traces` is its flat form.

    Each trace is then multiplied by its one of `factors`, and loses the residual `moveout`.
    """
    array, dt = dataset["data"], sample_interval(traces)
    if (longest := max(delays.max(), -delays.min())) >= dt * traces.sizes["time"]:
        raise InputError(
            f"{name_of(traces)}: a delay of {longest:g} s is longer than the record; "
            "give delays in seconds"
        )
    source = array.variable.transpose(..., time_dimension(array))
    read = _Shifted(name_of(traces), Rows(traces.variables["data"]), delays, dt, factors, moveout)
    rows = lazy_rows(source.shape, np.float32, read, row_axes=source.ndim - 1)
    moved = xr.Variable(source.dims, rows, array.attrs, array.encoding).transpose(*array.dims)
    if array.chunks:
        moved = moved.chunk(dict(array.chunksizes), lock=False)
    result = dataset.assign(data=moved).assign_coords(
        shift=xr.Variable(source.dims[:-1], delays.reshape(source.shape[:-1]), {"units": "s"})
    )
    result.encoding = dict(dataset.encoding)
    return result


@dataclass(frozen=True)
class _Shifted:
    """Reads traces and shifts them."""

    name: str
    rows: Rows
    delays: np.ndarray
    dt: float
    factors: np.ndarray | None
    moveout: ResidualMoveout | None

    def __call__(self, indices: np.ndarray) -> np.ndarray:
        out = np.empty((len(indices), self.rows.shape[1]), np.float32)

        def fill(part: slice) -> None:
            samples = self.rows(indices[part])
            if not np.isfinite(samples).all():
                warnings.warn(NOT_FINITE.format(self.name), DataWarning, stacklevel=1)
            shift_traces(samples, self.delays[indices[part]] / self.dt, out[part])
            if self.factors is not None and ((factors := self.factors[indices[part]]) != 1).any():
                # Adding 0.0 turns the -0.0 samples of a killed trace into plain zeros.
                out[part] = out[part] * factors[:, None] + 0.0
            if self.moveout is not None:
                out[part] = warp_traces(out[part], self.moveout.lateness(indices[part]) / self.dt)

        thread_map(fill, slices(len(out), max(BLOCK_SAMPLES // out.shape[1], 1)))
        return out
