import numpy as np
import pytest
from probing import BARE, probe, quietly, small_line
from spreads import line, pulses, rank, traces

from stackpower import linear_statics
from stackpower.statics.model.split import Split, into_bounds
from stackpower.synthetic.scoring import score_errors, score_statics, station_errors

CONVENTIONAL = BARE | dict(start="zero")


@pytest.mark.parametrize("keywords", [{}, CONVENTIONAL, CONVENTIONAL | dict(robust=False, mix=1)])
@pytest.mark.parametrize("seed", range(3))
def test_statics_under_a_quarter_period_come_back_to_half_a_millisecond(keywords, seed):
    survey = small_line(shots=40, channels=48, nt=250, maxshift=0.008, seed=seed, snr=2)
    assert survey.attrs["period"] / 4 > 0.008
    result = quietly(linear_statics, survey, maxshift=0.012, **keywords)
    assert score_statics(survey, result["shift"]).rms < 0.5e-3


def test_three_dimensions():
    survey = small_line(spread="orthogonal", lines=5, linestep=4, channels=16, maxshift=0.008)
    result = linear_statics(survey, maxshift=0.012, **CONVENTIONAL)
    assert score_statics(survey, result["shift"]).rms < 0.5e-3


@pytest.mark.parametrize("keywords", [{}, CONVENTIONAL])
def test_all_four_terms_come_back(keywords):
    shot, receiver = line(shots=60, channels=24, step=1)
    rng, bins = np.random.default_rng(0), rank((shot + receiver).real)
    delay = rng.uniform(-0.005, 0.005, (2, 100))
    shift = delay[0, rank(shot.real)] + delay[1, rank(receiver.real)]
    structure = 0.012 * np.sin(np.arange(bins.max() + 1) / 15)
    structure[80:] += 0.006
    square = np.abs(shot - receiver) ** 2
    time = shift + structure[bins] + 0.006 * square / square.max()
    data = traces(shot, receiver, pulses(time[:, None] + [0.13, 0.2, 0.31, 0.37]))
    result = linear_statics(data, maxshift=0.01, **keywords)
    found = result["shift"].values - shift
    assert score_errors(found, bins, bins * 1.0, bins * 0.0, 0.04).rms < 0.8e-3
    full = np.bincount(bins) > 4
    error = (result["structure"].values - structure)[full]
    place = np.flatnonzero(full)
    assert np.std(error - np.polyval(np.polyfit(place, error, 1), place)) < 1e-3
    np.testing.assert_allclose(result["moveout"][full], 0.006, atol=1e-3)
    assert result.attrs["report"]["picks"]["skipped"] == 0


def test_robust_split_ignores_skipped_picks():
    survey = small_line(maxshift=0.008)

    def errors(traces, solution):
        index, rng = traces.index, np.random.default_rng(0)
        true = index.by_trace(survey["delay"].values)
        picks = true + rng.normal(0, 5e-4, len(true)) + 0.03 * (rng.random(len(true)) < 0.1)
        for robust in (False, True):
            split = Split(traces, solution, traces.free, smooth=True, moveout=False)
            split.fit(picks, np.ones(len(picks)), robust)
            error = index.by_trace(split.delay) - true
            yield score_errors(error, index.bin, index.bin * 1.0, index.bin * 0.0, 0.03).rms

    plain, robust = probe(survey, lambda *state: list(errors(*state)), maxshift=0.012)
    assert robust < 0.5e-3 < 1.5e-3 < plain


def test_delays_that_fill_their_range_slide_into_it_unharmed():
    survey = small_line(maxshift=0.02)
    true, shot = survey["delay"].values, (survey["kind"] == "shot").values

    def slide(delay):
        def work(traces, solution):
            return into_bounds(traces, solution.with_delay(delay)).delay

        return probe(survey, work, maxshift=0.02)

    astray = true + np.where(shot, 0.005, -0.003) + 4e-6 * survey["x"].values
    found = slide(astray)
    assert np.abs(found).max() <= 0.02 < np.abs(astray).max() - 0.005
    assert np.abs(station_errors(survey.assign(delay=("station", found)), true)).max() < 0.5e-3

    skipped = np.where(np.arange(len(true)) == 9, 0.05, true / 2)
    found = slide(skipped)
    np.testing.assert_allclose(found, np.minimum(skipped, 0.02), atol=1e-3)


def test_dead_traces_and_held_shots():
    survey = small_line(maxshot=0, maxrec=0.008, dead=0.1, missing=3, snr=4)
    result = quietly(linear_statics, survey, maxshot=0, maxrec=0.012, **CONVENTIONAL)
    assert not result["delay"].values[result["kind"] == "shot"].any()
    assert score_statics(survey, result["shift"]).rms < 0.7e-3


def test_one_round_of_least_squares_fails_on_large_statics():
    survey = small_line(maxshift=0.04)
    plain = CONVENTIONAL | dict(robust=False, iterations=1)
    result = quietly(linear_statics, survey, maxshift=0.04, **plain)
    assert score_statics(survey, result["shift"]).skipped > 0.05
    assert result.attrs["report"]["picks"]["skipped"] > 0.05
