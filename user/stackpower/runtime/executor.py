"""Run work on the chunks of a survey. Solvers reach traces only through a `ChunkExecutor`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.heap import trim_heap
from stackpower.runtime.chunk import Chunk, Planner
from stackpower.runtime.store import ChunkStore, Result

Reader = Callable[[Array], Array]  # trace numbers -> their design windows
# A reader and trace numbers -> the `spectra`, `unit` and `trace_rms` of a chunk.
Transform = Callable[[Reader, Array], tuple[Array, ...]]


class ChunkExecutor(ABC):
    """`work` is always a module-level function that takes a chunk first, and keeps its traces."""

    stations: list[Array]  # the stations that each chunk solves for

    @abstractmethod
    def call(self, number: int, work: Callable[..., Result], *arguments: Any) -> Result:
        """Run work(chunk, *arguments) on one chunk."""

    @abstractmethod
    def deal(self, work: Callable[..., Result], arguments: list[tuple[Any, ...]]) -> list[Result]:
        """Run work on every chunk, each with its own tuple of `arguments`."""

    def map(self, work: Callable[..., Result], *arguments: Any) -> list[Result]:
        """Run work(chunk, *arguments) on every chunk."""
        return self.deal(work, [arguments] * len(self.stations))

    def gather(self, count: int, work: Callable[..., Any], *arguments: Any) -> list[Array]:
        """Run work on every chunk, and join the results into arrays of `count` rows.

        `work` returns the numbers of the rows that it owns, and then its piece of each array.
        """
        pieces = self.map(work, *arguments)
        joined = [np.zeros((count, *array.shape[1:]), array.dtype) for array in pieces[0][1:]]
        for rows, *arrays in pieces:
            for whole, array in zip(joined, arrays, strict=True):
                whole[rows] = array
        return joined


class LocalExecutor(ChunkExecutor):
    """Chunks that this process works through, one after another."""

    def __init__(self, planner: Planner, transform: Transform, read: Reader, on_disk: bool) -> None:
        self.stations, self._stores = planner.groups, []
        for plan in map(planner.plan, range(len(self.stations))):
            self._stores.append(ChunkStore(Chunk.of(plan, *transform(read, plan.trace)), on_disk))
            trim_heap()

    def call(self, number: int, work: Callable[..., Result], *arguments: Any) -> Result:
        result = self._stores[number].run(work, *arguments)
        if len(self._stores) > 1:
            trim_heap()
        return result

    def deal(self, work: Callable[..., Result], arguments: list[tuple[Any, ...]]) -> list[Result]:
        return [self.call(number, work, *own) for number, own in enumerate(arguments)]
