"""Take statics out of traces, or put them back."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stackpower.errors import DataWarning, InputError
from stackpower.files.rows import Rows
from stackpower.files.statics_table import as_statics
from stackpower.files.traces import name_of, sample_interval, time_dimension
from stackpower.filters.phase import remove_phase
from stackpower.filters.shifting import BLOCK_SAMPLES, NOT_FINITE, shift_traces, warp_traces
from stackpower.heap import trim_heap
from stackpower.parameters import documents
from stackpower.survey import groups
from stackpower.survey.design_options import CorrectionOptions
from stackpower.survey.geometry import find_geometry
from stackpower.survey.headers import DEAD, header
from stackpower.survey.inputs import open_input
from stackpower.survey.matching import check_match, match_stations, match_traces
from stackpower.survey.notes import note_factors
from stackpower.survey.options import GeometryOptions
from stackpower.survey.residual_moveout import ResidualMoveout, binning_of
from stackpower.survey.static_words import static_words
from stackpower.survey.stations import find_stations
from stackpower.survey.traces import as_traces
from stackpower.threads import slices, thread_map
from xarray_rsf.lazy import lazy_rows


@documents(CorrectionOptions)
def apply_statics(data: Any, statics: Any, **keywords: Any) -> Any:
    """Remove statics from traces: a trace with a positive delay moves earlier.

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        Traces with header words as coordinates, or a regular shot or CMP cube.
    statics : Dataset or path
        A statics result or table. Its stations are matched to those of `data` by position,
        so it may come from other traces of the same survey. `rmo` needs a whole result.
        Any rotation and dispersion in it are removed too.

    Returns
    -------
    DataArray for a DataArray, else Dataset
        Lazy corrected traces in the input's shape, with each one's delay in seconds as the
        coordinate `shift`. Where there are header words, the corrections are added to sstat,
        gstat and tstat, in SEG-Y's sign and unit, and killed traces get trid 2.
    """
    options = CorrectionOptions.from_keywords(keywords)
    statics, dataset = as_statics(statics), open_input(data, options)
    traces = as_traces(dataset, options)
    layout = find_stations(traces, options)
    for text in (*traces.encoding.get("warnings", ()), *layout.warnings):
        warnings.warn(text, DataWarning, stacklevel=2)
    for kind, delays in zip(("shot", "receiver"), match_stations(statics, layout), strict=True):
        check_match(statics, name_of(traces), kind, delays)
    rows = match_traces(statics, layout)
    del layout
    # The added zero is the delay of traces that have no row, whose index is -1.
    delay = np.append(np.nan_to_num(statics["delay"].values), 0) * (-1 if options.inv else 1)
    shift = groups.by_blocks(lambda b: delay[rows[0][b]] + delay[rows[1][b]], len(rows[0]))
    factors = note_factors(statics, rows, flip=options.flip, kill=options.kill)
    moveout = None
    if options.rmo:
        geometry = find_geometry(traces, GeometryOptions(**binning_of(statics, options)))
        moveout = ResidualMoveout.of(statics, traces, geometry)
    turned = remove_phase(traces, statics, rows, options.inv)
    result = remove_delays(dataset, turned, shift, factors, moveout)
    if dataset["data"].ndim == 2:
        result = result.assign_coords(static_words(result, traces, delay, rows))
    if "trid" in result.coords and not factors.all():
        trid = np.where(factors == 0, DEAD[0], header(traces, "trid")).astype(np.int32)
        result = result.assign_coords(
            trid=(result["shift"].dims, trid.reshape(result["shift"].shape))
        )
    result.encoding = dict(dataset.encoding)
    trim_heap()
    return result["data"].rename(data.name) if isinstance(data, xr.DataArray) else result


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
