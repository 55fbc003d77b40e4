"""Simulated annealing by the rules of Rothman (1985) and of Eaton et al. (1991)."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model import kernels
from stackpower.statics.model.objective import (
    polish,
    random_sweep,
    stack_power,
    without_statics,
)
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult, history_row
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import (
    AnnealOptions,
)
from stackpower.statics.search.temperature import critical_temperature

_QUIET_SWEEPS = 10  # Rothman stops when so many pass with few or no moves
_FEW = 0.002  # share of the stations that may move in a quiet sweep


class _Effort(NamedTuple):
    """How hard to anneal. A sweep costs one unit for each frequency of each trace."""

    heat: float  # the first temperature, as a share of the critical one
    work: float  # the units to spend
    fewest: int  # sweeps
    most: int


# From disorder, order must nucleate: spend a few seconds, from the critical temperature down.
_FROM_DISORDER = _Effort(heat=1.0, work=3e8, fewest=100, most=2000)
# A good start must not melt, and needs only its odd stations shaken: spend a fifth of a second.
_FROM_ORDER = _Effort(heat=0.6, work=2e7, fewest=6, most=100)
_CONSTANT_HEAT = 0.8  # of the critical temperature, since a constant schedule never cools
_COOLING = 0.5  # the last temperature over the first; little changes below that
_METROPOLIS_SWEEPS = 5  # times as many, since it tries one delay where the heat bath weighs all


def temperatures(schedule: str, first: float, last: float, sweeps: int) -> Array:
    """One temperature a sweep, from `first` to `last`."""
    done = np.linspace(0, 1, sweeps)
    if schedule == "geometric":
        return first * (last / first) ** done
    if schedule == "logarithmic":
        # Rothman's T0 log(k0) / log(k0 + c k), with k0 and c set by the two ends.
        return first / (1 + (first / last - 1) * np.log1p(9 * done) / np.log(10))
    if schedule == "cosine":
        return last + (first - last) * (1 + np.cos(np.pi * done)) / 2
    return np.full(sweeps, first)


def anneal(
    traces: Traces, solution: Solution, options: AnnealOptions, context: Context
) -> StageResult:
    """Cool from the solution's delays, and return the best state seen, at its local maximum."""
    rule = kernels.METROPOLIS if options.rule == "metropolis" else kernels.HEAT_BATH
    input_power = stack_power(traces, without_statics(solution))
    # A Metropolis temperature is a power, which users give as a share of the input's.
    unit = input_power if rule == kernels.METROPOLIS else 1.0
    if saved := context.checkpoint.resumed():
        run = _Run(**saved)
    else:
        best = polish(traces, solution)
        first = solution if _is_disordered(options) else best
        critical = critical_temperature(traces, best, rule, context.random) / unit
        run = _Run(first.delay, best.delay, stack_power(traces, best), critical)
    diagnostics: dict[str, Any] = {"critical_temperature": run.critical}
    if not run.critical and options.temperature is None:
        return StageResult(solution.with_delay(run.best), diagnostics)
    schedule = _schedule(traces, options, run.critical)
    while len(run.moved) < len(schedule) and not _is_quiet(run.moved):
        context.progress("annealing", len(run.moved), len(schedule))
        temperature, state = float(schedule[len(run.moved)]), solution.with_delay(run.delay)
        power, state = random_sweep(traces, state, rule, temperature * unit, context.random)
        run.history.append(history_row("anneal", power / input_power, temperature))
        if power > run.best_power:
            run.best, run.best_power = run.delay, power
        has_moved = np.abs(state.delay - run.delay) > solution.lags.step / 2
        run.moved.append(float(np.mean(has_moved[traces.free])))
        run.delay = state.delay
        context.checkpoint.keep(**vars(run))
    ends = (polish(traces, solution.with_delay(delay)) for delay in (run.delay, run.best))
    diagnostics |= {"sweeps": len(run.moved), "history": run.history}
    return StageResult(max(ends, key=partial(stack_power, traces)), diagnostics)


@dataclass
class _Run:
    """How far the annealing has come; all that a checkpoint needs."""

    delay: Array
    best: Array
    best_power: float
    critical: float
    moved: list[float] = field(default_factory=list)  # the share of the stations, in each sweep
    history: list[dict[str, Any]] = field(default_factory=list)


def _is_disordered(options: AnnealOptions) -> bool:
    return options.start_name in ("zero", "random")


def _is_quiet(moved: list[float]) -> bool:
    return len(moved) >= _QUIET_SWEEPS and bool(np.mean(moved[-_QUIET_SWEEPS:]) <= _FEW)


def _schedule(traces: Traces, options: AnnealOptions, critical: float) -> Array:
    effort = _FROM_DISORDER if _is_disordered(options) else _FROM_ORDER
    first = options.temperature or critical * effort.heat
    if options.schedule == "constant" and not options.temperature and _is_disordered(options):
        first *= _CONSTANT_HEAT
    last = options.lasttemp or first * _COOLING
    work = len(traces.trace_rms) * len(traces.band.power)
    sweeps = np.clip(effort.work / work, effort.fewest, effort.most)
    if options.rule == "metropolis":
        sweeps *= _METROPOLIS_SWEEPS
    return temperatures(options.schedule, first, last, options.sweeps or int(sweeps))
