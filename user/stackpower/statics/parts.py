"""Where a survey's parts are kept. Solvers reach traces only through `Parts`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from stackpower.statics.part import Part, Plan
from stackpower.statics.spectra import Band, Reader

Result = TypeVar("Result")


class Parts:
    """Parts held in memory. Work is a module-level function that takes a part first."""

    def __init__(self, plans: list[Plan], band: Band, read: Reader) -> None:
        self.stations = [plan.stations for plan in plans]
        self._held = [Part.read(plan, band, read) for plan in plans]

    def call(self, index: int, work: Callable[..., Result], *arguments: Any) -> Result:
        """Run work(part, *arguments) on one part."""
        return work(self._held[index], *arguments)

    def map(self, work: Callable[..., Result], *arguments: Any) -> list[Result]:
        """Run work(part, *arguments) on every part."""
        return [self.call(index, work, *arguments) for index in range(len(self.stations))]

    def close(self) -> None:
        self._held.clear()
