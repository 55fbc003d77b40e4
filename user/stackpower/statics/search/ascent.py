"""Stack energy over continuous statics: its analytic gradient, and ascent to a local maximum."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Part
from stackpower.statics.model import kernels
from stackpower.statics.model.problem import Problem
from stackpower.statics.model.stack import Setting, Stack
from stackpower.statics.search.climbing import station_range

_STEPS = 60
_FLAT = 1e-5  # share of the energy that a step must gain; single precision shows little less
_ROUNDS = 20  # of the ascent around one station


def energy_and_slopes(problem: Problem, delay: Array) -> tuple[float, Array, Array]:
    """The objective, its derivative in each station's delay, and a bound on the second one."""
    energy, slope, bend = 0.0, np.zeros(len(delay)), np.zeros(len(delay))
    for stations, *arrays, share in problem.parts.map(_slopes, problem.setting, delay):
        slope[stations], bend[stations] = arrays
        energy += share
    return energy, slope, bend


def ascend(problem: Problem, delay: Array, leash: float = np.inf) -> tuple[Array, float]:
    """The local maximum uphill of `delay`, and its energy, by bounded quasi-Newton steps.

    No station moves by more than `leash`.
    """
    from scipy.optimize import Bounds, minimize  # slow to import, and only this search needs it

    low, high = station_range(problem)
    delay = np.where(problem.free, np.clip(delay, low, high), delay)
    low, high = np.maximum(low, delay - leash), np.minimum(high, delay + leash)
    energy, _, bend = energy_and_slopes(problem, delay)
    if not (free := problem.free & (bend > 0)).any():
        return delay, energy
    # In these units every station's peak is about as sharp, whatever its fold.
    scale = np.sqrt(np.maximum(bend[free], 1e-3 * np.median(bend[free])) / energy * free.sum())

    def loss(scaled: Array) -> tuple[float, Array]:
        delay[free] = scaled / scale
        value, slope, _ = energy_and_slopes(problem, delay)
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
    return delay, float(-found.fun * energy / free.sum())


def ascend_around(stack: Stack, setting: Setting, station: int, free: Array) -> None:
    """Ascend after one station has moved, which changes the gradient only near it.

    The stations of `free` that share its pilots each step uphill, and so on outward.
    """
    box, step, moved = stack.part.plan.box, setting.lags.step, np.array([station])
    slack = np.maximum(setting.reach[free] - step, 0)
    for _ in range(_ROUNDS):
        low, high = box[0, moved].min(axis=0), box[1, moved].max(axis=0)
        near = ((box[1, free] + stack.mix > low) & (box[0, free] - stack.mix < high)).all(axis=1)
        stations = free[near]
        before, centre = stack.delay[stations], setting.centre[stations]
        stack.centre[stations] = np.clip(before, centre - slack[near], centre + slack[near])
        stack.reach[stations] = np.minimum(setting.reach[stations], step)
        stack.visit(stations, kernels.GREEDY)
        moved = stations[np.abs(stack.delay[stations] - before) > step / 2]
        if not len(moved):
            break


def _slopes(part: Part, setting: Setting, delay: Array) -> tuple[Array, Array, Array, float]:
    stations, stack = part.plan.stations, Stack(part, setting, delay)
    energy = float(stack.bin_power().sum())
    stack.reach[:] = 0  # the cross-spectra are wanted, and no curve
    stack.sweep(np.ones(len(delay), bool), kernels.LOOK)
    cross, omega = stack.found(stations).cross, 2 * np.pi * setting.lags.frequency.astype(float)
    # The energy is a constant plus twice a station's correlation with its pilots.
    return (
        stations,
        -2 * cross[:, 1] @ omega,
        2 * np.hypot(*cross.swapaxes(0, 1)) @ omega**2,
        energy,
    )
