"""Simulated annealing by the rules of Rothman (1985) and of Eaton et al. (1991)."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model import kernels
from stackpower.statics.model.objective import plain_power
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.stage import Context, StageResult, history_row
from stackpower.statics.model.traces import Traces
from stackpower.statics.options import AnnealOptions
from stackpower.statics.search.anneal_moves import CmpMoves, Moves, ReceiverMoves, on_grid

_QUIET_SWEEPS = 10  # a run stops after this many sweeps with few or no moves, as Rothman's does
_FEW = 0.002  # share of the stations that may move in a quiet sweep


class _Effort(NamedTuple):
    """How hard to anneal. A sweep costs one unit for each frequency of each trace."""

    heat: float  # the first temperature, as a share of the critical one
    work: float  # the units of work to spend, which set the number of sweeps
    fewest: int  # the fewest sweeps, whatever they cost
    most: int


# From a zero or random start, alignment must first form somewhere: spend a few seconds, cooling
# from the critical temperature.
_FROM_DISORDER = _Effort(heat=1.0, work=3e8, fewest=100, most=2000)
# From a good start, stay cool enough to keep the alignment and move only the stray stations: spend
# a fifth of a second.
_FROM_ORDER = _Effort(heat=0.6, work=2e7, fewest=4, most=100)
_CONSTANT_HEAT = 0.8  # a constant schedule never cools, so it runs at this share of critical
_COOLING = 0.5  # the last temperature over the first; little changes below that
# Restarts cool between these multiples of the temperature at which the earlier runs froze. That is
# a better guide than the critical temperature, which is measured on a small patch.
_AROUND_FREEZING = (1.12, 0.82)
_METROPOLIS_SWEEPS = 5  # factor on the sweeps; Metropolis tries one delay, the heat bath all
_RANDOM_STATICS = 8  # sets of random statics over which Rothman's loss of power is averaged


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
    """Cool from the solution's delays, and return the best state seen, at its local maximum.

    Each restart cools from the same delays with other random numbers, and unless a temperature is
    given, more slowly through the one at which the runs before it froze. The history is that of the
    run that ends highest.
    """
    moves = _moves(traces, solution, options)
    input_power = moves.power(np.zeros_like(solution.delay))
    # A Metropolis temperature is a power, which users give as a share of the input's.
    unit = input_power if options.rule == "metropolis" else 1.0
    saved = context.checkpoint.resumed()
    run = _Run(**saved) if saved else _begin(moves, options, unit, context.random)
    if not run.temperature:
        return StageResult(solution.with_delay(run.quenched), run.diagnostics)
    runs, movable = options.restarts + 1, max(int(np.count_nonzero(moves.movable)), 1)
    while run.number < runs:
        done, schedule = len(run.moved), _schedule(traces, options, run)
        context.progress("annealing", run.number * len(schedule) + done, runs * len(schedule))
        swept = moves.sweeps(run.delay, schedule[done:] * unit, context.random)
        for temperature, (power, delay) in zip(schedule[done:], swept, strict=False):
            run.history.append(history_row("anneal", power / input_power, float(temperature)))
            if power > run.best_power:
                run.best, run.best_power = run.delay, power
            has_moved = np.abs(delay - run.delay) > moves.solution.lags.step / 2
            run.moved.append(np.count_nonzero(has_moved) / movable)
            run.delay = delay
            if len(run.moved) == len(schedule) or _is_quiet(run.moved):
                if _is_disordered(options):
                    run.freezing.append(_freezing_temperature(run.history))
                end = solution.with_delay(run.end(moves))
                if options.restarts:
                    powers = run.diagnostics.setdefault("restart_powers", [])
                    powers.append(plain_power(traces, end))
                break
        context.checkpoint.keep(**vars(run))
    return StageResult(solution.with_delay(run.kept), run.diagnostics)


@dataclass
class _Run:
    """How far the annealing has come; all that a checkpoint needs."""

    first: Array  # the delays from which each run cools
    quenched: Array  # the local maximum nearest to the start
    critical: float
    temperature: float  # the starting temperature
    diagnostics: dict[str, Any]
    kept: Array  # the delays of the best finished run so far
    delay: Array
    best: Array  # the delays of highest power in the present run
    best_power: float
    kept_power: float = -np.inf
    number: int = 0
    freezing: list[float] = field(default_factory=list)  # each finished run's freezing temperature
    moved: list[float] = field(default_factory=list)  # share of the stations moved in each sweep
    history: list[dict[str, Any]] = field(default_factory=list)

    def end(self, moves: Moves) -> Array:
        """Keep this run's answer if it is the highest, set up the next run, and return it."""
        is_quenched = np.array_equal(self.best, self.quenched)
        ends = moves.quench(self.delay), self.best if is_quenched else moves.quench(self.best)
        power, end = max(((moves.power(end), end) for end in ends), key=lambda pair: pair[0])
        if power > self.kept_power:
            self.kept, self.kept_power = end, power
            self.diagnostics |= {"sweeps": len(self.moved), "history": self.history}
        self.delay, self.best, self.moved, self.history = self.first, self.quenched, [], []
        self.best_power, self.number = moves.power(self.quenched), self.number + 1
        return end


