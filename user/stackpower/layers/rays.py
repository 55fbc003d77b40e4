"""Reflection times from the base of a model's last layer, and their derivatives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from stackpower.layers import ray_kernels as columns
from stackpower.layers.model import Layer, Model
from stackpower.threads import thread_map

FAN = 16  # even gaps in take-off angle, before any is halved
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
    legs: np.ndarray  # (trace, leg, column) of the earliest, if asked for
    count: int  # of the rays that were shot to find them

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
        x, met = self.corners, self.model + self.model[-2::-1]
        z = [layer.depth(at) for layer, at in zip(met, x.T[1:], strict=False)]
        return x, np.column_stack([self.spread.sources[:, 1], *z, self.spread.receivers[:, 1]])

    def derivatives(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives (trace, knot) of time by one layer's depths and by its log velocities.

        By Fermat's principle the path may be held still. Failed rays give zeros.
        """
        layer, last = self.model[index], 2 * len(self.model) - 1
        x, legs = np.nan_to_num(self.corners), np.nan_to_num(self.legs)
        by_depth, by_speed = np.zeros((2, len(x), len(layer.x)))
        for leg in {index, last - 1 - index}:
            by_depth += legs[:, leg, columns.LEG_JUMP, None] * layer.depth_basis(x[:, leg + 1])
        shares = (np.arange(4) + 0.5) / 4
        for leg in (index, last - index):
            at = x[:, leg, None] + shares * (x[:, leg + 1] - x[:, leg])[:, None]
            weights = layer.speed_basis(at) * layer.velocity / layer.speed(at)[..., None]
            by_speed -= legs[:, leg, columns.LEG_TIME, None] * weights.mean(axis=1)
        return by_depth, by_speed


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
    width = 6 * len(model)
    times = np.full((len(spread), branches), np.inf)
    found = np.full((len(spread), width if legs else 0), np.nan)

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
    return Rays(model, spread, times, found.reshape(len(spread), found.shape[1] // 3, 3), count)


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
    rows[1:-1, columns.GRADIENT] = (layer.velocity[1:] - layer.velocity[:-1]) / widths
    curvature = 2 * np.abs(layer.cubics[:, 2]).max()
    slope = np.abs(layer.cubics[:, 1]).max() + curvature * widths.max(initial=0) / 2
    rows[0, columns.KNOTS :] = len(layer.x), slope, curvature, layer.is_lateral
    return rows
