"""Compiled loops over pairs of neighbouring stations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.compiled.simd import LANES, load, store
from stackpower.statics.model.kernels import Gathers, Lags, Workspace
from stackpower.statics.model.spectral import (
    add_lanes,
    correlation_curve,
    curve_peak,
    shift_into,
    zero_spectra,
)


@kernel
def pair_spectra(g: Gathers, pairs: Array, cross: Array, power: Array, count: Array) -> None:
    """Cross-spectra of pairs of stations, summed over the partners that the two share.

    A shot's partners are the receivers that recorded it, and the other way round. A shared
    partner's delay cancels in the cross-spectrum. `count` gets the number of shared partners.
    `power` gains the squared cross-spectrum that a pair would have if its traces were unrelated.
    """
    for row in range(len(pairs)):
        first, second = pairs[row, 0], pairs[row, 1]
        i, j = g.station_start[first], g.station_start[second]
        first_end, second_end = g.station_start[first + 1], g.station_start[second + 1]
        while (i < first_end) & (j < second_end):
            t, u = g.station_trace[i], g.station_trace[j]
            ahead = (g.shot[t] + g.receiver[t] - first) - (g.shot[u] + g.receiver[u] - second)
            i, j = i + (ahead <= 0), j + (ahead >= 0)
            factor = g.amplitude[t] * g.amplitude[u]
            if ahead != 0 or factor == 0:
                continue
            count[row] += 1
            for f in range(0, power.shape[1], LANES):
                a, b = load(g.spectra, (t, 0, f)) * factor, load(g.spectra, (t, 1, f)) * factor
                c, d = load(g.spectra, (u, 0, f)), load(g.spectra, (u, 1, f))
                real, imaginary = a * c + b * d, b * c - a * d
                add_lanes(cross, row, f, real, imaginary)
                store(power, (row, f), load(power, (row, f)) + real * real + imaginary * imaginary)


class Links(NamedTuple):
    """Station k's neighbours are other[start[k]:start[k + 1]]."""

    start: Array
    other: Array
    pair: Array  # each one's row of cross-spectra, from 1; negated where k is the row's second


class _Waiting(NamedTuple):
    """What the placed stations say of the others."""

    summed: Array  # the sum of each station's cross-spectra with its placed neighbours
    placed: Array  # the number of those neighbours
    centre: Array  # their mean delay
    support: Array  # the margin of the station's best peak over its rival, or one of the below
    # A knock-out tournament on `support`. Node n holds the winner of nodes 2n and 2n + 1, the
    # second half holds the stations in order, and the lower number wins a tie.
    winner: Array


_UNSUPPORTED, _PLACED = -1.0, -2.0  # an unsupported station comes last, and starts its own chain


def chain(lags: Lags, cross: Array, links: Links, half_width: Array) -> Array:
    """Delays from placing stations in turn, always the one best supported by placed neighbours."""
    count = len(half_width)
    seats = np.arange(1 << count.bit_length())
    rounds = [seats[:: len(seats) >> level] for level in range(count.bit_length() + 1)]
    support, winner = np.where(seats < count, _UNSUPPORTED, _PLACED), np.concatenate([[0], *rounds])
    waiting = _Waiting(
        zero_spectra(count, len(lags.frequency)), np.zeros(count), np.zeros(count), support, winner
    )
    delay = np.zeros(count)
    _chain(lags, cross, links, half_width, waiting, Workspace.of(lags, 1), delay)
    return delay


@kernel
def _set_support(waiting: _Waiting, station: int, value: float) -> None:
    support, winner = waiting.support, waiting.winner
    support[station] = value
    node = (len(support) + station) >> 1
    while node:
        first, second = winner[2 * node], winner[2 * node + 1]
        winner[node] = second if support[second] > support[first] else first
        node >>= 1


@kernel
def _chain(
    lags: Lags,
    cross: Array,
    links: Links,
    half_width: Array,
    waiting: _Waiting,
    room: Workspace,
    delay: Array,
) -> None:
    frequency, weight, step, table = lags
    summed, work = waiting.summed, room.spectrum
    for _ in range(len(delay)):
        station = waiting.winner[1]
        _set_support(waiting, station, _PLACED)
        for entry in range(links.start[station], links.start[station + 1]):
            k, pair, known = links.other[entry], links.pair[entry], delay[station]
            if waiting.support[k] == _PLACED:
                continue
            sign = 1.0 if pair < 0 else -1.0
            shift_into(cross, abs(pair) - 1, -sign * known, 1.0, frequency, work, 0)
            for f in range(0, len(weight), LANES):
                scale = load(weight, (f,))
                a, b = load(work, (0, 0, f)), load(work, (0, 1, f))
                add_lanes(summed, k, f, a * scale, b * scale * sign)
            count, centre = waiting.placed[k] + 1, waiting.centre[k]
            centre += (known - centre) / count
            waiting.placed[k], waiting.centre[k] = count, centre
            half = int(half_width[k] / step)
            shift_into(summed, k, centre, 1.0, frequency, work, 0)
            correlation_curve(work, 0, table, half, room.curve)
            top, height, rival = curve_peak(room.curve, 2 * half + 1)
            delay[k] = centre + (top - half) * step
            _set_support(waiting, k, height - rival if height > rival else 0.0)
