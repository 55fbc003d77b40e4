"""Tables of weights for interpolating between samples with a tapered sinc."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_KAISER_SHAPE = 5.6  # Kaiser's beta that gives 16 taps the least error up to 3/4 of Nyquist


def kaiser_taper(position: np.ndarray) -> np.ndarray:
    """Close to Kaiser's window, with no Bessel function; `position` runs from -1 to 1."""
    return np.cosh(_KAISER_SHAPE * np.sqrt(1 - position**2))


def sinc_table(
    taps: int, fractions: int, taper: Callable[[np.ndarray], np.ndarray] = np.sinc
) -> np.ndarray:
    """Row k interpolates at k / `fractions` of a sample past the one under tap `taps` / 2 - 1.

    There are `fractions` + 1 rows, each of sum 1. The default taper is Lanczos's.
    """
    distance = np.arange(taps) - (taps // 2 - 1) - np.arange(fractions + 1)[:, None] / fractions
    weights = np.sinc(distance) * taper(2 * distance / taps)
    weights[[0, -1]] = distance[[0, -1]] == 0  # a whole-sample shift is an exact copy
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
