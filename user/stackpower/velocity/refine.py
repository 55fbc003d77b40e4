"""Climb from the annealed field to the nearest maximum of stack power.

After NMO, a velocity that is too slow by a fraction e leaves a trace at offset x early by
e x^2 / (v^2 t). Fitting that to the gathers gives the gradient of stack power and its curvature.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.filters.shifting import remove_moveout
from stackpower.threads import thread_map
from stackpower.velocity.field import Grid
from stackpower.velocity.gathers import Gathers, Supergather
from stackpower.velocity.smooth_fit import SmoothFit

_MOST_STEPS = 8
_SETTLED = 5e-4  # rms change of log velocity at which to stop
_NOT_HYPERBOLIC = 0.004  # least relative velocity error from one event, as moveout is not exact
_OUTLIER = 2.0  # standard errors at which a measurement's weight is halved
_BOUND_PRECISION = 1e6


@dataclass(frozen=True)
class Measurement:
    """What the gathers say of a field, at each (node, time)."""

    change: Array  # the change of log velocity that reaches the nearest peak of stack power
    precision: Array  # the inverse variance of `change`
    coherent: Array  # the power that the traces of a bin share
    total: Array  # what `coherent` would be if the traces of a bin were identical

    @property
    def coherence(self) -> float:
        """The mean correlation between two traces of one bin."""
        return float(self.coherent.sum() / max(self.total.sum(), 1e-30))


def refine(gathers: Gathers, fit: SmoothFit, bounds: tuple[Array, Array]) -> Measurement:
    """Move `fit` to the greatest power within the bounds; return the last, robust measurement."""
    for _ in range(_MOST_STEPS):
        before = fit.log_stacking
        seen = measure(gathers, fit.field().stacking)
        # A multiple or a diffraction pulls a few windows far from the trend of the rest.
        weight = seen.precision / (1 + seen.precision * (seen.change / _OUTLIER) ** 2)
        step_within(fit, before + seen.change, weight, bounds)
        moved = np.sum(weight * (fit.log_stacking - before) ** 2)
        if moved <= _SETTLED**2 * weight.sum():
            break
    return Measurement(seen.change, weight, seen.coherent, seen.total)


def step_within(
    fit: SmoothFit, wanted: Array, precision: Array, bounds: tuple[Array, Array]
) -> None:
    """One step of the fit, and more with the velocities that pass a bound held at it."""
    low, high = np.log(bounds)
    wanted = np.clip(wanted, low, high)
    for _ in range(4):
        fit.step(wanted, precision)
        now = fit.log_stacking
        held = np.clip(now, low, high)
        if not (outside := np.abs(now - held) > _SETTLED).any():
            break
        wanted = np.where(outside, held, wanted)
        precision = np.where(outside, _BOUND_PRECISION, precision)


def flatten(
    gathers: Gathers, group: Supergather, stacking: Grid, time: Array
) -> tuple[Array, Array]:
    """A node's traces after NMO, and the velocity of each of its bins."""
    velocity = stacking(group.place, time)
    start = np.full(len(group.offset), gathers.start)
    each = np.repeat(velocity, np.diff(group.edges), axis=0)
    flat = remove_moveout(
        group.samples,
        start,
        gathers.dt,
        time,
        group.offset,
        each,
        gathers.stretch,
        gathers.converted,
    )
    return flat, velocity


def measure(gathers: Gathers, stacking: Grid) -> Measurement:
    """Fit the residual moveout that `stacking` leaves, in windows around `gathers.times`."""
    first, last = gathers.window
    time = np.arange(max(first, gathers.dt), last, gathers.dt)
    step = gathers.times[1]
    # Windows overlap, so that none cuts a wavelet; they add up to one.
    window = np.cos(np.pi / 4 * np.clip((time[:, None] - gathers.times) / step, -2, 2)) ** 2 / 2

    def at_node(node: int) -> Array:
        if not len((group := gathers.supergather(node)).offset):
            return np.zeros((7, len(gathers.times)))
        return _node_sums(gathers, group, stacking, time) @ window

    sums = np.stack(thread_map(at_node, range(len(gathers.nodes))), axis=1)
    gradient, curvature, chance, misfit, freedom, coherent, total = sums
    # Noise in the stack adds `chance` to the curvature; the rest of it is signal.
    signal = np.clip(1 - chance / (curvature + 1e-30), 0, 1)
    change = gradient / (np.maximum(signal, 0.1) * curvature + 1e-30)
    noise = misfit / (freedom + 1e-30) * max(gathers.period / 2 / gathers.dt, 1)
    precision = signal**2 * np.maximum(curvature, 0) / (np.maximum(noise, 0) + 1e-30)
    precision /= 1 + precision * _NOT_HYPERBOLIC**2 * 4  # an event fills about four windows
    return Measurement(np.clip(change, -0.1, 0.1), precision, coherent, total)


def _node_sums(gathers: Gathers, group: Supergather, stacking: Grid, time: Array) -> Array:
    """The sums that `measure` unpacks, over a node's bins, at each time."""
    flat, velocity = flatten(gathers, group, stacking, time)
    slope = np.zeros_like(flat)
    slope[:, 2:-2] = 8 * (flat[:, 3:-1] - flat[:, 1:-3]) - (flat[:, 4:] - flat[:, :-4])
    live = (flat != 0).astype(np.float32)
    slope *= live / np.float32(12 * gathers.dt)
    squared = ((group.offset / gathers.reach) ** 2).astype(np.float32)
    # Sums over each bin of the traces times 1, x^2 and x^4.
    sums = np.empty((8, len(group.place), len(time)))
    powers = np.stack([np.ones_like(squared), squared, squared**2])
    for k, rows in enumerate(map(slice, group.edges[:-1], group.edges[1:])):
        sums[:3, k] = powers[:, rows] @ live[rows]
        sums[3:5, k] = powers[:2, rows] @ flat[rows]
        sums[5, k] = powers[0, rows] @ slope[rows]
        sums[6, k] = np.einsum("ij,ij->j", flat[rows], flat[rows])
        sums[7, k] = np.einsum("ij,ij->j", slope[rows], slope[rows])
    fold, first_moment, second_moment, stack, weighted, stack_slope, energy, slope_energy = sums
    share = 1 / np.maximum(fold, 1)
    mean = first_moment * share
    rate = (gathers.reach / velocity) ** 2 / time  # seconds of moveout for a unit of log velocity
    leverage = np.maximum(second_moment - first_moment * mean, 0) * rate**2
    stack_slope *= share
    slope_noise = (slope_energy - fold * stack_slope**2) * share / np.maximum(fold - 1, 1)
    return np.stack(
        [
            (rate * (weighted - mean * stack) * stack_slope).sum(axis=0),
            (leverage * stack_slope**2).sum(axis=0),
            (leverage * slope_noise).sum(axis=0),
            (energy - stack**2 * share).sum(axis=0),
            np.maximum(fold - 1, 0).sum(axis=0),
            (stack**2 - energy).sum(axis=0),
            (np.maximum(fold - 1, 0) * energy).sum(axis=0),
        ]
    )
