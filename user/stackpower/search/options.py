"""The parameters of the hybrid search."""

from __future__ import annotations

from pathlib import Path

from stackpower.parameters import Parameters, parameter


class SearchOptions(Parameters):
    """The method, its limits and its schedule. The schedule's defaults are Liu et al.'s."""

    method: str = parameter(
        "auto",
        "optimiser: auto needs no tuning, liu is the published hybrid, "
        "and anneal and simplex are each of its parts alone",
        choices=("auto", "liu", "anneal", "simplex"),
    )
    target: float | None = parameter(None, "objective value at or below which the search ends")
    maxeval: int | None = parameter(
        None,
        "most evaluations; without this or maxtime=, the search ends when it stops improving",
        minimum=1,
    )
    maxtime: float | None = parameter(None, "longest run", unit="s", above=0)
    seed: int = parameter(0, "seed of the random numbers", minimum=0)
    workers: int = parameter(1, "number of models evaluated at once by method=auto", minimum=1)
    checkpoint: Path | None = parameter(
        None, "file in which the run is saved; if it exists, the run resumes", file="out"
    )
    cooling: str = parameter(
        "exponential", "cooling schedule of liu and anneal", choices=("exponential", "cosine")
    )
    tinitial: float = parameter(
        0.13, "first temperature: the width of a Cauchy step, as a fraction of the range", above=0
    )
    tfinal: float = parameter(0.001, "last temperature of cosine cooling", above=0)
    beta: float = parameter(0.98, "factor of exponential cooling", above=0, maximum=1)
    niter: int = parameter(1000, "number of temperatures", minimum=1)
    alpha: float = parameter(0.75, "chance of accepting an average step uphill", above=0, maximum=1)
    origin: str = parameter(
        "latest",
        "vertex from which liu takes a Cauchy step; with best, the simplex may also shrink",
        choices=("random", "latest", "best"),
    )
    moves: int | None = parameter(
        None,
        "number of simplex moves for each Cauchy step of liu; by default 3, or n with origin=best",
        minimum=1,
    )
    tol: float | None = parameter(
        None,
        "spread of the simplex's values at which liu and simplex end, or mean change at which "
        "anneal does; 1e-14 of the first spread if not given",
        minimum=0,
    )
