"""A stack of layers, each with a spline for its base and a velocity at every knot."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np


@dataclass(frozen=True, eq=False)
class Layer:
    """One layer. Depth `z` is positive down, and `x` increases from knot to knot.

    The base is a natural cubic spline that goes on straight beyond the end knots. The velocity
    is linear between knots, and constant beyond them and with depth.
    """

    x: np.ndarray
    z: np.ndarray
    velocity: np.ndarray

    @property
    def is_lateral(self) -> bool:
        """Whether the velocity varies along the layer."""
        return bool(self.velocity.max() > self.velocity.min())

    @cached_property
    def cubics(self) -> np.ndarray:
        """The base as (piece, power), in distance from each piece's origin."""
        return _spline_operator(tuple(self.x)) @ self.z

    @cached_property
    def origins(self) -> np.ndarray:
        """The x from which each piece is measured. Piece 0 is the straight end before knot 1."""
        return np.concatenate([self.x[:1], self.x])

    def depth(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(self.cubics[..., None], x)[..., 0]

    def depth_basis(self, x: np.ndarray) -> np.ndarray:
        """The weight of each knot in the depth at `x`, as (point, knot)."""
        return self._evaluate(_spline_operator(tuple(self.x)), x)

    def speed(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.x, self.velocity)

    def speed_basis(self, x: np.ndarray) -> np.ndarray:
        """The weight of each knot in the velocity at `x`, as (point, knot)."""
        knots = np.arange(len(self.x))
        return np.maximum(1 - np.abs(np.interp(x, self.x, knots)[..., None] - knots), 0)

    def with_knots(self, x: np.ndarray) -> Layer:
        return Layer(x, self.depth(x), self.speed(x))

    def _evaluate(self, cubics: np.ndarray, x: np.ndarray) -> np.ndarray:
        piece = np.searchsorted(self.x, x, side="right")
        step = (x - self.origins[piece])[..., None]
        value = cubics[piece, 3]
        for power in (2, 1, 0):
            value = value * step + cubics[piece, power]
        return value


Model = tuple[Layer, ...]


@lru_cache(maxsize=256)
def _spline_operator(knots: tuple[float, ...]) -> np.ndarray:
    """The linear map (piece, power, knot) from depths to cubics, cached since x never moves."""
    from scipy.interpolate import CubicSpline

    count = len(knots)
    operator = np.zeros((count + 1, 4, count))
    operator[0, 0, 0] = operator[-1, 0, -1] = 1
    if count > 1:
        spline = CubicSpline(knots, np.eye(count), bc_type="natural")
        operator[1:-1] = spline.c[::-1].transpose(1, 0, 2)
        operator[[0, -1], 1] = spline([knots[0], knots[-1]], 1)
    return operator


def thinnest(upper: Layer, lower: Layer) -> tuple[float, float]:
    """The least thickness of `lower` over the span of both layers' knots, and its x."""
    knots = np.union1d(upper.x, lower.x)
    x = np.interp(np.arange(16 * len(knots) - 15) / 16, np.arange(len(knots)), knots)
    thickness = lower.depth(x) - upper.depth(x)
    return float(thickness.min()), float(x[thickness.argmin()])


def crossing(model: Model) -> tuple[int, float] | None:
    """The index of the first layer whose base rises through its top, and where."""
    for index, (upper, lower) in enumerate(pairwise(model), 1):
        thickness, x = thinnest(upper, lower)
        if thickness < -1e-9 * np.abs(lower.z).max():
            return index, x
    return None


def kept_below(above: Model, layer: Layer) -> Layer:
    """`layer`, with its base pushed down where it would cross that of the last layer above."""
    for attempt in range(20 if above else 0):
        thickness, x = thinnest(above[-1], layer)
        if thickness >= 0:
            break
        # Lower the knots near the crossing. If that keeps failing, lower the whole base.
        weights = layer.depth_basis(np.array([x]))[0]
        push = weights / (weights @ weights) if attempt < 19 else 1.0
        layer = Layer(layer.x, layer.z - 1.05 * thickness * push, layer.velocity)
    return layer


def bases(model: Model, x: np.ndarray) -> np.ndarray:
    """Depths as (layer, point). A layer pinches out where its straight end meets its top."""
    return np.maximum.accumulate([layer.depth(x) for layer in model], axis=0)


def gridded(model: Model, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Velocity as (x, z). The last layer's velocity goes on beneath its base."""
    grid = np.empty((len(x), len(z)), np.float32)
    grid[:] = model[0].speed(x)[:, None]
    for top, layer in zip(bases(model, x), model[1:], strict=False):
        np.copyto(grid, layer.speed(x)[:, None], where=z >= top[:, None], casting="same_kind")
    return grid


def vertical_times(model: Model, x: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """Two-way vertical time from depth `surface` to each base, as (layer, point)."""
    thickness = np.diff(bases(model, x), axis=0, prepend=surface[None])
    return 2 * np.cumsum(thickness / [layer.speed(x) for layer in model], axis=0)


def rms_velocities(model: Model, x: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """Vertical rms velocity from depth `surface` to each base, as (layer, point)."""
    times = vertical_times(model, x, surface)
    squares = np.square([layer.speed(x) for layer in model])
    return np.sqrt(np.cumsum(squares * np.diff(times, axis=0, prepend=0), axis=0) / times)
