"""Band-pass and gain, on plain arrays whose last axis is time."""

from __future__ import annotations

import numpy as np

from stackpower.errors import InputError
from stackpower.survey.options import ConditionOptions


def condition(samples: np.ndarray, dt: float, options: ConditionOptions) -> np.ndarray:
    """Band-pass, then gain, as far as `options` ask. Mutes stay muted."""
    if not (options.flo or options.fhi or options.agc):
        return samples
    live = samples != 0
    result = band_pass(samples, dt, options.flo, options.fhi)
    # Otherwise the gain would raise what the filter leaks into a mute to full strength.
    result = result * np.logical_or.accumulate(live, axis=-1)
    result *= np.logical_or.accumulate(live[..., ::-1], axis=-1)[..., ::-1]
    return automatic_gain(result, dt, options.agc) if options.agc else result


def check_conditioning(options: ConditionOptions, time: np.ndarray, name: str) -> None:
    """Refuse a band or a gain window that these traces cannot have."""
    dt, length = time[1] - time[0], time[-1] - time[0]
    if options.flo and options.flo >= 0.5 / dt:
        raise InputError(
            f"{name} holds nothing above {0.5 / dt:g} Hz; lower flo={options.flo:g} or check dt"
        )
    if options.fhi and options.fhi * length < 1:
        raise InputError(f"{name} is too short to hold fhi={options.fhi:g}; give it in hertz")
    if options.agc and not 2 * dt <= options.agc <= max(4 * length, 2):
        raise InputError(
            f"agc={options.agc:g} does not fit the {length:g} s of {name}; give it in seconds"
        )


def band_pass(samples: np.ndarray, dt: float, flo: float | None, fhi: float | None) -> np.ndarray:
    """Zero-phase Butterworth filter: half amplitude at each corner, 48 dB an octave beyond."""
    if not (flo or fhi):
        return samples
    from scipy import fft

    count = samples.shape[-1]
    ring = int(4 / (min(corner for corner in (flo, fhi) if corner) * dt))
    size = fft.next_fast_len(count + min(ring, count), real=True)
    frequency = fft.rfftfreq(size, dt)
    response = np.ones(len(frequency))
    if flo:
        response -= 1 / (1 + (frequency / flo) ** 8)
    if fhi:
        response /= 1 + (frequency / fhi) ** 8
    spectrum = fft.rfft(samples, size)
    spectrum *= response.astype(np.float32)
    return fft.irfft(spectrum, size)[..., :count]


def automatic_gain(samples: np.ndarray, dt: float, length: float) -> np.ndarray:
    """Divide by the root mean square in a sliding window of `length` seconds."""
    count, half = samples.shape[-1], max(round(length / dt / 2), 1)
    energy = np.zeros((*samples.shape[:-1], count + 1))
    np.cumsum(np.square(samples, dtype=float), axis=-1, out=energy[..., 1:])
    index = np.arange(count)
    first, last = np.maximum(index - half, 0), np.minimum(index + half + 1, count)
    # The floor keeps rounding error in silent stretches from being raised to signal.
    floor = 1e-12 * energy[..., -1:] + np.finfo(float).tiny
    power = np.maximum(energy[..., last] - energy[..., first], floor) / (last - first)
    return (samples / np.sqrt(power)).astype(np.float32)
