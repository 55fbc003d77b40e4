"""One patch's share of the stations' block of the finish's normal equations."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.compiled.simd import LANES, broadcast, load, store
from stackpower.decompose.patches import Part, Patch
from stackpower.decompose.sparse import Sparse
from stackpower.threads import slices

_STENCIL = (1.0, -2.0, 1.0)


class Matrix(NamedTuple):
    """Traces' misfits within their bins, and the stack's roughness.

    Each bin's own unknowns are eliminated.
    """

    precision: Array  # (trace, window): one over the variance of the trace's time
    total: Array  # (bin, window): the sum of the bin's precisions, never zero
    weight: Array  # the weight of the second difference of each triple of bins
    local: LocalTerm | None
    summed: Array  # each trace's precision in all windows together
    # Each bin's own unknowns are its time in each window, and then any local term. These are their
    # links to each trace, and their precisions.
    links: Array
    own_precision: Array
    # One over `own_precision`, and over the sum of `total`, in single precision; 0 without traces.
    inverse: Array
    inverse_sum: Array

    @classmethod
    def of(cls, precision: Array, total: Array, weight: Array, local: LocalTerm | None) -> Matrix:
        links, own = precision, total
        if local is not None:
            links, own = np.c_[precision, local.link], np.c_[total, local.precision]
        inverse, inverse_sum = (
            np.where(each > 1e-30, 1 / each, 0).astype(np.float32)
            for each in (own, total.sum(axis=1))
        )
        summed = precision @ np.ones(precision.shape[1], np.float32)
        return cls(precision, total, weight, local, summed, links, own, inverse, inverse_sum)


class LocalTerm(NamedTuple):
    """An amount of the patch's first pattern in each bin, unrelated to that in any other bin."""

    means: Array  # (window, bin): the part of the pattern that the bin's time takes up
    link: Array  # each trace's precision times the rest of its pattern, summed over the windows
    precision: Array  # of each bin's amount, with the prior's
    variance: float  # of an amount, before the data

    @classmethod
    def of(cls, patch: Patch, precision: Array, total: Array, variance: float) -> LocalTerm | None:
        if not variance:
            return None
        pattern, weights = patch.patterns[0], precision.T.astype(float, "C")
        means = patch.by_bin(weights * pattern) / total.T
        shape = pattern - patch.by_trace(means)
        weights *= shape
        known = patch.by_bin(np.einsum("wt,wt->t", weights, shape)) + 1 / variance
        return cls(means, weights.sum(axis=0).astype(np.float32), known, variance)

    def shape(self, patch: Patch) -> Array:
        return patch.patterns[0] - patch.by_trace(self.means)


def second_difference(patch: Patch) -> Sparse:
    """(triple, bin): a row of 1, -2, 1 for each of the patch's triples."""
    count = len(patch.triple)
    row, value = np.repeat(np.arange(count, dtype=np.int32), 3), np.tile(_STENCIL, count)
    return Sparse(row, patch.triple.ravel(), value, (count, len(patch.bins)))


def roughness(patch: Patch, weight: Array) -> Sparse:
    """(bin, bin): the second difference's transpose, times `weight`, times the difference."""
    row, column = np.repeat(patch.triple, 3, axis=1), np.tile(patch.triple, 3)
    value = np.outer(weight, np.outer(_STENCIL, _STENCIL))
    return Sparse(row.ravel(), column.ravel(), value.ravel(), (len(patch.bins),) * 2)


def band(patch: Patch, matrix: Matrix, depth: int | None, group: Array | None = None) -> Part:
    """(column, depth): the matrix's band, or that for a common delay of each `group` of unknowns.

    `depth` is 1 for the diagonal alone, and None for the whole band.
    """
    first, size, shot, receiver = patch.first, patch.size, patch.shot, patch.receiver
    if group is not None and size:
        first, size = int(group.min()), int(np.ptp(group)) + 1
        merged = np.r_[group - first, size].astype(np.int32)
        shot, receiver = merged[shot], merged[receiver]
    out = np.zeros((size, depth or max(patch.depth(shot, receiver, size), 1)))
    slot, used = np.full((2, size), -1, np.int32)
    values, whole = np.empty((size, matrix.links.shape[1])), matrix.total.sum(axis=1)
    traces = shot, receiver, matrix.precision, matrix.links
    bins = patch.bin_start, patch.own, patch.triple, 1 / whole, matrix.own_precision**-0.5
    _assemble(*traces, *bins, matrix.weight, slot, used, values, out)
    return Part(first, out)


