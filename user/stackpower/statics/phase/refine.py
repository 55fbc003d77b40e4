"""Gauss-Newton steps on the phases of all stations together, under priors that the data set.

Stack power hardly changes when shots and receivers turn together over several spreads. The priors
settle that: where the receivers are all alike, a change of source is left wholly with the shots,
and the stacks on its two sides tie.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from stackpower.arrays import Array
from stackpower.statics.phase.model import DELAY, ROTATION, Correlations, PhaseModel
from stackpower.survey.trace_index import bins_at, mix_stencil

# A phase term is kept if the stations' estimates of it, in standard errors, pass either test: their
# mean square exceeds 1 + _EXCESS by _SIGMAS standard deviations of such a mean, or one station's
# estimate exceeds _LONE_SIGMAS.
_EXCESS, _SIGMAS, _LONE_SIGMAS = 0.5, 4.0, 6.5
_FREEDOM = 3  # degrees of freedom of the Student's t prior; few, to allow some outlying stations
_LEAST_SPREAD = 0.05  # floor on the prior variance, as a share of a typical estimate's variance
# Half of the stations count as having one phase if their rotations span less than this share of the
# range that the most scattered half spans.
_ALIKE = 0.25
_DELAY_DAMPING = 0.05  # share of the diagonal; holds long-wavelength delays at the finish's values
_LONGEST_STEP = 0.5  # radians rms; over a longer step the correlation is no longer parabolic
# Conjugate gradients stop at the relative residual _TOLERANCE, or after _MOST_ITERATIONS.
_TOLERANCE, _MOST_ITERATIONS = 1e-3, 200


@dataclass(frozen=True)
class Step:
    terms: Array
    orders: list[int]  # the highest term kept, for the shots and for the receivers
    size: float  # the rms change of the stations' phases in this step, in radians
    doubt: Array  # each term's standard error, due to the uncertain rotation and dispersion


class Curvature:
    """The second derivatives of stack power in the stations' phases, over -2.

    Two traces that are stacked together lose power by the square of their difference in phase,
    times the signal in each. That signal is set so that each station's correlation is matched.
    """

    def __init__(self, model: PhaseModel, height: Array) -> None:
        index, solution = model.traces.index, model.solution
        steps, weights = mix_stencil(solution.mix, index.is_3d)
        beside = bins_at(index.bin_place, steps)
        here, way = np.nonzero(beside < index.bins)
        self._mix = sparse.csr_array((weights[way], (here, beside[here, way])), (index.bins,) * 2)
        signal = solution.gain[index.shot] * solution.gain[index.receiver] * model.traces.live
        signal[solution.rejected] = 0
        for _ in range(4):
            pilot = (self._mix @ index.by_bin(signal))[index.bin]
            modelled = index.by_station(signal * (pilot - signal))
            ratio = np.maximum(height, 0) / np.where(modelled > 0, modelled, np.inf)
            signal = signal * (ratio[index.shot] * ratio[index.receiver]) ** 0.25
        pilot = (self._mix @ index.by_bin(signal))[index.bin]
        self.diagonal = index.by_station(signal * np.maximum(pilot - signal, 0))
        ends, size = np.r_[index.shot, index.receiver], index.stations
        pairs = sparse.csr_array((signal * pilot, (index.shot, index.receiver)), (size, size))
        self._own = pairs + pairs.T + sparse.diags_array(index.by_station(signal * pilot))
        self._bins = sparse.csr_array(
            (np.tile(signal, 2), (np.tile(index.bin, 2), ends)), (index.bins, size)
        )

    def solve(self, right: Array, damping: Array, free: Array) -> Array:
        """The change of the free stations' phases, where `damping` adds to the diagonal."""

        def apply(phase: Array) -> Array:
            shared = self._bins.T @ (self._mix @ (self._bins @ phase))
            return free * (self._own @ phase - shared + damping * phase)

        scale = free / np.where(free, self.diagonal + damping, 1)
        matrix = LinearOperator(self._own.shape, apply, dtype=float)
        settings = {"rtol": _TOLERANCE, "maxiter": _MOST_ITERATIONS}
        return cg(matrix, right * free, M=sparse.diags_array(scale), **settings)[0]


