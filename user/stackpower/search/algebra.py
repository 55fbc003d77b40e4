"""Small pieces of arithmetic that several stages use."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread, because its rounding, and so a whole search, depends on the count.

    The objective is never called under this limit.
    """
    return _blas().limit(limits=1)


def parabola(places: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place and value of the minimum through three points (axis 0); NaN if there is none."""
    with np.errstate(all="ignore"):
        left, right = np.diff(values, axis=0) / np.diff(places, axis=0)
        bend = (right - left) / (places[2] - places[0])
        place = np.where(bend > 0, (places[0] + places[1] - left / bend) / 2, np.nan)
        return place, values[1] - bend * (places[1] - place) ** 2
