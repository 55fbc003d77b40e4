"""Tests of the traces against their geometry, on a small sample and whatever their statics.

Take two shots and two receivers. The lag between the receivers in one shot, less that in the
other, holds no shot or receiver delay. What remains is moveout, or the mark of a wrong geometry.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stackpower.survey.geometry import Geometry

Design = Callable[[np.ndarray], np.ndarray]
_SHOTS, _PAIRS_A_SHOT = 24, 4
_FEWEST = 16
_PLAIN_MOVEOUT = 0.04  # seconds at the largest offset; less may be a velocity's error


def leftover_moveout(geometry: Geometry, design: Design, dt: float) -> float:
    """Moveout in seconds at the largest offset where it is beyond doubt; otherwise 0."""
    growth, lags = _double_lags(geometry, design)
    if len(lags := lags[growth != 0]) < _FEWEST:
        return 0.0
    moveout = lags * dt * float(geometry.offset[geometry.usable].max()) ** 2 / growth[growth != 0]
    usual = float(np.median(moveout))
    # Noise gives either sign alike, so ask for three standard deviations more than half.
    agreeing = np.mean(moveout * np.sign(usual) > _PLAIN_MOVEOUT)
    return usual if agreeing > max(0.5 + 1.5 / np.sqrt(len(lags)), 0.7) else 0.0


def consistency(geometry: Geometry, design: Design) -> float:
    """The share of sampled lags that shot and receiver delays explain."""
    lags = _double_lags(geometry, design)[1]
    return float(np.mean(np.abs(lags) < 1)) if len(lags) >= _FEWEST else 0.0


def _double_lags(geometry: Geometry, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """For fours of traces, the double difference of squared offsets, and of times in samples."""
    fours = _sample(geometry)
    if len(fours) < _FEWEST:
        return np.zeros(0), np.zeros(0)
    samples = design(fours.ravel()).astype(float).reshape(len(fours), 4, -1)
    live = samples.any(axis=2).all(axis=1)
    fours, samples = fours[live], samples[live]
    size = 2 ** int(np.ceil(np.log2(1.5 * samples.shape[2])))
    spectra = np.fft.rfft(samples, size)
    curves = np.fft.irfft(spectra[:, 1::2] * spectra[:, ::2].conj(), size)
    peak = curves.argmax(axis=2)
    around = np.take_along_axis(curves, (peak[..., None] + [-1, 0, 1]) % size, axis=2)
    bend = np.minimum(around @ [1, -2, 1], -np.finfo(float).tiny)
    lags = (peak + size // 2) % size + around @ [0.5, 0, -0.5] / bend
    return _growth(geometry, fours), lags[:, 1] - lags[:, 0]


def _growth(geometry: Geometry, fours: np.ndarray) -> np.ndarray:
    return geometry.offset[fours].astype(float) ** 2 @ [1, -1, -1, 1]


def _sample(geometry: Geometry) -> np.ndarray:
    """Rows of four traces: one shot into two near receivers, then another shot into the same."""
    usable = np.flatnonzero(geometry.usable)
    shot, receiver = geometry.shot[usable], geometry.receiver[usable]
    shots, receivers = geometry.shots.position, geometry.receivers.position
    fours = [np.zeros((0, 4), int)]
    for first in np.unique(np.linspace(0, len(shots) - 1, _SHOTS).astype(int)):
        heard = np.full((2, len(receivers)), -1)
        heard[0, receiver[shot == first]] = usable[shot == first]
        shared = np.bincount(shot[heard[0, receiver] >= 0], minlength=len(shots))
        far = np.abs(shots - shots[first]).round(3) * (shared >= max(0.5 * shared[first], 3))
        if not far.any():
            continue
        second = shot == far.argmax()
        heard[1, receiver[second]] = usable[second]
        common = np.flatnonzero((heard >= 0).all(axis=0))
        found = np.c_[*(heard[k, ends] for k in (0, 1) for ends in (common[:-2], common[2:]))]
        apart = np.abs(receivers[common[2:]] - receivers[common[:-2]])
        # Far receivers lose likeness; among near ones, moveout shows best where growth is large.
        found = found[apart <= 1.5 * np.median(apart)]
        growth = np.abs(_growth(geometry, found))
        found = found[growth >= 0.5 * growth.max()]
        places = np.linspace(0, len(found) - 1, _PAIRS_A_SHOT + 2)[1:-1]
        fours.append(found[np.unique(places.astype(int))])
    return np.concatenate(fours)
