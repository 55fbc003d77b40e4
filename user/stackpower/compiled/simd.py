"""Sixteen float32 values as one value inside a kernel.

A trace's spectrum is only a few vector registers long, and the compiler's own vectoriser
leaves such short loops scalar. These values are vectors by construction; LLVM maps them to
whatever registers the processor has. They add, subtract and multiply, with each other and with
numbers. Loads and stores check no bounds.
"""

from __future__ import annotations

from typing import Any

from stackpower.arrays import Array
from stackpower.compiled import primitive

LANES = 16
_lanes = primitive("stackpower.compiled.simd_code")


@_lanes
def load(array: Array, place: tuple[int, ...]) -> Any:
    """The lanes of a float32 or int16 array from the index tuple `place` on."""


@_lanes
def store(array: Array, place: tuple[int, ...], value: Any) -> None:
    """Write lanes from the index tuple `place` on: as float32, or as the nearest int16."""


@_lanes
def load_pairs(array: Array, place: tuple[int, ...]) -> Any:
    """Real and imaginary lanes from a float32 array that holds the two in turn."""


@_lanes
def store_pairs(array: Array, place: tuple[int, ...], real: Any, imaginary: Any) -> None:
    """Write real and imaginary lanes in turn into a float32 array."""


@_lanes
def prefetch(array: Array, place: tuple[int, ...]) -> None:
    """Start to bring into the cache the lanes that `load` will soon need."""


@_lanes
def broadcast(number: float) -> Any:
    """One number in every lane."""


@_lanes
def nearest(value: Any) -> Any:
    """Each lane rounded to a whole number."""


@_lanes
def total(value: Any) -> Any:
    """The sum of the lanes."""
