"""The problems of the search benchmark. Each has its minimum at zero."""

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from stackpower.problems.kernels import rosenbrock, seismogram, waveform_misfit


class Problem(NamedTuple):
    function: Callable[[np.ndarray], float]
    size: int
    bound: float


@numba.njit
def rastrigin(y: np.ndarray) -> float:
    return np.sum(y**2 + 10 - 10 * np.cos(2 * np.pi * y))


@numba.njit
def ackley(y: np.ndarray) -> float:
    funnel, ripple = np.sqrt(np.mean(y**2)), np.mean(np.cos(2 * np.pi * y))
    return 20 - 20 * np.exp(-0.2 * funnel) + np.e - np.exp(ripple)


@numba.njit
def griewank(y: np.ndarray) -> float:
    return 1 + np.sum(y**2) / 4000 - np.prod(np.cos(y / np.sqrt(np.arange(1, len(y) + 1))))


@numba.njit
def levy(y: np.ndarray) -> float:
    w = y / 4
    middle = np.sum(w[:-1] ** 2 * (1 + 10 * np.sin(np.pi * (w[:-1] + 1) + 1) ** 2))
    return np.sin(np.pi * w[0]) ** 2 + middle + w[-1] ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)


@numba.njit
def schaffer(y: np.ndarray) -> float:
    radius = np.sqrt(y[:-1] ** 2 + y[1:] ** 2)
    return np.mean(np.sqrt(radius) * (1 + np.sin(50 * radius**0.2) ** 2)) ** 2


@numba.njit
def warped_rastrigin(y: np.ndarray) -> float:
    """Steeper on one side and along some axes, so that no quadratic finds its floor."""
    stretched = np.where(y > 0, y * (1 + 0.15 * y), y)
    return rastrigin(stretched * np.linspace(1, 3, len(y)))


@numba.njit
def valley(y: np.ndarray) -> float:
    return rosenbrock(y + 1)


@numba.njit
def ellipsoid(y: np.ndarray) -> float:
    return np.sum((10 ** np.linspace(0, 3, len(y)) * y) ** 2)


@numba.njit
def ridge(y: np.ndarray) -> float:
    return np.sum(np.abs(y))


def acoustic(reflectivity: np.ndarray) -> Problem:
    """Liu et al.'s waveform inversion, with their source."""
    time = np.arange(len(reflectivity) + 20)
    wavelet = np.sin(2 * np.pi * time / 4) * np.exp(-time / 5)
    trace = seismogram(reflectivity, wavelet, 0, len(time))
    return Problem(lambda x: waveform_misfit(x, trace, wavelet, 0), len(reflectivity), 1.0)


def hidden(function: Callable[[np.ndarray], float], size: int, bound: float, seed: int) -> Problem:
    """Rotated at random, with the minimum 40 to 80% of the way to a bound in every unknown."""
    rng = np.random.default_rng([seed, size])
    floor = bound * rng.uniform(0.4, 0.8, size) * rng.choice([-1, 1], size)
    turn = np.linalg.qr(rng.standard_normal((size, size)))[0]
    return Problem(lambda x: function(turn @ (x - floor)), size, bound)


def off_centre(problem: Problem, seed: int) -> Problem:
    """With one bound of each unknown drawn in by up to half, so that the middle is no hint."""
    middle = problem.bound * np.random.default_rng(seed).uniform(-0.25, 0.25, problem.size)
    shrink = 1 - abs(middle) / problem.bound
    return problem._replace(function=lambda x: problem.function(middle + shrink * x))


def pits(size: int, count: int, seed: int) -> Problem:
    """Oblique pits at random places and depths, with no trend toward the deepest."""
    rng = np.random.default_rng([seed, size])
    floors, depths = rng.uniform(-4, 4, (count, size)), np.r_[10, rng.uniform(1, 9, count - 1)]
    turn = np.linalg.qr(rng.standard_normal((size, size)))[0]
    steepness = 10 ** rng.uniform(-1, 1, (count, size)) / (2 * size)

    def function(x: np.ndarray) -> float:
        return 10 - np.max(depths * np.exp(-np.sum(steepness * ((x - floors) @ turn) ** 2, axis=1)))

    return Problem(function, size, 5.0)


def _two_reflectors() -> np.ndarray:
    reflectivity = np.zeros(30)
    reflectivity[[4, 9]] = 0.4, -0.3
    return reflectivity


_OFFSET = np.linspace(-1.7, 2.3, 10)

# Each is made from a seed, which only the off-centre and rotated ones use.
PROBLEMS: dict[str, Callable[[int], Problem]] = {
    "Rosenbrock 10": lambda seed: Problem(rosenbrock, 10, 2.0),
    "Rosenbrock 50": lambda seed: Problem(rosenbrock, 50, 2.0),
    "Rosenbrock 100": lambda seed: Problem(rosenbrock, 100, 2.0),
    "acoustic 30": lambda seed: acoustic(_two_reflectors()),
    "acoustic 100": lambda seed: acoustic(np.random.default_rng(1).uniform(-0.2, 0.2, 100)),
    "Rastrigin 10": lambda seed: Problem(lambda x: rastrigin(x - _OFFSET), 10, 5.12),
    "off-centre acoustic 30": lambda seed: off_centre(acoustic(_two_reflectors()), seed),
    "off-centre acoustic 100": lambda seed: off_centre(PROBLEMS["acoustic 100"](seed), seed),
    "rotated Rastrigin 10": lambda seed: hidden(rastrigin, 10, 5.12, seed),
    "rotated warped Rastrigin 5": lambda seed: hidden(warped_rastrigin, 5, 5.12, seed),
    "rotated Ackley 10": lambda seed: hidden(ackley, 10, 32.0, seed),
    "rotated Ackley 30": lambda seed: hidden(ackley, 30, 32.0, seed),
    "rotated Griewank 10": lambda seed: hidden(griewank, 10, 600.0, seed),
    "rotated Levy 10": lambda seed: hidden(levy, 10, 10.0, seed),
    "rotated Schaffer 10": lambda seed: hidden(schaffer, 10, 5.0, seed),
    "rotated pits 10": lambda seed: pits(10, 50, seed),
    "rotated Rosenbrock 20": lambda seed: hidden(valley, 20, 2.0, seed),
    "rotated ellipsoid 20": lambda seed: hidden(ellipsoid, 20, 5.0, seed),
    "rotated ridge 10": lambda seed: hidden(ridge, 10, 5.0, seed),
}
