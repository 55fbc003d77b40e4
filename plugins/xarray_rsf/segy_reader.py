"""One SEG-Y or SU file as a `TraceFile`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xarray_rsf import delays, extension, words
from xarray_rsf.errors import FormatError, warn
from xarray_rsf.overrides import BYTE_ORDERS, Overrides, format_code, format_name
from xarray_rsf.sample_check import likeliest_encoding
from xarray_rsf.segy_layout import find_layout
from xarray_rsf.segy_samples import IBM, IEEE, decode, sample_bytes
from xarray_rsf.source import Source
from xarray_rsf.trace_file import TraceFile

_TESTED_SAMPLES = 8000  # about this many, from all over the file, test the sample format
_FEWEST_TESTED_TRACES = 4
_LONGEST_INTERVAL = 0.032767  # seconds that the word dt can hold
_SMALLEST_FLOAT = 1 << 24  # a float's bits, read as an integer, are larger than any line number


class SegyFile(TraceFile):
    """Opening reads the file header, and a few traces to see whether they bear it out."""

    def __init__(self, source: Source, overrides: Overrides) -> None:
        code = None if overrides.format is None else format_code(overrides.format)
        self.layout = layout = find_layout(source, code)
        self.records = layout.records
        super().__init__(source, self.records.count, layout.samples)
        self.notes += layout.contradictions()
        self.length_unit = layout.length_unit
        self.sample_type = np.dtype(np.float64 if sample_bytes(layout.format) == 8 else np.float32)
        heads = self.records.read_heads(words.probe_indices(self.count), layout.head_bytes)
        self._choose_words(heads, overrides)
        probe = self._headers_in(heads)
        self.header_type, self._stated_lengths = probe.dtype, [0, *np.unique(probe["ns"]).tolist()]
        self._trace_interval = None if overrides.dt else words.usual_interval(probe)
        words.check_one_interval(probe, self._trace_interval, source.name)
        self.interval = overrides.dt or self._choose_interval()
        self._encoding = self._choose_encoding(overrides)
        self.encoding = {
            "file_header": source.read(0, layout.start),
            "file_trailer": source.read(source.size - layout.trailer, layout.trailer),
            "byte_order": layout.order,
            "sample_format": format_name(self._encoding[0]),
        }

    def read_headers(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        headers = self._headers_in(self.records.read_heads(indices, self.layout.head_bytes))
        words.check_one_interval(headers, self._trace_interval, self.source.name)
        if not np.isin(headers["ns"], self._stated_lengths).all():
            warn(
                f"{self.source.name}: some trace headers give another number of samples (ns) than "
                f"the rest; all traces are read with {self.samples}, so check those"
            )
        return headers

    def read_samples(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        return decode(self.records.read(indices)[:, self.layout.head_bytes :], *self._encoding)

    def read_raw(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        raw = self.records.read_heads(indices, self.layout.head_bytes)[:, -self.raw_bytes :]
        return raw.copy().view(f"S{self.raw_bytes}")[:, 0]

    def _choose_words(self, heads: NDArray[np.uint8], overrides: Overrides) -> None:
        """Decide which bytes of a trace header are words, by the kind and revision of the file."""
        layout = self.layout
        self._layout = words.segy_layout(layout.order)
        self._replaced: tuple[str, ...] = ()
        standard = self._headers_in(heads)
        if layout.is_su and _has_su_floats(standard):
            self._layout = self._layout[words.NAMES[: words.REVISION_0_WORDS]]
            self.raw_name = words.SU_FIELDS
            self.raw_bytes = words.HEADER_BYTES - words.REVISION_0_BYTES
            return
        scalars = standard["tscalar"]
        is_legal = delays.is_time_scalar(scalars).all()
        if not (layout.revision and is_legal):
            self._layout = words.without_time_scalar(self._layout)
            matters = (np.abs(scalars) > 1).any() and any(standard[w].any() for w in words.TIMES)
            if is_legal and matters and overrides.tscalar is None:
                scalar = scalars[np.abs(scalars).argmax()]
                self.notes.append(
                    f"bytes 215-216 hold {scalar}, but {'SU' if layout.is_su else 'revision 0'} "
                    f"has no time scalar there; give tscalar={scalar} if it is one"
                )
        if layout.extensions:
            self.raw_name, self.raw_bytes = words.EXTENSIONS, layout.extensions * words.HEADER_BYTES
            if extension.is_extension_one(raw := heads[:, words.HEADER_BYTES :]):
                fields = extension.extension_fields(raw, layout.order)
                self._replaced = extension.replaced_words(fields)

    def _headers_in(self, heads: NDArray[np.uint8]) -> NDArray[Any]:
        headers = np.ascontiguousarray(heads[:, : words.HEADER_BYTES]).view(self._layout)[:, 0]
        if not self._replaced:
            return headers
        fields = extension.extension_fields(heads[:, words.HEADER_BYTES :], self.layout.order)
        return extension.extended(headers, fields, self._replaced)

    def _choose_interval(self) -> float | None:
        of_file, of_traces = self.layout.interval, self._trace_interval
        if not (of_file and of_traces):
            return of_file or of_traces
        if abs(of_file - of_traces) < 0.999 * words.MICROSECOND:  # one is the other, rounded
            return of_traces if round(of_traces / words.MICROSECOND, 6) % 1 else of_file
        if of_file <= _LONGEST_INTERVAL:
            self.notes.append(
                f"the sample interval is {of_file:g} s in the file header but {of_traces:g} s in "
                "the trace headers; the first is used unless you give dt="
            )
        return of_file

    def _choose_encoding(self, overrides: Overrides) -> tuple[int, str]:
        layout = self.layout
        stated = layout.format, BYTE_ORDERS.get(overrides.endian or "", layout.order)
        if overrides.format or overrides.endian:
            return stated
        indices = words.probe_indices(self.count)
        tested = max(_TESTED_SAMPLES // self.samples, _FEWEST_TESTED_TRACES)
        indices = indices[:: max(len(indices) // tested, 1)]
        raw = np.ascontiguousarray(self.records.read(indices)[:, layout.head_bytes :])
        found = likeliest_encoding(raw, stated)
        if found is None:
            raise FormatError(
                f"{self.source.name}: the samples make no sense as {_described(stated)}, which the "
                "headers say they are; give format= and endian=, or copy the file again"
            )
        if found[1] == stated[1] and {found[0], stated[0]} == {IBM, IEEE}:
            # Both readings give a trace, and the evidence is statistical, so the user decides.
            self.notes.append(
                f"the samples are read as {_described(stated)}, as the file header says, but they "
                f"look like {_described(found)}; give format={format_name(found[0])} if they are, "
                f"or format={format_name(stated[0])} to confirm the header"
            )
            return stated
        if found != stated:
            self.notes.append(
                f"the headers give the sample format as {_described(stated)}, but the samples are "
                f"{_described(found)} and are read so; give format= and endian= to choose"
            )
        return found


def _described(encoding: tuple[int, str]) -> str:
    name = format_name(encoding[0])
    name = f"{name.upper()} floats" if name in ("ibm", "ieee") else name
    return f"{'big' if encoding[1] == '>' else 'little'}-endian {name}"


def _has_su_floats(headers: NDArray[Any]) -> bool:
    """Whether SU's own d1, d2 and f2 stand where SEG-Y has cdpx, iline and xline."""
    lines = np.abs(np.concatenate([headers["iline"], headers["xline"]]).astype(np.int64))
    d1 = headers["cdpx"].astype(np.int32).view(np.float32) / np.float64(words.MICROSECOND)
    return bool((lines >= _SMALLEST_FLOAT).any() or np.isclose(d1, headers["dt"])[d1 > 1].any())
