"""What the annealer anneals: the CMP stack, or the common-receiver stack."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import InputError
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.objective import polish, random_sweep, stack_power, trial_lags
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stack import Stack
from stackpower.statics.model.traces import Traces
from stackpower.statics.search.temperature import critical_temperature, melting_share

_QUENCH_SWEEPS = 12
_CREEP_SWEEPS = 60  # extra greedy sweeps in a quench, for the Metropolis rule on a small survey
_FROZEN = 1e-30  # a temperature at which every draw gives the best trial delay
# Metropolis takes thousands of sweeps, and on a small survey restacking costs more than a sweep. So
# a survey of up to _SMALL spectral values runs _SWEEPS_AT_ONCE sweeps on each stack.
_SMALL, _SWEEPS_AT_ONCE = 2**18, 20


class Moves(Protocol):
    """An objective, and random moves of the stations' delays under it."""

    movable: Array  # a mask of the stations that the moves may change
    solution: Solution  # supplies the search ranges and the trial delays

    def power(self, delay: Array) -> float: ...

    def sweeps(
        self, delay: Array, temperatures: Array, random: np.random.Generator
    ) -> list[tuple[float, Array]]:
        """Sweep at the first temperature or few: the power before each, and the delays after."""

    def quench(self, delay: Array) -> Array:
        """The nearest local maximum."""

    def critical(self, delay: Array, random: np.random.Generator) -> float:
        """The temperature at which a local maximum loses its order fastest."""


def on_grid(traces: Traces, solution: Solution, grid: float) -> Solution:
    """The solution with its free delays, and all its trial delays, at multiples of `grid`."""
    if grid > (largest := solution.bound.max()):
        raise InputError(
            f"grid={grid:g} s is over the largest static, {largest:g} s; give a smaller one, "
            "in seconds"
        )
    arguments = traces.band, solution.lags.weight, solution.bound
    lags = trial_lags(*arguments, finer=trial_lags(*arguments).step / grid)
    delay = np.where(traces.free, grid * np.rint(solution.delay / grid), solution.delay)
    return replace(solution, lags=lags, delay=delay, centre=grid * np.rint(solution.centre / grid))


class CmpMoves:
    """`Moves` on the mixed CMP stack, by a rule of `kernels.visit`."""

    def __init__(self, traces: Traces, solution: Solution, rule: int, keep_grid: bool) -> None:
        self.traces, self.solution, self.rule, self.keep_grid = traces, solution, rule, keep_grid
        self.movable = traces.free
        size = len(traces.trace_rms) * len(traces.band.power)
        is_small = len(traces.chunks.stations) == 1 and size <= _SMALL
        self.is_batched = is_small and rule == kernels.METROPOLIS

    def power(self, delay: Array) -> float:
        return stack_power(self.traces, self.solution.with_delay(delay))

    def sweeps(
        self, delay: Array, temperatures: Array, random: np.random.Generator
    ) -> list[tuple[float, Array]]:
        state = self.solution.with_delay(delay)
        if not self.is_batched:
            power, state = random_sweep(self.traces, state, self.rule, temperatures[0], random)
            return [(power, state.delay)]
        temperatures = temperatures[:_SWEEPS_AT_ONCE]
        uniform = random.random((len(temperatures), len(delay), 2))
        arguments = state, self.movable, self.rule, temperatures, uniform
        return self.traces.chunks.call(0, _sweep_many_times, *arguments)

    def quench(self, delay: Array) -> Array:
        state = self.solution.with_delay(delay)
        if not self.keep_grid:
            state = polish(self.traces, state)
            # Long wavelengths converge in steps so small that `polish` stops early, so sweep on;
            # sweeps are cheap on a small survey.
            for _ in range(_CREEP_SWEEPS * self.is_batched):
                state = polish(self.traces, state, 1)
            return state.delay
        random = np.random.default_rng(0)  # the random numbers only break ties
        for _ in range(_QUENCH_SWEEPS):
            state = random_sweep(self.traces, state, kernels.GIBBS, _FROZEN, random)[1]
            if np.array_equal(state.delay, delay):
                break
            delay = state.delay
        return delay

    def critical(self, delay: Array, random: np.random.Generator) -> float:
        return critical_temperature(self.traces, self.solution.with_delay(delay), self.rule, random)


