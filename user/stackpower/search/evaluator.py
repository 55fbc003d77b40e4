"""Every call of the objective: counting them, keeping the best model, and stopping at a limit."""

from __future__ import annotations

import time
from array import array
from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from stackpower.search.box import Box
from stackpower.search.objective import Objective
from stackpower.search.options import SearchOptions

if TYPE_CHECKING:
    from stackpower.search.chain import Chain

_UNLIMITED = 2**62  # a count of evaluations that stands for no limit


class Status(IntEnum):
    """Why a search ended: the result's `status`."""

    TARGET = 0
    SETTLED = 1
    MAXEVAL = 2
    MAXTIME = 3
    NITER = 4
    CALLBACK = 5
    INTERRUPTED = 6
    FAILED = 7


class Finished(Exception):
    """Raised to end the search from inside a stage. `model` is where the objective failed."""

    def __init__(self, status: Status, model: np.ndarray | None = None) -> None:
        self.status, self.model = status, model


class ReplayDiverged(Exception):
    """The replay of a checkpoint did not arrive at the best model that was saved in it."""


class Evaluator:
    """Evaluates points for the optimisers, and raises `Finished` when they are to stop.

    A search is a function of its seed and the values that it was given, so it resumes by
    running again on the recorded values (`replay`), with no call of the objective.
    """

    def __init__(self, objective: Objective, box: Box, options: SearchOptions) -> None:
        self.objective, self.box = objective, box
        self.target = -np.inf if options.target is None else float(options.target)
        self.values = array("d")  # the objective's value at every evaluation, in order
        self.best_value, self.best_point = np.inf, np.full(box.size, 0.5)
        self.on_values: Callable[[bool], None] = lambda improved: None
        self._maxeval = options.maxeval or _UNLIMITED
        self._deadline = time.monotonic() + (options.maxtime or np.inf)
        self._saved_values, self._saved_best = np.empty(0), np.empty(0)

    def replay(self, values: np.ndarray, best_model: np.ndarray) -> None:
        """Answer the first evaluations with `values`, which must lead to `best_model`."""
        self._saved_values, self._saved_best = values, best_model

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def replaying(self) -> bool:
        return self.count < len(self._saved_values)

    def at(self, point: np.ndarray) -> float:
        """The value at one point of the unit cube."""
        return float(self(point[np.newaxis])[0])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The values at rows of points, which may be evaluated at the same time."""
        first = self.count
        if self.replaying and len(points):
            self._replay_points(points[: len(self._saved_values) - first])
        models = self.box.models(points[self.count - first : self._maxeval - first])
        for values in self.objective.values(models, self.target):
            self._record(points[self.count - first :], values)
        return np.array(self.values[first:])

    def run_chain(self, chain: Chain, most: int = _UNLIMITED) -> None:
        """Advance a chain until it ends, or by `most` evaluations."""
        last = self.count + most
        while self.count < last and not chain.ended:
            if self.replaying:
                self._replay_points(chain.trial[np.newaxis])
                chain.advance(self.values[-1])
            else:
                left = min(last, self._maxeval) - self.count
                self._record(*self.objective.walk(chain, self.box, left, self.target))

    def _keep(self, points: np.ndarray, values: np.ndarray) -> bool:
        """Store evaluations, and return whether one of them is the best so far."""
        lowest = int(values.argmin())
        if improved := bool(values[lowest] < self.best_value):
            self.best_value, self.best_point = float(values[lowest]), points[lowest].copy()
        self.values.frombytes(values.tobytes())
        return improved

    def _replay_points(self, points: np.ndarray) -> None:
        self._keep(points, self._saved_values[self.count : self.count + len(points)])
        if not self.replaying:
            if not np.array_equal(self.box.models(self.best_point), self._saved_best):
                raise ReplayDiverged
            self._check_limits()

    def _record(self, points: np.ndarray, values: np.ndarray) -> None:
        """Store new evaluations. Only the last of them can be a failure."""
        if not values[-1] > -np.inf:
            if values[-1] < 0:
                self.objective.fault = "returned minus infinity"
            if len(values) > 1:
                self._keep(points, values[:-1])
            raise Finished(Status.FAILED, self.box.models(points[len(values) - 1]))
        self.on_values(self._keep(points, values))
        self._check_limits()

    def _check_limits(self) -> None:
        if self.best_value <= self.target:
            raise Finished(Status.TARGET)
        if self.count >= self._maxeval:
            raise Finished(Status.MAXEVAL)
        if time.monotonic() >= self._deadline:
            raise Finished(Status.MAXTIME)
