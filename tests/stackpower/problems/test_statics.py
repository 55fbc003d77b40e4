"""Statics as a black box."""

import numpy as np
import pytest
from probing import BARE, probe, quietly, small_line

from stackpower import InputError, hybrid_statics, synth_survey
from stackpower.problems.stacking import negative_stack_power, stacking
from stackpower.runtime import checkpoint
from stackpower.statics import pipeline
from stackpower.statics.model.objective import plain_power
from stackpower.synthetic.scoring import score_statics

SHORT = dict(maxshift=0.02, maxeval=400, start="zero", **BARE)
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture(scope="module")
def line():
    return small_line(shots=10, channels=12, nt=100, maxshift=0.02, snr=4)


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def power_with(traces, solution, delay):
    return plain_power(traces, solution.with_delay(delay))


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_the_objective_is_the_plain_stack_power_whatever_came_before(line):
    def work(traces, solution):
        survey, rng = stacking(traces), np.random.default_rng(0)
        zero = np.zeros_like(solution.delay)
        delay = rng.uniform(-0.02, 0.02, len(zero))
        first = negative_stack_power(delay, survey)
        for _ in range(20):
            negative_stack_power(np.where(rng.random(len(zero)) < 0.1, 0.01, delay), survey)
        again = negative_stack_power(delay, survey)
        return (
            first,
            again,
            power_with(traces, solution, delay) / power_with(traces, solution, zero),
        )

    first, again, gain = probe(line, work, maxshift=0.02)
    assert first == again == pytest.approx(-gain, rel=1e-4)


def test_the_papers_line_comes_within_its_share_of_the_true_power():
    layout = dict(spread="offend", shots=30, channels=48, step=1, gap=2, nt=100)
    earth = dict(band=(17, 23, 75, 85), dip=0, folds=0, faults=0, variation=0, snr=0)
    survey = synth_survey(**layout, **earth, maxshift=0.04, seed=7).load()
    statics = quietly(hybrid_statics, survey, maxshift=0.04, maxeval=2000)
    true_delay = survey.delay.values
    true = probe(survey, lambda *state: power_with(*state, true_delay), maxshift=0.04)
    assert statics.sizes["station"] == 107
    assert statics.attrs["report"]["power_after"] > 0.967 * true
    assert score_statics(survey, statics["shift"]).solved


def test_the_search_alone_raises_the_power_and_respects_held_shots(line):
    statics = quietly(hybrid_statics, line, **SHORT | {"maxshot": 0, "maxeval": 3000})
    report = statics.attrs["report"]
    gain = report["power_after"] / report["power_before"]
    assert gain > 1.2 and gain == pytest.approx(-report["search"]["fun"], rel=1e-3)
    assert not statics["delay"][statics["kind"] == "shot"].any()


def test_from_the_default_start_the_search_is_short(line):
    statics = quietly(hybrid_statics, line, maxshift=0.02)
    assert statics.attrs["report"]["search"]["nfev"] == 150 * statics.sizes["station"]


def test_workers_and_checkpoint_are_the_searchs(line, tmp_path):
    alone, path = quietly(hybrid_statics, line, **SHORT), tmp_path / "run.npz"
    quietly(hybrid_statics, line, **SHORT | {"maxeval": 150}, checkpoint=path)
    shared = quietly(hybrid_statics, line, **SHORT, checkpoint=path, workers=2)
    np.testing.assert_array_equal(shared["delay"], alone["delay"])
    report = shared.attrs["report"]
    assert report["search"]["warnings"] == [] and report["parts"] == 1
    again = quietly(hybrid_statics, line, **report["parameters"])
    np.testing.assert_array_equal(again["delay"], alone["delay"])


def test_resources_that_it_cannot_honour_are_refused(line):
    with pytest.raises(InputError, match="no parameter scheduler="):
        hybrid_statics(line, scheduler="unused")
    with pytest.raises(InputError, match="over memsize="):
        quietly(hybrid_statics, line, memsize=0.01, **SHORT)


def test_the_cached_stages_of_another_search_are_not_taken_up(line, monkeypatch):
    monkeypatch.setattr(checkpoint, "_INTERVAL", 0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pipeline, "describe", interrupt)
        hybrid_statics(line, **SHORT | {"maxeval": 10})
    assert quietly(hybrid_statics, line, **SHORT).attrs["report"]["search"]["nfev"] == 400


def test_an_interrupted_search_gives_its_statics_and_is_not_cached_as_finished(line, monkeypatch):
    def progress(stage, done, total):
        if stage == "search":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        quietly(hybrid_statics, line, progress=progress, **SHORT)
    assert "interrupted" in caught.value.result.attrs["report"]["search"]["message"]

    monkeypatch.setattr(checkpoint, "_INTERVAL", 0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pipeline, "describe", interrupt)
        hybrid_statics(line, progress=progress, **SHORT)
    assert quietly(hybrid_statics, line, **SHORT).attrs["report"]["search"]["nfev"] == 400
