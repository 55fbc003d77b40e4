"""The stack under phase filters, and each station's correlation with it.

A station's `terms` are a change of its delay in seconds, and then the rotation and dispersion of
`filters.phase` in radians. The traces' spectra are turned by those phases, and the ordinary stack
model does the rest, so this runs in memory, from disk and on Dask alike.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stackpower.arrays import Array
from stackpower.filters.phase import phase_shapes, phasors
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.moveout import HEADROOM, corrected_spectra
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.threads import slices, thread_map

DELAY, ROTATION = 0, 1  # columns of `terms`; dispersion of order n is in column n
_LEFT_OUT = 0.005  # share of the correlated energy that is cut off at each end of the band
# Rotated spectra are divided by this to fit 16 bits, since a phase rotation can put a value's whole
# magnitude into its real or its imaginary part.
_TURNING_ROOM = np.sqrt(2)
_BLOCK = 2**16  # spectral values phase-rotated at a time, to stay in cache


@dataclass(frozen=True)
class Correlations:
    """Each station's traces against the pilots that leave it out."""

    cross: Array  # (station, frequency): complex cross-spectra; real parts sum to the correlation
    variance: Array  # the correlation's variance if the traces were unrelated to the pilots

    @property
    def height(self) -> Array:
        return self.cross.real.sum(axis=1, dtype=float)


@dataclass(frozen=True)
class PhaseModel:
    traces: Traces
    solution: Solution  # its gains are positive, since a reversal is a rotation here
    band: tuple[float, float]
    shapes: Array  # (frequency, term): the phase lag of one unit of each term

    @classmethod
    def of(cls, traces: Traces, solution: Solution) -> PhaseModel:
        """Span the band in which traces correlate with their pilots, at whatever phase."""
        frequency = solution.lags.frequency.astype(float)
        solution = replace(solution, gain=np.abs(solution.gain))
        flat = cls(traces, solution, (0, 0), np.zeros((len(frequency), 1)))
        size = np.abs(flat.correlate(np.zeros((len(solution.gain), 1))).cross).sum(axis=0)
        order = np.argsort(frequency)
        share = np.cumsum(size[order], dtype=float) / size.sum(dtype=float)
        low, high = np.interp([_LEFT_OUT, 1 - _LEFT_OUT], share, frequency[order]).round(3).tolist()
        shapes = np.column_stack([2 * np.pi * frequency, phase_shapes(frequency, low, high)])
        return cls(traces, solution, (low, high), shapes)

    def correlate(self, terms: Array) -> Correlations:
        arguments = (self.solution, terms, self.shapes)
        cross, variance = self.traces.chunks.gather(len(terms), _correlate, *arguments)
        return Correlations(cross[:, 0] + 1j * cross[:, 1], variance * self.traces.band.redundancy)

    def independent_terms(self, spectrum: Array) -> Array:
        """The upper triangle that turns terms into independent ones, for a signal of this spectrum.

        Independent term n is the part of term n that the earlier terms cannot imitate, in radians
        rms. Over a narrow band, for one, a delay imitates most of a rotation.
        """
        weight = np.maximum(spectrum, 1e-6 * spectrum.max())
        triangle = np.linalg.qr(np.sqrt(weight / weight.sum())[:, None] * self.shapes, mode="r")
        return triangle * np.sign(np.diag(triangle))[:, None]


def _correlate(
    chunk: Chunk, solution: Solution, terms: Array, shapes: Array
) -> tuple[Array, Array, Array]:
    if terms.any():
        # Remove the moveout before the phases, because the chunk caches the corrected spectra.
        if solution.moveout.is_removed:
            spectra = corrected_spectra(chunk, solution.moveout, solution.lags.frequency)
            chunk = replace(chunk, spectra=spectra, unit=chunk.unit * np.float32(HEADROOM))
            solution = replace(solution, moveout=solution.moveout.kept())
        chunk = _turned(chunk, terms, shapes)
    stack = Stack(chunk, solution)
    stack.half_width[:] = 0  # search no lags: only the cross-spectra are needed
    stack.sweep(np.ones(len(terms), bool), kernels.CORRELATE)
    found = stack.correlations(chunk.plan.stations)
    return chunk.plan.stations, found.cross, found.variance


def _turned(chunk: Chunk, terms: Array, shapes: Array) -> Chunk:
    """A copy of the chunk with the phase of each trace's two stations removed."""
    plan, spectra = chunk.plan, np.empty_like(chunk.spectra)
    present = np.diff(chunk.station_start) > 0
    row = np.cumsum(present) - 1
    factors = phasors(terms[present] @ shapes.T) * np.float32(_TURNING_ROOM**-0.5)

    def turn(part: slice) -> None:
        values = factors[row[plan.shot[part]]] * factors[row[plan.receiver[part]]]
        values *= chunk.spectra[part, 0] + np.complex64(1j) * chunk.spectra[part, 1]
        spectra[part, 0], spectra[part, 1] = np.rint(values.real), np.rint(values.imag)

    thread_map(turn, slices(len(spectra), max(_BLOCK // len(shapes), 1)))
    return replace(chunk, spectra=spectra, unit=chunk.unit * np.float32(_TURNING_ROOM))
