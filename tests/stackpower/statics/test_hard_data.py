import numpy as np
import pytest
from probing import probe, quietly, run_stage, small_line

from stackpower import DataWarning, anneal_statics
from stackpower.statics.model.objective import polish
from stackpower.statics.options import StaticsOptions
from stackpower.statics.repair.blocks import move_blocks
from stackpower.statics.repair.growth import grow
from stackpower.statics.repair.stage import repair
from stackpower.synthetic.scoring import score_errors, score_statics, true_stations


@pytest.mark.parametrize(
    "faults",
    [
        dict(dead=0.1, wild=0.03, reversed=0.02),
        dict(missing=5),
        dict(crooked=120),
        dict(band=(20, 25, 35, 40)),
        dict(poor=0.15),
        dict(maxshift=0.12, nt=300),
    ],
    ids=lambda faults: next(iter(faults)),
)
def test_spoilt_lines_are_solved(faults):
    survey = small_line(shots=50, **faults)
    result = quietly(anneal_statics, survey, maxshift=faults.get("maxshift", 0.04))
    assert score_statics(survey, result["shift"]).solved


def test_a_mute_does_not_pull_the_statics():
    survey = small_line(shots=50)
    offset = np.abs(survey["offset"].values)
    survey["data"].values[np.arange(160) < 110 * offset[:, None] / offset.max()] = 0
    assert score_statics(survey, anneal_statics(survey, maxshift=0.04)["shift"]).solved


def test_reversed_receivers_are_named_and_not_shifted_by_half_a_period():
    survey = small_line(shots=60, reversedrec=3, snr=2, seed=1)
    with pytest.warns(DataWarning, match="reversed polarity"):
        result = anneal_statics(survey, maxshift=0.04)
    assert np.array_equal(result["note"] == "reversed", survey["note"] == "reversed")
    assert score_statics(survey, result["shift"]).scatter < 0.5e-3


def test_residual_moveout_is_reported_and_makes_no_structure():
    survey = small_line(shots=120, moveout=0.008)
    result = anneal_statics(survey, maxshift=0.044)
    assert result.attrs["report"]["moveout"]["mean"] == pytest.approx(0.008, abs=5e-4)
    assert score_statics(survey, result["shift"]).false_structure < 4e-3
    blind = quietly(anneal_statics, survey, maxshift=0.044, moveout=False)
    assert score_statics(survey, blind["shift"]).false_structure > 8e-3


def test_converted_waves_with_shots_held_at_the_p_wave_table():
    survey = small_line(shots=50, channels=32, vpvs=2, maxshot=0.02, maxrec=0.08, nt=220)
    truth = survey[["kind", "id", "x", "y", "delay"]]
    result = quietly(anneal_statics, survey.drop_vars("cdp"), vpvs=2, shotstatics=truth)
    shots = result["kind"].values == "shot"
    assert result["delay"].values[shots] == pytest.approx(truth["delay"].values[shots], abs=1e-7)
    assert score_statics(survey, result["shift"]).solved


@pytest.mark.parametrize(
    "mend",
    [
        lambda *state: move_blocks(*state)[0],
        lambda *state: run_stage(repair, *state, StaticsOptions()),
    ],
    ids=["cut", "all"],
)
@pytest.mark.parametrize(
    "layout",
    [dict(shots=60), dict(spread="orthogonal", lines=6, linestep=4, channels=12)],
    ids=["2d", "3d"],
)
def test_a_bust_that_no_station_can_leave_is_mended(layout, mend):
    survey = small_line(maxshift=0.01, band=(20, 25, 35, 40), dip=0, folds=0, faults=0, **layout)
    truth, x = (true_stations(survey)[name].values for name in ("delay", "x"))

    def skipped(traces, solution):
        index = traces.index
        error, place = index.by_trace(solution.delay - truth), index.bin_place[index.bin].T
        return score_errors(error, index.bin, *place * 1.0, solution.period).skipped

    def bust_and_mend(traces, solution):
        bust = truth + solution.period * (~traces.index.is_shot & (x > np.median(x)))
        stuck = polish(traces, solution.with_delay(bust))
        return skipped(traces, stuck), skipped(traces, mend(traces, stuck))

    before, after = probe(survey, bust_and_mend, maxshift=0.06)
    assert before > 0.03
    assert after < 0.005


