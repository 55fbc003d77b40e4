"""Band-pass and gain, on plain arrays whose last axis is time."""

from __future__ import annotations

import numpy as np

from stackpower.compiled import kernel
from stackpower.errors import InputError
from stackpower.filters.fourier import fast_length, real_rows, real_spectra
from stackpower.filters.options import ConditionOptions

_RING_PERIODS = 4  # padding for the filter's ringing, in periods of its lowest corner frequency
_SILENCE = 1e-12  # share of a trace's energy under which a gain window holds only rounding error


def condition(samples: np.ndarray, dt: float, options: ConditionOptions) -> np.ndarray:
    """Band-pass, then gain, as far as `options` ask. Mutes stay muted."""
    result = pass_band(samples, dt, options)
    return automatic_gain(result, dt, options.agc) if options.agc else result


def pass_band(samples: np.ndarray, dt: float, options: ConditionOptions) -> np.ndarray:
    """The band-pass alone."""
    if not (options.flo or options.fhi):
        return samples
    result = _as_rows(band_pass(samples, dt, options.flo, options.fhi))
    # Zero the mutes again: the filter leaks into them, and the gain would amplify that.
    _restore_mutes(_as_rows(samples), result)
    return result.reshape(samples.shape)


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

    count = samples.shape[-1]
    ring = int(_RING_PERIODS / (min(corner for corner in (flo, fhi) if corner) * dt))
    size = fast_length(count + min(ring, count))
    frequency = np.fft.rfftfreq(size, dt)
    response = np.ones(len(frequency))
    if flo:
        response -= 1 / (1 + (frequency / flo) ** 8)
    if fhi:
        response /= 1 + (frequency / fhi) ** 8
    spectrum = real_spectra(samples, size)
    spectrum *= response.astype(np.float32)
    return real_rows(spectrum, size)[..., :count]


def automatic_gain(samples: np.ndarray, dt: float, length: float) -> np.ndarray:
    """Divide by the root mean square in a sliding window of `length` seconds."""
    out = np.empty(samples.shape, np.float32)
    _gain(_as_rows(samples), max(round(length / dt / 2), 1), _as_rows(out))
    return out


def _as_rows(samples: np.ndarray) -> np.ndarray:
    return np.require(samples, np.float32, ["C", "W"]).reshape(-1, samples.shape[-1])


@kernel
def _restore_mutes(original: np.ndarray, filtered: np.ndarray) -> None:
    for row in range(len(original)):
        first, last = 0, original.shape[1] - 1
        while first <= last and original[row, first] == 0:
            filtered[row, first] = 0
            first += 1
        while first <= last and original[row, last] == 0:
            filtered[row, last] = 0
            last -= 1


@kernel
def _gain(samples: np.ndarray, half: int, out: np.ndarray) -> None:
    count = samples.shape[1]
    half = min(half, count)
    width = np.empty(count)
    for j in range(count):
        width[j] = min(j + half + 1, count) - max(j - half, 0)
    # The cumulative energy, padded at both ends so that the sliding window never runs off it.
    energy = np.zeros(count + 2 * half + 1)
    within, ahead = energy[half + 1 :], energy[2 * half + 1 :]
    for row in range(len(samples)):
        trace, result, total = samples[row], out[row], 0.0
        for j in range(count):
            total += np.float64(trace[j]) ** 2
            within[j] = total
        within[count:] = total
        # Work in shares of the trace's energy, which fit single precision at any amplitude.
        share = 1 / (total + 1e-300)
        scale = np.sqrt(share)
        for j in range(count):
            power = np.float32(max((ahead[j] - energy[j]) * share, _SILENCE))
            result[j] = np.float32(trace[j] * scale) * np.sqrt(np.float32(width[j]) / power)
