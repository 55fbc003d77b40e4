"""Stack power as a function of the stations' delays, and sweeps that raise it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stackpower.arrays import Array
from stackpower.runtime.chunk import Chunk
from stackpower.statics.model import kernels
from stackpower.statics.model.kernels import Lags
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.spectra import Band
from stackpower.statics.model.stack import Stack, StationCorrelations
from stackpower.statics.model.traces import Traces

_LAGS_A_PERIOD = 10  # trial delays in a period; enough for a parabola to locate a peak closely


def trial_lags(band: Band, weight: Array, bound: Array, finer: float = 1) -> Lags:
    """The grid of trial delays under these frequency weights, `finer` times as fine as usual."""
    frequency, power = band.frequency, weight * band.power
    step = float(np.sqrt(power.sum() / (power @ frequency**2))) / _LAGS_A_PERIOD
    if bound.max() > step:  # so that the last trial delay is the bound itself
        step = float(bound.max() / np.ceil(bound.max() / step))
    step /= finer
    # The lags must cover the difference of two stations' delays, even when their search ranges are
    # widened around a trend.
    lag = step * np.arange(int((2.5 * bound.max() + band.period(weight)) / step) + 2)
    phase = 2 * np.pi * lag[:, None] * frequency
    table = np.stack([np.cos(phase), np.sin(phase)], axis=1).astype(np.float32)
    return Lags(frequency, weight.astype(np.float32), step, table)


def bin_power(traces: Traces, solution: Solution) -> Array:
    """Each bin's share of the objective."""
    return traces.chunks.gather(traces.index.bins, _bin_power, solution)[0]


def stack_power(traces: Traces, solution: Solution) -> float:
    """The objective: the power of the weighted, mixed stack."""
    return float(bin_power(traces, solution).sum())


def unweighted(traces: Traces, solution: Solution) -> tuple[Solution, float]:
    """The same delays under the plain stack's objective, and its factor to the data's scale."""
    scale = float(traces.trace_rms.max())
    plain = replace(
        solution,
        moveout=solution.moveout.kept(),
        lags=solution.lags._replace(weight=np.ones_like(solution.lags.weight)),
        mix=1,
        gain=np.ones(len(solution.gain)),
        scale=scale,
        rejected=solution.rejected[:0],
    )
    return plain, 2 * traces.band.length * scale**2


def plain_power(traces: Traces, solution: Solution) -> float:
    """The sum of the squared samples of the unweighted, unmixed stack of the design window."""
    plain, factor = unweighted(traces, solution)
    return stack_power(traces, plain) * factor


def without_statics(solution: Solution) -> Solution:
    """The input's state under the same objective."""
    return solution.with_delay(np.zeros_like(solution.delay))


def correlate_stations(traces: Traces, solution: Solution, every: int = 1) -> StationCorrelations:
    """Each station's correlation with the pilots that leave it out.

    Only one station in `every` is correlated, and the others get zeros.
    """
    count = len(solution.delay)
    return StationCorrelations(*traces.chunks.gather(count, _correlate, solution, every))


def correlation_curves(solution: Solution, cross: Array, lags: Array) -> Array:
    """(row, lag): correlations from cross-spectra, at `lags` seconds from the present delay."""
    phase = 2 * np.pi * solution.lags.frequency[:, None] * lags
    table = np.vstack([np.cos(phase), -np.sin(phase)]).astype(np.float32)
    return cross.reshape(len(cross), -1) @ table


def lag_grid(solution: Solution, longest: float) -> Array:
    """Lags a trial step apart, from about -`longest` to `longest`, with zero in the middle."""
    half = int(longest / solution.lags.step)
    return np.arange(-half, half + 1) * solution.lags.step


def random_sweep(
    traces: Traces, solution: Solution, rule: int, temperature: float, random: np.random.Generator
) -> tuple[float, Solution]:
    """Move each free station once by a random `rule` of `kernels.visit`.

    Returns the objective before the sweep, and the solution after it.
    """
    uniform = random.random((len(solution.delay), 2)) if temperature else None
    arguments = (traces.free, rule, temperature, uniform)
    return join_sweeps(solution, traces.chunks.map(_sweep, solution, *arguments))


def polish(traces: Traces, solution: Solution, sweeps: int = 12) -> Solution:
    """Give each free station its best delay in turn, until none moves by half a trial step."""
    # Chunks trade delays after each sweep. A survey in one chunk keeps its stack for them all.
    at_once, moved = sweeps if len(traces.chunks.stations) == 1 else 1, None
    for _ in range(0, sweeps, max(at_once, 1)):
        pieces = traces.chunks.map(_polish, solution, traces.free, moved, at_once)
        before, solution = solution.delay, join_sweeps(solution, pieces)[1]
        if not (moved := _has_moved(solution, before, solution.delay)).any():
            break
    return solution


def join_sweeps(
    solution: Solution, pieces: list[tuple[Array, Array, float]]
) -> tuple[float, Solution]:
    """Join what the chunks' sweeps return: stations, their new delays, and a share of the power."""
    delay = solution.delay.copy()
    for stations, values, _ in pieces:
        delay[stations] = values
    return sum(share for *_, share in pieces), solution.with_delay(delay)


def _bin_power(chunk: Chunk, solution: Solution) -> tuple[Array, Array]:
    return chunk.plan.bins[chunk.plan.own_bin], Stack(chunk, solution).bin_power()


def _correlate(chunk: Chunk, solution: Solution, every: int) -> tuple[Array, ...]:
    stack = Stack(chunk, solution)
    stack.sweep(np.arange(len(solution.delay)) % every == 0, kernels.CORRELATE)
    return chunk.plan.stations, *stack.correlations(chunk.plan.stations)


def _sweep(
    chunk: Chunk,
    solution: Solution,
    chosen: Array,
    rule: int,
    temperature: float,
    uniform: Array | None,
) -> tuple[Array, Array, float]:
    stack = Stack(chunk, solution)
    power = float(stack.bin_power().sum())
    stack.sweep(chosen, rule, temperature, uniform)
    return chunk.plan.stations, stack.delay[chunk.plan.stations], power


def _polish(
    chunk: Chunk, solution: Solution, free: Array, moved: Array | None, sweeps: int
) -> tuple[Array, Array, float]:
    """Greedy sweeps, which do not measure the power.

    Once the mask `moved` is known, they visit only the stations whose pilots it has changed.
    """
    plan, stack = chunk.plan, Stack(chunk, solution)
    for _ in range(sweeps):
        near, before = np.full(len(free), moved is None), stack.delay.copy()
        if moved is not None:
            changed = np.zeros(len(plan.bins) + 1, bool)
            changed[plan.bin[moved[plan.shot] | moved[plan.receiver]]] = True
            traces = changed[stack.gathers.neighbours].max(axis=1)[plan.bin]
            near[plan.shot[traces]] = near[plan.receiver[traces]] = True
        stack.sweep(free & near, kernels.GREEDY)
        if not (moved := _has_moved(solution, before, stack.delay)).any():
            break
    return plan.stations, stack.delay[plan.stations], np.nan


def _has_moved(solution: Solution, before: Array, after: Array) -> Array:
    return np.abs(after - before) > solution.lags.step / 2
