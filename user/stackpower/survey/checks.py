"""Tests of the traces against their geometry, on a small sample and whatever their statics.

Take two shots and two receivers. The lag between the receivers in one shot, less that in the
other, holds no shot or receiver delay. What remains is moveout, or the mark of a wrong geometry.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stackpower.survey import groups
from stackpower.survey.geometry import Geometry
from stackpower.threads import slices, thread_map

Design = Callable[[np.ndarray], np.ndarray]
# Shots sampled, and receiver pairs for each: enough to show clear moveout, and quick to test.
_SHOTS, _PAIRS_A_SHOT = 24, 10
_FEWEST = 16  # fewest quartets (two shots into two receivers) that give a reliable standard error
# Least moveout reported, in seconds at the largest offset; less may be just a velocity error.
_PLAIN_MOVEOUT = 0.03
_SURE = 5  # standard errors a fit must reach; chance stays below this over all trial moveouts
_LONGEST = 512  # samples of each trace that are correlated, which bounds the cost
_TRIAL_MOVEOUTS = np.geomspace(0.005, 3, 60)  # seconds at the largest offset, about 10% apart
# Leftover moveout is too large for a velocity error if it implies a velocity under _FASTEST_WHOLE
# (m/s), or exceeds _LARGEST_RESIDUAL of the reflection time. A 10% velocity error leaves a fifth of
# the moveout, which implies over twice the true velocity and, within the stretch mute, is under a
# tenth of the time. With offsets in feet, the velocity test just passes less often.
_FASTEST_WHOLE, _LARGEST_RESIDUAL = 3000.0, 0.1
_OVERSAMPLING = 4  # correlations are oversampled, as nearby receivers lag by only a sample or two
# A rival geometry wins only if it fits better by this many standard errors, and twice as well.
_BETTER = 4
_QUARTETS_A_TASK = 64  # quartets that one thread correlates at a time


@dataclass(frozen=True)
class Leftover:
    """Moveout that the design window still holds."""

    size: float  # seconds at the largest offset; positive where far traces are late
    offset: float  # the largest offset
    time: float  # seconds, at the middle of the window in which the moveout was measured
    wanes: bool  # whether the moveout shrinks with time, as for reflections but not linear noise

    @property
    def is_whole(self) -> bool:
        """Whether it is a reflection's whole moveout, too large for a velocity's error."""
        size = abs(self.size)
        velocity = self.offset / np.sqrt(size * (2 * self.time + size))
        return self.wanes and (velocity < _FASTEST_WHOLE or size > _LARGEST_RESIDUAL * self.time)


def leftover_moveout(geometry: Geometry, design: Design, time: np.ndarray) -> Leftover | None:
    """The moveout in a design window sampled at `time`, where it is plain and beyond doubt."""

    def fit(effort: int, part: slice) -> tuple[float, float]:
        return _fit_moveout(geometry, lambda traces: design(traces)[:, part], dt, effort)

    dt, middle = float(time[1] - time[0]), _middle(len(time))
    size, certainty = fit(1, middle)
    if abs(size) > _PLAIN_MOVEOUT / 2 and 1 < certainty < _SURE:
        size, certainty = fit(3, middle)  # in doubt: take a larger sample
    if abs(size) <= _PLAIN_MOVEOUT or certainty <= _SURE:
        return None
    half = len(time) // 2
    parts = slice(max(half // 3, half - _LONGEST), half), slice(half, half + _LONGEST)
    (early, sure_early), (late, sure_late) = (fit(2, part) for part in parts)
    early_time, late_time = (max(time[part].mean(), dt) for part in parts)
    # If mutes leave too little early data for a sure fit, use the moveout of the middle window.
    early = early if sure_early > _SURE / 2 else size
    # A reflection's moveout falls at least as fast as 1 / time. The exponent allows for error.
    wanes = sure_late > _SURE / 2 and early / late > (late_time / early_time) ** 0.75
    far = float(geometry.offset[geometry.usable].max())
    return Leftover(size, far, max(float(time[middle].mean()), dt), wanes and late * size > 0)


def _middle(count: int) -> slice:
    """The samples to correlate. Moveout changes too fast in the shallow part to give one lag."""
    first = max(count // 4, (count - _LONGEST) // 2)
    return slice(first, first + _LONGEST)


def _fit_moveout(geometry: Geometry, design: Design, dt: float, effort: int) -> tuple[float, float]:
    """The parabolic moveout that fits best, and its significance in standard errors."""
    offset_term, curves = _double_correlations(geometry, design, effort)
    if len(curves) < _FEWEST or not offset_term.any():
        return 0.0, 0.0
    trials = np.concatenate([-_TRIAL_MOVEOUTS[::-1], _TRIAL_MOVEOUTS])
    rate = offset_term / float(geometry.offset[geometry.usable].max()) ** 2 * _OVERSAMPLING / dt
    lags = np.arange(curves.shape[1]) - curves.shape[1] // 2
    fit = np.array([np.interp(trials * r, lags, c) for r, c in zip(rate, curves, strict=True)])
    best = int(fit.mean(axis=0).argmax())
    # Measure the fit against that of the opposite moveout, which noise and flat data fit as well.
    return float(trials[best]), _certainty(fit[:, best] - fit[:, ~best])


def best_rival(rivals: Iterable[tuple[str, Geometry]], chosen: Geometry, design: Design) -> str:
    """The name of the geometry under which station delays explain the traces far better, if any."""

    def middle(traces: np.ndarray) -> np.ndarray:
        samples = design(traces)
        return samples[:, _middle(samples.shape[1])]

    def fit(geometry: Geometry) -> np.ndarray:
        curves = _double_correlations(geometry, middle)[1]
        return curves[:, curves.shape[1] // 2]

    ours, fits = fit(chosen), {name: fit(geometry) for name, geometry in rivals}
    better = [name for name, theirs in fits.items() if _is_far_better(theirs, ours)]
    return max(better, key=lambda name: fits[name].mean(), default="")


def _is_far_better(theirs: np.ndarray, ours: np.ndarray) -> bool:
    if min(len(theirs), len(ours)) < _FEWEST:
        return len(theirs) >= _FEWEST and _certainty(theirs) > _SURE
    error = np.hypot(*(fit.std() / np.sqrt(len(fit)) for fit in (theirs, ours)))
    return bool(theirs.mean() > max(2 * ours.mean(), ours.mean() + _BETTER * error))


def _certainty(values: np.ndarray) -> float:
    """The mean, in standard errors."""
    return float(values.mean() * np.sqrt(len(values)) / max(values.std(), 1e-9))


def _double_correlations(
    geometry: Geometry, design: Design, effort: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """For each quartet of traces, its `_offset_term` and a curve that peaks at its double lag.

    The curve is the correlation of the two shots' correlations, with zero lag in its middle.
    """
    quartets = _choose_quartets(geometry, effort * _SHOTS, effort * _PAIRS_A_SHOT)
    parts = thread_map(
        partial(_correlate, design), np.array_split(quartets, len(quartets) // _QUARTETS_A_TASK + 1)
    )
    live, curves = map(np.concatenate, zip(*parts, strict=True))
    return _offset_term(geometry, quartets[live]), curves


def _correlate(design: Design, quartets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which quartets have four live traces, and the curves of those."""
    samples = design(quartets.ravel())
    samples = samples.reshape(len(quartets), 4, samples.shape[1])
    peak = np.abs(samples).max(axis=2, keepdims=True)
    live = peak.all(axis=(1, 2))
    size = 2 ** int(np.ceil(np.log2(1.25 * samples.shape[2])))
    spectra = np.fft.rfft(samples[live] / peak[live], size)
    pairs = spectra[:, 1::2] * spectra[:, ::2].conj()
    pairs /= np.linalg.norm(pairs, axis=2, keepdims=True) + 1e-30
    curves = np.fft.irfft(pairs[:, 1] * pairs[:, 0].conj(), _OVERSAMPLING * size)
    return live, np.fft.fftshift(curves, axes=1) * (_OVERSAMPLING * size / 2)