def times(patch: Patch, matrix: Matrix, x: Array) -> Part:
    """The matrix times some columns, in single precision."""
    out = np.empty(x.shape, np.float32)
    padded, product = np.zeros((2, patch.size + 1, LANES), np.float32)
    traces = patch.shot, patch.receiver, matrix.links, matrix.summed
    bins = patch.bin_start, patch.own, patch.triple, matrix.inverse_sum, matrix.inverse
    mean, force = np.empty((2, len(patch.bins), LANES), np.float32)
    room = np.empty((np.diff(patch.bin_start).max() + matrix.links.shape[1], LANES), np.float32)
    for run in slices(x.shape[1], LANES):
        count = run.stop - run.start
        padded[:-1, :count], product[:], force[:] = x[:, run], 0, 0
        _multiply(*traces, *bins, matrix.weight, mean, force, room, padded, product)
        out[:, run] = product[:-1, :count]
    return Part(patch.first, out)


def noise(patch: Patch, matrix: Matrix, seed: int, count: int) -> Part:
    """Gradients that random timing errors give; their covariance is the matrix.

    They take the windows together, which differs only where mutes vary within a bin.
    """
    random = np.random.default_rng([seed, int(patch.survey_bins[patch.own][0])])
    precision, whole = matrix.summed, matrix.total.sum(axis=1)[:, None]
    size = np.sqrt(precision * patch.by_trace(patch.own), dtype=float)
    trace, bins = np.arange(len(size), dtype=np.int32), np.arange(len(whole), dtype=np.int32)
    to_bins = Sparse(patch.by_trace(bins), trace, size, (len(bins), len(trace)))
    out, difference = np.empty((patch.size, count), np.float32), second_difference(patch)

    def signs(rows: int, columns: int) -> Array:
        """As good as Gaussian numbers in sums over a station's traces, and far quicker to draw."""
        bits = np.unpackbits(random.integers(0, 256, rows * columns // 8 + 1, np.uint8))
        return (2 * bits[: rows * columns].view(np.int8) - 1).reshape(rows, columns).astype(float)

    for run in slices(count, 8):
        error = signs(len(trace), run.stop - run.start)
        bend = np.sqrt(matrix.weight)[:, None] * signs(len(matrix.weight), error.shape[1])
        force = (difference.T @ bend - to_bins @ error) / whole
        out[:, run] = patch.to_unknowns(size, error, trace) + patch.to_unknowns(precision, force)
        if (local := matrix.local) is not None:
            shape = local.link / np.maximum(precision, 1e-30)
            felt = replace(to_bins, value=size * shape) @ error
            felt += patch.own[:, None] * signs(len(bins), error.shape[1]) / local.variance**0.5
            out[:, run] -= patch.to_unknowns(local.link, felt / local.precision[:, None])
    return Part(patch.first, out)


@kernel
def _assemble(
    shot: Array,
    receiver: Array,
    precision: Array,
    links: Array,
    bin_start: Array,
    own: Array,
    triple: Array,
    inverse: Array,
    inverse_root: Array,
    weight: Array,
    slot: Array,
    used: Array,
    values: Array,
    out: Array,
) -> None:
    """A bin, or a triple of bins, joins the few unknowns used[:count]. Unknown k is at slot[k]."""
    size, depth = out.shape
    bins, windows = len(inverse_root), precision.shape[1]
    for row in range(bins + len(weight)):
        is_bin, count = row < bins, 0
        if not (own[row] if is_bin else weight[row - bins] > 0):
            continue
        layers = links.shape[1] if is_bin else 1
        for k in range(1 if is_bin else 3):
            member = row if is_bin else triple[row - bins, k]
            factor = (-2.0 if k == 1 else 1.0) * inverse[member]
            for t in range(bin_start[member], bin_start[member + 1]):
                summed = 0.0
                for w in range(windows):
                    summed += precision[t, w]
                low = shot[t] if shot[t] < receiver[t] else receiver[t]
                high = shot[t] + receiver[t] - low
                if is_bin and high < size and high - low < depth:
                    out[low, high - low] += summed
                for end in range(2):
                    unknown = high if end else low
                    if unknown == size or summed == 0:
                        continue
                    if slot[unknown] < 0:
                        slot[unknown], used[count], count = count, unknown, count + 1
                        for w in range(layers):
                            values[count - 1, w] = 0
                    if is_bin:
                        out[unknown, 0] += summed
                        for w in range(layers):
                            values[slot[unknown], w] += links[t, w] * inverse_root[row, w]
                    else:
                        values[slot[unknown], 0] += factor * summed
        scale = -1.0 if is_bin else weight[row - bins]
        for i in range(count):
            slot[used[i]] = -1
            for j in range(0 if depth > 1 else i, i + 1):
                product = values[i, 0] * values[j, 0]
                for w in range(1, layers):
                    product += values[i, w] * values[j, w]
                column = used[i] if used[i] < used[j] else used[j]
                out[np.uintp(column), np.uintp(used[i] + used[j] - 2 * column)] += scale * product


@kernel
def _multiply(
    shot: Array,
    receiver: Array,
    links: Array,
    summed: Array,
    bin_start: Array,
    own: Array,
    triple: Array,
    whole: Array,
    inverse: Array,
    weight: Array,
    mean: Array,
    force: Array,
    room: Array,
    x: Array,
    out: Array,
) -> None:
    """Add to `out` the matrix times the LANES columns of `x`, whose last row is zero.

    `whole` is `Matrix.inverse_sum`. Times count from that of a bin's first trace, since smooth
    delays nearly cancel, and would be lost in rounding.
    """
    bins, layers = inverse.shape
    for row in range(bins):
        start = np.uintp(bin_start[row])
        origin, level = load(x, (shot[start], 0)) + load(x, (receiver[start], 0)), broadcast(0.0)
        for t in range(start, np.uintp(bin_start[row + 1])):
            level += summed[t] * (load(x, (shot[t], 0)) + load(x, (receiver[t], 0)) - origin)
        store(mean, (row, 0), origin + level * whole[row])
    for row in range(len(weight)):
        a, b, c = triple[row, 0], triple[row, 1], triple[row, 2]
        middle = load(mean, (b, 0))
        bend = ((load(mean, (a, 0)) - middle) + (load(mean, (c, 0)) - middle)) * weight[row]
        store(force, (a, 0), load(force, (a, 0)) + bend)
        store(force, (b, 0), load(force, (b, 0)) - (bend + bend))
        store(force, (c, 0), load(force, (c, 0)) + bend)
    for row in range(bins):
        start, stop = np.uintp(bin_start[row]), np.uintp(bin_start[row + 1])
        origin = load(x, (shot[start], 0)) + load(x, (receiver[start], 0))
        inside, fold = np.float32(own[row]), stop - start
        for t in range(start, stop):
            time = load(x, (shot[t], 0)) + load(x, (receiver[t], 0)) - origin
            store(room, (t - start, 0), time * inside)
        for w in range(np.uintp(layers)):  # the bin's own unknowns
            level = broadcast(0.0)
            for t in range(start, stop):
                level += links[t, w] * load(room, (t - start, 0))
            store(room, (fold + w, 0), level * inverse[row, w])
        pull = load(force, (row, 0)) * whole[row]
        for t in range(start, stop):
            value = summed[t] * (load(room, (t - start, 0)) + pull)
            for w in range(np.uintp(layers)):
                value -= links[t, w] * load(room, (fold + w, 0))
            store(out, (shot[t], 0), load(out, (shot[t], 0)) + value)
            store(out, (receiver[t], 0), load(out, (receiver[t], 0)) + value)
