"""The one door to the objective: it counts, keeps the best, and ends the search."""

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
    """Unwinds whichever stage is running. After a failure, `model` is the one that did it."""

    def __init__(self, status: Status, model: np.ndarray | None = None) -> None:
        self.status, self.model = status, model


class Strayed(Exception):
    """A replay did not come to the model that the first run found."""


class Tally:
    """Evaluates points for the optimisers, and raises `Finished` when they are to stop.

    A search is a function of its seed and the values that it was given, so it resumes by
    running again on the recorded values (`replay`), with no call of the objective.
    """

    def __init__(self, objective: Objective, box: Box, options: SearchOptions) -> None:
        self.objective, self.box = objective, box
        self.target = -np.inf if options.target is None else float(options.target)
        self.values = array("d")  # of every evaluation
        self.best, self.point = np.inf, np.full(box.size, 0.5)
        self.watch: Callable[[bool], None] = lambda improved: None
        self._most = options.maxeval or 2**62
        self._deadline = time.monotonic() + (options.maxtime or np.inf)
        self._tape, self._tape_model = np.empty(0), np.empty(0)

    def replay(self, values: np.ndarray, best_model: np.ndarray) -> None:
        self._tape, self._tape_model = values, best_model

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def replaying(self) -> bool:
        return self.count < len(self._tape)

    def at(self, point: np.ndarray) -> float:
        """The value at one point of the unit cube."""
        return float(self(point[np.newaxis])[0])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The values at rows of points, which may be evaluated at the same time."""
        first = self.count
        if self.replaying and len(points):
            self._recall(points[: len(self._tape) - first])
        models = self.box.models(points[self.count - first : self._most - first])
        for values in self.objective.values(models, self.target):
            self._record(points[self.count - first :], values)
        return np.array(self.values[first:])

    def follow(self, chain: Chain, most: int = 2**62) -> None:
        """Advance a chain until it ends, or by `most` evaluations."""
        last = self.count + most
        while self.count < last and not chain.ended:
            if self.replaying:
                self._recall(chain.trial[np.newaxis])
                chain.advance(self.values[-1])
            else:
                left = min(last, self._most) - self.count
                self._record(*self.objective.walk(chain, self.box, left, self.target))

    def _keep(self, points: np.ndarray, values: np.ndarray) -> bool:
        lowest = int(values.argmin())
        if improved := bool(values[lowest] < self.best):
            self.best, self.point = float(values[lowest]), points[lowest].copy()
        self.values.frombytes(values.tobytes())
        return improved

    def _recall(self, points: np.ndarray) -> None:
        self._keep(points, self._tape[self.count : self.count + len(points)])
        if not self.replaying:
            if not np.array_equal(self.box.models(self.point), self._tape_model):
                raise Strayed
            self._check_limits()

    def _record(self, points: np.ndarray, values: np.ndarray) -> None:
        if not values[-1] > -np.inf:
            if values[-1] < 0:
                self.objective.fault = "returned minus infinity"
            if len(values) > 1:
                self._keep(points, values[:-1])
            raise Finished(Status.FAILED, self.box.models(points[len(values) - 1]))
        self.watch(self._keep(points, values))
        self._check_limits()

    def _check_limits(self) -> None:
        if self.best <= self.target:
            raise Finished(Status.TARGET)
        if self.count >= self._most:
            raise Finished(Status.MAXEVAL)
        if time.monotonic() >= self._deadline:
            raise Finished(Status.MAXTIME)
