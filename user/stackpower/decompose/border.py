"""One patch's share of the blocks of the normal equations that hold the smooth terms."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.decompose.matrix import Matrix, roughness
from stackpower.decompose.patches import Part, Patch


class SmoothTerm(NamedTuple):
    """A value for each trace, times a smooth function of its bin that differs in each window.

    Its unknowns are the amounts of the functions, window by window unless it is `constant`.
    """

    pattern: int  # which of `Patch.patterns` it has, such as the squared offset
    functions: int  # how many of `Patch.functions` it has
    constant: bool = False  # whether the term is the same in all time windows


class _Bins(NamedTuple):
    """A patch's bins and the terms in them, as the kernels take them."""

    bin_start: Array
    own: Array
    precision: Array  # (trace, window)
    whole: Array  # the sum of each bin's precisions, over all windows
    patterns: Array  # (trace, term)
    functions: Array
    ends: Array  # (term, window, 2): the term's first unknown in the window, and one past its last
    means: Array  # (bin, term, window), which `_moments` fills


def term_unknowns(terms: Sequence[SmoothTerm], windows: int) -> tuple[list[list[slice]], int]:
    """The unknowns of each term in each window, and their number."""
    runs, count = [], 0
    for _, functions, constant in terms:
        firsts = count + functions * np.arange(windows) * (not constant)
        runs.append([slice(first, first + functions) for first in firsts])
        count = int(runs[-1][-1].stop)
    return runs, count


def border_and_corner(patch: Patch, matrix: Matrix, terms: Sequence[SmoothTerm]) -> Part:
    """The block that joins the stations to the terms, and the terms' own."""
    (bins, windows), local = matrix.total.shape, matrix.local
    runs, count = term_unknowns(terms, windows)
    border, corner = np.zeros((patch.size + 1, count)), np.zeros((count, count))
    if not terms:
        return Part(patch.first, border[:-1], corner)
    patterns = np.column_stack([patch.patterns[term.pattern] for term in terms])
    ends = np.array([[(run.start, run.stop) for run in own] for own in runs], np.uintp)
    whole, means = matrix.total.sum(axis=1), np.empty((bins, len(terms), windows))
    shared = _Bins(
        patch.bin_start, patch.own, matrix.precision, whole, patterns, patch.functions, ends, means
    )
    moments = np.zeros((len(terms), len(terms), windows, bins))
    on_stack = np.zeros((bins, count))  # how each unknown moves each bin's stack
    _moments(shared, matrix.total, moments, on_stack)
    force = roughness(patch, matrix.weight) @ on_stack
    _add_traces(shared, patch.shot, patch.receiver, force, np.empty(count), border)
    bases = [np.ascontiguousarray(patch.functions[:, : term.functions].T) for term in terms]
    for other, term in combinations_with_replacement(range(len(terms)), 2):
        for window, moment in enumerate(moments[term, other]):
            block = bases[term] @ (bases[other] * moment).T
            corner[runs[term][window], runs[other][window]] += block
            if other < term:
                corner[runs[other][window], runs[term][window]] += block.T
    if local is not None:
        assert terms[0].pattern == 0, "the local term's pattern must come first"
        on_local = np.zeros((bins, count))  # how each unknown moves each bin's local term
        for own, basis, with_first in zip(runs, bases, moments[:, 0], strict=True):
            for run, moment in zip(own, with_first, strict=True):
                on_local[:, run] += (basis * moment).T
        taken = on_local / local.precision[:, None]
        border[:-1] -= patch.to_unknowns(local.link, taken)
        corner -= on_local.T @ taken
    return Part(patch.first, border[:-1], corner + on_stack.T @ force)


@kernel
def _moments(bins: _Bins, total: Array, moments: Array, on_stack: Array) -> None:
    """Each pattern's weighted mean in each bin and window, which the bin's own time takes up.

    moments[k, j], for j up to k, gets the weighted products of what is left of two patterns in the
    patch's own bins.
    """
    bin_start, own, precision, whole, patterns, functions, ends, means = bins
    terms, windows = ends.shape[:2]
    for row in range(len(total)):
        start, stop = np.uintp(bin_start[row]), np.uintp(bin_start[row + 1])
        for k in range(terms):
            for w in range(windows):
                summed = 0.0
                for t in range(start, stop):
                    summed += np.float64(precision[t, w]) * patterns[t, k]
                means[row, k, w], share = summed / total[row, w], summed / whole[row]
                for f in range(ends[k, w, 1] - ends[k, w, 0]):
                    on_stack[row, ends[k, w, 0] + f] += share * functions[row, f]
                for j in range(k + 1 if own[row] else 0):
                    summed, mean, other = 0.0, means[row, k, w], means[row, j, w]
                    for t in range(start, stop):
                        summed += (
                            precision[t, w] * (patterns[t, k] - mean) * (patterns[t, j] - other)
                        )
                    moments[k, j, w, row] = summed


@kernel
def _add_traces(
    bins: _Bins, shot: Array, receiver: Array, force: Array, links: Array, border: Array
) -> None:
    """Add each trace's links with the terms' unknowns to the rows of its two stations.

    A trace has them within its bin, and through its share of the `force` that the stack's
    roughness puts on that bin. `links` is scratch.
    """
    bin_start, own, precision, whole, patterns, functions, ends, means = bins
    terms, windows = ends.shape[:2]
    for row in range(len(whole)):
        for t in range(np.uintp(bin_start[row]), np.uintp(bin_start[row + 1])):
            share = 0.0
            for w in range(windows):
                share += precision[t, w]
            share /= whole[row]
            for unknown in range(len(links)):
                links[unknown] = share * force[row, unknown]
            for k in range(terms if own[row] else 0):
                for w in range(windows):
                    weight, first = (
                        precision[t, w] * (patterns[t, k] - means[row, k, w]),
                        ends[k, w, 0],
                    )
                    for f in range(ends[k, w, 1] - first):
                        links[first + f] += weight * functions[row, f]
            for station in (np.uintp(shot[t]), np.uintp(receiver[t])):
                for unknown in range(len(links)):
                    border[station, unknown] += links[unknown]
