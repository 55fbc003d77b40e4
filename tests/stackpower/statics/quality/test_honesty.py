"""Errors, confidences and warnings must tell the truth about the answer."""

import numpy as np
import pytest
from probing import quietly, small_line

from stackpower import DataWarning, anneal_statics, apply_statics
from stackpower.synthetic.scoring import score_statics, station_errors, true_stations


def misses(survey, **keywords):
    """Each station's error against the truth, and the result."""
    result = quietly(anneal_statics, survey, **dict(maxshift=0.04) | keywords)
    return station_errors(result, true_stations(survey)["delay"].values), result


@pytest.mark.parametrize(
    "kind",
    [
        dict(snr=0.3),
        dict(snr=3, step=2),
        dict(poor=0.2, dead=0.05, wild=0.02),
        dict(spread="orthogonal", lines=5, linestep=4, channels=14, snr=0.3),
    ],
    ids=["noisy", "quiet", "spoilt", "3d"],
)
def test_most_traces_lie_within_two_errors_which_are_not_far_too_large(kind):
    ratios = np.concatenate(
        [trace_misses(small_line(shots=50, seed=seed, **kind)) for seed in range(6)]
    )
    assert np.mean(np.abs(ratios) < 2) > 0.9
    assert np.sqrt(np.mean(ratios**2)) > 0.4


def trace_misses(survey):
    """Each trace's error, less a plane, over the root of its two stations' summed variances."""
    result = quietly(anneal_statics, survey, maxshift=0.04)
    variance = result.assign(delay=result["error"] ** 2)
    stated = np.sqrt(apply_statics(survey, variance)["shift"].values)
    plane = np.c_[np.ones(len(stated)), survey["cdpx"], survey["cdpy"]]
    miss = (result["shift"] - survey["shift"]).values
    return (miss - plane @ np.linalg.lstsq(plane, miss, rcond=None)[0]) / stated


def test_smooth_statics_are_taken_neither_for_moveout_nor_for_structure():
    survey = small_line(shots=120, maxshift=0.003, longwave=0.015, longlength=1800)
    miss, result = misses(survey)
    assert abs(result.attrs["report"]["moveout"]["mean"]) < 0.5e-3
    assert miss.std() < 1.5e-3


def test_pure_noise_gets_a_warning_and_no_confidence():
    survey = small_line()
    survey["data"].values[:] = np.random.default_rng(0).standard_normal(survey["data"].shape)
    with pytest.warns(DataWarning, match="no coherent signal"):
        result = anneal_statics(survey, maxshift=0.04)
    assert result["confidence"].max() <= 0.1
    assert result["error"].min() > 0.02


def test_stations_drowned_in_noise_are_not_trusted():
    survey = small_line(shots=70, poor=0.06, poorgain=40)
    miss, result = misses(survey)
    wrong, confidence = np.abs(miss) > 0.015, result["confidence"].values
    assert wrong.any()
    assert confidence[wrong].max() < 0.9
    assert np.median(confidence[~wrong]) > 0.99


def test_delays_beyond_the_bound_are_named():
    with pytest.warns(DataWarning, match="raise maxshot= or maxrec="):
        result = anneal_statics(small_line(maxshift=0.04), maxshift=0.033)
    noted = np.char.find(result["note"].values, "at bound") >= 0
    assert noted[np.abs(result["delay"].values) > 0.03299].all()
    assert result["error"].values[noted].max() > 3e-3


def test_true_bounds_settle_the_long_wavelengths_of_a_low_fold_line():
    kind = dict(shots=55, channels=12, spread="offend", fullfold=True, grid=0.004, snr=0.4)
    lines = [small_line(seed=seed, **kind) for seed in range(8)]
    tight, loose = (
        np.mean([np.median(np.abs(misses(line, maxshift=bound)[0])) for line in lines])
        for bound in (0.04, 0.06)
    )
    assert tight < 0.85 * loose


def test_a_bust_left_in_the_answer_is_reported_at_its_place():
    survey = small_line(shots=80, maxshot=0, maxrec=0.01, band=(20, 25, 35, 40), faults=0)
    start, x = survey[["kind", "id", "x", "y", "delay"]].copy(deep=True), survey["x"].values
    start["delay"].values[(survey["kind"].values == "receiver") & (x > np.median(x))] += 1 / 30
    keywords = dict(maxshot=0, maxrec=0.05, start=start, temperature=1e-6, repair=False)
    with pytest.warns(DataWarning, match="a bust is possible"):
        result = anneal_statics(survey, **keywords)
    (bust,) = result.attrs["report"]["busts"]
    assert abs(bust["x"] - np.median(x)) <= 100
    assert bust["probability"] > 0.9


def test_posterior_draws_centre_on_the_answer_and_widen_with_temperature():
    survey = small_line(snr=0.5)
    widths = []
    for temperature in (1, 9):
        _, result = misses(survey, samples=200, sampletemp=temperature)
        shares, lag = result["posterior"].values, result["lag"].values
        assert shares.sum(axis=1) == pytest.approx(1)
        mean = shares @ lag
        assert np.median(np.abs(mean - result["delay"].values)) < 1e-3
        widths.append(np.median(np.sqrt(shares @ lag**2 - mean**2)))
    assert 0.3 < widths[0] / np.median(result["error"]) < 2
    assert 2 < widths[1] / widths[0] < 4.5


def test_the_central_95_percent_of_the_draws_hold_the_truth():
    held = []
    for seed in range(4):
        survey = small_line(shots=55, channels=12, spread="offend", seed=seed)
        miss, result = misses(survey, maxshift=0.05, samples=200)
        truth = result["delay"].values - miss
        below = (result["posterior"].values * (result["lag"].values < truth[:, None])).sum(axis=1)
        held.append(np.mean((below > 0.025) & (below < 0.975)))
    assert np.mean(held) > 0.85


def test_a_peak_just_beyond_the_bound_gives_the_bound_and_not_another_peak():
    survey = small_line(maxshift=0.04, snr=2)
    miss, result = misses(survey, maxshift=0.033)
    assert np.abs(miss[result["fold"].values > 8]).max() < 0.012


def test_structure_that_smooth_statics_leave_in_doubt_is_warned_of_with_its_error():
    survey = small_line(shots=200, maxshift=0.03, longwave=0.02, longlength=2000, velwander=0.03)
    with pytest.warns(DataWarning, match="the structure on the stack is uncertain"):
        result = anneal_statics(survey)
    stated = np.sqrt(np.mean(result["structure_error"] ** 2))
    assert score_statics(survey, result["shift"]).false_structure < 2 * stated


def test_receivers_that_never_repeat_are_named_as_the_cause():
    survey = small_line(shots=12)
    wander = np.random.default_rng(0).integers(-300, 300, (2, survey.sizes["trace"]))
    survey = survey.assign_coords(gx=survey["gx"] + wander[0], gy=survey["gy"] + wander[1])
    warnings = quietly(anneal_statics, survey, maxshift=0.04).attrs["report"]["warnings"]
    assert any("number the stations with reckey=" in text for text in warnings)
