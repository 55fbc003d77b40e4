"""Simulated annealing by the rules of Rothman (1985) and of Eaton et al. (1991)."""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.model import kernels
from stackpower.statics.model.problem import Problem
from stackpower.statics.options import AnnealOptions
from stackpower.statics.search.temperature import critical_temperature

_QUIET_SWEEPS = 10  # Rothman stops when so many pass with few or no moves
_FEW = 0.002  # share of the visits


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


def anneal(problem: Problem, delay: Array, options: AnnealOptions) -> Array:
    """Cool from `delay`, and return the best state seen, taken to its local maximum."""
    metropolis = options.rule == "metropolis"
    rule = kernels.METROPOLIS if metropolis else kernels.HEAT_BATH
    reference = problem.power(np.zeros_like(delay))
    # A Metropolis temperature is a power, which users give as a share of the input's.
    unit = reference if metropolis else 1.0
    cold = isinstance(options.start, str) and options.start in ("zero", "random")
    if saved := problem.checkpoint.resumed():
        state, best, best_power = saved["state"], saved["best"], saved["best_power"]
        moves = list(saved["moves"])
    else:
        best = problem.polish(delay)
        state, best_power, moves = delay if cold else best, problem.power(best), []
        problem.findings["critical_temperature"] = critical_temperature(problem, best, rule) / unit
    critical = problem.findings["critical_temperature"]
    if not critical and options.temperature is None:
        return best
    schedule = _schedule(problem, options, critical, cold)
    while len(moves) < len(schedule) and not _is_quiet(moves):
        problem.progress("annealing", len(moves), len(schedule))
        temperature = float(schedule[len(moves)])
        power, after = problem.sweep(state, rule, temperature * unit)
        problem.record("anneal", power / reference, temperature)
        if power > best_power:
            best, best_power = state, power
        moves.append(np.mean((np.abs(after - state) > problem.setting.lags.step / 2)[problem.free]))
        state = after
        problem.checkpoint.keep(state=state, best=best, best_power=best_power, moves=moves)
    problem.findings["sweeps"] = len(moves)
    return max(problem.polish(state), problem.polish(best), key=problem.power)


def _is_quiet(moves: list[float]) -> bool:
    return len(moves) >= _QUIET_SWEEPS and bool(np.mean(moves[-_QUIET_SWEEPS:]) <= _FEW)


def _schedule(problem: Problem, options: AnnealOptions, critical: float, cold: bool) -> Array:
    """From disorder, linger near the critical temperature; keep a good start well below it."""
    first = options.temperature or critical * (1.0 if cold else 0.6)
    if options.schedule == "constant" and not options.temperature and cold:
        first *= 0.8
    last = options.lasttemp or first * 0.5
    work = len(problem.level) * len(problem.band.power)
    sweeps = np.clip(3e8 / work, 100, 2000) if cold else np.clip(2e7 / work, 6, 100)
    if options.rule == "metropolis":
        sweeps *= 5  # it tries one delay where the heat bath weighs them all
    return temperatures(options.schedule, first, last, options.sweeps or int(sweeps))
