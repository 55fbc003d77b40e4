"""Stack energy over continuous statics: its analytic gradient, and ascent to a local maximum."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.statics.search.climbing import station_range

_STEPS = 60  # most quasi-Newton steps
_FLAT = 1e-5  # stop when a step gains under this share of the energy, near float32 precision
_ROUNDS = 20  # most rounds of uphill steps in `ascend_around`


def energy_and_slopes(traces: Traces, solution: Solution) -> tuple[float, Array, Array]:
    """The objective, its derivative in each station's delay, and a bound on the second one."""
    energy, slope, bend = 0.0, np.zeros(len(solution.delay)), np.zeros(len(solution.delay))
    for stations, *arrays, share in traces.chunks.map(_slopes, solution):
        slope[stations], bend[stations] = arrays
        energy += share
    return energy, slope, bend


def ascend(
    traces: Traces, solution: Solution, largest_move: float = np.inf
) -> tuple[Solution, float]:
    """The local maximum uphill of the solution, and its energy, by bounded quasi-Newton steps.

    No station moves by more than `largest_move`.
    """
    from scipy.optimize import Bounds, minimize  # slow to import, and only this search needs it

    low, high = station_range(solution)
    delay = np.where(traces.free, np.clip(solution.delay, low, high), solution.delay)
    low, high = np.maximum(low, delay - largest_move), np.minimum(high, delay + largest_move)
    energy, _, bend = energy_and_slopes(traces, solution.with_delay(delay))
    if not (free := traces.free & (bend > 0)).any():
        return solution.with_delay(delay), energy
    # Scale the delays so that all stations' peaks are about equally sharp, whatever their fold.
    scale = np.sqrt(np.maximum(bend[free], 1e-3 * np.median(bend[free])) / energy * free.sum())

    def loss(scaled: Array) -> tuple[float, Array]:
        delay[free] = scaled / scale
        value, slope, _ = energy_and_slopes(traces, solution.with_delay(delay))
        return -value / energy * free.sum(), -slope[free] / scale / energy * free.sum()

    found = minimize(
        loss,
        delay[free] * scale,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(low[free] * scale, high[free] * scale),
        options={"maxiter": _STEPS, "ftol": _FLAT, "gtol": 1e-3, "maxls": 8},
    )
    delay[free] = found.x / scale
    return solution.with_delay(delay), float(-found.fun * energy / free.sum())


def ascend_around(stack: Stack, solution: Solution, station: int, free: Array) -> None:
    """Ascend after one station has moved, which changes the gradient only near it.

    The stations of `free` that share its pilots each step uphill, and so on outward.
    """
    box, step, moved = stack.chunk.plan.box, solution.lags.step, np.array([station])
    slack = np.maximum(solution.half_width[free] - step, 0)
    for _ in range(_ROUNDS):
        low, high = box[0, moved].min(axis=0), box[1, moved].max(axis=0)
        near = ((box[1, free] + stack.mix > low) & (box[0, free] - stack.mix < high)).all(axis=1)
        stations = free[near]
        before, centre = stack.delay[stations], solution.centre[stations]
        stack.centre[stations] = np.clip(before, centre - slack[near], centre + slack[near])
        stack.half_width[stations] = np.minimum(solution.half_width[stations], step)
        stack.visit(stations, kernels.GREEDY)
        moved = stations[np.abs(stack.delay[stations] - before) > step / 2]
        if not len(moved):
            break


def _slopes(chunk: Chunk, solution: Solution) -> tuple[Array, Array, Array, float]:
    stations, stack = chunk.plan.stations, Stack(chunk, solution)
    energy = float(stack.bin_power().sum())
    stack.half_width[:] = 0  # search no lags: only the cross-spectra are needed
    stack.sweep(np.ones(len(stack.delay), bool), kernels.CORRELATE)
    cross, omega = (
        stack.correlations(stations).cross,
        2 * np.pi * solution.lags.frequency.astype(float),
    )
    # The energy is a constant plus twice a station's correlation with its pilots.
    return (
        stations,
        -2 * cross[:, 1] @ omega,
        2 * np.hypot(*cross.swapaxes(0, 1)) @ omega**2,
        energy,
    )
