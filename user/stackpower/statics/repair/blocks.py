"""Block moves: shift every shot, or every receiver, on one side of a cut by a common lag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Part
from stackpower.statics.model import kernels
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Setting, Stack
from stackpower.threads import thread_map


@dataclass
class Cuts:
    """Every cut across one axis of the survey, through stations of one kind."""

    stations: Array  # in order along the axis; cut k lies after stations[k]
    along: Array  # their places, in spread lengths
    now: Array  # the correlation between the two sides
    rival: Array  # the same at the best lag that is over half a period away
    lag: Array  # that lag, for the stations up to the cut


def scan_cuts(problem: Problem, delay: Array) -> list[Cuts]:
    """The gain of all cuts, from one pass over the traces for each axis and kind."""
    layout, step = problem.layout, problem.setting.lags.step
    lines = []
    for axis in layout.axes:
        for kind in layout.kinds:
            stations = np.flatnonzero(kind & problem.free)
            along = layout.place[stations, axis] / layout.span[axis]
            order = np.argsort(along, kind="stable")
            if len(stations) > 1:
                lines.append((stations[order], along[order]))
    orders = [stations for stations, _ in lines]
    steps = problem.gather(layout.stations, _steps, problem.setting, delay, orders)
    scans = []
    for (stations, along), change in zip(lines, steps, strict=True):
        half = int((2 * problem.bound[stations].max() + problem.period) / step)
        lags = np.arange(-half, half + 1) * step
        curves = problem.curves(np.cumsum(change[stations[:-1]], axis=0, dtype=float), lags)
        far = np.where(np.abs(lags) > problem.period / 2, curves, -np.inf)
        scans.append(Cuts(stations, along, curves[:, half], far.max(axis=1), lags[far.argmax(1)]))
    return scans


def move_blocks(problem: Problem, delay: Array, rounds: int = 20) -> Array:
    """Make block moves, with a polish after each round, while they raise the objective."""
    power = None
    for _ in range(rounds):
        scans = scan_cuts(problem, delay)
        cuts = max(scans, key=lambda scan: (scan.rival - scan.now).max(), default=None)
        if cuts is None or not (moves := _best_moves(cuts)):
            break
        trial, setting = delay.copy(), problem.setting
        for cut in moves:
            trial[cuts.stations[: cut + 1]] += cuts.lag[cut]
        problem.follow(trial)
        trial = problem.polish(trial)
        power = problem.power(delay) if power is None else power
        if (gained := problem.power(trial)) <= power:
            problem.setting = setting
            break
        delay, power = trial, gained
        problem.findings["block_moves"] = problem.findings.get("block_moves", 0) + len(moves)
    return delay


def _best_moves(cuts: Cuts) -> list[int]:
    """Cuts that gain, far enough apart that their gains add."""
    gain = cuts.rival - cuts.now
    moves: list[int] = []
    while gain.max() > 1e-3 * np.median(np.abs(cuts.now)):  # more than rounding
        moves.append(int(gain.argmax()))
        gain = np.where(np.abs(cuts.along[:-1] - cuts.along[moves[-1]]) <= 1, 0, gain)
    return moves


def _steps(part: Part, setting: Setting, delay: Array, orders: list[Array]) -> tuple[Array, ...]:
    gathers = Stack(part, setting, delay).gathers

    def scan(stations: Array) -> Array:
        steps = np.zeros((len(delay), *gathers.stack.shape[1:]), np.float32)
        spent = gathers._replace(stack=gathers.stack.copy())
        kernels.cut_steps(spent, setting.lags, stations, steps)
        return steps[part.plan.stations]

    # Each scan holds two more stacks, which a survey that had to be cut has no room for.
    is_whole = part.plan.own_bin.all()
    return part.plan.stations, *(thread_map if is_whole else map)(scan, orders)
