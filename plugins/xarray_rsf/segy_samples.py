"""SEG-Y's sample formats, to and from NumPy's types."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

IBM, INT32, IEEE = 1, 2, 5
# How each format code is stored. NumPy has no "i3" or "u3", so those are taken apart by hand.
SAMPLE_TYPES = {
    IBM: "u4", INT32: "i4", 3: "i2", IEEE: "f4", 6: "f8", 7: "i3", 8: "i1",
    9: "i8", 10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1",
}  # fmt: skip
# An IBM float is a sign bit, a power of 16 in seven bits with 64 added, and a 24-bit fraction.
_SIGN, _FRACTION, _FIRST_DIGIT = 0x80000000, 0xFFFFFF, 0xF00000
_FRACTION_BITS, _BIAS = 24, 64


def sample_bytes(code: int) -> int:
    return int(SAMPLE_TYPES[code][1])


def decode(raw: NDArray[np.uint8], code: int, order: str) -> NDArray[Any]:
    """The samples in rows of bytes."""
    kind = SAMPLE_TYPES[code]
    if sample_bytes(code) == 3:
        triples = raw.reshape(len(raw), -1, 3)
        padded = np.zeros((*triples.shape[:2], 4), np.uint8)
        padded[..., :3] = triples if order == ">" else triples[..., ::-1]
        return padded.view(f">{kind[0]}4")[..., 0] >> 8
    values = raw.view(order + kind)
    return from_ibm(values) if code == IBM else np.ascontiguousarray(values)


def encode(values: NDArray[Any], code: int, order: str) -> tuple[NDArray[np.uint8], int]:
    """Rows of bytes, and the number of samples that were clipped to fit an integer format."""
    kind, width, clipped = SAMPLE_TYPES[code], sample_bytes(code), 0
    if code == IBM:
        values = _to_ibm(values)
    elif kind[0] != "f":
        least = -(2.0 ** (8 * width - 1)) if kind[0] == "i" else 0.0
        most = np.floor(np.nextafter(least + 2.0 ** (8 * width), 0))
        whole = np.rint(np.nan_to_num(values.astype(float)))
        clipped = int(np.count_nonzero((whole < least) | (whole > most)))
        values = whole.clip(least, most)
    if width == 3:
        fours = np.ascontiguousarray(values, f">{kind[0]}4").view(np.uint8)
        triples = fours.reshape(len(values), -1, 4)[..., 1:]
        return (triples if order == ">" else triples[..., ::-1]).reshape(len(values), -1), clipped
    return np.ascontiguousarray(values, order + kind).view(np.uint8), clipped


def is_unnormalised(bits: NDArray[Any]) -> NDArray[np.bool_]:
    """Which IBM floats, other than plain zero, have a fraction whose first hex digit is zero."""
    return ((bits & _FIRST_DIGIT) == 0) & (bits != 0)


def from_ibm(bits: NDArray[Any]) -> NDArray[np.float32]:
    """IBM floats, given as unsigned integers."""
    import segyio
    import segyio._segyio  # segyio.tools uses this module, but does not import it

    values = segyio.tools.native(bits.astype(">u4", order="C"), IBM, copy=False)
    # segyio misreads the unnormalised numbers that some recorders write.
    if (unnormalised := is_unnormalised(bits)).any():
        odd = bits[unnormalised].astype(np.int64)
        powers = 4 * ((odd >> _FRACTION_BITS & 0x7F) - _BIAS) - _FRACTION_BITS
        sizes = np.ldexp((odd & _FRACTION).astype(float), powers.astype(np.int32))
        with np.errstate(over="ignore", under="ignore"):
            values[unnormalised] = np.where(odd & _SIGN, -sizes, sizes)
    return values


def _to_ibm(values: NDArray[Any]) -> NDArray[np.uint32]:
    """The nearest IBM floats. The format has no NaN or infinity, which become zero."""
    values = np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)
    mantissa, power_of_2 = np.frexp(np.abs(values))
    power_of_16 = -(-power_of_2 // 4)
    fraction = np.rint(np.ldexp(mantissa, power_of_2 - 4 * power_of_16 + _FRACTION_BITS))
    bits = fraction.astype(np.uint32) | (power_of_16 + _BIAS).astype(np.uint32) << _FRACTION_BITS
    bits[values < 0] |= _SIGN
    bits[values == 0] = 0
    return bits
