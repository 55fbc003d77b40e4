"""Find where the traces of a SEG-Y or SU file are, and how they are stored."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from xarray_rsf import extension, words
from xarray_rsf.errors import FormatError
from xarray_rsf.overrides import FORMAT_CODES, format_name
from xarray_rsf.segy_samples import IEEE, SAMPLE_TYPES, sample_bytes
from xarray_rsf.source import Records, Source
from xarray_rsf.words import HEADER_BYTES

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
LENGTH_UNITS = {1: "m", 2: "ft"}
BYTE_ORDER_MARK, _PAIRS_SWAPPED = 0x01020304, b"\2\1\4\3"  # revision 2's test of the byte order
_MOST_TRAILERS = 1000  # records that are sought where the file header does not count them
_MOST_TEXT_BYTES = 1 << 24  # of extended text headers that are searched for their end mark
_TEXT_SHARE = 0.5  # of letters, digits and blanks, above which bytes are text
_MOST_SAMPLES = 65535  # that the word ns can hold
# Type and offset of the binary header's fields. Those in the second group came with revision 2.
_FIELDS = {
    "interval": ("i2", 3216),
    "samples": ("u2", 3220),
    "format": ("i2", 3224),
    "length_unit": ("i2", 3254),
    "fixed_length": ("i2", 3502),
    "texts": ("i2", 3504),
} | {
    "long_samples": ("i4", 3268),
    "long_interval": ("f8", 3272),
    "byte_order": ("u4", 3296),
    "extensions": ("u2", 3506),
    "more_extensions": ("u2", 3508),
    "traces": ("u8", 3512),
    "start": ("u8", 3520),
    "trailers": ("i4", 3528),
}


def file_fields(header: bytes | bytearray, order: str) -> Any:
    """The fields of a file header as a record, which writes through to a bytearray."""
    return np.frombuffer(header, words.record_type(_FIELDS, order, FILE_HEADER_BYTES), count=1)[0]


def revision_of(header: bytes | bytearray) -> int:
    """0, 1 or 2. Some writers put the 1 of revision 1 in the second byte, or write it as 1.0."""
    major, minor = header[3500:3502]
    return major if major in (1, 2) else int(major == 0 and minor in (1, 2, 10, 100))


@dataclass(frozen=True)
class Layout:
    """One way to read a file. An SU file is the one whose traces start at byte 0."""

    source: Source
    order: str
    format: int
    samples: int
    start: int = 0
    revision: int = 0
    extensions: int = 0  # further headers of 240 bytes on each trace
    trailer: int = 0  # bytes after the last trace
    # What the file header states. Zero, or -1 for the trailers, means that it does not say.
    interval: float | None = None
    length_unit: str | None = None
    stated_samples: int = 0
    stated_traces: int = 0
    stated_trailers: int = 0

    @property
    def is_su(self) -> bool:
        return self.start == 0

    @property
    def head_bytes(self) -> int:
        return HEADER_BYTES * (1 + self.extensions)

    @property
    def records(self) -> Records:
        size = self.head_bytes + self.samples * sample_bytes(self.format)
        count = max(self.source.size - self.trailer - self.start, 0) // size
        return Records(self.source, self.start, count, size)

    @property
    def left_over(self) -> int:
        records = self.records
        return self.source.size - self.trailer - self.start - records.count * records.size

    @cached_property
    def trace_lengths(self) -> set[int]:
        """The values of ns in a few of the headers, if they stand where this layout puts them."""
        heads = self.records.read_heads(words.probe_indices(self.records.count), self.head_bytes)
        standard = np.ascontiguousarray(heads[:, :HEADER_BYTES])
        lengths = standard.view(words.segy_layout(self.order))["ns"].ravel()
        if len(heads) and extension.is_extension_one(raw := heads[:, HEADER_BYTES:]):
            longer = extension.extension_fields(raw, self.order)["ns"]
            lengths = np.where(longer != 0, longer, lengths)
        return set(lengths.tolist())

    def is_regular(self) -> bool:
        """Whether the trace headers all give one length, and the trailer is not one more trace."""
        if self.samples == 0 or self.records.count == 0:
            return False
        end = self.source.size - self.trailer
        if self.trailer and _trace_length(self.source, end, self.order) == self.samples:
            return False
        return self.is_confirmed() if self.is_su else len(self.trace_lengths - {0}) <= 1

    def is_confirmed(self) -> bool:
        return self.trace_lengths == {self.samples}

    def contradictions(self) -> list[str]:
        """What the headers state that this layout does not bear out."""
        found, count = [], self.records.count
        used = f"{self.samples}, which fits the file's size, is used"
        if self.stated_samples not in (0, self.samples):
            found.append(
                f"the number of samples is {self.stated_samples} in the file header but "
                f"{self.samples} in the trace headers; {used}"
            )
        elif (others := self.trace_lengths - {0, self.samples}) and self.samples <= _MOST_SAMPLES:
            found.append(
                f"the number of samples is {self.samples} in the file header but {min(others)} "
                f"in the trace headers; {used}"
            )
        if self.stated_traces not in (0, count):
            found.append(
                f"the file header counts {self.stated_traces} traces, but the file holds {count}, "
                "which are read; check that it is whole"
            )
        if self.stated_trailers >= 0 and self.trailer != self.stated_trailers * TEXT_BYTES:
            found.append(
                f"the file header counts {self.stated_trailers} trailer records, but "
                f"{self.trailer} bytes follow the {count} traces; check that the file is whole"
            )
        return found


def find_layout(source: Source, code: int | None = None) -> Layout:
    """Try each layout that the headers allow, and take the first that fills the file.

    `code` is the sample format, in place of the one that the file states.
    """
    segy, su = _segy_layouts(source, code), _su_layouts(source, code or IEEE)
    named_su = source.name.lower().endswith(".su")
    regular = [layout for layout in segy if layout.is_regular()]
    # A stale count of samples can fit too, by taking two traces for one.
    regular.sort(key=lambda layout: not layout.is_confirmed())
    as_su = [layout for layout in su if layout.is_regular()]
    regular = as_su + regular if named_su else regular + as_su
    for layout in regular:
        # A SEG-Y file's text, taken for the header of a single SU trace, may fit by chance.
        if layout.left_over == 0 and (named_su or not segy or _is_no_fluke(layout)):
            return layout
    for layout in regular:
        if named_su or _is_no_fluke(layout):
            whole = source.size - layout.trailer - layout.left_over
            raise FormatError(
                f"{source.name} is truncated: after {layout.records.count} whole traces, the last "
                f"has {layout.left_over} of its {layout.records.size} bytes; copy the file again, "
                f"or keep the whole traces with head -c {whole}"
            )
    raise FormatError(_why_unreadable(source, [] if named_su else segy))


def _why_unreadable(source: Source, segy: list[Layout]) -> str:
    if not segy:
        return (
            f"{source.name} is neither SEG-2, nor SU with whole traces of one length, nor SEG-Y "
            "with a known sample format (bytes 3225-3226); if it is SEG-Y, give format="
        )
    if source.size <= segy[0].start:
        return f"{source.name} has file headers but no traces"
    if not any(layout.samples for layout in segy):
        return f"{source.name} gives no number of samples in any header"
    for name in ("ieee", "int16", "int8", "double"):
        for layout in (replace(layout, format=FORMAT_CODES[name]) for layout in segy):
            if layout.left_over == 0 and layout.is_regular() and layout.is_confirmed():
                return (
                    f"{source.name}: the sample format is given as {format_name(segy[0].format)}, "
                    f"but the samples take {sample_bytes(layout.format)} bytes each; give the "
                    f"right one, such as format={name}"
                )
    if not any(layout.samples and layout.records.count for layout in segy):
        return f"{source.name} is truncated within its first trace; copy it again"
    return (
        f"{source.name}: the traces differ in length, or the headers give a wrong length or "
        "sample format; write the file again with traces of one length"
    )


def _is_no_fluke(layout: Layout) -> bool:
    return not layout.is_su or layout.records.count > 1


def _trace_length(source: Source, start: int, order: str) -> int:
    header = source.read(start, HEADER_BYTES).ljust(HEADER_BYTES, b"\0")
    return int(np.frombuffer(header, words.segy_layout(order))["ns"][0])


def _segy_layouts(source: Source, code: int | None) -> list[Layout]:
    header = source.read(0, FILE_HEADER_BYTES)
    if len(header) < FILE_HEADER_BYTES:
        return []
    if revision_of(header) == 2 and header[3296:3300] == _PAIRS_SWAPPED:
        raise FormatError(
            f"{source.name} has its bytes swapped in pairs; undo that with dd conv=swab"
        )
    # Every format code is below 256, so it shows the byte order.
    known = [order for order in "><" if file_fields(header, order)["format"] in SAMPLE_TYPES]
    return [
        layout
        for order in known or ("><" if code else "")
        for layout in _layouts_in_order(source, header, order, code)
    ]


def _layouts_in_order(
    source: Source, header: bytes, order: str, code: int | None
) -> Iterator[Layout]:
    fields, revision = file_fields(header, order), revision_of(header)
    samples, interval = int(fields["samples"]), float(fields["interval"])
    starts = [_after_texts(source, int(fields["texts"]))]
    stated = Layout(source, order, code or int(fields["format"]), 0, revision=revision)
    if revision == 2:
        samples = max(int(fields["long_samples"]), 0) or samples
        interval = float(fields["long_interval"]) or interval
        # Revision 2.0 counts them in four bytes, and 2.1 in the first two.
        extensions = int(fields["extensions"] or (0 if header[3501] else fields["more_extensions"]))
        traces, trailers = int(fields["traces"]), int(fields["trailers"])
        stated = replace(
            stated, extensions=extensions, stated_traces=traces, stated_trailers=trailers
        )
        if fields["start"] >= FILE_HEADER_BYTES:
            starts = [min(int(fields["start"]), source.size)]
    elif revision == 0 and starts[0] > FILE_HEADER_BYTES:
        # Before revision 1 the count of texts could be anything.
        plain = samples == _trace_length(source, FILE_HEADER_BYTES, order)
        starts.insert(0 if plain else 1, FILE_HEADER_BYTES)
    stated = replace(
        stated,
        interval=interval / 1e6 if math.isfinite(interval) and interval > 0 else None,
        length_unit=LENGTH_UNITS.get(int(fields["length_unit"])),
        stated_samples=samples,
    )
    for start in starts:
        first = replace(stated, start=start)
        own_length, own_extensions = _stated_in_extension(first)
        lengths = [samples, own_length or _trace_length(source, start, order)]
        for length in dict.fromkeys(lengths):
            layout = replace(first, samples=length, extensions=own_extensions or first.extensions)
            yield from (replace(layout, trailer=size) for size in _trailer_sizes(layout))


def _stated_in_extension(layout: Layout) -> tuple[int, int]:
    """The samples and the further headers of the first trace, as its extension 1 counts them.

    The file header gives only the greatest number of further headers. Zero means not stated.
    """
    raw = np.frombuffer(layout.source.read(layout.start + HEADER_BYTES, HEADER_BYTES), np.uint8)
    if not layout.extensions or not extension.is_extension_one(raw[None]):
        return 0, 0
    samples, headers = extension.stated_counts(raw[None], layout.order)
    return samples, min(headers, layout.extensions)


def _trailer_sizes(layout: Layout) -> list[int]:
    """The bytes that may follow the last trace, likeliest first. Only revision 2 allows any."""
    if layout.revision < 2:
        return [0]
    source, record = layout.source, layout.records.size
    room = source.size - layout.start
    sizes = [layout.stated_trailers * TEXT_BYTES, 0, room - layout.stated_traces * record]
    for size in range(TEXT_BYTES, min(room, _MOST_TRAILERS * TEXT_BYTES), TEXT_BYTES):
        if (room - size) % record == 0:
            text = decode_text(source.read(source.size - size, TEXT_BYTES))
            if _plain_characters(text) < _TEXT_SHARE * TEXT_BYTES:
                break
            sizes.append(size)
    if layout.stated_trailers < 0 and layout.stated_traces:  # then the count of traces decides
        sizes.insert(0, sizes[2])
    return [size for size in dict.fromkeys(sizes) if 0 <= size < room] or [0]


def _after_texts(source: Source, count: int) -> int:
    """The end of the extended text headers; a count of -1 says that the last one is marked."""
    if count != -1:
        return FILE_HEADER_BYTES + max(count, 0) * TEXT_BYTES
    for start in range(FILE_HEADER_BYTES, min(source.size, _MOST_TEXT_BYTES), TEXT_BYTES):
        if "seg:endtext" in decode_text(source.read(start, TEXT_BYTES)).lower().replace(" ", ""):
            return start + TEXT_BYTES
    return FILE_HEADER_BYTES


def _su_layouts(source: Source, code: int) -> list[Layout]:
    """Both byte orders; first the one in which the header's numbers are smaller."""
    header = source.read(0, HEADER_BYTES).ljust(HEADER_BYTES, b"\0")

    def digits(order: str) -> int:
        values = np.frombuffer(header, words.segy_layout(order))[0].item()
        return sum(value.bit_length() for value in values[: words.REVISION_0_WORDS])

    orders = sorted("<>", key=digits)
    return [Layout(source, order, code, _trace_length(source, 0, order)) for order in orders]


def decode_text(raw: bytes) -> str:
    """A text header, from EBCDIC or ASCII, whichever gives more letters, digits and blanks."""
    readings = [raw.decode("latin-1"), raw.decode("cp037")]
    return max(readings, key=_plain_characters)


def _plain_characters(text: str) -> int:
    return sum(c == " " or (c.isascii() and c.isalnum()) for c in text)
