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
_SHOTS, _PAIRS_A_SHOT = 24, 10
_FEWEST = 16
_PLAIN_MOVEOUT = 0.03  # seconds at the largest offset; less may be a velocity's error
_SURE = 5  # standard errors
_LONGEST = 512  # samples that are correlated


def leftover_moveout(geometry: Geometry, design: Design, dt: float) -> float:
    """Moveout in seconds at the largest offset where it is beyond doubt; otherwise 0."""
    moveout, certainty = _fit_moveout(geometry, design, dt, 1)
    if abs(moveout) > _PLAIN_MOVEOUT / 2 and 1 < certainty < _SURE:
        moveout, certainty = _fit_moveout(geometry, design, dt, 3)  # only suspects pay for more
    return moveout if abs(moveout) > _PLAIN_MOVEOUT and certainty > _SURE else 0.0


def _fit_moveout(geometry: Geometry, design: Design, dt: float, effort: int) -> tuple[float, float]:
    growth, curves = _double_correlations(geometry, design, effort)
    if len(curves) < _FEWEST or not growth.any():
        return 0.0, 0.0
    trials = np.geomspace(0.005, 3, 60)
    trials = np.concatenate([-trials[::-1], trials])
    rate = growth / float(geometry.offset[geometry.usable].max()) ** 2 / dt
    lags = np.arange(curves.shape[1]) - curves.shape[1] // 2
    fit = np.array([np.interp(trials * r, lags, c) for r, c in zip(rate, curves, strict=True)])
    best = int(fit.mean(axis=0).argmax())
    # Noise, and data with no moveout, fit the opposite moveout just as well.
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
    return bool(theirs.mean() > max(2 * ours.mean(), ours.mean() + 4 * error))


def _certainty(values: np.ndarray) -> float:
    """The mean, in standard errors."""
    return float(values.mean() * np.sqrt(len(values)) / max(values.std(), 1e-9))


def _double_correlations(
    geometry: Geometry, design: Design, effort: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """For fours of traces, the double difference of squared offsets, and a curve of that of times.

    The curve is the correlation of the two shots' correlations, with zero lag in its middle.
    """
    fours = _sample(geometry, effort * _SHOTS, effort * _PAIRS_A_SHOT)
    parts = thread_map(partial(_correlate, design), np.array_split(fours, len(fours) // 64 + 1))
    live, curves = map(np.concatenate, zip(*parts, strict=True))
    return _growth(geometry, fours[live]), curves


def _correlate(design: Design, fours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which fours have four live traces, and the curves of those."""
    samples = design(fours.ravel())
    count = samples.shape[1]
    # Moveout changes too fast in the shallow part to give one lag.
    first = max(count // 4, (count - _LONGEST) // 2)
    samples = samples.reshape(len(fours), 4, count)[..., first : first + _LONGEST]
    peak = np.abs(samples).max(axis=2, keepdims=True)
    live = peak.all(axis=(1, 2))
    size = 2 ** int(np.ceil(np.log2(1.25 * samples.shape[2])))
    spectra = np.fft.rfft(samples[live] / peak[live], size)
    pairs = spectra[:, 1::2] * spectra[:, ::2].conj()
    pairs /= np.linalg.norm(pairs, axis=2, keepdims=True) + 1e-30
    curves = np.fft.irfft(pairs[:, 1] * pairs[:, 0].conj(), size)
    return live, np.fft.fftshift(curves, axes=1) * (size / 2)


def _growth(geometry: Geometry, fours: np.ndarray) -> np.ndarray:
    return geometry.offset[fours].astype(float) ** 2 @ [1, -1, -1, 1]


def _sample(geometry: Geometry, shot_count: int, pair_count: int) -> np.ndarray:
    """Rows of four traces: one shot into two near receivers, then another shot into the same."""
    usable = np.flatnonzero(geometry.usable).astype(np.int32)
    shot, receiver = geometry.shot[usable], geometry.receiver[usable]
    shots, receivers = geometry.shots.position, geometry.receivers.position
    fours = [np.zeros((0, 4), int)]
    for first in np.unique(np.linspace(0, len(shots) - 1, shot_count).astype(int)):
        heard = np.full((2, len(receivers)), -1)
        own = np.flatnonzero(shot == first)
        heard[0, receiver[own]] = usable[own]
        shared = np.bincount(shot[(heard[0] >= 0).take(receiver)], minlength=len(shots))
        far = np.abs(shots - shots[first]).round(3) * (shared >= max(0.5 * int(shared[first]), 3.0))
        if not far.any():
            continue
        second = np.flatnonzero(shot == far.argmax())
        heard[1, receiver[second]] = usable[second]
        common = np.flatnonzero((heard >= 0).all(axis=0))
        found = np.c_[*(heard[k, ends] for k in (0, 1) for ends in (common[:-2], common[2:]))]
        apart = np.abs(receivers[common[2:]] - receivers[common[:-2]])
        # Far receivers lose likeness; among near ones, moveout shows best where growth is large.
        found = found[apart <= 1.5 * np.median(apart)]
        growth = np.abs(_growth(geometry, found))
        found = found[growth >= 0.5 * growth.max()]
        places = np.linspace(0, len(found) - 1, pair_count + 2)[1:-1]
        fours.append(found[np.unique(places.astype(int))])
    return np.concatenate(fours)
