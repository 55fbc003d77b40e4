"""What a user may give in place of wrong headers. Programs import this without NumPy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from xarray_rsf.errors import FormatError

# SEG-Y's code for each sample format.
FORMAT_CODES = {
    "ibm": 1, "ieee": 5, "double": 6, "int8": 8, "int16": 3, "int24": 7, "int32": 2, "int64": 9,
    "uint8": 16, "uint16": 11, "uint24": 15, "uint32": 10, "uint64": 12,
}  # fmt: skip
SAMPLE_FORMATS = tuple(FORMAT_CODES)
BYTE_ORDERS = {"big": ">", "little": "<"}
_LARGEST_SCALAR = 32767  # a scalar is a word of two bytes
WordPlaces = str | Mapping[str, int | str]


@dataclass(frozen=True)
class Overrides:
    """The keywords of `open_traces` that replace what headers say; None leaves a header alone."""

    dt: float | None = None
    t0: float | None = None
    format: str | None = None
    endian: str | None = None
    scalco: int | None = None
    scalel: int | None = None
    tscalar: int | None = None
    words: WordPlaces | None = None

    def __post_init__(self) -> None:
        if self.dt is not None and not (math.isfinite(self.dt) and self.dt > 0):
            raise FormatError(f"dt={self.dt} is not a positive number of seconds")
        if self.t0 is not None and not math.isfinite(self.t0):
            raise FormatError(f"t0={self.t0} is not a number of seconds")
        if self.format is not None:
            format_code(self.format)
        if self.endian is not None and self.endian not in BYTE_ORDERS:
            raise FormatError(f"endian={self.endian} is neither big nor little")
        for word, value in self.scalars().items():
            if not abs(value) <= _LARGEST_SCALAR or value != int(value):
                raise FormatError(
                    f"{word}={value} is no SEG-Y scalar; give a whole number, such as 10 to "
                    "multiply by 10 or -100 to divide by 100"
                )
        if abs(self.tscalar or 0) not in (0, 1, 10, 100, 1000, 10000):
            raise FormatError(f"tscalar={self.tscalar} is not 1, 10, 100, 1000 or 10000, or minus")

    def scalars(self) -> dict[str, int]:
        given = {"scalco": self.scalco, "scalel": self.scalel, "tscalar": self.tscalar}
        return {word: value for word, value in given.items() if value is not None}


def format_code(name: str) -> int:
    if name not in FORMAT_CODES:
        raise FormatError(f"format={name} is not one of {', '.join(SAMPLE_FORMATS)}")
    return FORMAT_CODES[name]


def format_name(code: int) -> str:
    return next(name for name, known in FORMAT_CODES.items() if known == code)
