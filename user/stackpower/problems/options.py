"""The parameters of sfhybridsearch that say what is to be minimised."""

from __future__ import annotations

from pathlib import Path

from stackpower.parameters import Declaration, Parameters, parameter
from stackpower.search.options import SearchOptions
from stackpower.statics.options import StaticsOptions


class SourceOptions(Parameters):
    """The three ways to name an objective."""

    objective: str | None = parameter(
        None, "function to minimise, as file.py:name, module:name or library.so:name", file="in"
    )
    command: str | None = parameter(
        None, "shell command that reads a model as RSF, also named by $MODEL, and prints its value"
    )
    problem: str | None = parameter(
        None, "built-in objective", choices=("rosenbrock", "acoustic", "statics")
    )


class ModelOptions(Parameters):
    """The unknowns of any objective but statics."""

    n: int | None = parameter(
        None, "number of unknowns; by default, that of the bounds or the start", minimum=1
    )
    lower: str | None = parameter(None, "lower bounds: one number, a list or RSF", file="in")
    upper: str | None = parameter(None, "upper bounds: one number, a list or RSF", file="in")
    start: str | None = parameter(
        None,
        "first model: one number, a list or RSF; for problem=statics, neighbours (the default), "
        "zero, random, cmp or a statics table",
        file="in",
    )
    wavelet: Path | None = parameter(
        None, "RSF source wavelet of problem=acoustic, with time zero at the arrival", file="in"
    )


class HybridStaticsOptions(SearchOptions, StaticsOptions):
    """The parameters of problem=statics. `workers` and `checkpoint` are those of the search."""

    @classmethod
    def declarations(cls) -> list[Declaration]:
        # Every trial stacks the whole survey in one process, so a cluster cannot help.
        return [entry for entry in super().declarations() if entry.name != "scheduler"]


class ProgramOptions(SourceOptions, ModelOptions, HybridStaticsOptions):
    """All that sfhybridsearch takes, apart from its files."""
