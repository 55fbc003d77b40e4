import numpy as np
import pytest
from earths import DT, ricker

from stackpower.layers import coherency, wavelet
from stackpower.layers.coherency import Gathers
from stackpower.layers.rays import Spread

TIME = np.arange(200) * DT
ARRIVALS = np.random.default_rng(0).uniform(0.2, 0.6, 60)
FORM = ricker(np.arange(-9, 10) * DT)


def gathers(noise=0.0, amplitudes=1.0):
    """Five gathers of twelve traces, each with one arrival."""
    data = 10 * ricker(TIME - ARRIVALS[:, None]) * np.reshape(amplitudes, (-1, 1))
    data += noise * np.random.default_rng(1).normal(size=data.shape)
    rows, stations = np.arange(60), Spread(*np.zeros((2, 60, 2)))
    return Gathers(data.astype(np.float32), 0.0, DT, rows, rows // 12, np.ones(60), stations)


def test_windows_are_interpolated_between_samples_and_empty_off_the_record():
    times = np.r_[-5, 5, np.nan, ARRIVALS[3:]]
    windows = gathers().windows(times, 9)
    assert not windows[:3].any()
    assert np.abs(windows[3:] / 10 - FORM).max() < 0.01


def test_both_objectives_are_the_published_sums():
    data, samples = gathers(noise=5), np.rint(ARRIVALS / DT).astype(int)
    windows = np.take_along_axis(data.data, samples[:, None] + np.arange(-9, 10), 1)
    windows = windows.reshape(5, 12, -1)
    terms = windows.sum(axis=1) ** 2 / (12 * (windows**2).sum(axis=1))
    signed = np.sign(FORM * windows.sum(axis=1)) * FORM**2 * terms
    np.testing.assert_allclose(coherency.semblance(data, samples * DT, 9), terms.mean(0), rtol=0.01)
    weighted = coherency.weighted(data, samples * DT, FORM) * (FORM @ FORM)
    np.testing.assert_allclose(weighted, signed.sum(axis=1).mean(), rtol=0.01)


def test_only_the_weighted_objective_sees_a_parallel_curve():
    data, late = gathers(), ARRIVALS + 0.016
    assert coherency.semblance(data, late, 3).mean() > 0.9
    assert coherency.weighted(data, ARRIVALS, FORM) > 0.95
    assert coherency.weighted(data, late, FORM) < -0.5


@pytest.mark.parametrize("seed", range(10))
def test_losing_rays_never_gains_even_where_their_traces_disagree(seed):
    rng = np.random.default_rng(seed)
    amplitudes = np.where(rng.random(60) < 0.1 * seed, -1.0, 1.0)
    data = gathers(noise=2, amplitudes=amplitudes)
    for lost in (amplitudes < 0, amplitudes > 0, rng.random(60) < 0.3, np.ones(60, bool)):
        times = np.where(lost, np.nan, ARRIVALS)
        for objective, form in ((coherency.semblance, 5), (coherency.weighted, FORM)):
            some, every = (objective(data, each, form).mean() for each in (times, ARRIVALS))
            assert some <= every + 0.01


def test_the_noise_level_of_semblance_is_one_over_the_fold():
    level, threshold = coherency.noise_level(gathers(1, amplitudes=0), ARRIVALS, 5, 0.04)
    assert level == pytest.approx(1 / 12, rel=0.15) and level < threshold < 3 * level


def test_the_wavelet_is_estimated_through_noise():
    found = wavelet.estimate_wavelet(gathers(noise=3), ARRIVALS, 0.038)
    true = ricker((np.arange(len(found)) - len(found) // 2) * DT)
    assert np.corrcoef(found, true)[0, 1] > 0.98
