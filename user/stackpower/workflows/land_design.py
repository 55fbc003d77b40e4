"""The design window of sflandstatics, chosen from the data where the user is silent."""

from __future__ import annotations

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.filters.loudness import running_mean
from stackpower.survey.design import Design
from stackpower.survey.geometry import Geometry
from stackpower.workflows.land_stack import Correction, StackGrid

_LONGEST_GAIN = 0.5  # AGC window in seconds, as usual on land; at most a quarter of the record
_MUTE_POINTS = 4  # points of the top mute: enough for the direct wave and two refractors
_MUTE_QUANTILE = 0.75  # the mute follows this quantile of the first arrivals, which statics scatter
_MUTE_PERIODS = 2.0  # periods by which the mute trails the first arrival, to cover its ringing
_BAND_BINS = 128  # bins whose stacks are used to measure the signal band
_BAND_STEPS = 40  # spectra are smoothed over at most the Nyquist frequency divided by this
_LEAST_SIGNAL = 0.5  # least ratio of signal power to noise power in the stack, inside the band


def gain_window(time: Array) -> float:
    """The length of the automatic gain control for traces sampled at `time`."""
    return _rounded(min(_LONGEST_GAIN, max(np.ptp(time) / 4, 4 * (time[1] - time[0]))))


def mute_from_picks(picks: xr.Dataset, geometry: Geometry) -> str | None:
    """A top mute just behind the first arrivals, as topmute= takes it."""
    if "expected" not in picks:  # a user's picks do not say how long the arrivals ring
        return None
    arrival, period = picks["expected"].values.ravel(), picks.attrs["report"]["period"]
    known = geometry.usable & np.isfinite(arrival)
    offset, arrival = geometry.offset[known], arrival[known]
    if not known.any() or not np.ptp(offset):
        return None
    points = {}
    for knot in np.linspace(offset.min(), offset.max(), _MUTE_POINTS):
        distance = np.abs(offset - knot)
        near = distance <= distance.min() + np.ptp(offset) / 50
        late = np.quantile(arrival[near], _MUTE_QUANTILE) + _MUTE_PERIODS * period
        points[_rounded(offset[near].mean())] = _rounded(late)
    if len(points) < 2:
        return None
    times = np.maximum.accumulate(list(points.values()))
    return ",".join(f"{x:g}:{t:g}" for x, t in zip(points, times, strict=True))


def signal_band(grid: StackGrid, design: Design, final: Correction) -> tuple[float, float] | None:
    """The frequencies at which the stack holds signal; None where it holds none.

    Stacking with random signs cancels the signal and keeps the noise, which gives their ratio.
    """
    fold = np.diff(grid.edges)
    full = np.flatnonzero(fold >= fold.max() / 2)
    cells = np.unique(full[np.linspace(0, len(full) - 1, _BAND_BINS).astype(int)])
    rng, signs = np.random.default_rng(0), np.ones(design.rows.shape[0], np.int8)
    for cell in cells:
        traces = grid.traces[grid.edges[cell] : grid.edges[cell + 1]]
        signs[rng.permutation(traces)[::2]] = -1
    frequency = np.fft.rfftfreq(len(design.time), design.dt)
    taper = np.hanning(len(design.time)) ** 0.25
    total, noise = (
        np.mean(np.abs(np.fft.rfft(grid.rows(design, correction, cells) * taper)) ** 2, axis=0)
        for correction in (final, Correction(final.delay, signs))
    )
    peak = int(np.argmax(total - noise))
    half_width = max(min(len(frequency) // _BAND_STEPS, peak // 4) // 2, 1)
    total, noise = running_mean(total, half_width), running_mean(noise, half_width)
    weak = np.flatnonzero(total <= (1 + _LEAST_SIGNAL) * noise)
    if peak in weak:
        return None
    low, high = weak[weak < peak].max(initial=1), weak[weak > peak].min(initial=len(total) - 1)
    # At least an octave and a half about the peak, or the filter would ring.
    low_corner = min(frequency[max(low, 1)], 0.6 * frequency[max(peak, 1)])
    return _rounded(low_corner, 2), _rounded(max(frequency[high], 3 * low_corner), 2)


def _rounded(value: float, digits: int = 3) -> float:
    """To few enough digits that the printed choice is the one that was used."""
    return float(f"{value:.{digits}g}")
