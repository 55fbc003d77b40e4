"""Kernels that time single traces, where those of `kernels` time whole stations."""

from __future__ import annotations

import math

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.compiled.simd import LANES, broadcast, load, store, total
from stackpower.statics.model.kernels import Gathers, Lags, aligned_traces, station_workspace
from stackpower.statics.model.spectral import (
    add_row,
    clear_row,
    correlation_curve,
    curve_peak,
    mixed_stack,
    shift_into,
)

_SWEEPS = 12  # most sweeps over the traces of one bin; they settle in far fewer
_CENTRED = 2  # sweeps, after a gather is aligned afresh, that also remove its mean delay


@kernel
def _best_lag(
    one: Array,
    row: int,
    other: Array,
    slot: int,
    lags: Lags,
    centre: float,
    half_width: float,
    work: Array,
    curve: Array,
) -> tuple[float, float]:
    """The delay of one[row] behind other[slot] within a range, and the correlation coefficient."""
    own_power, pilot_power = broadcast(0.0), broadcast(0.0)
    for f in range(0, len(lags.weight), LANES):
        a, b = load(one, (row, 0, f)), load(one, (row, 1, f))
        c, d = load(other, (slot, 0, f)), load(other, (slot, 1, f))
        scale = load(lags.weight, (f,))
        store(work, (0, 0, f), (a * c + b * d) * scale)
        store(work, (0, 1, f), (b * c - a * d) * scale)
        own_power, pilot_power = (
            own_power + (a * a + b * b) * scale,
            pilot_power + (c * c + d * d) * scale,
        )
    if total(own_power) == 0 or total(pilot_power) <= 1e-10 * total(
        own_power
    ):  # the pilot is only rounding error
        return centre, 0.0
    half = min(int(half_width / lags.step + 1e-6), len(lags.table) - 1)
    shift_into(work, 0, centre, 1.0, lags.frequency, work, 0)
    correlation_curve(work, 0, lags.table, half, curve)
    place, height, _ = curve_peak(curve, 2 * half + 1)
    norm = math.sqrt(total(own_power)) * math.sqrt(total(pilot_power))
    return centre + (place - half) * lags.step, height / norm


@kernel
def trace_gain(g: Gathers, t: int) -> float:
    return g.amplitude[t] * g.gain[g.shot[t]] * g.gain[g.receiver[t]]


@kernel
def pick_traces(
    gathers: Gathers,
    lags: Lags,
    first: int,
    last: int,
    centre: Array,
    half_width: Array,
    picks: Array,
) -> None:
    """Correlate each trace of some bins with the mixed stack that leaves it out.

    picks[trace] gets the lag that is left in it, and the coefficient. The trace's whole delay
    is sought within `half_width` of `centre`, which have a value a trace.
    """
    g, size = gathers, len(lags.frequency)
    rows, work = np.empty((3, 2, size), np.float32), np.empty((1, 2, size), np.float32)
    curve = np.empty(2 * len(lags.table))
    for row in range(first, last):
        for f in range(0, size, LANES):
            real, imaginary = mixed_stack(g.stack, g.neighbours, g.mixing, row, f)
            store(rows, (0, 0, f), real)
            store(rows, (0, 1, f), imaginary)
        for t in range(g.bin_start[row], g.bin_start[row + 1]):
            delay = g.delay[g.shot[t]] + g.delay[g.receiver[t]]
            shift_into(
                g.spectra, t, delay + g.moveout[t], trace_gain(g, t), lags.frequency, rows, 1
            )
            clear_row(rows, 2)
            add_row(rows, 2, 1.0, rows, 0)
            add_row(rows, 2, -1.0, rows, 1)
            picks[t, 0], picks[t, 1] = _best_lag(
                rows, 1, rows, 2, lags, centre[t] - delay, half_width[t], work, curve
            )


@kernel
def pick_steps(stack: Array, lags: Lags, following: Array, half_width: float, picks: Array) -> None:
    """picks[bin] gets the delay of the stack following[bin] behind its own, and the coefficient."""
    work, curve = np.empty((1, 2, stack.shape[2]), np.float32), np.empty(2 * len(lags.table))
    for row in range(len(following)):
        picks[row, 0], picks[row, 1] = _best_lag(
            stack, following[row], stack, row, lags, 0.0, half_width, work, curve
        )


@kernel
def _energy(stack: Array, weight: Array) -> float:
    energy = broadcast(0.0)
    for f in range(0, len(weight), LANES):
        a, b = load(stack, (0, 0, f)), load(stack, (0, 1, f))
        energy += (a * a + b * b) * load(weight, (f,))
    return total(energy)


