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
from stackpower.files.traces import name_of, open_data, sample_interval, time_dimension
from stackpower.filters.shifting import BLOCK_SAMPLES, NOT_FINITE, shift_traces
from stackpower.heap import trim_heap
from stackpower.parameters import documents
from stackpower.survey import points
from stackpower.survey.design_options import ApplyOptions
from stackpower.survey.headers import header, time_unit
from stackpower.survey.stations import StationMap, Stations, find_stations
from stackpower.survey.traces import as_traces
from stackpower.threads import slices, thread_map
from xarray_rsf.lazy import lazy_rows

# The farthest that a table's row may lie from its station, in the coordinates' unit. Rounded
# headers, or surveying a station twice, can move it this far.
_WIDEST_MISS = 2.5


@documents(ApplyOptions)
def apply_statics(data: Any, statics: Any, **keywords: Any) -> Any:
    """Remove statics from traces: a trace with a positive delay moves earlier.

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        Traces with header words as coordinates, or a regular shot or CMP cube.
    statics : Dataset or path
        A statics result or table. Its stations are matched to those of `data` by position,
        so it may come from other traces of the same survey.

    Returns
    -------
    DataArray for a DataArray, else Dataset
        Lazy corrected traces in the input's shape, with each one's delay in seconds as the
        coordinate `shift`. Where there are header words, the corrections are added to sstat,
        gstat and tstat, in SEG-Y's sign and unit.
    """
    options = ApplyOptions.from_keywords(keywords)
    statics, dataset = as_statics(statics), open_data(data)
    traces = as_traces(dataset, options)
    layout = find_stations(traces, options)
    for text in (*traces.encoding.get("warnings", ()), *layout.warnings):
        warnings.warn(text, DataWarning, stacklevel=2)
    sides = []
    for kind, delays, station in zip(
        ("shot", "receiver"),
        match_stations(statics, layout),
        (layout.shot, layout.receiver),
        strict=True,
    ):
        _check_match(statics, name_of(traces), kind, delays)
        # The added zero is the delay of auxiliary traces, whose station is -1.
        sides.append(np.append(np.nan_to_num(delays), 0)[station] * (-1 if options.inv else 1))
    del layout
    result = remove_delays(dataset, traces, sides[0] + sides[1])
    if dataset["data"].ndim == 2:
        result = result.assign_coords(_static_words(result, traces, *sides))
    result.encoding = dict(dataset.encoding)
    trim_heap()
    return result["data"].rename(data.name) if isinstance(data, xr.DataArray) else result


def remove_delays(dataset: xr.Dataset, traces: xr.Dataset, delays: np.ndarray) -> xr.Dataset:
    """`dataset`, lazily, with each trace moved earlier by its delay; `traces` is its flat form."""
    array, dt = dataset["data"], sample_interval(traces)
    if np.abs(delays).max() >= dt * traces.sizes["time"]:
        raise InputError(
            f"{name_of(traces)}: a delay of {np.abs(delays).max():g} s is longer than the record; "
            "give delays in seconds"
        )
    source = array.variable.transpose(..., time_dimension(array))
    read = _Shifted(name_of(traces), Rows(traces.variables["data"]), delays, dt)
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

    def __call__(self, indices: np.ndarray) -> np.ndarray:
        out = np.empty((len(indices), self.rows.shape[1]), np.float32)

        def fill(part: slice) -> None:
            samples = self.rows(indices[part])
            if not np.isfinite(samples).all():
                warnings.warn(NOT_FINITE.format(self.name), DataWarning, stacklevel=1)
            shift_traces(samples, self.delays[indices[part]] / self.dt, out[part])

        thread_map(fill, slices(len(out), max(BLOCK_SAMPLES // out.shape[1], 1)))
        return out


def _static_words(
    result: xr.Dataset, traces: xr.Dataset, shot: np.ndarray, receiver: np.ndarray
) -> dict[str, xr.Variable]:
    """SEG-Y's words hold corrections, the negative of delays, in milliseconds over tscalar."""
    unit, shift = time_unit(traces), result["shift"]
    words = {}
    for word, delay in (("sstat", shot), ("gstat", receiver), ("tstat", shift.values)):
        counts = header(traces, word).astype(np.int32) - np.rint(delay / unit).astype(np.int32)
        words[word] = xr.Variable(shift.dims, counts)
    return words


def _check_match(statics: xr.Dataset, name: str, kind: str, delays: np.ndarray) -> None:
    table = statics.encoding.get("source", "the statics table")
    missing = int(np.isnan(delays).sum())
    if missing == len(delays) and (statics["kind"] == kind).any():
        raise InputError(
            f"no {kind} of {table} lies at a {kind} of {name}; check that both are one survey, "
            "with the same units and scalco"
        )
    if missing:
        text = f"{table} lacks {missing} of the {len(delays)} {kind}s of {name}; they get no static"
        warnings.warn(text, DataWarning, stacklevel=3)


def match_stations(statics: Any, geometry: StationMap) -> tuple[np.ndarray, np.ndarray]:
    """The table's delay at each shot and each receiver; NaN where it has none.

    Stations are matched by position, and by id only where a row or the headers have none.
    """
    statics = as_statics(statics)
    name = statics.encoding.get("source", "the statics table")
    kind, delay = statics["kind"].values, statics["delay"].values.astype(float)
    ids, x, y = (
        statics[column].values.astype(float) if column in statics else np.full(len(kind), blank)
        for column, blank in (("id", np.nan), ("x", np.nan), ("y", 0.0))
    )
    position = x + 1j * y if geometry.located else np.full(len(kind), np.nan)

    def side(word: str, stations: Stations) -> np.ndarray:
        rows = kind == word
        return _match(f"{name}: {word}", stations, ids[rows], position[rows], delay[rows])

    return side("shot", geometry.shots), side("receiver", geometry.receivers)


def _match(
    name: str, stations: Stations, ids: np.ndarray, position: np.ndarray, delay: np.ndarray
) -> np.ndarray:
    near = _rows_near(stations.position, position)
    numbered = {number: station for station, number in enumerate(stations.id.tolist())}
    for row in np.flatnonzero(np.isnan(position)).tolist():
        if ids[row] in numbered:
            near[numbered[ids[row]]].append(row)
    # Where stations share a place, a row with the id of one of them belongs to that one alone.
    owner = {
        row: station
        for station, rows in enumerate(near)
        for row in rows
        if ids[row] == stations.id[station]
    }
    found = np.full(len(stations), np.nan)
    for station, rows in enumerate(near):
        rows = [row for row in rows if owner.get(row, station) == station] or rows
        if len(rows) > 1 and np.ptp(delay[rows]) > 0:
            raise InputError(
                f"{name} {stations.id[station]} at {stations.x[station]:.10g},"
                f"{stations.y[station]:.10g} has {len(rows)} different delays; keep one row, "
                "or give the shotkey= or reckey= that tells them apart"
            )
        if rows:
            found[station] = delay[rows[0]]
    return found


def _rows_near(stations: np.ndarray, position: np.ndarray) -> list[list[int]]:
    """For each station, the rows within both a quarter of the station interval and _WIDEST_MISS."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(position))
    if not placed.size:
        return [[] for _ in stations]
    position = position[placed]
    intervals = [
        np.abs(points.neighbour_steps(p)).mean() for p in (stations, position) if np.ptp(p)
    ]
    radius = min(max(intervals, default=np.inf) / 4, _WIDEST_MISS)
    tree = KDTree(np.c_[position.real, position.imag])
    found = tree.query_ball_point(np.c_[stations.real, stations.imag], radius)
    return [placed[rows].tolist() for rows in found]
