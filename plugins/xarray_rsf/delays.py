"""The recording delay: how the word delrt and a Dataset's time coordinate go together.

All traces share one time coordinate, but each has its own delrt. A reader notes in the encoding
of delrt where the time coordinate started. The note survives selecting and sorting, so any later
difference is a cut in time, which moves every trace's first sample alike.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf import words

AXIS_START = "axis_start"  # the key of that note
TIME_DECIMALS = 9  # times that agree to a nanosecond are the same
MILLISECOND = 1e-3


def is_time_scalar(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Which values SEG-Y allows in tscalar."""
    return np.isin(np.abs(values.astype(float)), [0, 1, 10, 100, 1000, 10000])


def time_unit(tscalar: NDArray[Any]) -> NDArray[np.float64]:
    """Seconds in one count of delrt and the static words."""
    return words.scaled(np.array(MILLISECOND), tscalar * is_time_scalar(tscalar))


def recorded_delays(headers: Any) -> NDArray[np.float64]:
    """Each trace's delrt in seconds, from an array of headers or a Dataset."""
    delrt, tscalar = (words.column(headers, word) for word in ("delrt", "tscalar"))
    return (delrt * time_unit(tscalar)).round(TIME_DECIMALS)


def usual_delay(headers: Any) -> float:
    """The delay of most seismic traces, in seconds."""
    return words.usual(recorded_delays(headers)[words.is_seismic(headers)])


def time_cut(dataset: xr.Dataset) -> float:
    """Seconds by which every trace starts later than its delrt says, as after a cut in time."""
    if "time" not in dataset.variables:
        return 0.0
    start = round(float(dataset.variables["time"].values[0]), TIME_DECIMALS)
    delrt = dataset.variables.get("delrt")
    noted = None if delrt is None else delrt.encoding.get(AXIS_START)
    if noted is None:
        matches = np.isclose(recorded_delays(dataset), start, rtol=1e-6, atol=1e-9).any()
        noted = start if matches else usual_delay(dataset)
    return round(start - noted, TIME_DECIMALS)


def start_times(dataset: xr.Dataset, traces: Any = slice(None)) -> NDArray[np.float64]:
    """The time of each trace's first sample, in seconds; or that of some `traces`."""
    some = xr.Dataset(
        {word: ("trace", words.column(dataset, word)[traces]) for word in ("delrt", "tscalar")}
    )
    return (recorded_delays(some) + time_cut(dataset)).round(TIME_DECIMALS)
