"""What hybrid_search promises with every method."""

import time

import numpy as np
import pytest
from landscapes import Watched, bowl, ripples, valley
from scipy.optimize import Bounds, OptimizeResult, minimize

from stackpower import DataWarning, InputError, hybrid_search

METHODS = pytest.mark.parametrize("method", ["auto", "liu", "anneal", "simplex"])
BOX = [(-4, 6)] * 3


@METHODS
def test_the_result_tells_the_truth_about_the_calls(method):
    watched = Watched(valley)
    result = hybrid_search(watched, bounds=[(-4, 5)] * 3, method=method, maxeval=157)
    values = np.array([valley(model) for model in watched.models])
    assert isinstance(result, OptimizeResult)
    assert result.nfev == len(values) == 157
    assert result.fun == values.min() == valley(result.x)
    assert np.min(watched.models) >= -4 and np.max(watched.models) <= 5
    records = [[k + 1, value] for k, value in enumerate(values) if (value < values[:k]).all()]
    assert len(records) > 1 and result.history.tolist() == records


@METHODS
def test_no_call_follows_the_one_that_meets_the_target(method):
    watched = Watched(bowl)
    result = hybrid_search(watched, bounds=BOX, method=method, target=0.05)
    assert result.success
    assert [bowl(model) <= 0.05 for model in watched.models].index(True) == result.nfev - 1
    assert len(watched.models) == result.nfev


@METHODS
def test_the_seed_decides_the_run(method):
    def trials(seed):
        watched = Watched(ripples)
        hybrid_search(watched, bounds=BOX, method=method, maxeval=400, seed=seed)
        return watched.models

    assert np.array_equal(trials(1), trials(1))
    assert not np.array_equal(trials(1), trials(2))


@METHODS
def test_the_start_is_tried_first_and_equal_bounds_fix_an_unknown(method):
    watched = Watched(bowl)
    hybrid_search(watched, [1, 2, 3], bounds=[(0, 4), (2, 2), (0, 4)], method=method, maxeval=50)
    np.testing.assert_allclose(watched.models[0], [1, 2, 3])
    assert {model[1] for model in watched.models} == {2}


def test_a_box_of_one_point_takes_one_call():
    result = hybrid_search(bowl, bounds=[(1.3, 1.3)])
    assert (result.nfev, result.fun) == (1, 1)


@pytest.mark.parametrize("bounds", [BOX, Bounds(-4, 6), Bounds([-4] * 3, [6] * 3)])
def test_it_is_a_method_of_minimize(bounds):
    result = minimize(
        lambda model, centre: ripples(model - centre),
        [3, 3, 3],
        args=(2.5,),
        method=hybrid_search,
        bounds=bounds,
        options={"target": 1e-9},
    )
    assert result.success
    np.testing.assert_allclose(result.x, 2.5, atol=1e-4)


def test_minimize_is_told_what_cannot_be_used():
    given = dict(method=hybrid_search, bounds=BOX, options={"maxeval": 5})
    with pytest.raises(InputError, match="constraints"):
        minimize(bowl, [0, 0, 0], constraints={"type": "eq", "fun": np.sum}, **given)
    with pytest.warns(DataWarning, match="derivatives"):
        minimize(bowl, [0, 0, 0], jac=lambda model: 2 * model, **given)


def test_both_kinds_of_callback_hear_of_gains_and_can_stop_the_search():
    def newer(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    for callback in (newer, lambda model: valley(model) < 1):
        result = hybrid_search(valley, bounds=[(-3, 2)] * 3, callback=callback)
        assert result.fun < 1 <= result.history[-2, 1]
        assert not result.success and "callback" in result.message


def test_a_missed_target_is_no_success():
    result = hybrid_search(bowl, bounds=BOX, target=-1, maxeval=100)
    assert not result.success and "short of the target" in result.message


def test_the_time_limit_ends_the_search(monkeypatch):
    watched = Watched(ripples)
    monkeypatch.setattr(time, "monotonic", lambda: float(len(watched.models)))  # a second a call
    result = hybrid_search(watched, bounds=BOX, maxtime=30)
    assert result.nfev == 30 and "maxtime" in result.message


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "bounds= is missing"),
        ({"bounds": [(0, 1), (2, 1)]}, "unknown 2 .* must not be above"),
        ({"bounds": [(0, None)]}, "unknown 1 .* finite bounds"),
        ({"bounds": [(0, np.inf)]}, "finite bounds"),
        ({"bounds": [0, 1, 2]}, "pair for each unknown"),
        ({"bounds": BOX, "x0": [0, 0]}, "2 values but the bounds have 3"),
        ({"bounds": BOX, "x0": [0, 7, 0]}, "unknown 2 .* starts at 7"),
        ({"bounds": BOX, "x0": [0, np.nan, 0]}, "unknown 2 .* starts at nan"),
        ({"bounds": [(0, 1)] * 5001}, "5001 unknowns"),
        ({"bounds": BOX, "maxevals": 3}, "nearest is maxeval="),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        hybrid_search(bowl, **keywords)
