"""Choose the signal band, and hold traces as small spectra over it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.compiled.simd import LANES, broadcast, load, store, total
from stackpower.filters.fourier import fast_length, real_spectra
from stackpower.runtime.executor import Reader
from stackpower.statics.model.interference import hum, spikes
from stackpower.threads import slices, thread_map

_SAMPLE = 512  # traces from which the mean spectrum is estimated
_LEFT_OUT = 1e-3  # share of the energy that may be cut off at each end of the band
_FULL_SCALE = 32767  # of a 16-bit integer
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
        length = fast_length(count + int(min(room / dt, count / 2)) + 1)
        frequency = np.fft.rfftfreq(length, dt)
        # Find the band's edges through a Hann window, which leaks little energy past them.
        power = _mean_power(sample * np.hanning(count + 2)[1:-1], length)
        share = np.cumsum(power) / power.sum()
        first, last = np.searchsorted(share, [_LEFT_OUT, 1 - _LEFT_OUT])
        size = -(-(last - first + 1) // LANES) * LANES
        first = max(first - (size - (last - first + 1)) // 2, 1)
        # The taper at each end of the window is half a dominant period long, counted in samples.
        ramp = min(0.5 * power.sum() / (power @ frequency) / dt, count / 8)
        edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
        taper = np.sin(np.pi / 2 * np.minimum(edge / ramp, 1)) ** 2
        taper *= ~spikes(sample, round(2 * ramp))
        power = _mean_power(sample * taper, length)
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
        order, notch = np.argsort(traces), self.notch.astype(np.float32)

        def fill(block: slice) -> None:
            rows = order[block]
            window = np.require(read(traces[rows]), np.float32, ["C", "W"])
            padded, filled = np.empty((len(rows), self.length), np.float32), np.empty(len(rows))
            _taper(window, self.taper, padded, filled)
            whole = real_spectra(padded, self.length).view(np.float32)
            band = np.zeros((2, len(self.power)), np.float32)
            peak, energy = np.zeros((2, len(rows)))
            _round_band(whole, self.first, notch, rows, band, spectra, peak, energy)
            live = (peak > 0) & (filled > 0)
            spectra[rows[~live]] = 0
            rms = np.sqrt(energy[live] * 2 / self.length / filled[live])
            unit[rows[live]] = 1 / (rms * self.length)
            trace_rms[rows[live]] = rms * peak[live] * self.length / _FULL_SCALE

        thread_map(fill, slices(len(traces), max(_CHUNK // self.length, 1)))
        return spectra, unit, trace_rms


def _mean_power(sample: Array, length: int) -> Array:
    spectra = real_spectra(sample, length)
    return np.mean(spectra.real**2 + spectra.imag**2, axis=0)


@kernel
def _taper(window: Array, taper: Array, padded: Array, filled: Array) -> None:
    """Fill `padded` with tapered traces and then zeros. The DC bias is removed, but mutes stay.

    `filled` gets each trace's number of unmuted samples, or zero if all its samples are alike.
    """
    zero, one, count = np.float32(0), np.float32(1), len(taper)
    for row in range(len(window)):
        first, summed, held, differing = window[row, 0], zero, zero, zero
        for j in range(count):
            value = window[row, j]
            summed += value
            held += one if value != zero else zero
            differing += one if value != first else zero
        bias, filled[row] = summed / held, held if differing else zero
        for j in range(count):
            value = window[row, j]
            padded[row, j] = (value - bias if value != zero else zero) * taper[j]
        for j in range(count, padded.shape[1]):
            padded[row, np.uintp(j)] = zero


@kernel
def _round_band(
    whole: Array,
    first: int,
    notch: Array,
    rows: Array,
    band: Array,
    spectra: Array,
    peak: Array,
    energy: Array,
) -> None:
    """Put the band of each row of `whole`, at full scale, into `rows` of `spectra`.

    `whole` has real and imaginary parts in turn, and `band` is scratch. `peak` gets the value that
    became full scale, and `energy` the integers' sum of squares; neither does for a dead row.
    """
    for slot in range(len(whole)):
        top, size = np.float32(0), np.float32(0)
        for k in range(len(notch)):
            real = whole[slot, np.uintp(2 * (first + k))] * notch[k]
            imaginary = whole[slot, np.uintp(2 * (first + k) + 1)] * notch[k]
            band[0, k], band[1, k] = real, imaginary
            larger = abs(real) if abs(real) > abs(imaginary) else abs(imaginary)
            top, size = larger if larger > top else top, size + abs(real) + abs(imaginary)
        if top > 1e-33 and size < np.inf:
            squares = broadcast(0.0)
            for half in range(2):
                for f in range(0, band.shape[1], LANES):
                    value = load(band, (half, f)) * (_FULL_SCALE / top)
                    store(spectra, (rows[slot], half, f), value)
                    squares += value * value
            peak[slot], energy[slot] = top, total(squares)
