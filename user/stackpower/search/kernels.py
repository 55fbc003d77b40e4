"""Numba kernels: the annealed simplex of Liu et al. (1995), and loops over a Numba objective.

The simplex is a state machine. `advance` takes the value of one trial point and leaves the
next trial in its place, so the same code serves an objective in Python, a compiled one, and
the replay of a checkpoint.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from stackpower.compiled import kernel

# The phase: which kind of move made the trial point (FILL: a first vertex), or why the run ended.
FILL, REFLECT, EXPAND, CONTRACT, SHRINK, CAUCHY, SCHEDULE_ENDED, CONVERGED = range(8)

STATE = np.dtype(
    [
        ("phase", np.int64),
        ("vertex", np.int64),  # the vertex that the trial point may replace
        ("moves", np.int64),  # simplex moves for each Cauchy step: 0 is annealing alone
        ("origin", np.int64),  # the vertex that Cauchy steps leave: RANDOM, LATEST or BEST
        ("latest", np.int64),  # the vertex that was replaced last
        ("all_tried", np.int64),  # Cauchy steps in the whole run
        ("all_accepted", np.int64),
        ("moved", np.int64),  # simplex moves since the last Cauchy step
        ("iteration", np.int64),  # number of the present temperature: the paper's k
        ("tried", np.int64),  # Cauchy steps at this temperature
        ("accepted", np.int64),  # Cauchy steps accepted at this temperature
        ("change_sum", np.float64),  # sum of the accepted steps' absolute changes in value
        ("mean_change", np.float64),  # mean change of value in a step: the paper's delta E_a
        ("alpha", np.float64),
        ("tolerance", np.float64),  # negative until it is derived from the first values
        ("chance", np.float64),  # the random number that decides whether the step is accepted
    ]
)
RANDOM, LATEST, BEST = range(3)
# Rows of the work array: the trial point, the sum of the vertices, and uniform random numbers
# (one for each unknown, then one each for the step's length, its acceptance and its vertex).
TRIAL, TOTAL, DRAWS = range(3)

_ACCEPTED_AN_UNKNOWN = 10  # accepted steps per unknown at each temperature, as in the paper
# Most steps tried per unknown at each temperature. The paper has no such limit, so its method can
# wait for ever at one temperature.
_TRIED_AN_UNKNOWN = 200
# The simplex has converged when its values agree to this share of the first values' spread, which
# is little more than their rounding.
_DEFAULT_TOLERANCE = 1e-14
_ROUNDING = 1e-15  # relative rounding error of the objective's value


@kernel
def _extremes(values: np.ndarray) -> tuple[int, int, float]:
    """The best vertex, the worst, and the value of the second worst."""
    best, worst, second = 0, 0, -np.inf
    for vertex in range(1, len(values)):
        if values[vertex] < values[best]:
            best = vertex
        if values[vertex] >= values[worst]:
            worst, second = vertex, values[worst]
        elif values[vertex] > second:
            second = values[vertex]
    return best, worst, second


@kernel
def _set_trial(simplex: np.ndarray, work: np.ndarray, vertex: int, factor: float) -> None:
    """Set the trial to centre + factor * (centre - vertex), with the other vertices' centre."""
    size = simplex.shape[1]
    for i in range(size):
        centre = (work[TOTAL, i] - simplex[vertex, i]) / size
        work[TRIAL, i] = min(1.0, max(0.0, centre + factor * (centre - simplex[vertex, i])))


@kernel
def _replace(
    simplex: np.ndarray, values: np.ndarray, work: np.ndarray, vertex: int, value: float
) -> None:
    values[vertex] = value
    for i in range(simplex.shape[1]):
        work[TOTAL, i] += work[TRIAL, i] - simplex[vertex, i]
        simplex[vertex, i] = work[TRIAL, i]


@kernel
def _measure_spread(state: Any, values: np.ndarray) -> None:
    """Set the first delta E_a of eq. 6, and the tolerance, from the first values' spread."""
    best, _, _ = _extremes(values)
    logarithms, count = 0.0, 0
    for value in values:
        if 0 < value - values[best] < np.inf:
            logarithms += np.log(value - values[best])
            count += 1
    state.mean_change = np.exp(logarithms / count) if count else 0.0
    if state.tolerance < 0:
        state.tolerance = _DEFAULT_TOLERANCE * state.mean_change


@kernel
def _accept_step(state: Any, change: float, size: int) -> bool:
    """Apply Lane's rule (eq. 6) to a Cauchy step, and cool after 10 N accepted ones."""
    if not np.isfinite(change):  # to or from a forbidden model
        accept, change = not change > 0, 0.0
    else:
        accept = change <= 0 or state.chance < state.alpha ** (change / state.mean_change)
    state.tried += 1
    state.all_tried += 1
    if accept:
        state.all_accepted += 1
        state.accepted += 1
        state.change_sum += abs(change)
    if state.accepted >= _ACCEPTED_AN_UNKNOWN * size or state.tried >= _TRIED_AN_UNKNOWN * size:
        if state.accepted:
            state.mean_change = state.change_sum / state.accepted
        state.iteration += 1
        state.tried, state.accepted, state.change_sum = 0, 0, 0.0
    return accept


