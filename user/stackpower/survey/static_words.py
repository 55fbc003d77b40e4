"""The header words that record which statics were applied."""

from __future__ import annotations

import numpy as np
import xarray as xr

from stackpower.survey.headers import header, time_unit


def static_words(
    result: xr.Dataset, traces: xr.Dataset, shot: np.ndarray, receiver: np.ndarray
) -> dict[str, xr.Variable]:
    """SEG-Y's words hold corrections, the negative of delays, in milliseconds over tscalar."""
    unit, shift = time_unit(traces), result["shift"]
    words = {}
    for word, delay in (("sstat", shot), ("gstat", receiver), ("tstat", shift.values)):
        counts = header(traces, word).astype(np.int32) - np.rint(delay / unit).astype(np.int32)
        words[word] = xr.Variable(shift.dims, counts)
    return words
