import pickle

import numpy as np
import pytest

from stackpower import InputError, synth_survey
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.survey import Survey

FLAT = {"dip": 0, "folds": 0, "faults": 0, "variation": 0}
SMALL = {"shots": 12, "channels": 12}


def lateness(traces, reference, dt):
    """The delay of each trace behind its reference, from an oversampled correlation."""
    count = 2 * traces.shape[-1]
    taper = np.hanning(traces.shape[-1])
    cross = np.fft.rfft(traces * taper, count) * np.fft.rfft(reference * taper, count).conj()
    peak = np.fft.irfft(cross, 32 * count).argmax(axis=-1)
    return ((peak + 16 * count) % (32 * count) - 16 * count) * dt / 32


def test_each_trace_is_late_by_the_delays_of_its_stations():
    late, prompt = (synth_survey(**SMALL, snr=0, nt=500, maxshift=bound) for bound in (0.03, 0))
    measured = lateness(late["data"].values, prompt["data"].values, 0.004)
    np.testing.assert_allclose(measured, late["shift"], atol=3e-4)
    delay = dict(
        zip(zip(late.kind.values, late.x.values, strict=True), late.delay.values, strict=True)
    )
    ends = zip(late.sx.values / 100, late.gx.values / 100, strict=True)
    summed = [delay["shot", sx] + delay["receiver", gx] for sx, gx in ends]
    np.testing.assert_allclose(summed, late["shift"])


def test_traces_do_not_depend_on_how_they_are_read():
    survey = synth_survey(shots=20, wild=0.05)
    whole = synth_survey(shots=20, wild=0.05)["data"].values
    picks = np.random.default_rng(0).integers(0, len(whole), 300)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(survey))["data"][picks], whole[picks])
    assert not np.array_equal(synth_survey(shots=20, wild=0.05, seed=1)["data"], whole)


def test_noise_has_the_stated_power_and_band():
    signal, noisy = (synth_survey(shots=20, snr=snr)["data"].values for snr in (0, 0.25))
    noise = noisy - signal
    assert np.mean(signal**2) / np.mean(noise**2) == pytest.approx(0.25, rel=0.1)
    for traces in (signal, noise):
        power = np.mean(np.abs(np.fft.rfft(traces * np.hanning(250))) ** 2, axis=0)
        assert power[np.fft.rfftfreq(250, 0.004) > 64].sum() < 1e-4 * power.sum()


def test_the_line_of_rothman_has_100_six_fold_gathers_and_a_fault_in_the_middle():
    survey = synth_survey(
        spread="offend", shots=55, channels=12, step=1, fullfold=True, snr=0, maxshift=0,
        **FLAT | {"faults": 1, "throw": 0.02},
    )  # fmt: skip
    assert np.bincount(survey.cdp)[1:].tolist() == [6] * 100
    traces = survey["data"].values
    expected = np.where(survey.cdp > 50, 0.02, 0)
    np.testing.assert_allclose(
        lateness(traces, traces[survey.cdp == 1][0], 0.004), expected, atol=3e-4
    )


def test_the_line_of_liu_has_77_receivers_and_24_fold():
    survey = synth_survey(spread="offend", shots=30, channels=48, step=1)
    assert (survey.kind == "receiver").sum() == 77
    assert np.bincount(survey.cdp).max() == 24


def test_bounds_grid_and_long_wavelengths():
    survey = synth_survey(maxshot=0, maxrec=0.1, grid=0.008)
    delay, shot = survey.delay.values, survey.kind.values == "shot"
    assert not delay[shot].any()
    assert np.abs(delay).max() == pytest.approx(0.096)
    np.testing.assert_allclose(delay / 0.008, np.rint(delay / 0.008), atol=1e-9)
    smooth = synth_survey(maxshift=0, longwave=0.01, longlength=1000)
    np.testing.assert_allclose(smooth.delay, 0.01 * np.sin(2 * np.pi * smooth.x / 1000), atol=1e-12)


