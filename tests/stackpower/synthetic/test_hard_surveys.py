import numpy as np
import pytest

from stackpower import InputError, synth_survey

CLEAN = {"shots": 6, "snr": 0, "maxshift": 0}


def lateness(data, reference, first, last):
    """Each trace's delay behind its reference between two times."""
    a, b = (each["data"].sel(time=slice(first, last)).values for each in (data, reference))
    taper, size = np.hanning(a.shape[1]), 2 * a.shape[1]
    cross = np.fft.rfft(a * taper, size) * np.fft.rfft(b * taper, size).conj()
    peak = np.fft.irfft(cross, 32 * size).argmax(axis=1)
    return ((peak + 16 * size) % (32 * size) - 16 * size) * 0.004 / 32


def test_first_breaks_and_delays_come_from_one_layer():
    data = synth_survey(**CLEAN, v0=2000, thickness=20, vweathering=800, relief=8)
    onset = data["first_break"].values
    after = data["time"].values - onset[:, None]
    assert not data["data"].values[after <= 0].any()
    assert (data["data"].values[(after > 0.002) & (after < 0.008)] > 0).all()
    distance = np.abs(data["offset"].values)
    delay_time = (onset - distance / 2000) * np.sqrt((2000 - 800) / (2000 + 800))
    height = (data["selev"] + data["gelev"]).values / 100 - 2 * 200
    far = distance > 300
    np.testing.assert_allclose((delay_time + height / 2000)[far], data["shift"][far], atol=1e-6)


def test_a_shot_and_a_receiver_in_one_place_share_the_layers_delay():
    data = synth_survey(maxshift=0, thickness=20)
    shot = data["kind"].values == "shot"
    beneath = np.interp(data.x[shot], data.x[~shot], data.delay[~shot])
    np.testing.assert_allclose(data.delay[shot], beneath)
    assert data.delay.std() > 0.002


def test_a_velocity_error_leaves_moveout_that_wanes_with_time():
    bent, flat = synth_survey(**CLEAN, nt=400, velerror=0.1), synth_survey(**CLEAN, nt=400)
    for time in (0.7, 1.3):
        expected = 0.105 * bent["offset"].values ** 2 / (time * (1800 + 600 * time) ** 2)
        np.testing.assert_allclose(
            lateness(bent, flat, time - 0.1, time + 0.1), expected, atol=1.5e-3
        )


def test_azimuthal_moveout_has_opposite_signs_along_x_and_y():
    area = {**CLEAN, "spread": "orthogonal", "lines": 3}
    bent = synth_survey(**area, azimuthal=0.008)
    east, north = ((bent[f"g{axis}"] - bent[f"s{axis}"]).values / 100 for axis in "xy")
    expected = 0.008 * (east**2 - north**2) / np.max(east**2 + north**2)
    np.testing.assert_allclose(lateness(bent, synth_survey(**area), 0, 1), expected, atol=3e-4)


def test_conflicting_dips_move_only_the_deep_reflections():
    folded, plain = synth_survey(**CLEAN, conflict=0.01), synth_survey(**CLEAN)
    assert not lateness(folded, plain, 0, 0.35).any()
    assert np.ptp(lateness(folded, plain, 0.5, 1)) > 0.015


def test_multiples_keep_their_moveout():
    flat = {**CLEAN, "multiples": 1000}
    bent, level = synth_survey(**flat, multiplelag=0.01), synth_survey(**flat, multiplelag=0)
    expected = 0.01 * (bent["offset"] / bent["offset"].max()) ** 2
    np.testing.assert_allclose(lateness(bent, level, 0, 1), expected, atol=3e-4)


def test_opposite_blows_and_reversed_shots_are_noted():
    data = synth_survey(shots=6, snr=0, blows=True)
    records = data["data"].values.reshape(6, 2, 48, -1)
    np.testing.assert_array_equal(records[:, 0], -records[:, 1])
    assert data["note"].values[:12].tolist() == ["", "reversed"] * 6
    half, plain = synth_survey(**CLEAN, reversedshot=3), synth_survey(**CLEAN)
    sign = np.where(half["note"].values[:6] == "reversed", -1, 1)
    assert sign.sum() == 0
    np.testing.assert_array_equal(half["data"], plain["data"] * sign.repeat(48)[:, None])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"shots": 10**9}, "traces"),
        ({"spread": "orthogonal", "lines": 5000}, "traces"),
        ({"step": 10**8}, "bins"),
        ({"spacing": 1e9}, "wide"),
        ({"maxshift": 40}, "milliseconds"),
        ({"thickness": 20, "vweathering": 2500}, "bedrock"),
    ],
)
def test_absurd_sizes_are_refused_before_any_work(keywords, message):
    with pytest.raises(InputError, match=message):
        synth_survey(**keywords)
