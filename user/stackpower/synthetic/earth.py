"""The reflections and noise of a synthetic survey."""

from __future__ import annotations

import numpy as np
from scipy import fft

from stackpower.errors import InputError
from stackpower.synthetic.acquisition import Acquisition
from stackpower.synthetic.options import EarthOptions, SurveyOptions

_FINE = 32  # oversampling at which straight-line interpolation errs by under 0.1%
_SPAN = 4  # the reflectivity repeats after this many record lengths, or more
_LONGEST_SERIES = 2**16  # samples; bounds the reflectivity's memory at very fine sampling
_WAVES = 32  # plane waves in a random map
_VELOCITY_SCALES = (150, 450)  # shortest and longest wavelength of velocity errors, in stations
_VELOCITY_PERIOD = 3.0  # period, in seconds of record time, at which velocity errors oscillate
_STRETCH = 0.35  # NMO stretch above which corrected traces with velocity errors are muted
# Raw traces are muted where moveout squeezes the wavelet by over this factor.
_MOST_COMPRESSION = 2.0


def band_shape(band: tuple[float, ...], count: int, dt: float) -> np.ndarray:
    """The trapezoid at the frequencies of a real transform of `count` samples."""
    return np.interp(fft.rfftfreq(count, dt), band, [0, 1, 1, 0], left=0, right=0)


def dominant_period(band: tuple[float, ...]) -> float:
    """One over the power-weighted mean frequency of a trapezoidal band, in seconds."""
    dt = 0.5 / band[-1]
    return float(1 / np.average(fft.rfftfreq(4096, dt), weights=band_shape(band, 4096, dt) ** 2))


def random_map(
    x: np.ndarray, y: np.ndarray, scales: tuple[float, float], rng: np.random.Generator
) -> np.ndarray:
    """Values of unit rms, with equal power in each octave between two wavelengths."""
    total = np.zeros(np.shape(x))
    for length in np.geomspace(*scales, _WAVES):
        azimuth, phase = rng.uniform(0, 2 * np.pi, 2)
        total += np.sin(2 * np.pi * (x * np.cos(azimuth) + y * np.sin(azimuth)) / length + phase)
    return total * np.sqrt(2 / _WAVES)


class Earth:
    """Folded, faulted layers under an acquisition. Signal and noise have unit mean power."""

    def __init__(
        self, acquisition: Acquisition, options: SurveyOptions, rng: np.random.Generator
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

        self.deep_folds = options.conflict * np.sin(5 * np.pi * (x - 0.5 * y) / options.foldlength)
        self.azimuthal = None
        if options.azimuthal:
            ends = acquisition.receivers[acquisition.receiver] - acquisition.shots[acquisition.shot]
            self.azimuthal = (options.azimuthal / self.far**2 * ends**2 @ [1, -1]).astype("f4")
        # The velocity error is the real part of this map times a phase that turns with time.
        self.wander = np.zeros(x.shape, np.complex64)
        if options.velwander:
            stations = x / options.spacing, y / options.spacing
            for part in (1, 1j):
                self.wander += (
                    part * options.velwander * random_map(*stations, _VELOCITY_SCALES, rng)
                )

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
        count = fft.next_fast_len(
            max(_SPAN * options.nt, min(round(4 / options.dt), _LONGEST_SERIES)), real=True
        )
        reflectivity = rng.laplace(size=count)
        spectrum = fft.rfft(reflectivity) * band_shape(options.band, count, options.dt)
        series = fft.irfft(spectrum, count * _FINE)
        return series / (series[: options.nt * _FINE].std() or 1.0)

    def signal(self, traces: np.ndarray, delay: np.ndarray) -> np.ndarray:
        """The reflections on these traces, late by `delay` seconds."""
        options = self.options
        bins = self.row[traces], self.column[traces]
        growth = (self.offset[traces] / self.far) ** 2
        delay = delay + options.moveout * growth
        if self.azimuthal is not None:
            delay += self.azimuthal[traces]
        structure = self.structure[bins]
        samples = self._reflections(traces, delay, structure)
        if options.conflict:
            deep = self._reflections(traces, delay, structure + self.deep_folds[bins])
            # The unconformity lies at 40% of the record, and is blurred over 5% of it.
            samples += (deep - samples) * np.clip((self.time / self.time[-1] - 0.4) / 0.05, 0, 1)
        if options.multiples:
            # Reading the reflectivity two records further on gives events unlike the primaries.
            late, elsewhere = delay + options.multiplelag * growth, 2 * self.time[-1]
            samples += options.multiples * self._reflections(
                traces, late, 2 * structure - elsewhere
            )
        return samples

    def _reflections(
        self, traces: np.ndarray, delay: np.ndarray, structure: np.ndarray
    ) -> np.ndarray:
        """The reflectivity, lowered by `structure`, given its moveout and then delayed."""
        options = self.options
        mixture = self.mixture[self.row[traces], self.column[traces]][:, None]
        per_second = _FINE / options.dt
        if options.v0 is not None:
            vertical, mute = self._undo_moveout(traces, delay)
        elif options.velerror or options.velwander:
            vertical, mute = self._undo_residual_moveout(traces, delay)
        else:
            # A corrected trace is only shifted, so one fraction interpolates all its samples.
            first, fraction = np.divmod(-(delay + structure)[:, None] * per_second, 1)
            index = first.astype(np.intp) + _FINE * np.arange(options.nt)
            return (self._look_up(index, fraction) * mixture).real
        index, fraction = np.divmod((vertical - structure[:, None]) * per_second, 1)
        return (self._look_up(index.astype(np.intp), fraction) * mixture).real * mute

    def _true_velocity(self, traces: np.ndarray, time: np.ndarray) -> np.ndarray:
        options = self.options
        error = np.asarray(options.velerror)
        if options.velwander:
            wander = self.wander[self.row[traces], self.column[traces]][:, None]
            error = error + (wander * np.exp(2j * np.pi * time / _VELOCITY_PERIOD)).real
        return options.velocity(time) / np.maximum(1 + error, 0.1)

    def _undo_residual_moveout(
        self, traces: np.ndarray, delay: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The zero-offset time of each sample after NMO with wrong velocities, and its mute."""
        offset, time = self.offset[traces, None], np.maximum(self.time, self.options.dt)
        arrival = np.hypot(time, offset / self.options.velocity(time))
        square = arrival**2 - (offset / self._true_velocity(traces, time)) ** 2
        mute = np.clip((1 + _STRETCH - arrival / time) / 0.05, 0, 1).astype(np.float32)
        return np.sqrt(np.maximum(square, 0)) - delay[:, None], mute

    def _look_up(self, index: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        slope = self.slope.take(index, mode="wrap")
        return self.response.take(index, mode="wrap") + slope * fraction.astype(np.float32)

    def _undo_moveout(self, traces: np.ndarray, delay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The zero-offset time of each sample of raw traces, and their front mute."""
        options = self.options
        grid = np.arange(2 * options.nt) * options.dt
        offset = self.offset[traces]
        across = offset[:, None] / self._true_velocity(traces, grid)
        if options.vpvs == 1:
            arrival = np.hypot(grid, across)
        else:  # Slotboom's (1990) moveout of converted waves
            arrival = grid / 2 + np.hypot(grid / 2, across / np.sqrt(2))
        # Moveout squeezes the wavelet and raises its frequencies, so mute sooner if they would
        # alias.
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
