import numpy as np
import pytest
from probing import BARE, probe, quietly, run_stage, small_line, stack_power, stage

from stackpower import InputError, anneal_statics, apply_statics, synth_survey
from stackpower.statics.model import objective
from stackpower.statics.options import AnnealOptions
from stackpower.statics.search.anneal import anneal, temperatures
from stackpower.synthetic.scoring import score_statics


@pytest.fixture(scope="module")
def survey():
    return small_line(maxshift=0.04)


@pytest.fixture(scope="module")
def solved(survey):
    return anneal_statics(survey, maxshift=0.04)


def test_delays_over_a_period_are_found(survey, solved):
    score = score_statics(survey, solved["shift"])
    assert score.solved
    assert score.scatter < 0.5e-3
    assert solved.attrs["report"]["warnings"] == []


def test_a_late_receiver_has_a_positive_delay(survey, solved):
    receivers = survey["kind"].values == "receiver"
    slope = np.polyfit(survey["delay"].values[receivers], solved["delay"].values[receivers], 1)[0]
    assert slope == pytest.approx(1, abs=0.05)


def test_reported_powers_are_those_of_the_stack(survey, solved):
    samples, bins, report = survey["data"].values, survey["cdp"].values, solved.attrs["report"]
    before, after = (stack_power(samples, bins, factor * solved["shift"]) for factor in (0, 1))
    assert report["power_before"] == pytest.approx(before, rel=0.05)
    assert report["power_after"] == pytest.approx(after, rel=0.05)


def test_corrected_data_have_no_statics_left(survey, solved):
    again = anneal_statics(apply_statics(survey, solved), maxshift=0.04)
    assert np.std(again["shift"].values) < 1e-3


def test_the_bounds_need_not_be_given(survey):
    result = anneal_statics(survey)
    assert score_statics(survey, result["shift"]).solved
    assert 0.04 <= result.attrs["report"]["parameters"]["maxrec"] < 0.15


def test_structure_is_not_flattened():
    survey = small_line(shots=60, maxshift=0, dip=0.12, throw=0.024)
    score = score_statics(survey, anneal_statics(survey, maxshift=0.04)["shift"])
    assert score.false_structure < 0.7e-3


def test_steep_dip_under_large_statics_is_kept_to_the_ends():
    survey = small_line(shots=70, dip=0.25, nt=200)
    result = anneal_statics(survey, maxshift=0.04)
    assert score_statics(survey, result["shift"]).solved
    assert result.attrs["report"]["busts"] == []


def test_a_3d_survey_is_solved():
    survey = synth_survey(spread="orthogonal", lines=5, linestep=4, channels=14, step=1, nt=160)
    assert score_statics(survey, anneal_statics(survey, maxshift=0.04)["shift"]).solved


def test_each_side_keeps_its_own_bound():
    survey = small_line(maxshot=0, maxrec=0.03)
    result = anneal_statics(survey, maxshot=0, maxrec=0.03)
    shots = result["kind"].values == "shot"
    assert not result["delay"].values[shots].any()
    assert np.abs(result["delay"].values).max() <= 0.03 + 1e-7
    assert score_statics(survey, result["shift"]).solved


@pytest.mark.parametrize("rule", ["heatbath", "metropolis"])
def test_annealing_alone_orders_a_line_from_zero(rule):
    survey = small_line(maxshift=0.02, dip=0, folds=0, faults=0)
    result = quietly(anneal_statics, survey, maxshift=0.03, start="zero", rule=rule, **BARE)
    truth = stack_power(survey["data"].values, survey["cdp"].values, survey["shift"].values)
    assert result.attrs["report"]["power_after"] > 0.9 * truth


@pytest.mark.parametrize(("factor", "least", "most"), [(0.5, 0.8, 1.1), (2.0, 0.0, 0.5)])
def test_order_lasts_below_the_critical_temperature_and_melts_above(survey, factor, least, most):
    keywords = dict(maxshift=0.04, schedule="constant", sweeps=20)
    critical = anneal_statics(survey, **keywords).attrs["report"]["critical_temperature"]
    powers = stage(anneal_statics(survey, temperature=factor * critical, **keywords), "anneal")
    assert least < powers[-1] / powers[0] < most


def test_a_search_that_ends_hot_returns_its_best_state(survey):
    options = AnnealOptions.from_keywords(dict(temperature=50.0, schedule="constant", sweeps=5))

    def powers(traces, solution):
        after = run_stage(anneal, traces, solution, options)
        return objective.stack_power(traces, solution), objective.stack_power(traces, after)

    before, after = probe(survey, powers, maxshift=0.04, start="neighbours")
    assert after >= before


def test_the_search_stops_once_nothing_moves(survey):
    result = anneal_statics(survey, maxshift=0.04, temperature=1e-6, sweeps=1000)
    assert result.attrs["report"]["sweeps"] < 20


@pytest.mark.parametrize("schedule", ["logarithmic", "geometric", "cosine"])
def test_schedules_fall_from_the_first_temperature_to_the_last(schedule):
    values = temperatures(schedule, 4.0, 1.0, 9)
    assert values[[0, -1]] == pytest.approx([4, 1])
    assert (np.diff(values) < 0).all()


@pytest.mark.parametrize(
    ("keywords", "remedy"),
    [
        (dict(maxshift=40), "maxshift=0.04 if you meant milliseconds"),
        (dict(maxshift=0), "both held"),
        (dict(mix=2), "odd"),
    ],
)
def test_senseless_ranges_are_refused(survey, keywords, remedy):
    with pytest.raises(InputError, match=remedy):
        anneal_statics(survey, **keywords)
