"""The header words that record which statics were applied."""

from __future__ import annotations

import numpy as np
import xarray as xr

from stackpower.files.traces import sample_interval
from stackpower.survey.headers import header, time_unit

_COARSEST_SAMPLES = 0.5  # a static word's unit, in samples, beyond which rounding smears a stack
_COARSEST_SHARE = 0.2  # rounding may change the statics by at most this share of their rms
_NO_STATIC = 1e-6  # seconds; statics under this are only arithmetic noise
_FINER_UNITS = (1, 10, 100)  # divisors of the headers' time unit that the time scalar can express
_LARGEST_COUNT = 2**15 - 1  # the static words have two bytes


def static_words(
    result: xr.Dataset, traces: xr.Dataset, shot: np.ndarray, receiver: np.ndarray
) -> dict[str, xr.Variable]:
    """sstat, gstat and tstat with these delays' corrections added, in the traces' time unit.

    Corrections are the negative of delays. They are whole counts unless that would lose the
    answer. For fractions the writers use a finer time scalar, or warn where the file has none.
    """
    unit, shift = time_unit(traces), result["shift"]
    coarsest, dt, parts = float(unit.max()), sample_interval(traces), 1
    for parts in _FINER_UNITS:
        is_last = 10 * parts * np.abs(shift.values).max() > _LARGEST_COUNT * unit.min()
        if is_last or not rounding_loses(shift.values, coarsest / parts, dt):
            break
    words = {}
    for word, delay in (("sstat", shot), ("gstat", receiver), ("tstat", shift.values)):
        change = np.rint(delay / unit * parts).astype(np.int32)
        old = header(traces, word)
        old = old if old.dtype.kind == "f" else old.astype(np.int32)
        counts = old - change if parts == 1 else np.round(old - change / parts, 6)
        words[word] = xr.Variable(shift.dims, counts)
    return words


def rounding_loses(delays: np.ndarray, unit: float, dt: float = np.inf) -> bool:
    """Whether whole counts of `unit` are too coarse for these delays, or for this sampling."""
    error = np.sqrt(np.mean(np.square(delays - unit * np.rint(delays / unit))))
    size = np.sqrt(np.mean(np.square(delays)))
    return bool(
        error > _NO_STATIC and (unit > _COARSEST_SAMPLES * dt or error > _COARSEST_SHARE * size)
    )
