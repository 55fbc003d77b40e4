"""Filters that change only the phase of a trace: a rotation and dispersion.

A station's phase lag at frequency f is 2 pi f delay + rotation + the sum of dispersion_n P_n(u),
for n from 2 up. P_n is the Legendre polynomial of degree n, and u runs from -1 at the low end of
the band to 1 at the high end. Beyond the band, u keeps those values. The recorded spectrum is the
true one times exp(-i lag), so a positive lag makes a frequency late.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.polynomial.legendre import legvander

from stackpower.arrays import Array
from stackpower.files.traces import sample_interval
from stackpower.filters.lazy import filter_lazily

HIGHEST_ORDER = 5
TERMS = ("rotation", *(f"dispersion{order}" for order in range(2, HIGHEST_ORDER + 1)))


def phase_shapes(frequency: Array, low: Array | float, high: Array | float) -> Array:
    """(..., frequency, term): the lag that one unit of each of `TERMS` gives."""
    within = np.clip((2 * frequency - low - high) / (high - low), -1, 1)
    return np.delete(legvander(within, HIGHEST_ORDER), 1, axis=-1)


def table_terms(statics: xr.Dataset) -> Array:
    """(row, term): a statics table's `TERMS` in radians, and zero for those that it lacks."""
    zero = np.zeros(statics["delay"].size)
    columns = [statics[name].values if name in statics else zero for name in TERMS]
    return np.radians(np.nan_to_num(np.column_stack(columns).astype(float)))


def remove_phase(
    traces: xr.Dataset, statics: xr.Dataset, rows: Sequence[Array], inverse: bool = False
) -> xr.Dataset:
    """`traces`, lazily, without the rotation and dispersion of a statics table, if it has any.

    `rows` has each trace's shot row and then its receiver row in the table, or -1 for none.
    """
    if not table_terms(statics).any():
        return traces
    removal = _Removal(PhaseTable.of(statics), rows[0], rows[1], sample_interval(traces), inverse)
    return traces.assign(data=filter_lazily(traces["data"], removal))


@dataclass(frozen=True)
class PhaseTable:
    """The rows of a statics table as phase lags, without their delays."""

    terms: Array  # (row, term), in radians
    band: Array  # (row, 2), in hertz

    @classmethod
    def of(cls, statics: xr.Dataset) -> PhaseTable:
        terms = table_terms(statics)
        band = np.tile([0.0, 1.0], (len(terms), 1))  # a rotation alone needs no band
        if (is_dispersive := terms[:, 1:].any(axis=1)).any():
            given = np.column_stack([statics["band_low"].values, statics["band_high"].values])
            band[is_dispersive] = given[is_dispersive]
        return cls(terms, band)

    def lags(self, rows: Array, frequency: Array) -> Array:
        """(row, frequency), in radians. Row -1 stands for a station that the table lacks."""
        lags = np.zeros((len(rows), len(frequency)))
        for low, high in np.unique(self.band[rows], axis=0):
            some = (self.band[rows] == (low, high)).all(axis=1) & (rows >= 0)
            lags[some] = self.terms[rows[some]] @ phase_shapes(frequency, low, high).T
        return lags


@dataclass(frozen=True)
class _Removal:
    """A `TraceFilter` that takes the phase of each trace's shot and receiver out of it."""

    table: PhaseTable
    shot_row: Array  # each trace's rows in the table, or -1
    receiver_row: Array
    dt: float
    inverse: bool  # whether to put the phase back

    def __call__(self, samples: Array, numbers: Array) -> Array:
        """Mutes stay muted, and a trace with no phase to remove is copied exactly."""
        from scipy import fft

        count = samples.shape[1]
        # Pad by half the trace's length, since a phase rotation has a long impulse response.
        size = fft.next_fast_len(count + count // 2, real=True)
        rows, which = np.unique(
            [self.shot_row[numbers], self.receiver_row[numbers]], return_inverse=True
        )
        shot, receiver = which.reshape(2, -1)
        lags = self.table.lags(rows, fft.rfftfreq(size, self.dt)) * (-1 if self.inverse else 1)
        factors = phasors(lags)
        finite = np.nan_to_num(samples, posinf=0, neginf=0)
        spectra = fft.rfft(finite, size) * factors[shot] * factors[receiver]
        live = finite != 0
        begun, ending = (np.logical_or.accumulate(way, 1) for way in (live, live[:, ::-1]))
        live = begun & ending[:, ::-1]
        has_phase = np.count_nonzero(lags, axis=1) > 0
        changed = (has_phase[shot] | has_phase[receiver])[:, None] & np.isfinite(samples)
        return np.where(changed, fft.irfft(spectra, size)[:, :count] * live, samples)


def phasors(angles: Array) -> Array:
    """exp(i angles), in single precision, in which sines and cosines are many times quicker."""
    angles, result = angles.astype(np.float32), np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result
