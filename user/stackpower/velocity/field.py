"""The grid of analysis positions, and velocities that vary smoothly between them."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stackpower.arrays import Array


@dataclass(frozen=True)
class Nodes:
    """A regular grid over the survey, with one axis on a line and two in 3-D.

    A place is a row of coordinates, in whatever units the caller's axes have.
    """

    first: Array
    step: Array
    shape: tuple[int, ...]
    spacing: float  # the distance between neighbours on the ground

    @classmethod
    def covering(cls, place: Array, scale: Array, spacing: float) -> Nodes:
        """Nodes about `spacing` apart; `scale` is the distance in one unit of each axis."""
        extent = np.ptp(place, axis=0)
        intervals = np.rint(extent * scale / spacing).astype(int)
        step = np.where(intervals > 0, extent / np.maximum(intervals, 1), extent + 1)
        first = place.min(axis=0) + np.where(intervals > 0, 0, extent / 2)
        return cls(first, step, tuple(int(count) + 1 for count in intervals), spacing)

    def __len__(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def places(self) -> Array:
        return self.first + self.step * np.indices(self.shape).reshape(len(self.shape), -1).T

    def nearest(self, place: Array) -> Array:
        cell = np.rint(self._position(place)).astype(int)
        return np.asarray(np.ravel_multi_index(tuple(cell.T), self.shape))

    def interpolate(self, values: Array, place: Array) -> Array:
        """Rows of `values`, one a node, blended linearly at each place and level outside."""
        position = self._position(place)
        below = position.astype(int)
        blend = np.zeros((len(position), values.shape[1]))
        for corner in itertools.product((0, 1), repeat=len(self.shape)):
            weight = np.abs(1 - np.array(corner) - (position - below)).prod(axis=1)
            node = np.ravel_multi_index(tuple((below + corner).T), self.shape, mode="clip")
            blend += weight[:, None] * values[node]
        return blend

    def neighbour_sum(self, values: Array) -> Array:
        """For each node along the first axis of `values`, the sum over its direct neighbours."""
        grid = values.reshape(*self.shape, *values.shape[1:])
        total = np.zeros_like(grid)
        for axis in range(len(self.shape)):
            source, target = np.moveaxis(grid, axis, 0), np.moveaxis(total, axis, 0)
            target[1:] += source[:-1]
            target[:-1] += source[1:]
        return total.reshape(values.shape)

    @cached_property
    def neighbour_count(self) -> Array:
        return self.neighbour_sum(np.ones(len(self)))

    def links(self) -> tuple[Array, Array]:
        """The two nodes of every pair of direct neighbours."""
        number = np.arange(len(self)).reshape(self.shape)
        views = [np.moveaxis(number, axis, 0) for axis in range(number.ndim)]
        return (
            np.concatenate([view[:-1].ravel() for view in views]),
            np.concatenate([view[1:].ravel() for view in views]),
        )

    def _position(self, place: Array) -> Array:
        place = np.reshape(place, (-1, len(self.shape)))
        return np.clip((place - self.first) / self.step, 0, np.array(self.shape) - 1)


@dataclass(frozen=True)
class Grid:
    """A quantity at each node and each of some evenly spaced zero-offset times."""

    nodes: Nodes
    time: Array
    values: Array  # (node, time)

    def __call__(self, place: Array, time: Array) -> Array:
        """The quantity as (place, time): linear between the samples, and level beyond them."""
        rows = self.nodes.interpolate(self.values, place)
        position = np.interp(time, self.time, np.arange(len(self.time)))
        before = np.minimum(position.astype(int), len(self.time) - 2)
        share = position - before
        return rows[:, before] * (1 - share) + rows[:, before + 1] * share


@dataclass(frozen=True)
class VelocityField:
    """Stacking velocities, and the interval velocities whose root mean square they are."""

    stacking: Grid
    interval: Grid

    @property
    def nodes(self) -> Nodes:
        return self.stacking.nodes
