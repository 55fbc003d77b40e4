"""Where a survey's parts are kept. Solvers reach traces only through `Parts`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

from stackpower.arrays import Array
from stackpower.heap import trim_heap
from stackpower.runtime.chunk import Part, Plan
from stackpower.runtime.store import Result, Shelf
from stackpower.statics.model.spectra import Band, Reader


class Parts(ABC):
    """Work is a module-level function that takes a part first, and leaves it as it was."""

    stations: list[Array]  # those that each part solves for

    @abstractmethod
    def call(self, index: int, work: Callable[..., Result], *arguments: Any) -> Result:
        """Run work(part, *arguments) on one part."""

    @abstractmethod
    def map(self, work: Callable[..., Result], *arguments: Any) -> list[Result]:
        """Run work(part, *arguments) on every part."""


class LocalParts(Parts):
    """Parts that this process works through, one after another."""

    def __init__(self, plans: Iterable[Plan], band: Band, read: Reader, on_disk: bool) -> None:
        self.stations, self._shelves = [], []
        for plan in plans:
            self.stations.append(plan.stations)
            self._shelves.append(Shelf(Part.of(plan, *band.transform(read, plan.trace)), on_disk))
            trim_heap()

    def call(self, index: int, work: Callable[..., Result], *arguments: Any) -> Result:
        result = self._shelves[index].run(work, *arguments)
        if len(self._shelves) > 1:
            trim_heap()
        return result

    def map(self, work: Callable[..., Result], *arguments: Any) -> list[Result]:
        return [self.call(index, work, *arguments) for index in range(len(self.stations))]
