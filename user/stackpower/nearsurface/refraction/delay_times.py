"""The delay-time fit: each refracted pick is two stations' delays plus a run along a refractor."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.decompose.robust import Term, draw_errors, fit_terms
from stackpower.decompose.terms import indicator
from stackpower.nearsurface.refraction.branches import Branches
from stackpower.nearsurface.refraction.ground import Ground, interpolation
from stackpower.nearsurface.refraction.model import NearSurface
from stackpower.nearsurface.robust import robust_sigma

RESOLUTION = 1e-4  # seconds; the smallest error that any pick is taken to have
# Prior standard deviation of a delay time, in seconds: so wide that it matters only where no pick
# constrains the delay.
_ANY_DELAY = 0.1
_DEEP_STIFFNESS = 4.0  # a deeper layer's base is taken as this many times smoother than the first's
# Lateral variation of a refractor's slowness, as a share of its mean: the floor, and the first
# guess.
_VARIATION = (0.02, 0.1)
_PATH_POINTS = 4  # points between shot and receiver at which refractor slowness is sampled
# Cap on the ratio of unknowns to picks, since the priors determine any further unknowns.
_MOST_SPENT = 0.6
_DRAWS = 24  # random draws for the error estimate, which is then good to about 15%


@dataclass(frozen=True)
class Rays:
    """The picks that are fitted, with their two ends as indices into the ground's stations."""

    shot: Array
    receiver: Array
    record: Array
    offset: Array
    time: Array
    quality: Array  # relative weight

    def take(self, rows: Array | slice) -> Rays:
        return Rays(*(getattr(self, field.name)[rows] for field in fields(self)))


