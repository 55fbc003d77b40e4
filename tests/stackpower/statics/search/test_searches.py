"""Every variant of the climbing and picking searches resumes, and runs in parts."""

import numpy as np
import pytest
from probing import BARE, quietly, small_line

from stackpower import InputError, linear_statics, power_statics, spt_statics
from stackpower.runtime import budget, checkpoint
from stackpower.synthetic.scoring import score_statics


@pytest.fixture(scope="module")
def survey():
    return small_line(shots=60, maxshift=0.01, dip=0, folds=0.005, faults=0, snr=2)


def interrupted(function, survey, place, **keywords):
    def stop(stage, done, total):
        if (stage, done) == place:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        function(survey, progress=stop, **keywords)


@pytest.mark.parametrize(
    ("function", "place", "keywords"),
    [
        (power_statics, ("improve", 2), dict(start="random", order="random")),
        (power_statics, ("restarts", 1), dict(restarts=2, objective="receiver")),
        (spt_statics, ("tunnel", 1), dict(start="random")),
        (spt_statics, ("restarts", 1), dict(restarts=2, sweeps=2)),
        (linear_statics, ("picking", 1), dict(start="zero")),
    ],
)
def test_search_resumes_where_it_stopped(survey, function, place, keywords, monkeypatch, tmp_path):
    monkeypatch.setattr(checkpoint, "_INTERVAL", 0)
    keywords = BARE | keywords | dict(maxshift=0.024, checkpoint=tmp_path / "run.npz")
    whole, steps = quietly(function, survey, **keywords), []
    interrupted(function, survey, place, **keywords)
    result = quietly(function, survey, progress=lambda *step: steps.append(step[:2]), **keywords)
    assert place in steps
    assert (place[0], place[1] - 1) not in steps
    assert result.identical(whole)


@pytest.mark.parametrize(
    ("function", "other"),
    [
        (power_statics, dict(maxjump=0.02)),
        (spt_statics, dict(points=20)),
        (linear_statics, dict(robust=False)),
    ],
)
def test_checkpoint_of_another_search_is_refused(survey, function, other, tmp_path):
    keywords = dict(maxshift=0.024, checkpoint=tmp_path / "run.npz")
    interrupted(function, survey, ("repair", 0), **keywords)
    with pytest.raises(InputError, match="other data, parameters or release"):
        function(survey, **keywords, **other)


@pytest.mark.parametrize(
    ("function", "keywords"),
    [
        (power_statics, dict(start="zero", order="random", maxjump=0.022, restarts=1)),
        (power_statics, dict(objective="receiver", mix=7)),
        (spt_statics, dict(start="cmp", cmpmap="leastsquares", mix=1)),
        (spt_statics, dict(start="cmp", cmpmap="average", lipschitz="resolution")),
        (linear_statics, dict(start="zero")),
    ],
)
def test_parts_on_disk_give_the_answer_of_one_part(survey, function, keywords, monkeypatch):
    monkeypatch.setattr(budget, "_SMALLEST_CHUNK", 0)
    keywords = BARE | keywords | dict(maxshift=0.014, limits=True)
    whole, parted = (quietly(function, survey, memsize=size, **keywords) for size in (None, 1))
    assert parted.attrs["report"]["parts"] > 1
    assert score_statics(survey.assign(shift=whole["shift"]), parted["shift"]).rms < 1e-3
    np.testing.assert_allclose(parted["bound"], whole["bound"], rtol=1e-4)
    np.testing.assert_allclose(parted["decoupled"], whole["decoupled"], rtol=0.01)
