"""Traces by their running number, from an array in memory, on disk or in dask's chunks."""

from __future__ import annotations

import itertools
import threading
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

# Bytes of computed Dask chunks that are cached: enough for the traces of a few spreads.
_CHUNK_CACHE_BYTES = 256 * 2**20


class Rows:
    """Reads an array of any rank as float32 traces. Its last axis is time."""

    def __init__(self, variable: xr.Variable) -> None:
        self.variable = variable
        self.shape = (variable.size // variable.shape[-1], variable.shape[-1])
        if variable.chunks:
            # Dask computes a whole chunk for any trace in it, and solvers come back often.
            lengths, per_index = variable.chunks[0], self.shape[0] // variable.shape[0]
            self._edges = np.array([0, *itertools.accumulate(lengths)])
            self._firsts = self._edges * per_index
            kept = _CHUNK_CACHE_BYTES // (4 * max(lengths) * per_index * self.shape[1])
            self._chunk = lru_cache(max(kept, 2))(self._compute)
            self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self.variable,)

    def __call__(self, indices: np.ndarray) -> np.ndarray:
        """The result may be the array's own memory: do not write to it."""
        if self.variable.chunks:
            return self._from_chunks(indices)
        if self.variable.ndim > 2:
            return self._from_gathers(indices)
        key: Any = indices
        if len(indices) and indices[0] >= 0 and (np.diff(indices) == 1).all():
            key = slice(int(indices[0]), int(indices[-1]) + 1)
        return np.asarray(self.variable[key].values, np.float32)

    def _from_gathers(self, indices: np.ndarray) -> np.ndarray:
        *outer, channels, samples = self.variable.shape
        out = np.empty((len(indices), samples), np.float32)
        gather, channel = np.divmod(indices, channels)
        for number in np.unique(gather):
            wanted = gather == number
            first, last = channel[wanted].min(), channel[wanted].max()
            place = (*map(int, np.unravel_index(number, outer)), slice(first, last + 1))
            out[wanted] = self.variable[place].values[channel[wanted] - first]
        return out

    def _from_chunks(self, indices: np.ndarray) -> np.ndarray:
        out = np.empty((len(indices), self.shape[1]), np.float32)
        chunk = self._firsts.searchsorted(indices, "right") - 1
        for number in np.unique(chunk).tolist():
            with self._lock:
                rows = self._chunk(number)
            out[chunk == number] = rows[indices[chunk == number] - self._firsts[number]]
        return out

    def _compute(self, number: int) -> np.ndarray:
        part = self.variable[self._edges[number] : self._edges[number + 1]]
        return np.asarray(part.values, np.float32).reshape(-1, self.shape[1])
