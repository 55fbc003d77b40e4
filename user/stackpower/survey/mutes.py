"""What the design window leaves out: the user's mutes, and noise that a sample of traces shows."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stackpower.errors import InputError
from stackpower.files.text import read_columns
from stackpower.filters.linear_noise import FEWEST_CLASSES, LinearNoise, recognise
from stackpower.filters.loudness import Loudness
from stackpower.survey.geometry import Geometry

_LONGEST_RAMP = 0.04  # seconds over which a mute fades, or a twentieth of the record if less
_SHOTS = 32  # shots sampled evenly over the survey in the search for linear noise
# Offset classes, and traces sampled in each: enough to follow slow noise, and quick to analyse.
_CLASSES, _TRACES_A_CLASS = 40, 10
_FEWEST_TRACES = 4  # fewest traces in an offset class, so that no single trace dominates it
_FEWEST_CELLS = 16  # fewest time cells, of half a period each, in which to look for noise


@dataclass(frozen=True)
class Mute:
    """A boundary in offset and time, which runs on past its last point at the same slope."""

    offset: np.ndarray
    time: np.ndarray
    ramp: float  # seconds from the boundary to full amplitude; negative keeps the earlier side

    def boundary(self, offset: np.ndarray) -> np.ndarray:
        slope = (self.time[-1] - self.time[-2]) / (self.offset[-1] - self.offset[-2])
        beyond = np.maximum(offset - self.offset[-1], 0)
        return np.interp(offset, self.offset, self.time) + slope * beyond

    def factor(self, offset: np.ndarray, time: np.ndarray) -> np.ndarray:
        """For each offset, a row of factors from 0 to 1 at `time`."""
        past = time.astype(np.float32) - self.boundary(offset).astype(np.float32)[:, None]
        return np.clip(past / np.float32(self.ramp), 0, 1)


def read_mute(parameter: str, given: Any, offset: np.ndarray, time: np.ndarray) -> Mute:
    """`topmute` or `innermute`, checked against the traces' offsets and sample times."""
    name, points = _mute_points(parameter, given)
    if not (np.isfinite(points).all() and len(points)):
        raise InputError(f"{name} must hold offsets and times that are numbers; mend it")
    if (points[:, 0] < 0).any():
        raise InputError(f"{name} has a negative offset; give distances, which serve both sides")
    points = np.unique(points, axis=0)
    if (twice := np.diff(points[:, 0]) == 0).any():
        raise InputError(f"{name} has two times at offset {points[1:, 0][twice][0]:g}; drop one")
    # One point means a line through the origin, or a constant time if its offset is zero.
    if len(points) == 1:
        points = np.r_[[[0, 0]], points] if points[0, 0] else np.r_[points, [[1, points[0, 1]]]]
    ramp = min(_LONGEST_RAMP, (time[-1] - time[0]) / 20)
    is_top = parameter == "topmute"
    mute = Mute(points[:, 0], points[:, 1], ramp if is_top else -ramp)
    boundary = mute.boundary(np.linspace(offset.min(), offset.max()))
    if points[:, 1].max() > 10 * max(time[-1], 1):
        raise InputError(
            f"{name}: a time of {points[:, 1].max():g} is far past the record's {time[-1]:g} s; "
            "give offset:time pairs, with times in seconds"
        )
    if boundary.min() >= time[-1] if is_top else boundary.max() <= time[0]:
        raise InputError(
            f"{name} mutes every sample of offsets {offset.min():g} to {offset.max():g}; "
            "give offset:time pairs, in the coordinates' unit and seconds"
        )
    return mute


def _mute_points(parameter: str, given: Any) -> tuple[str, np.ndarray]:
    """A name for messages, and rows of offset and time."""
    if isinstance(given, os.PathLike) or (isinstance(given, str) and os.path.exists(given)):
        aliases = {"t": "time", "tmute": "time", "x": "offset", "xmute": "offset"}
        columns = read_columns(given, ("offset", "time"), (), aliases=aliases, seconds=("time",))
        return str(given), np.c_[columns["offset"], columns["time"]]
    try:
        if isinstance(given, str):
            pairs: Any = [pair.split(":") for pair in given.split(",")]
        else:
            pairs = list(given.items() if isinstance(given, Mapping) else given)
        offset, time = np.array(pairs, float).T
    except (TypeError, ValueError):
        raise InputError(
            f"{parameter}={given} is no file or list of offset:time like 0:0.1,900:0.6; check it"
        ) from None
    return f"{parameter}=", np.c_[offset, time]


def find_noise(
    read: Callable[[np.ndarray], np.ndarray], geometry: Geometry, time: np.ndarray, is_raw: bool
) -> LinearNoise | None:
    """Look for linear noise in a few hundred traces, which `read` gives band-passed."""
    traces, classes = _sample_offsets(geometry)
    if len(np.unique(classes)) < FEWEST_CLASSES:
        return None
    samples = read(traces)
    kept = np.ptp(samples, axis=1) > 0
    kept &= np.bincount(classes, kept)[classes] >= _FEWEST_TRACES
    numbers, classes = np.unique(classes[kept], return_inverse=True)
    if len(numbers) < FEWEST_CLASSES:
        return None
    loudness = Loudness.of(samples[kept], geometry.offset[traces[kept]], classes, time)
    return recognise(loudness, time, is_raw) if len(loudness.time) >= _FEWEST_CELLS else None


def _sample_offsets(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Trace numbers and their offset classes, in an order that the file's does not affect."""
    traces = geometry.traces_of(np.linspace(0, len(geometry.shots) - 1, _SHOTS).astype(int))
    if not len(traces):
        return traces, traces
    traces = traces[np.lexsort((geometry.receiver[traces], geometry.shot[traces]))]
    offset = geometry.offset[traces].astype(float)
    count = min(_CLASSES, len(traces) // (2 * _FEWEST_TRACES))
    # The arbitrary shift of 0.4873 keeps regularly spaced offsets off the class edges.
    classes = ((offset - offset.min()) / (np.ptp(offset) or 1) * (count - 1) + 0.4873).astype(int)
    picks = []
    for number in np.unique(classes):
        own = np.flatnonzero(classes == number)
        picks += [*np.unique(own[np.linspace(0, len(own) - 1, _TRACES_A_CLASS).astype(int)])]
    return traces[picks], classes[picks]
