"""Reflection times from the base of a model's last layer, and their derivatives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from stackpower.layers import ray_kernels as columns
from stackpower.layers.model import Layer, Model, bases
from stackpower.threads import thread_map

FAN = 16  # equal steps of take-off angle in a source's fan of rays, before any is halved
TASK = 1024  # traces in one thread's task; fewer would not repay starting it


@dataclass(frozen=True, eq=False)
class Spread:
    """The source and the receiver of each trace, as rows of (x, depth)."""

    sources: np.ndarray
    receivers: np.ndarray

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, traces: np.ndarray | slice) -> Spread:
        return Spread(self.sources[traces], self.receivers[traces])

    @property
    def midpoints(self) -> np.ndarray:
        return (self.sources[:, 0] + self.receivers[:, 0]) / 2

    @property
    def offsets(self) -> np.ndarray:
        return self.receivers[:, 0] - self.sources[:, 0]

    @cached_property
    def fans(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The distinct sources, where each one's traces start, their receivers, their order."""
        distinct, index, counts = np.unique(
            self.sources, axis=0, return_inverse=True, return_counts=True
        )
        order = np.argsort(index.ravel(), kind="stable")
        starts = np.concatenate([[0], np.cumsum(counts)])
        return distinct.astype(float), starts, self.receivers[order].astype(float), order


