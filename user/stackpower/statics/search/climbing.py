"""What the searches that only ever climb share: their sweeps, visiting order and restarts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model.problem import Problem
from stackpower.statics.options import LocalSearchOptions


class Climber(Protocol):
    """One way to go uphill."""

    stage: str  # its name in the history
    unit: float  # the input's objective
    movable: Array  # the stations that it changes

    def objective(self, delay: Array) -> float: ...

    def begin(self, delay: Array) -> Array:
        """The delays from which the first sweep sets out."""

    def sweep(self, delay: Array, order: Array) -> tuple[float, Array, bool]:
        """The objective before, the delays after, and whether the climb has ended."""


@dataclass
class _Place:
    """How far a search has come; all that a checkpoint needs."""

    delay: Array
    best: Array
    highest: float = -np.inf
    settled: bool = False  # whether the best climb ended by itself
    climb: int = 0
    sweep: int = 0


def station_range(problem: Problem) -> tuple[Array, Array]:
    """The least and the greatest delay that a search may give each free station."""
    setting = problem.setting
    return setting.centre - setting.reach, setting.centre + setting.reach


def visiting_order(problem: Problem, order: str) -> Array:
    """The free stations, in the order of one sweep."""
    layout, stations = problem.layout, np.flatnonzero(problem.free)
    if order == "random":
        return problem.random.permutation(stations)
    along = layout.place[stations, layout.axes[0]]
    return stations[np.lexsort((along, ~layout.is_shot[stations]))]


def best_climb(
    problem: Problem, delay: Array, options: LocalSearchOptions, make: Callable[[Array], Climber]
) -> Array:
    """Climb from `delay`, then from random delays, and keep the highest end.

    `make` is given delays that are final for the stations that its climber does not move. The
    history gets the first climb's objective before each sweep.
    """
    is_last = not (options.repair or options.finish)
    if is_last and problem.setting.centre.any():
        # No later stage will bring the start's trend inside the bounds.
        delay = problem.clip(delay - problem.trend(delay))
        problem.confine()
    saved = problem.checkpoint.resumed()
    climber = make(saved.get("delay", delay))
    at = _Place(**saved) if saved else _Place(climber.begin(delay), delay)
    while at.climb <= options.restarts:
        if at.climb:
            problem.progress("restarts", at.climb - 1, options.restarts)
        else:
            problem.progress(climber.stage, at.sweep, options.sweeps)
        before, at.delay, ended = climber.sweep(at.delay, visiting_order(problem, options.order))
        at.sweep += 1
        if not at.climb:
            problem.record(climber.stage, before / climber.unit)
            problem.findings["sweeps"] = at.sweep
        if ended or at.sweep == options.sweeps:
            _next_climb(problem, options, climber, at, ended)
        problem.checkpoint.keep(**vars(at))
    if is_last and not at.settled:
        problem.warnings.append(f"the search was still moving after sweeps={options.sweeps}")
    return at.best


def _next_climb(
    problem: Problem, options: LocalSearchOptions, climber: Climber, at: _Place, ended: bool
) -> None:
    if (objective := climber.objective(at.delay)) > at.highest:
        at.best, at.highest, at.settled = at.delay, objective, ended
    if options.restarts:
        problem.findings.setdefault("restart_powers", []).append(problem.plain_power(at.delay))
    at.climb, at.sweep = at.climb + 1, 0
    if at.climb <= options.restarts:
        drawn = problem.random.uniform(*station_range(problem))
        at.delay = climber.begin(np.where(climber.movable, drawn, at.delay))
