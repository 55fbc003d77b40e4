"""Find where the traces of a SEG-Y or SU file are, and how they are stored."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xarray_rsf import words
from xarray_rsf.errors import FormatError
from xarray_rsf.source import Records, Source
from xarray_rsf.words import HEADER_BYTES

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
IBM, IEEE = 1, 5
# NumPy's name for each sample format code; it has no three-byte integers, which are decoded.
SAMPLE_TYPES = {
    IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", 6: "f8", 7: "i3", 8: "i1",
    9: "i8", 10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1",
}  # fmt: skip
# Type and place of the binary header's fields. Those in the second group came with revision 2.
_FIELDS = {
    "interval": ("i2", 3216),
    "samples": ("u2", 3220),
    "format": ("i2", 3224),
    "revision": ("u1", 3500),
    "fixed_length": ("i2", 3502),
    "texts": ("i2", 3504),
} | {
    "long_samples": ("i4", 3268),
    "long_interval": ("f8", 3272),
    "extensions": ("u2", 3506),
    "more_extensions": ("u2", 3508),
    "traces": ("u8", 3512),
    "start": ("u8", 3520),
    "trailers": ("i4", 3528),
}


def file_fields(header: bytes | bytearray, order: str) -> Any:
    """The fields of a file header as a record, which writes through to a bytearray."""
    layout = np.dtype(
        {
            "names": list(_FIELDS),
            "formats": [order + code for code, _ in _FIELDS.values()],
            "offsets": [place for _, place in _FIELDS.values()],
            "itemsize": FILE_HEADER_BYTES,
        }
    )
    return np.frombuffer(header, layout, count=1)[0]


@dataclass(frozen=True)
class Layout:
    """One reading of a file. An SU file is the one whose traces start at byte 0."""

    source: Source
    order: str
    format: int
    samples: int
    start: int = 0
    extensions: int = 0  # further headers of 240 bytes on each trace
    trailer: int = 0
    interval: float | None = None

    @property
    def head_bytes(self) -> int:
        return HEADER_BYTES * (1 + self.extensions)

    @property
    def records(self) -> Records:
        size = self.head_bytes + self.samples * int(SAMPLE_TYPES[self.format][1])
        count = max(self.source.size - self.trailer - self.start, 0) // size
        return Records(self.source, self.start, count, size)

    @property
    def left_over(self) -> int:
        records = self.records
        return self.source.size - self.trailer - self.start - records.count * records.size

    def probe(self) -> NDArray[Any]:
        return words.HeaderTable(self.records, words.segy_layout(self.order)).probe()

    def is_regular(self) -> bool:
        """Whether headers stand where this layout puts them, all giving one trace length."""
        if self.samples == 0 or self.records.count == 0:
            return False
        lengths = set(self.probe()["ns"].tolist())
        return len(lengths - {0}) <= 1 if self.start else lengths == {self.samples}


def find_layout(source: Source) -> Layout:
    """Try each reading that the headers allow, and take the first that fills the file."""
    segy, su = _segy_layouts(source), _su_layouts(source)
    named_su = source.name.lower().endswith(".su")
    regular = [layout for layout in (su + segy if named_su else segy + su) if layout.is_regular()]
    for layout in regular:
        # A SEG-Y file's text, taken for an SU header, may fit by chance.
        if layout.left_over == 0 and (layout.start or named_su or not segy or _is_long(layout)):
            return layout
    for layout in regular:
        if layout.start or named_su or _is_long(layout):
            whole = source.size - layout.trailer - layout.left_over
            raise FormatError(
                f"{source.name} is truncated: after {layout.records.count} whole traces, the last "
                f"has {layout.left_over} of its {layout.records.size} bytes; copy the file again, "
                f"or keep the whole traces with head -c {whole}"
            )
    if segy and not named_su:
        if source.size <= segy[0].start:
            raise FormatError(f"{source.name} has file headers but no traces")
        if not any(layout.samples for layout in segy):
            raise FormatError(f"{source.name} gives no number of samples in any header")
        if not any(layout.samples and layout.records.count for layout in segy):
            raise FormatError(f"{source.name} is truncated within its first trace; copy it again")
        raise FormatError(
            f"{source.name}: the traces differ in length, or the headers give a wrong length or "
            "sample format; write the file again with traces of one length"
        )
    raise FormatError(
        f"{source.name} is neither SEG-Y with a known sample format (bytes 3225-3226) "
        "nor SU with whole traces of one length"
    )


def _is_long(layout: Layout) -> bool:
    return layout.records.count > 1


def _trace_length(source: Source, start: int, order: str) -> int:
    header = source.read(start, HEADER_BYTES).ljust(HEADER_BYTES, b"\0")
    return int(np.frombuffer(header, words.segy_layout(order))["ns"][0])


def _segy_layouts(source: Source) -> list[Layout]:
    header = source.read(0, FILE_HEADER_BYTES)
    if len(header) < FILE_HEADER_BYTES:
        return []
    order = ">" if header[3224] == 0 else "<"  # every format code is below 256
    fields = file_fields(header, order)
    if (code := int(fields["format"])) not in SAMPLE_TYPES:
        return []
    samples, interval = int(fields["samples"]), float(fields["interval"])
    extensions = trailer = 0
    starts = [_after_texts(source, int(fields["texts"]))]
    if fields["revision"] == 2:
        samples = max(int(fields["long_samples"]), 0) or samples
        interval = float(fields["long_interval"]) or interval
        # Revision 2.0 counts them in four bytes, and 2.1 in the first two.
        extensions = int(fields["extensions"] or (0 if header[3501] else fields["more_extensions"]))
        trailer = max(int(fields["trailers"]), 0) * TEXT_BYTES
        starts = [min(int(fields["start"]), source.size) or starts[0]]
    elif header[3500:3502] not in (b"\1\0", b"\0\1") and starts[0] > FILE_HEADER_BYTES:
        # Before revision 1 the count of texts could be anything.
        plain = samples == _trace_length(source, FILE_HEADER_BYTES, order)
        starts.insert(0 if plain else 1, FILE_HEADER_BYTES)
    seconds = interval / 1e6 if math.isfinite(interval) and interval > 0 else None
    return [
        Layout(source, order, code, length, start, extensions, trailer, seconds)
        for start in starts
        for length in dict.fromkeys([samples, _trace_length(source, start, order)])
    ]


def _after_texts(source: Source, count: int) -> int:
    """The end of the extended text headers; a count of -1 says that the last one is marked."""
    if count != -1:
        return FILE_HEADER_BYTES + max(count, 0) * TEXT_BYTES
    for start in range(FILE_HEADER_BYTES, min(source.size, 1 << 24), TEXT_BYTES):
        if "seg:endtext" in decode_text(source.read(start, TEXT_BYTES)).lower().replace(" ", ""):
            return start + TEXT_BYTES
    return FILE_HEADER_BYTES


def _su_layouts(source: Source) -> list[Layout]:
    """Both byte orders; first the one in which the header's numbers are smaller."""
    header = source.read(0, HEADER_BYTES).ljust(HEADER_BYTES, b"\0")

    def digits(order: str) -> int:
        values = np.frombuffer(header, words.segy_layout(order))[0].item()
        return sum(value.bit_length() for value in values[: words.REVISION_0_WORDS])

    orders = sorted("<>", key=digits)
    return [Layout(source, order, IEEE, _trace_length(source, 0, order)) for order in orders]


def decode_text(raw: bytes) -> str:
    """A text header, from EBCDIC or ASCII, whichever gives more letters, digits and blanks."""
    readings = [raw.decode("latin-1"), raw.decode("cp037")]
    return max(
        readings, key=lambda text: sum(c == " " or (c.isascii() and c.isalnum()) for c in text)
    )
