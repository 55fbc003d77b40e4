"""Tests of the traces against their geometry, on a small sample and whatever their statics.

Take two shots and two receivers. The lag between the receivers in one shot, less that in the
other, holds no shot or receiver delay. What remains is moveout, or the mark of a wrong geometry.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from stackpower.survey.geometry import Geometry
from stackpower.threads import thread_map

Design = Callable[[np.ndarray], np.ndarray]
_SHOTS, _PAIRS_A_SHOT = 24, 10  # the sample: enough to show plain moveout, in a few milliseconds
_FEWEST = 16  # quartets of traces; the scatter of fewer gives no reliable standard error
_PLAIN_MOVEOUT = 0.03  # seconds at the largest offset; less may be a velocity's error
_SURE = 5  # standard errors, which chance does not reach even in many trial moveouts
_LONGEST = 512  # samples of each trace that are correlated, which bounds the cost
_TRIAL_MOVEOUTS = np.geomspace(0.005, 3, 60)  # seconds at the largest offset, about 10% apart
_BETTER = 4  # standard errors by which another geometry must fit better, and also twice as well
_QUARTETS_A_TASK = 64  # correlated by one thread at a time


def leftover_moveout(geometry: Geometry, design: Design, dt: float) -> float:
    """Moveout in seconds at the largest offset where it is beyond doubt; otherwise 0."""
    moveout, certainty = _fit_moveout(geometry, design, dt, 1)
    if abs(moveout) > _PLAIN_MOVEOUT / 2 and 1 < certainty < _SURE:
        moveout, certainty = _fit_moveout(geometry, design, dt, 3)  # in doubt: take a larger sample
    return moveout if abs(moveout) > _PLAIN_MOVEOUT and certainty > _SURE else 0.0


def _fit_moveout(geometry: Geometry, design: Design, dt: float, effort: int) -> tuple[float, float]:
    """The parabolic moveout that fits best, and its significance in standard errors."""
    offset_term, curves = _double_correlations(geometry, design, effort)
    if len(curves) < _FEWEST or not offset_term.any():
        return 0.0, 0.0
    trials = np.concatenate([-_TRIAL_MOVEOUTS[::-1], _TRIAL_MOVEOUTS])
    rate = offset_term / float(geometry.offset[geometry.usable].max()) ** 2 / dt
    lags = np.arange(curves.shape[1]) - curves.shape[1] // 2
    fit = np.array([np.interp(trials * r, lags, c) for r, c in zip(rate, curves, strict=True)])
    best = int(fit.mean(axis=0).argmax())
    # Measure the fit against that of the opposite moveout, which noise and flat data fit as well.
    return float(trials[best]), _certainty(fit[:, best] - fit[:, ~best])


def best_rival(rivals: Iterable[tuple[str, Geometry]], chosen: Geometry, design: Design) -> str:
    """The name of the geometry under which station delays explain the traces far better, if any."""

    def fit(geometry: Geometry) -> np.ndarray:
        curves = _double_correlations(geometry, design)[1]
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
    count = samples.shape[1]
    # Moveout changes too fast in the shallow part to give one lag.
    first = max(count // 4, (count - _LONGEST) // 2)
    samples = samples.reshape(len(quartets), 4, count)[..., first : first + _LONGEST]
    peak = np.abs(samples).max(axis=2, keepdims=True)
    live = peak.all(axis=(1, 2))
    size = 2 ** int(np.ceil(np.log2(1.25 * samples.shape[2])))
    spectra = np.fft.rfft(samples[live] / peak[live], size)
    pairs = spectra[:, 1::2] * spectra[:, ::2].conj()
    pairs /= np.linalg.norm(pairs, axis=2, keepdims=True) + 1e-30
    curves = np.fft.irfft(pairs[:, 1] * pairs[:, 0].conj(), size)
    return live, np.fft.fftshift(curves, axes=1) * (size / 2)


def _offset_term(geometry: Geometry, quartets: np.ndarray) -> np.ndarray:
    """The double difference of squared offsets, to which the double lag of moveout is due."""
    return geometry.offset[quartets].astype(float) ** 2 @ [1, -1, -1, 1]


def _choose_quartets(geometry: Geometry, shot_count: int, pair_count: int) -> np.ndarray:
    """Rows of four traces: one shot into two near receivers, then another shot into the same."""
    usable = np.flatnonzero(geometry.usable).astype(np.int32)
    shot, receiver = geometry.shot[usable], geometry.receiver[usable]
    shots, receivers = geometry.shots.position, geometry.receivers.position
    quartets = [np.zeros((0, 4), int)]
    for first in np.unique(np.linspace(0, len(shots) - 1, shot_count).astype(int)):
        # For each of the two shots, its trace at each receiver, or -1.
        trace_at = np.full((2, len(receivers)), -1)
        own = np.flatnonzero(shot == first)
        trace_at[0, receiver[own]] = usable[own]
        shared = np.bincount(shot[(trace_at[0] >= 0).take(receiver)], minlength=len(shots))
        # The second shot is the farthest that shares half of the first one's receivers.
        far = np.abs(shots - shots[first]).round(3) * (shared >= max(0.5 * int(shared[first]), 3.0))
        if not far.any():
            continue
        second = np.flatnonzero(shot == far.argmax())
        trace_at[1, receiver[second]] = usable[second]
        common = np.flatnonzero((trace_at >= 0).all(axis=0))
        found = np.c_[*(trace_at[k, ends] for k in (0, 1) for ends in (common[:-2], common[2:]))]
        apart = np.abs(receivers[common[2:]] - receivers[common[:-2]])
        # Keep close pairs, whose traces are alike, and of those the most sensitive to moveout.
        found = found[apart <= 1.5 * np.median(apart)]
        offset_term = np.abs(_offset_term(geometry, found))
        found = found[offset_term >= 0.5 * offset_term.max()]
        places = np.linspace(0, len(found) - 1, pair_count + 2)[1:-1]
        quartets.append(found[np.unique(places.astype(int))])
    return np.concatenate(quartets)
