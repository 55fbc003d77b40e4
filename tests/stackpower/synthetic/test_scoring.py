import numpy as np
import pytest

from stackpower import synth_survey
from stackpower.synthetic.scoring import score_statics, station_errors


@pytest.fixture(params=[{}, {"spread": "orthogonal", "lines": 5}], ids=["2-D", "3-D"])
def survey(request):
    return synth_survey(**request.param)


def test_a_constant_and_a_tilt_are_no_error(survey):
    tilt = 1e-7 * (survey.sx + survey.gx) - 2e-7 * (survey.sy + survey.gy)
    score = score_statics(survey, survey["shift"] + 0.1 + tilt)
    assert score.solved
    assert max(score.rms, score.scatter, score.false_structure, score.skipped) < 1e-9
    moved = survey.delay + 1e-5 * survey.x - 2e-5 * survey.y + 0.02 * (survey.kind == "shot")
    assert np.abs(station_errors(survey.assign(delay=moved), survey.delay.values)).max() < 1e-9


def test_small_errors_are_measured(survey):
    error = np.random.default_rng(0).normal(0, 0.001, survey.sizes["trace"])
    score = score_statics(survey, survey["shift"] + error)
    assert score.solved
    assert score.rms == pytest.approx(0.001, rel=0.05)


def test_cycle_skips_are_counted(survey):
    skips = np.random.default_rng(0).random(survey.sizes["trace"]) < 0.05
    score = score_statics(survey, survey["shift"] + survey.period * skips)
    assert not score.solved
    assert score.skipped == pytest.approx(0.05, abs=0.01)


def test_a_bust_is_false_structure_though_no_trace_skips(survey):
    middle = np.abs(survey.cdpx - survey.cdpx.mean()) < np.ptp(survey.cdpx.values) / 4
    score = score_statics(survey, survey["shift"] + survey.period * middle)
    assert not score.solved
    assert score.skipped == 0
    assert score.false_structure == pytest.approx(survey.period / 2, rel=0.05)


def test_doing_nothing_is_not_a_solution(survey):
    assert not score_statics(survey, np.zeros(survey.sizes["trace"])).solved
