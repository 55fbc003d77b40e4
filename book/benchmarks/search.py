"""Evaluations that hybrid_search and its peers need to bring an objective below 1e-6.

    python search.py [--seeds 3] [--budget 50000] [--patience 2] [part of a problem's name ...]

Every solver sees only values, through one counter, and restarts until the budget is spent.
To save time, a peer is also stopped at `patience` times our median, by when it has lost.
"""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial

import cma
import numpy as np
from _search_problems import PROBLEMS, Problem
from scipy.optimize import differential_evolution, dual_annealing, minimize
from threadpoolctl import threadpool_limits

from stackpower import hybrid_search
from stackpower.threads import thread_count

TARGET = 1e-6
LEAST_LIMIT = 6000  # evaluations that a peer always has
Objective = Callable[[np.ndarray], float]
Solver = Callable[[Objective, np.ndarray, np.random.Generator], None]


class Done(BaseException):
    """Not an Exception, so that no solver mistakes it for a failure of the objective."""


def hybrid(objective: Objective, bounds: np.ndarray, rng: np.random.Generator) -> None:
    hybrid_search(objective, bounds=bounds, maxeval=10**12, seed=int(rng.integers(2**31)))


def annealing(objective: Objective, bounds: np.ndarray, rng: np.random.Generator) -> None:
    while True:
        dual_annealing(objective, bounds, seed=rng)


def evolution(objective: Objective, bounds: np.ndarray, rng: np.random.Generator) -> None:
    while True:
        differential_evolution(objective, bounds, seed=rng)


def descents(
    objective: Objective, bounds: np.ndarray, rng: np.random.Generator, middle: bool = False
) -> None:
    start = bounds.mean(axis=1) if middle else rng.uniform(*bounds.T)
    limits = {"maxfun": 10**9, "maxiter": 10**9, "ftol": 1e-12}
    while True:
        minimize(objective, start, method="L-BFGS-B", bounds=bounds, options=limits)
        start = rng.uniform(*bounds.T)


def covariance(objective: Objective, bounds: np.ndarray, rng: np.random.Generator) -> None:
    """CMA-ES, with its population doubled at each restart."""
    lower, upper = bounds[0]
    options = {"bounds": [lower, upper], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
    start = partial(rng.uniform, *bounds.T)
    cma.fmin2(objective, start, (upper - lower) / 4, options, restarts=20)


PEERS: dict[str, Solver] = {
    "dual_annealing": annealing,
    "differential_evolution": evolution,
    "L-BFGS-B": descents,
    "L-BFGS-B from the middle": partial(descents, middle=True),
    "CMA-ES": covariance,
}


def evaluations(solver: Solver, problem: Problem, seed: int, budget: int) -> float:
    """How many it took; infinite if the budget was not enough."""
    count, needed = 0, np.inf

    def counted(model: np.ndarray) -> float:
        nonlocal count, needed
        count += 1
        if (value := problem.function(model)) < TARGET:
            needed = count
        if value < TARGET or count == budget:
            raise Done
        return value

    bounds = np.tile([-problem.bound, problem.bound], (problem.size, 1))
    with suppress(Done):
        solver(counted, bounds, np.random.default_rng(seed))
    return needed


def median(solver: Solver, name: str, seeds: int, budget: int) -> float:
    counts = []
    for seed in range(seeds):
        counts.append(evaluations(solver, PROBLEMS[name](seed), seed, budget))
        if 2 * counts.count(np.inf) >= seeds:  # the other seeds cannot change it
            return np.inf
    return float(np.median(counts))


def row(name: str, seeds: int, budget: int, patience: float) -> str:
    ours = median(hybrid, name, seeds, budget)
    limit = int(min(budget, max(patience * ours, LEAST_LIMIT)))
    peers = [median(solver, name, seeds, limit) for solver in PEERS.values()]
    cells = [name, cell(ours, budget), *(cell(count, limit) for count in peers)]
    return f"| {' | '.join(cells)} | {verdict(ours, min(peers))} |"


def cell(count: float, limit: int) -> str:
    return f">{limit // 1000}k" if np.isinf(count) else f"{count:,.0f}"


def verdict(ours: float, best: float) -> str:
    if np.isinf(best):
        return "none solves it" if np.isinf(ours) else "win"
    if np.isinf(ours):
        return "**loss**"
    return f"{'win' if ours < best else '**loss**'}, {ours / best:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=int, default=50_000)
    parser.add_argument("--patience", type=float, default=2)
    settings = vars(parser.parse_args())
    parts = settings.pop("names")
    names = [name for name in PROBLEMS if any(part in name for part in parts)]
    print(f"Median of {settings['seeds']} seeds.\n")
    print("| Problem | Ours |", " | ".join(PEERS), "| Ours over the best peer |")
    print("|---|--:|" + "--:|" * len(PEERS) + "---|")
    with ProcessPoolExecutor(thread_count(), initializer=prepare) as pool:
        for line in pool.map(partial(row, **settings), names):
            print(line, flush=True)


def prepare() -> None:
    warnings.simplefilter("ignore")
    threadpool_limits(1)


if __name__ == "__main__":
    main()
