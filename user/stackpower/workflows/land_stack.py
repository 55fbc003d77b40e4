"""The CMP stack of a design window, made a few bins at a time as it is read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.survey.design import Design
from stackpower.survey.survey import Survey
from stackpower.threads import slices, thread_map
from stackpower.workflows.velocity_axes import LateralAxes
from xarray_rsf.lazy import lazy_rows

_BLOCK_SAMPLES = 2**20  # of the traces that one thread stacks at a time


@dataclass(frozen=True)
class StackGrid:
    """Evenly spaced axes for a survey's bins, and the traces in each cell of them."""

    axes: dict[str, Array]
    cell: Array  # of each bin
    traces: Array  # the usable ones, by cell
    edges: Array  # cell c holds traces[edges[c]:edges[c + 1]]

    @classmethod
    def of(cls, survey: Survey) -> StackGrid:
        """The headers' own bin numbers where they have them, and otherwise a count from 1."""
        geometry, lateral = survey.geometry, LateralAxes.of(survey)
        axes = lateral.coordinates
        if {"x", "y"} & set(axes):
            both = {"iline": geometry.bin_row, "xline": geometry.bin_column}
            index = both if geometry.is_3d else {"cdp": geometry.bin_column}
            axes = {word: np.arange(values.max() + 1) + 1 for word, values in index.items()}
        else:
            index = {w: np.searchsorted(axes[w], lateral.place[:, k]) for k, w in enumerate(axes)}
        shape = tuple(map(len, axes.values()))
        cell = np.asarray(np.ravel_multi_index(tuple(index.values()), shape))
        usable = np.flatnonzero(geometry.usable).astype(np.int32)
        own = cell[geometry.bin[usable]]
        edges = np.r_[0, np.bincount(own, minlength=int(np.prod(shape))).cumsum()]
        return cls(axes, cell, usable[np.argsort(own, kind="stable")], edges)

    def stack(self, design: Design, factor: Array | None = None) -> xr.DataArray:
        """Each sample's sum over the square root of its live fold, which keeps noise level.

        `factor` multiplies each trace, to turn it over or to leave it out.
        """
        shape = (*map(len, self.axes.values()), len(design.time))
        rows = lazy_rows(shape, np.float32, _Stacker(self, design, factor), len(self.axes))
        dims = (*self.axes, "time")
        coordinates: dict[str, Any] = {**self.axes, "time": ("time", design.time, {"units": "s"})}
        return xr.DataArray(xr.Variable(dims, rows), coordinates, name="stack")

    def rows(self, design: Design, factor: Array | None, cells: Array) -> Array:
        """The same for some cells, now."""
        return _Stacker(self, design, factor)(cells)

    def power(self, design: Design, factor: Array | None = None) -> float:
        """The sum of the squares of the plain stack."""
        stacker = _Stacker(self, design, factor)

        def of_block(cells: Array) -> float:
            return float(np.square(stacker.sums(cells)[0], dtype=float).sum())

        return sum(thread_map(of_block, stacker.blocks(np.flatnonzero(np.diff(self.edges)))))


@dataclass(frozen=True)
class _Stacker:
    grid: StackGrid
    design: Design
    factor: Array | None

    def __call__(self, cells: Array) -> Array:
        def of_block(some: Array) -> Array:
            sums, fold = self.sums(some)
            return sums / np.sqrt(np.maximum(fold, 1))

        empty = np.zeros((0, len(self.design.time)), np.float32)
        return np.concatenate([empty, *thread_map(of_block, self.blocks(cells))])

    def blocks(self, cells: Array) -> list[Array]:
        fullest = int(np.diff(self.grid.edges).max()) * self.design.rows.shape[1]
        return [cells[part] for part in slices(len(cells), max(_BLOCK_SAMPLES // fullest, 1))]

    def sums(self, cells: Array) -> tuple[Array, Array]:
        """The sum of each cell's traces, and the number of them that are live, at each time."""
        edges = self.grid.edges
        traces = np.concatenate([self.grid.traces[edges[c] : edges[c + 1]] for c in cells])
        sums, fold = np.zeros((2, len(cells), len(self.design.time)), np.float32)
        if len(traces):
            samples = self.design(traces)
            if self.factor is not None:
                samples *= self.factor[traces, None]
            count = edges[cells + 1] - edges[cells]
            starts = (count.cumsum() - count)[count > 0]
            sums[count > 0] = np.add.reduceat(samples, starts)
            fold[count > 0] = np.add.reduceat(samples != 0, starts, dtype=np.float32)
        return sums, fold
