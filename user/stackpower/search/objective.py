"""The ways in which an objective is called: in Python, or in compiled loops."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from stackpower.errors import InputError
from stackpower.search.box import Box

if TYPE_CHECKING:
    from stackpower.search.chain import Chain

# Compiled loops return to Python this often, so that Ctrl-C and maxtime= are noticed.
_BATCH_SECONDS = 0.05
_BATCH_GROWTH = 4  # most growth from one batch to the next, in case the first calls were quick
_BATCH_NUMBERS = 1_000_000  # most numbers in one array of a batch, to bound its memory
_LONGEST_FAULT = 400  # most characters quoted from the objective's own error message


class Objective:
    """`function(model, *args)`. A failure gives NaN, and leaves its cause in `fault`."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.function, self.args = function, args
        self.fault = "returned NaN"
        self.cause: BaseException | None = None
        self._lowest = np.inf

    def value(self, model: np.ndarray) -> float:
        try:
            result = self.function(model, *self.args)
        except (Exception, SystemExit) as error:
            self._note_failure(error)
            return np.nan
        if isinstance(result, float):
            return result
        try:
            return float(np.asarray(result).item())
        except (TypeError, ValueError, OverflowError):
            size = f" of {len(result)}" if hasattr(result, "__len__") else ""
            self.fault = f"returned {type(result).__name__}{size}, not one real number,"
            return np.nan

    def values(self, models: np.ndarray, target: float) -> Iterator[np.ndarray]:
        """Yield the models' values in order, in batches. A NaN or the target ends its batch."""
        batch, due = [], time.monotonic() + _BATCH_SECONDS
        try:
            for model in models:
                batch.append(value := self.value(model))
                # Every new lowest value ends a batch too, so that a callback hears of it at once.
                if not value >= self._lowest or value <= target or time.monotonic() >= due:
                    self._lowest = min(self._lowest, value)
                    full, batch = batch, []
                    yield np.array(full)
                    due = time.monotonic() + _BATCH_SECONDS
        except KeyboardInterrupt:
            if batch:  # keep the evaluations that were completed
                yield np.array(batch)
            raise
        if batch:
            yield np.array(batch)

    def walk(
        self, chain: Chain, box: Box, most: int, target: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Advance a chain by one to `most` trials; return the trials and their values."""
        points = chain.trial[np.newaxis].copy()
        value = self.value(box.models(points[0]))
        if value > target:
            chain.advance(value)
        return points, np.array([value])

    def close(self) -> None:
        """Release any worker processes."""

    def _note_failure(self, error: BaseException) -> None:
        """Describe an exception of the objective in `fault`, unless it is a Ctrl-C."""
        for earlier in _causes(error):  # Numba wraps a Ctrl-C that falls inside one of its calls
            if isinstance(earlier, KeyboardInterrupt):
                raise earlier from None
        text = " ".join(str(error).split())[:_LONGEST_FAULT]
        named = f"raised {type(error).__name__}" + (f" ({text})" if text else "")
        self.fault, self.cause = f"failed ({text})" if type(error) is InputError else named, error


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while isinstance(error, SystemError):
        error = error.__cause__
        if error is not None:
            yield error


class CompiledObjective(Objective):
    """A Numba function. The loops in `kernels` call it by address, so they are compiled once."""

    def __init__(self, function: Any, args: tuple[Any, ...]) -> None:
        import numba

        super().__init__(function, args)
        given = (numba.float64[::1], *map(numba.typeof, args))
        signature = function.get_call_template(given, {})[0](function.typingctx).apply(given, {})
        if not isinstance(signature.return_type, numba.types.Float | numba.types.Integer):
            raise TypeError("the function does not return one real number")
        self._type = numba.types.FunctionType(signature)
        self._loops: dict[str, Callable[..., int]] = {}
        self._batch_size = 1

    def values(self, models: np.ndarray, target: float) -> Iterator[np.ndarray]:
        while len(models):
            batch = models[: self._batch_size]
            models = models[len(batch) :]
            yield self._run("evaluate_rows", len(batch), batch, target)

    def walk(
        self, chain: Chain, box: Box, most: int, target: float
    ) -> tuple[np.ndarray, np.ndarray]:
        points = np.empty((min(most, self._batch_size, _BATCH_NUMBERS // box.size), box.size))
        bounds = (box.lower, box.width, box.upper, box.free)
        values = self._run("walk", len(points), chain.arrays, chain.rng, bounds, target, points)
        return points[: len(values)], values

    def _run(self, name: str, count: int, *arguments: Any) -> np.ndarray:
        """Call the kernel `name` for up to `count` values, and size the next batch by its speed."""
        out = np.full(count, np.nan)
        arguments = (self.args, *arguments, out)
        if name not in self._loops:
            import numba

            from stackpower.search import kernels

            types = (self._type, *map(numba.typeof, arguments))
            self._loops[name] = getattr(kernels, name).compile(types)
        began = time.monotonic()
        try:
            done = self._loops[name](self.function, *arguments)
        except Exception as error:
            self._note_failure(error)
            done = int(np.isnan(out).argmax()) + 1
        seconds_each = max(time.monotonic() - began, 1e-7) / done
        self._batch_size = max(
            1,
            min(
                int(_BATCH_SECONDS / seconds_each), _BATCH_GROWTH * self._batch_size, _BATCH_NUMBERS
            ),
        )
        return out[:done]


def as_objective(function: Any, args: tuple[Any, ...]) -> Objective:
    """The fastest way to call `function` in this process."""
    if "numba" in sys.modules and sys.modules["numba"].extending.is_jitted(function):
        try:
            return CompiledObjective(function, args)
        except Exception:  # fall back on calls from Python, which report any fault properly
            pass
    return Objective(function, args)
