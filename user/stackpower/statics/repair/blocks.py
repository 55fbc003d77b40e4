"""Block moves: shift every shot, or every receiver, on one side of a cut by a common lag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.compiled.simd import LANES, load
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model.kernels import Gathers, Lags, Workspace, add_station, put_back
from stackpower.statics.model.objective import (
    correlation_curves,
    lag_grid,
    polish,
    stack_power,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.spectral import add_lanes, mixed_stack, zero_spectra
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
    stack = Stack(chunk, solution)
    gathers, size = stack.gathers, len(solution.lags.frequency)
    mixed = zero_spectra(len(gathers.stack), size)

    def scan(stations: Array) -> Array:
        steps, spent = zero_spectra(len(solution.delay), size), zero_spectra(len(mixed), size)
        spent[:] = gathers.stack
        _cut_steps(
            gathers._replace(stack=spent), solution.lags, stations, mixed, steps, stack.workspace()
        )
        return steps[chunk.plan.stations] * solution.lags.weight

    stack.bin_power(mixed)
    # Each scan holds another stack, so a survey that is short of memory does one at a time.
    is_whole = chunk.plan.own_bin.all()
    return chunk.plan.stations, *(thread_map if is_whole else map)(scan, orders)


@kernel
def _cut_steps(
    g: Gathers, lags: Lags, stations: Array, mixed: Array, steps: Array, room: Workspace
) -> None:
    """Move stations of one kind, in order, from one side of a cut to the other.

    steps[station] gets the change that this makes to the cross-spectrum of the traces before
    the cut with the stack after it, so running sums give every cut. Its real part needs the
    difference of the two sides, which the stack becomes. Its imaginary part needs their sum, whose
    mix is `mixed`; the station's own traces in that add nothing.
    """
    own, bins = room.own, room.bins
    for station in stations:
        count = add_station(g, lags.frequency, station, g.gain[station], -1.0, room)
        for slot in range(count):
            row = bins[slot]
            for f in range(0, len(lags.frequency), LANES):
                a, b = load(own, (slot, 0, f)), load(own, (slot, 1, f))
                u, v = load(mixed, (row, 0, f)), load(mixed, (row, 1, f))
                c, d = mixed_stack(g.stack, g.neighbours, g.mixing, row, f)
                add_lanes(steps, station, f, a * c + b * d, b * u - a * v)
        put_back(g.stack, lags.frequency, room, count, 0.0, -1.0)
