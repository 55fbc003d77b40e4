import numpy as np
import pytest
from probing import BARE, probe, quietly, small_line, stage

from stackpower import InputError, spt_statics
from stackpower.statics.model import objective
from stackpower.statics.search.ascent import ascend, energy_and_slopes
from stackpower.statics.search.cones import correlation, open_ranges, shoot
from stackpower.synthetic.scoring import score_statics

FREQUENCY = np.linspace(8, 60, 32, dtype=np.float32)
LINE = np.linspace(-0.05, 0.05, 5001)


@pytest.fixture(scope="module")
def survey():
    return small_line(maxshift=0.024)


def random_line(seed):
    """A cross-spectrum, its correlation along LINE, and a true bound on the slope of that."""
    cross = np.random.default_rng(seed).standard_normal((2, len(FREQUENCY)), np.float32)
    values = (np.exp(2j * np.pi * LINE[:, None] * FREQUENCY) @ (cross[0] + 1j * cross[1])).real
    return cross, values, 1.01 * np.abs(np.gradient(values, LINE)).max()


@pytest.mark.parametrize(("mix", "weight"), [(1, False), (3, True)])
def test_gradient_matches_finite_differences(survey, mix, weight):
    def both(traces, solution):
        rng, step = np.random.default_rng(1), 2e-4
        delay = rng.uniform(-0.02, 0.02, len(solution.delay))

        def power(delay):
            return objective.stack_power(traces, solution.with_delay(delay))

        numeric = [power(delay + row) - power(delay - row) for row in step * np.eye(len(delay))]
        slopes = energy_and_slopes(traces, solution.with_delay(delay))[1]
        return slopes, np.array(numeric) / (2 * step)

    analytic, numeric = probe(survey, both, maxshift=0.024, mix=mix, weight=weight)
    np.testing.assert_allclose(analytic, numeric, atol=2e-3 * np.abs(numeric).max())


def test_ascent_ends_on_a_local_maximum_between_the_samples(survey):
    def climb(traces, solution):
        true = solution.with_delay(survey["delay"].values)
        nudge = np.random.default_rng(2).uniform(-3e-3, 3e-3, len(true.delay))
        start = true.with_delay(true.delay + nudge)
        top, energy = ascend(traces, start)
        powers = [objective.stack_power(traces, state) for state in (top, true, start)]
        assert energy == pytest.approx(powers[0], rel=1e-5)
        assert powers[0] > powers[1] > powers[2]
        return [np.linalg.norm(energy_and_slopes(traces, at)[1]) for at in (start, top)]

    before, after = probe(survey, climb, maxshift=0.04, mix=1)
    assert after < 0.02 * before


def test_correlation_and_its_slope():
    cross, values, _ = random_line(0)
    found = np.array([correlation(cross, FREQUENCY, lag) for lag in LINE[100:-100:50]])
    np.testing.assert_allclose(found[:, 0], values[100:-100:50], atol=1e-4)
    np.testing.assert_allclose(found[:, 1], np.gradient(values, LINE)[100:-100:50], atol=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_true_cones_never_exclude_the_maximum(seed):
    cross, values, constant = random_line(seed)
    uniform = np.random.default_rng(seed).random(60)
    points, heights, _ = shoot(cross, FREQUENCY, LINE[0], LINE[-1], 0.0, constant, uniform)
    for count in range(1, len(points) + 1):
        level = heights[:count].max()
        ranges = open_ranges(points[:count], heights[:count], level, constant, LINE[0], LINE[-1])
        left = ((ranges[:, :1] <= LINE) & (ranges[:, 1:] >= LINE)).any(axis=0)
        assert left[values > level].all()
        cones = heights[:count, None] + constant * np.abs(LINE - points[:count, None])
        assert not left[cones.min(axis=0) < level - 1e-6].any()
    assert left.mean() < 0.05


@pytest.mark.parametrize("seed", range(20))
def test_finished_line_search_misses_no_more_than_the_rise(seed):
    cross, values, constant = random_line(seed)
    uniform, rise = np.random.default_rng(seed).random(500), 0.05 * values.max()
    points, heights, _ = shoot(cross, FREQUENCY, LINE[0], LINE[-1], rise, constant, uniform)
    assert len(points) < 100
    assert np.abs(points).max() <= LINE[-1]
    assert heights.max() >= values.max() - rise


@pytest.mark.parametrize("order", ["sequential", "random"])
@pytest.mark.parametrize("lipschitz", ["slopes", "resolution"])
def test_tunnels_rise_from_the_first_local_maximum(survey, order, lipschitz):
    choices = dict(start="zero", mix=1, order=order, lipschitz=lipschitz)
    result = quietly(spt_statics, survey, maxshift=0.024, **BARE, **choices)
    energy, lines = stage(result, "tunnel"), result.attrs["report"]["line_searches"]
    assert (np.diff(energy) > -1e-4).all()
    assert energy[-1] > 1.05 * energy[0] > 2
    assert lines["tunnels"] > 10
    assert sum(lines["histogram"]) == lines["count"]
    assert lines["unfinished"] == 0
    assert 4 < lines["mean_evaluations"] < 15


def test_what_sets_the_cost_of_a_line_search(survey):
    def cost(**keywords):
        result = quietly(spt_statics, survey, maxshift=0.024, **BARE, **keywords)
        return result.attrs["report"]["line_searches"]

    usual = cost()["mean_evaluations"]
    assert cost(maximum=30.0)["mean_evaluations"] < usual / 2
    assert cost(lipschitz="resolution", resolution=2e-4)["mean_evaluations"] > 2 * usual
    assert cost(points=2)["unfinished"] > 50


def test_defaults_solve_and_repeat(survey):
    result = spt_statics(survey, maxshift=0.024)
    assert score_statics(survey, result["shift"]).rms < 1e-3
    np.testing.assert_array_equal(result["delay"], spt_statics(survey, maxshift=0.024)["delay"])


def test_ascent_does_not_turn_moveout_into_structure():
    survey = small_line(shots=120, step=2, maxshift=0.02, moveout=0.008)
    assert score_statics(survey, spt_statics(survey, maxshift=0.024)["shift"]).solved


def test_resolution_needs_its_rule(survey):
    with pytest.raises(InputError, match="add lipschitz=resolution"):
        spt_statics(survey, resolution=0.002)
