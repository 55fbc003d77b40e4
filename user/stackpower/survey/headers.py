"""Header words as numbers in real units."""

from __future__ import annotations

from difflib import get_close_matches

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import name_of
from stackpower.survey import groups
from xarray_rsf import delays
from xarray_rsf.words import column, scaled

__all__ = ["DEAD", "extra_delays", "header", "is_dead", "named_header", "scaled", "time_unit"]

DEAD = (2, 3)  # SEG-Y trace identification codes: dead and dummy
_SAME_TIME = 1e-6  # seconds; start times this close differ only by single-precision rounding


def header(traces: xr.Dataset, word: str) -> np.ndarray:
    """One value a trace; zeros where the word is absent, as in a blank header.

    A word that is the same on every trace takes no memory.
    """
    if word not in traces.variables:
        return np.zeros(traces.sizes["trace"], np.int32)
    values = np.asarray(traces.variables[word].values)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(f"{name_of(traces)}: header {word} holds NaN; drop or mend those traces")
    if values.size > 1 and values.dtype.kind == "i" and values.min() == values.max():
        values = values[:1].copy()
    return np.broadcast_to(values, traces.sizes["trace"])


def is_dead(trid: np.ndarray) -> np.ndarray:
    """Which values of trid mark a dead trace."""
    return (trid == DEAD[0]) | (trid == DEAD[1])


def named_header(traces: xr.Dataset, word: str, parameter: str) -> np.ndarray:
    """The header word that a user named with `parameter`, which must exist."""
    known = [str(name) for name, value in traces.variables.items() if value.dims == ("trace",)]
    for spelling in (word.strip(), word.strip().lower()):
        if spelling in known:
            return header(traces, spelling)
    nearest = get_close_matches(word.lower(), known, n=1, cutoff=0)
    hint = f"the nearest is {nearest[0]}" if nearest else "give tfile= or segy="
    raise InputError(f"{name_of(traces)} has no header word {word} for {parameter}=; {hint}")


def time_unit(traces: xr.Dataset) -> np.ndarray:
    """Seconds in one count of each trace's time words."""
    scalar, index = groups.distinct(header(traces, "tscalar"))
    unit = delays.time_unit(scalar)
    return unit[index] if len(unit) > 1 else np.broadcast_to(unit, len(index))


def extra_delays(traces: xr.Dataset, usable: np.ndarray) -> np.ndarray | None:
    """Seconds by which each trace starts after the time axis does; None where none does."""
    if "delrt" not in traces.variables:
        return None
    kind = groups.number_rows([column(traces, word) for word in ("delrt", "tscalar")])
    start = delays.start_times(traces, groups.members(kind))
    extra = start - round(float(traces["time"][0]), delays.TIME_DECIMALS)
    return extra[kind] if ((np.abs(extra) > _SAME_TIME)[kind] & usable).any() else None
