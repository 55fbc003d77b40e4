"""Test a file's stated sample format and byte order against the samples themselves."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xarray_rsf.segy_samples import IBM, IEEE, INT32, decode, is_unnormalised, sample_bytes

Encoding = tuple[int, str]  # a format code, and "<" or ">"
_ENOUGH = 300  # distinct samples; fewer prove nothing
# Random bits read as floats are beyond 1e20 one time in four. No recording is, or is all tiny.
_HUGE, _HUGE_SHARE, _TINY = 1e20, 0.05, 1e-30
# Floats read as integers nearly all exceed this, whereas a wave spends time near zero.
_LARGE_INTEGER, _LARGE_SHARE = 2**27, 0.85
# Read as IBM floats, about 8% of IEEE floats are unnormalised. True IBM floats seldom are.
_UNNORMALISED_SHARE = (0.02, 0.2)
_FEWEST_POWERS = 3  # exponents in use, below which that share need not hold
_AS_SMOOTH, _FAR_SMOOTHER = 1.05, 0.5  # ratios of roughness between two readings


def likeliest_encoding(raw: NDArray[np.uint8], stated: Encoding) -> Encoding | None:
    """How rows of samples are stored: as stated, unless they prove otherwise.

    None means that they make sense in no format of that width.
    """
    code, order = stated
    swapped = "<" if order == ">" else ">"
    width = sample_bytes(code)
    if width not in (2, 4, 8) or len(np.unique(raw.view(f"u{width}"))) < _ENOUGH:
        return stated
    with np.errstate(all="ignore"):
        if width == 2:
            smoother = _roughness(raw, (code, swapped)) < _FAR_SMOOTHER * _roughness(raw, stated)
            return (code, swapped) if smoother else stated
        others = (IEEE, INT32) if code in (IBM, IEEE, INT32) else ()
        for kind in dict.fromkeys((code, *others)):
            for way in (order, swapped):
                if _is_plausible(raw, (kind, way)):
                    return (_which_float(raw, kind, way) if kind in (IBM, IEEE) else kind), way
    return stated if code == INT32 else None  # integers may truly fill their range


def _is_plausible(raw: NDArray[np.uint8], encoding: Encoding) -> bool:
    """Whether the samples have sizes that a recording can have. A repeated null counts once."""
    distinct = np.unique(raw.view(f"u{sample_bytes(encoding[0])}"))
    values = decode(distinct.view(np.uint8)[None], *encoding)
    sizes = np.abs(values.astype(float))
    if values.dtype.kind != "f":
        return encoding[0] != INT32 or bool(np.mean(sizes > _LARGE_INTEGER) < _LARGE_SHARE)
    return bool(np.mean(~(sizes < _HUGE)) < _HUGE_SHARE and np.nanmax(sizes) > _TINY)


def _which_float(raw: NDArray[np.uint8], stated: int, order: str) -> int:
    """IBM or IEEE. Either, misread as the other, still looks like a seismic trace."""
    bits = np.unique(raw.view(f"{order}u4"))
    bits = bits[bits << 8 != 0]  # zeros, whatever their sign and exponent
    if len(bits) < _ENOUGH or len(np.unique(bits >> 24 & 0x7F)) < _FEWEST_POWERS:
        return stated
    share = is_unnormalised(bits).mean()
    if share == 0:
        return IBM
    if _UNNORMALISED_SHARE[0] < share < _UNNORMALISED_SHARE[1] and (
        _roughness(raw, (IEEE, order)) < _AS_SMOOTH * _roughness(raw, (IBM, order))
    ):
        return IEEE
    return stated


def _roughness(raw: NDArray[np.uint8], encoding: Encoding) -> Any:
    """The size of the second difference over that of the samples, for the median trace."""
    values = np.nan_to_num(decode(raw, *encoding).astype(float), posinf=0, neginf=0)
    sizes = np.abs(values).sum(axis=1)
    ratios = np.abs(np.diff(values, 2)).sum(axis=1)[sizes > 0] / sizes[sizes > 0]
    return np.median(ratios) if len(ratios) else np.inf
