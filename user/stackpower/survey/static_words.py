"""The header words that record which statics were applied."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from stackpower.files.traces import sample_interval
from stackpower.survey import groups
from stackpower.survey.headers import header, time_unit
from stackpower.threads import slices

_COARSEST_SAMPLES = 0.5  # a static word's unit, in samples, beyond which rounding smears a stack
_COARSEST_SHARE = 0.2  # rounding may change the statics by at most this share of their rms
_NO_STATIC = 1e-6  # seconds; statics under this are only arithmetic noise
_FINER_UNITS = (1, 10, 100)  # divisors of the headers' time unit that the time scalar can express
_LARGEST_COUNT = 2**15 - 1  # the static words have two bytes


def static_words(
    result: xr.Dataset, traces: xr.Dataset, delay: np.ndarray, rows: Sequence[np.ndarray]
) -> dict[str, xr.Variable]:
    """sstat, gstat and tstat with the corrections added, in the traces' time unit.

    `rows` has each trace's shot and then its receiver as an index into `delay`.
    Corrections are the negative of delays. They are whole counts unless that would lose the
    answer. For fractions the writers use a finer time scalar, or warn where the file has none.
    """
    unit, shift = time_unit(traces), result["shift"].values
    coarsest, dt, parts = float(unit.max()), sample_interval(traces), 1
    for parts in _FINER_UNITS:
        is_last = 10 * parts * max(shift.max(), -shift.min()) > _LARGEST_COUNT * unit.min()
        if is_last or not rounding_loses(shift, coarsest / parts, dt):
            break

    def added(word: str, row: np.ndarray | None) -> xr.Variable:
        before = header(traces, word)

        def counts(block: slice) -> np.ndarray:
            seconds = shift[block] if row is None else delay[row[block]]
            change = np.rint(seconds / unit[block] * parts).astype(np.int32)
            old = before[block] if before.dtype.kind == "f" else before[block].astype(np.int32)
            return old - change if parts == 1 else np.round(old - change / parts, 6)

        return xr.Variable(result["shift"].dims, groups.by_blocks(counts, len(shift)))

    sides = {"sstat": rows[0], "gstat": rows[1], "tstat": None}
    return {word: added(word, row) for word, row in sides.items()}


def rounding_loses(delays: np.ndarray, unit: float, dt: float = np.inf) -> bool:
    """Whether whole counts of `unit` are too coarse for these delays, or for this sampling."""
    blocks = [delays[block] for block in slices(len(delays), groups.BLOCK)]
    squares = sum(np.square([b - unit * np.rint(b / unit), b]).sum(axis=1) for b in blocks)
    error, size = np.sqrt(np.asarray(squares) / len(delays))
    return bool(
        error > _NO_STATIC and (unit > _COARSEST_SAMPLES * dt or error > _COARSEST_SHARE * size)
    )
