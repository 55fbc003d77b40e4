"""hybrid_search and its peers on the 24 noiseless BBOB functions (Hansen et al., 2009).

    python bbob.py [--dimensions 5 10 20] [--instances 2] [--picture ../../docs/bbob.png]

The score is the share of the targets reached, over all functions and instances; each has 51, from
100 down to 1e-8 above its minimum. Every solver has its defaults, and restarts until it has spent
2,000 evaluations a dimension.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import product
from pathlib import Path

import ioh
import numpy as np
from search import Done, annealing, covariance, evolution, hybrid, prepare

from stackpower.threads import thread_count

sys.path.append(str(Path(__file__).parents[1]))
from common import BLUE, GREEN, GREY, RED, subplots

TARGETS, BUDGETS = np.geomspace(100, 1e-8, 51), (100, 2000)
SOLVERS = {
    "sfhybridsearch": (hybrid, RED),
    "IPOP-CMA-ES": (covariance, BLUE),
    "dual annealing": (annealing, GREEN),
    "differential evolution": (evolution, GREY),
}


def costs(job):
    """The evaluations a dimension after which each target was reached; infinite if never."""
    solver, size, function, instance = job
    problem, misses = ioh.get_problem(function, instance, size, ioh.ProblemClass.BBOB), []

    def objective(model):
        misses.append((value := problem(model)) - floor)
        if misses[-1] <= TARGETS[-1] or len(misses) == BUDGETS[-1] * size:
            raise Done
        return value

    floor, random = problem.optimum.y, np.random.default_rng(instance)
    with suppress(Done), warnings.catch_warnings(action="ignore"):
        while True:
            SOLVERS[solver][0](objective, np.tile([-5.0, 5.0], (size, 1)), random)
    first = np.searchsorted(-np.minimum.accumulate(misses), -TARGETS)
    return np.where(first < len(misses), (first + 1) / size, np.inf)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[5, 10, 20])
    parser.add_argument("--instances", type=int, default=2)
    parser.add_argument("--picture", type=Path)
    settings = parser.parse_args()
    # The first instances are those on which the search was developed.
    problems = list(product(range(1, 25), range(11, 11 + settings.instances)))
    figure, row = subplots(1, len(settings.dimensions), 2.6, sharey=True, squeeze=False)
    spent = np.geomspace(1, BUDGETS[-1], 100)
    print("| Unknowns |", " | ".join(SOLVERS), "|\n|--:|" + "--:|" * len(SOLVERS))
    with ProcessPoolExecutor(thread_count(), initializer=prepare) as pool:
        for axes, size in zip(row[0], settings.dimensions, strict=True):
            cells = []
            for name, (_, colour) in SOLVERS.items():
                cost = np.ravel(list(pool.map(costs, [(name, size, *each) for each in problems])))
                cells.append(", ".join(f"{np.mean(cost <= budget):.0%}" for budget in BUDGETS))
                reached = 100 * np.mean(cost <= spent[:, None], axis=1)
                axes.semilogx(spent, reached, color=colour, label=name)
            axes.set(title=f"{size} unknowns", xlabel="Evaluations a dimension", ylim=(0, 100))
            print(f"| {size} |", " | ".join(cells), "|", flush=True)
    row[0, 0].set_ylabel("Targets reached (%)")
    row[0, 0].legend(loc="upper left")
    if settings.picture:
        figure.savefig(settings.picture, dpi=120)


if __name__ == "__main__":
    main()
