"""Replace the header words and the time axis of an open Dataset by what its user gave."""

from __future__ import annotations

import re
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NoReturn

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xarray_rsf import delays, words
from xarray_rsf.axes import Axis, axis_of
from xarray_rsf.errors import FormatError
from xarray_rsf.lazy import lazy_rows
from xarray_rsf.overrides import FORMAT_CODES, Overrides, WordPlaces
from xarray_rsf.segy_samples import decode, sample_bytes

_WORD_TYPES = ("int32", "int16", "int8", "uint16", "uint8", "ieee", "ibm", "double")
_TYPE_ALIASES = {"float": "ieee", "float32": "ieee", "int": "int32", "short": "int16"}


def override_headers(dataset: xr.Dataset, overrides: Overrides) -> xr.Dataset:
    """`data(trace, time)` with the overrides applied lazily, but for format and endian."""
    changed = dict(_moved_words(dataset, overrides.words))
    for word, value in overrides.scalars().items():
        changed[word] = words.constant_word(dataset.sizes["trace"], value)
    result = dataset.assign_coords(changed) if changed else dataset
    if "time" in dataset.variables:
        result = _with_time(result, dataset, overrides, {"delrt", "tscalar"} & set(changed))
    if result is not dataset:
        result.encoding = dict(dataset.encoding)
        result.set_close(dataset.close)
    return result


def _with_time(
    dataset: xr.Dataset, before: xr.Dataset, overrides: Overrides, changed_words: set[str]
) -> xr.Dataset:
    old = axis_of(dataset, "time")
    step = overrides.dt or old.step
    if overrides.t0 is None and not changed_words and step == old.step:
        return dataset
    changed, start = {}, old.origin or 0.0
    if overrides.t0 is not None:
        start = noted = float(overrides.t0)
        counts = (start / delays.time_unit(words.column(dataset, "tscalar"))).round(6)
        is_whole = (counts == counts.round()).all() and np.abs(counts).max() < 2**31
        changed["delrt"] = xr.Variable("trace", counts.astype(np.int32) if is_whole else counts)
        changed["delrt"].encoding[delays.AXIS_START] = noted
    elif changed_words and "delrt" in dataset.variables:
        noted = delays.usual_delay(dataset)
        start = round(noted + delays.time_cut(before), delays.TIME_DECIMALS)
        changed["delrt"] = dataset.variables["delrt"].copy(deep=False)
        changed["delrt"].encoding = {delays.AXIS_START: noted}
    time = Axis(old.length, start, step, old.label, "s").coordinate("time")
    return dataset.assign_coords({**changed, "time": time})


def _moved_words(dataset: xr.Dataset, places: WordPlaces | None) -> list[tuple[str, xr.Variable]]:
    if isinstance(places, str):
        items = re.split(r"[,;\s]+", re.sub(r"\s*[:=]\s*", ":", places))
    else:
        items = [f"{word}:{place}" for word, place in (places or {}).items()]
    return [_moved_word(dataset, item) for item in items if item]


def _moved_word(dataset: xr.Dataset, item: str) -> tuple[str, xr.Variable]:
    """One word from `word:place`, `word:place:type` or `word:type`."""

    def refuse(fault: str) -> NoReturn:
        raise FormatError(f"words={item}: {fault}")

    word, *rest = item.lower().split(":")
    kind = _TYPE_ALIASES.get(rest[-1], rest[-1]) if rest else ""
    places, kind = (rest[:-1], kind) if kind in _WORD_TYPES else (rest, "")
    if len(places) > 1:
        refuse(f"the type {places[-1]} is not one of {', '.join(_WORD_TYPES)}")
    if not rest:
        refuse("give the word, its first byte and perhaps its type, as in sx:181 or sx:181:ieee")
    if word in ("ns", "dt"):
        refuse("this word cannot be moved; give the sample interval with dt=")
    if word not in words.NAMES:
        refuse(f"the nearest header word is {get_close_matches(word, words.NAMES, 1, 0)[0]}")
    place = places[0] if places else word
    source = dataset.variables.get(words.NO_TIME_SCALAR if place == "tscalar" else place)
    source = dataset.variables.get(place) if source is None else source
    if not kind and source is not None and source.dims == ("trace",):
        return word, source.copy(deep=False)
    first = int(place) if re.fullmatch("[0-9]{1,6}", place) else _first_byte(place)
    if first is None:
        refuse(f"{place} is neither a byte number nor a header word")
    code = FORMAT_CODES[kind or f"int{8 * words.WIDTHS[word]}"]
    read = _StoredWord.at(dataset, first - 1, code)
    if read is None:
        refuse(f"the trace headers have no bytes {first}-{first + sample_bytes(code) - 1}")
    dtype = float if kind in ("ieee", "ibm", "double") else np.int32
    return word, xr.Variable("trace", lazy_rows((dataset.sizes["trace"],), dtype, read))


def _first_byte(name: str) -> int | None:
    """Where a word starts, by its name here, in segyio.su or in segyio.TraceField."""
    import segyio

    known = {key.lower(): byte for key, byte in segyio.tracefield.keys.items()}
    known |= {key: byte for key, byte in vars(segyio.su.words).items() if byte in known.values()}
    return (known | {word: start + 1 for word, start in words.OFFSETS.items()}).get(name)


@dataclass(frozen=True)
class _StoredWord:
    """Reads a number at any byte of the header, by putting the words there back into bytes."""

    parts: list[tuple[xr.Variable, str]]  # each with the type in which it was stored
    skipped: int  # bytes of the first part that come before the number
    code: int
    order: str

    @classmethod
    def at(cls, dataset: xr.Dataset, start: int, code: int) -> _StoredWord | None:
        order = (dataset.encoding | dataset["data"].encoding).get("byte_order", ">")
        stored = {}
        for word, offset in words.OFFSETS.items():
            is_renamed = word == "tscalar" and words.NO_TIME_SCALAR in dataset.variables
            variable = dataset.variables.get(words.NO_TIME_SCALAR if is_renamed else word)
            if variable is not None and variable.dtype.kind in "iu":
                stored[offset] = variable, f"{order}i{words.WIDTHS[word]}"
        for name, offset in words.RAW_OFFSETS.items():
            if name in dataset.variables:
                stored[offset] = dataset.variables[name], dataset.variables[name].dtype.str
        parts: list[tuple[xr.Variable, str]] = []
        position, skipped = start, 0
        for offset, (variable, kind) in sorted(stored.items()):
            end = offset + np.dtype(kind).itemsize
            if offset <= position < min(end, start + sample_bytes(code)):
                skipped = skipped if parts else start - offset
                parts.append((variable, kind))
                position = end
        return cls(parts, skipped, code, order) if position >= start + sample_bytes(code) else None

    def __call__(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        columns = [variable[indices].values.astype(kind) for variable, kind in self.parts]
        raw = np.hstack([column.view(np.uint8).reshape(len(indices), -1) for column in columns])
        number = raw[:, self.skipped : self.skipped + sample_bytes(self.code)].copy()
        return decode(number, self.code, self.order)[:, 0]
