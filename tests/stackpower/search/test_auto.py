"""The default method, on problems where neither the middle nor the axes are a hint."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from landscapes import bowl, funnel, hide, ripples, valley

from stackpower import hybrid_search
from stackpower.search.box import Box
from stackpower.search.evaluator import Evaluator
from stackpower.search.objective import as_objective
from stackpower.search.options import SearchOptions
from stackpower.search.valleys import valley_starts


def ridge(model):
    return float(np.abs(model).sum())


def ellipsoid(model):
    return float(np.sum((10 ** np.linspace(0, 3, len(model)) * model) ** 2))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("function", "size", "bound", "budget"),
    [
        (ripples, 4, 5.0, 60_000),
        (funnel, 6, 30.0, 40_000),
        (lambda model: valley(model + 1), 8, 2.0, 10_000),
        (ellipsoid, 10, 5.0, 3_000),
        (ridge, 5, 5.0, 30_000),
    ],
)
def test_shifted_and_rotated_problems_are_solved(function, size, bound, budget, seed):
    hidden, floor = hide(function, size, bound, seed)
    bounds = [(-bound, bound)] * size
    result = hybrid_search(hidden, bounds=bounds, target=1e-6, maxeval=budget, seed=seed)
    assert result.success
    np.testing.assert_allclose(result.x, floor, atol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_first_descent_does_not_take_the_tip_of_a_cone_for_noise(seed):
    hidden, _ = hide(np.linalg.norm, 20, 1.0, seed)
    result = hybrid_search(hidden, bounds=[(-1, 1)] * 20, target=1e-9, maxeval=3000)
    assert result.success and result.stages["first descents"]["evaluations"] == result.nfev


def test_jumps_solve_a_separable_problem_in_few_calls():
    floor = np.random.default_rng(0).uniform(-4, 4, 12)
    result = hybrid_search(lambda x: ripples(x - floor), bounds=[(-5, 5)] * 12, target=1e-6)
    assert result.nfev < 3000 and result.stages["jumps"]["gains"]


def test_with_no_limit_it_ends_by_itself_after_every_stage_has_had_a_turn():
    hidden, floor = hide(ripples, 2, 5.0, 0)
    result = hybrid_search(hidden, bounds=[(-5, 5)] * 2)
    assert result.success and "stopped gaining" in result.message
    np.testing.assert_allclose(result.x, floor, atol=1e-5)
    spent = [stage["evaluations"] for stage in result.stages.values()]
    assert min(spent) > 0 and sum(spent) == result.nfev


@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e20, 0), (1, -1e4)])
def test_the_units_of_values_and_unknowns_do_not_matter(scale, offset):
    units = np.array([1e-6, 1, 1e3, 1e7])
    result = hybrid_search(
        lambda model: scale * valley(model / units) + offset,
        bounds=np.outer(units, [-3, 2]),
        target=scale * 1e-6 + offset,
        maxeval=3000,
    )
    np.testing.assert_allclose(result.x / units, 1, atol=0.01)


def test_a_minimum_on_the_bounds_is_reached():
    result = hybrid_search(bowl, bounds=[(1, 2), (-1, 1), (-5, 0)], maxeval=100)
    np.testing.assert_allclose(result.x, [1, 0.3, 0], atol=1e-6)


@pytest.mark.parametrize(
    "coarse",
    [
        lambda model: valley(model.astype(np.float32)),
        lambda model: float(f"{valley(model) + 1:.6g}") - 1,
    ],
    ids=["single precision", "six digits"],
)
def test_coarse_values_do_not_blind_it(coarse):
    assert hybrid_search(coarse, bounds=[(-3, 2)] * 4, target=1e-4, maxeval=20_000).success


def test_it_finds_its_way_out_of_forbidden_models():
    def walled(model):
        return np.inf if np.abs(model).max() < 2 else bowl(model - 2.5)

    result = hybrid_search(walled, bounds=[(-4, 4)] * 3, target=1e-8, maxeval=5000)
    np.testing.assert_allclose(result.x, 2.8, atol=1e-3)


def test_an_objective_that_is_forbidden_everywhere_is_no_success():
    result = hybrid_search(lambda model: np.inf, bounds=[(0, 1)] * 2)
    assert not result.success and "infinite at every model" in result.message


def sharp_ridge(model):
    return float(model[0] ** 2 + 100 * np.linalg.norm(model[1:]))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    function=st.sampled_from([ellipsoid, ridge, sharp_ridge]),
    offset=st.floats(-1e3, 1e3),
    exponent=st.integers(-12, 12),
)
def test_no_offset_or_scale_of_the_objective_stalls_the_search(function, offset, exponent):
    hidden, scale = hide(function, 4, 5.0, 0)[0], 10.0**exponent
    result = hybrid_search(
        lambda model: scale * (hidden(model) + offset),
        bounds=[(-5, 5)] * 4,
        target=scale * (1e-7 + offset),
        maxeval=12_000,
    )
    assert result.success


def test_a_group_that_must_move_together_is_found_from_the_curvature():
    group = np.random.default_rng(0).permutation(30) < 15

    def tied(model):
        """Members of a half are tied tightly, and the halves weakly through a rippled term."""
        apart = model[group].mean() - model[~group].mean() - 0.3
        return 1e3 * (model[group].var() + model[~group].var()) + apart**2 - np.cos(20 * apart)

    evaluator = Evaluator(
        as_objective(tied, ()), Box.from_bounds([(0, 1)] * 30, None), SearchOptions()
    )
    trapped = np.full(30, 0.5) - 0.007 * np.where(group, 1, -1)
    starts = valley_starts(evaluator, trapped, tied(trapped), np.random.default_rng(0))
    assert min(map(tied, starts)) < -0.95 < tied(trapped)
