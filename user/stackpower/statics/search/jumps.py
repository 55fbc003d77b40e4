"""Which stations are adjacent, and a limit on the jump between them (Dahl-Jensen, 1989)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stackpower.arrays import Array
from stackpower.statics.model.traces import Traces

# Nearest stations tested, itself included; enough to cross a gap or to a next line.
_CANDIDATES = 17


def adjacent_stations(traces: Traces) -> sparse.csr_array:
    """(station, station): the station intervals between adjacent free stations of one kind.

    Two stations are adjacent when no third is nearer to both than they are to each other.
    """
    index, near = traces.index, traces.nearest[:, :_CANDIDATES]
    own = np.broadcast_to(np.arange(index.stations)[:, None], near.shape)
    known = (near >= 0) & (near != own) & traces.free[:, None]
    offset = (index.position @ [1, 1j])[near] - (index.position @ [1, 1j])[:, None]
    distance = np.where(known, np.abs(offset), np.inf)
    adjacent = known.copy()
    for third in range(near.shape[1]):
        longer_leg = np.maximum(distance[:, third, None], np.abs(offset - offset[:, third, None]))
        adjacent &= longer_leg >= distance * (1 - 1e-6)
    intervals, closest = np.ones(near.shape), distance.min(axis=1)
    for kind in index.kinds:
        if (apart := kind & (closest > 0) & np.isfinite(closest)).any():
            intervals[kind] = np.maximum(np.rint(distance[kind] / np.median(closest[apart])), 1)
    entries = (intervals[adjacent], (own[adjacent], near[adjacent]))
    links = sparse.csr_array(entries, (index.stations, index.stations))
    return sparse.csr_array(links.maximum(links.T))


@dataclass(frozen=True)
class JumpLimit:
    """Adjacent stations may differ by so much for each station interval between them."""

    allowed: sparse.csr_array  # (station, station): the largest jump allowed, in seconds

    @classmethod
    def of(cls, traces: Traces, jump: float) -> JumpLimit:
        return cls(adjacent_stations(traces) * jump)

    def narrow(self, station: int, delay: Array, low: float, high: float) -> tuple[float, float]:
        """The part of a range that the station's neighbours leave it."""
        links = slice(*self.allowed.indptr[station : station + 2])
        beside, allowed = delay[self.allowed.indices[links]], self.allowed.data[links]
        least = (beside - allowed).max(initial=-np.inf)
        most = (beside + allowed).min(initial=np.inf)
        return min(max(low, least), most), max(min(high, most), least)

    def excess(self, delay: Array) -> Array:
        """For each pair of adjacent stations, the seconds by which it is over the limit."""
        pairs = sparse.triu(self.allowed, format="coo")
        return np.abs(delay[pairs.row] - delay[pairs.col]) - pairs.data

    def enforce(self, delay: Array) -> Array:
        """Delays that obey the limit: the mean of the nearest such from above and from below."""
        return (self._below(delay) - self._below(-delay)) / 2

    def _below(self, delay: Array) -> Array:
        pairs, lowered = self.allowed.tocoo(), delay.copy()
        while (lowered[pairs.row] > (ceiling := lowered[pairs.col] + pairs.data)).any():
            np.minimum.at(lowered, pairs.row, ceiling)
        return lowered
