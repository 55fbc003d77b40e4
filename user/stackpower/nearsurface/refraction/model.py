"""Layers under the stations, the first arrivals that they predict, and their statics."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.nearsurface.refraction.ground import Ground

_FASTEST_SHARE = 0.9  # a layer's velocity is capped at this share of the velocity below it


@dataclass(frozen=True)
class NearSurface:
    """Arrays are (layer, station). Layer 0 is the weathering, and a refractor is under each."""

    velocity: Array  # has one more row, for the deepest refractor
    delay_time: Array  # what each whole layer adds to the wave along its own base
    shot_delay: Array  # by station: a shot's delay beyond the delay times of nearby receivers

    @classmethod
    def of(cls, velocity: Array, delay_time: Array, shot_delay: Array) -> NearSurface:
        velocity = velocity.copy()
        for layer in reversed(range(len(delay_time))):
            velocity[layer] = np.minimum(velocity[layer], _FASTEST_SHARE * velocity[layer + 1])
        return cls(velocity, delay_time, shot_delay)

    def vertical_slowness(self, refractor: int) -> Array:
        """In each layer, of the wave along a refractor, counted from 1; 0 in layers below it."""
        return np.sqrt(np.maximum(self.velocity[:-1] ** -2.0 - self.velocity[refractor] ** -2.0, 0))

    @property
    def thickness(self) -> Array:
        return self.delay_time / np.sqrt(self.velocity[:-1] ** -2.0 - self.velocity[1:] ** -2.0)

    def share_below(self, ground: Ground) -> Array:
        """The part of each layer that lies below the charge or the geophone."""
        thickness = np.maximum(self.thickness, 1e-9)
        below = np.clip((np.cumsum(thickness, axis=0) - ground.depth) / thickness, 0, 1)
        return np.where(ground.depth > 0, below, 1.0)

    def delay_factors(self, ground: Ground, refractor: int) -> Array:
        """What one second of each layer's delay time adds to the wave along a refractor."""
        own = np.sqrt(self.velocity[:-1] ** -2.0 - self.velocity[1:] ** -2.0)
        return self.share_below(ground) * self.vertical_slowness(refractor) / own

    def static_factors(self, replacement: float) -> Array:
        """The static for one second of delay time.

        For one layer that is replaced by its refractor, this is sqrt((v2 - v1) / (v2 + v1)).
        """
        own = np.sqrt(self.velocity[:-1] ** -2.0 - self.velocity[1:] ** -2.0)
        return (1 / self.velocity[:-1] - 1 / replacement) / own

    def statics(self, ground: Ground, datum: float, replacement: float) -> Array:
        """Vertical time from each station to the last refractor, and on to the datum from there."""
        factor = self.static_factors(replacement)
        layers = (factor * self.share_below(ground) * self.delay_time).sum(axis=0)
        height = ground.elevation - ground.depth - datum
        return layers + factor[0] * self.shot_delay + height / replacement
