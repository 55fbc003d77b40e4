"""How loud a sample of traces is at each offset, frequency and time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.filters.fourier import fast_length, real_rows, real_spectra

_BANDS = 5  # frequency bands; about an octave each on land, to part ground roll from reflections
# The lowest and highest bands are centred where the cumulative power reaches these shares.
_BAND_SHARES = (0.03, 0.85)
# The quantile of energy taken over the traces of an offset class. It is high, so that an event
# counts even if statics leave it in the cell on only some traces, but below 1, so that a few wild
# traces do not count.
_LOUD_QUANTILE = 0.75


@dataclass(frozen=True)
class Loudness:
    """Energy in cells of one offset class and about half a period. Muted cells hold NaN."""

    offset: np.ndarray  # the mean offset of each class, in rising order
    time: np.ndarray  # the time at each cell's middle, in seconds
    period: float  # the dominant period, in seconds
    size: int  # length of the padded FFT
    bands: np.ndarray  # (band, frequency): zero-phase filters that sum to 1
    energy: np.ndarray  # (band, class, time): energy averaged over about two periods
    broadband: np.ndarray  # (class, time): energy of all frequencies, in one cell

    @classmethod
    def of(
        cls, samples: np.ndarray, offset: np.ndarray, classes: np.ndarray, time: np.ndarray
    ) -> Loudness:
        """`classes` numbers each trace's offset class from 0. No trace may be all zeros."""
        count, dt = len(time), float(time[1] - time[0])
        samples = samples / np.abs(samples).max()
        size = fast_length(count + count // 4)
        frequency = np.fft.rfftfreq(size, dt)[1:]
        # After a gain the spectrum shows the whole record, and not just its loudest event.
        gained = _roughly_gained(samples[::4])
        power = np.mean(np.abs(real_spectra(gained, size)[:, 1:]) ** 2, axis=0) + 1e-30
        period = float(power.sum() / (power @ frequency))
        low, high = np.interp(_BAND_SHARES, power.cumsum() / power.sum(), frequency)
        centres = np.geomspace(low, max(high, 2 * low), _BANDS)
        octaves = np.log(np.r_[frequency[0], frequency])
        bands = np.array([np.interp(octaves, np.log(centres), one) for one in np.eye(_BANDS)], "f4")

        step = min(max(round(period / dt / 2), 1), count)

        def cells(values: np.ndarray) -> np.ndarray:
            whole = values[..., : count // step * step]
            return whole.reshape(*values.shape[:-1], -1, step) @ np.full(step, 1 / step, "f4")

        muted = cells((samples != 0).astype("f4")) < 0.5
        spectra = real_spectra(samples, size)
        each = [running_mean(cells(real_rows(spectra * band, size) ** 2), 2) for band in bands]
        energy = np.where(muted, np.nan, np.array([*each, cells(samples**2)]))
        members = [classes == number for number in range(classes.max() + 1)]
        loud = np.stack([quantile(energy[:, own], _LOUD_QUANTILE, 1) for own in members], 1)
        loud[:, np.array([muted[own].mean(axis=0) > 0.5 for own in members])] = np.nan
        middle = np.array([offset[own].mean(dtype=float) for own in members])
        return cls(middle, cells(time), period, size, bands, loud[:-1], loud[-1])


def _roughly_gained(samples: np.ndarray) -> np.ndarray:
    """Traces over their rms in about an eighth of the record."""
    count = samples.shape[1]
    starts = np.unique(np.linspace(0, count, 24, endpoint=False).astype(int))
    rms = np.sqrt(running_mean(np.add.reduceat(np.square(samples, dtype=float), starts, 1), 1))
    place = np.interp(np.arange(count), starts + count / 48, np.arange(len(starts)))
    return samples / (resample(rms, place, 1) + 1e-6 * rms.max(axis=1, keepdims=True) + 1e-300)


def resample(values: np.ndarray, place: np.ndarray, axis: int) -> np.ndarray:
    """Linear interpolation to fractional indices."""
    values = np.moveaxis(values, axis, -1)
    left = np.minimum(place.astype(int), values.shape[-1] - 2)
    between = values[..., left] + np.diff(values)[..., left] * (place - left)
    return np.moveaxis(between, -1, axis)


def quantile(values: np.ndarray, share: float, axis: int) -> np.ndarray:
    """The value at that share of the sorted ones that are not NaN. NumPy's own is far slower."""
    rank = np.rint(share * (np.sum(~np.isnan(values), axis, keepdims=True) - 1)).astype(int)
    return np.take_along_axis(np.sort(values, axis), rank, axis).squeeze(axis)


def running_mean(values: np.ndarray, half_width: int) -> np.ndarray:
    """The mean over a window along the last axis."""
    return np.mean(_shifted_copies(values, half_width), axis=0)


def gaussian_mean(values: np.ndarray, width: float, axis: int = -1) -> np.ndarray:
    """A Gaussian running mean along a short axis, which near its ends uses what lies inside."""
    place = np.arange(values.shape[axis])
    apart = (place[:, None] - place) / width
    weight = np.exp(-(apart**2) / 2) * (np.abs(apart) <= 3)
    weight = (weight / weight.sum(axis=0)).astype(np.result_type(values, np.float32))
    return np.moveaxis(np.moveaxis(values, axis, -1) @ weight, -1, axis)


def running_max(values: np.ndarray, half_width: int) -> np.ndarray:
    """The greatest value in a window along the last axis."""
    return np.max(_shifted_copies(values, half_width), axis=0)


def _shifted_copies(values: np.ndarray, half_width: int) -> list[np.ndarray]:
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half_width, half_width)], "edge")
    return [padded[..., k : k + values.shape[-1]] for k in range(2 * half_width + 1)]
