"""The finish: Gauss-Newton steps on the unmixed stack.

Mixing flattens real dip, and stack power without it cannot see a constant, a trend or a sawtooth,
nor tell smooth statics from moveout. So the last steps maximise the unmixed likelihood, and settle
what it cannot see by priors on the stack's roughness, on the statics and on the moveout.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.normal import Normal
from stackpower.decompose.patches import Patches
from stackpower.decompose.posterior import Posterior
from stackpower.decompose.smooth import planes
from stackpower.statics.model.objective import (
    polish,
    stack_power,
)
from stackpower.statics.model.peaks import Peaks
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import StaticsOptions
from stackpower.statics.refine.bounds import push_into_bounds
from stackpower.statics.refine.errors import estimate_errors
from stackpower.statics.refine.measure import Measurement, measure
from stackpower.statics.refine.moveout_prior import MoveoutPrior, local_variance, moveout_patches
from stackpower.statics.refine.statics_prior import statics_prior
from stackpower.statics.refine.unmixing import unmix
from stackpower.statics.refine.weak_stations import place_weak_stations
from stackpower.statics.start.station_weights import weigh_stations

_STEPS = 10  # most Gauss-Newton steps; two are usual
_SETTLED = 1 / 150  # periods; the steps end when nine stations in ten move less
_FAR = 1 / 8  # periods; after a larger move, the priors are measured again
_SAME_CURVATURE = 0.05  # the matrices are kept while the traces' precisions change by less, in rms
# Steps swing to and fro when the kept matrices are too soft, as after the stack's roughness has
# gained weight. Once a step undoes this share of the one before, every step rebuilds the matrices.
_SWING = 0.6
_SCATTER_GROWTH = 1.2  # the largest factor by which the noise estimate may rise in a step
_ASTRAY = 0.85  # share of the best power so far; a step that falls below it has left the peak
# The NMO stretch of the statics is updated only in this many first steps. It is then held, or it
# would feed the delays' uncertain long wavelengths back into their own fit.
_STRETCH_STEPS = 2
# The moveout is removed again only while each step raises the power by this factor.
_GAINING = 1.004
_JUMPS = 2  # times that stations may change peak after the steps have settled
# Moveout left in the stack is handled to first order, and is removed from the traces once it
# exceeds a typical trace's timing error. That threshold is kept within these limits, in periods.
_LINEAR = (1 / 200, 1 / 12)
_EXTREMES = (2, 98)  # percentiles that stand for the ends of the delays' range, busts aside
_SURE_TIMING = 1 / 40  # periods; the error of a station whose peak is six times the noise
_FEW_REVERSED = 0.05  # polarities are tested again if under this share of the stations is reversed
_STRETCH = 0.3  # the share by which NMO lengthens a static near the stretch mute


def finish(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """Refine the delays, fit the residual moveout, and estimate the errors."""
    if options.weight and not options.repair:
        solution = weigh_stations(traces, solution)[0]
    patches = moveout_patches(traces, solution)
    settle = partial(_settle, traces, patches, options, context)
    solution, fit = settle(unmix(traces, patches, solution.range_from_bounds()), None)
    if solution.moveout.is_removed and 0 < np.mean(solution.gain < 0) < _FEW_REVERSED:
        # Moveout of half a period makes an end station look reversed, so test the polarities again
        # now that the moveout is removed.
        signs, solution = np.sign(solution.gain), weigh_stations(traces, solution, True)[0]
        if (signs != np.sign(solution.gain)).any():
            solution, fit = settle(solution, None)
    for jumps_left in range(_JUMPS, -1, -1):
        solution, pressed, clipped = _into_bounds(traces, solution, fit.posterior)
        peaks = Peaks.of(traces, solution)
        # With the trend gone, the true bounds can rule out a station's false peak.
        jump = traces.free & (np.abs(peaks.better - solution.delay) > solution.period / 3)
        solution = solution.with_delay(np.where(jump, peaks.better, solution.delay))
        # Refit only if a strong station changed peak; a weak one hardly moves the others.
        if not (jumps_left and (jump & (peaks.sure | peaks.beyond)).any()):
            break
        solution, fit = settle(solution, fit)
    if options.weight:
        solution = place_weak_stations(
            traces, solution, Peaks.of(traces, solution) if jump.any() else peaks
        )
    return _with_errors(traces, solution, fit, options, pressed, clipped)


def keep_to_bounds(
    traces: Traces, solution: Solution, options: StaticsOptions, context: Context
) -> StageResult:
    """In place of the finish: take out any trend that a start or a repair left, and polish."""
    has_trend, solution = solution.centre.any(), solution.range_from_bounds()
    if has_trend:
        # The trend may also be real, above all where one side is held, so try a constant too.
        delay, middle = solution.delay, np.zeros_like(solution.delay)
        for kind in traces.index.kinds:
            if (among := kind & traces.free).any():
                middle[among] = np.percentile(delay[among], _EXTREMES).mean()
        trials = (
            traces.clip(delay - each, solution.bound) for each in (traces.trend(delay), middle)
        )
        ends = [polish(traces, solution.with_delay(trial), 30) for trial in trials]
        solution = max(ends, key=partial(stack_power, traces))
    patches = moveout_patches(traces, solution)
    fit = _Fit.of(traces, patches, solution, measure(traces, patches, solution), moveout=False)
    return _with_errors(traces, solution, fit, options, np.zeros(0, int), 0 * solution.delay)


@dataclass(frozen=True)
class _Fit:
    """The problem near one state, with its priors."""

    seen: Measurement
    slope: tuple[Array, Array]  # of the log-likelihood, in the stations and in the moveout
    moveout: MoveoutPrior
    posterior: Posterior
    curvature: Array  # the `sample_precision` with which the posterior's matrices were made

    @classmethod
    def of(
        cls, traces: Traces, patches: Patches, solution: Solution, seen: Measurement, moveout: bool
    ) -> _Fit:
        stations = patches.stations
        prior = MoveoutPrior(solution, seen.signal, moveout)
        normal = Normal(patches, seen.measured, prior.terms, local_variance(traces.index, solution))
        slope = normal.gradient(seen.measured)
        posterior = Posterior(
            normal,
            statics_prior(traces, solution, stations),
            prior.components,
            slope,
            solution.delay[stations],
            prior.unknowns(solution.moveout.removed),
        )
        return cls(seen, slope, prior, posterior, seen.sample_precision)

    def has_curvature_of(self, seen: Measurement, local: float) -> bool:
        if not local / 4 <= self.posterior.normal.local <= 4 * local:
            return False
        change = np.linalg.norm(seen.sample_precision - self.curvature)
        return bool(change < _SAME_CURVATURE * np.linalg.norm(self.curvature))

    def state(self, solution: Solution) -> tuple[tuple[Array, Array], Array, Array]:
        """The slope, the delays and the moveout, as `Posterior` takes them."""
        delay = solution.delay[self.posterior.normal.stations]
        return self.slope, delay, self.moveout.unknowns(solution.moveout.removed)

    def step(self, solution: Solution) -> Solution:
        """The most probable delays and moveout, if the likelihood were quadratic."""
        stations, delay = self.posterior.normal.stations, solution.delay.copy()
        delay[stations], weights = self.posterior.maximum(*self.state(solution))
        fitted = self.moveout.fitted(self.posterior.term_variances, weights)
        return replace(solution, delay=delay, moveout=replace(solution.moveout, fitted=fitted))


def _settle(
    traces: Traces,
    patches: Patches,
    options: StaticsOptions,
    context: Context,
    solution: Solution,
    fit: _Fit | None,
) -> tuple[Solution, _Fit]:
    """Step to the nearest maximum. `fit` is that of a state close by, if there is one."""
    is_far = is_new = fit is None
    best, highest, last, swings = solution, 0.0, 0.0 * solution.delay, False
    for step in range(_STEPS):
        context.progress("finish", step, _STEPS)
        # Cap the noise estimate: damping raises the residuals, which would raise the damping.
        cap = np.inf if fit is None else _SCATTER_GROWTH * fit.seen.figures.scatter
        seen = measure(traces, patches, solution, cap)
        if fit is not None and seen.power < _ASTRAY * highest:
            fit, seen = None, measure(traces, patches, best)
            return best, _Fit.of(traces, patches, best, seen, options.moveout)
        is_gaining = seen.power > _GAINING * highest
        # The first step may lose power, since the search's delays have absorbed NMO stretch.
        if seen.power > highest and fit is not None:
            best, highest = solution, seen.power
        local = local_variance(traces.index, solution)
        may_differ = is_far or (is_new and step == 1)  # `local` is known only after a first step
        if fit is None or swings or (may_differ and not fit.has_curvature_of(seen, local)):
            fit = None  # frees the old matrices before the new ones are made
            fit = _Fit.of(traces, patches, solution, seen, options.moveout)
        else:
            fit = replace(fit, seen=seen, slope=fit.posterior.normal.gradient(seen.measured))
            if is_far:
                fit.posterior.measure_prior(*fit.state(solution))
        before, solution = solution, fit.step(solution)
        change = solution.delay - before.delay
        move = np.percentile(np.abs(change)[traces.free], 90) / solution.period
        moveout = solution.moveout
        if is_new and step < _STRETCH_STEPS and moveout.normal.any() and options.moveout:
            moveout = replace(moveout, stretched=solution.delay - traces.trend(solution.delay))
        if is_stale := is_gaining and _needs_removal(traces, solution, moveout.stretched, fit):
            solution = replace(solution, moveout=moveout.removing(solution.delay))
        # Reject traces only once the moveout is out, or good far traces would look wild.
        elif options.weight:
            solution = replace(solution, rejected=seen.rejected)
        swings |= bool(change @ last < -_SWING * (last @ last))
        last = change * (not is_stale)  # a removal of moveout may call for any next step
        is_far = is_stale or move > _FAR
        # A new fit takes two steps at least, as only the second leaves out the wild traces.
        if move < _SETTLED and not is_far and (step or not is_new):
            break
    assert fit is not None
    return solution, fit


def _needs_removal(traces: Traces, solution: Solution, stretched: Array, fit: _Fit) -> bool:
    """Whether the stack holds more moveout, or NMO stretch of the statics, than a line can fit."""
    index, moveout = traces.index, solution.moveout
    precision = fit.seen.sample_precision.T.astype(float)
    if not fit.moveout.terms or not precision.any():
        return False
    centre = index.bin_centre[:: 1 + index.bins // 500]
    left = np.abs(moveout.at(centre, moveout.fitted - moveout.removed) @ fit.moveout.means.T)
    # A window counts only out to the offsets that its mute leaves, taken as twice their rms.
    fourth = fit.seen.sample_offset_squared**2 @ precision / (precision.sum(axis=0) + 1e-300)
    size = np.max(np.percentile(left.sum(axis=0), 90, axis=0) * np.minimum(2 * fourth**0.5, 1))
    if len(stretched):
        change = stretched - (moveout.stretched if moveout.is_removed else 0)
        sample = slice(None, None, (len(index.trace) // 20_000) | 1)
        size += _STRETCH * np.percentile(np.abs(index.by_trace(change, sample)), 90)
    precision = precision.sum(axis=1)
    timing = 1 / np.sqrt(np.median(precision[precision > 0])) / solution.period
    return bool(size > np.clip(timing, *_LINEAR) * solution.period)


def _into_bounds(
    traces: Traces, solution: Solution, posterior: Posterior
) -> tuple[Solution, Array, Array]:
    """The solution within its bounds, the unknowns that those hold, and what they cut off."""
    index, stations, delay = traces.index, posterior.normal.stations, solution.delay.copy()
    unseen = planes(index.position[stations], [kind[stations] for kind in index.kinds])
    # A weak station may be outside its bound by a skipped cycle, and must not bend the others.
    is_sure = posterior.solver.diagonal * (_SURE_TIMING * solution.period) ** 2 > 1
    bound = np.where(is_sure, solution.bound[stations], np.abs(delay).max() + solution.bound.max())
    change, pressed = push_into_bounds(posterior, unseen, delay[stations], bound, solution.period)
    delay[stations] += change
    inside = traces.clip(delay, solution.bound)
    return solution.with_delay(inside), pressed, np.abs(delay - inside)


def _with_errors(
    traces: Traces,
    solution: Solution,
    fit: _Fit,
    options: StaticsOptions,
    pressed: Array,
    clipped: Array,
) -> StageResult:
    quality = estimate_errors(
        traces, solution, fit.posterior, fit.seen, pressed, clipped, bool(options.samples)
    )
    return StageResult(replace(solution, quality=quality))