@pytest.mark.parametrize("seed", [1, 2])
def test_regrowth_skips_no_cycle_when_steep_dip_makes_it_drift_far_past_the_bounds(seed):
    layout = dict(shots=200, channels=160, nt=300, snr=4, dip=0.3, folds=0, faults=0)
    survey = small_line(maxshift=0.01, seed=seed, **layout)
    truth, x = (true_stations(survey)[name].values for name in ("delay", "x"))

    def regrow(traces, solution):
        index, right = traces.index, traces.range_around_trend(solution.with_delay(truth))
        drift = grow(traces, right, merit=-1.0 * x).delay - truth
        error, place = index.by_trace(drift), index.bin_place[index.bin].T
        return np.ptp(drift), score_errors(error, index.bin, *place * 1.0, solution.period).skipped

    drift, skipped = probe(survey, regrow, maxshift=0.01, mix=3)
    assert drift > 0.05
    assert skipped < 0.005


def test_a_dead_receiver_takes_its_neighbours_delay_and_is_marked():
    survey = small_line(maxshift=0.002, longwave=0.012, longlength=500)
    dead = np.median(np.unique(survey["gx"])[1:])
    survey["data"].values[survey["gx"].values == dead] = 0
    with pytest.warns(DataWarning, match="1 stations .* no live trace"):
        result = anneal_statics(survey, maxshift=0.03)
    (station,) = np.flatnonzero(result["note"].values == "no data")
    delay = result["delay"].values
    assert delay[station] == pytest.approx(delay[[station - 1, station + 1]].mean(), abs=2e-3)
    assert result["confidence"].values[station] == result["fold"].values[station] == 0


def test_parts_that_share_no_bin_are_solved_apart_with_no_bust_between():
    survey = small_line(shots=100)
    shot = survey["fldr"].values - survey["fldr"].values.min()
    keep = (shot < 30) | (shot >= 70)
    with pytest.warns(DataWarning, match="2 parts that share no bin"):
        result = anneal_statics(survey.isel(trace=keep), maxshift=0.04)
    assert result.attrs["report"]["busts"] == []
    for side in (shot < 30, shot >= 70):
        assert score_statics(survey.isel(trace=side), result["shift"].values[side[keep]]).solved


def test_without_a_finish_wandering_delays_keep_their_trend():
    survey = small_line(shots=70, maxshot=0, maxrec=0.06, maxjump=0.02, faults=0, nt=200)
    truth = true_stations(survey)
    result = quietly(anneal_statics, survey, maxshot=0, maxrec=0.07, start=truth, finish=False)
    assert score_statics(survey, result["shift"]).skipped < 0.002


@pytest.mark.parametrize(("snr", "mix"), [(1, 3), (0.045, 7)])
def test_the_mix_widens_as_the_signal_fades(snr, mix):
    survey = small_line(shots=60, nt=250, snr=snr)
    result = quietly(anneal_statics, survey, maxshift=0.04, sweeps=3)
    assert result.attrs["report"]["parameters"]["mix"] == mix


def test_the_finish_does_not_shrink_sparse_data_to_nothing():
    survey = small_line(shots=14, channels=12, nt=100, snr=2, maxshift=0.006, dead=0.6)
    report = quietly(anneal_statics, survey, maxshift=0.012).attrs["report"]
    assert report["power_after"] > 1.15 * report["power_before"]


@pytest.mark.parametrize("kind", ["bias", "time break", "hum"])
def test_noise_that_has_no_statics_does_not_pull_them_to_zero(kind):
    survey = small_line(shots=40, nt=200, snr=0.5)
    samples, shot = survey["data"].values, survey["fldr"].values[:, None]
    noise = {
        "bias": 5,
        "time break": 20 * (np.arange(200) == 5),
        "hum": np.sin(2 * np.pi * 50 * survey["time"].values + shot**2),
    }[kind]
    samples += samples.std() * noise
    assert score_statics(survey, anneal_statics(survey, maxshift=0.04)["shift"]).solved


def test_a_reversed_cable_is_named():
    survey = small_line(shots=80, snr=2)
    receivers = np.unique(survey["gx"])[30:60]
    survey["data"].values[np.isin(survey["gx"], receivers)] *= -1
    with pytest.warns(DataWarning, match="30 stations .* reversed polarity"):
        result = anneal_statics(survey, maxshift=0.04)
    assert score_statics(survey, result["shift"]).solved


def test_a_lone_large_delay_is_found_with_no_bound_given():
    survey = small_line(shots=50, maxshift=0.003, nt=250)
    late = survey["fldr"].values == np.median(survey["fldr"].values[1:])
    survey["data"].values[late] = np.roll(survey["data"].values[late], 25, axis=1)
    shift = anneal_statics(survey)["shift"].values - 0.1 * late
    assert score_statics(survey, shift).skipped == 0
