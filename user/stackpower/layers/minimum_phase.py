"""A causal source wavelet, estimated from reflections that a model has lined up."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stackpower.layers.coherency import Gathers

_HALF_WINDOW = 4  # periods in the analysis window on either side of the reflection
_ABOVE_NOISE = 4  # the spectrum is trusted only above this many times the stack's noise power
_LEAKAGE = 3e-4  # power under this share of the spectrum's peak may be the window's leakage
_ANTI_ALIAS = 0.7  # the spectrum is trusted only below this share of the Nyquist frequency
_FLANK = 1.5  # each flank of the spectrum has its slope measured over this ratio of frequencies
_SLOPES = (1, 6)  # least and greatest power of frequency at which a flank falls
_FINE = 16  # oversampling in time, since frequencies above Nyquist also delay the pulse
_SLOPE_DOUBT = 0.3  # relative error of the high flank's slope, where it is extrapolated


@dataclass(frozen=True)
class Pulse:
    """A wavelet whose `time` counts from the arrival, and the standard error of that origin."""

    samples: np.ndarray
    time: np.ndarray
    onset_error: float


def minimum_phase_pulse(events: Iterable[tuple[Gathers, np.ndarray]], period: float) -> Pulse:
    """The minimum-phase wavelet with the spectrum of the stacks of (gathers, times).

    The traces must be free of zero-phase filters. The phase depends on the amplitude at every
    frequency, so the spectrum is continued by power laws where noise hides it.
    """
    signal = noise = np.zeros(1)
    for gathers, times in events:
        dt, half = gathers.dt, round(_HALF_WINDOW * period / gathers.dt)
        taper = np.minimum(2 * np.hanning(2 * half + 1), 1)
        spectra = np.fft.rfft(gathers.windows(times, half) * taper, 16 * half)
        stack = spectra.mean(axis=0)
        scatter = spectra.var(axis=0) / len(spectra)
        weight = 1 / (scatter.sum() + _LEAKAGE * np.sum(np.abs(stack) ** 2) + 1e-30)
        signal, noise = signal + weight * np.abs(stack) ** 2, noise + weight * scatter
    frequency = np.fft.rfftfreq(16 * half, dt)
    trusted = (signal > _ABOVE_NOISE * noise) & (signal > _LEAKAGE * signal.max())
    trusted &= (frequency > 1 / (half * dt)) & (frequency < _ANTI_ALIAS / (2 * dt))
    # Keep the unbroken band around the dominant frequency, and at least an octave of it.
    trusted |= np.abs(np.log2(frequency * period + 1e-9)) <= 0.5
    runs = np.cumsum(~trusted)
    band = trusted & (runs == runs[np.abs(frequency * period - 1).argmin()])
    log_f, log_a = np.log(frequency[band]), np.log(np.maximum(signal - noise, noise)[band]) / 2
    low, high = (
        np.clip(abs(np.polyfit(log_f[flank], log_a[flank], 1)[0]), *_SLOPES)
        for flank in (log_f <= log_f[0] + np.log(_FLANK), log_f >= log_f[-1] - np.log(_FLANK))
    )
    count = 64 * half * _FINE
    wanted = np.log(np.maximum(np.fft.rfftfreq(count, dt / _FINE), 0.2 * _FINE / (count * dt)))
    spectrum = np.interp(wanted, log_f, log_a)
    spectrum -= low * np.maximum(log_f[0] - wanted, 0) + high * np.maximum(wanted - log_f[-1], 0)
    # Kolmogorov's factorisation: fold the cepstrum onto positive times.
    cepstrum = np.fft.irfft(spectrum)
    cepstrum[1 : count // 2] *= 2
    cepstrum[count // 2 + 1 :] = 0
    step = _FINE // 2
    samples = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[: half * _FINE : step]
    # A flank that falls as the nth power beyond the frequency f delays the pulse by n / (pi^2 f).
    unmeasured = high / (np.pi**2 * np.exp(log_f[-1]))
    return Pulse(samples, np.arange(len(samples)) * step * dt / _FINE, _SLOPE_DOUBT * unmeasured)
