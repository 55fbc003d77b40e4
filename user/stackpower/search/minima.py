"""The lowest local minima found so far, and which stages found them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np

_KEPT = 10  # lowest minima remembered; a stage that found none of them ranks last
_SAME_PLACE = 0.01  # points within this share of every unknown's range are one minimum
# Descents that end within this share of every unknown's range are taken to have stopped on the
# sharp floor of one valley.
_ONE_VALLEY = 0.1
_WITNESSES = 3  # stages that must end near the lowest minimum to show such a valley


@dataclass
class Minimum:
    """Where a descent ended, and the value there."""

    point: np.ndarray
    value: float
    shape: np.ndarray | None = None  # the inverse Hessian, if the descent learnt one

    def is_near(self, point: np.ndarray, distance: float = _SAME_PLACE) -> bool:
        return bool(abs(self.point - point).max() < distance)


class KnownMinima:
    """Distinct minima, lowest first."""

    def __init__(self) -> None:
        self.lowest: list[Minimum] = []
        self._finders: list[set[str]] = []

    def add(self, found: Minimum, stage: str) -> None:
        if not np.isfinite(found.value):
            return
        finders = {stage}
        for index in reversed(range(len(self.lowest))):
            if self.lowest[index].is_near(found.point):
                finders |= self._finders.pop(index)
                found = min(found, self.lowest.pop(index), key=lambda each: each.value)
        index = sum(each.value <= found.value for each in self.lowest)
        self.lowest.insert(index, found)
        self._finders.insert(index, finders)
        del self.lowest[_KEPT:], self._finders[_KEPT:]

    def is_one_valley(self) -> bool:
        """Whether several stages have ended close to the lowest minimum."""
        near = [each.is_near(self.lowest[0].point, _ONE_VALLEY) for each in self.lowest]
        return len(set().union(*compress(self._finders, near))) >= _WITNESSES

    def rank(self, stage: str) -> int:
        """How many known minima are lower than all that `stage` has found."""
        found = [stage in finders for finders in self._finders]
        return [*found, True].index(True)
