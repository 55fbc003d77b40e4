"""Poor velocities, faint ends and reversed stations must not bend the stack, or not in silence."""

import numpy as np
import pytest
from probing import probe, quietly, small_line

from stackpower import DataWarning, anneal_statics, apply_statics, fitted_moveout
from stackpower.statics.refine.statics_prior import statics_prior
from stackpower.synthetic.scoring import score_statics, true_stations

LINE = dict(shots=60, channels=48, step=2, nt=300, maxshift=0.03)
RAW = dict(shots=40, channels=40, spacing=40, nt=300, v0=1800, maxshift=0.02)


def velocity(factor):
    return {0: 1800 * factor, 2: 3000 * factor}


def is_reversed(stations):
    return np.char.find(stations["note"].values.astype(str), "reversed") >= 0


@pytest.mark.parametrize("error", [-0.2, 0.25])
def test_over_a_period_of_moveout_is_found_and_leaves_no_skip(error):
    survey = small_line(**LINE, velerror=error)
    result = quietly(anneal_statics, survey)
    score = score_statics(survey, result["shift"])
    early = result["residual_moveout"].sel(moveout_time=0.4, method="nearest").median()
    assert result.attrs["report"]["moveout_scans"] > 0
    assert np.sign(error) * early > 0.03
    assert score.solved
    assert score.false_structure < 2.5 * result["structure_error"].median()


def test_multiples_are_not_taken_for_a_velocity_error():
    survey = small_line(**LINE, multiples=1.2)
    result = quietly(anneal_statics, survey)
    assert "moveout_scans" not in result.attrs["report"]
    assert score_statics(survey, result["shift"]).solved


def test_velocities_a_tenth_too_low_are_named_and_mended_and_hardly_move_the_statics():
    survey = small_line(**RAW)
    right = quietly(anneal_statics, survey, velocity=velocity(1))
    with pytest.warns(DataWarning, match=r"velocity= seems \d+% too low"):
        low = anneal_statics(survey, velocity=velocity(0.9))
    assert (low["shift"] - right["shift"]).std() < 1.5e-3
    better = fitted_moveout(survey, low, velocity=velocity(0.9))["velocity"]
    middle = better.isel(cdp=better.sizes["cdp"] // 2).sel(time=slice(0.5, 1.0))
    np.testing.assert_allclose(middle, 1800 + 600 * middle["time"], rtol=0.03)


def test_the_stretch_of_large_statics_by_nmo_does_not_make_the_finish_diverge():
    survey = small_line(**RAW | dict(shots=60, maxshift=0.036, snr=4, velwander=0.03))
    result = quietly(anneal_statics, survey, velocity=velocity(1))
    assert score_statics(survey, result["shift"]).solved


def test_azimuthal_moveout_does_not_become_a_saddle_beyond_the_stated_error():
    survey = small_line(spread="orthogonal", lines=6, linestep=5, channels=16, azimuthal=0.005)
    result = quietly(anneal_statics, survey)
    rms = np.sqrt(np.nanmean(result["structure_error"] ** 2))
    assert score_statics(survey, result["shift"]).false_structure < 2.5 * rms < 0.015
    assert result["residual_moveout_cos"].mean() == pytest.approx(0.005, abs=0.003)


@pytest.mark.parametrize("height", [0, 0.02])
def test_narrow_ridges_do_not_pass_for_delays_that_are_unrelated_between_stations(height):
    def work(traces, solution):
        stations, x = np.flatnonzero(traces.free), traces.index.position[:, 0]
        unrelated = np.random.default_rng(0).normal(0, 0.004, len(x))
        delay = unrelated + height * np.sin(2 * np.pi * x / 170)
        prior = statics_prior(traces, solution.with_delay(delay), stations)
        return np.median(1 / prior.root.value[: len(stations)]), prior.smooth.shape[1]

    survey = small_line(spread="orthogonal", lines=6, linestep=6, channels=16, nt=60)
    rough, functions = probe(survey, work)
    assert rough == pytest.approx(0.004, rel=0.35)
    assert (functions > 80) == (height > 0)  # each costs a solve, so none is added in vain


def test_the_ends_of_a_faint_line_are_placed_or_flagged():
    survey = small_line(**LINE | dict(channels=72, snr=1 / 25, faults=0))
    result = quietly(anneal_statics, survey, maxshift=0.04)
    assert score_statics(survey, result["shift"]).skipped < 0.01
    assert (result["note"].values[result["confidence"] < 0.5] != "").all()


@pytest.mark.parametrize(
    "kind",
    [
        dict(reversedshot=15),
        dict(blows=True),
        dict(reversedrec=3),
        dict(spread="orthogonal", lines=4, linestep=4, channels=12, reversedshot=24),
    ],
    ids=["half of the shots", "two blows at each position", "single receivers", "3-D"],
)
def test_every_reversed_station_is_found_and_flip_turns_it_over(kind):
    survey = small_line(snr=2, maxshift=0.02, **kind)
    result = quietly(anneal_statics, survey)
    assert score_statics(survey, result["shift"]).solved
    flipped, true = (
        apply_statics(survey, table, flip=True)["data"].values
        for table in (result.assign(delay=0 * result["delay"]), _without_delays(survey))
    )
    # Which half counts as upright is a convention.
    assert abs(np.sign(np.sum(flipped * true, axis=1)).mean()) > 0.99
    assert is_reversed(result).any()


def _without_delays(survey):
    stations = true_stations(survey)
    return stations.assign(delay=0 * stations["delay"])


def test_a_receiver_that_may_be_reversed_gets_no_confidence_in_half_a_period():
    survey = small_line(snr=2, maxshift=0.02, reversedrec=2)
    result = quietly(anneal_statics, survey, weight=False)
    odd = is_reversed(true_stations(survey)) & (result["fold"].values > 3)
    assert odd.any()
    assert result["confidence"].values[odd].max() < 0.5


def test_a_start_that_ground_roll_has_misled_gives_way_to_the_input():
    survey = small_line(**RAW | dict(maxshift=0.002, groundroll=30))
    result = quietly(anneal_statics, survey, velocity=velocity(1), agc=0.3, denoise=False)
    power = {row["stage"]: row["power"] for row in result.attrs["report"]["history"]}
    assert power["start"] > 0.8
    assert not is_reversed(result).any()


def test_a_fall_in_power_is_blamed_on_the_velocities_first():
    survey = small_line(**LINE | dict(maxshift=0))
    start = true_stations(survey)
    start["delay"].values[:] = np.random.default_rng(0).uniform(-0.04, 0.04, start.sizes["station"])
    keywords = dict(start=start, maxshift=0.04, temperature=1e-6, repair=False, finish=False)
    warnings = quietly(anneal_statics, survey, **keywords).attrs["report"]["warnings"]
    assert "the stack power fell" in warnings[0]
    assert "velocity=" in warnings[0]


def test_close_bounds_narrow_the_structure_error_which_still_covers_the_truth():
    survey = small_line(shots=55, channels=12, step=1, spread="offend", nt=125, maxshift=0.04)
    close, loose = (quietly(anneal_statics, survey, maxshift=bound) for bound in (0.04, 0.08))
    stated = close["structure_error"].median()
    assert stated < 0.8 * loose["structure_error"].median()
    assert score_statics(survey, close["shift"]).false_structure < 2.5 * stated
