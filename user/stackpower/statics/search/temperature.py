"""Find the critical temperature, by heating a small patch of the survey until it melts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.objective import (
    correlate_stations,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack, StationCorrelations
from stackpower.statics.model.traces import Traces

_PATCH = 1500  # traces in the heated patch; enough to lose alignment as the whole survey would
_SAMPLED = 300  # about this many stations show how high a typical peak is
_LADDER = np.geomspace(0.06, 1.2, 22)  # temperatures, as shares of a typical station's peak
_SWEEPS = 3  # sweeps at each temperature
_MELTED = 0.15  # heating stops when the summed correlation falls to this share of its first value


def critical_temperature(
    traces: Traces, solution: Solution, rule: int, random: np.random.Generator
) -> float:
    """The temperature at which the solution, a local maximum, loses its order fastest."""
    # An odd stride does not fall in step with the usual spacings of lines.
    index, stride = traces.index, (int(traces.free.sum()) // _SAMPLED) | 1
    found = correlate_stations(traces, solution, stride)
    peak = _peaks(found, rule)
    if not (known := traces.free & (peak > 0)).any():
        return 0.0
    typical = np.flatnonzero(known & (traces.fold >= np.median(traces.fold[known])))
    middle = typical[np.argsort(peak[typical])[len(typical) // 2]]
    distance = np.linalg.norm((index.place - index.place[middle]) / index.span, axis=1)
    nearest = np.zeros(0)  # the distances of the traces nearest to the middle
    for run in index.runs():
        nearest = np.r_[
            nearest, np.maximum(distance[index.shot[run]], distance[index.receiver[run]])
        ]
        nearest = np.partition(nearest, min(_PATCH, len(nearest) - 1))[: _PATCH + 1]
    patch = distance <= nearest.max()
    number = next(i for i, stations in enumerate(traces.chunks.stations) if middle in stations)
    # Probe with Gibbs draws, which reach the same distribution as Metropolis moves, but sooner.
    probe = kernels.GIBBS if rule == kernels.METROPOLIS else rule
    arguments = (solution, patch, traces.free, probe, random.spawn(1)[0])
    return traces.chunks.call(number, _melt, *arguments) * float(np.median(peak[known]))


def _peaks(found: StationCorrelations, rule: int) -> Array:
    """The height of each station's curve, in the units of the rule's temperature."""
    if rule in (kernels.HEAT_BATH, kernels.MIXED_BATH):
        return found.height / np.where(found.norm > 0, found.norm, np.inf)
    return 2 * found.height


def _melt(
    chunk: Chunk,
    solution: Solution,
    patch: Array,
    free: Array,
    rule: int,
    random: np.random.Generator,
) -> float:
    """The critical temperature of the stations `patch`, as a share of their typical peak."""
    stack = Stack(chunk, solution, absent=~patch)
    stations = chunk.plan.stations[(patch & free)[chunk.plan.stations]]
    stack.visit(stations, kernels.GREEDY)
    peak = _peaks(stack.correlations(stations), rule)
    if not (peak > 0).any():
        return float(np.median(_LADDER))
    uniform = np.zeros((len(free), 2))

    def order_after(share: float) -> float:
        uniform[stations] = random.random((len(stations), 2))
        stack.visit(stations, rule, share * np.median(peak[peak > 0]), uniform)
        return float(stack.correlations(stations).now.sum())

    return melting_share(order_after)


def melting_share(order_after: Callable[[float], float]) -> float:
    """The share of a typical peak at which order is lost fastest, under a rising temperature.

    `order_after` sweeps once at such a share, and returns the sum of the stations' correlations.
    """
    order: list[float] = []
    for share in _LADDER:
        order.append(sum(order_after(share) for _ in range(_SWEEPS)))
        if len(order) > 1 and order[-1] < _MELTED * order[0]:
            break
    # Smooth the loss of correlation over three temperatures, because one alone is noisy.
    fall = np.convolve(-np.diff(order), [1, 2, 1])[1:-1]
    return float(np.sqrt(_LADDER[fall.argmax()] * _LADDER[fall.argmax() + 1]))
