"""What the searches that only ever climb share: the order of their visits, and restarts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stackpower.statics.kernels import Array
from stackpower.statics.options import LocalSearchOptions
from stackpower.statics.problem import Problem

# Takes the first delays and a callback for the objective before each sweep. Returns the last
# delays, their objective, and whether a sweep came that changed nothing.
Climb = Callable[[Array, Callable[[float], None]], tuple[Array, float, bool]]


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
    problem: Problem,
    delay: Array,
    options: LocalSearchOptions,
    climb: Climb,
    stage: str,
    reference: float,
    movable: Array,
) -> Array:
    """Climb from `delay`, then with `movable` stations at random, and keep the highest end.

    The history gets the first climb's objective over `reference`, and then each restart's.
    """
    sweeps = 0

    def watch(objective: float) -> None:
        nonlocal sweeps
        problem.progress(stage, sweeps, options.sweeps)
        problem.record(stage, objective / reference)
        sweeps += 1

    if not (options.repair or options.finish) and problem.setting.centre.any():
        # No later stage will bring the start's trend inside the bounds.
        delay = problem.clip(delay - problem.trend(delay))
        problem.confine()
    best, highest, settled = climb(delay, watch)
    problem.findings["sweeps"] = sweeps
    if options.restarts:
        powers = problem.findings["restart_powers"] = [problem.plain_power(best)]
    for restart in range(options.restarts):
        problem.progress("restarts", restart, options.restarts)
        start = np.where(movable, problem.random.uniform(*station_range(problem)), delay)
        end, objective, still = climb(start, lambda objective: None)
        problem.record("restarts", objective / reference)
        powers.append(problem.plain_power(end))
        if objective > highest:
            best, highest, settled = end, objective, still
    if not (settled or options.repair or options.finish):
        problem.warnings.append(f"the search was still moving after sweeps={options.sweeps}")
    return best
