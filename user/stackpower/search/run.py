"""One search, from its start or its checkpoint to its result."""

from __future__ import annotations

import hashlib
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from stackpower.errors import DataWarning, InputError, Progress
from stackpower.search.auto import AutoSearch
from stackpower.search.box import Box
from stackpower.search.checkpoint import Checkpoint
from stackpower.search.evaluator import Evaluator, Finished, ReplayDiverged, Status
from stackpower.search.objective import Objective
from stackpower.search.options import SearchOptions

_MESSAGES = {
    Status.TARGET: "reached the target",
    Status.SETTLED: "stopped gaining",
    Status.MAXEVAL: "used the evaluations of maxeval=",
    Status.MAXTIME: "used the time of maxtime=",
    Status.NITER: "used the iterations of niter=",
    Status.CALLBACK: "was stopped by the callback",
    Status.INTERRUPTED: "was interrupted",
    Status.FAILED: "was stopped by a failure of the objective",
}
# Parameters that may change when a run resumes, because they do not affect which models are tried.
_LIMITS = ("target", "maxeval", "maxtime", "workers", "checkpoint")
_REPORT_SECONDS = 0.1
_SAVE_SECONDS = 10
# Run at least this many times as long as a save takes, so that checkpoints cost under 5%.
_RUN_TO_SAVE_TIME = 20
_SAME_VALUE = 1e-9  # relative change of the saved best value that shows a changed objective


class Run:
    """A search from the model `start`. `callback(model, value)` returns true to stop it."""

    def __init__(
        self,
        objective: Objective,
        box: Box,
        start: np.ndarray | None,
        options: SearchOptions,
        callback: Callable[[np.ndarray, float], Any] | None,
        progress: Progress,
    ) -> None:
        self.objective, self.box, self.start, self.options = objective, box, start, options
        self.callback, self.progress = callback, progress
        self.path = None if options.checkpoint is None else Path(options.checkpoint).absolute()
        self.warnings: list[str] = []
        given = [box.lower, box.upper, np.empty(0) if start is None else box.point(start)]
        self._settings = repr([v for k, v in options.record().items() if k not in _LIMITS])
        self._settings += hashlib.sha256(np.concatenate(given).tobytes()).hexdigest()
        self._began = self._next_report = self._next_save = time.monotonic()
        self._method: Any = None
        self.evaluator = Evaluator(objective, box, options)

    def finish(self) -> OptimizeResult:
        """Run the search. An exception from it carries the best result so far as `result`."""
        error: Any = None
        try:
            status = self._resume(self.path) if self.path and self.path.exists() else self._search()
        except Finished as end:
            status = end.status
            if end.model is not None:
                error = InputError(
                    f"the objective {self.objective.fault} at evaluation "
                    f"{self.evaluator.count + 1}; mend it, narrow the bounds or return inf for a "
                    f"forbidden model; the model was {','.join(map(repr, end.model.tolist()))}"
                )
                error.model = end.model
        except KeyboardInterrupt as interrupt:
            status, error = Status.INTERRUPTED, interrupt
        self._save()
        result = self._result(status)
        if error is not None:
            error.result = result
            raise error from self.objective.cause
        return result

    def _search(self) -> Status:
        evaluator, options = self.evaluator, self.options
        evaluator.on_values = self._on_values
        point = None if self.start is None else self.box.point(self.start)
        rng = np.random.default_rng(options.seed)
        if not self.box.size:
            evaluator.at(np.empty(0))
        elif options.method == "auto":
            self._method = AutoSearch(evaluator, options, rng)
            self._method.run(point)
        else:
            from stackpower.search.chain import Chain

            self._method = Chain.published(options, self.box.size, point, rng)
            evaluator.run_chain(self._method)
            if not self._method.converged:
                return Status.NITER
        return Status.SETTLED

    def _resume(self, path: Path) -> Status:
        """Replay a checkpoint and go on; if it cannot be replayed, start from its best model."""
        saved = Checkpoint.read(path)
        if saved.best.shape != self.box.lower.shape:
            raise InputError(
                f"{path} is from a search of {saved.best.size} unknowns, not "
                f"{len(self.box.lower)}; remove it or give checkpoint= another name"
            )
        if saved.settings != self._settings:
            cause = "was made with other bounds or parameters"
        elif not np.isclose(
            self.objective.value(saved.best.copy()), saved.values.min(), _SAME_VALUE, 0
        ):
            cause = "holds a value that the objective no longer gives"
        else:
            self.start = saved.start if saved.start.size else None
            self.evaluator.replay(saved.values, saved.best)
            try:
                status = self._search()
                if not self.evaluator.replaying:
                    return status
            except ReplayDiverged:
                pass
            cause = "was made by another version or machine"
        self._warn(f"{path} {cause}, so a new search starts from its best model")
        self.start = np.clip(saved.best, self.box.lower, self.box.upper)
        self.evaluator = Evaluator(self.objective, self.box, self.options)
        return self._search()

    def _on_values(self, improved: bool) -> None:
        """After each batch of evaluations: call back, show progress and save the checkpoint."""
        if (
            improved
            and self.callback
            and self.callback(self._best_model(), self.evaluator.best_value)
        ):
            raise Finished(Status.CALLBACK)
        if (now := time.monotonic()) >= self._next_report:
            self._next_report = now + _REPORT_SECONDS
            self.progress("search", self.evaluator.count, self.options.maxeval or 0)
            if now >= self._next_save:
                self._save()
                self._next_save = now + max(
                    _SAVE_SECONDS, _RUN_TO_SAVE_TIME * (time.monotonic() - now)
                )

    def _save(self) -> None:
        if self.path and self.evaluator.count and not self.evaluator.replaying:
            start = np.empty(0) if self.start is None else self.start
            values = np.array(self.evaluator.values)
            Checkpoint(self._settings, start, self._best_model(), values).write(self.path)

    def _best_model(self) -> np.ndarray:
        return self.box.models(self.evaluator.best_point)

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        warnings.warn(text, DataWarning, stacklevel=2)

    def _result(self, status: Status) -> OptimizeResult:
        evaluator, method = self.evaluator, self._method
        lowest = np.minimum.accumulate(np.r_[np.inf, evaluator.values])
        gains = np.flatnonzero(lowest[1:] < lowest[:-1]) + 1
        missed = self.options.target is not None and evaluator.best_value > evaluator.target
        message = f"the search {_MESSAGES[status]}" + ", short of the target" * missed
        if evaluator.count and evaluator.best_value == np.inf:
            message += "; the objective was infinite at every model tried"
        stages = method.stages if isinstance(method, AutoSearch) else []
        return OptimizeResult(
            accepted=getattr(method, "accepted", None),
            x=self._best_model(),
            fun=evaluator.best_value,
            success=status < Status.CALLBACK and not missed and evaluator.best_value < np.inf,
            status=int(status),
            message=message,
            nfev=evaluator.count,
            nit=method.iteration if method else 0,
            history=np.column_stack([gains, lowest[gains]]),
            stages={s.name: {"evaluations": s.evaluations, "gains": s.gains} for s in stages},
            seconds=time.monotonic() - self._began,
            warnings=self.warnings,
        )


def summarise(result: OptimizeResult) -> dict[str, Any]:
    """A result for a JSON report, less its history."""
    names = ("fun", "success", "status", "message", "nfev", "nit", "seconds", "stages", "warnings")
    return {name: result[name] for name in (*names, "accepted")} | {"x": result.x.tolist()}
