"""Hills, a weathering layer, and the waves that run along them: first breaks and ground roll."""

from __future__ import annotations

import numpy as np

from stackpower.synthetic.acquisition import Acquisition
from stackpower.synthetic.earth import dominant_period, random_map
from stackpower.synthetic.options import SurveyOptions

DATUM = 200.0  # metres above sea level: the receivers' mean elevation, and the true statics' datum
_THICKNESS_SCATTER = 0.3  # rms of the logarithm of the layer's thickness
_LAYER_SCALES = (4, 160)  # shortest and longest wavelength of the thickness, in stations
_HILL_SCALES = (20, 240)  # shortest and longest wavelength of the elevation, in stations
_BREAK_LEVEL = 25.0  # default peak of the first breaks, as a multiple of the reflections' rms
# The offset, in stations, at which first breaks and ground roll have their stated amplitude.
_REFERENCE_STATIONS = 10
# Each ground-roll mode: its speed as a multiple of vroll=, and its frequency as a multiple of the
# reflections' dominant one. Slower modes have higher frequencies, as in real ground, and reach well
# into the reflections' band.
_MODES = ((1.5, 0.3), (1.0, 0.45), (0.7, 0.6))


class NearSurface:
    """One slow layer on bedrock, shared by shots and receivers. Arrays list the shots first."""

    def __init__(
        self, acquisition: Acquisition, options: SurveyOptions, rng: np.random.Generator
    ) -> None:
        self.options = options
        self.frequency = 1 / dominant_period(options.band)
        x, y = np.concatenate([acquisition.shots, acquisition.receivers]).T / options.spacing
        first_receiver = len(acquisition.shots)
        thickness = options.thickness * np.exp(
            _THICKNESS_SCATTER * random_map(x, y, _LAYER_SCALES, rng)
        )
        height = options.relief * random_map(x, y, _HILL_SCALES, rng)
        height = np.round(height - height[first_receiver:].mean(), 2)  # whole cm, as in the headers
        slow, fast = 1 / options.vweathering, 1 / options.top_velocity
        self.elevation = DATUM + height
        # The vertical time from the datum up, with the layer in place of bedrock.
        self.delay = thickness * (slow - fast) + height * fast
        self._delay_time = thickness * np.sqrt(max(slow**2 - fast**2, 0))
        self._shot, self._receiver = acquisition.shot, acquisition.receiver + first_receiver
        self._distance = np.abs(acquisition.offset).astype(np.float32)
        self.break_level = options.firstbreaks
        if self.break_level is None:
            self.break_level = _BREAK_LEVEL if options.thickness and options.v0 else 0.0

    def first_break(self, traces: np.ndarray | slice) -> np.ndarray:
        """The onset of the earlier of the direct wave and the head wave."""
        distance, options = self._distance[traces], self.options
        delay_time = self._delay_time[self._shot[traces]] + self._delay_time[self._receiver[traces]]
        head_wave = distance / options.top_velocity + delay_time
        return np.minimum(head_wave, distance / options.vweathering)

    def add_waves(self, samples: np.ndarray, traces: np.ndarray, delay: np.ndarray) -> None:
        """Add first breaks and ground roll to reflections that are late by `delay`."""
        options = self.options
        if not (self.break_level or options.groundroll):
            return
        distance = self._distance[traces, None]
        time = np.arange(options.nt, dtype=np.float32) * np.float32(options.dt)
        if options.v0 is None:  # NMO has moved the noise too
            time = np.hypot(time, distance / options.velocity(time))
        reference = _REFERENCE_STATIONS * options.spacing
        spreading = np.sqrt(reference / np.maximum(distance, options.spacing))
        onset = self.first_break(traces)[:, None].astype(np.float32)
        cycles = np.maximum(time - onset, 0) * np.float32(self.frequency)
        rise = 1 - np.exp(-4 * cycles)
        if options.groundroll:
            late = (delay - self.delay.mean() * 2)[:, None].astype(np.float32)
            samples += options.groundroll * spreading * self._ground_roll(time - late, distance)
        if self.break_level:
            samples *= rise  # nothing arrives before the first break
            # A damped sine whose first peak is about 1.
            samples += 2 * self.break_level * spreading * rise * _damped_sine(cycles)

    def _ground_roll(self, time: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """Wave trains of a few cycles, each of which lengthens as it travels."""
        total = np.zeros(np.broadcast_shapes(time.shape, distance.shape), np.float32)
        for speed, frequency in _MODES:
            travel = distance / (speed * self.options.vroll)
            period = 1 / (frequency * self.frequency)
            width = 0.7 * period + 0.08 * travel
            since = time - travel - period
            total += np.exp(-((since / width) ** 2)) * np.sin(2 * np.pi * since / period)
        return total


def _damped_sine(cycles: np.ndarray) -> np.ndarray:
    return np.sin(2 * np.pi * cycles) * np.exp(-cycles)