class ReceiverMoves:
    """`Moves` on the mixed common-receiver stack, as Eaton et al. (1991) propose.

    Receivers that are not mixed together move at once, each against the mix of its neighbours.
    """

    def __init__(self, traces: Traces, solution: Solution, rule: int) -> None:
        from stackpower.statics.search.receiver_stack import ReceiverStack  # imports SciPy

        self.stack, self.solution, self.rule = ReceiverStack(traces, solution), solution, rule
        self.movable, self.groups = self.stack.movable, self.stack.independent_groups()
        self.half = (solution.half_width / solution.lags.step + 1e-6).astype(int)
        self.steps = np.arange(-self.half.max(), self.half.max() + 1)
        self.turns = np.exp(self.stack.i_omega[:, None] * self.steps * solution.lags.step)

    def power(self, delay: Array) -> float:
        return self.stack.power(delay)

    def sweeps(
        self, delay: Array, temperatures: Array, random: np.random.Generator
    ) -> list[tuple[float, Array]]:
        return [(self.power(delay), self._sweep(delay, self.rule, temperatures[0], random))]

    def quench(self, delay: Array) -> Array:
        random = np.random.default_rng(0)  # the random numbers only break ties
        for _ in range(_QUENCH_SWEEPS):
            before, delay = delay, self._sweep(delay, kernels.GIBBS, _FROZEN, random)
            if np.array_equal(before, delay):
                break
        return delay

    def critical(self, delay: Array, random: np.random.Generator) -> float:
        rule = kernels.GIBBS if self.rule == kernels.METROPOLIS else self.rule
        everyone, state = np.flatnonzero(self.movable), [delay]

        def heights() -> Array:
            cross, scale = self._correlate(everyone, state[0], rule)
            turned = cross * np.exp(self.stack.i_omega * state[0][everyone, None])
            return turned.real.sum(axis=1) / scale

        def order_after(share: float) -> float:
            state[0] = self._sweep(state[0], rule, share * typical, random)
            return float(heights().sum())

        if not (peak := heights()).max(initial=0) > 0:
            return 0.0
        typical = float(np.median(peak[peak > 0]))
        return melting_share(order_after) * typical

    def _correlate(self, stations: Array, delay: Array, rule: int) -> tuple[Array, Array]:
        """Cross-spectra, and what divides a correlation to give it the temperature's unit."""
        cross, norm = self.stack.correlate(stations, delay)
        scale = 0.5 if rule in (kernels.GIBBS, kernels.METROPOLIS) else norm
        return cross, np.where(norm > 0, scale, np.inf)

    def _sweep(
        self, delay: Array, rule: int, temperature: float, random: np.random.Generator
    ) -> Array:
        delay, i_omega = delay.copy(), self.stack.i_omega
        for group in self.groups:
            cross, scale = self._correlate(group, delay, rule)
            centre, half = self.solution.centre[group], self.half[group]
            curves = ((cross * np.exp(i_omega * centre[:, None])) @ self.turns).real
            curves /= scale[:, None]
            moves = np.isfinite(scale)
            if rule == kernels.METROPOLIS:
                trial = random.integers(-half, half + 1) + self.half.max()
                now = (cross * np.exp(i_omega * delay[group, None])).real.sum(axis=1) / scale
                gain = curves[np.arange(len(group)), trial] - now
                moves &= gain > -temperature * random.exponential(size=len(group))
            else:  # the largest of values with Gumbel noise is a draw from their Gibbs distribution
                curves[np.abs(self.steps) > half[:, None]] = -np.inf
                trial = (curves + temperature * random.gumbel(size=curves.shape)).argmax(axis=1)
            delay[group[moves]] = (centre + self.steps[trial] * self.solution.lags.step)[moves]
        return delay


def _sweep_many_times(
    chunk: Chunk, solution: Solution, free: Array, rule: int, temperatures: Array, uniform: Array
) -> list[tuple[float, Array]]:
    stack, done = Stack(chunk, solution), []
    order = np.concatenate([tile.stations for tile in chunk.tiles(solution.mix)])
    order = order[free[order]]
    for temperature, draws in zip(temperatures, uniform, strict=True):
        power = float(stack.bin_power().sum())
        stack.visit(order, rule, temperature, draws)
        done.append((power, stack.delay.copy()))
    return done