@dataclass(frozen=True, eq=False)
class Rays:
    """The reflections of a spread. NaN marks a trace that no ray reaches."""

    model: Model
    spread: Spread
    branches: np.ndarray  # (trace, branch) in seconds, earliest first
    legs: np.ndarray  # (trace, leg, column): the path of the earliest arrival, if asked for
    count: int  # the number of rays that were shot

    @property
    def times(self) -> np.ndarray:
        return self.branches[:, 0]

    @property
    def corners(self) -> np.ndarray:
        """x of the source, each meeting with an interface and the receiver: (trace, corner)."""
        inner = self.legs[:, :-1, columns.LEG_X]
        return np.column_stack([self.spread.sources[:, 0], inner, self.spread.receivers[:, 0]])

    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        """x and depth of the corners of each ray."""
        x, count = self.corners, len(self.model)
        met = [*range(count), *range(count - 2, -1, -1)]
        z = [bases(self.model, at)[index] for index, at in zip(met, x.T[1:], strict=False)]
        return x, np.column_stack([self.spread.sources[:, 1], *z, self.spread.receivers[:, 1]])

    def derivatives(self, index: int, layer: Layer | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives (trace, knot) of time by one layer's depths and by its log velocities.

        By Fermat's principle the path may be held still. Failed rays give zeros. `layer` is
        that layer with other knots, if the derivatives are wanted for those.
        """
        layer, last = layer or self.model[index], 2 * len(self.model) - 1
        x, legs = np.nan_to_num(self.corners), np.nan_to_num(self.legs)
        by_depth, by_speed = np.zeros((2, len(x), len(layer.x)))
        for leg in {index, last - 1 - index}:
            by_depth += legs[:, leg, columns.LEG_JUMP, None] * layer.depth_basis(x[:, leg + 1])
        for leg in (index, last - index):
            shares = _shares(layer, x[:, leg], x[:, leg + 1])
            by_speed -= legs[:, leg, columns.LEG_TIME, None] * shares
        return by_depth, by_speed

    def incidence(self) -> tuple[np.ndarray, np.ndarray]:
        """The x of each reflection point, and the sine of the angle of incidence there."""
        layer, leg = self.model[-1], self.legs[:, len(self.model) - 1]
        x = np.nan_to_num(leg[:, columns.LEG_X])
        z = layer.depth(x)
        step = 1e-4 * (np.abs(z).max() or 1)
        secant = np.hypot(1, (layer.depth(x + step) - z) / step)
        cosine = leg[:, columns.LEG_JUMP] * layer.speed_at(x, z) * secant / 2
        return x, np.sqrt(np.maximum(1 - cosine**2, 0))

    def step_delays(self) -> np.ndarray:
        """What stepped velocities add to the times, which were traced with linear ones.

        A ray along a vertical step would be trapped by it. So the paths are kept, and only their
        slowness is changed, which by Fermat's principle is right to first order.
        """
        x, delays = np.nan_to_num(self.corners), np.zeros(len(self.spread))
        for index, layer in enumerate(self.model):
            for leg in (index, 2 * len(self.model) - 1 - index) if layer.stepped else ():
                stepped = _segment_shares(layer, x[:, leg], x[:, leg + 1]) @ (1 / layer.velocity)
                at = np.linspace(x[:, leg], x[:, leg + 1], 17)[1::2]
                linear = np.mean(1 / np.interp(at, layer.x, layer.velocity), axis=0)
                delays += self.legs[:, leg, columns.LEG_TIME] * (stepped / linear - 1)
        return delays


def _shares(layer: Layer, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The share (leg, knot) of each knot's velocity in the time of legs between these x."""
    if layer.stepped:
        return _segment_shares(layer, start, end)
    samples = np.linspace(start, end, 9)[1::2]
    weights = sum(layer.speed_basis(x) / layer.speed(x)[:, None] for x in samples)
    return weights * layer.velocity / len(samples)


def _segment_shares(layer: Layer, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The share (leg, knot) of each leg that lies in each segment of a stepped layer."""
    west, width = np.minimum(start, end)[:, None], np.abs(end - start)[:, None] + 1e-12
    return np.diff(np.clip((layer.steps - west) / width, 0, 1), prepend=0, append=1)


def trace(
    model: Model, spread: Spread, *, exact: bool = False, legs: bool = False, branches: int = 1
) -> Rays:
    """Trace reflections from the last base; `exact` asks for two-point rays everywhere."""
    sources, starts, receivers, order = spread.fans
    packed = np.zeros((len(model), max(len(layer.x) for layer in model) + 1, columns.COLUMNS))
    for rows, layer in zip(packed, model, strict=True):
        rows[: len(layer.x) + 1] = _packed(layer)
    # Rays must sample every piece of a curved base, or a fold could hide between two of them.
    spacing = min(
        (np.median(np.diff(layer.x)) / 2 for layer in model if len(layer.x) > 2), default=np.inf
    )
    width, stepped = 6 * len(model), any(layer.stepped for layer in model)
    times = np.full((len(spread), branches), np.inf)
    found = np.full((len(spread), width if legs or stepped else 0), np.nan)

    def run(task: tuple[int, int]) -> int:
        first, last = task
        scratch = np.ones((columns.EDGE_SPLITS + 4, columns.LEGS + width))
        part = sources[first:last], starts[first : last + 1], receivers
        return columns.trace_fans(packed, *part, FAN, float(spacing), exact, scratch, times, found)

    cuts = np.searchsorted(starts, np.arange(0, len(spread), TASK))
    count = sum(thread_map(run, pairwise([*cuts, len(sources)])))
    times[np.isinf(times)] = np.nan
    buried = receivers[:, 1] > model[0].depth(receivers[:, 0])
    times[buried], found[buried] = np.nan, np.nan
    times[order], found[order] = times.copy(), found.copy()
    rays = Rays(model, spread, times, found.reshape(len(spread), found.shape[1] // 3, 3), count)
    return replace(rays, branches=times + rays.step_delays()[:, None]) if stepped else rays


def reflection_times(model: Model, spread: Spread) -> np.ndarray:
    """The earliest reflection from every base, as (layer, trace)."""
    return np.array([trace(model[: index + 1], spread).times for index in range(len(model))])


@lru_cache(maxsize=64)
def _packed(layer: Layer) -> np.ndarray:
    rows = np.zeros((len(layer.x) + 1, columns.COLUMNS))
    widths = layer.x[1:] - layer.x[:-1]
    rows[:, columns.ORIGIN] = layer.origins
    rows[:, columns.CUBIC : columns.CUBIC + 4] = layer.cubics
    rows[0, columns.SPEED], rows[1:, columns.SPEED] = layer.velocity[0], layer.velocity
    rows[1:-1, columns.X_GRADIENT] = (layer.velocity[1:] - layer.velocity[:-1]) / widths
    curvature = 2 * np.abs(layer.cubics[:, 2]).max()
    slope = np.abs(layer.cubics[:, 1]).max() + curvature * widths.max(initial=0) / 2
    varies = layer.is_lateral or layer.gradient != 0
    rows[0, columns.KNOTS :] = len(layer.x), slope, curvature, varies, layer.gradient, layer.level
    return rows
