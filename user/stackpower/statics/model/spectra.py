"""Choose the signal band, and hold traces as small spectra over it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from stackpower.arrays import Array
from stackpower.runtime.executor import Reader
from stackpower.statics.model.interference import hum, spikes
from stackpower.statics.model.simd import LANES
from stackpower.threads import slices, thread_map

_SAMPLE = 512  # traces from which the mean spectrum is estimated
_LEFT_OUT = 1e-3  # share of the energy that may be cut off at each end of the band
_CHUNK = 2**18  # samples transformed at a time, to stay in cache


@dataclass(frozen=True)
class Band:
    """The transform from a design window to a spectrum."""

    dt: float
    taper: Array
    length: int  # samples in the zero-padded Fourier transform
    first: int  # index of the lowest frequency kept
    notch: Array  # 0 at the kept frequencies that mains hum fills, and 1 elsewhere
    live: Array  # at each sample, the share of the traces that no mute has zeroed
    power: Array  # the mean spectrum of normalised traces; its length is a multiple of LANES

    @classmethod
    def of(cls, read: Reader, traces: Array, dt: float, room: float) -> Band | None:
        """Fit the band to a sample of traces, with `room` seconds for shifts; None if all dead."""
        for stride in (max(len(traces) // _SAMPLE, 1), max(len(traces) // (16 * _SAMPLE), 1)):
            # An odd stride samples all offsets, where an even one may fall in step with the fold.
            sample = read(np.sort(traces[:: stride | 1])).astype(float)
            sample = sample[np.ptp(sample, axis=1) > 0]
            if len(sample):
                break
        else:
            return None
        count, live = sample.shape[1], np.mean(sample != 0, axis=0)
        sample -= sample.mean(axis=1, keepdims=True)
        sample /= sample.std(axis=1, keepdims=True)
        length = fft.next_fast_len(count + int(min(room / dt, count / 2)) + 1, real=True)
        frequency = fft.rfftfreq(length, dt)
        # Find the band's edges through a Hann window, which leaks little energy past them.
        power = np.mean(np.abs(fft.rfft(sample * np.hanning(count + 2)[1:-1], length)) ** 2, axis=0)
        share = np.cumsum(power) / power.sum()
        first, last = np.searchsorted(share, [_LEFT_OUT, 1 - _LEFT_OUT])
        size = -(-(last - first + 1) // LANES) * LANES
        first = max(first - (size - (last - first + 1)) // 2, 1)
        # The taper at each end of the window is half a dominant period long, counted in samples.
        ramp = min(0.5 * power.sum() / (power @ frequency) / dt, count / 8)
        edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
        taper = np.sin(np.pi / 2 * np.minimum(edge / ramp, 1)) ** 2
        taper *= ~spikes(sample, round(2 * ramp))
        power = np.mean(np.abs(fft.rfft(sample * taper, length)) ** 2, axis=0)
        notch = (~hum(frequency, power, count * dt))[first : first + size]
        power = power[first : first + size] * notch
        power = np.pad(power / (power.max() or 1), (0, size - len(power)))
        return cls(dt, taper.astype(np.float32), length, int(first), notch, live, power)

    @property
    def frequency(self) -> Array:
        index = self.first + np.arange(len(self.power))
        return (index / (self.length * self.dt)).astype(np.float32)

    def period(self, weight: Array) -> float:
        """The dominant period, once the power at each frequency is weighted."""
        power = weight * self.power
        return float(power.sum() / (power @ self.frequency))

    @property
    def redundancy(self) -> float:
        """How many frequencies there are to each independent one, owing to the padding."""
        return self.length / float(np.sum(self.taper**2))

    def transform(self, read: Reader, traces: Array) -> tuple[Array, Array, Array]:
        """Spectra as 16-bit integers, and for each trace a unit and an rms.

        The unit scales the integers to a trace of unit rms outside its mute, and the rms
        is the trace's own, in the data's scale. Both are zero for a dead trace.
        """
        spectra = np.zeros((len(traces), 2, len(self.power)), np.int16)
        unit, trace_rms = np.zeros((2, len(traces)), np.float32)
        order = np.argsort(traces)

        def fill(block: slice) -> None:
            rows = order[block]
            window = read(traces[rows])
            padded = np.zeros((len(rows), self.length), np.float32)
            held = window != 0  # marks unmuted samples, so that removing the DC bias spares mutes
            filled = np.maximum(np.count_nonzero(held, axis=1), 1)
            bias = (window.sum(axis=1) / filled).astype(np.float32)[:, None]
            np.multiply(window - bias * held, self.taper, out=padded[:, : len(self.taper)])
            band = fft.rfft(padded)[:, self.first : self.first + len(self.power)] * self.notch
            pairs = np.stack([band.real, band.imag], axis=1)
            peak = np.abs(pairs).max(axis=(1, 2))
            live = (peak > 1e-30) & np.isfinite(peak) & (window.max(axis=1) > window.min(axis=1))
            pairs *= np.where(live, 32767 / np.where(live, peak, 1), 0)[:, None, None]
            spectra[rows, :, : band.shape[1]] = np.rint(np.nan_to_num(pairs, copy=False))
            energy = np.einsum("ijk,ijk->i", pairs, pairs)[live] * 2 / self.length
            rms = np.sqrt(energy / filled[live])
            unit[rows[live]] = 1 / (rms * self.length)
            trace_rms[rows[live]] = rms * peak[live] / 32767

        thread_map(fill, slices(len(traces), max(_CHUNK // self.length, 1)))
        return spectra, unit, trace_rms
