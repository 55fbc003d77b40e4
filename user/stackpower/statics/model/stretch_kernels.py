"""The compiled steps, between Fourier transforms, that take moveout out of the traces' spectra.

Complex arrays are given as float32, with real and imaginary parts in turn.
"""

from __future__ import annotations

import math

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.compiled.simd import LANES, load, load_pairs, store, store_pairs
from stackpower.statics.model.spectral import (
    complex_product,
    cosine_sine,
    phase_ramp,
)

OVERSAMPLING = 4  # envelopes are oversampled by this, to make linear interpolation accurate
# Linear interpolation is best with the band centred on zero frequency. That turns each sample of
# an oversampled envelope by this many cycles more than the one before.
_CENTRING = -1 / (2 * OVERSAMPLING)
_COSINE, _SINE = (np.float32(part(2 * math.pi * _CENTRING)) for part in (math.cos, math.sin))


@kernel
def shift_rows(spectra: Array, seconds: Array, factor: float, frequency: Array, out: Array) -> None:
    """Begin each row of `out` with `factor` times a spectrum, moved earlier by its `seconds`."""
    for row in range(len(out)):
        c, d, cosine, sine = phase_ramp(frequency, seconds[row], factor)
        for f in range(0, len(frequency), LANES):
            a, b = complex_product(load(spectra, (row, 0, f)), load(spectra, (row, 1, f)), c, d)
            store_pairs(out, (row, 2 * f), a, b)
            c, d = complex_product(c, d, cosine, sine)


@kernel
def resample(fine: Array, late: Array, interval: float, middle: float, out: Array) -> None:
    """Read each sample of envelopes `late` seconds later, from oversampled ones.

    `interval` is the seconds between the samples of `out`, and `middle` the band's middle
    frequency. `late` is used up.
    """
    size, per_second = late.shape[1], np.float32(OVERSAMPLING / interval)
    zero, one, last = np.float32(0), np.float32(1), np.float32(OVERSAMPLING * size - 2)
    for row in range(len(late)):
        for j in range(size):
            place = np.float32(OVERSAMPLING * j) + late[row, j] * per_second
            whole = np.floor(min(place, last) if place > zero else zero)
            fraction, at = min(max(place - whole, zero), one), 2 * int(whole)
            c, d = complex_product(fine[row, at + 2], fine[row, at + 3], _COSINE, _SINE)
            out[row, 2 * j] = fine[row, at] + (c - fine[row, at]) * fraction
            out[row, 2 * j + 1] = fine[row, at + 1] + (d - fine[row, at + 1]) * fraction
            late[row, j] = late[row, j] * middle + (whole - OVERSAMPLING * j) * _CENTRING
        for j in range(0, size, LANES):
            a, b = load_pairs(out, (row, 2 * j))
            cosine, sine = cosine_sine(load(late, (row, j)))
            a, b = complex_product(a, b, cosine, sine)
            store_pairs(out, (row, 2 * j), a, b)


@kernel
def round_rows(values: Array, seconds: Array, frequency: Array, out: Array) -> None:
    """Move each complex spectrum later by its `seconds`, into the 16-bit integers of `out`."""
    for row in range(len(out)):
        c, d, cosine, sine = phase_ramp(frequency, -seconds[row], 1.0)
        for f in range(0, len(frequency), LANES):
            a, b = load_pairs(values, (row, 2 * f))
            a, b = complex_product(a, b, c, d)
            store(out, (row, 0, f), a)
            store(out, (row, 1, f), b)
            c, d = complex_product(c, d, cosine, sine)
