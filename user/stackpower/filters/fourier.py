"""Fourier transforms along the last axis that keep single precision, and its speed.

SciPy's take longer to import than a small line takes to solve. NumPy's are as fast, but only on
rows that need no padding, and only with the `norm` that divides by the length. So these divide.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array


def fast_length(least: int) -> int:
    """The shortest length from `least` up that has no prime factor over 5."""
    least = int(least)
    odd = (
        3**i * 5**j for i in range(least.bit_length()) for j in range(least.bit_length() // 2 + 1)
    )
    return min(factor << (-(-least // factor) - 1).bit_length() for factor in odd)


def real_spectra(samples: Array, length: int) -> Array:
    """The transforms of real rows, padded to `length`, over that length."""
    spectra = np.fft.rfft(_padded(samples, length), norm="forward")
    return spectra.astype(np.result_type(samples, np.complex64), copy=False)


def real_rows(spectra: Array, length: int) -> Array:
    """The rows whose `real_spectra` these are."""
    return np.fft.irfft(spectra * length, length).astype(spectra.real.dtype, copy=False)


def forward(values: Array) -> Array:
    """The transforms of complex rows, over their length."""
    return np.fft.fft(values, norm="forward").astype(values.dtype, copy=False)


def inverse(spectra: Array, length: int) -> Array:
    """The inverse transforms of complex rows, padded to `length`, over that length."""
    return np.fft.ifft(_padded(spectra, length)).astype(spectra.dtype, copy=False)


def _padded(values: Array, length: int) -> Array:
    if values.shape[-1] == length:
        return values
    padded = np.zeros((*values.shape[:-1], length), values.dtype)
    padded[..., : values.shape[-1]] = values
    return padded
