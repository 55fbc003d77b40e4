"""The reflections and noise of a synthetic survey."""

from __future__ import annotations

import numpy as np
from scipy import fft

from stackpower.errors import InputError
from stackpower.synthetic.acquisition import Acquisition
from stackpower.synthetic.options import EarthOptions

_FINE = 32  # oversampling at which straight-line interpolation errs by under 0.1%
_SPAN = 4  # the reflectivity repeats after this many record lengths, or more
_MOST_COMPRESSION = 2.0  # raw traces are muted where moveout squeezes the wavelet by more


def band_shape(band: tuple[float, ...], count: int, dt: float) -> np.ndarray:
    """The trapezoid at the frequencies of a real transform of `count` samples."""
    return np.interp(fft.rfftfreq(count, dt), band, [0, 1, 1, 0], left=0, right=0)


def dominant_period(band: tuple[float, ...]) -> float:
    """One over the power-weighted mean frequency of a trapezoidal band, in seconds."""
    dt = 0.5 / band[-1]
    return float(1 / np.average(fft.rfftfreq(4096, dt), weights=band_shape(band, 4096, dt) ** 2))


class Earth:
    """Folded, faulted layers under an acquisition. Signal and noise have unit mean power."""

    def __init__(
        self, acquisition: Acquisition, options: EarthOptions, rng: np.random.Generator
    ) -> None:
        self.options = options
        self.time = np.arange(options.nt) * options.dt
        self.row, self.column = acquisition.row, acquisition.column
        self.offset = acquisition.offset.astype(np.float32)
        self.far = float(np.abs(self.offset).max())
        x, y = np.meshgrid(
            acquisition.column_x - acquisition.column_x[0], acquisition.row_y - acquisition.row_y[0]
        )
        self.structure = _structure(x, y, options)
        # Two unrelated reflectivities, mixed in a proportion that wanders over the survey.
        wander = np.sin(2 * np.pi * (x + 0.6 * y) / (1.3 * options.foldlength) + rng.uniform(0, 7))
        self.mixture = np.exp(-0.25j * np.pi * options.variation * wander).astype(np.complex64)
        self.response = (self._response(rng) + 1j * self._response(rng)).astype(np.complex64)
        self.slope = np.roll(self.response, -1) - self.response

        self.noise_length = fft.next_fast_len(options.nt, real=True)
        shape = band_shape(options.band, self.noise_length, options.dt)
        if not shape.any():
            raise InputError("band= is too narrow for so short a record; widen it or raise nt=")
        self.noise_band = np.flatnonzero(shape)
        scale = self.noise_length / (2 * np.linalg.norm(shape))
        self.noise_shape = (scale * shape[self.noise_band]).astype(np.float32)

    def _response(self, rng: np.random.Generator) -> np.ndarray:
        """A finely sampled, band-limited series with a few strong reflectors among weak ones."""
        options = self.options
        count = fft.next_fast_len(max(_SPAN * options.nt, round(4 / options.dt)), real=True)
        reflectivity = rng.laplace(size=count)
        spectrum = fft.rfft(reflectivity) * band_shape(options.band, count, options.dt)
        series = fft.irfft(spectrum, count * _FINE)
        return series / (series[: options.nt * _FINE].std() or 1.0)

    def signal(self, traces: np.ndarray, delay: np.ndarray) -> np.ndarray:
        """The reflections on these traces, late by `delay` seconds."""
        options = self.options
        bins = self.row[traces], self.column[traces]
        offset = self.offset[traces]
        delay = delay + options.moveout * (offset / self.far) ** 2
        mixture = self.mixture[bins][:, None]
        per_second = _FINE / options.dt
        if options.v0 is None:
            # A corrected trace is only shifted, so one fraction interpolates all its samples.
            first, fraction = np.divmod(-(delay + self.structure[bins])[:, None] * per_second, 1)
            index = first.astype(np.intp) + _FINE * np.arange(options.nt)
            return (self._look_up(index, fraction) * mixture).real
        vertical, mute = self._vertical_time(options.v0, offset, delay)
        index, fraction = np.divmod((vertical - self.structure[bins][:, None]) * per_second, 1)
        return (self._look_up(index.astype(np.intp), fraction) * mixture).real * mute

    def _look_up(self, index: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        slope = self.slope.take(index, mode="wrap")
        return self.response.take(index, mode="wrap") + slope * fraction.astype(np.float32)

    def _vertical_time(
        self, v0: float, offset: np.ndarray, delay: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The zero-offset time of each sample of raw traces, and their front mute."""
        options = self.options
        grid = np.arange(2 * options.nt) * options.dt
        arrival = np.hypot(grid, offset[:, None] / (v0 + options.gradient * grid))
        # Squeezing raises the frequencies, so allow less of it where they would pass Nyquist.
        most = min(_MOST_COMPRESSION, max(1.25, 0.5 / options.dt / options.band[-1]))
        opening = np.clip((np.gradient(arrival, options.dt, axis=1) - 1 / most) / 0.1, 0, 1)
        vertical, mute = np.zeros((2, len(offset), options.nt))
        for trace, late in enumerate(arrival + delay[:, None]):
            start = late.argmin()  # at earlier zero-offset times the hyperbolas cross
            vertical[trace] = np.interp(self.time, late[start:], grid[start:])
            mute[trace] = np.interp(self.time, late[start:], opening[trace, start:], left=0)
        return vertical, mute.astype(np.float32)

    def noise(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Gaussian noise in the signal's band, for `count` traces."""
        draws = rng.standard_normal((count, 2 * len(self.noise_band)), np.float32)
        spectrum = np.zeros((count, self.noise_length // 2 + 1), np.complex64)
        spectrum[:, self.noise_band] = draws.view(np.complex64) * self.noise_shape
        return fft.irfft(spectrum, self.noise_length)[:, : self.options.nt]


def _structure(x: np.ndarray, y: np.ndarray, options: EarthOptions) -> np.ndarray:
    """The time by which the layers are depressed at each bin."""
    across = x + 0.4 * y  # in 3-D, the strike is oblique to both sets of lines
    across = across / (across.max() or 1.0)
    turn = 2 * np.pi / options.foldlength
    folds = options.folds * np.cos(turn * x) * np.cos(0.7 * turn * y)
    block = np.minimum(np.floor(across * (options.faults + 1)), options.faults)
    return options.dip * (across - 0.5) + folds + options.throw * (block % 2)
