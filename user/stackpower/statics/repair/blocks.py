"""Block moves: shift every shot, or every receiver, on one side of a cut by a common lag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model.kernels import Gathers, Lags, aligned_traces, station_workspace
from stackpower.statics.model.objective import (
    correlation_curves,
    lag_grid,
    polish,
    stack_power,
)
from stackpower.statics.model.simd import LANES, broadcast, load, store
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.spectral import add_row, mixed_stack
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.threads import thread_map

_ROUNDS = 20  # most rounds of block moves; each mends many busts


@dataclass
class Cuts:
    """Every cut across one axis of the survey, through stations of one kind."""

    stations: Array  # in order along the axis; cut k lies after stations[k]
    along: Array  # the stations' positions along the axis, in spread lengths
    now: Array  # the correlation between the two sides of each cut, at the present delays
    rival: Array  # the highest correlation of the two sides at a lag over half a period
    lag: Array  # the lag of `rival`, in seconds, to add to the stations before the cut


def scan_cuts(traces: Traces, solution: Solution) -> list[Cuts]:
    """The gain of all cuts, from one pass over the traces for each axis and kind."""
    index, lines = traces.index, []
    for axis in index.axes:
        for kind in index.kinds:
            stations = np.flatnonzero(kind & traces.free)
            along = index.place[stations, axis] / index.span[axis]
            order = np.argsort(along, kind="stable")
            if len(stations) > 1:
                lines.append((stations[order], along[order]))
    orders = [stations for stations, _ in lines]
    steps = traces.chunks.gather(index.stations, _steps, solution, orders)
    scans = []
    for (stations, along), change in zip(lines, steps, strict=True):
        lags = lag_grid(solution, 2 * solution.bound[stations].max() + solution.period)
        curves = correlation_curves(
            solution, np.cumsum(change[stations[:-1]], axis=0, dtype=float), lags
        )
        far = np.where(np.abs(lags) > solution.period / 2, curves, -np.inf)
        scans.append(
            Cuts(stations, along, curves[:, len(lags) // 2], far.max(axis=1), lags[far.argmax(1)])
        )
    return scans


def move_blocks(traces: Traces, solution: Solution) -> tuple[Solution, int]:
    """Make block moves, with a polish after each round, while they raise the objective.

    Returns the solution and the number of moves.
    """
    power, count = None, 0
    for _ in range(_ROUNDS):
        scans = scan_cuts(traces, solution)
        cuts = max(scans, key=lambda scan: (scan.rival - scan.now).max(), default=None)
        if cuts is None or not (moves := _best_moves(cuts)):
            break
        delay = solution.delay.copy()
        for cut in moves:
            delay[cuts.stations[: cut + 1]] += cuts.lag[cut]
        trial = polish(traces, traces.range_around_trend(solution.with_delay(delay)))
        power = stack_power(traces, solution) if power is None else power
        if (gained := stack_power(traces, trial)) <= power:
            break
        solution, power, count = trial, gained, count + len(moves)
    return solution, count


def _best_moves(cuts: Cuts) -> list[int]:
    """The cuts that raise the power most, a spread apart so that their gains are independent."""
    gain = cuts.rival - cuts.now
    moves: list[int] = []
    while gain.max() > 1e-3 * np.median(np.abs(cuts.now)):  # smaller gains are rounding error
        moves.append(int(gain.argmax()))
        gain = np.where(np.abs(cuts.along[:-1] - cuts.along[moves[-1]]) <= 1, 0, gain)
    return moves


def _steps(chunk: Chunk, solution: Solution, orders: list[Array]) -> tuple[Array, ...]:
    gathers = Stack(chunk, solution).gathers

    def scan(stations: Array) -> Array:
        steps = np.zeros((len(solution.delay), *gathers.stack.shape[1:]), np.float32)
        spent = gathers._replace(stack=gathers.stack.copy())
        _cut_steps(spent, solution.lags, stations, steps)
        return steps[chunk.plan.stations]

    # Each scan holds two more stacks, so a survey that is short of memory does one at a time.
    is_whole = chunk.plan.own_bin.all()
    return chunk.plan.stations, *(thread_map if is_whole else map)(scan, orders)


@kernel
def _cut_steps(gathers: Gathers, lags: Lags, stations: Array, steps: Array) -> None:
    """Move stations of one kind, in order, from one side of a cut to the other.

    steps[station] is the change that this makes to the cross-spectrum of the traces before
    the cut with the stack after it, so running sums give every cut. The stack is used up.
    """
    g = gathers
    own, bins = station_workspace(g, stations)
    before = np.zeros_like(g.stack)
    for station in stations:
        count = aligned_traces(g, lags.frequency, station, g.gain[station], own, bins)
        for slot in range(count):
            add_row(g.stack, bins[slot], -1.0, own, slot)
        for f in range(0, len(lags.weight), LANES):
            real, imaginary = broadcast(0.0), broadcast(0.0)
            for slot in range(count):
                a, b = load(own, (slot, 0, f)), load(own, (slot, 1, f))
                c, d = mixed_stack(g.stack, g.neighbours, g.mixing, bins[slot], f)
                u, v = mixed_stack(before, g.neighbours, g.mixing, bins[slot], f)
                real += a * (c - u) + b * (d - v)
                imaginary += b * (c + u) - a * (d + v)
            store(steps, (station, 0, f), real * load(lags.weight, (f,)))
            store(steps, (station, 1, f), imaginary * load(lags.weight, (f,)))
        for slot in range(count):
            add_row(before, bins[slot], 1.0, own, slot)