@kernel
def _use_value(
    state: Any, simplex: np.ndarray, values: np.ndarray, work: np.ndarray, value: float
) -> bool:
    """Update the simplex with the trial's value. Return whether the same move has set another."""
    size, vertex, phase = simplex.shape[1], state.vertex, state.phase
    best, worst, second = _extremes(values)
    if phase == CAUCHY:
        if _accept_step(state, value - values[vertex], size):
            _replace(simplex, values, work, worst if state.moves else vertex, value)
        return False
    if phase == REFLECT:
        state.latest = vertex
        new_best, inside = value < values[best], value >= values[vertex]
        if not inside:
            _replace(simplex, values, work, vertex, value)
        if not new_best and value < second:
            return False
        # Once the reflection has replaced the vertex, both moves start from its new place.
        state.phase = EXPAND if new_best else CONTRACT
        _set_trial(simplex, work, vertex, -2.0 if new_best else -0.5)
        return True
    if phase in (FILL, SHRINK) or value < values[vertex]:
        _replace(simplex, values, work, vertex, value)
        if phase in (EXPAND, CONTRACT):
            return False
    elif phase == EXPAND or state.origin != BEST:
        return False
    else:  # the contraction failed, so shrink the simplex toward its best vertex, kept in row 0
        values[0], values[best] = values[best], values[0]
        for i in range(size):
            simplex[0, i], simplex[best, i] = simplex[best, i], simplex[0, i]
        state.phase, vertex = SHRINK, 0
    if vertex == size:
        work[TOTAL] = 0.0  # every vertex is new, so sum them again
        for row in range(size + 1):
            for i in range(size):
                work[TOTAL, i] += simplex[row, i]
        if phase == FILL:
            _measure_spread(state, values)
            state.vertex = _extremes(values)[0]
        return False
    state.vertex = vertex + 1
    shrinkage = 0.0 if phase == FILL else 0.5
    for i in range(size):
        work[TRIAL, i] = simplex[vertex + 1, i] + shrinkage * (
            simplex[0, i] - simplex[vertex + 1, i]
        )
    return True


@kernel
def advance(
    states: np.ndarray,
    simplex: np.ndarray,
    values: np.ndarray,
    work: np.ndarray,
    temperatures: np.ndarray,
    value: float,
) -> bool:
    """Take the trial's value and set the next trial. Return whether DRAWS must be renewed.

    At temperature zero, this is the simplex method alone.
    """
    state, size = states[0], simplex.shape[1]
    if _use_value(state, simplex, values, work, value):
        return False
    best, worst, _ = _extremes(values)
    spread = values[worst] - values[best] if state.moves else state.mean_change
    if state.iteration >= len(temperatures):
        state.phase = SCHEDULE_ENDED
    elif state.moved < state.moves:
        state.phase, state.vertex = REFLECT, worst
        state.moved += 1
        _set_trial(simplex, work, worst, 1.0)
    elif not spread > max(state.tolerance, _ROUNDING * abs(values[best])):
        state.phase = CONVERGED
    elif temperatures[state.iteration] == 0:
        _accept_step(state, 0.0, size)  # a step of no length, so that iterations are still counted
        state.phase, state.vertex, state.moved = REFLECT, worst, 1
        _set_trial(simplex, work, worst, 1.0)
    else:
        state.phase, state.moved, state.chance = CAUCHY, 0, work[DRAWS, size + 1]
        if state.moves:
            chosen = int(work[DRAWS, size + 2] * (size + 1))
            state.vertex = (chosen, state.latest, best)[state.origin]
        # Draw the step's length from the Cauchy distribution of eq. 4, cut off at -1 and 1.
        # Narrowing the tangent's angle is the same as redrawing until the length is in range.
        temperature = temperatures[state.iteration]
        length = temperature * np.tan(np.arctan(1 / temperature) * (2 * work[DRAWS, size] - 1))
        for i in range(size):  # eq. 3
            step = length * (2 * work[DRAWS, i] - 1)
            work[TRIAL, i] = min(1.0, max(0.0, simplex[state.vertex, i] + step))
    return state.phase == CAUCHY


@kernel
def evaluate_rows(
    function: Any, args: Any, models: np.ndarray, target: float, out: np.ndarray
) -> int:
    """Evaluate models as far as the first that is NaN or meets the target; return how many."""
    for row in range(len(models)):
        out[row] = function(models[row], *args)
        if not out[row] > target:
            return row + 1
    return len(models)


@kernel
def walk(
    function: Any,
    args: Any,
    chain: tuple[np.ndarray, ...],
    rng: np.random.Generator,
    box: tuple[np.ndarray, ...],
    target: float,
    points: np.ndarray,
    out: np.ndarray,
) -> int:
    """Advance a chain on a compiled objective, list its trials and values, and return how many."""
    states, simplex, values, work, temperatures = chain
    lower, width, upper, free = box
    model = np.empty(len(lower))
    for row in range(len(out)):
        for i in range(len(lower)):
            model[i] = lower[i]
        for i in range(len(free)):
            points[row, i], j = work[TRIAL, i], free[i]
            model[j] = min(lower[j] + width[j] * work[TRIAL, i], upper[j])
        out[row] = function(model, *args)
        if not out[row] > target:
            return row + 1
        if advance(states, simplex, values, work, temperatures, out[row]):
            for i in range(work.shape[1]):
                work[DRAWS, i] = rng.random()
        if states[0].phase >= SCHEDULE_ENDED:
            return row + 1
    return len(out)
