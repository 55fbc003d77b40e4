"""What the delays themselves show of their size, their spectrum and the tie of shots to receivers.

The data fix the short wavelengths of the delays and barely see the long ones. So the statistics
of the short wavelengths, measured here, are the prior that settles the long ones.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.posterior import StationPrior
from stackpower.decompose.smooth import CosineBasis, orthonormal, planes
from stackpower.decompose.sparse import Sparse
from stackpower.decompose.variances import Component
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.model.trend import correlation_factor
from stackpower.statics.refine.moveout_prior import is_large_3d
from stackpower.survey import points

# The most cosine functions in the smooth part of the statics: _FUNCTIONS, or _FUNCTIONS_ON_LARGE on
# a large 3-D survey. Each costs one linear solve. Short ridges may add up to as many again.
_FUNCTIONS, _FUNCTIONS_ON_LARGE = 64, 20
_STATIONS_A_FUNCTION = 6  # least stations for each cosine, leaving enough to measure the rough part
_LEAST = 1 / 60  # periods; a floor on the prior's size, so that delays can leave zero
_FEWEST_TIES = 8  # shots beside receivers needed to measure how well their delays agree
# Spectra for the smooth statics that shots and receivers share. Each pair is a slope for
# `CosineBasis.power_law` and the probability that the statics have no such part. A weathering layer
# has about the same power in every octave, which is slope 0.
_SHARED = ((-1.0, 0.6), (0.0, 0.5), (1.0, 0.7), (3.0, 0.9))
_SEPARATE = ((0.0, 0.8), (2.0, 0.9))  # such pairs for smooth statics of shots or receivers alone
# Such pairs for ridges along a 3-D survey's axes. Valleys recur at some spacing, so their power may
# also fall toward long wavelengths.
_RIDGES = ((0.0, 0.7), (-1.0, 0.7), (-3.0, 0.7))
_NARROWEST_RIDGE = 3  # the shortest wavelength of ridges, in station intervals


def statics_prior(traces: Traces, solution: Solution, stations: Array) -> StationPrior:
    """The prior of the delays at `stations`, measured from the solution's."""
    index = traces.index
    position, is_shot = index.position[stations], index.is_shot[stations]
    kinds = [kind for kind in (is_shot, ~is_shot) if kind.any()]
    most = _FUNCTIONS_ON_LARGE if is_large_3d(index) else _FUNCTIONS
    most = max(min(most, max(int(kind.sum()) for kind in kinds) // _STATIONS_A_FUNCTION), 1)
    basis = CosineBasis.of(position, index.largest_distance, most)
    if index.is_3d:
        basis = _with_short_ridges(basis, position, kinds, solution.delay[stations], most // 2)
    # Constants and trends are left to the rough part, whose prior takes them out of the answer.
    plane, functions = planes(position, [np.ones(len(position))]), basis.at(position)
    functions -= plane @ (plane.T @ functions)
    rough = np.zeros(index.stations)
    for kind in kinds:
        rough[stations[kind]] = _high_pass(
            solution.delay[stations[kind]], np.hstack([plane, functions])[kind]
        )
    tie, untied = _tie(position, is_shot, rough[stations])
    rough[stations] -= tie @ rough[stations]
    size, floor = np.zeros(len(stations)), _LEAST * solution.period
    is_tied = tie @ np.ones(len(stations)) > 0
    for kind in kinds:
        for group in (kind & is_tied, kind & ~is_tied):
            if group.any():
                among = np.isin(
                    np.arange(index.stations),
                    stations[group if group.sum() >= _FEWEST_TIES else kind],
                )
                alike = correlation_factor(rough, traces.nearest, among)
                size[group] = np.sqrt(alike * np.mean(rough[among] ** 2) + floor**2)
    row, column = (np.r_[: len(stations), ends] for ends in (tie.row, tie.column))
    root = Sparse(row, column, np.r_[np.ones(len(stations)), -tie.value] / size[row], tie.shape)
    typical = typical_delay(traces, solution, stations)
    components = _components(basis, len(kinds), typical, untied, solution.long_wavelengths)
    smooth = np.hstack([functions * kind[:, None] for kind in kinds])
    return StationPrior(root, smooth, components)


def typical_delay(traces: Traces, solution: Solution, stations: Array) -> float:
    """The rms of the delays at `stations` about their trend; never zero."""
    detrended = solution.delay - traces.trend(solution.delay)
    return float(np.hypot(np.std(detrended[stations]), _LEAST * solution.period))


def _with_short_ridges(
    basis: CosineBasis, position: Array, kinds: list[Array], delay: Array, most: int
) -> CosineBasis:
    """The basis with ridges of shorter wavelengths, if the delays have them.

    A whole row of stations shares such a ridge, so it does not average out as the rough part
    does. Left there, it would pass for a long wavelength that is known well.
    """
    interval = np.median(np.abs(points.neighbour_steps(position[kinds[-1]] @ [1, 1j])))
    wider = basis.with_ridges(_NARROWEST_RIDGE * interval, most)
    columns = np.hstack([planes(position, kinds), wider.at(position)])
    short = len(wider) - len(basis)
    if not short or 3 * columns.shape[1] > len(delay):
        return basis
    misfits = []
    for functions in (columns[:, :-short], columns):
        gram = functions.T @ functions
        amounts = np.linalg.solve(gram + 1e-3 * np.eye(len(gram)), functions.T @ delay)
        misfits.append(np.sum((delay - functions @ amounts) ** 2))
    # What so many more functions would explain of white noise, plus three standard deviations.
    chance = misfits[1] / (len(delay) - columns.shape[1]) * (short + 3 * np.sqrt(2 * short))
    return wider if misfits[0] - misfits[1] > chance else basis


def _high_pass(delay: Array, functions: Array) -> Array:
    """The delays less their smooth part, scaled up for the freedom that its fit used."""
    vectors = orthonormal(functions, 0.05)[:, : len(delay) // 3]
    return (delay - vectors @ (vectors.T @ delay)) / np.sqrt(1 - vectors.shape[1] / len(delay))


def _tie(position: Array, is_shot: Array, rough: Array) -> tuple[Sparse, float]:
    """A matrix that predicts shots' delays from those of the receivers beside them.

    Also returns the share of those shots' rms that it leaves. Deep shots and converted waves show
    no agreement, and so get no tie.
    """
    shape, empty = (len(rough), len(rough)), np.zeros(0, int)
    none = Sparse(empty, empty, np.zeros(0), shape), 1.0
    shots, receivers, place = np.flatnonzero(is_shot), np.flatnonzero(~is_shot), position @ [1, 1j]
    if len(shots) < _FEWEST_TIES or len(np.unique(place[receivers])) < 3:
        return none
    interval = np.median(np.abs(points.neighbour_steps(np.unique(place[receivers]))))
    near = receivers[points.nearest(place[receivers], place[shots], 2)]
    distance = np.abs(place[near] - place[shots, None]) / interval
    weight = (distance < 0.9) / (distance**2 + 1e-3)
    if (count := np.count_nonzero(tied := weight.any(axis=1))) < _FEWEST_TIES:
        return none
    shots, near, weight = shots[tied], near[tied], weight[tied] / weight[tied].sum(axis=1)[:, None]
    own, beside = rough[shots], np.sum(weight * rough[near], axis=1)
    agreement = own @ beside / (np.linalg.norm(own) * np.linalg.norm(beside) + 1e-300)
    # Shrink the regression by as much as two standard deviations of chance would give.
    if agreement <= 0 or (kept := 1 - 4 * (1 - agreement**2) / (count * agreement**2)) <= 0:
        return none
    slope = kept * (own @ beside) / (beside @ beside)
    tie = Sparse(np.repeat(shots, 2), near.ravel(), slope * weight.ravel(), shape)
    return tie, float(np.sqrt(1 - kept * agreement**2))


def _components(
    basis: CosineBasis, kinds: int, typical: float, untied: float, known: float
) -> list[Component]:
    """The smooth fields' parts. `known` is the rms error of a prior table, or infinite."""
    components = []
    for slope, absent in _SHARED:
        factor = np.tile(np.diag(basis.power_law(slope)), (kinds, 1))
        if np.isfinite(known) and slope == 0:
            components.append(Component(factor, max(known, 1e-9), 0.01, 2 * known))
        else:
            components.append(Component(factor, min(typical, max(known, 1e-9)), absent, 2 * known))
    # Ridges and valleys put their power in the functions that vary along one axis only.
    for slope, absent in _RIDGES:
        if (ridges := basis.ridges(slope)).any():
            factor = np.tile(np.diag(ridges)[:, ridges > 0], (kinds, 1))
            components.append(Component(factor, min(typical, max(known, 1e-9)), absent, 2 * known))
    for kind in range(kinds if kinds > 1 else 0):
        for slope, absent in _SEPARATE:
            factor = np.kron(np.eye(kinds)[:, [kind]], np.diag(basis.power_law(slope)))
            size = min(typical * max(untied, 0.05), max(known, 1e-9))
            components.append(Component(factor, size, absent, 2 * known))
    return components
