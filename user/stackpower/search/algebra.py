"""Numerical helpers that several stages share: one-thread BLAS and parabolic interpolation."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

_ROUNDING = 1e-15  # relative rounding error: a few units in the last place of a double


def is_lower(value: float, other: float) -> bool:
    """Whether `value` is below `other` by more than rounding.

    No wider margin may be relative to a value, or adding a constant would change the search.
    """
    return value + _ROUNDING * abs(value) < other


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread, so that a seed gives the same search on any number of threads.

    BLAS rounds differently on each thread count. The objective is never called under this limit.
    """
    return _blas().limit(limits=1)


def parabola(places: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The minimum (place, value) of the parabola through three points on axis 0, or NaN."""
    with np.errstate(all="ignore"):
        left, right = (values[1:] - values[:-1]) / (places[1:] - places[:-1])
        curvature = (right - left) / (places[2] - places[0])
        place = np.where(curvature > 0, (places[0] + places[1] - left / curvature) / 2, np.nan)
        return place, values[1] - curvature * (places[1] - place) ** 2
