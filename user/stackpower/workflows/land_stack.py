"""The CMP stack of a design window, made a few bins at a time as it is read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import xarray as xr

from stackpower.arrays import Array
from stackpower.runtime.blocks import HeldRows, map_blocks
from stackpower.survey.design import Design
from stackpower.survey.survey import Survey
from stackpower.threads import thread_map
from stackpower.workflows.velocity_axes import LateralAxes
from xarray_rsf.lazy import lazy_rows

_BLOCK_SAMPLES = 2**20  # trace samples that one thread stacks at a time
_BLOCKS_AT_ONCE = 8


@dataclass(frozen=True)
class Correction:
    """For each trace, the delay to take out and the sign to multiply by; None changes nothing."""

    delay: Array | None = None
    sign: Array | None = None


@dataclass(frozen=True)
class StackGrid:
    """Evenly spaced axes for a survey's bins, and the traces in each cell of them."""

    axes: dict[str, Array]
    cell: Array  # the grid cell of each bin
    traces: Array  # the usable traces' numbers, sorted by cell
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

    def stack(self, design: Design, correction: Correction) -> xr.DataArray:
        """Each sample's sum over the square root of its live fold, which keeps noise level."""
        shape = (*map(len, self.axes.values()), len(design.time))
        rows = lazy_rows(shape, np.float32, _Stacker(self, design, correction), len(self.axes))
        dims = (*self.axes, "time")
        coordinates: dict[str, Any] = {**self.axes, "time": ("time", design.time, {"units": "s"})}
        return xr.DataArray(xr.Variable(dims, rows), coordinates, name="stack")

    def rows(self, design: Design, correction: Correction, cells: Array) -> Array:
        """The same for some cells, now."""
        return _Stacker(self, design, correction)(cells)

    def powers(self, design: Design, corrections: list[Correction], client: Any) -> list[float]:
        """The sum of the squares of the plain stack, after each correction."""
        runs = self.blocks(np.flatnonzero(np.diff(self.edges)), design)
        blocks = ((self.members(cells), cells) for cells in runs)
        shared = self, replace(design, rows=cast(Any, None)), corrections
        parts = map_blocks(client, design.rows, _powers, shared, blocks, _BLOCKS_AT_ONCE)
        return [float(total) for total in np.sum(list(parts), axis=0)]

    def members(self, cells: Array) -> Array:
        """The traces of some cells, cell by cell."""
        return np.concatenate([self.traces[self.edges[c] : self.edges[c + 1]] for c in cells])

    def blocks(self, cells: Array, design: Design) -> list[Array]:
        """Runs of cells whose traces fit in a block."""
        held = np.cumsum(self.edges[cells + 1] - self.edges[cells]) * design.rows.shape[1]
        return np.split(cells, np.flatnonzero(np.diff(held // _BLOCK_SAMPLES)) + 1)


def _powers(read: Any, shared: Any, cells: Array) -> list[float]:
    grid, design, corrections = shared
    traces = np.sort(grid.members(cells))
    design = replace(design, rows=cast(Any, HeldRows(read.shape, traces, read(traces))))
    stacks = (_Stacker(grid, design, correction).sums(cells)[0] for correction in corrections)
    return [float(np.square(stack, dtype=float).sum()) for stack in stacks]


@dataclass(frozen=True)
class _Stacker:
    grid: StackGrid
    design: Design
    correction: Correction

    def __call__(self, cells: Array) -> Array:
        def of_block(some: Array) -> Array:
            sums, fold = self.sums(some)
            return sums / np.sqrt(np.maximum(fold, 1))

        return np.concatenate(thread_map(of_block, self.grid.blocks(cells, self.design)))

    def sums(self, cells: Array) -> tuple[Array, Array]:
        """The sum of each cell's traces, and the number of them that are live, at each time."""
        count = self.grid.edges[cells + 1] - self.grid.edges[cells]
        sums, fold = np.zeros((2, len(cells), len(self.design.time)), np.float32)
        if count.any():
            traces = self.grid.members(cells)
            samples = replace(self.design, statics=self.correction.delay)(traces)
            if self.correction.sign is not None:
                samples *= self.correction.sign[traces, None]
            starts = (count.cumsum() - count)[count > 0]
            sums[count > 0] = np.add.reduceat(samples, starts)
            fold[count > 0] = np.add.reduceat(samples != 0, starts, dtype=np.float32)
        return sums, fold
