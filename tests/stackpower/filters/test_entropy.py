"""Minimum-entropy deconvolution of sparse reflections under a wavelet of mixed phase."""

import json

import numpy as np
import pytest
import xarray as xr
from probing import quietly
from scipy import signal

from stackpower import DataWarning, InputError, Mminentropy, min_entropy, synth_survey
from stackpower.filters.entropy.varimax import Varimax
from xarray_rsf import open_rsf, open_segy, to_segy

DT = 0.004
ZEROS = np.array([0.7, 1 / 0.7, 0.75]) * np.exp(1j * np.array([0.5, 1.6, 2.6]))
WAVELET = np.poly(np.r_[ZEROS, ZEROS.conj()]).real


def as_traces(samples):
    return xr.DataArray(samples, {"time": np.arange(samples.shape[-1]) * DT}, ("trace", "time"))


def correlation(one, other):
    """The coefficient of greatest size over all lags, and its lag."""
    curve = signal.fftconvolve(one, other[:, ::-1], axes=1).sum(axis=0)
    best = np.abs(curve).argmax()
    return curve[best] / np.linalg.norm(one) / np.linalg.norm(other), best - one.shape[1] + 1


@pytest.fixture(scope="module")
def spikes():
    random = np.random.default_rng(0)
    return random.standard_normal((8, 400)) * (random.random((8, 400)) < 0.05)


@pytest.fixture(scope="module")
def samples(spikes):
    return signal.lfilter(WAVELET, 1, spikes)


@pytest.fixture(scope="module")
def result(samples):
    return min_entropy(as_traces(samples), hops=3).load()


def test_the_reflections_and_the_wavelet_are_recovered(spikes, samples, result):
    assert abs(correlation(samples, spikes)[0]) < 0.8
    assert abs(correlation(result["data"].values, spikes)[0]) > 0.98
    wavelet = result["wavelet"].values[None]
    assert abs(correlation(wavelet, np.pad(WAVELET, (0, wavelet.size - 7))[None])[0]) > 0.98
    assert result.attrs["report"]["warnings"] == []


def test_timing_polarity_and_rms_stay_those_of_the_input(samples, result):
    coefficient, lag = correlation(result["data"].values, samples)
    assert (lag, coefficient > 0) == (0, True)
    assert result["data"].std() == pytest.approx(samples.std(), rel=0.15)


def test_the_written_filter_gives_the_output(samples, result):
    origin = int(np.flatnonzero(result["lag"].values == 0)[0])
    direct = signal.fftconvolve(samples, result["filter"].values[None], axes=1)[:, origin:]
    live = result["data"].values[:, 70:330] != 0  # a long run of zeros is a mute, and stays one
    assert live.mean() > 0.98
    np.testing.assert_allclose(direct[:, 70:330] * live, result["data"][:, 70:330], atol=1e-3)


def test_the_search_never_ends_below_wiggins(samples, result):
    report = result.attrs["report"]
    baseline = min_entropy(as_traces(samples), method="wiggins").attrs["report"]
    assert baseline["varimax_after"] == report["varimax_wiggins"] > report["varimax_before"]
    assert report["varimax_after"] >= report["varimax_wiggins"] * (1 - 1e-5)


def test_the_norm_is_the_kurtosis_of_the_output(samples):
    taps = np.random.default_rng(1).standard_normal(9)
    output = np.convolve(samples[0], taps, "valid")
    norm = Varimax([samples[0]], np.zeros(9))(taps[:, None])[0]
    assert norm == pytest.approx(np.mean(output**4) / np.mean(output**2) ** 2, 1e-4)


def test_noise_outside_the_band_is_not_raised_to_the_signal(spikes):
    band = signal.sosfiltfilt(signal.butter(8, 45, fs=1 / DT, output="sos"), spikes)
    noisy = band + 0.05 * band.std() * np.random.default_rng(2).standard_normal(band.shape)
    output = quietly(min_entropy, as_traces(noisy), hops=2)["data"].values
    power = np.mean(np.abs(np.fft.rfft(output * np.hanning(400))) ** 2, axis=0)
    frequency = np.fft.rfftfreq(400, DT)
    assert power[frequency > 75].mean() < 0.1 * power[frequency < 40].mean()


def test_one_glitch_does_not_capture_the_filter(spikes, samples):
    spoilt = samples.copy()
    spoilt[3, 200] = 100 * samples.std()
    output = min_entropy(as_traces(spoilt), hops=3)["data"].values
    assert abs(correlation(output[4:], spikes[4:])[0]) > 0.95


def test_mutes_and_dead_traces_stay_zero(samples):
    muted = samples.copy()
    muted[:, :60], muted[2] = 0, 0
    output = min_entropy(as_traces(muted), method="wiggins")["data"].values
    assert not output[:, :60].any()
    assert not output[2].any()
    assert output[3].any()


def test_gaussian_noise_gets_a_warning():
    noise = np.random.default_rng(3).standard_normal((8, 300))
    with pytest.warns(DataWarning, match="no spikier than noise"):
        min_entropy(as_traces(noise), hops=1, taps=21)


@pytest.mark.parametrize(
    ("factor", "keywords", "remedy"),
    [
        (1, dict(taps=401), "too long a filter"),
        (0, {}, "only dead traces"),
        (1, dict(tmin=500.0), "in seconds"),
        (1, dict(flo=200.0), "widen flo="),
        (1, dict(flo=50.0, fhi=10.0), "swap them"),
        (1j, {}, "real samples"),
    ],
)
def test_bad_input_is_refused(samples, factor, keywords, remedy):
    with pytest.raises(InputError, match=remedy):
        min_entropy(as_traces(samples * factor), **keywords)


def test_the_program_writes_every_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DATAPATH", "./")
    to_segy(synth_survey(shots=2, channels=8, snr=50), "in.sgy")
    words = "segy=in.sgy segyout=out.sgy filter=f.rsf wavelet=w.rsf report=r.json qc=q.png hops=1"
    assert not Mminentropy.main(words.split())
    report = json.loads((tmp_path / "r.json").read_text())
    assert open_rsf("f.rsf")["data"].size == report["parameters"]["taps"]
    assert (open_segy("out.sgy")["gx"] == open_segy("in.sgy")["gx"]).all()
    assert (tmp_path / "q.png").stat().st_size > 10_000
