"""The one shape of every stage of a statics run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stackpower.errors import Progress
from stackpower.runtime.checkpoint import Checkpoint
from stackpower.statics.model.solution import Solution
from stackpower.statics.model.traces import Traces


@dataclass
class Context:
    """All that a stage may change besides returning its result."""

    random: np.random.Generator
    progress: Progress
    checkpoint: Checkpoint

    def unsaved(self) -> Context:
        """For a second search within one stage; a checkpoint holds the progress of one only."""
        return Context(self.random, self.progress, Checkpoint(self.random))


@dataclass(frozen=True)
class StageResult:
    """A stage's new solution, and what the user should learn from the stage.

    Each of the `diagnostics` becomes a key of the report, or a variable of the result if it is an
    `xarray.DataArray`. The key "history" holds rows to append to the report's history.
    """

    solution: Solution
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()


# stage(traces, solution, options, context), where the options are those of the program.
Stage = Callable[[Traces, Solution, Any, Context], StageResult]


def history_row(stage: str, power: float, temperature: float | None = None) -> dict[str, Any]:
    """A row of the report's history; `power` is a stack power over that of the input."""
    return {"stage": stage, "power": power, "temperature": temperature}
