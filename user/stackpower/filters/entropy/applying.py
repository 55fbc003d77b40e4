"""Apply a deconvolution filter without making the ends of the traces ring.

The filter is loud where the data are quiet, and a trace that is cut off has every frequency at
the cut. So each trace is first continued past its ends and mutes, by linear prediction.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from stackpower.arrays import Array
from stackpower.filters.entropy.design import live_ranges


@dataclass(frozen=True)
class Deconvolution:
    """A filter, whose coefficient number `origin` is at time zero."""

    coefficients: Array
    origin: int
    continuation: Array  # matrix that predicts a trace's next n samples from its last n

    @classmethod
    def nearest_input(cls, coefficients: Array, covariance: Array) -> Deconvolution:
        """Give the filter the origin and the sign at which its output is most like its input."""
        cross = covariance @ coefficients
        origin = int(np.abs(cross).argmax())
        return cls(coefficients * np.sign(cross[origin]), origin, _continuation(covariance))

    def __call__(self, samples: Array, numbers: Array | None = None) -> Array:
        """The filtered traces. Mutes stay muted, and NaN and infinity count as zero."""
        room = len(self.continuation)
        padded = np.pad(np.nan_to_num(samples, posinf=0, neginf=0).astype(float), [(0,), (room,)])
        begin, end = (np.maximum(edge, room)[:, None] for edge in live_ranges(padded))
        continued, rows, steps = padded.copy(), np.arange(len(padded))[:, None], np.arange(room)
        continued[rows, end + steps] = padded[rows, end - room + steps] @ self.continuation
        continued[rows, begin - 1 - steps] = padded[rows, begin + steps[::-1]] @ self.continuation
        outputs = self._convolve(padded), self._convolve(continued)
        # A synthetic trace may really be zero beyond its ends. So for each half of a trace, keep
        # the quieter of the two outputs: the one padded with zeros or the one continued by
        # prediction.
        place = np.arange(padded.shape[1])
        is_late, gain = place >= (begin + end) // 2, np.abs(outputs[0]) - np.abs(outputs[1])
        early, late = (np.sum(gain * half, axis=1, keepdims=True) for half in (~is_late, is_late))
        output = np.where(np.where(is_late, late, early) > 0, outputs[1], outputs[0])
        return (output * ((place >= begin) & (place < end)))[:, room:-room].astype(np.float32)

    def _convolve(self, samples: Array) -> Array:
        size = fft.next_fast_len(samples.shape[1] + len(self.coefficients), real=True)
        product = fft.rfft(samples, size) * fft.rfft(self.coefficients, size)
        return fft.irfft(product, size)[:, self.origin : self.origin + samples.shape[1]]


def _continuation(covariance: Array) -> Array:
    """The matrix that predicts the next n samples from the last n, both in order of time."""
    order = len(covariance) - 1
    both_ways = covariance + covariance[::-1, ::-1]
    predictor = np.linalg.solve(both_ways[:-1, :-1], both_ways[:-1, -1])
    responses = np.eye(order, 2 * order)
    for step in range(order):
        responses[:, order + step] = responses[:, step : order + step] @ predictor
    return responses[:, order:]
