"""Where each trace, taken alone, may have its first arrival."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from stackpower.arrays import Array
from stackpower.nearsurface.picking.waveforms import PER_PERIOD, Waveforms, cut, running_sums

_KEPT = 4  # candidate arrival times kept for each trace
# Lengths, in periods, of the windows after and before a sample whose energies are compared.
_AFTER, _BEFORE = 0.75, 3.0
_VISIBLE = 1e-3  # share of an arrival's energy below which a precursor is not seen on a plot
_FAINTEST = 1e-6  # energy under this share of the trace's loudest is also treated as invisible
_CHANCE_RATIO = 7.0  # the after/before energy ratio that noise reaches about once a trace
_SUREST = 0.9  # highest probability that a rise is real: even a clear one may be a noise burst


@dataclass(frozen=True)
class Candidates:
    """Rises in energy: a row a trace, the likeliest first."""

    time: Array
    chance: Array  # that this rise is the first arrival: it is real, and no earlier one is


def find_candidates(waves: Waveforms, period: float) -> Candidates:
    """Rank rises by being first and significant. Ground roll is louder, but is not first."""
    stride = max(int(period / waves.dt / 8), 1)
    step = waves.dt * stride
    rise = _energy_rise(waves.samples[:, ::stride] ** 2, period / step, waves.mute / step)
    peak = rise == ndimage.maximum_filter1d(rise, 2 * round(0.6 * period / step) + 1, axis=1)
    real = peak * _SUREST / (1 + (_CHANCE_RATIO / rise) ** 3)
    chance = real * np.cumprod(1 - real, axis=1) / (1 - real)
    chance[np.isinf(waves.mute)] = 0
    best = np.argsort(-chance, axis=1, kind="stable")[:, :_KEPT]
    return Candidates(best * step, np.take_along_axis(chance, best, 1))


def _energy_rise(energy: Array, period: float, mute: Array) -> Array:
    """Mean energy just after each sample over that before it. Lengths are in samples."""
    after, before, whole = (max(round(n * period), 2) for n in (_AFTER, _BEFORE, 1.5))
    index = np.arange(energy.shape[1], dtype=np.float32)
    # An arrival is followed by more energy, which a spike or a swell of the noise is not.
    coming = np.minimum(running_sums(energy, 0, after), running_sums(energy, 0, 4 * after) / 4)
    # Where little has been recorded yet, the trace's usual level stands in for the noise.
    recorded = index - np.minimum(mute, len(index)).astype(np.float32)[:, None]
    level = running_sums(energy, 0, whole) / whole
    usual = np.median(level[:, ::whole], axis=1, keepdims=True)
    stand_in = np.maximum(1 - np.maximum(recorded, 0) / period, 0) ** 2 * period
    past = running_sums(energy, -before, 0) + stand_in * usual
    past /= np.clip(recorded, 0, before) + stand_in
    floor = _VISIBLE * level + _FAINTEST * level.max(axis=1, keepdims=True) + 1e-20
    return (coming / after + floor) / (past + floor)


def first_arrival_period(recorded: Array, dt: float) -> float:
    """The dominant period of the first arrivals in a sample of live traces."""
    length = recorded.shape[1]
    shortest, longest = 3 * dt, max(length * dt / 6, 3 * dt)
    # Start from the whole traces, with loud and quiet parts counting alike.
    samples = Waveforms.filtered(recorded, dt, 4 * PER_PERIOD * dt / 3).samples
    gain = np.sqrt(np.abs(ndimage.uniform_filter1d(samples**2, max(length // 8, 1), axis=1)))
    power = (np.abs(np.fft.rfft(samples / (gain + 0.05 * gain.max() + 1e-20))) ** 2).sum(axis=0)
    middle = np.searchsorted(np.cumsum(power), power.sum() / 2)
    period = float(np.clip(length * dt / max(middle, 1), shortest, longest))
    for _ in range(5):
        waves = Waveforms.filtered(recorded, dt, period)
        found = find_candidates(waves, period)
        step = period / PER_PERIOD
        window = cut(
            waves.samples, found.time[:, 0] / waves.dt, 3 * PER_PERIOD // 2, step / waves.dt
        )
        slope = np.diff(window, axis=1).std(axis=1) / step
        plain = (found.chance[:, 0] >= np.median(found.chance[:, 0])) & (slope > 0)
        if not plain.any():
            break
        measured = 2 * np.pi * np.median(window[plain].std(axis=1) / slope[plain])
        period, before = float(np.clip(measured, shortest, longest)), period
        if abs(period / before - 1) < 0.05:
            break
    return period
