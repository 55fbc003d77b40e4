"""The published method against the paper's equations."""

import numpy as np
import pytest
from landscapes import Watched, bowl, valley
from scipy import stats
from scipy.optimize import minimize

from stackpower import hybrid_search
from stackpower.problems.kernels import rosenbrock
from stackpower.search.chain import Chain, schedule
from stackpower.search.options import SearchOptions


def annealer(size, temperatures, alpha=0.75):
    """Annealing alone from the middle of the cube, whose first values differ by one."""
    simplex, rng = np.full((size + 1, size), 0.5), np.random.default_rng(0)
    chain = Chain(simplex, np.array(temperatures), 0, rng, alpha)
    for value in [0.0] + [1.0] * size:
        chain.advance(value)
    return chain


def test_the_cooling_schedules_are_equations_8_and_10():
    np.testing.assert_allclose(schedule(SearchOptions(niter=3)), [0.13, 0.1274, 0.124852])
    cosine = schedule(SearchOptions(cooling="cosine", tinitial=0.5, tfinal=0.001, niter=3000))
    np.testing.assert_allclose(cosine[[0, 1500, -1]], [0.5, 0.2505, 0.001], atol=1e-6)


def test_steps_are_a_truncated_cauchy_length_times_uniform_numbers():
    chain, steps = annealer(3, [0.1] * 10), []
    for _ in range(3000):
        steps.append(chain.trial[1] - 0.5)
        chain.advance(np.inf)
    rng = np.random.default_rng(1)
    length = 0.1 * np.tan(np.pi * (rng.random(50_000) - 0.5))
    length = length[abs(length) < 1]
    literal = np.clip(length * rng.uniform(-1, 1, len(length)), -0.5, 0.5)
    assert stats.ks_2samp(steps, literal).pvalue > 0.01


@pytest.mark.parametrize(("rise", "chance"), [(-1, 1), (1, 0.75), (3, 0.75**3)])
def test_lanes_rule_accepts_a_rise_with_alpha_to_its_relative_size(rise, chance):
    chain, tries = annealer(200, [0.01]), 1500
    for _ in range(tries):
        chain.advance(chain.values[0] + rise)
    assert chain.values[0] / rise / tries == pytest.approx(chance, abs=0.04)


def test_it_cools_after_ten_accepted_steps_for_each_unknown():
    chain = annealer(4, [0.1, 0.05])
    for accepted in range(80):
        assert chain.iteration == accepted // 40 and not chain.ended
        chain.advance(np.inf)
        chain.advance(chain.values[0] - 1)
    assert chain.ended and not chain.converged


def test_the_simplex_moves_are_those_of_nelder_and_mead():
    simplex = 0.5 + 0.02 * np.random.default_rng(0).standard_normal((4, 3))
    theirs = Watched(lambda point: valley(10 * (point - 0.5)))
    minimize(
        theirs, simplex[0], method="Nelder-Mead", options=dict(initial_simplex=simplex, maxfev=60)
    )
    chain = Chain(simplex, np.zeros(100), 3, np.random.default_rng(0), 0.75)
    for model in theirs.models:
        np.testing.assert_allclose(chain.trial, model, atol=1e-9)
        chain.advance(theirs.function(chain.trial))


def test_both_stopping_rules():
    given = dict(bounds=[(-1, 1)] * 3, method="liu")
    counted = hybrid_search(bowl, niter=1, moves=1, **given)
    assert counted.nit == 1 and "niter" in counted.message
    loose, tight = (hybrid_search(bowl, tol=tol, **given) for tol in (1e-3, 1e-12))
    assert "stopped gaining" in loose.message
    assert tight.fun < 1e-10 < loose.fun and loose.nfev < tight.nfev


def test_the_hybrid_solves_a_valley_in_which_both_of_its_halves_stall():
    given = dict(bounds=[(-2, 2)] * 50, target=1e-6, maxeval=800_000)
    assert hybrid_search(rosenbrock, method="liu", origin="best", **given).success
    for half in ("anneal", "simplex"):
        assert hybrid_search(rosenbrock, method=half, **given).fun > 1


def test_the_default_reading_has_the_papers_acceptance_and_cost_of_a_step():
    result = hybrid_search(rosenbrock, method="liu", bounds=[(-2, 2)] * 50, niter=200)
    assert 0.45 < result.accepted < 0.9
    # The paper's 200 iterations took 800,000 evaluations; with origin=best they take 20 million.
    assert 0.5 < result.nfev / 800_000 < 2
