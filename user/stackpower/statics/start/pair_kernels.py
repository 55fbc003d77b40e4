"""Compiled loops over pairs of neighbouring stations."""

from __future__ import annotations

import heapq

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.statics.model.kernels import Gathers, Lags
from stackpower.statics.model.simd import LANES, load, store
from stackpower.statics.model.spectral import (
    add_lanes,
    correlation_curve,
    curve_peak,
    shift_into,
)


@kernel
def pair_spectra(gathers: Gathers, pairs: Array, cross: Array, chance: Array, count: Array) -> None:
    """Cross-spectra of pairs of stations, summed over the partners that the two share.

    A shot's partners are the receivers that recorded it, and the other way round. A shared
    partner's delay cancels in the cross-spectrum. `count` gets the number of shared partners.
    chance[0] gains the expected squared cross-spectra of unrelated traces, and chance[1] their
    variance.
    """
    g = gathers
    power = np.empty(g.spectra.shape[2], np.float32)
    for row in range(len(pairs)):
        first, second = pairs[row, 0], pairs[row, 1]
        i, j = g.station_start[first], g.station_start[second]
        power[:] = 0
        while i < g.station_start[first + 1] and j < g.station_start[second + 1]:
            t, u = g.station_trace[i], g.station_trace[j]
            ahead = (g.shot[t] + g.receiver[t] - first) - (g.shot[u] + g.receiver[u] - second)
            i, j = i + (ahead <= 0), j + (ahead >= 0)
            factor = g.amplitude[t] * g.amplitude[u]
            if ahead != 0 or factor == 0:
                continue
            count[row] += 1
            for f in range(0, len(power), LANES):
                a, b = load(g.spectra, (t, 0, f)) * factor, load(g.spectra, (t, 1, f)) * factor
                c, d = load(g.spectra, (u, 0, f)), load(g.spectra, (u, 1, f))
                real, imaginary = a * c + b * d, b * c - a * d
                add_lanes(cross, row, f, real, imaginary)
                store(power, (f,), load(power, (f,)) + real * real + imaginary * imaginary)
        for f in range(len(power)):
            chance[0, f] += power[f]
            chance[1, f] += power[f] * power[f]


@kernel
def chain(
    lags: Lags,
    cross: Array,
    start: Array,
    other: Array,
    pair: Array,
    half_width: Array,
    delay: Array,
) -> None:
    """Place stations one at a time, always the one best supported by its placed neighbours.

    Station k's neighbours are other[start[k]:start[k + 1]]. `pair` has the row of `cross` for
    each, counted from 1, and negated where k is the row's second station.
    """
    count, size = len(delay), len(lags.frequency)
    summed, work = np.zeros((count, 2, size), np.float32), np.empty((1, 2, size), np.float32)
    centre, links, margin = np.zeros(count), np.zeros(count), np.zeros(count)
    placed = np.zeros(count, np.bool_)
    curve = np.empty(2 * len(lags.table))
    # A station that nothing supports comes last, and starts a chain of its own.
    queue = [(1.0, station) for station in range(count)]
    while len(queue):
        key, station = heapq.heappop(queue)
        if placed[station] or (links[station] > 0 and key != -margin[station]):
            continue
        placed[station] = True
        for entry in range(start[station], start[station + 1]):
            k = other[entry]
            if placed[k]:
                continue
            sign = 1.0 if pair[entry] < 0 else -1.0
            shift_into(
                cross, abs(pair[entry]) - 1, -sign * delay[station], 1.0, lags.frequency, work, 0
            )
            for f in range(size):
                summed[k, 0, f] += work[0, 0, f] * lags.weight[f]
                summed[k, 1, f] += work[0, 1, f] * lags.weight[f] * sign
            links[k] += 1
            centre[k] += (delay[station] - centre[k]) / links[k]
            half = int(half_width[k] / lags.step)
            shift_into(summed, k, centre[k], 1.0, lags.frequency, work, 0)
            correlation_curve(work, 0, lags.table, half, curve)
            top, height, rival = curve_peak(curve, 2 * half + 1)
            delay[k], margin[k] = centre[k] + (top - half) * lags.step, max(height - rival, 0.0)
            heapq.heappush(queue, (-margin[k], k))
