"""Header words as numbers in real units."""

from __future__ import annotations

from difflib import get_close_matches

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import name_of
from stackpower.survey import groups

DEAD = (2, 3)  # SEG-Y trace identification codes: dead and dummy


def header(traces: xr.Dataset, word: str) -> np.ndarray:
    """One value a trace; zeros where the word is absent, as in a blank header."""
    if word not in traces.variables:
        return np.zeros(traces.sizes["trace"], np.int32)
    values = np.asarray(traces.variables[word].values)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(f"{name_of(traces)}: header {word} holds NaN; drop or mend those traces")
    return np.broadcast_to(values, traces.sizes["trace"])


def named_header(traces: xr.Dataset, word: str, parameter: str) -> np.ndarray:
    """The header word that a user named with `parameter`, which must exist."""
    known = [str(name) for name, value in traces.variables.items() if value.dims == ("trace",)]
    for spelling in (word.strip(), word.strip().lower()):
        if spelling in known:
            return header(traces, spelling)
    nearest = get_close_matches(word.lower(), known, n=1, cutoff=0)
    hint = f"the nearest is {nearest[0]}" if nearest else "give tfile= or segy="
    raise InputError(f"{name_of(traces)} has no header word {word} for {parameter}=; {hint}")


def scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """SEG-Y's rule: a positive scalar multiplies, a negative one divides, and zero means one."""
    size = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.where(scalar < 0, values / size, values * size)


def time_unit(traces: xr.Dataset) -> np.ndarray:
    """Seconds in one count of each trace's time words.

    A tscalar that is no power of ten is ignored, since old files keep other things in its bytes.
    """
    scalar, index = groups.distinct(header(traces, "tscalar"))
    unit = scaled(np.array(1e-3), scalar * np.isin(np.abs(scalar), [10, 100, 1000, 10000]))
    return unit[index] if len(unit) > 1 else np.broadcast_to(unit, len(index))


def extra_delays(traces: xr.Dataset, usable: np.ndarray) -> np.ndarray | None:
    """Seconds by which each trace starts after the time axis does; None where all start alike."""
    delay = header(traces, "delrt")
    if not delay.any():
        return None
    seconds = np.round(delay * time_unit(traces), 9)
    starts, counts = np.unique(seconds[usable], return_counts=True)
    if len(starts) == 1:
        return None
    # If the time axis starts at no trace's delrt, it was cut, and belongs to the commonest delrt.
    start = float(traces["time"][0])
    return seconds - (start if np.isclose(starts, start).any() else starts[counts.argmax()])
