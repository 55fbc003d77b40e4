"""A stack of the line, from which a start is picked, and the velocities that it needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stackpower.errors import InputError
from stackpower.files.traces import open_data
from stackpower.filters.conditioning import automatic_gain
from stackpower.filters.shifting import remove_moveout, shift_traces
from stackpower.layers.coherency import Gathers
from stackpower.layers.line import Line
from stackpower.survey.fields import velocity_field
from stackpower.threads import slices

# Midpoints are binned to a fold of about _FOLD, or higher if that would give over _MOST_BINS bins.
_FOLD, _MOST_BINS = 8, 1000
_GAIN_PERIODS = 15  # AGC window, in periods; long enough that a reflection stands above noise
_STRETCH = 0.35  # NMO stretch beyond which samples are muted
_SHALLOW = 0.15  # the stacking velocity this share of the way down the record is the top layer's
_DATUM_SCANS = 4  # most velocity scans, each with the elevation statics that the last one gives
_SETTLED = 1 / 16  # scans stop when the elevation statics change by under this rms, in periods


@dataclass(frozen=True)
class Stack:
    """Times count from the floating datum. Noise has about unit rms, whatever the fold."""

    x: np.ndarray
    time: np.ndarray
    samples: np.ndarray  # (bin, time)
    velocity: np.ndarray  # (bin, time): stacking velocity

    def velocity_along(self, times: np.ndarray) -> np.ndarray:
        """The stacking velocity at one time in each bin."""
        pairs = zip(times, self.velocity, strict=True)
        return np.array([np.interp(time, self.time, row) for time, row in pairs])


def stack_line(
    line: Line, gathers: Gathers, numbers: np.ndarray, period: float, velocity: Any, seed: int
) -> Stack:
    """Stack with the user's `velocity`, or else with a scanned one.

    `numbers` gives the survey's trace for each row of the gathers' samples.
    """
    spread, dt = gathers.spread, gathers.dt
    time = gathers.origin + dt * np.arange(gathers.data.shape[1])
    count = int(np.clip(len(gathers) // _FOLD, 1, _MOST_BINS))
    places = (spread.midpoints - spread.midpoints.min()) / (np.ptp(spread.midpoints) or 1)
    _, firsts, bins = np.unique(np.rint(places * (count - 1)), True, True)
    x = np.bincount(bins, spread.midpoints) / np.bincount(bins)
    offsets = np.abs(spread.offsets)
    # The two-way path that takes each trace from its stations up to the floating datum.
    path = spread.sources[:, 1] + spread.receivers[:, 1] - 2 * line.surface.depth(spread.midpoints)
    delays = np.zeros(len(gathers))

    def read(traces: np.ndarray) -> np.ndarray:
        samples = automatic_gain(gathers.data[gathers.rows[traces]], dt, _GAIN_PERIODS * period)
        return shift_traces(samples, delays[traces] / dt) if delays.any() else samples

    for _ in range(_DATUM_SCANS):
        if velocity is None:
            field = _scanned(read, time, offsets, bins, x, seed, line.survey.name)
        else:
            field = _given(velocity, line, numbers[gathers.rows[firsts]], x, time)
        before, delays = delays, -path / np.median(field[:, int(_SHALLOW * len(time))])
        if np.std(delays - before) < _SETTLED * period:
            break
    sums, folds = np.zeros((2, len(x), len(time)))
    for part in slices(len(gathers), 1024):
        traces = np.arange(len(gathers))[part]
        starts, speeds = np.full(len(traces), time[0]), field[bins[part]]
        flat = remove_moveout(read(traces), starts, dt, time, offsets[part], speeds, _STRETCH)
        np.add.at(sums, bins[part], flat)
        np.add.at(folds, bins[part], flat != 0)
    return Stack(x, time, sums / np.sqrt(np.maximum(folds, _FOLD / 2)), field)


def _scanned(
    read: Any,
    time: np.ndarray,
    offsets: np.ndarray,
    bins: np.ndarray,
    x: np.ndarray,
    seed: int,
    name: str,
) -> np.ndarray:
    from stackpower.velocity.analysis import find_velocity
    from stackpower.velocity.gathers import Gathers as MidpointGathers

    gathers = MidpointGathers.of(read, time, offsets, bins, x, agc=0, stretch=_STRETCH, name=name)
    return find_velocity(gathers, seed=seed).field.stacking(x[:, None], time)


def _given(
    velocity: Any, line: Line, traces: np.ndarray, x: np.ndarray, time: np.ndarray
) -> np.ndarray:
    """The user's velocities at the bins, in each of which one of the survey's `traces` lies."""
    survey = line.survey
    if (grid := _depth_grid(velocity)) is None:
        field = velocity_field(velocity, survey.traces, survey.geometry, time)
        return np.broadcast_to(field.at(survey.geometry.bin[traces]), (len(x), len(time)))
    distance, depth, speeds = grid
    rows = []
    for place, ground in zip(x, line.surface.depth(x), strict=True):
        speed = speeds[np.abs(distance - place).argmin()]
        thickness = np.diff(np.maximum(depth, ground), prepend=ground) + 1e-9 * np.ptp(depth)
        times = 2 * np.cumsum(thickness / speed)
        rows.append(np.interp(time, times, np.sqrt(2 * np.cumsum(thickness * speed) / times)))
    return np.array(rows)


def _depth_grid(velocity: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Distance, depth and interval velocity, if `velocity` is a grid whose axis 1 is depth."""
    if not (hasattr(velocity, "dims") or str(velocity).lower().endswith((".rsf", ".h"))):
        return None
    dataset = open_data(velocity)
    grid = dataset["data"].squeeze(drop=True)
    if not grid.ndim or str(grid.dims[-1]).lower() not in ("depth", "z"):
        return None
    speeds = np.atleast_2d(grid.values).astype(float)
    if grid.ndim > 2 or not (np.isfinite(speeds) & (speeds > 0)).all():
        name = dataset.encoding.get("source") or "velocity="
        raise InputError(f"{name} is no 2-D grid of positive velocities; give one for this line")
    distance = grid[grid.dims[0]].values if grid.ndim == 2 else np.zeros(1)
    return distance, grid[grid.dims[-1]].values.astype(float), speeds
