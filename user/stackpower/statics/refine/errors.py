"""Standard errors of the stations' delays, and of the structure that they leave on the stack."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.decompose.posterior import Posterior
from stackpower.decompose.smooth import planes
from stackpower.statics.model.solution import Quality, Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.refine.measure import FINEST_TIMING, Measurement
from stackpower.threads import slices

# Random draws of the delays' errors, with the smooth statics and the moveout held fixed. This many
# give a standard error to about 9%.
_DRAWS = 64
_BOUND_DOUBT = 1 - 2 / np.pi  # share of a Gaussian's variance left when it is cut at its mean
# Factor on the long-wavelength errors. Their prior is sized from a handful of numbers, so they
# follow Student's t distribution; this is its standard deviation for six degrees of freedom.
_MEASURED_PRIOR = 1.22
_TRUSTED = 8  # a station's misfit is averaged with this many imaginary traces of expected misfit
_NEAR_BOUND = 100  # most stations whose bounds narrow the errors; those nearest to them count
# A bound more than this many standard errors away is ignored, since users only guess their bounds.
_OUT_OF_REACH = 2


def estimate_errors(
    traces: Traces,
    solution: Solution,
    posterior: Posterior,
    seen: Measurement,
    pressed: Array,
    clipped: Array,
) -> Quality:
    """Errors for stations that sit on the right peak, apart from a constant and a trend.

    `pressed` numbers the unknowns that their bounds hold, and `clipped` is what those cut off.
    """
    index, stations, diagonal = traces.index, posterior.normal.stations, posterior.solver.diagonal
    draws, forces = posterior.solver.draw(np.random.default_rng(0), _DRAWS, posterior.prior.root)
    # The covariance of the delays is columns @ columns.T.
    columns = np.hstack([draws / np.sqrt(_DRAWS), _MEASURED_PRIOR * posterior.slow_errors()])
    if len(pressed):
        # A bound holds from one side only, so it counts as a rough measurement.
        covariance = posterior.inverse_columns(pressed)
        doubt = np.diag(covariance[pressed]) * _BOUND_DOUBT
        gain = np.linalg.solve(covariance[pressed] + np.diag(doubt), covariance.T).T
        columns = np.hstack([columns - gain @ columns[pressed], gain * np.sqrt(doubt)])
    columns = _within_bounds(columns, solution.delay[stations], solution.bound[stations])
    unseen = planes(index.position[stations], [kind[stations] for kind in index.kinds])
    level = columns - unseen @ (unseen.T @ columns)
    # The variance that a station has on its own is exactly 1 / diagonal. Subtract the draws' noisy
    # estimate of it here; the exact value is added below.
    alone = np.mean(forces**2, axis=1) / diagonal**2
    shared = np.maximum(np.sum(level**2, axis=1) - alone, 0)
    # A station whose traces scatter more than their weights promise is known less well.
    tested = np.isfinite(seen.misfit)
    scatter = index.by_station(np.where(tested, seen.misfit, 0)) + _TRUSTED
    scatter /= index.by_station(tested) + _TRUSTED
    variance = clipped**2 + traces.free * (FINEST_TIMING * solution.period) ** 2
    variance[stations] += np.maximum(scatter[stations], 1) / diagonal + shared
    whole = np.zeros((2, index.stations, columns.shape[1]))
    whole[0, stations], whole[1, stations] = columns, level
    variance += np.maximum(_covariance_with_partners(traces, whole[1]), 0)
    return Quality(
        error=np.sqrt(variance),
        structure_error=_structure_error(traces, whole[0]),
        clipped=clipped,
        covariance_factor=whole[1],
        temperature=seen.temperature,
    )


def _within_bounds(columns: Array, delay: Array, bound: Array) -> Array:
    """The errors that remain, given that the true delays lie within their bounds.

    One station after another, the Gaussian takes the mean and the variance that it has when cut at
    the bound. The delays do not follow that mean, so its shift is one more column of error.
    """
    room, sigma = bound - np.abs(delay), np.linalg.norm(columns, axis=1) + 1e-12
    near = np.argsort(room / sigma)[:_NEAR_BOUND]
    near = near[room[near] < _OUT_OF_REACH * sigma[near]]
    if not len(near):
        return columns
    narrow, shift = np.eye(columns.shape[1]), np.zeros(columns.shape[1])
    for station in near:
        outward = np.copysign(1, delay[station]) * columns[station]
        own = outward @ narrow
        size = float(np.linalg.norm(own)) + 1e-12
        distance = max((room[station] - outward @ shift) / size, -_OUT_OF_REACH)
        hazard = math.sqrt(2 / math.pi) * math.exp(-(distance**2) / 2)
        hazard /= 1 + math.erf(distance / math.sqrt(2))
        kept, along = math.sqrt(1 - hazard * (hazard + distance)), narrow @ own / size
        shift -= hazard * along
        narrow -= np.outer(along, own * (1 - kept) / size)
    return columns @ np.column_stack([narrow, shift])


def _covariance_with_partners(traces: Traces, columns: Array) -> Array:
    """Each station's mean covariance with the stations at the other ends of its traces.

    A false structure delays shots and receivers alike. With this added to each one's variance,
    the sum of a shot's and a receiver's is that of their trace, as users take it to be.
    """
    index = traces.index
    pairs = traces.live.astype(np.float32)
    links = sparse.csr_array((pairs, (index.shot, index.receiver)), (index.stations,) * 2)
    partners = links @ columns + links.T @ columns
    return np.einsum("ij,ij->i", columns, partners) / np.maximum(traces.fold, 1)


def _structure_error(traces: Traces, columns: Array) -> Array:
    """The error of the mean delay in each bin, apart from a plane over the whole survey."""
    index, fold = traces.index, traces.index.by_bin(traces.live)
    mean, full = traces.bin_means(), traces.full_bins()
    plane = planes(index.bin_centre, [np.ones(index.bins)])
    fit, variance = np.linalg.pinv(plane[full], 1e-6), np.zeros(index.bins)
    for run in slices(columns.shape[1], 32):
        errors = mean @ columns[:, run]
        variance += np.sum((errors - plane @ (fit @ errors[full])) ** 2, axis=1)
    return np.where(fold > 0, np.sqrt(variance), np.nan)