def test_converted_waves_are_binned_at_the_conversion_point():
    survey = synth_survey(**SMALL, vpvs=2)
    point = (survey.sx + 2 * survey.gx) / 3
    assert np.abs(point - survey.cdpx).max() <= 1250


def test_residual_moveout_is_a_parabola_in_offset():
    bent, flat = (synth_survey(**SMALL, snr=0, moveout=moveout) for moveout in (0.012, 0))
    expected = 0.012 * (bent.offset / bent.offset.max()) ** 2
    np.testing.assert_allclose(
        lateness(bent.data.values, flat.data.values, 0.004), expected, atol=3e-4
    )


def test_nmo_flattens_raw_traces():
    keywords = {"shots": 3, "snr": 0, "maxshift": 0, "nt": 400}
    raw = Survey(
        synth_survey(**keywords, v0=1800),
        DesignOptions(velocity="0:1800,2:3000", tmin=0.7, tmax=1.4),
    )
    flat = Survey(synth_survey(**keywords), DesignOptions(tmin=0.7, tmax=1.4))
    np.testing.assert_allclose(raw.design(slice(None)), flat.design(slice(None)), atol=0.05)


def test_defects():
    good = synth_survey(snr=0)["data"].values
    survey = synth_survey(snr=0, dead=0.05, wild=0.02, reversed=0.1)
    traces = survey["data"].values
    assert np.mean(~traces.any(axis=1)) == pytest.approx(0.05, rel=0.3)
    assert np.mean(traces.std(axis=1) > 10) == pytest.approx(0.02, rel=0.3)
    assert np.mean((traces == -good).all(axis=1)) == pytest.approx(0.093, rel=0.2)
    survey = synth_survey(snr=0, reversedrec=3)
    flipped = (survey["data"].values == -good).all(axis=1)
    assert set(survey.gx.values[flipped] / 100) == set(survey.x.values[survey.note == "reversed"])
    assert (survey.note == "reversed").sum() == 3


def test_a_poor_zone_and_a_gap_in_the_receivers():
    survey = synth_survey(snr=0.01, poor=0.1, poorgain=3, missing=5)
    level = survey["data"].values.std(axis=1)
    inside = np.abs(survey.gx / survey.gx.max() - 0.5) < 0.04
    assert np.median(level[inside]) / np.median(level) == pytest.approx(3, rel=0.05)
    assert np.diff(np.unique(survey.gx)).max() == 6 * 2500


@pytest.mark.parametrize(
    "keywords",
    [
        {"crooked": 200},
        {"spread": "orthogonal", "lines": 4, "channels": 16},
        {"vpvs": 2, "step": 3},
    ],
)
def test_the_survey_layer_finds_the_same_stations_and_bins(keywords):
    survey = synth_survey(**keywords)
    found = Survey(survey, DesignOptions())
    geometry = found.geometry
    assert not found.warnings
    assert geometry.is_3d == ("lines" in keywords)
    assert set(geometry.shots.position) == set(
        (survey.x + 1j * survey.y).values[survey.kind == "shot"]
    )
    np.testing.assert_array_equal(
        np.sort(np.bincount(geometry.bin)), np.sort(np.unique(survey.cdp, return_counts=True)[1])
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"band": (5, 10, 100, 140)}, "Nyquist"),
        ({"band": (10, 50)}, "four rising"),
        ({"missing": 1000}, "no receivers"),
        ({"reversedrec": 1000}, "more than"),
        ({"shot": 3}, "nearest is shots="),
    ],
)
def test_impossible_surveys_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        synth_survey(**keywords)


def test_wandering_delays_keep_to_their_bound_and_their_step():
    survey = synth_survey(shots=300, maxshot=0, maxrec=0.08, maxjump=0.03)
    shots, receivers = (survey.delay.values[survey.kind == kind] for kind in ("shot", "receiver"))
    assert not shots.any()
    assert 0.07 < np.abs(receivers).max() <= 0.08
    assert 0.025 < np.abs(np.diff(receivers)).max() <= 0.03
    with pytest.raises(InputError, match="2-D line"):
        synth_survey(spread="orthogonal", maxjump=0.03)
