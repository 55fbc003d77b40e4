"""The normal equations for small changes of the traces' times, measured in time windows.

A trace's time in a window is the sum of its two stations' delays, its bin's time in that window,
and some smooth terms such as moveout. The bins' times are eliminated, so stations are coupled only
within a spread length and their block of the matrix is banded.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.decompose.banded import Matrix
from stackpower.survey.trace_index import TraceIndex


class SmoothTerm(NamedTuple):
    """A value for each trace, times a smooth function of its bin that differs in each window.

    Its unknowns are the amounts of the functions, window by window unless it is `constant`.
    """

    pattern: Array  # a value for each trace, such as the squared offset
    basis: Array  # (bin, function)
    constant: bool = False  # whether the term is the same in all time windows


class Roughness(NamedTuple):
    """Second differences of the stack's times across bins, which should be small."""

    difference: sparse.csr_array  # (difference, bin)
    bend: Array  # the present value of each second difference, in seconds
    weight: Array


def band_order(index: TraceIndex, free: Array) -> Array:
    """The free stations, in an order that keeps the matrix's band narrow."""
    stations = np.flatnonzero(free)
    return stations[np.argsort(index.place[stations, index.axes[0]], kind="stable")]


class Normal:
    """The curvature of the log-likelihood, over `stations` and then the unknowns of `terms`.

    `matrix` is the stations' block, `corner` that of the terms, and `border` joins the two.
    """

    def __init__(
        self,
        index: TraceIndex,
        stations: Array,
        precision: Array,
        roughness: Roughness,
        terms: Sequence[SmoothTerm],
    ) -> None:
        """`precision` (trace, window) is one over the variance of each measured time."""
        self.index, self.stations, self.terms = index, stations, terms
        rank = np.full(index.stations, len(stations), np.int32)
        rank[stations] = np.arange(len(stations))
        total = np.column_stack([index.by_bin(column) for column in precision.T]) + 1e-300
        triple = roughness.difference.indices.reshape(-1, 3).astype(np.int32)
        ends = rank[index.shot], rank[index.receiver]
        self.matrix = Matrix(*ends, precision, index.bin_start, total, triple, roughness.weight)
        # Each trace's share in the time of its bin's stack.
        self._share = precision.sum(axis=1, dtype=float) / total.sum(axis=1)[index.bin]
        sizes = [term.basis.shape[1] for term in terms]
        sizes = [
            n if term.constant else n * precision.shape[1]
            for n, term in zip(sizes, terms, strict=True)
        ]
        self._edges = np.r_[0, np.cumsum(sizes, dtype=int)]
        self.border = np.zeros((len(stations), self._edges[-1]))
        self.corner = np.zeros((self._edges[-1], self._edges[-1]))
        # (bin, unknown): how each unknown of the terms moves the bin's stack.
        self._on_stack = np.zeros((index.bins, self._edges[-1]))
        for window, weight in enumerate(precision.T):
            self._add_window(window, weight.astype(float), total)
        force = roughness.difference.T @ sparse.diags_array(roughness.weight) @ roughness.difference
        force = force @ self._on_stack
        self.border += self._to_stations(self._share, force)
        self.corner += self._on_stack.T @ force

    def _unknowns(self, term: int, window: int) -> slice:
        count = self.terms[term].basis.shape[1]
        first = self._edges[term] + count * window * (not self.terms[term].constant)
        return slice(first, first + count)

    def _add_window(self, window: int, weight: Array, total: Array) -> None:
        index, centred = self.index, []
        for number, (pattern, basis, _) in enumerate(self.terms):
            own, summed = self._unknowns(number, window), index.by_bin(weight * pattern)
            # The bin's own time takes up the part of the pattern that its traces share.
            centred.append(pattern - (summed / total[:, window])[index.bin])
            self._on_stack[:, own] += basis * (summed / total.sum(axis=1))[:, None]
            self.border[:, own] += self._to_stations(weight * centred[number], basis)
            for other in range(number + 1):
                product = index.by_bin(weight * centred[number] * centred[other])
                block = (basis.T * product) @ self.terms[other].basis
                theirs = self._unknowns(other, window)
                self.corner[own, theirs] += block
                if other < number:
                    self.corner[theirs, own] += block.T

    def _to_stations(self, values: Array, by_bin: Array) -> Array:
        """Sum over each station's traces a value for the trace times a row for its bin."""
        shape = (self.index.bins, len(self.stations) + 1)
        shots, receivers = (
            sparse.csr_array((values, end, self.index.bin_start), shape).T @ by_bin
            for end in (self.matrix.shot, self.matrix.receiver)
        )
        return (shots + receivers)[:-1]

    def gradient(self, gradient: Array, roughness: Roughness) -> tuple[Array, Array]:
        """The log-likelihood's slope in the stations and in the terms, from that in each time."""
        index = self.index
        force = roughness.difference.T @ (roughness.weight * roughness.bend)
        stations = index.by_station(gradient.sum(axis=1) + self._share * force[index.bin])
        terms = self._on_stack.T @ force
        for number, (pattern, basis, _) in enumerate(self.terms):
            for window, column in enumerate(gradient.T):
                terms[self._unknowns(number, window)] += index.by_bin(column * pattern) @ basis
        return stations[self.stations], terms
