"""Coherency along traveltime curves: equations 3 and 4 of Landa et al. (1988)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stackpower.compiled import kernel
from stackpower.filters.sinc import sinc_table
from stackpower.layers.rays import Spread
from stackpower.threads import slices, thread_map

# A Lanczos interpolator of 8 taps, tabulated at 1024 fractions of a sample.
_TAPS, _PHASES = 8, 1024
_SINC = sinc_table(_TAPS, _PHASES)
# Semblance ignores amplitude, so a wavelet's faint tail would count as much as its peak. This is
# added to the energy of each sample, on traces of unit rms, to prevent that.
ENERGY_FLOOR = 1e-2
_THREAD_TRACES = 4096  # fewer traces than this do not repay starting a thread
# A search over noise alone can reach about _CHANCE_FACTOR times the noise's mean semblance, or
# _CHANCE_DEVIATIONS standard deviations above that mean.
_CHANCE_FACTOR, _CHANCE_DEVIATIONS = 1.5, 6


@kernel
def _sum_windows(
    data: np.ndarray,
    rows: np.ndarray,
    gains: np.ndarray,
    first: np.ndarray,
    bounds: np.ndarray,
    sinc: np.ndarray,
    sums: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Sum, for each gather, the windows that start at the fractional samples `first`."""
    length, count = sums.shape[1], data.shape[1]
    window = np.empty(length, np.float32)
    for gather in range(len(sums)):
        for trace in range(bounds[gather], bounds[gather + 1]):
            if not -length < first[trace] < count:
                continue
            whole = math.floor(first[trace])
            phase = int((first[trace] - whole) * _PHASES + 0.5)
            for sample in range(length):
                window[sample] = 0
            for tap in range(_TAPS):
                start = whole + tap - (_TAPS // 2 - 1)
                low, high = max(0, -start), min(length, count - start)
                weight = sinc[phase, tap] * gains[trace]
                source, target = data[rows[trace], start + low :], window[low:]
                for sample in range(high - low):
                    target[sample] += weight * source[sample]
            for sample in range(length):
                sums[gather, sample] += window[sample]
                energies[gather, sample] += window[sample] * window[sample]


@dataclass(frozen=True, eq=False)
class Gathers:
    """Traces sorted by gather. Trace i is `data[rows[i]] * gains[i]`, so subsets share samples."""

    data: np.ndarray  # float32 (row, time)
    origin: float  # the time of the first sample
    dt: float
    rows: np.ndarray
    gather: np.ndarray  # the number of each trace's gather
    gains: np.ndarray
    spread: Spread

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, traces: np.ndarray) -> Gathers:
        names = ("rows", "gather", "gains", "spread")
        return replace(self, **{name: getattr(self, name)[traces] for name in names})

    @cached_property
    def bounds(self) -> np.ndarray:
        """Gather g holds the traces bounds[g]:bounds[g + 1]."""
        return np.append(np.unique(self.gather, return_index=True)[1], len(self))

    @cached_property
    def fold(self) -> np.ndarray:
        return np.diff(self.bounds)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The sum of per-trace values in each gather."""
        return np.add.reduceat(values, self.bounds[:-1], axis=0)

    def means(self, values: np.ndarray) -> np.ndarray:
        """For each trace, the mean of the values in its gather."""
        return np.repeat((self.totals(values).T / self.fold).T, self.fold, axis=0)

    def earlier(self, delay: float) -> Gathers:
        """The same samples, at times less by `delay`."""
        return replace(self, origin=self.origin - delay)

    def thinned(self, most: int) -> Gathers:
        """Whole gathers, evenly spaced, with about `most` traces in all."""
        return self[np.repeat(even_gathers(self.fold, most), self.fold)]

    def windows(self, times: np.ndarray, half: int) -> np.ndarray:
        """Each trace from `half` samples before its time to `half` after; zeros for NaN."""
        return self.stacks(times, half, np.arange(len(self) + 1))[0]

    def stacks(
        self, times: np.ndarray, half: int, bounds: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sum and the energy of each gather's windows, as (gather, lag)."""
        edges = self.bounds if bounds is None else bounds
        sums, energies = np.zeros((2, len(edges) - 1, 2 * half + 1))
        traces = self.data, self.rows, self.gains, (times - self.origin) / self.dt - half

        def run(part: slice) -> None:
            own = edges[part.start : part.stop + 1]
            _sum_windows(*traces, own, _SINC, sums[part], energies[part])

        thread_map(run, slices(len(sums), max(1, _THREAD_TRACES * len(sums) // len(self))))
        return sums, energies


def even_gathers(fold: np.ndarray, most: int) -> np.ndarray:
    """A mask of evenly spaced gathers that hold about `most` traces."""
    count = int(np.clip(len(fold) * most // fold.sum(), min(2, len(fold)), len(fold)))
    mask = np.zeros(len(fold), bool)
    mask[np.rint(np.linspace(0, len(fold) - 1, count)).astype(int)] = True
    return mask


def semblance(gathers: Gathers, times: np.ndarray, half: int) -> np.ndarray:
    """The terms of equation 3, from 0 to 1, as a mean over gathers for each lag."""
    agreement, lost = _agreement(gathers, times, half)
    return gathers.fold @ np.maximum(np.abs(agreement) - lost, 0) ** 2 / len(gathers)


def weighted(
    gathers: Gathers, times: np.ndarray, wavelet: np.ndarray, max_lag: int = 0
) -> np.ndarray:
    """Equation 4, from -1 to 1, with the times moved by each of -max_lag..max_lag samples.

    The arrival is at the middle sample of `wavelet`.
    """
    agreement, lost = _agreement(gathers, times, len(wavelet) // 2 + max_lag)
    total = np.zeros(2 * max_lag + 1)
    for sign in (1, -1):
        like = np.maximum(sign * agreement - lost, -1)
        terms = gathers.fold @ (like * np.abs(like)) / len(gathers)
        total += np.correlate(terms, np.maximum(sign * wavelet, 0) ** 2)
    return total / (wavelet @ wavelet)


def noise_level(
    gathers: Gathers, times: np.ndarray, half: int, period: float
) -> tuple[float, float]:
    """The semblance after random time shifts, and the most that noise could give."""
    rng = np.random.default_rng(0)
    trials = [
        semblance(gathers, times + rng.uniform(-3, 3, len(times)) * period, half).mean()
        for _ in range(16)
    ]
    level = float(np.mean(trials))
    return level, max(_CHANCE_FACTOR * level, level + _CHANCE_DEVIATIONS * float(np.std(trials)))


def _agreement(gathers: Gathers, times: np.ndarray, half: int) -> tuple[np.ndarray, np.ndarray]:
    """The signed root of semblance (gather, lag), and the share of each gather's rays that failed.

    Callers subtract that share: a failed ray counts as a trace of the opposite polarity, so that
    a model can never gain by losing the traces that disagree with it.
    """
    sums, energies = gathers.stacks(times, half)
    fold = gathers.fold[:, None]
    lost = gathers.totals(np.isnan(times).astype(float))[:, None] / fold
    return sums * np.sqrt((1 - lost) / (fold * (energies + ENERGY_FLOOR * fold))), lost
