"""Split a time for each trace into shot, receiver, structure and moveout terms.

The model is t = s + r + g + m x² (Wiggins et al., 1976; Rothman, 1985, equation 19). Statics and
moveout are taken to be small, and the structure to be smooth apart from its faults.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.decompose.bounds import slide_into_bounds
from stackpower.decompose.robust import Term, fit_terms
from stackpower.decompose.terms import bin_triples, indicator, knot_basis, second_differences
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.survey.trace_index import TraceIndex

_KNOT_SPREADS = 1.5  # spread lengths between moveout knots; closer ones trade off with statics
_RESOLUTION = 1e-3  # periods; no pick is trusted to be more accurate than this
_LEAST_STATICS = 1e-2  # periods; a floor on the statics' prior rms, so that they can leave zero
_STRUCTURE_SIZE = 1e3  # periods; the structure's prior rms, finite only to keep the fit solvable
_SLIDES = 20  # iterations of the shift and tilt that bring the delays within their bounds
_SLIDE_COST = 1e-3  # the cost of shifting a delay, as a share of the cost of clipping it as far


def moveout_basis(index: TraceIndex) -> sparse.csr_array:
    """(bin, knot): interpolation between the knots of a smooth residual moveout."""
    return knot_basis(index.bin_place, _KNOT_SPREADS * index.span)


class Split:
    """The terms, in seconds. Stations that are not `free` keep the solution's delays."""

    def __init__(
        self, traces: Traces, solution: Solution, free: Array, smooth: bool, moveout: bool
    ) -> None:
        index = self.index = traces.index
        self.held, self.free = np.where(free, 0, solution.delay), free
        self.period, self.smooth = solution.period, smooth
        self.basis = moveout_basis(index)[:, : None if moveout else 0]
        self._stations = [
            Term(
                indicator(station, index.stations)[:, np.flatnonzero(kind & free)],
                partial(self._statics_variance, solution.bound[kind & free]),
            )
            for station, kind in zip((index.shot, index.receiver), index.kinds, strict=True)
        ]
        self._bins = indicator(index.bin, index.bins)
        curved = sparse.diags_array(index.offset_squared.astype(float)) @ self._bins @ self.basis
        self._moveout = Term(curved, self._moveout_variance)
        # The unknowns, in order: free shots, free receivers, the bins' structure, moveout knots.
        self.values = np.zeros(free.sum() + index.bins + self.basis.shape[1])
        self._edges = np.cumsum(
            [(free & index.is_shot).sum(), (free & ~index.is_shot).sum(), index.bins]
        )

    @property
    def delay(self) -> Array:
        delay = self.held.copy()
        delay[self.free] = self.values[: self._edges[1]]
        return delay

    @property
    def structure(self) -> Array:
        return self.values[self._edges[1] : self._edges[2]]

    @property
    def moveout(self) -> Array:
        """Each bin's residual moveout at the largest offset."""
        return self.basis @ self.values[self._edges[2] :]

    def fit(self, times: Array, quality: Array, robust: bool) -> Array:
        """Fit times, in the index's order, with weights `quality`. Returns the misfits."""
        index = self.index
        if not (quality > 0).any():
            return 0 * times
        quality = quality / np.median(quality[quality > 0])
        total = index.by_bin(quality)
        # New pilots shift each bin's picks by a new constant, so first refit the structure alone.
        model = index.by_trace(self.delay) + self.moveout[index.bin] * index.offset_squared
        misfit = index.by_bin(quality * (times - model - self.structure[index.bin]))
        self.structure[:] += misfit / np.where(total > 0, total, np.inf)
        triples = np.vstack([bin_triples(index.bin_place, axis) for axis in (0, 1)])
        triples = triples[(np.r_[total, 0][triples] > 0).all(axis=1) & self.smooth]
        structure = Term(
            self._bins,
            lambda _: (_STRUCTURE_SIZE * self.period) ** 2,
            second_differences(triples, index.bins),
        )
        values, misfit = fit_terms(
            [*self._stations, structure, self._moveout],
            np.split(self.values, self._edges),
            times - index.by_trace(self.held),
            quality,
            _RESOLUTION * self.period,
            robust,
        )
        self.values = np.concatenate(values)
        return misfit

    def _statics_variance(self, bound: Array, delay: Array | None) -> Array | float:
        if delay is None:
            return bound**2 / 3  # the variance of a delay that is uniform within its bounds
        return float(np.mean(delay**2)) + (_LEAST_STATICS * self.period) ** 2

    def _moveout_variance(self, knots: Array | None) -> float:
        # A parabola in the statics mimics moveout. Taking the prior from the last fit drives the
        # moveout to zero unless it stands about two standard deviations clear of that parabola.
        return self.period**2 if knots is None else np.mean(knots**2) + 1e-12 * self.period**2


def into_bounds(traces: Traces, solution: Solution) -> Solution:
    """Clip the delays to their bounds, after a slide that leaves every gather aligned.

    A split gives delays of zero mean, which delays that fill their range seldom have. The slide is
    a constant for each kind of station and, where both are free, a tilt that they share.
    """
    index, free, delay = traces.index, traces.free, solution.delay.copy()
    columns = [kind[free] for kind in index.kinds if kind[free].any()]
    if len(columns) == 2:
        position = index.position[free] - index.position[free].mean(axis=0)
        columns += list(position.T / (np.abs(position).max() or 1))
    planes, fold = np.array(columns, float).T, traces.fold[free]

    def penalty(excess: Array) -> Array:
        # A station half a period outside has skipped a cycle, and gets no weight.
        return fold * np.maximum(1 - (2 * excess / solution.period) ** 2, 0) ** 2

    cost = _SLIDE_COST * (planes.T * fold) @ planes
    bound = solution.bound[free]
    delay[free] += planes @ slide_into_bounds(delay[free], bound, planes, cost, penalty, _SLIDES)
    return solution.with_delay(traces.clip(delay, solution.bound))