def _offset_term(geometry: Geometry, quartets: np.ndarray) -> np.ndarray:
    """The double difference of squared offsets, to which the double lag of moveout is due."""
    return geometry.offset[quartets].astype(float) ** 2 @ [1, -1, -1, 1]


def _choose_quartets(geometry: Geometry, shot_count: int, pair_count: int) -> np.ndarray:
    """Rows of four traces: one shot into two near receivers, then another shot into the same."""
    shots, receivers = geometry.shots.position, geometry.receivers.position
    firsts = np.unique(np.linspace(0, len(shots) - 1, shot_count).astype(int))
    pairs = []
    for first, shared in zip(firsts, _shared_receivers(geometry, firsts), strict=True):
        # The second shot is the farthest that shares half of the first one's receivers.
        far = np.abs(shots - shots[first]).round(3) * (shared >= max(0.5 * int(shared[first]), 3.0))
        if far.any():
            pairs.append((first, far.argmax()))
    traces = geometry.traces_of(np.array(pairs, int))
    shot, receiver = geometry.shot[traces], geometry.receiver[traces]
    quartets = [np.zeros((0, 4), int)]
    for pair in pairs:
        # For each of the two shots, its trace at each receiver, or -1.
        trace_at = np.full((2, len(receivers)), -1)
        for row, number in zip(trace_at, pair, strict=True):
            row[receiver[shot == number]] = traces[shot == number]
        common = np.flatnonzero((trace_at >= 0).all(axis=0))
        found = trace_at[:, [common[:-2], common[2:]]].reshape(4, -1).T
        apart = np.abs(receivers[common[2:]] - receivers[common[:-2]])
        # Keep close pairs, whose traces are alike, and of those the most sensitive to moveout.
        found = found[apart <= 1.5 * np.median(apart)]
        offset_term = np.abs(_offset_term(geometry, found))
        found = found[offset_term >= 0.5 * offset_term.max()]
        places = np.linspace(0, len(found) - 1, pair_count + 2)[1:-1]
        quartets.append(found[np.unique(places.astype(int))])
    return np.concatenate(quartets)


def _shared_receivers(geometry: Geometry, shots: np.ndarray) -> np.ndarray:
    """For each of some `shots`, in rising order: every shot's traces at that one's receivers."""
    traces = geometry.traces_of(shots)
    hears = np.zeros((len(geometry.receivers), len(shots)), bool)
    hears[geometry.receiver[traces], shots.searchsorted(geometry.shot[traces])] = True
    hears_any = hears.sum(axis=1) > 0
    shared = np.zeros((len(shots), len(geometry.shots)), np.int64)
    for block in slices(len(geometry.shot), groups.BLOCK):
        near = geometry.usable[block] & hears_any[geometry.receiver[block]]
        heard = np.flatnonzero(hears.take(geometry.receiver[block][near], axis=0))
        trace, row = np.divmod(heard, len(shots))
        np.add.at(shared.reshape(-1), row * shared.shape[1] + geometry.shot[block][near][trace], 1)
    return shared
