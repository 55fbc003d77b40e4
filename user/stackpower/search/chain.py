"""Liu, Hartzell and Stephenson's (1995) annealed simplex, and annealing or the simplex alone."""

from __future__ import annotations

import numpy as np

from stackpower.search import kernels
from stackpower.search.options import SearchOptions

_MOVES = 3  # simplex moves per Cauchy step; 3 comes nearest to the paper's counts of evaluations
_COLDEST = 1e-300  # lowest temperature; an underflow to zero would switch the Cauchy steps off


def schedule(options: SearchOptions) -> np.ndarray:
    """The temperature of each iteration: eq. 8 or eq. 10, and zero for the simplex alone."""
    iteration = np.arange(options.niter)
    if options.method == "simplex":
        return np.zeros(options.niter)
    if options.cooling == "cosine":
        share = 0.5 + 0.5 * np.cos(np.pi * iteration / options.niter)
        return options.tfinal + (options.tinitial - options.tfinal) * share
    return np.maximum(options.tinitial * options.beta**iteration, _COLDEST)


class Chain:
    """One run of the annealed simplex. The rows of `simplex` are its first vertices.

    `trial` is the next point to evaluate, and `advance` takes that point's value.
    """

    def __init__(
        self,
        simplex: np.ndarray,
        temperatures: np.ndarray,
        moves: int,
        rng: np.random.Generator,
        alpha: float,
        tolerance: float | None = None,
        origin: str = "best",
    ) -> None:
        self.rng = rng
        self.simplex, self.values = simplex.copy(), np.full(len(simplex), np.inf)
        self._states = np.zeros(1, kernels.STATE)
        self._states["moves"], self._states["alpha"] = moves, alpha
        self._states["tolerance"] = -1 if tolerance is None else tolerance
        self._states["origin"] = ("random", "latest", "best").index(origin)
        work = np.zeros((3, simplex.shape[1] + 3))
        self._phase, self._draws = self._states["phase"], work[kernels.DRAWS]
        self.trial = work[kernels.TRIAL, :-3]
        self.trial[:] = simplex[0]
        rng.random(out=self._draws)
        self.arrays = (self._states, self.simplex, self.values, work, temperatures)

    @classmethod
    def published(
        cls, options: SearchOptions, size: int, start: np.ndarray | None, rng: np.random.Generator
    ) -> Chain:
        """The run that `options.method` names, from random models (eq. 1) and any start."""
        simplex = rng.random((size + 1, size))
        if start is not None:
            simplex[0] = start
        origin = options.origin if options.method == "liu" else "best"
        usual = size if origin == "best" else _MOVES
        moves = 0 if options.method == "anneal" else options.moves or usual
        return cls(simplex, schedule(options), moves, rng, options.alpha, options.tol, origin)

    def advance(self, value: float) -> None:
        """Take the value at `trial`, and overwrite `trial` with the next point to evaluate."""
        if kernels.advance(*self.arrays, value):
            self.rng.random(out=self._draws)

    @property
    def ended(self) -> bool:
        return bool(self._phase[0] >= kernels.SCHEDULE_ENDED)

    @property
    def converged(self) -> bool:
        return bool(self._phase[0] == kernels.CONVERGED)

    @property
    def accepted(self) -> float:
        """The share of the Cauchy steps that were accepted."""
        return float(self._states["all_accepted"][0] / max(self._states["all_tried"][0], 1))

    @property
    def iteration(self) -> int:
        return int(self._states["iteration"][0])
