"""Arrays whose rows are made only when asked for, and a way to walk any array in blocks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from xarray_rsf.source import BLOCK_BYTES

Read = Callable[[NDArray[np.intp]], NDArray[Any]]
Positions = range | NDArray[np.intp]  # a range takes no memory, however many rows it has
Item = TypeVar("Item")
Block = TypeVar("Block")
_INDEX_BYTES = 64  # the least memory that reading a row takes, for its arrays of indices
_LARGEST_PIECE = 64  # in blocks: a Dask chunk or a row larger than this is taken in pieces


def lazy_rows(shape: Sequence[int], dtype: DTypeLike, read: Read, row_axes: int = 1) -> Any:
    """Data for an `xr.Variable` whose rows come from `read(indices)`.

    Indices are in range and never negative, but may repeat and come in any order.
    They count through the first `row_axes` axes in C order. The result pickles if `read` does.
    Assigning to it loads it first.
    """
    rows: Any = indexing.LazilyIndexedArray(
        _RowArray(tuple(shape), np.dtype(dtype), read, row_axes)
    )
    return indexing.CopyOnWriteArray(rows)


class _RowArray(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, read: Read, row_axes: int) -> None:
        self.shape = shape
        self.dtype = dtype
        self.read = read
        self.row_axes = row_axes

    def __deepcopy__(self, memo: Any) -> _RowArray:
        return self  # it is read-only, so copies can share it

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple[Any, ...]) -> NDArray[Any]:
        picks = [_positions(part, length) for part, length in zip(key, self.shape, strict=True)]
        shape = [len(pick) for pick, part in zip(picks, key, strict=True) if not _is_scalar(part)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        rows = picks[0]
        for axis in range(1, self.row_axes):
            rows = np.add.outer(_listed(rows) * self.shape[axis], _listed(picks[axis])).ravel()
        row_shape, within = self.shape[self.row_axes :], picks[self.row_axes :]
        whole = all(map(_is_everything, within, row_shape))
        row_bytes = max(math.prod(row_shape) * self.dtype.itemsize, _INDEX_BYTES)
        step = max(BLOCK_BYTES // row_bytes, 1)
        if whole and len(rows) <= step:
            return np.asarray(self.read(_listed(rows)), self.dtype).reshape(shape)
        result = np.empty((len(rows), *map(len, within)), self.dtype)
        inner: Any = (slice(None), *np.ix_(*map(_listed, within)))
        for first in range(0, len(rows), step):
            block = np.reshape(self.read(_listed(rows[first : first + step])), (-1, *row_shape))
            result[first : first + step] = block if whole else block[inner]
        return result.reshape(shape)


def _is_scalar(part: Any) -> bool:
    return isinstance(part, int | np.integer)


def _is_everything(pick: Positions, length: int) -> bool:
    return len(pick) == length and bool((_listed(pick) == np.arange(length)).all())


def _listed(pick: Positions) -> NDArray[np.intp]:
    return np.arange(pick.start, pick.stop, pick.step) if isinstance(pick, range) else pick


def _positions(part: Any, length: int) -> Positions:
    if isinstance(part, slice):
        return range(*part.indices(length))
    positions = np.atleast_1d(part).astype(np.intp, copy=False)
    if positions.size and (positions.min() < -length or positions.max() >= length):
        raise IndexError(f"an index is out of bounds for an axis of length {length}")
    return np.where(positions < 0, positions + length, positions)


def spans(variable: xr.Variable) -> Iterator[slice]:
    """Slices of the first axis, each about a block in size and ending where Dask chunks do."""
    row_bytes = max(math.prod(variable.shape[1:]) * variable.dtype.itemsize, 1)
    step = max(BLOCK_BYTES // row_bytes, 1)
    edges = [0]
    if variable.chunks:
        for end in itertools.accumulate(variable.chunks[0]):
            edges += range(edges[-1] + _LARGEST_PIECE * step, end, _LARGEST_PIECE * step)
            if end - edges[-1] >= step:
                edges.append(end)
    else:
        edges = list(range(0, variable.shape[0], step))
    for begin, end in itertools.pairwise([*edges, variable.shape[0]]):
        if end > begin:
            yield slice(begin, end)


def blocks(variable: xr.Variable) -> Iterator[NDArray[Any]]:
    """The values in C order, a block at a time."""
    return read_ahead(lambda part: part.values, _parts(variable))


def has_long_rows(variable: xr.Variable) -> bool:
    """Whether even one place on the first axis is too much to take at once."""
    return variable.ndim > 1 and variable.nbytes > _LARGEST_PIECE * BLOCK_BYTES * variable.shape[0]


def _parts(variable: xr.Variable) -> Iterator[xr.Variable]:
    if has_long_rows(variable):
        for index in range(variable.shape[0]):
            yield from _parts(variable[index])
    else:
        yield from (variable[span] for span in spans(variable))


def read_ahead(make: Callable[[Item], Block], items: Iterable[Item]) -> Iterator[Block]:
    """`make` of each item. The next is made on another thread while the caller writes this one."""
    items = iter(items)
    for first in itertools.islice(items, 1):
        block = make(first)  # on the caller's thread, where Ctrl-C can stop a slow first block
        with ThreadPoolExecutor(1) as thread:
            for item in items:
                following = thread.submit(make, item)
                yield block
                block = following.result()
        yield block
