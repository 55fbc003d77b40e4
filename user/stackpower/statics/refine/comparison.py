"""Compare each trace with its pilot, window by window, and each bin's stack with the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.compiled.simd import LANES, broadcast, load, total
from stackpower.decompose.patches import Patch
from stackpower.runtime.chunk import Chunk, Derived
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.windows import TimeWindows, envelopes
from stackpower.threads import slices, thread_map

_BLOCK = 2**16  # envelope samples compared at a time, to stay in cache
_ALIKE = 0.2  # the correlation coefficient that adjacent stacks need for their lag to count


class Products(NamedTuple):
    """The products of each trace with its pilot, which is the stack of the others in its bin."""

    slope: Array  # (window, trace): the correlation's derivative in the trace's time shift
    energy: Array  # (window, trace): the trace's own energy
    correlation: Array  # (window, trace)
    pilot_energy: Array
    gain: Array  # the trace's weight in the stack


class Comparison(NamedTuple):
    """Of one patch. The sums are over its own bins."""

    products: Products
    bend: Array  # the stack's second difference at each triple, in seconds; NaN if unlike
    signal: Array  # at each sample of the envelopes, the correlations times offset squared
    spectrum: Array  # the stack's power spectrum, weighted as the envelopes are


def compare(chunk: Chunk, patches: Derived[list[Patch]], solution: Solution) -> list[Comparison]:
    stack, lags = Stack(chunk, solution), solution.lags
    # With this weight on both envelopes, the imaginary part of their product is the slope of their
    # correlation, and a trace times itself adds nothing to it.
    weight = np.sqrt(2 * np.pi * lags.frequency * lags.weight / len(lags.weight)).astype(np.float32)
    station_gain, plan = np.abs(solution.gain).astype(np.float32), chunk.plan

    def of_patch(patch: Patch) -> Comparison:
        table, signal = _window_table(stack, patch, solution.moveout.windows, weight)
        gain = station_gain[plan.shot[patch.rows]] * station_gain[plan.receiver[patch.rows]]
        gain *= stack.gathers.amplitude[patch.rows] != 0
        if solution.scale:
            gain *= chunk.trace_rms[patch.rows] / solution.scale
        slope, energy, correlation = np.split(table[:-1], 3)
        spectra = stack.gathers.stack[patch.bins]
        spectrum = patch.own.astype(np.float32) @ np.einsum("bhf,bhf->bf", spectra, spectra)
        products = Products(slope, energy, correlation, table[-1], gain)
        return Comparison(products, _bends(patch, spectra, solution), signal, spectrum * weight**2)

    return thread_map(of_patch, patches.on(chunk))


def _window_table(
    stack: Stack, patch: Patch, windows: TimeWindows, weight: Array
) -> tuple[Array, Array]:
    """The rows of `Products` but the gain, and `Comparison.signal`."""
    starts, size = patch.bin_start, len(weight)
    table = np.empty((len(patch.rows), 3 * len(windows) + 1), np.float32)
    far = stack.chunk.plan.offset_squared[patch.rows] * patch.by_trace(patch.own)
    rows = patch.rows.astype(np.int64)

    def fill(bins: slice) -> Array:
        run, signal = slice(starts[bins.start], starts[bins.stop]), np.zeros(size, np.float32)
        aligned = envelopes(stack.aligned(rows[run], windows.lead, weight)).view(np.float32)
        gathers = starts[bins.start : bins.stop + 1] - starts[bins.start]
        scratch = np.empty(2 * size, np.float32), np.empty((3, size), np.float32)
        _window_sums(aligned, gathers, windows.edges, far[run], *scratch, table[run], signal)
        return signal

    bins_a_block = max(_BLOCK * len(patch.bins) // (len(rows) * size), 1)
    signal = sum(thread_map(fill, slices(len(patch.bins), bins_a_block)), np.zeros(size))
    return table.T.copy(), signal


@kernel
def _window_sums(
    traces: Array,
    starts: Array,
    edges: Array,
    far: Array,
    stack: Array,
    products: Array,
    table: Array,
    signal: Array,
) -> None:
    """Fill a row of `table` for each envelope. `stack` and `products` are scratch.

    The envelopes are real and imaginary parts in turn, and each gather begins at one of `starts`.
    """
    windows, size = len(edges) - 1, len(signal)
    for gather in range(len(starts) - 1):
        for k in range(2 * size):
            stack[k] = 0
        for t in range(starts[gather], starts[gather + 1]):
            for k in range(2 * size):
                stack[k] += traces[t, k]
        for t in range(starts[gather], starts[gather + 1]):
            pilot = np.float32(0)
            for k in range(size):
                a, b = traces[t, 2 * k], traces[t, 2 * k + 1]
                c, d = stack[2 * k] - a, stack[2 * k + 1] - b
                products[0, k], products[1, k] = a * d - b * c, a * a + b * b
                products[2, k] = a * c + b * d
                pilot += c * c + d * d
            table[t, 3 * windows] = pilot
            for w in range(windows):
                slope = energy = correlation = np.float32(0)
                for k in range(np.uintp(edges[w]), np.uintp(edges[w + 1])):
                    slope, energy = slope + products[0, k], energy + products[1, k]
                    correlation += products[2, k]
                table[t, w], table[t, windows + w] = slope, energy
                table[t, 2 * windows + w] = correlation
            for k in range(size):
                signal[k] += products[2, k] * far[t]


def _bends(patch: Patch, spectra: Array, solution: Solution) -> Array:
    """How the lag from one bin's stack to the next changes, by the phase of their correlation."""
    weight, omega = solution.lags.weight, 2 * np.pi * solution.lags.frequency
    power = np.einsum("bhf,bhf->bf", spectra, spectra) @ np.c_[weight, weight * omega**2]
    step = np.full((len(spectra), 2), np.nan)
    for axis in np.unique(patch.axis):
        (bins,) = np.nonzero(patch.following[:, axis] < len(spectra))
        real, imaginary = products = np.empty((2, len(bins)), np.float32)
        _cross_sums(spectra, bins, patch.following[bins, axis], weight, weight * omega, products)
        both, moment = (power[bins] + power[patch.following[bins, axis]]).T + 1e-30
        middle = np.sqrt(moment / both)
        phase = real - 1j * imaginary / middle
        alike = np.abs(phase) > _ALIKE * both / 2
        step[bins, axis] = np.where(alike, np.angle(phase) / middle, np.nan)
    return step[patch.triple[:, 1], patch.axis] - step[patch.triple[:, 0], patch.axis]


@kernel
def _cross_sums(
    spectra: Array, here: Array, there: Array, on_real: Array, on_imaginary: Array, out: Array
) -> None:
    """Weighted sums of the real and of the imaginary part of some pairs' cross-spectra."""
    for pair in range(len(here)):
        real, imaginary = broadcast(0.0), broadcast(0.0)
        for f in range(0, len(on_real), LANES):
            a, b = load(spectra, (here[pair], 0, f)), load(spectra, (here[pair], 1, f))
            c, d = load(spectra, (there[pair], 0, f)), load(spectra, (there[pair], 1, f))
            real += (a * c + b * d) * load(on_real, (f,))
            imaginary += (a * d - b * c) * load(on_imaginary, (f,))
        out[0, pair], out[1, pair] = total(real), total(imaginary)
