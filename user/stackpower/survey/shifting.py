"""Moving samples in time, by windowed-sinc interpolation."""

from __future__ import annotations

import numpy as np

from stackpower.compiled import kernel
from stackpower.threads import slices, thread_map

_TAPS = 16  # within 0.2% of a perfect shift up to three quarters of the Nyquist frequency
_FRACTIONS = 2048


def _sinc_table() -> np.ndarray:
    """Row k interpolates at k / _FRACTIONS past the sample under tap _TAPS / 2 - 1."""
    away = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS
    # This window is close to Kaiser's, and needs no Bessel function.
    weights = np.sinc(away) * np.cosh(5.6 * np.sqrt(1 - (2 * away / _TAPS) ** 2))
    weights[0] = away[0] == 0
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


_TABLE = _sinc_table()


def shift_traces(
    samples: np.ndarray, lags: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """Move each row earlier by its lag, in samples; zeros come in at the ends.

    A whole-sample lag copies exactly. NaN and infinite samples count as zero.
    """
    samples = np.require(samples, np.float32, "CW")
    lags = np.array(np.broadcast_to(lags, len(samples)), float)
    moved = np.empty_like(samples) if out is None else out
    thread_map(
        lambda rows: _shift(samples[rows], lags[rows], _TABLE, moved[rows]),
        slices(len(moved), max(2**19 // max(samples.shape[1], 1), 1)),
    )
    return moved


def sample_at(samples: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each row's values at its own fractional sample numbers; zero outside the row."""
    out = np.empty(places.shape, np.float32)
    _sample(np.require(samples, np.float32, "CW"), np.require(places, float, "CW"), _TABLE, out)
    return out


@kernel
def _shift(samples: np.ndarray, lags: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    count = samples.shape[1]
    moved = np.empty(count + _TAPS, np.float32)
    for row in range(len(samples)):
        whole, fraction = divmod(round(lags[row] * _FRACTIONS), _FRACTIONS)
        start = whole - (_TAPS // 2 - 1)
        first = min(max(start, 0), count)
        source = samples[row, first : max(min(start + count + _TAPS, count), first)]
        moved[:] = 0
        target = moved[max(first - start, 0) :]
        for j in range(len(source)):
            target[j] = source[j] if abs(source[j]) < np.inf else np.float32(0)
        weights, result = table[fraction], out[row]
        for j in range(count):
            total = np.float32(0)
            for tap in range(_TAPS):
                total += weights[tap] * moved[j + tap]
            result[j] = total


@kernel
def _sample(samples: np.ndarray, places: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    count = samples.shape[1]
    padded = np.zeros(count + _TAPS, np.float32)
    for row in range(len(samples)):
        for j in range(count):
            padded[j + _TAPS // 2 - 1] = samples[row, j]
        for j in range(places.shape[1]):
            total = np.float32(0)
            if -0.5 / _FRACTIONS <= places[row, j] < count - 0.5:
                whole, fraction = divmod(int(places[row, j] * _FRACTIONS + 0.5), _FRACTIONS)
                weights, near = table[fraction], padded[whole:]
                for tap in range(_TAPS):
                    total += weights[tap] * near[tap]
            out[row, j] = total