class DelayTimes:
    """The unknowns of the fit, which `refit` improves in place.

    A shot has the delay times of the receivers around it, and each record a delay of its own
    besides. That tie holds the shots' share of the times, and makes a trigger error stand out.
    """

    def __init__(self, ground: Ground, record_shot: Array, branches: Branches, far: float) -> None:
        self.ground, self.record_shot = ground, record_shot
        self.count = len(branches.start)
        self.span = np.c_[branches.start, np.r_[branches.start[1:], far]]
        # Slowness that changes within a path's length cannot be told from the delays at its ends.
        self.spacing = np.maximum(self.span.mean(axis=1), 4 * ground.interval)
        self._knots = [ground.knots(ground.position, spacing) for spacing in self.spacing]
        receivers = len(ground.receivers)
        own = sparse.eye_array(receivers, format="csr")
        to_shots = interpolation(ground.receivers, ground.position[: ground.shots])
        self._to_stations = sparse.vstack([to_shots, own], "csr")
        self._roughness = own - interpolation(ground.receivers, ground.receivers, skip_own=True)

        self.layers = [np.full(receivers, a / 2) for a in np.diff(branches.intercept, prepend=0)]
        self.records = np.zeros(len(record_shot))
        self.trigger = np.zeros(len(record_shot), bool)  # marks the records with a trigger error
        self.slowness = branches.slowness.copy()
        self.lateral = [np.zeros(knots.shape[1]) for knots in self._knots]
        self.bends = np.zeros(self.count)
        self.spent = 0.0  # the unknowns, as a share of the picks

    @property
    def _values(self) -> list[Array]:
        return [*self.layers, *self.lateral, self.records, self.slowness, self.bends]

    def model(self, weathering: Array) -> NearSurface:
        """The layers as they now stand, under a weathering of this velocity at each station."""
        slowness = [
            np.clip(mean + knots @ lateral, abs(mean) / 2, 2 * abs(mean))
            for mean, knots, lateral in zip(self.slowness, self._knots, self.lateral, strict=True)
        ]
        return NearSurface.of(
            np.array([weathering, *np.reciprocal(slowness)]),
            np.array([self._to_stations @ layer for layer in self.layers]),
            self.by_shot(self.records * ~self.trigger),
        )

    def by_shot(self, values: Array) -> Array:
        """The mean over each shot's records, and 0 at the receivers."""
        stations = len(self.ground.position)
        records = np.bincount(self.record_shot, minlength=stations)
        return np.bincount(self.record_shot, values, stations) / np.maximum(records, 1)

    def predict(self, rays: Rays, model: NearSurface) -> Array:
        """(refractor, pick): the time of the wave along each refractor."""
        times = []
        for k in range(self.count):
            delay = (model.delay_factors(self.ground, k + 1) * model.delay_time).sum(axis=0)
            run = rays.offset * self.slowness[k] + self._paths(rays, k) @ self.lateral[k]
            run += self._bend(rays.offset, k) * self.bends[k]
            times.append(delay[rays.shot] + delay[rays.receiver] + self.records[rays.record] + run)
        return np.array(times)

    def refit(self, rays: Rays, branch: Array, model: NearSurface) -> None:
        """Fit the picks whose `branch` is a refractor's number."""
        rays, terms = self._terms(rays, branch, model)
        seen = sum(len(np.unique(term.design.indices)) for term in terms)
        self.spent = min(seen / len(rays.time), _MOST_SPENT)
        values = fit_terms(
            terms, self._values, rays.time, rays.quality, RESOLUTION, True, self.spent
        )[0]
        self.layers, self.lateral = values[: self.count], values[self.count : -3]
        self.records, self.slowness, self.bends = values[-3:]

    def static_error(
        self, rays: Rays, branch: Array, model: NearSurface, replacement: float
    ) -> Array:
        """The error that the picks' scatter leaves in each station's static, less a constant."""
        rays, terms = self._terms(rays, branch, model)
        fitted = sum(term.design @ own for term, own in zip(terms, self._values, strict=True))
        draws = draw_errors(
            terms, self._values, rays.time - fitted, rays.quality, RESOLUTION, _DRAWS, self.spent
        )
        factor = model.static_factors(replacement)
        shares = factor * model.share_below(self.ground)
        statics = factor[0, :, None] * np.transpose([self.by_shot(draw) for draw in draws[-3].T])
        for share, layer in zip(shares, draws, strict=False):
            statics += share[:, None] * (self._to_stations @ layer)
        for side in np.split(statics, [self.ground.shots]):
            side -= side.mean(axis=0)
        return np.sqrt(np.mean(statics**2, axis=1))

    def _terms(self, rays: Rays, branch: Array, model: NearSurface) -> tuple[Rays, list[Term]]:
        """The refracted picks, in order of refractor, and a term for each of `_values`."""
        rows = [np.flatnonzero(branch == k + 1) for k in range(self.count)]
        parts, rays = [rays.take(each) for each in rows], rays.take(np.concatenate(rows))
        refractor = np.repeat(np.arange(self.count), [len(each) for each in rows])
        factors = np.array([model.delay_factors(self.ground, k + 1) for k in range(self.count)])
        stations, terms = len(self.ground.position), []

        def scaled(column: Array, width: int, values: Array) -> sparse.csr_array:
            return sparse.diags_array(values) @ indicator(column, width)

        for layer in range(self.count):
            shots, receivers = (
                scaled(end, stations, factors[refractor, layer, end])
                for end in (rays.shot, rays.receiver)
            )
            rough = self._roughness * (_DEEP_STIFFNESS if layer else 1)
            terms.append(
                Term((shots + receivers) @ self._to_stations, lambda _: _ANY_DELAY**2, rough)
            )
        for k, knots in enumerate(self._knots):
            blocks = [
                self._paths(part, k)
                if j == k
                else sparse.csr_array((len(part.time), knots.shape[1]))
                for j, part in enumerate(parts)
            ]
            terms.append(Term(sparse.vstack(blocks, "csr"), _LateralPrior(abs(self.slowness[k]))))
        bend = np.concatenate([self._bend(part.offset, k) for k, part in enumerate(parts)])
        # Velocity that rises by a few percent with depth bends a branch by about this much.
        bend_size = 0.01 * self.slowness * np.ptp(self.span, axis=1) + RESOLUTION
        vague = (10 * self.slowness) ** 2
        return rays, [
            *terms,
            Term(indicator(rays.record, len(self.records)), self._record_variance),
            Term(scaled(refractor, self.count, rays.offset), lambda _: vague),
            Term(scaled(refractor, self.count, bend), lambda _: bend_size**2),
        ]

    def _record_variance(self, values: Array | None) -> Array:
        """As large as most records show it to be, with long tails for trigger errors."""
        if values is None:
            values = self.records if self.records.any() else np.full(len(self.records), 0.01)
        return (robust_sigma(values) + 5 * RESOLUTION) ** 2 + values**2 / 2

    def _paths(self, rays: Rays, refractor: int) -> sparse.csr_array:
        """(pick, knot): the length of each path that belongs to each knot of slowness."""
        source, sensor = self.ground.position[rays.shot], self.ground.position[rays.receiver]
        along = (np.arange(_PATH_POINTS) + 0.5) / _PATH_POINTS
        samples = [
            self.ground.knots(source + u * (sensor - source), self.spacing[refractor])
            for u in along
        ]
        return sparse.diags_array(rays.offset / _PATH_POINTS) @ sum(samples[1:], samples[0])

    def _bend(self, offset: Array, refractor: int) -> Array:
        """A parabola with no mean and no slope over the branch, so it leaves the velocity alone."""
        near, far = self.span[refractor]
        return np.clip((2 * offset - near - far) / max(far - near, 1e-9), -1, 1) ** 2 - 1 / 3


@dataclass(frozen=True)
class _LateralPrior:
    """The variance of a refractor's slowness about its mean, as the knots themselves show it."""

    slowness: float

    def __call__(self, values: Array | None) -> float:
        least, first = (share * self.slowness for share in _VARIATION)
        return first**2 if values is None else float(np.mean(values**2)) + least**2


def moved(rays: Rays, ground: Ground, shift: Array) -> Rays:
    """The same picks, with the offsets that they have once the stations are moved by `shift`."""
    before = ground.position[rays.receiver] - ground.position[rays.shot]
    after = before + shift[rays.receiver] - shift[rays.shot]
    return replace(rays, offset=np.abs(rays.offset + np.abs(after) - np.abs(before)))
