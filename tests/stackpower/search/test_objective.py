"""Compiled, parallel and failing objectives."""

import multiprocessing
import os

import numba
import numpy as np
import pytest
from landscapes import Watched, bowl, ripples

from stackpower import DataWarning, InputError, hybrid_search
from stackpower.problems.kernels import rosenbrock
from stackpower.search.objective import CompiledObjective, Objective

BOX = [(-4, 6)] * 3
# Forking is safe here, whatever threads other tests have left behind.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.mark.parametrize("method", ["auto", "liu"])
def test_a_compiled_objective_gives_the_same_run_with_few_python_calls(method, monkeypatch):
    given = dict(bounds=[(-3, 2)] * 40, method=method, maxeval=4000)
    plain = hybrid_search(lambda model: rosenbrock(model), **given)
    loops, run = [], CompiledObjective._run
    monkeypatch.delattr(Objective, "value")
    monkeypatch.setattr(CompiledObjective, "_run", lambda *given: loops.append(1) or run(*given))
    compiled = hybrid_search(rosenbrock, **given)
    assert compiled.fun == pytest.approx(plain.fun, rel=1e-6)
    assert len(loops) < compiled.nfev / 5


def test_workers_change_nothing_but_where_the_calls_are_made():
    here = os.getpid()
    given = dict(bounds=BOX, maxeval=600)
    alone = hybrid_search(ripples, **given)
    shared = hybrid_search(
        lambda model: np.nan if os.getpid() == here else ripples(model), workers=3, **given
    )
    np.testing.assert_array_equal(shared.history, alone.history)
    assert not multiprocessing.active_children()


def test_workers_cannot_help_a_chain_and_say_so():
    with pytest.warns(DataWarning, match="one model at a time"):
        hybrid_search(bowl, bounds=BOX, method="liu", workers=2, maxeval=5)


@pytest.mark.parametrize("given", [{}, {"method": "liu"}, {"workers": 2}], ids=str)
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: np.nan, "returned NaN"),
        (lambda: -np.inf, "returned minus infinity"),
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: np.zeros(2), "returned ndarray of 2"),
        (lambda: None, "returned NoneType"),
    ],
)
def test_a_failure_is_reported_with_its_model_and_the_best_so_far(fault, message, given):
    with pytest.raises(InputError, match=message) as caught:
        hybrid_search(lambda x: fault() if bowl(x) < 0.5 else bowl(x), bounds=BOX, **given)
    model, result = caught.value.model, caught.value.result
    assert bowl(model) < 0.5 <= result.fun == bowl(result.x)
    assert ",".join(map(repr, model.tolist())) in str(caught.value)
    assert not result.success


@numba.njit
def brittle(model, raises):
    value = 0.0
    for each in model:
        value += each**2
    if value < 0.5 and raises:
        raise ValueError("too close")
    return value if value >= 0.5 else np.nan


@pytest.mark.parametrize("method", ["auto", "liu"])
@pytest.mark.parametrize("raises", [False, True])
def test_so_is_a_failure_inside_a_compiled_loop(method, raises):
    with pytest.raises(InputError, match="too close" if raises else "NaN") as caught:
        hybrid_search(brittle, args=(raises,), bounds=BOX, method=method)
    assert np.sum(caught.value.model**2) < 0.5 <= caught.value.result.fun


def test_so_is_the_crash_of_a_worker():
    with pytest.raises(InputError, match="crashed its process") as caught:
        hybrid_search(lambda x: os._exit(1) if bowl(x) < 0.5 else bowl(x), bounds=BOX, workers=2)
    assert bowl(caught.value.model) < 0.5


@pytest.mark.parametrize("method", ["auto", "liu"])
def test_an_objective_may_overwrite_its_model(method):
    def careless(model):
        value = ripples(model)
        model[:] = 0
        return value

    given = dict(bounds=BOX, method=method, maxeval=300)
    np.testing.assert_array_equal(
        hybrid_search(careless, **given).x, hybrid_search(ripples, **given).x
    )


def test_an_interruption_carries_the_best_so_far():
    watched = Watched(ripples, stop=100)
    with pytest.raises(KeyboardInterrupt) as caught:
        hybrid_search(watched, bounds=BOX)
    assert caught.value.result.fun == min(map(ripples, watched.models))
