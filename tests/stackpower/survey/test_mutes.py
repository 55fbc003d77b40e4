import warnings

import numpy as np
import pytest

from stackpower import DataWarning, InputError, synth_survey
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.survey import Survey

pytestmark = pytest.mark.filterwarnings("error::stackpower.DataWarning")
EVERY = slice(None)
VELOCITY = "0:1800,2:3000"
AREA = {"spread": "orthogonal", "lines": 4}


def design(data, statics=None, **options):
    return Survey(data, DesignOptions(**options), statics).design(EVERY)


def likeness(a, b):
    return np.sum(a * b) / np.sqrt(np.sum(a * a) * np.sum(b * b))


@pytest.mark.parametrize(
    ("survey", "options"),
    [
        ({}, {}),
        ({"spacing": 50}, {}),  # every mode of the ground roll is aliased
        (AREA, {}),
        ({"v0": 1800, "thickness": 20, "firstbreaks": 0}, {"velocity": VELOCITY, "agc": 0.5}),
    ],
    ids=["corrected", "aliased", "3-D", "raw"],
)
def test_ground_roll_is_turned_down_and_the_reflections_stay(survey, options):
    survey = {"shots": 16, "nt": 400, "snr": 2, "maxshift": 0.02, **survey}
    noisy, clean = synth_survey(**survey, groundroll=15), design(synth_survey(**survey), **options)
    with warnings.catch_warnings(action="ignore"):
        untreated = design(noisy, denoise=False, **options)
    assert likeness(untreated, clean) < 0.5
    assert likeness(design(noisy, **options), clean) > 0.7


def test_first_breaks_are_muted_on_raw_shots():
    data = synth_survey(shots=16, v0=1800, thickness=20, nt=300, maxshift=0)
    found = Survey(data, DesignOptions(), raw=True)
    after = found.design_time - data["first_break"].values[:, None]
    breaks = (after > 0) & (after < 0.04)
    assert np.std(found.design(EVERY)[breaks]) < 0.02 * np.std(data["data"].values[breaks])
    assert found.design.noise.found["first_break_speed"] == pytest.approx(1800, rel=0.1)


@pytest.mark.parametrize(
    "survey",
    [
        {},
        {"snr": 0, "conflict": 0.1},
        {"snr": 0.03, "wild": 0.05, "dead": 0.1, "poor": 0.3},
        {"velerror": 0.05, "maxshift": 0.1},
        {"v0": 1800, "snr": 0},
        AREA,
    ],
)
def test_traces_without_linear_noise_are_left_alone(survey):
    options = DesignOptions(velocity=VELOCITY if "v0" in survey else None)
    assert Survey(synth_survey(shots=20, **survey), options).design.noise is None


def test_the_weights_do_not_depend_on_the_order_of_the_traces():
    data = synth_survey(shots=16, groundroll=10).load()
    order = np.random.default_rng(0).permutation(data.sizes["trace"])
    np.testing.assert_allclose(design(data.isel(trace=order)), design(data)[order], atol=1e-4)


def test_mutes_follow_their_points_and_run_on_past_the_last(tmp_path):
    data = synth_survey(shots=4)
    (tmp_path / "top.txt").write_text("Offset;Time (ms)\n300;250\n100;150\n")
    offset, time = np.abs(data["offset"].values)[:, None], data["time"].values
    top, inner = 0.1 + np.maximum(offset, 100) / 2000, offset / 400
    for given in ("100:0.15,300:0.25", {100: 0.15, 300: 0.25}, tmp_path / "top.txt"):
        kept = design(data, topmute=given, innermute="200:0.5") / data["data"].values
        assert not kept[(time < top - 1e-6) | (time > inner + 1e-6)].any()
        np.testing.assert_allclose(kept[(time > top + 0.04) & (time < inner - 0.04)], 1, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"topmute": "0.1,0.5"}, "offset:time"),
        ({"topmute": "0:100,600:400"}, "in seconds"),
        ({"topmute": "0.1:0,0.4:600"}, "in seconds"),
        ({"topmute": "0:0.1,0.6:0.4"}, "mutes every sample"),
        ({"innermute": "-600:1,0:0"}, "negative offset"),
        ({"innermute": "100:0.1,100:0.2"}, "two times"),
        ({"innermute": "100:nan"}, "numbers"),
    ],
)
def test_impossible_mutes_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        design(synth_survey(shots=4), **options)


@pytest.mark.parametrize(
    "survey",
    [
        {"multiples": 1.5},
        {"velerror": 0.1, "channels": 120},
        {"velerror": -0.1, "channels": 120},
        {"groundroll": 10},
    ],
)
@pytest.mark.parametrize("denoise", [True, False])
def test_corrected_traces_are_not_said_to_lack_nmo(survey, denoise):
    with warnings.catch_warnings(action="ignore"):
        found = Survey(synth_survey(shots=40, nt=400, **survey), DesignOptions(denoise=denoise))
    assert not found.lacks_nmo
    assert not any("NMO" in text for text in found.warnings)


def test_raw_shots_with_ground_roll_are_told_to_give_velocities():
    with pytest.warns(DataWarning, match="give velocity="):
        design(synth_survey(shots=40, nt=400, channels=72, v0=1800, thickness=20, groundroll=20))


def test_known_statics_come_out_before_the_moveout():
    survey = {"shots": 4, "snr": 0, "nt": 400, "v0": 1800}
    late, window = synth_survey(**survey), {"velocity": VELOCITY, "tmin": 0.5, "tmax": 1.3}
    prompt = design(synth_survey(**survey, maxshift=0), **window)
    np.testing.assert_allclose(design(late, late, **window), prompt, atol=0.05)


def test_converted_waves_are_flattened_by_slotbooms_moveout():
    data = synth_survey(shots=2, channels=96, vpvs=2, nt=400)
    offset, time = np.abs(data["offset"].values)[:, None], data["time"].values
    arrival = 0.5 + np.sqrt(0.25 + offset**2 / (2 * 1400**2))
    data["data"] = ("trace", "time"), np.exp(-(((time - arrival) / 0.012) ** 2)).astype("f4")
    flat = design(data, velocity=1400, vpvs=2)
    np.testing.assert_allclose(time[flat.argmax(axis=1)], 1.0)
    assert time[design(data, velocity=1400).argmax(axis=1)].min() < 0.97
