"""The first lobe of an arrival, and the time at which it leaves the baseline.

Rows are windows with PER_PERIOD samples a period, and positions are fractional columns.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.nearsurface.picking.waveforms import PER_PERIOD, SMOOTHING, cut

VISIBLE = 0.06  # share of an arrival's amplitude below which a lobe is not taken for its start
_HALF = PER_PERIOD // 2


def first_motion(windows: Array, about: Array, noise: Array) -> tuple[Array, Array]:
    """Where each row first stands clear of the noise near `about`, and its sign there, or 0."""
    near = cut(windows, about - PER_PERIOD, 2 * PER_PERIOD)
    threshold = np.maximum(4 * noise, VISIBLE * np.abs(near).max(axis=1))
    clear = np.abs(near) > threshold[:, None]
    first = clear.argmax(axis=1)
    return about - PER_PERIOD + first, np.sign(near[np.arange(len(near)), first]) * (first > 0)


def tangent_onset(windows: Array, about: Array) -> tuple[Array, Array]:
    """Where the steepest tangent to the positive lobe after `about` meets the baseline.

    A threshold is crossed later as the noise grows, and the tangent is not. Also returns the
    tangent's slope, which is 0 where no lobe rises.
    """
    lead, rows = 2 * _HALF, np.arange(len(windows))
    near = cut(windows, about - lead, lead + _HALF + 2)
    slope, column = np.gradient(near, axis=1), np.arange(near.shape[1])
    # The lobe ends where it first falls to half of its height.
    height = np.maximum.accumulate(np.where(column >= lead, near, -np.inf), axis=1)
    falling = (near < height / 2) & (height > 0) & (column > lead + 2)
    rising = (column >= lead - _HALF // 2) & ~np.maximum.accumulate(falling, axis=1)
    steepest = np.where(rising, slope, -np.inf).argmax(axis=1)
    gain = np.maximum(slope[rows, steepest], 1e-9)
    onset = steepest - np.clip(near[rows, steepest] / gain, 0, _HALF)
    for _ in range(2):
        baseline = cut(near, onset - _HALF / 2 - 1, _HALF // 2).mean(axis=1)
        onset = steepest - np.clip((near[rows, steepest] - baseline) / gain, 0, _HALF)
    return about - lead + onset, np.maximum(slope[rows, steepest], 0)


def toe_length(stacks: Array, interval: float) -> Array:
    """How far ahead of its tangent onset, which is at column PER_PERIOD, each clean lobe starts.

    A kink that is rounded by a Gaussian stands 0.4 sigma times its slope above the tangent's
    foot. Of that sigma, the part due to our own smoothing and to the sample `interval` is no toe.
    """
    onset, slope = tangent_onset(stacks, np.full(len(stacks), float(PER_PERIOD)))
    baseline = cut(stacks, onset - _HALF, _HALF // 2).mean(axis=1)
    rounding = (cut(stacks, onset, 1)[:, 0] - baseline) / np.maximum(0.4 * slope, 1e-9)
    ours = (SMOOTHING * PER_PERIOD) ** 2 + interval**2 / 12
    return np.sqrt(np.maximum(np.clip(rounding, 0, _HALF / 3) ** 2 - ours, 0))


def main_peak(windows: Array, about: Array, reach: int) -> Array:
    """The highest point of each row within `reach` columns of `about`."""
    return about - reach + peak_position(cut(windows, about - reach, 2 * reach + 1))


def peak_position(values: Array) -> Array:
    """The column of each row's greatest value, refined by a parabola."""
    best, rows = values.argmax(axis=1), np.arange(len(values))
    inner = np.clip(best, 1, values.shape[1] - 2)
    low, top, high = (values[rows, inner + shift] for shift in (-1, 0, 1))
    nudge = (high - low) / np.maximum(2 * (2 * top - low - high), 1e-12)
    return best + np.where(best == inner, np.clip(nudge, -0.5, 0.5), 0)
