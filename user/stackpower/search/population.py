"""The evolution strategy with covariance matrix adaptation (CMA-ES).

Models are drawn from a normal distribution, which learns the shape of its valley as it contracts.
The formulas and their constants are those of Hansen's (2016) tutorial, whose symbols are noted.
The method uses only the order of the values, so noise, steps and kinks do not stop it.
"""

from __future__ import annotations

import numpy as np

from stackpower.search.algebra import is_lower, one_thread
from stackpower.search.evaluator import Evaluator

# Standard deviations, as fractions of an unknown's range.
_NARROWEST = 1e-12  # draws that are closer differ by little more than rounding
_WIDEST = 0.5  # wider draws are no better than uniform ones
_FLATTEST = 1e-7  # shortest axis over longest, at which the covariance is about to be singular

_FLATTEST_GUESS = 1e-5  # least such ratio in a starting shape, which leaves it room to adapt
_RECENT = 5  # generations whose values show how far the population can still fall
# A population is given up when its recent values span under this share of the way down to the best
# value known.
_HOPELESS = 0.1


def default_members(size: int) -> int:
    """Hansen's population size for so many unknowns."""
    return 4 + int(3 * np.log(size))


class Population:
    """A normal distribution of points, with `members` drawn in each generation."""

    def __init__(
        self, mean: np.ndarray, spread: float, members: int, shape: np.ndarray | None = None
    ) -> None:
        size, members = len(mean), members + members % 2  # members are drawn in pairs
        self.mean, self.members, self._scale = mean.copy(), members, spread
        self.best_point, self.best_value = mean.copy(), np.inf  # of the last generation
        self._medians: list[float] = []
        self._covariance, self._axes, self._lengths = np.eye(size), np.eye(size), np.ones(size)
        if shape is not None:
            self._covariance = shape / shape.trace() + _FLATTEST_GUESS**2 * np.eye(size)
            with one_thread():
                self._find_axes()
            self._scale = spread / self._lengths.max()
        self._scale_path, self._shape_path = np.zeros(size), np.zeros(size)

        weights = np.log((members + 1) / 2 / np.arange(1, members + 1))
        good, bad = weights[weights > 0], weights[weights <= 0]
        self._parents = parents = good.sum() ** 2 / (good @ good)  # mu_eff
        self._scale_rate = (parents + 2) / (size + parents + 5)  # c_sigma
        self._damping = 1 + self._scale_rate + 2 * max(0, np.sqrt((parents - 1) / (size + 1)) - 1)
        self._path_rate = (4 + parents / size) / (size + 4 + 2 * parents / size)  # c_c
        self._rank_one_rate = rank_one = 2 / ((size + 1.3) ** 2 + parents)  # c_1
        rank_mu = min(
            1 - rank_one, 2 * (parents - 1.75 + 1 / parents) / ((size + 2) ** 2 + parents)
        )
        self._rank_mu_rate = rank_mu  # c_mu
        negative_sum = min(
            1 + rank_one / rank_mu,
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (parents + 2),
            (1 - rank_one - rank_mu) / (size * rank_mu),
        )
        self._weights = np.r_[good / good.sum(), -negative_sum * bad / bad.sum()]

    @property
    def spread(self) -> float:
        """The standard deviation along its longest axis."""
        return float(self._scale * self._lengths.max())

    @property
    def shape(self) -> np.ndarray:
        """The covariance of the points about `centre`."""
        sign = np.where(self.mean % 2 < 1, 1, -1)  # reflection at a bound reverses an axis
        return self._scale**2 * self._covariance * np.outer(sign, sign)

    def stalled(self, to_beat: float) -> bool:
        """Whether it has collapsed, stopped falling, or settled well above the value `to_beat`."""
        window = 20 + 30 * len(self.mean) // self.members
        if self.spread < _NARROWEST or self._lengths.min() < _FLATTEST * self._lengths.max():
            return True
        recent = self._medians[-_RECENT:]
        if len(recent) == _RECENT:
            if not is_lower(self.best_value, max(recent)):
                return True
            if max(recent) - self.best_value < _HOPELESS * (self.best_value - to_beat):
                return True
        if len(self._medians) < 2 * window:
            return False
        return min(self._medians[-window:]) >= min(self._medians[-2 * window : -window])

    def generation(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        """Draw and evaluate the members, and move toward the better ones."""
        with one_thread():
            normal = _balanced_normal(self.members, len(self.mean), rng)
            steps = (normal * self._lengths) @ self._axes.T
        # Reflect draws at the bounds. Clipping would pile them up on the bounds.
        points = _reflect(self.mean + self._scale * steps)
        values = evaluator(points)
        order = values.argsort(kind="stable")
        self.best_point, self.best_value = points[order[0]], float(values[order[0]])
        self._medians.append(float(values[order[self.members // 2]]))
        with one_thread():
            self._adapt(normal[order], steps[order])

    @property
    def centre(self) -> np.ndarray:
        return _reflect(self.mean)

    def _adapt(self, normal: np.ndarray, steps: np.ndarray) -> None:
        """Update the mean, the step size and the covariance from draws sorted best first."""
        size, age = len(self.mean), len(self._medians)
        positive = np.maximum(self._weights, 0)
        step = positive @ steps
        self.mean += self._scale * step

        rate = self._scale_rate
        whitened = np.sqrt(rate * (2 - rate) * self._parents) * (self._axes @ (positive @ normal))
        self._scale_path = (1 - rate) * self._scale_path + whitened
        random_length = np.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))
        path_ratio = np.linalg.norm(self._scale_path) / random_length
        self._scale *= np.exp(min(1, rate / self._damping * (path_ratio - 1)))

        self._shape_path *= 1 - self._path_rate
        if path_ratio / np.sqrt(1 - (1 - rate) ** (2 * age)) < 1.4 + 2 / (size + 1):
            self._shape_path += (
                np.sqrt(self._path_rate * (2 - self._path_rate) * self._parents) * step
            )
        weights = self._weights * np.where(self._weights < 0, size / np.sum(normal**2, axis=1), 1)
        self._covariance *= 1 - self._rank_one_rate - self._rank_mu_rate * self._weights.sum()
        self._covariance += self._rank_one_rate * np.outer(self._shape_path, self._shape_path)
        self._covariance += self._rank_mu_rate * (steps.T * weights) @ steps
        # The covariance changes slowly, so its costly eigenvectors need not be found every time.
        if age % max(1, int(0.5 / size / (self._rank_one_rate + self._rank_mu_rate))) == 0:
            self._find_axes()
        self._scale = min(self._scale, _WIDEST / self._lengths.max())

    def _find_axes(self) -> None:
        variances, self._axes = np.linalg.eigh(self._covariance)
        self._lengths = np.sqrt(np.maximum(variances, (_FLATTEST / 10) ** 2 * variances.max()))


def _balanced_normal(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Standard normal vectors in opposite pairs, with the pairs at right angles where they can be.

    Such mirrored orthogonal samples (Wang, Emmerich and Back, 2014) cover the directions evenly.
    A large population then contracts in about two thirds of the evaluations.
    """
    pairs = count // 2
    block = min(pairs, size)
    draws = rng.standard_normal((-(-pairs // block), size, block))
    directions = np.linalg.qr(draws)[0] * np.linalg.norm(draws, axis=1, keepdims=True)
    half = directions.transpose(0, 2, 1).reshape(-1, size)[:pairs]
    return np.concatenate([half, -half])


def _reflect(points: np.ndarray) -> np.ndarray:
    return 1 - abs(1 - abs(points) % 2)
