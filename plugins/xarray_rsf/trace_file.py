"""What the parsers of SEG-Y, SU and SEG-2 have in common, and several files as one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xarray_rsf.errors import FormatError
from xarray_rsf.source import Source

_SAME_INTERVAL = 1e-6  # relative; recorders print their interval to about seven digits


class TraceFile(ABC):
    """An open file of `count` traces, each with `samples` samples and a record of header words."""

    header_type: np.dtype
    sample_type: np.dtype
    interval: float | None = None  # seconds
    length_unit: str | None = None  # "m" or "ft"
    # Header bytes that are no words, and the name of the coordinate that carries them to a writer.
    raw_name = ""
    raw_bytes = 0

    def __init__(self, source: Source, count: int, samples: int) -> None:
        self.source = source
        self.count = count
        self.samples = samples
        self.notes: list[str] = []  # warnings, without the file's name
        self.encoding: dict[str, Any] = {}  # what a writer needs to make a file of the same kind

    @abstractmethod
    def read_headers(self, indices: NDArray[np.intp]) -> NDArray[Any]: ...

    @abstractmethod
    def read_samples(self, indices: NDArray[np.intp]) -> NDArray[Any]: ...

    def read_raw(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        return np.zeros(len(indices), "S1")


class JoinedFiles:
    """The traces of several files, numbered straight through. A word that a file lacks is zero."""

    def __init__(self, files: Sequence[TraceFile]) -> None:
        for file in files[1:]:
            _check_same_sampling(files[0], file)
        self.files = files
        self.starts = np.cumsum([0, *(file.count for file in files)])
        self.count = int(self.starts[-1])
        self.length_unit = _common_length_unit(files)
        self.sample_type = np.result_type(*{file.sample_type for file in files})
        self.header_type = _common_header_type([file.header_type for file in files])
        kinds = {(file.raw_name, file.raw_bytes, file.encoding.get("byte_order")) for file in files}
        self.raw_name, self.raw_bytes = min(kinds)[:2] if len(kinds) == 1 else ("", 0)

    def read_headers(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        if len(self.files) == 1:
            return self.files[0].read_headers(indices)
        headers = np.zeros(len(indices), self.header_type)
        for file, where, within in self._by_file(indices):
            part = file.read_headers(within)
            for word in part.dtype.names or ():
                headers[word][where] = part[word]
        return headers

    def read_samples(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        if len(self.files) == 1:
            return self.files[0].read_samples(indices)
        samples = np.empty((len(indices), self.files[0].samples), self.sample_type)
        for file, where, within in self._by_file(indices):
            samples[where] = file.read_samples(within)
        return samples

    def read_raw(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        raw = np.empty(len(indices), f"S{self.raw_bytes}")
        for file, where, within in self._by_file(indices):
            raw[where] = file.read_raw(within)
        return raw

    def _by_file(self, indices: NDArray[np.intp]) -> Iterator[tuple[TraceFile, Any, Any]]:
        """Each file with a wanted trace, the places of its traces in `indices`, and their own."""
        numbers = self.starts.searchsorted(indices, "right") - 1
        for number in np.unique(numbers).tolist():
            where = np.flatnonzero(numbers == number)
            yield self.files[number], where, indices[where] - self.starts[number]


def _check_same_sampling(first: TraceFile, other: TraceFile) -> None:
    one, two = first.source.name, other.source.name
    if not math.isclose(first.interval or 0, other.interval or 0, rel_tol=_SAME_INTERVAL):
        steps = [f"{file.interval:g} s" if file.interval else "none" for file in (first, other)]
        raise FormatError(
            f"the sample interval is {steps[0]} in {one} but {steps[1]} in {two}; leave one out "
            "or resample it, or give dt= if only its header is wrong"
        )
    if first.samples != other.samples:
        raise FormatError(
            f"the trace length is {first.samples} samples in {one} but {other.samples} in {two}; "
            "leave one out, or cut them to one length"
        )


def _common_length_unit(files: Sequence[TraceFile]) -> str | None:
    named = {file.length_unit: file.source.name for file in files[::-1] if file.length_unit}
    if len(named) > 1:
        raise FormatError(
            f"lengths are in metres in {named['m']} but in feet in {named['ft']}; "
            "leave one out, or correct its header"
        )
    return next(iter(named), None)


def _common_header_type(types: Sequence[np.dtype]) -> np.dtype:
    if len(types) == 1:
        return types[0]
    is_float: dict[str, bool] = {}
    for kind in dict.fromkeys(types):
        for word in kind.names or ():
            is_float[word] = is_float.get(word, False) or kind[word].kind == "f"
    return np.dtype([(word, float if floats else np.int32) for word, floats in is_float.items()])
