"""Time windows within the traces' spectra.

The inverse transform of the band alone is a trace's complex envelope, with one sample for each
frequency. So the spectra are cut into windows when they are needed, after the statics are taken
out, and a window needs no padding of its own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.filters import fourier
from stackpower.statics.model.spectra import Band

_PERIODS = 7  # dominant periods in a window; enough that its edges do not rule its timing
_MOST = 6  # most time windows; velocity errors change slowly with time
# To save memory, a survey of _LARGE traces or more gets at most _MOST_ON_LARGE windows.
_MOST_ON_LARGE, _LARGE = 4, 300_000


@dataclass(frozen=True)
class TimeWindows:
    """The time axis of the envelopes, and the windows into which it is cut."""

    lead: float  # seconds by which traces are delayed, to put half of the padding before them
    time: Array  # the record time of each sample of an envelope
    edges: Array  # the first sample of each window, and the end of the last

    @classmethod
    def of(cls, band: Band, start: float, traces: int) -> TimeWindows:
        """Windows with equal shares of live samples, for a design window from `start` on."""
        size, count = len(band.power), len(band.live)
        lead = (band.length - count) * band.dt / 2
        time = start - lead + np.arange(size) * band.length * band.dt / size
        live = np.cumsum(band.live) * band.dt
        most = _MOST if traces < _LARGE else _MOST_ON_LARGE
        windows = int(np.clip(round(live[-1] / band.period(np.ones(size)) / _PERIODS), 1, most))
        cuts = start + band.dt * np.searchsorted(live, live[-1] * np.arange(1, windows) / windows)
        return cls(lead, time, np.unique(np.r_[0, np.searchsorted(time, cuts), size]))

    def __len__(self) -> int:
        return len(self.edges) - 1


def as_complex(spectra: Array) -> Array:
    """(row, frequency) from the kernels' (row, 2, frequency)."""
    values = np.empty((len(spectra), spectra.shape[2]), np.complex64)
    values.real, values.imag = spectra[:, 0], spectra[:, 1]
    return values


def phase_factor(cycles: Array) -> Array:
    """exp(2 pi i cycles) in single precision, several times faster than `np.exp` gives it."""
    angle = (2 * np.pi * cycles).astype(np.float32, copy=False)
    factor = np.empty(angle.shape, np.complex64)
    factor.real, factor.imag = np.cos(angle), np.sin(angle)
    return factor


def envelopes(spectra: Array, oversampling: int = 1) -> Array:
    """Complex envelopes from complex spectra, relative to the lowest frequency."""
    length = oversampling * spectra.shape[-1]
    values = np.ascontiguousarray(fourier.inverse(spectra, length))
    values.view(values.real.dtype)[...] *= length
    return values
