"""Split a time for each trace into shot, receiver, structure and moveout terms.

The model is t = s + r + g + m x² (Wiggins et al., 1976; Rothman, 1985, equation 19). Its
equations are many more than its unknowns, and yet leave some of them free. Those are settled by
taking statics and moveout to be small, and the structure smooth apart from its faults.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from stackpower.arrays import Array
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.trace_index import Layout, bins_at
from stackpower.statics.refine.moveout import moveout_basis

_ROUNDS = 5  # of reweighting
_CAUCHY = 2.4  # standard deviations at which a weight is halved; 95% efficient on Gaussian errors
_STEPS = 400  # of conjugate gradients in a round
_SLIDES = 20
_RELUCTANCE = 1e-3  # cost of sliding a station, as a share of that of clipping it as far


class Split:
    """The terms, in seconds. Stations that are not `free` keep the delays in `held`."""

    def __init__(
        self, problem: Problem, held: Array, free: Array, smooth: bool, moveout: bool
    ) -> None:
        self.problem, self.held, self.free = problem, np.where(free, 0, held), free
        layout = problem.layout
        self.basis = moveout_basis(layout)[:, : None if moveout else 0]
        stations = _indicator(layout.shot, layout.stations)
        stations += _indicator(layout.receiver, layout.stations)
        bins = _indicator(layout.bin, layout.bins)
        curved = sparse.diags_array(layout.square.astype(float)) @ bins @ self.basis
        self.design = sparse.hstack([stations[:, np.flatnonzero(free)], bins, curved], "csr")
        ends = np.cumsum([free.sum(), layout.bins])
        self.stations, self.bins = slice(ends[0]), slice(*ends)
        self.knots = slice(ends[1], None)
        self.terms = np.zeros(self.design.shape[1])
        self.triples = _triples(layout)[: None if smooth else 0] + ends[0]

    @property
    def delay(self) -> Array:
        delay = self.held.copy()
        delay[self.free] = self.terms[self.stations]
        return delay

    @property
    def structure(self) -> Array:
        return self.terms[self.bins]

    @property
    def moveout(self) -> Array:
        """Each bin's residual moveout at the largest offset."""
        return self.basis @ self.terms[self.knots]

    def fit(self, times: Array, quality: Array, robust: bool) -> Array:
        """Fit times, in the layout's order, with weights `quality`. Returns the misfits."""
        layout, period = self.problem.layout, self.problem.period
        times, used = times - layout.by_trace(self.held), quality > 0
        if not used.any():
            return 0 * times
        quality = quality / np.median(quality[used])
        total = layout.by_bin(quality)
        # The bins' terms answer to new pilots, so they start afresh.
        left = layout.by_bin(quality * (times - self.design @ self.terms))
        self.terms[self.bins] += left / np.where(total > 0, total, np.inf)
        triples = self.triples[(total[self.triples - self.bins.start] > 0).all(axis=1)]
        entries = (np.tile([1.0, -2, 1], len(triples)), triples.ravel())
        rough = sparse.csr_array(
            (*entries, 3 * np.arange(len(triples) + 1)), (len(triples), len(self.terms))
        )
        for number in range(_ROUNDS):
            misfit = (times - self.design @ self.terms) * np.sqrt(quality)
            weight = quality * _precision(misfit, used, period / 1000, robust)
            normal = self.design.T @ (sparse.diags_array(weight) @ self.design)
            normal += sparse.diags_array(self._damping(first=number == 0))
            if len(triples):
                bend = rough @ self.terms
                smoothing = _precision(bend, np.ones(len(bend), bool), period / 100, True) / 4
                normal += rough.T @ (sparse.diags_array(smoothing) @ rough)
            self.terms += _solve(normal, self.design.T @ (weight * times) - normal @ self.terms)
        return times - self.design @ self.terms

    def _damping(self, first: bool) -> Array:
        """One over each term's prior variance: loose at first, and then as the fit shows it."""
        problem = self.problem
        period, delay, variance = problem.period, self.delay, problem.bound**2 / 3
        for kind in problem.layout.kinds:
            if not first and (kind & self.free).any():
                variance[kind] = np.mean(delay[kind & self.free] ** 2) + (period / 100) ** 2
        damping = np.full(len(self.terms), 1e-6 / period**2)
        damping[self.stations] = 1 / variance[self.free]
        if len(knots := self.terms[self.knots]):
            # A parabola in the statics mimics moveout. This drives moveout to zero unless it
            # stands about two standard deviations clear of what the statics could explain.
            damping[self.knots] = 1 / (
                period**2 if first else np.mean(knots**2) + 1e-12 * period**2
            )
        return damping


def into_bounds(problem: Problem, delay: Array) -> Array:
    """Clip delays to the bounds, after sliding them in by what leaves every gather aligned.

    A split gives delays of zero mean, which those that fill their range seldom have. The slide is
    a constant for each kind of station and, where both are free, a tilt that they share.
    """
    layout, free = problem.layout, problem.free
    columns = [kind[free] for kind in layout.kinds if kind[free].any()]
    if len(columns) == 2:
        position = layout.position[free] - layout.position[free].mean(axis=0)
        columns += list(position.T / (np.abs(position).max() or 1))
    planes, bound = np.array(columns, float).T, problem.bound[free]
    weight, moved = problem.fold[free].astype(float), delay.copy()
    for _ in range(_SLIDES):
        excess = moved[free] - np.clip(moved[free], -bound, bound)
        # A station half a period outside has skipped a cycle, and must not drag the others.
        outside = (excess != 0) * np.maximum(1 - (2 * excess / problem.period) ** 2, 0) ** 2
        pull = outside * excess + _RELUCTANCE * (moved - delay)[free]
        normal = (planes.T * weight * (outside + _RELUCTANCE)) @ planes
        moved[free] -= planes @ np.linalg.lstsq(normal, planes.T @ (weight * pull), None)[0] / 2
    return problem.clip(moved)


def _indicator(column: Array, width: int) -> sparse.csr_array:
    count = len(column)
    return sparse.csr_array((np.ones(count), column, np.arange(count + 1)), (count, width))


def _triples(layout: Layout) -> Array:
    """(n, 3): bins in a row along either axis."""
    rows = [bins_at(layout.bin_place, np.outer([-1, 0, 1], way)) for way in ((1, 0), (0, 1))]
    triples = np.vstack(rows).astype(np.int64)
    return triples[(triples < layout.bins).all(axis=1)]


def _precision(misfit: Array, used: Array, floor: float, robust: bool) -> Array:
    """Weights for misfits: one over their variance, and less for outliers where `robust`."""
    if not robust:
        return np.full(len(misfit), 1 / (np.mean(misfit[used] ** 2) + floor**2))
    variance = (1.4826 * np.median(np.abs(misfit[used]))) ** 2 + floor**2
    return 1 / (variance + (misfit / _CAUCHY) ** 2)


def _solve(normal: sparse.csr_array, right: Array) -> Array:
    """Conjugate gradients, which unlike a factorisation need no more memory than the picks."""
    scale = sparse.diags_array(1 / np.sqrt(normal.diagonal()))
    scaled = sparse.csr_array(scale @ normal @ scale)
    # Scaled so, the right side is in standard deviations.
    return scale @ cg(scaled, scale @ right, rtol=0, atol=1e-2, maxiter=_STEPS)[0]
