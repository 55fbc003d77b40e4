"""Standard errors of the stations' delays, and of the structure that they leave on the stack."""

from __future__ import annotations

import math

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.patches import Part, Patch, Patches
from stackpower.decompose.posterior import Posterior
from stackpower.decompose.smooth import planes
from stackpower.decompose.sparse import Sparse
from stackpower.statics.model.solution import Quality, Solution
from stackpower.statics.model.traces import Traces
from stackpower.statics.refine.measure import Measurement
from stackpower.statics.refine.timing import FINEST_TIMING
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
_BINS_AT_ONCE = 256  # few enough for their errors to stay in the cache


def estimate_errors(
    traces: Traces,
    solution: Solution,
    posterior: Posterior,
    seen: Measurement,
    pressed: Array,
    clipped: Array,
    with_factor: bool,
) -> Quality:
    """Errors for stations that sit on the right peak, apart from a constant and a trend.

    `pressed` numbers the unknowns that their bounds hold, and `clipped` is what those cut off. The
    covariance factor is large, so it is left out unless `with_factor`.
    """
    index, stations, diagonal = traces.index, posterior.normal.stations, posterior.solver.diagonal
    patches = posterior.normal.patches
    draws, forces = posterior.solver.draw(np.random.default_rng(0), _DRAWS, posterior.prior.root)
    # The variance that a station has on its own is exactly 1 / diagonal. The draws' noisy estimate
    # of it is subtracted below, and the exact value added.
    alone = np.einsum("ij,ij->i", forces, forces) / _DRAWS / diagonal**2
    del forces
    # The covariance of the delays is columns @ columns.T.
    slow = posterior.slow_errors().astype(np.float32)
    columns = np.hstack([draws / np.sqrt(_DRAWS), _MEASURED_PRIOR * slow], dtype=np.float32)
    del draws, slow
    if len(pressed):
        # A bound holds from one side only, so it counts as a rough measurement.
        covariance = posterior.inverse_columns(pressed)
        doubt = np.diag(covariance[pressed]) * _BOUND_DOUBT
        gain = np.linalg.solve(covariance[pressed] + np.diag(doubt), covariance.T).T
        columns = np.hstack([columns - gain @ columns[pressed], gain * np.sqrt(doubt)])
    columns = _within_bounds(columns, solution.delay[stations], solution.bound[stations])
    structure_error = _structure_error(traces, patches, columns)
    unseen = planes(index.position[stations], [kind[stations] for kind in index.kinds])
    unseen = unseen.astype(columns.dtype)
    columns -= unseen @ (unseen.T @ columns)
    shared = np.maximum(np.einsum("ij,ij->i", columns, columns) - alone, 0)
    # A station whose traces scatter more than their weights promise is known less well.
    scatter = np.divide(*(seen.misfit + _TRUSTED).T)
    partners = patches.sum(_covariance_with_partners, [], given=columns).rows[:, 0]
    variance = clipped**2 + traces.free * (FINEST_TIMING * solution.period) ** 2
    variance[stations] += np.maximum(scatter, 1) / diagonal + shared
    variance[stations] += np.maximum(partners / traces.fold[stations], 0)
    factor = np.zeros(0)
    if with_factor:
        factor = np.zeros((index.stations, columns.shape[1]))
        factor[stations] = columns
    return Quality(
        error=np.sqrt(variance),
        structure_error=structure_error,
        clipped=clipped,
        covariance_factor=factor,
        temperature=seen.figures.temperature,
    )


def _within_bounds(columns: Array, delay: Array, bound: Array) -> Array:
    """The errors that remain, given that the true delays lie within their bounds.

    One station after another, the Gaussian takes the mean and the variance that it has when cut at
    the bound. The delays do not follow that mean, so its shift is one more column of error.
    """
    room, sigma = bound - np.abs(delay), np.sqrt(np.einsum("ij,ij->i", columns, columns)) + 1e-12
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
    return columns @ np.column_stack([narrow, shift]).astype(columns.dtype)


def _covariance_with_partners(patch: Patch, columns: Array) -> Part:
    """Each station's summed covariance with the stations at the other ends of its traces.

    A false structure delays shots and receivers alike. With the mean of this added to each one's
    variance, the sum of a shot's and a receiver's is that of their trace, as users take it to be.
    """
    columns, counted = _with_held(columns), patch.live & patch.by_trace(patch.own)
    links = Sparse(patch.shot, patch.receiver, counted, (len(columns),) * 2)
    summed = np.einsum("ij,ij->i", columns, links @ columns + links.T @ columns)
    return Part(patch.first, summed[:-1, None])


def _structure_error(traces: Traces, patches: Patches, columns: Array) -> Array:
    """The error of the mean delay in each bin, apart from a plane over the whole survey."""
    index, full = traces.index, traces.full_bins()
    middle = index.bin_centre.mean(axis=0)
    extent = np.abs(index.bin_centre - middle).max() or 1
    plane = _plane(index.bin_centre[full], middle, extent)
    moments = np.linalg.pinv(plane.T @ plane, 1e-6, hermitian=True)
    least_fold = traces.bin_fold[full].min()
    sums = patches.sum(_plane_moments, [], middle, extent, least_fold).rows
    fit = moments @ (sums.T.astype(columns.dtype) @ columns)
    error = np.full(index.bins, np.nan)
    for bins, own in patches.map(_bin_errors, [], middle, extent, fit, given=columns):
        error[bins] = own
    return np.where(traces.bin_fold > 0, error, np.nan)


def _plane(centre: Array, middle: Array, extent: float) -> Array:
    return np.column_stack([np.ones(len(centre)), (centre - middle) / extent])


def _share_of_bin(patch: Patch) -> Array:
    """Each trace's share in the mean of its bin's live traces."""
    return patch.live / patch.by_trace(np.maximum(patch.by_bin(patch.live.astype(int)), 1))


def _plane_moments(patch: Patch, middle: Array, extent: float, least_fold: int) -> Part:
    """How each unknown's delay adds to the moments of the mean delays in the full bins."""
    full = patch.own & (patch.by_bin(patch.live.astype(int)) >= least_fold)
    plane = _plane(patch.centre, middle, extent) * full[:, None]
    return Part(patch.first, patch.to_unknowns(_share_of_bin(patch), plane))


def _bin_errors(
    patch: Patch, middle: Array, extent: float, fit: Array, columns: Array
) -> tuple[Array, Array]:
    rows, share = _with_held(columns).astype(float, copy=False), _share_of_bin(patch)
    plane, variance = _plane(patch.centre, middle, extent), np.empty(len(patch.bins))
    for run in slices(len(variance), _BINS_AT_ONCE):
        count, traces = run.stop - run.start, slice(*patch.bin_start[[run.start, run.stop]])
        bins = np.repeat(np.arange(count), np.diff(patch.bin_start[run.start : run.stop + 1]))
        errors = -plane[run] @ fit
        for end in (patch.shot, patch.receiver):
            errors += Sparse(bins, end[traces], share[traces], (count, len(rows))) @ rows
        variance[run] = np.einsum("ij,ij->i", errors, errors)
    return patch.survey_bins[patch.own], np.sqrt(variance[patch.own])


def _with_held(columns: Array) -> Array:
    """With a last row of zeros, for the stations that are held."""
    return np.vstack([columns, np.zeros(columns.shape[1])])
