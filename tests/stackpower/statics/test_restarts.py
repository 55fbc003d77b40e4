"""A line that the repair cannot settle is searched again from zero, and the best answer kept."""

import numpy as np
import pytest
from probing import probe, run_stage, small_line

from stackpower.statics.model.stage import StageResult
from stackpower.statics.options import StaticsOptions
from stackpower.statics.repair import stage
from stackpower.synthetic.scoring import true_stations


@pytest.mark.parametrize(
    ("answers", "searches", "kept"),
    [
        ([("true", "settled")], 0, "true"),
        ([("bust", "lost"), ("true", "settled")], 1, "true"),
        ([("true", "lost"), ("true", "lost")], 1, "true"),  # two searches confirm each other
        ([("worse", "lost"), ("bust", "lost"), ("true", "lost")], 2, "true"),
        ([("bust", "lost"), ("worse", "settled"), ("worse", "lost")], 2, "bust"),
    ],
)
def test_searches_from_zero_follow_until_the_best_answer_is_confirmed(
    monkeypatch, answers, searches, kept
):
    survey = small_line(snr=4.0, faults=0)
    truth = true_stations(survey)["delay"].values
    skip = 0.03 * np.random.default_rng(0).choice([-1, 1], len(truth))
    place = np.arange(len(truth)) / len(truth)
    delays = {"true": truth, "bust": truth + skip * (place > 0.7), "worse": truth + skip}
    pending, starts = list(answers), []

    def repair(traces, solution, options, context):
        name, state = pending.pop(0)
        disputed = 0.5 if state == "lost" else 0.0
        return StageResult(solution.with_delay(delays[name]), {"disputed": disputed})

    def search(traces, solution, options, context):
        starts.append(solution.delay)
        return StageResult(solution)

    def mend(*arguments):
        return stage.repair_or_restart(search, *arguments)

    def work(traces, solution):
        options = StaticsOptions.from_keywords(dict(start="neighbours"))
        return run_stage(mend, traces, solution.with_delay(delays["worse"]), options).delay

    monkeypatch.setattr(stage, "repair", repair)
    np.testing.assert_array_equal(probe(survey, work), delays[kept])
    assert len(starts) == searches
    assert not np.any(starts)
