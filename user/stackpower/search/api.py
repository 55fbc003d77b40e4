"""The public function of the hybrid search."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from stackpower.errors import DataWarning, InputError, Progress, no_progress
from stackpower.parameters import documents
from stackpower.search.box import Box
from stackpower.search.objective import as_objective
from stackpower.search.options import SearchOptions
from stackpower.search.run import Run
from stackpower.search.workers import ParallelObjective


@documents(SearchOptions)
def hybrid_search(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    progress: Progress | None = None,
    **keywords: Any,
) -> OptimizeResult:
    """Find the global minimum of a function between bounds, from its values alone.

    The default method lets several optimisers take turns; ``method="liu"`` is the annealed
    simplex of Liu, Hartzell and Stephenson (1995). This function also serves as the `method=` of
    `scipy.optimize.minimize`, whose `options=` are then the keywords below.

    Parameters
    ----------
    fun
        The objective, called as ``fun(model, *args)`` on a 1-D float64 array. It returns one
        number, or ``inf`` for a forbidden model. A Numba function is called from compiled loops.
    x0
        A start model. None is needed.
    args
        Further arguments of `fun`.
    bounds
        A finite (lower, upper) pair for each unknown, or `scipy.optimize.Bounds`. Equal bounds
        fix an unknown.
    callback
        Called with the best model as that improves, or with an `OptimizeResult` if its parameter
        is named ``intermediate_result``. It returns True or raises `StopIteration` to stop.
    progress
        Called as ``progress(stage, done, total)``; the total is 0 without `maxeval`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `nfev`, `nit`, `status`, `message`, and `success`, which is false if a
        target was missed or the run was cut off. `history` has a row (evaluations, value) for
        each gain, and `stages` says where the default method spent its evaluations.

    Raises
    ------
    InputError
        If the objective raises or returns NaN, with that model as its `model`. This and a
        `KeyboardInterrupt` carry the best so far as their `result`.
    """
    if not callable(fun):
        raise InputError(f"the objective is {type(fun).__name__}; give a function of a model")
    if keywords.pop("constraints", None):
        raise InputError("constraints= is not supported; return inf or add a penalty instead")
    if [name for name in ("jac", "hess", "hessp") if keywords.pop(name, None) is not None]:
        warnings.warn("hybrid_search uses no derivatives", DataWarning, stacklevel=2)
    options = SearchOptions.from_keywords(keywords)
    if bounds is None:
        raise InputError("bounds= is missing; give a (lower, upper) pair for each unknown")
    start = None if x0 is None else np.array(x0, float).ravel()
    box = Box.from_bounds(bounds, None if start is None else len(start))
    args = args if isinstance(args, tuple) else (args,)
    workers = options.workers if options.method == "auto" else 1
    if workers < options.workers:
        text = f"method={options.method} tries one model at a time, so workers= does not help it"
        warnings.warn(text, DataWarning, stacklevel=2)
    objective = ParallelObjective(fun, args, workers) if workers > 1 else as_objective(fun, args)
    with closing(objective):
        on_gain = callback and _as_scipy_calls(callback)
        return Run(objective, box, start, options, on_gain, progress or no_progress).finish()


def _as_scipy_calls(callback: Callable[..., Any]) -> Callable[[np.ndarray, float], bool]:
    """Wrap either of SciPy's two forms of callback as `on_gain(model, value) -> stop`."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in function has no signature
        wants_result = False

    def on_gain(model: np.ndarray, value: float) -> bool:
        try:
            if wants_result:
                answer = callback(intermediate_result=OptimizeResult(x=model, fun=value))
            else:
                answer = callback(model)
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    return on_gain
