"""The velocity of the weathering, which refracted picks cannot see."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.robust import Term, fit_terms
from stackpower.nearsurface.refraction.delay_times import Rays
from stackpower.nearsurface.refraction.ground import Ground
from stackpower.nearsurface.refraction.model import NearSurface
from stackpower.nearsurface.robust import robust_sigma

_USUAL_RATIO = 0.35  # weathering velocity over refractor velocity, such as 700 over 2000 m/s
# Relative error of the weathering velocity, by its source. A direct wave samples only the slow top
# of the layer, and an uphole time only the ground at the hole.
_DOUBT = {"given": 0.1, "uphole times": 0.15, "direct arrivals": 0.15, "assumed": 0.4}
_VARIATION = 0.15  # prior standard deviation of the velocity's relative change along the survey
_KNOT_SPACING = 20  # station intervals between the knots of the smooth velocity field
_FEWEST_VALUES = 2


@dataclass(frozen=True)
class Weathering:
    velocity: Array  # at each station
    source: str  # a key of _DOUBT

    @property
    def doubt(self) -> float:
        return _DOUBT[self.source]

    @classmethod
    def uniform(cls, ground: Ground, velocity: float, source: str) -> Weathering:
        return cls(np.full(len(ground.position), velocity), source)


def direct_distance(rays: Rays, ground: Ground) -> Array:
    """The straight distance from charge to geophone."""
    height = ground.elevation - ground.depth
    return np.hypot(rays.offset, height[rays.shot] - height[rays.receiver])


def assumed_weathering(ground: Ground, rays: Rays, refractor: float) -> Weathering:
    """A usual share of the refractor's velocity, but too slow to beat the nearest picks."""
    near = (rays.offset <= np.quantile(rays.offset, 0.02) + ground.interval / 2) & (rays.time > 0)
    speeds = (direct_distance(rays, ground) / np.maximum(rays.time, 1e-9))[near & (rays.offset > 0)]
    limit = float(np.median(speeds)) if len(speeds) else np.inf
    return Weathering.uniform(ground, min(_USUAL_RATIO * refractor, limit), "assumed")


def measure_weathering(ground: Ground, model: NearSurface, direct: Rays) -> Weathering | None:
    """From uphole times, else from direct arrivals with any trigger error taken out."""
    holes = np.flatnonzero((ground.depth > 0) & np.isfinite(ground.uphole))
    if len(holes):
        speeds = _uphole_velocity(ground, model, holes)
        if np.isfinite(speeds).mean() >= 0.5:
            known = np.isfinite(speeds)
            return Weathering(
                _smooth(ground, ground.position[holes[known]], speeds[known]), "uphole times"
            )
    direct = direct.take((direct.time > 0) & (direct.offset > 0))
    if len(direct.time) < _FEWEST_VALUES:
        return None
    middle = (ground.position[direct.shot] + ground.position[direct.receiver]) / 2
    speeds = direct_distance(direct, ground) / direct.time
    # The timing error is the same on all, so the longest paths measure the velocity best.
    weight = np.minimum(direct.time / np.median(direct.time), 2) ** 2
    return Weathering(_smooth(ground, middle, speeds, weight), "direct arrivals")


def _uphole_velocity(ground: Ground, model: NearSurface, holes: Array) -> Array:
    """The velocity that explains both a hole's time and its delay time; NaN where none does."""
    depth, time = ground.depth[holes], ground.uphole[holes]
    delay_time, refractor = np.maximum(model.delay_time[0, holes], 1e-9), model.velocity[1, holes]
    mean = depth / time
    # For a charge below the weathering, (time - depth / v2) / delay time = sqrt((v2-v1)/(v2+v1)).
    square = np.clip((time - depth / refractor) / delay_time, 0, 0.9) ** 2
    # For a charge within the weathering, v1 is depth / time, which is then the smaller estimate.
    velocity = np.minimum(mean, refractor * (1 - square) / (1 + square))
    return np.where(mean < refractor, velocity, np.nan)


def _smooth(ground: Ground, places: Array, speeds: Array, weight: Array | None = None) -> Array:
    """A smooth field through scattered velocities, at every station."""
    logs = np.log(speeds)
    usual, spacing = np.median(logs), _KNOT_SPACING * ground.interval
    term = Term(ground.knots(places, spacing), lambda _: _VARIATION**2)
    quality = np.ones(len(logs)) if weight is None else weight
    resolution = max(robust_sigma(logs - usual), _VARIATION / 3)
    start = [np.zeros(term.design.shape[1])]
    (change,), _ = fit_terms([term], start, logs - usual, quality, resolution)
    return np.exp(usual + ground.knots(ground.position, spacing) @ change)
