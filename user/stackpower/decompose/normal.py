"""The normal equations for small changes of the traces' times, measured in time windows.

A trace's time in a window is the sum of its two stations' delays, its bin's time in that window,
and some smooth terms such as moveout. The bins' times are eliminated, so stations are coupled only
within a spread length and their block of the matrix is banded.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.border import SmoothTerm, border_and_corner, term_unknowns
from stackpower.decompose.matrix import LocalTerm, Matrix, second_difference
from stackpower.decompose.patches import Part, Patch, Patches
from stackpower.runtime.chunk import Chunk, Derived


@dataclass(frozen=True)
class Times:
    """What the traces of a patch say of their times, and its stack of its roughness."""

    gradient: Array  # (window, trace): the log-likelihood's derivative in the trace's time shift
    precision: Array  # (trace, window): one over the variance of the trace's measured time shift
    total: Array  # (bin, window): the sum of the bin's precisions, never zero
    bend: Array  # the second difference of each triple of bins, in seconds; 0 if unknown
    noise: Array  # the variance of each bend's measurement; infinite if unknown

    def weight(self, geology: float) -> Array:
        """Each bend's weight, by how rough the stack is. It is hardly any at faults."""
        # Adjacent differences share their noise, so each counts for half.
        variance = 2 * (self.noise + geology)
        return 1 / variance / (1 + self.bend**2 / (4 * variance)) ** 2


class Measured(NamedTuple):
    """The times, which stay with the patches, and the variance of the stack's true bends."""

    times: Derived[list[Any]]  # of `Times`
    geology: float


class Normal:
    """The curvature of the log-likelihood, over the patches' unknowns and then those of `terms`.

    `matrix` is the stations' block, which stays with the patches. `local` is the variance of a
    `LocalTerm`, which is eliminated with the bins' times; 0 for none.
    """

    def __init__(
        self, patches: Patches, measured: Measured, terms: Sequence[SmoothTerm], local: float
    ) -> None:
        self.patches, self.stations = patches, patches.stations
        self.terms, self.local = terms, local
        self.matrix = Derived("matrix", _matrices, (patches.held, measured, local))

    def border_and_corner(self) -> tuple[Array, Array]:
        """The block that joins the stations to the terms, and the terms' own."""
        return self.patches.sum(border_and_corner, [self.matrix], self.terms)[1:]

    def gradient(self, measured: Measured) -> tuple[Array, Array]:
        """The log-likelihood's slope in the stations and in the terms."""
        slope = self.patches.sum(
            _gradient, [measured.times], measured.geology, self.terms, self.local
        )
        return slope.rows[:, 0], slope.rest


def _matrices(
    chunk: Chunk, patches: Derived[list[Patch]], measured: Measured, variance: float
) -> list[Matrix]:
    def make(patch: Patch, times: Times) -> Matrix:
        local = LocalTerm.of(patch, times.precision, times.total, variance)
        return Matrix.of(times.precision, times.total, times.weight(measured.geology), local)

    return list(map(make, patches.on(chunk), measured.times.on(chunk)))


def _gradient(
    patch: Patch, times: Times, geology: float, terms: Sequence[SmoothTerm], variance: float
) -> Part:
    force = second_difference(patch).T @ (times.weight(geology) * times.bend)
    slope = times.precision.T.astype(float, "C") * patch.by_trace(force / times.total.sum(axis=1))
    slope += times.gradient * patch.by_trace(patch.own)
    if (local := LocalTerm.of(patch, times.precision, times.total, variance)) is not None:
        shape = local.shape(patch)
        amount = patch.by_bin(np.einsum("wt,wt->t", times.gradient, shape)) / local.precision
        slope -= times.precision.T * shape * patch.by_trace(amount * patch.own)
    runs, count = term_unknowns(terms, len(slope))
    amounts = np.zeros(count)
    for term, own in zip(terms, runs, strict=True):
        by_window = patch.by_bin(slope * patch.patterns[term.pattern])
        for run, row in zip(own, by_window @ patch.functions[:, : term.functions], strict=True):
            amounts[run] += row
    return Part(patch.first, patch.by_unknown(slope.sum(axis=0))[:, None], amounts)
