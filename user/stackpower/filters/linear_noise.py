"""Recognise first breaks, ground roll and air waves, and turn them down.

All of them are louder than the reflections, along lines that start near the shot at time zero.
That shows in their energy alone, so it does not matter whether they are aliased, whether the
offsets are regular, or what the statics are. NMO leaves such lines nearly straight.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stackpower.filters.loudness import Loudness, quantile, resample, running_max, running_mean

FEWEST_CLASSES = 6  # offsets along a line; fewer could be loud together by chance
_QUIET_QUANTILE = 0.25  # the background, even where noise covers most offsets or times
_DYNAMIC_RANGE = 1e-8  # of the median cell's energy over the loudest's; quieter is rounding error
_LOUD = 3.0  # times the background's energy, along at least half of a line
_TOLERATED = 1.5  # cells up to this many times the background keep their full weight
_SHORTEST_TRAVEL = 4  # periods that a line must take to cross the spread, to be no reflection
# A line's intercept, over the time that it spans. A reflection's hyperbola starts later.
_LATEST_START = 0.3
_SLOPE_STEP = 1.03  # ratio of one trial slope to the next
_ONSET = 6.0  # times the energy before it
_BREAK_PERIODS = (-1.0, 2.5)  # the first breaks' extent about their onset, with room for statics
_ROWS_A_CLASS = 4  # weights are tabulated this finely in offset


@dataclass(frozen=True)
class LinearNoise:
    """Weights in offset, frequency and time, each the background's energy over that found there.

    Such weights give a stack its best ratio of signal to noise. They change no arrival time.
    """

    size: int  # of the padded transform
    bands: np.ndarray  # (band, frequency)
    edges: np.ndarray  # offsets that part the rows of the weights
    cut: np.ndarray  # (band, row, time): what to take out of each band before the gain
    fade: np.ndarray  # (row, time): the factor after the gain, which would otherwise undo it
    found: dict[str, Any]  # for the report

    def level(self, samples: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """The traces with the noise brought down to the level of the reflections."""
        from scipy import fft

        row, count = self.edges.searchsorted(offset), samples.shape[1]
        spectra, result = fft.rfft(samples, self.size), samples.copy()
        for band, cut in zip(self.bands, self.cut, strict=True):
            result -= fft.irfft(spectra * band, self.size)[:, :count] * cut[row]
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
    # Two cells on, so that a gradual rise does not count toward the level before it.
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
    # A muted cell counts against a line, so that a reflection cannot pass by a short stretch.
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
    # Smoothed where it rises, a weight has no edge that neighbouring traces would share.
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
