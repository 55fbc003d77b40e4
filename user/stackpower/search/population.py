"""A cloud of models that learns the shape of its valley as it contracts.

This is the evolution strategy with covariance adaptation, with the settings of Hansen's (2016)
tutorial. It uses only the order of the values, so noise, steps and kinks do not stop it.
"""

from __future__ import annotations

import numpy as np

from stackpower.search.algebra import one_thread
from stackpower.search.tally import Tally


def least_members(size: int) -> int:
    return 4 + int(3 * np.log(size))


class Population:
    """A normal distribution of points, with `members` drawn in each generation."""

    def __init__(self, mean: np.ndarray, spread: float, members: int) -> None:
        size = len(mean)
        self.mean, self.members, self._scale = mean.copy(), members, spread
        self.leader, self.leading_value = mean.copy(), np.inf  # of the last generation
        self._medians: list[float] = []
        self._covariance, self._axes, self._lengths = np.eye(size), np.eye(size), np.ones(size)
        self._scale_path, self._shape_path = np.zeros(size), np.zeros(size)

        weights = np.log((members + 1) / 2 / np.arange(1, members + 1))
        good, bad = weights[weights > 0], weights[weights <= 0]
        self._parents = parents = good.sum() ** 2 / (good @ good)
        self._scale_rate = (parents + 2) / (size + parents + 5)
        self._damping = 1 + self._scale_rate + 2 * max(0, np.sqrt((parents - 1) / (size + 1)) - 1)
        self._path_rate = (4 + parents / size) / (size + 4 + 2 * parents / size)
        self._path_share = one = 2 / ((size + 1.3) ** 2 + parents)
        many = min(1 - one, 2 * (parents - 1.75 + 1 / parents) / ((size + 2) ** 2 + parents))
        self._member_share = many
        repulsion = min(
            1 + one / many,
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (parents + 2),
            (1 - one - many) / (size * many),
        )
        self._weights = np.r_[good / good.sum(), -repulsion * bad / bad.sum()]

    @property
    def spread(self) -> float:
        """The cloud's standard deviation along its longest axis."""
        return float(self._scale * self._lengths.max())

    @property
    def stalled(self) -> bool:
        """Whether it has shrunk to nothing, or its typical value has long ceased to fall."""
        window = 20 + 30 * len(self.mean) // self.members
        if self.spread < 1e-12 or self._lengths.min() < 1e-7 * self._lengths.max():
            return True
        if len(self._medians) < 2 * window:
            return False
        return min(self._medians[-window:]) >= min(self._medians[-2 * window : -window])

    def generation(self, tally: Tally, rng: np.random.Generator) -> None:
        """Draw and evaluate the members, and move toward the better ones."""
        normal = rng.standard_normal((self.members, len(self.mean)))
        with one_thread():
            steps = (normal * self._lengths) @ self._axes.T
        # The cube is mirrored at its faces, so that no draw is wasted or piles up there.
        points = _fold(self.mean + self._scale * steps)
        values = tally(points)
        order = values.argsort(kind="stable")
        self.leader, self.leading_value = points[order[0]], float(values[order[0]])
        self._medians.append(float(values[order[self.members // 2]]))
        with one_thread():
            self._learn(normal[order], steps[order])

    @property
    def centre(self) -> np.ndarray:
        return _fold(self.mean)

    def _learn(self, normal: np.ndarray, steps: np.ndarray) -> None:
        size, age = len(self.mean), len(self._medians)
        attraction = np.maximum(self._weights, 0)
        step = attraction @ steps
        self.mean += self._scale * step

        rate = self._scale_rate
        push = np.sqrt(rate * (2 - rate) * self._parents) * (self._axes @ (attraction @ normal))
        self._scale_path = (1 - rate) * self._scale_path + push
        chance_length = np.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))
        haste = np.linalg.norm(self._scale_path) / chance_length
        self._scale *= np.exp(min(1, rate / self._damping * (haste - 1)))

        self._shape_path *= 1 - self._path_rate
        if haste / np.sqrt(1 - (1 - rate) ** (2 * age)) < 1.4 + 2 / (size + 1):
            self._shape_path += (
                np.sqrt(self._path_rate * (2 - self._path_rate) * self._parents) * step
            )
        weights = self._weights * np.where(self._weights < 0, size / np.sum(normal**2, axis=1), 1)
        self._covariance *= 1 - self._path_share - self._member_share * self._weights.sum()
        self._covariance += self._path_share * np.outer(self._shape_path, self._shape_path)
        self._covariance += self._member_share * (steps.T * weights) @ steps
        if age % max(1, int(0.5 / size / (self._path_share + self._member_share))) == 0:
            variances, self._axes = np.linalg.eigh(self._covariance)
            self._lengths = np.sqrt(np.maximum(variances, 1e-16 * variances.max()))
        self._scale = min(self._scale, 0.5 / self._lengths.max())


def _fold(points: np.ndarray) -> np.ndarray:
    return 1 - abs(1 - abs(points) % 2)
