import numpy as np
import pytest
from probing import BARE, probe, quietly, small_line, stage

from stackpower import DataWarning, InputError, power_statics, spt_statics, write_statics
from stackpower.synthetic.scoring import score_errors, score_statics


@pytest.fixture(scope="module")
def survey():
    return small_line(maxshift=0.02, snr=4)


def start(survey, **keywords):
    """The first delays, and the score of the traces' delays under them."""

    def judge(traces, solution):
        index, delay = traces.index, solution.delay
        error = index.by_trace(delay - survey["delay"].values)
        return delay, score_errors(error, index.bin, index.bin * 1.0, index.bin * 0.0, 0.03)

    return probe(survey, judge, **dict(maxshift=0.024) | keywords)


@pytest.mark.parametrize(
    ("way", "scatter"), [("robust", 0.5e-3), ("leastsquares", 2e-3), ("average", 5e-3)]
)
def test_decoupled_start_is_blind_to_each_gathers_constant(way, scatter):
    """Steep structure gives every gather another constant, and must not enter the statics."""
    survey = small_line(maxshift=0.02, snr=4, dip=0.15, throw=0.04)
    _, score = start(survey, start="cmp", cmpmap=way)
    assert score.skipped < 0.02
    assert score.scatter < scatter
    assert score.false_structure < 4e-3


@pytest.mark.parametrize("way", ["leastsquares", "average"])
def test_tunneling_as_published_solves_from_the_decoupled_start(survey, way):
    result = quietly(spt_statics, survey, maxshift=0.024, start="cmp", cmpmap=way, mix=1, **BARE)
    assert stage(result, "start")[0] > 1.5
    assert score_statics(survey, result["shift"]).solved


@pytest.mark.parametrize("way", ["robust", "average"])
def test_decoupled_start_works_around_held_shots(survey, way):
    delay, score = start(survey, start="cmp", cmpmap=way, shotstatics=survey)
    shots = (survey["kind"] == "shot").values
    np.testing.assert_array_equal(delay[shots], survey["delay"][shots])
    assert score.scatter < 3e-3


def test_random_start_fills_each_range_and_follows_the_seed(survey):
    first, same, other = (
        start(survey, start="random", maxshot=0.005, seed=seed)[0] for seed in (1, 1, 2)
    )
    shots = (survey["kind"] == "shot").values
    assert np.abs(first[shots]).max() <= 0.005 < 0.02 < np.abs(first).max() <= 0.024
    assert first.tolist() == same.tolist() != other.tolist()


def test_table_is_matched_by_position(survey, tmp_path):
    write_statics(survey.isel(station=slice(None, 4, -1)), tmp_path / "part.csv")
    delay = start(survey, start=str(tmp_path / "part.csv"))[0]
    np.testing.assert_allclose(delay, np.r_[np.zeros(5), survey["delay"][5:]], atol=1e-7)
    with pytest.warns(DataWarning, match="part.csv lacks 5 of"):
        power_statics(survey, maxshift=0.024, start=tmp_path / "part.csv")


def test_table_beyond_the_bounds_says_so(survey):
    result = quietly(power_statics, survey, maxshift=0.01, start=survey, **BARE)
    assert any("beyond the bounds" in text for text in result.attrs["report"]["warnings"])


def test_unusable_starts_are_refused(survey):
    with pytest.raises(InputError, match="start=neighbors is no file, and not one of neighbours"):
        power_statics(survey, start="neighbors")
    with pytest.raises(InputError, match=r"no station|position"):
        power_statics(survey, start=survey.assign(x=survey["x"] + 1e5))
