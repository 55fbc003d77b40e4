"""Number the distinct values of a header word, and sum over the groups that they make.

A survey may have millions of traces, so the work goes in blocks and indices are 32-bit.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from pandas import factorize

from stackpower.threads import slices

BLOCK = 2**15  # traces whose temporary arrays fit in the processor's cache
_HASHED = 2**19  # values hashed at a time; many, since each block's distinct ones are kept


def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in order, and the index of each value among them.

    This is `np.unique(values, return_inverse=True)` without its sort of all values.
    """
    if values.dtype.kind == "i" and len(values):
        least = values.min()
        if (span := int(values.max()) - int(least) + 1) <= len(values):
            seen = np.zeros(span, bool)
            for block in slices(len(values), BLOCK):
                seen[values[block].astype(np.int64) - least] = True
            table = np.cumsum(seen, dtype=np.int32) - np.int32(1)
            index = by_blocks(lambda b: table[values[b].astype(np.int64) - least], len(values))
            return (np.flatnonzero(seen) + least).astype(values.dtype), index
    index, blocks = np.empty(len(values), np.int32), slices(len(values), _HASHED)
    of_blocks = []
    for block in blocks:
        index[block], found = factorize(values[block], size_hint=1024)
        of_blocks.append(found)
    ordered = np.unique(np.concatenate([values[:0], *of_blocks]))
    for block, found in zip(blocks, of_blocks, strict=True):
        index[block] = ordered.searchsorted(found)[index[block]]
    return ordered, index


def number_rows(columns: Sequence[np.ndarray]) -> np.ndarray:
    """A number from zero up for each distinct row of the columns."""
    index = np.zeros(len(columns[0]), np.int32)
    for count, column in enumerate(column for column in columns if column.min() < column.max()):
        values, place = distinct(column)
        index = flat_index(index, place, len(values)) if count else place
        del place
        index = distinct(index)[1] if count else index
    return index


def members(group: np.ndarray) -> np.ndarray:
    """The place of one member of each group: its last."""
    one = np.empty(group.max() + 1, np.int32)
    for block in slices(len(group), BLOCK):
        one[group[block]] = np.arange(block.start, block.stop, dtype=np.int32)
    return one


def sizes(group: np.ndarray, least: int = 0) -> np.ndarray:
    """`np.bincount(group, minlength=least)`, without its 64-bit copy of `group`."""
    count = np.zeros(max(int(group.max()) + 1, least), np.int64)
    for block in slices(len(group), BLOCK):
        np.add.at(count, group[block], 1)
    return count


def repeats(group: np.ndarray) -> np.ndarray:
    """For each member of a group, how many of that group came before it."""
    size, before = np.bincount(group), np.zeros(len(group), np.int32)
    if size.max() > 1:
        starts = np.repeat(np.cumsum(size) - size, size)
        before[np.argsort(group, kind="stable")] = np.arange(len(group)) - starts
    return before


def flat_index(row: np.ndarray, column: np.ndarray, width: int) -> np.ndarray:
    """`row * width + column`, in the narrowest type that holds it."""
    flat: np.ndarray = row.astype(np.int32 if (int(row.max()) + 1) * width < 2**31 else np.int64)
    flat *= width
    flat += column
    return flat


def by_blocks(function: Callable[[slice], np.ndarray], count: int) -> np.ndarray:
    """A value for each of `count` traces, made in blocks so that temporary arrays stay small."""
    out = np.empty(count, function(slice(0, 1)).dtype)
    for block in slices(count, BLOCK):
        out[block] = function(block)
    return out


def limits(values: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest value of each group."""
    low, high = np.full(group.max() + 1, np.inf), np.full(group.max() + 1, -np.inf)
    for block in slices(len(group), BLOCK):
        np.minimum.at(low, group[block], values[block].astype(float))
        np.maximum.at(high, group[block], values[block].astype(float))
    return low, high


def masked(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """`values[mask]`, without a copy where that is all of them."""
    return values if mask.all() else values[mask]


def unmasked(index: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """An index for every trace, from one for each trace in `mask`; the others get -1."""
    if len(index) == len(mask):
        return index
    whole = np.full(len(mask), -1, np.int32)
    whole[mask] = index
    return whole