def _moves(traces: Traces, solution: Solution, options: AnnealOptions) -> Moves:
    if options.rule == "metropolis":
        rule = kernels.METROPOLIS
    else:  # the norm of Eaton et al. is slower, so use it only for their case: a disordered start
        rule = kernels.MIXED_BATH if _is_disordered(options) else kernels.HEAT_BATH
    if options.grid:
        solution = on_grid(traces, solution, options.grid)
    if options.objective == "receiver":
        return ReceiverMoves(traces, solution, rule)
    return CmpMoves(traces, solution, rule, keep_grid=bool(options.grid))


def _begin(moves: Moves, options: AnnealOptions, unit: float, random: np.random.Generator) -> _Run:
    start = moves.solution.delay
    best = moves.quench(start)
    first = start if _is_disordered(options) else best
    critical = moves.critical(best, random) / unit
    temperature = options.temperature or critical * _effort(options).heat
    if options.beta:
        temperature = _random_loss(moves, random) / unit / -np.log(options.beta)
    elif options.schedule == "constant" and not options.temperature and _is_disordered(options):
        temperature *= _CONSTANT_HEAT
    diagnostics = {"critical_temperature": critical, "first_temperature": float(temperature)}
    return _Run(
        first, best, critical, float(temperature), diagnostics, best, first, best, moves.power(best)
    )


def _random_loss(moves: Moves, random: np.random.Generator) -> float:
    """Rothman's p0 - pr: the power of the input, less that with random statics.

    Where the input is already in disorder that may have either sign, so its size is averaged.
    """
    bound = moves.solution.bound * moves.movable
    powers = [moves.power(random.uniform(-bound, bound)) for _ in range(_RANDOM_STATICS)]
    return float(np.mean(np.abs(moves.power(0 * bound) - np.array(powers))))


def _is_disordered(options: AnnealOptions) -> bool:
    return options.start_name in ("zero", "random")


def _effort(options: AnnealOptions) -> _Effort:
    return _FROM_DISORDER if _is_disordered(options) else _FROM_ORDER


def _freezing_temperature(history: list[dict[str, Any]]) -> float:
    """The temperature at which a run's power first rose halfway to its highest."""
    power = np.array([row["power"] for row in history])
    return history[int(np.argmax(power >= (power[0] + power.max()) / 2))]["temperature"]


def _is_quiet(moved: list[float]) -> bool:
    return len(moved) >= _QUIET_SWEEPS and sum(moved[-_QUIET_SWEEPS:]) <= _FEW * _QUIET_SWEEPS


def _schedule(traces: Traces, options: AnnealOptions, run: _Run) -> Array:
    effort, last = _effort(options), run.temperature * _COOLING
    if options.beta and run.critical:  # beta= may start far above the critical temperature
        last = min(last, run.critical * _COOLING)
    first, is_chosen = run.temperature, options.temperature or options.lasttemp or options.beta
    if run.freezing and not is_chosen and options.schedule != "constant":
        first, last = float(np.median(run.freezing[-3:])) * np.array(_AROUND_FREEZING)
    work = len(traces.trace_rms) * len(traces.band.power)
    sweeps = np.clip(effort.work / work, effort.fewest, effort.most)
    if options.rule == "metropolis":
        sweeps *= _METROPOLIS_SWEEPS
    return temperatures(
        options.schedule, first, options.lasttemp or last, options.sweeps or int(sweeps)
    )