def refine_phases(model: PhaseModel, terms: Array, order: int | None) -> Step:
    """One step. Without an `order`, keep the terms in which the stations differ beyond chance."""
    found, index = model.correlate(terms), model.traces.index
    curvature = Curvature(model, found.height)
    known = model.traces.free & (curvature.diagonal > 0) & (found.variance > 0)
    kinds = [kind & known for kind in index.kinds]
    triangle = model.independent_terms(found.cross.real.sum(axis=0, dtype=float))
    to_terms = np.linalg.inv(triangle)
    gradient, variance = _gradients(model, found, to_terms)
    reversal = np.zeros_like(terms)
    reversal[:, ROTATION] = np.pi * np.rint(terms @ triangle[ROTATION] / triangle[1, 1] / np.pi)
    now = (terms - reversal) @ triangle.T

    # Estimate each term, and its variance, from each station's own traces with no prior.
    diagonal = np.where(known, curvature.diagonal, 1)[:, None]
    estimate, variance = (
        now + gradient / diagonal,
        np.where(known[:, None], variance, 1) / diagonal**2,
    )
    prior, orders = np.zeros_like(terms), []
    for kind in kinds:
        usual = _usual_phase(estimate[kind])
        now[kind], estimate[kind] = now[kind] - usual, estimate[kind] - usual
        orders.append((order or _needed_order(estimate[kind], variance[kind])) * bool(kind.any()))
        kept = slice(ROTATION, orders[-1] + 1)
        prior[kind, kept] = _prior_variance(estimate[kind, kept], variance[kind, kept])

    after = np.zeros_like(now)
    for term in range(max(orders) + 1):
        if term == DELAY:
            free, damping, pull = known, _DELAY_DAMPING * diagonal[:, 0], 0.0
        else:
            free = prior[:, term] > 0
            damping = diagonal[:, 0] * variance[:, term] / np.where(free, prior[:, term], np.inf)
            pull = damping * now[:, term]
        change = curvature.solve(gradient[:, term] - pull, damping, free)
        after[:, term] = free * (now[:, term] + np.clip(change, -_LONGEST_STEP, _LONGEST_STEP))
    for kind in kinds:
        after[kind] -= _usual_phase(after[kind])
    moved = np.sum((after - now)[known, ROTATION:] ** 2, axis=1)
    size = np.sqrt(np.average(moved, weights=diagonal[known, 0])) if known.any() else 0.0
    doubt = np.sqrt(prior * variance / (prior + variance) @ to_terms.T**2)
    return Step(after @ to_terms.T + reversal, orders, float(size), doubt)


def _gradients(model: PhaseModel, found: Correlations, to_terms: Array) -> tuple[Array, Array]:
    """(station, independent term): the slope of each correlation, and its variance by chance."""
    shapes = model.shapes @ to_terms
    noise = (model.solution.lags.weight * model.traces.band.power) ** 2
    return -found.cross.imag @ shapes, np.outer(found.variance, noise @ shapes**2 / noise.sum())


def _usual_phase(phases: Array) -> Array:
    """The phase to take out of all the stations of a kind, which no stack can see.

    Where most stations are alike, as with one main type of source, it is theirs. Else it is the
    median, so that the output keeps the average phase of the input.
    """
    if len(phases) < 2:
        return np.zeros(phases.shape[1])
    phases, half = phases[np.argsort(phases[:, ROTATION])], (len(phases) + 1) // 2
    rotation = phases[:, ROTATION]
    widths = rotation[half - 1 :] - rotation[: len(phases) - half + 1]
    if widths.min() < _ALIKE * widths.max():
        phases = phases[widths.argmin() :][:half]
    usual = np.median(phases, axis=0)
    usual[DELAY] = 0
    return usual


def _needed_order(estimate: Array, variance: Array) -> int:
    """The highest term that one kind of station needs; 0 where delays suffice."""
    if not len(estimate):
        return 0
    squares = estimate**2 / variance
    is_common = squares.mean(axis=0) > 1 + _EXCESS + _SIGMAS * np.sqrt(2 / len(squares))
    is_needed = is_common | (squares.max(axis=0) > _LONE_SIGMAS**2)
    is_needed[DELAY] = True
    return int(np.flatnonzero(is_needed)[-1])


def _prior_variance(estimate: Array, variance: Array) -> Array:
    """Each station's, from the spread of its kind and from its own distance from zero."""
    if not estimate.size:
        return estimate
    typical = np.median(variance, axis=0)
    excess = estimate**2 - variance
    spread = np.average(excess, axis=0, weights=1 / (variance + typical) ** 2)
    spread = np.maximum(spread, _LEAST_SPREAD * typical)
    own = np.maximum(estimate**2 - _SIGMAS * variance, 0)
    return (_FREEDOM * spread + own) / (_FREEDOM + 1)
