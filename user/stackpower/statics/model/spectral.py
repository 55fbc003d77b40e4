"""Compiled arithmetic on spectra, of which the stack's kernels are made.

A spectrum is an array (2, frequency) of real and imaginary parts. Functions take an array of
spectra and a row number, because slicing an array inside a kernel is slow.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.compiled.simd import LANES, broadcast, load, nearest, store, total


@kernel
def cosine_sine(cycles: Any) -> tuple[Any, Any]:
    """Cosine and sine of a number of cycles, by Taylor series at half the angle."""
    x = (cycles - nearest(cycles)) * math.pi
    y = x * x
    sine = x * (1 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040 - y * (1 / 362880 - y * 2.45e-8)))))
    cosine = 1 - y * (1 / 2 - y * (1 / 24 - y * (1 / 720 - y * (1 / 40320 - y * 2.70e-7))))
    return cosine * cosine - sine * sine, 2 * sine * cosine


@kernel
def lanes_width(frequency: Array) -> float:
    """The hertz from one set of lanes to the next."""
    return (frequency[LANES - 1] - frequency[0]) * (LANES / (LANES - 1))


@kernel
def phase_ramp(frequency: Array, seconds: float, factor: float) -> tuple[Any, Any, Any, Any]:
    """The phase ramp over the first LANES frequencies, and the rotation to the next LANES."""
    real, imaginary = cosine_sine(load(frequency, (0,)) * seconds)
    cosine, sine = cosine_sine(broadcast(lanes_width(frequency) * seconds))
    return real * factor, imaginary * factor, cosine, sine


@kernel
def complex_product(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """The product of a + ib and c + id."""
    return a * c - b * d, a * d + b * c


@kernel
def add_lanes(target: Array, row: int, f: int, real: Any, imaginary: Any) -> None:
    """Add complex lanes to target[row], from frequency number `f` on."""
    store(target, (row, 0, f), load(target, (row, 0, f)) + real)
    store(target, (row, 1, f), load(target, (row, 1, f)) + imaginary)


@kernel
def shift_into(
    source: Array, row: int, seconds: float, factor: float, frequency: Array, out: Array, slot: int
) -> None:
    """out[slot] = factor * source[row], moved earlier by `seconds`."""
    c, d, cosine, sine = phase_ramp(frequency, seconds, factor)
    for f in range(0, len(frequency), LANES):
        a, b = complex_product(load(source, (row, 0, f)), load(source, (row, 1, f)), c, d)
        store(out, (slot, 0, f), a)
        store(out, (slot, 1, f), b)
        c, d = complex_product(c, d, cosine, sine)


@kernel
def add_shifted(
    source: Array, row: int, seconds: float, factor: float, frequency: Array, out: Array, slot: int
) -> None:
    """As `shift_into`, but add to out[slot]."""
    c, d, cosine, sine = phase_ramp(frequency, seconds, factor)
    for f in range(0, len(frequency), LANES):
        a, b = complex_product(load(source, (row, 0, f)), load(source, (row, 1, f)), c, d)
        add_lanes(out, slot, f, a, b)
        c, d = complex_product(c, d, cosine, sine)


@kernel
def clear_row(target: Array, row: int) -> None:
    for f in range(0, target.shape[2], LANES):
        store(target, (row, 0, f), broadcast(0.0))
        store(target, (row, 1, f), broadcast(0.0))


@kernel
def add_row(target: Array, row: int, factor: float, source: Array, slot: int) -> None:
    """target[row] += factor * source[slot]."""
    for f in range(0, target.shape[2], LANES):
        for half in range(2):
            more = factor * load(source, (slot, half, f))
            store(target, (row, half, f), load(target, (row, half, f)) + more)


@kernel
def mixed_stack(
    stack: Array, neighbours: Array, mixing: Array, row: int, f: int
) -> tuple[Any, Any]:
    """Lanes of the running mix of the stack around bin `row`, from frequency number `f` on."""
    real, imaginary = broadcast(0.0), broadcast(0.0)
    for column in range(len(mixing)):
        other = neighbours[row, column]
        real += mixing[column] * load(stack, (other, 0, f))
        imaginary += mixing[column] * load(stack, (other, 1, f))
    return real, imaginary


@kernel
def correlation_curve(spectra: Array, row: int, table: Array, half: int, curve: Array) -> None:
    """curve[half + k] is the correlation at lag k, for k from -half to half."""
    for lag in range(half + 1):
        even, odd = broadcast(0.0), broadcast(0.0)
        for f in range(0, spectra.shape[2], LANES):
            even += load(spectra, (row, 0, f)) * load(table, (lag, 0, f))
            odd += load(spectra, (row, 1, f)) * load(table, (lag, 1, f))
        curve[half + lag], curve[half - lag] = total(even - odd), total(even + odd)


@kernel
def curve_peak(curve: Array, count: int) -> tuple[float, float, float]:
    """The maximum's interpolated index and height, and the height of the second highest peak."""
    best, rival = 0, 0.0
    for index in range(count):
        if curve[index] > curve[best]:
            best = index
    before = -np.inf
    for index in range(count):
        here = curve[index]
        after = curve[index + 1] if index < count - 1 else -np.inf
        if (here >= before) & (here >= after) & (here > rival) & (index != best):
            rival = here
        before = here
    place, height = float(best), float(curve[best])
    if 0 < best < count - 1:
        before, after = curve[best - 1], curve[best + 1]
        slope, bend = (after - before) / 2, 2 * height - after - before
        if bend > 0:
            place, height = place + slope / bend, height + slope * slope / bend / 2
    return place, height, rival


def zero_spectra(rows: int, size: int) -> Array:
    """Spectra of zeros, placed so that no load of lanes straddles two cache lines."""
    return _on_cache_lines(np.zeros(rows * 2 * size + LANES, np.float32), size)


def empty_spectra(rows: int, size: int) -> Array:
    """As `zero_spectra`, but not filled."""
    return _on_cache_lines(np.empty(rows * 2 * size + LANES, np.float32), size)


def _on_cache_lines(room: Array, size: int) -> Array:
    first = -room.ctypes.data // room.itemsize % LANES
    return room[first : first - LANES].reshape(-1, 2, size)
