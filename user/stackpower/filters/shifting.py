"""Moving samples in time, by windowed-sinc interpolation."""

from __future__ import annotations

import numpy as np

from stackpower.compiled import kernel
from stackpower.filters.sinc import kaiser_taper, sinc_table
from stackpower.threads import slices, thread_map

NOT_FINITE = "{} holds NaN or infinite samples; they count as zero"
_TAPS = 16  # length of the sinc; within 0.2% of a perfect shift up to three quarters of Nyquist
_FRACTIONS = 2048  # tabulated shifts per sample; rounding to them errs less than the sinc does
_TABLE = sinc_table(_TAPS, _FRACTIONS, kaiser_taper)
_STRETCH_RAMP = 7  # the stretch mute fades in over the last seventh of the allowed stretch
BLOCK_SAMPLES = 2**19  # samples that one thread shifts at a time, few enough to stay in its cache


def shift_traces(
    samples: np.ndarray, lags: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """Move each row earlier by its lag, in samples; zeros come in at the ends.

    A whole-sample lag copies exactly. NaN and infinite samples count as zero.
    """
    samples = np.require(samples, np.float32, ["C", "W"])
    lags = np.broadcast_to(np.asarray(lags, float), len(samples))
    moved = np.empty_like(samples) if out is None else out
    count = samples.shape[1]
    whole, fraction = np.divmod(np.rint(lags * _FRACTIONS).astype(np.int64), _FRACTIONS)

    def shift(rows: slice) -> None:
        work = np.empty(count + _TAPS, np.float32)
        _shift(samples[rows], whole[rows], fraction[rows], _TABLE, work, moved[rows])

    thread_map(shift, slices(len(moved), max(BLOCK_SAMPLES // max(count, 1), 1)))
    return moved


def warp_traces(samples: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Read each output sample from its own lag later, in samples. The samples must be finite."""
    samples = np.require(samples, np.float32, ["C", "W"])
    out = np.empty_like(samples)
    _warp(samples, np.ascontiguousarray(lags, float), _TABLE, out)
    return out


def remove_moveout(
    samples: np.ndarray,
    start: np.ndarray,
    dt: float,
    time: np.ndarray,
    offset: np.ndarray,
    velocity: np.ndarray,
    stretch: float,
    converted: bool = False,
) -> np.ndarray:
    """Each row at the zero-offset times `time`, muted where it would stretch by over `stretch`.

    Each row has its `offset` and the time `start` of its first sample. `velocity` has a value
    for each of `time`, in one row for all traces or in a row for each. The moveout is a
    hyperbola, or for `converted` waves Slotboom's (1990) t0 / 2 + sqrt(t0² / 4 + x² / (2 v²)).
    """
    out = np.empty((len(samples), len(time)), np.float32)
    start, time, offset = (np.array(values, float) / dt for values in (start, time, offset))
    slowness = 1 / np.ascontiguousarray(velocity, float)
    samples = np.require(samples, np.float32, ["C", "W"])
    curved = 0.5 if converted else 1.0
    _flatten(
        samples, start, time, offset * curved**0.5, slowness, curved, float(stretch), _TABLE, out
    )
    return out


@kernel
def _shift(
    samples: np.ndarray,
    whole: np.ndarray,
    fraction: np.ndarray,
    table: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Move each row by `whole` samples into `work`, and from there by its row of `table`."""
    count, zero = samples.shape[1], np.float32(0)
    for row in range(len(samples)):
        start, weights = whole[row] - (_TAPS // 2 - 1), table[fraction[row]]
        first, last = min(max(-start, 0), len(work)), min(count - start, len(work))
        for j in range(len(work)):
            work[j] = zero
        for j in range(last - first):
            value = samples[row, np.uintp(start + first + j)]
            work[np.uintp(first + j)] = value if abs(value) < np.inf else zero
        result = out[row]
        for j in range(count):
            total = zero
            for tap in range(_TAPS):
                total += weights[tap] * work[np.uintp(j + tap)]
            result[j] = total


@kernel
def _warp(samples: np.ndarray, lags: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    count = samples.shape[1]
    padded = np.zeros(count + _TAPS, np.float32)
    for row in range(len(samples)):
        for j in range(count):
            padded[j + _TAPS // 2 - 1] = samples[row, j]
        for j in range(count):
            whole, fraction = divmod(round((j + lags[row, j]) * _FRACTIONS), _FRACTIONS)
            total = np.float32(0)
            if 0 <= whole < count:
                for tap in range(_TAPS):
                    total += table[fraction, tap] * padded[whole + tap]
            out[row, j] = total


@kernel
def _flatten(
    samples: np.ndarray,
    start: np.ndarray,
    time: np.ndarray,
    offset: np.ndarray,
    slowness: np.ndarray,
    curved: float,
    stretch: float,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    """The NMO kernel. `start`, `time` and `offset * slowness` are in samples.

    The share `curved` of the zero-offset time lies under the square root.
    """
    count = samples.shape[1]
    padded = np.zeros(count + _TAPS, np.float32)
    inside = padded[_TAPS // 2 - 1 :]
    # For each output sample: where to read, in fractions of a sample, and the mute's factor.
    place, kept = np.empty(len(time), np.int64), np.empty(len(time), np.float32)
    per_time = 1 / np.maximum(time, 1e-6)
    for row in range(len(samples)):
        trace, result, row_slowness = samples[row], out[row], slowness[row % len(slowness)]
        for j in range(count):
            inside[j] = trace[j]
        distance, first = offset[row], start[row]
        for j in range(len(time)):
            root = np.sqrt((curved * time[j]) ** 2 + (distance * row_slowness[j]) ** 2)
            at = (root + (1 - curved) * time[j] - first) * _FRACTIONS + 0.5
            # `widening` is the NMO stretch factor dt0/dt, for zero-offset time t0 and arrival t.
            ratio = root * per_time[j]
            widening = ratio / (curved**2 + (1 - curved) * ratio)
            mute = min(max((1 - (widening - 1) / stretch) * _STRETCH_RAMP, 0.0), 1.0)
            recorded = (time[j] >= 0) & (at >= 0) & (at < (count - 0.5) * _FRACTIONS)
            kept[j] = mute if recorded else 0.0
            place[j] = int(at if recorded else 0.0)
        for j in range(len(time)):
            total = np.float32(0)
            if kept[j] > 0:
                # Unsigned indices need no test for wrapping, so the taps load as one vector.
                whole, fraction = np.uintp(place[j] // _FRACTIONS), np.uintp(place[j] % _FRACTIONS)
                for tap in range(_TAPS):
                    total += table[fraction, tap] * padded[whole + np.uintp(tap)]
            result[j] = total * kept[j]
