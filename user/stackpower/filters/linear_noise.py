"""Recognise first breaks, ground roll and air waves, and turn them down.

All of them are louder than the reflections, along lines that start near the shot at time zero.
That shows in their energy alone, so it does not matter whether they are aliased, whether the
offsets are regular, or what the statics are. NMO leaves such lines nearly straight.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stackpower.filters.fourier import real_rows, real_spectra
from stackpower.filters.loudness import Loudness, quantile, resample, running_max, running_mean

FEWEST_CLASSES = 6  # offset classes that a line of noise must cross; fewer could be loud by chance
# The quantile of energy taken as background: low, since noise may cover most offsets or times.
_QUIET_QUANTILE = 0.25
_DYNAMIC_RANGE = 1e-8  # energy under this share of the loudest cell's is treated as rounding error
_LOUD = 3.0  # a line is noise if half of its cells have over this many times the background energy
_TOLERATED = 1.5  # cells up to this many times the background keep their full weight
_SHORTEST_TRAVEL = 4  # a line that crosses the spread in fewer periods could be a reflection
# The latest intercept time of a line of noise, as a share of the time that the line spans. A
# reflection's hyperbola starts later.
_LATEST_START = 0.3
_SLOPE_STEP = 1.03  # ratio of one trial slope to the next
_ONSET = 6.0  # a first break has over this many times the mean energy before it
# Start and end of the first-break mute, in periods from the onset, with room for statics.
_BREAK_PERIODS = (-1.0, 2.5)
_ROWS_A_CLASS = 4  # rows of the table of weights for each offset class


@dataclass(frozen=True)
class LinearNoise:
    """Weights in offset, frequency and time, each the background's energy over that found there.

    Such weights give a stack its best ratio of signal to noise. They change no arrival time.
    """

    size: int  # length of the padded FFT
    bands: np.ndarray  # (band, frequency)
    edges: np.ndarray  # the offsets at the boundaries between rows of `cut` and `fade`
    cut: np.ndarray  # (band, row, time): what to take out of each band before the gain
    fade: np.ndarray  # (row, time): a weight applied after AGC, so that AGC cannot undo it
    found: dict[str, Any]  # the noise's speeds and extent, for the report

    def level(self, samples: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """The traces with the noise brought down to the level of the reflections."""
        row, count = self.edges.searchsorted(offset), samples.shape[1]
        spectra, result = real_spectra(samples, self.size), samples.copy()
        for band, cut in zip(self.bands, self.cut, strict=True):
            result -= real_rows(spectra * band, self.size)[:, :count] * cut[row]
        return result * (samples != 0)  # mutes stay muted

    def fading(self, offset: np.ndarray) -> np.ndarray:
        return self.fade[self.edges.searchsorted(offset)]


def recognise(loudness: Loudness, time: np.ndarray, is_raw: bool) -> LinearNoise | None:
    """The weights for traces sampled at `time`, or None if they have no linear noise."""
    found: dict[str, Any] = {}
    energy = loudness.energy
    weight = np.ones(energy.shape)
    if is_raw and (front := _first_arrivals(loudness)) is not None:
        onset, found["first_break_speed"] = front
        periods = (loudness.time - onset[:, None]) / loudness.period
        weight[:, (periods > _BREAK_PERIODS[0]) & (periods < _BREAK_PERIODS[1])] = 0
        # The silence ahead of the first breaks is no measure of the reflections.
        energy = np.where(periods < _BREAK_PERIODS[1], np.nan, energy)
    excess, background = _excess(energy)
    noisy, speeds = _loud_lines(loudness, excess)
    if speeds.size:
        found["noise_speeds"] = [float(speeds.min()), float(speeds.max())]
        excess *= _early_overestimate(background, ~noisy & ~np.isnan(excess))[:, None]
        loudest = running_max(np.nan_to_num(excess, nan=1.0), 1)
        weight *= np.where(noisy, _TOLERATED / np.maximum(loudest, _TOLERATED), 1)
    return _tabulate(loudness, weight, time, found) if found else None


def _first_arrivals(loudness: Loudness) -> tuple[np.ndarray, float] | None:
    """Each class's onset and their speed, where the onsets lie near a line from the shot."""
    energy, offset, period = loudness.broadband, loudness.offset, loudness.period
    live, energy = np.cumsum(~np.isnan(energy), axis=1), np.nan_to_num(energy)
    before = np.cumsum(energy, axis=1) / np.maximum(live, 1)
    # Compare each cell with the mean up to two cells earlier, so that a gradual rise does not raise
    # the level that it is compared with.
    rises = (energy[:, 2:] > _ONSET * before[:, :-2]) & (live[:, :-2] >= 2)
    seen = rises.any(axis=1)
    if seen.sum() < max(FEWEST_CLASSES, len(offset) / 2):
        return None
    onset = loudness.time[rises.argmax(axis=1) + 2]
    near, far = np.triu_indices(seen.sum(), 1)
    x, t = offset[seen], onset[seen]
    slope = np.median((t[far] - t[near]) / (x[far] - x[near]))  # Theil and Sen's robust line
    start, travel = np.median(t - slope * x), slope * offset[-1]
    line = start + slope * offset
    agree = seen & (np.abs(onset - line) < period + 0.1 * line)
    if travel < _SHORTEST_TRAVEL * period or agree.sum() < len(offset) / 2:
        return None
    if start > _LATEST_START * travel + period:
        return None
    return np.interp(offset, offset[agree], (onset - line)[agree]) + line, float(1 / slope)


