"""Fit the near surface to the picks: assign them to branches, fit, and assign again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import InputError, Progress
from stackpower.nearsurface.options import NearSurfaceOptions
from stackpower.nearsurface.refraction.branches import CONTRAST, Branches, find_branches
from stackpower.nearsurface.refraction.delay_times import RESOLUTION, DelayTimes, Rays, moved
from stackpower.nearsurface.refraction.ground import Ground
from stackpower.nearsurface.refraction.model import NearSurface
from stackpower.nearsurface.refraction.suspects import misplacements, trigger_errors
from stackpower.nearsurface.refraction.weathering import (
    Weathering,
    assumed_weathering,
    direct_distance,
    measure_weathering,
)
from stackpower.nearsurface.robust import group_medians, offset_classes, robust_sigma

_ROUNDS = 3
_FEWEST_PICKS = 6  # fewest picks that define a refractor
# Picks at offsets under this many charge depths are not head waves, so no refractor uses them.
_BELOW_CHARGE = 2.0


@dataclass
class Inversion:
    """The fit so far."""

    ground: Ground
    options: NearSurfaceOptions
    branches: Branches
    fit: DelayTimes
    weathering: Weathering
    misplaced: Array  # the move, x + iy, that each station's picks call for

    @property
    def model(self) -> NearSurface:
        return self.fit.model(self.weathering.velocity)

    def arrivals(self, rays: Rays) -> tuple[Array, Array]:
        """Each pick's branch, and the time on it. Branch 0 is direct, and -1 is not used."""
        ground, model, options = self.ground, self.model, self.options
        refracted = self.fit.predict(rays, model)
        slowness = (1 / model.velocity[0, rays.shot] + 1 / model.velocity[0, rays.receiver]) / 2
        direct = direct_distance(rays, ground) * slowness + self.trigger[rays.record]
        has_direct = model.share_below(ground)[0, rays.shot] > 0
        has_direct &= (self.branches.direct is not None) | (options.nearoffset is not None)
        branch = 1 + refracted.argmin(axis=0)
        refracted = refracted.min(axis=0)
        is_direct = has_direct & (direct < refracted)
        if options.nearoffset is None:
            # Thick weathering moves the crossover out, but allow at most three times the usual one.
            is_direct &= rays.offset < 3 * self.branches.start[0]
            branch[rays.offset < _BELOW_CHARGE * ground.depth[rays.shot]] = -1
        else:
            branch[rays.offset < options.nearoffset] = -1
            is_direct &= branch < 0
        branch[rays.offset > (options.faroffset or np.inf)] = -1
        branch[is_direct] = 0
        branch[rays.offset == 0] = -1
        return branch, np.where(is_direct, direct, refracted)

    @property
    def trigger(self) -> Array:
        """Seconds by which each record is late through no fault of the ground."""
        return self.fit.records * self.fit.trigger


def invert(
    name: str,
    ground: Ground,
    rays: Rays,
    record_shot: Array,
    options: NearSurfaceOptions,
    progress: Progress,
) -> tuple[Inversion, Rays]:
    """The fit, and the picks with the offsets and weights that it ended with."""
    near = options.nearoffset or 0.0
    within = (rays.offset >= np.maximum(near, _BELOW_CHARGE * ground.depth[rays.shot])) & (
        rays.offset <= (options.faroffset or np.inf)
    )
    count = options.refractors
    while True:
        branches = None
        if within.sum() >= _FEWEST_PICKS:
            offset, time = rays.offset[within], rays.time[within]
            branches = find_branches(offset, time, count, direct=options.nearoffset is None)
        if branches is None:
            raise InputError(_no_branches(name, int(within.sum()), options))
        branches.start[0] = max(branches.start[0], near)
        state, fitted = _iterate(ground, rays, within, record_shot, branches, options, progress)
        held = np.bincount(state.arrivals(fitted)[0] + 1, minlength=state.fit.count + 2)[2:]
        slowness = state.fit.slowness
        # Station delays can mimic a refractor in the median curve, so check the velocity contrast
        # again after the full fit.
        distinct = (slowness[:-1] > (CONTRAST - 0.05) * slowness[1:]).all() or options.refractors
        if distinct and held.min() >= _FEWEST_PICKS and slowness.min() > 0:
            return state, fitted
        if options.refractors or state.fit.count == 1:
            raise InputError(_no_branches(name, int(within.sum()), options))
        count = state.fit.count - 1


def _no_branches(name: str, picks: int, options: NearSurfaceOptions) -> str:
    given = [
        f"{key}=" for key in ("refractors", "nearoffset", "faroffset") if getattr(options, key)
    ]
    wanted = f"{options.refractors} refractors" if (options.refractors or 0) > 1 else "a refractor"
    remedy = f"change {' or '.join(given)}" if given else "check them and the geometry"
    return f"{name}: the {picks} picks at usable offsets do not show {wanted}; {remedy}"


def _iterate(
    ground: Ground,
    rays: Rays,
    within: Array,
    record_shot: Array,
    branches: Branches,
    options: NearSurfaceOptions,
    progress: Progress,
) -> tuple[Inversion, Rays]:
    fit = DelayTimes(ground, record_shot, branches, float(rays.offset[within].max()))
    assumed = assumed_weathering(ground, rays, 1 / branches.slowness[0])
    if options.weathering:
        weathering = Weathering.uniform(ground, options.weathering, "given")
    elif branches.direct:
        weathering = Weathering.uniform(ground, 1 / branches.direct, "direct arrivals")
    else:
        weathering = assumed
    state = Inversion(
        ground, options, branches, fit, weathering, np.zeros(len(ground.position), complex)
    )
    branch = np.where(within, np.searchsorted(branches.start, rays.offset, "right"), -1)
    stated = rays.quality
    for number in range(_ROUNDS + 1):
        progress("delay times", number, _ROUNDS + 1)
        if np.sum(branch > 0) < _FEWEST_PICKS:
            break
        fit.refit(rays, branch, state.model)
        branch, time = state.arrivals(rays)
        refracted, residual = branch > 0, rays.time - time
        if number == _ROUNDS or not refracted.any():
            break
        scatter = robust_sigma(residual[refracted]) + RESOLUTION
        fold = np.bincount(rays.record[refracted], minlength=len(record_shot))
        fit.trigger = trigger_errors(fit, fold, scatter)
        if not options.weathering:
            direct = rays.take(branch == 0)
            direct.time[:] -= state.trigger[direct.record]
            state.weathering = measure_weathering(ground, state.model, direct) or assumed
        if number:
            slowness = fit.slowness[branch[refracted] - 1]
            shift = misplacements(ground, rays.take(refracted), residual[refracted], slowness)
            state.misplaced += shift
            rays = moved(rays, ground, shift)
        rays = Rays(
            **vars(rays) | {"quality": stated * _offset_weights(rays.offset, residual, refracted)}
        )
    progress("delay times", _ROUNDS + 1, _ROUNDS + 1)
    return state, rays


def _offset_weights(offset: Array, residual: Array, refracted: Array) -> Array:
    """Less weight at offsets that fit badly, as where the arrival fades into the noise."""
    classes = offset_classes(offset, 12, 40)
    spread = (
        group_medians(np.abs(residual), classes, classes.max() + 1, refracted * 1.0) + RESOLUTION
    )
    return np.nan_to_num(np.minimum(np.nanmedian(spread) / spread, 1) ** 2, nan=1)[classes]