@kernel
def _sum(traces: Array, delay: Array, lags: Lags, stack: Array, work: Array) -> float:
    """Stack traces with their delays removed, and return the energy."""
    clear_row(stack, 0)
    for t in range(len(delay)):
        shift_into(traces, t, delay[t], 1.0, lags.frequency, work, 0)
        add_row(stack, 0, 1.0, work, 0)
    return _energy(stack, lags.weight)


@kernel
def _align(traces: Array, half_width: Array, lags: Lags, seed: int, delay: Array) -> float:
    """Take one gather to a local maximum of its energy, which is returned.

    It climbs from `delay` if `seed` is negative, and else grows anew from that trace.
    """
    stack, work = np.zeros((1, *traces.shape[1:]), np.float32), np.empty_like(traces[:1])
    curve, count = np.empty(2 * len(lags.table)), len(delay)
    for sweep in range(_SWEEPS):
        growing, centring = seed >= 0 and sweep == 0, seed >= 0 and 0 < sweep <= _CENTRED
        if centring:
            # A shift common to the gather changes no energy, but would push traces against
            # the ends of their range.
            middle = delay.sum() / count
            for t in range(count):
                delay[t] -= middle
        if not growing:
            _sum(traces, delay, lags, stack, work)
        largest = 0.0
        for turn in range(count):
            t = (turn + max(seed, 0)) % count
            if not growing:
                shift_into(traces, t, delay[t], 1.0, lags.frequency, work, 0)
                add_row(stack, 0, -1.0, work, 0)
            best = _best_lag(traces, t, stack, 0, lags, 0.0, half_width[t], work, curve)[0]
            largest, delay[t] = max(largest, abs(best - delay[t])), best
            shift_into(traces, t, best, 1.0, lags.frequency, work, 0)
            add_row(stack, 0, 1.0, work, 0)
        if largest < lags.step / 8 and not (growing or centring):
            break
    return _sum(traces, delay, lags, stack, work)


@kernel
def align_gathers(
    gathers: Gathers,
    lags: Lags,
    first: int,
    last: int,
    starts: int,
    centre: Array,
    half_width: Array,
    shift: Array,
    limits: Array,
) -> None:
    """Solve the decoupled problems of Reister et al. (2001) for some bins.

    Each trace has a delay of its own within `half_width` of `centre`. The search climbs from the
    stations' delays and from `starts` new growths, and `shift` gets the best delays found.
    limits[bin] gets the energy under the stations' delays, the best energy, and the bound G.
    """
    g, size = gathers, len(lags.frequency)
    stack, work = np.empty((1, 2, size), np.float32), np.empty((1, 2, size), np.float32)
    for row in range(first, last):
        begin, count = g.bin_start[row], g.bin_start[row + 1] - g.bin_start[row]
        traces, delay = np.empty((count, 2, size), np.float32), np.empty(count)
        amplitude = np.zeros(size)
        for slot in range(count):
            t = begin + slot
            shift_into(g.spectra, t, centre[t], trace_gain(g, t), lags.frequency, traces, slot)
            shift[t] = g.delay[g.shot[t]] + g.delay[g.receiver[t]]
            delay[slot] = shift[t] - centre[t]
            for f in range(size):
                amplitude[f] += math.sqrt(traces[slot, 0, f] ** 2 + traces[slot, 1, f] ** 2)
        limits[row, 0] = limits[row, 1] = _sum(traces, delay, lags, stack, work)
        tries = min(starts, count)
        for start in range(-1, tries if count > 1 else -1):
            seed = start * count // tries if start >= 0 else -1
            energy = _align(traces, half_width[begin : begin + count], lags, seed, delay)
            if energy > limits[row, 1]:
                limits[row, 1] = energy
                for slot in range(count):
                    shift[begin + slot] = centre[begin + slot] + delay[slot]
        limits[row, 2] = 0
        for f in range(size):
            limits[row, 2] += lags.weight[f] * amplitude[f] ** 2


@kernel
def station_sums(gathers: Gathers, frequency: Array, stations: Array, sums: Array) -> None:
    """Add to each row of `sums` the aligned traces of one station."""
    own, bins = station_workspace(gathers, stations)
    for row, station in enumerate(stations):
        for slot in range(
            aligned_traces(gathers, frequency, station, gathers.gain[station], own, bins)
        ):
            add_row(sums, row, 1.0, own, slot)
