"""Put geometry from beside the traces into their standard header words."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from stackpower.errors import InputError
from stackpower.files.traces import name_of
from stackpower.survey import points
from stackpower.survey.headers import DEAD, header, scaled, time_unit
from xarray_rsf.words import is_auxiliary

Words = dict[str, np.ndarray]  # a value a trace in real units; NaN where the source has none

POSITION_WORDS = ("sx", "sy", "gx", "gy")
UPHOLE_WORDS = ("sut", "gut")
# The words that each scalar applies to.
_SCALED = {
    "scalco": (*POSITION_WORDS, "cdpx", "cdpy"),
    "scalel": ("gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep"),
}


def with_words(traces: xr.Dataset, words: Mapping[str, np.ndarray], source: str) -> xr.Dataset:
    """`traces` with `words` in their headers. Lengths are stored as they are, under a scalar of 1.

    A trace for which `source` has no value keeps its own. If that leaves it without a position,
    it is marked as dead.
    """
    name, code = name_of(traces), header(traces, "trid")
    new: Words = {}
    for scalar, family in _SCALED.items():
        if set(family) & set(words):
            present = (word for word in family if word in traces.variables or word in words)
            new |= {word: scaled(header(traces, word), header(traces, scalar)) for word in present}
            new[scalar] = np.ones(len(code), np.int32)
    lacking, lost = np.zeros((2, len(code)), bool)
    for word, values in words.items():
        old, blank = new.get(word, header(traces, word)), np.isnan(values)
        if word in UPHOLE_WORDS:
            values = np.round(values / time_unit(traces), 6)
        new[word] = np.where(blank, old, values)
        lacking |= blank & (word not in (*UPHOLE_WORDS, "sdepth"))
        lost |= blank & (word in POSITION_WORDS and not old.any() and np.nan_to_num(values).any())
    live = ~is_auxiliary(code) & ~np.isin(code, DEAD)
    if lost[live].all() and live.any():
        raise InputError(f"{source} places no trace of {name}; check that both are one survey")
    if set(POSITION_WORDS) & set(words):
        for word in POSITION_WORDS:
            new[word] = np.where(lost, 0, new.get(word, 0.0))
        new["trid"] = np.where(lost & live, DEAD[0], new.get("trid", code))
        new["counit"] = new["scalco"]  # scalco is 1 here, and counit 1 means lengths, not angles
        new.setdefault("offset", _signed_offsets(new, ~lost))
    merged = traces.assign_coords({word: ("trace", _narrowed(new[word])) for word in new})
    merged.encoding = dict(traces.encoding)
    for rows, fate in ((lost, "are marked dead"), (lacking & ~lost, "keep their own headers")):
        if (rows := np.flatnonzero(rows & live)).size:
            fldr, tracf = (header(traces, word)[rows[0]] for word in ("fldr", "tracf"))
            add_warning(
                merged,
                f"{source} has no geometry for {len(rows)} traces of {name}, such as fldr "
                f"{fldr:.10g}, tracf {tracf:.10g}; they {fate}",
            )
    return merged


def add_warning(traces: xr.Dataset, text: str) -> None:
    """Attach a warning to the traces, for whoever reads their geometry to pass on."""
    traces.encoding["warnings"] = [*traces.encoding.get("warnings", ()), text]


def _signed_offsets(words: Words, placed: np.ndarray) -> np.ndarray:
    """Whole distances, negative where the receiver is behind the shot along the survey."""
    receiver = words["gx"] + 1j * words["gy"]
    vector = receiver - (words["sx"] + 1j * words["sy"])
    is_along_x = np.array_equal(points.along_and_across(receiver[placed])[0], receiver.real[placed])
    return np.rint(np.copysign(np.abs(vector), vector.real if is_along_x else vector.imag))


def _narrowed(values: np.ndarray) -> np.ndarray:
    """Integers where the values are whole, as a reader would give them."""
    is_whole = (values == np.rint(values)).all() and np.abs(values).max() < 2**31
    return values.astype(np.int32) if is_whole else values