def _excess(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's energy over the background, and the background's logarithm at each time.

    The background is a function of time times one of offset, since traces may have been balanced.
    """
    level = np.log(energy + _DYNAMIC_RANGE * np.nan_to_num(energy).max() + 1e-37)
    first = quantile(level, _QUIET_QUANTILE, 1)[:, None]
    level -= quantile(level - first, _QUIET_QUANTILE, 2)[:, :, None]
    background = quantile(level, _QUIET_QUANTILE, 1)
    return np.exp(level - background[:, None]), background


def _early_overestimate(background: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """Near time zero noise fills every offset and passes for background; by this factor."""
    first = np.argmax(clean.sum(axis=1) >= 2, axis=1)[:, None]
    drop = np.nan_to_num(background - np.take_along_axis(background, first, 1))
    return np.exp(np.maximum(drop, 0) * (np.arange(background.shape[1]) < first))


def _loud_lines(loudness: Loudness, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the cells near lines that are loud, and the speeds of those lines."""
    offset, time, period = loudness.offset, loudness.time, loudness.period
    end, noisy = time[-1], np.zeros(excess.shape, bool)
    least, most = _SHORTEST_TRAVEL * period / offset[-1], end / offset[FEWEST_CLASSES - 1]
    if most <= least:
        return noisy, np.zeros(0)
    slope = np.exp(np.arange(np.log(least), np.log(most), np.log(_SLOPE_STEP))).repeat(6)
    start = _LATEST_START * np.minimum(slope * offset[-1], end) * (np.arange(len(slope)) % 6) / 5
    cell = np.rint((start[:, None] + slope[:, None] * offset - time[0]) / (time[1] - time[0]))
    inside = (cell >= 0) & (cell < len(time))
    cell, classes = np.where(inside, cell, 0).astype(int), np.arange(len(offset))
    along = np.where(inside, excess[:, classes, cell], np.nan)  # (band, line, class)
    # A muted cell counts as quiet, so that a short loud stretch of a reflection is not taken for a
    # line of noise.
    needed = np.maximum(inside.sum(axis=1) / 2, FEWEST_CLASSES)
    band, line = np.nonzero(np.sum(along > _LOUD, axis=2) >= needed)
    which, crossed = np.nonzero(inside[line])
    noisy[band[which], crossed, cell[line[which], crossed]] = True
    return running_max(noisy, 4), 1 / slope[line]  # widened by two periods each way


def _tabulate(
    loudness: Loudness, weight: np.ndarray, time: np.ndarray, found: dict[str, Any]
) -> LinearNoise:
    """Interpolate the cells' weights to every sample, and to finer steps of offset."""
    logarithm = np.log(np.maximum(weight, 1e-4))
    # Taper the weights' edges in time: a sharp edge shared by neighbouring traces would look like
    # an event.
    logarithm = np.minimum(logarithm, running_mean(logarithm, 1))
    classes = np.arange(len(loudness.offset))
    place = np.linspace(0, classes[-1], _ROWS_A_CLASS * classes[-1] + 1)
    rows = np.interp(place, classes, loudness.offset)
    logarithm = resample(logarithm, place, 1)
    logarithm = resample(logarithm, np.interp(time, loudness.time, range(len(loudness.time))), 2)
    table = np.exp(logarithm, dtype=np.float32)
    fade = np.sqrt(table.max(axis=0))
    used = (table < 1).any(axis=(1, 2))
    edges = (rows[1:] + rows[:-1]) / 2
    found["share"] = float(np.mean(weight < 0.5))
    return LinearNoise(
        loudness.size, loudness.bands[used], edges, 1 - table[used] / fade, fade, found
    )
