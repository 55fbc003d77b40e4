"""Evaluation of a batch of models by several processes at once."""

from __future__ import annotations

import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import numpy as np

from stackpower.search.objective import Objective

_GRACE_SECONDS = 2  # for a worker to tidy up before it is killed


class ParallelObjective(Objective):
    """Gives each worker one model at a time, so that even a crash is traced to its model.

    The workers are forked, so the objective needs neither a pickle nor a second load.
    """

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], workers: int) -> None:
        super().__init__(function, args)
        context = multiprocessing.get_context("fork")
        self._workers: dict[Any, Any] = {}
        for _ in range(workers):
            parent_end, worker_end = context.Pipe()
            self._workers[parent_end] = context.Process(target=self._serve, args=(worker_end,))
            self._workers[parent_end].start()
            worker_end.close()

    def value(self, model: np.ndarray) -> float:
        return float(next(self.values(model[np.newaxis], -np.inf))[0])

    def values(self, models: np.ndarray, target: float) -> Iterator[np.ndarray]:
        idle, waiting = list(self._workers), list(range(len(models)))[::-1]
        busy: dict[Any, int] = {}
        answers: dict[int, tuple[float, str]] = {}
        for row in range(len(models)):
            while row not in answers:
                while idle and waiting:
                    busy[worker := idle.pop()] = waiting.pop()
                    with suppress(ConnectionError):  # a dead worker is reported by _receive
                        worker.send(models[busy[worker]])
                for ready in wait(list(busy)):
                    answers[busy.pop(ready)] = answer = _receive(ready)
                    if not answer[0] > target:  # a failure or the target ends the search
                        waiting.clear()
                    idle.append(ready)
            value, self.fault = answers.pop(row)
            yield np.array([value])

    def close(self) -> None:
        for pipe, process in self._workers.items():
            process.terminate()
            pipe.close()
        for process in self._workers.values():
            process.join(_GRACE_SECONDS)
            process.kill()
            process.join()

    def _serve(self, pipe: Connection) -> None:
        # Close the inherited copies of the parent's pipe ends, so that its death gives EOFError.
        for parent_end in self._workers:
            parent_end.close()
        # Only the parent acts on Ctrl-C. Its SIGTERM then interrupts each worker's objective.
        signal.signal(signal.SIGINT, lambda number, frame: None)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(EOFError, ConnectionError, KeyboardInterrupt):
            while True:
                value = super().value(pipe.recv())
                sys.stdout.flush()
                pipe.send((value, self.fault))


def _receive(pipe: Any) -> tuple[float, str]:
    try:
        return pipe.recv()
    except (EOFError, ConnectionError):
        return np.nan, "crashed its process"
