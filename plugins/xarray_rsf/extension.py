"""Trace Header Extension 1 of SEG-Y revision 2, whose nonzero fields replace standard words."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xarray_rsf import words

# The type and offset of the field that replaces each word. No scalar applies to these.
_FIELDS = {
    "fldr": ("i8", 16), "cdp": ("i8", 24), "gelev": ("f8", 32), "selev": ("f8", 48),
    "sdepth": ("f8", 56), "gdel": ("f8", 64), "sdel": ("f8", 72), "swdep": ("f8", 80),
    "gwdep": ("f8", 88), "sx": ("f8", 96), "sy": ("f8", 104), "gx": ("f8", 112),
    "gy": ("f8", 120), "offset": ("f8", 128), "ns": ("u4", 136), "dt": ("f8", 144),
    "cdpx": ("f8", 160), "cdpy": ("f8", 168),
}  # fmt: skip
_COUNTS = {"ns": _FIELDS["ns"], "headers": ("u2", 156)}
_NAME = slice(232, 240)
_NAMES = (b"SEG00001", "SEG00001".encode("cp037"), bytes(8))  # ASCII, EBCDIC or left blank


def is_extension_one(raw: NDArray[np.uint8]) -> bool:
    """Whether the bytes after each standard header are this extension, and not a vendor's own."""
    return raw.shape[1] >= words.HEADER_BYTES and raw[0, _NAME].tobytes() in _NAMES


def extension_fields(raw: NDArray[np.uint8], order: str) -> NDArray[Any]:
    """A view of those bytes as one record a trace, with the names of the words they replace."""
    layout = words.record_type(_FIELDS, order, words.HEADER_BYTES)
    return raw[:, : words.HEADER_BYTES].view(layout)[:, 0]


def stated_counts(raw: NDArray[np.uint8], order: str) -> tuple[int, int]:
    """The first trace's number of samples, and of further headers with this one; 0 if unstated."""
    first = raw[0].view(words.record_type(_COUNTS, order, words.HEADER_BYTES))[0]
    return int(first["ns"]), int(first["headers"])


def replaced_words(fields: NDArray[Any]) -> tuple[str, ...]:
    """The words that the extension sets, and all others that share a scalar with one of those."""
    used = {word for word in _FIELDS if word != "ns" and fields[word].any()}
    for group in words.SCALED_LENGTHS.values():
        if used.intersection(group):
            used.update(group)
    return tuple(word for word in _FIELDS if word in used)


def extended(
    headers: NDArray[Any], fields: NDArray[Any], replaced: tuple[str, ...]
) -> NDArray[Any]:
    """Headers in which the `replaced` words are floats in real units, so that their scalar is 1."""
    types = [(word, float if word in replaced else np.int32) for word in headers.dtype.names or ()]
    result = headers.astype(types)
    for scalar, group in words.SCALED_LENGTHS.items():
        if group[0] in replaced:
            for word in group:
                result[word] = words.scaled(headers[word], headers[scalar])
            result[scalar] = 1
    for word in replaced:
        result[word] = np.where(fields[word] != 0, fields[word], result[word])
    return result
