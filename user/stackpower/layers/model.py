"""A stack of layers, each with a spline for its base and a velocity at every knot."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

ROUNDING = 1e-5  # velocities that differ by a smaller share are one velocity, rounded in a table
_SLOWEST = 0.1  # on a grid, a gradient lowers a layer's velocity to no less than this share of it


@dataclass(frozen=True, eq=False)
class Layer:
    """One layer. Depth `z` is positive down, and `x` increases from knot to knot.

    The base is a natural cubic spline that goes on straight beyond the end knots. Where it lies
    above the base of an upper layer, the layer has pinched out.

    `velocity` holds at the depth `level`, and rises by `gradient` for each unit of depth below
    that. It is linear between knots, or if `stepped` that of the nearest knot, and is constant
    beyond the end knots.
    """

    x: np.ndarray
    z: np.ndarray
    velocity: np.ndarray
    gradient: float = 0.0
    level: float = 0.0
    stepped: bool = False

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
        """The velocity at the depth `level`."""
        if self.stepped:
            return self.velocity[np.searchsorted(self.steps, x)]
        return np.interp(x, self.x, self.velocity)

    def speed_at(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self.speed(x) + self.gradient * (z - self.level)

    @property
    def steps(self) -> np.ndarray:
        """The x at which a stepped velocity changes: midway between knots."""
        return (self.x[1:] + self.x[:-1]) / 2

    def speed_basis(self, x: np.ndarray) -> np.ndarray:
        """The weight of each knot in the velocity at `x`, as (point, knot)."""
        knots = np.arange(len(self.x))
        place = np.searchsorted(self.steps, x) if self.stepped else np.interp(x, self.x, knots)
        return np.maximum(1 - np.abs(place[..., None] - knots), 0.0)

    def with_knots(self, x: np.ndarray) -> Layer:
        return replace(self, x=x, z=self.depth(x), velocity=self.speed(x))

    def moved(self, change: np.ndarray) -> Layer:
        """The layer after a change of its log velocities, its depths and, if given, gradient."""
        speed, depth, gradient = np.split(change, [len(self.x), 2 * len(self.x)])
        return replace(
            self,
            z=self.z + depth,
            velocity=self.velocity * np.exp(speed),
            gradient=self.gradient + float(gradient.sum()),
        )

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


def bases(model: Model, x: np.ndarray) -> np.ndarray:
    """Depths as (layer, point). A layer that has pinched out has the base of the one above."""
    return np.maximum.accumulate([layer.depth(x) for layer in model], axis=0)


def top_and_base(
    model: Model, x: np.ndarray, surface: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The depths between which the last layer lies. The first one starts at `surface`."""
    depths = bases(model, x)
    return (depths[-2] if len(model) > 1 else surface + 0 * x), depths[-1]


def between_knots(x: np.ndarray, parts: int) -> np.ndarray:
    """The knots `x`, with each interval cut into equal parts."""
    return np.interp(np.arange(parts * (len(x) - 1) + 1) / parts, np.arange(len(x)), x)


def mean_velocity(model: Model, x: np.ndarray, surface: np.ndarray | float = 0.0) -> np.ndarray:
    """The last layer's thickness over its vertical time: the velocity of a layer table."""
    from scipy.special import exprel

    if not model[-1].gradient:
        return model[-1].speed(x)
    upper, lower = (model[-1].speed_at(x, z) for z in top_and_base(model, x, surface))
    return upper * exprel(np.log(lower / upper))


def with_gradient(model: Model, gradient: float) -> Layer:
    """The last layer with a gradient, such that its knots' velocities are its `mean_velocity`."""
    from scipy.special import exprel

    layer = model[-1]
    top, base = top_and_base(model, layer.x)
    upper = layer.velocity / exprel(gradient * (base - top) / layer.velocity)
    level = float(np.mean(top + base) / 2)
    velocity = upper + gradient * (level - top)
    if np.ptp(velocity) < ROUNDING * velocity.mean():
        velocity = np.full_like(velocity, velocity.mean())
    return replace(layer, velocity=velocity, gradient=gradient, level=level)


def is_physical(model: Model) -> bool:
    """Whether no gradient takes a layer's velocity to zero or below."""
    return all(
        (layer.velocity > 0).all()
        and (layer.speed_at(layer.x, np.array(top_and_base(model[:count], layer.x))) > 0).all()
        for count, layer in enumerate(model, 1)
        if layer.gradient
    )


def gridded(model: Model, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Velocity as (x, z). Beneath the last base, the velocity just above it goes on."""
    grid, depths = np.empty((len(x), len(z)), np.float32), bases(model, x)[..., None]
    for index, layer in enumerate(model):
        speed = layer.speed(x)[:, None]
        if layer.gradient:
            sloping = layer.speed_at(x[:, None], np.minimum(z, depths[index]))
            speed = np.maximum(sloping, _SLOWEST * speed)
        inside = z >= depths[index - 1] if index else True
        np.copyto(grid, speed, where=inside, casting="same_kind")
    return grid


def vertical_times(model: Model, x: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """Two-way vertical time from depth `surface` to each base, as (layer, point)."""
    thickness = np.diff(bases(model, x), axis=0, prepend=surface[None])
    speeds = [mean_velocity(model[: index + 1], x, surface) for index in range(len(model))]
    return 2 * np.cumsum(thickness / speeds, axis=0)


def rms_velocities(model: Model, x: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """Vertical rms velocity from depth `surface` to each base, as (layer, point)."""
    depths = np.vstack([surface, bases(model, x)])
    middles = (depths[1:] + depths[:-1]) / 2
    speeds = [layer.speed_at(x, z) for layer, z in zip(model, middles, strict=True)]
    moments = 2 * np.cumsum(speeds * np.diff(depths, axis=0), axis=0)
    return np.sqrt(moments / vertical_times(model, x, surface))
