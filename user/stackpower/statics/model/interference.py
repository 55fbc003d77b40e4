"""Find noise that is alike on many traces whatever their statics, and would pull those to zero."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array

_MAINS = (50, 60, 100, 120, 150, 180)  # Hz; the power-line frequencies and their first harmonics
_HUM = 4.0  # a mains frequency is hum if it has this many times the power beside it
_SPIKE = 3.0  # a spike is this many times the largest other amplitude within a period


def spikes(sample: Array, period: int) -> Array:
    """A mask of the times at which most traces have a spike, such as a time break.

    A spike stands alone, whereas a flat reflection has side lobes within `period` samples.
    """
    size, half_width = np.median(np.abs(sample), axis=0), max(period, 3)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(size, half_width), 2 * half_width + 1)
    others = around[:, np.abs(np.arange(-half_width, half_width + 1)) > 1].max(axis=1)
    return np.convolve((size > _SPIKE * others) & (others > 0), np.ones(3))[1:-1] > 0


def hum(frequency: Array, power: Array, duration: float) -> Array:
    """A mask of the frequencies that mains hum fills, in a window of `duration` seconds."""
    mask, width = np.zeros(len(frequency), bool), 2.5 / duration
    for mains in _MAINS:
        near = np.abs(frequency - mains) <= width
        sides = [np.abs(frequency - mains - way * 2.5 * width) < 1.5 * width for way in (-1, 1)]
        if near.any() and all(side.any() for side in sides):
            around = max(float(power[side].mean()) for side in sides)
            mask |= near & (np.interp(mains, frequency, power) > _HUM * around)
    return mask
