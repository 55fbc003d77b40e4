"""Seismic displays: time runs down, and peaks are black."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

_PIXELS = 1200  # a section is resampled to about this many pixels along each axis


def clip_level(*sections: Any, percentile: float = 99.0) -> float:
    """One clip for sections that are to be compared: the highest of their percentiles."""
    live = [np.abs(values[values != 0]) for values in map(np.asarray, sections)]
    return max((float(np.percentile(v, percentile)) for v in live if v.size), default=1.0)


def draw_section(
    axes: Axes, samples: Any, position: Any, time: Any, clip: float | None = None
) -> None:
    """Draw (trace, time) samples in grey, each trace at its position. Gaps stay empty."""
    order = np.argsort(np.asarray(position), kind="stable")
    position, time = np.asarray(position, float)[order], np.asarray(time)
    clip = clip or clip_level(samples)
    step = _spacing(position)
    left, right = position[0] - step / 2, position[-1] + step / 2
    count = max(round((right - left) / step), 1)
    count = min(count * max(_PIXELS // count, 1), 3 * _PIXELS)
    columns = left + (np.arange(count) + 0.5) * (right - left) / count
    nearest = np.searchsorted((position[1:] + position[:-1]) / 2, columns)
    time, samples = _smooth(time, np.asarray(samples)[order])
    image = np.where((abs(position[nearest] - columns) <= 0.8 * step), samples[nearest].T, np.nan)
    half = (time[1] - time[0]) / 2
    extent = (left, right, time[-1] + half, time[0] - half)
    axes.imshow(image, cmap="gray_r", vmin=-clip, vmax=clip, extent=extent, aspect="auto")
    axes.set_ylabel("Time (s)")


def draw_wiggles(
    axes: Axes, samples: Any, position: Any, time: Any, clip: float | None = None
) -> None:
    """Draw (trace, time) samples as filled wiggles. A sample at `clip` reaches the next trace."""
    position = np.asarray(position, float)
    step = _spacing(np.sort(position))
    time, swing = _smooth(np.asarray(time), np.asarray(samples) / (clip or clip_level(samples)))
    curves = position[:, None] + step * np.clip(swing, -1.5, 1.5)
    lines = [np.column_stack([curve, time]) for curve in curves]
    axes.add_collection(LineCollection(lines, colors="black", linewidths=0.25, rasterized=True))
    peaks = [
        np.column_stack([np.r_[base, np.maximum(curve, base), base], np.pad(time, 1, "edge")])
        for base, curve in zip(position, curves, strict=True)
    ]
    axes.add_collection(PolyCollection(peaks, facecolors="black", linewidths=0, rasterized=True))
    axes.set(xlim=(position.min() - 1.5 * step, position.max() + 1.5 * step))
    axes.set(ylim=(time[-1], time[0]), ylabel="Time (s)")


def _spacing(position: np.ndarray) -> float:
    steps = np.diff(position)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0


def _smooth(time: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate short traces, whose samples would show as blocks."""
    factor = min(max(_PIXELS // len(time), 1), 8)
    count = (len(time) - 1) * factor + 1
    padded = 2 * len(time)
    fine = np.fft.irfft(np.fft.rfft(samples, padded), padded * factor)[:, :count] * factor
    return np.linspace(time[0], time[-1], count), fine.astype(np.float32)
