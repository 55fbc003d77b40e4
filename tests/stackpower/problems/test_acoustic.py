import numpy as np
import pytest
import xarray as xr

from stackpower import InputError
from stackpower.problems.acoustic import Waveforms
from stackpower.problems.kernels import seismogram

SPIKE = np.ones(1)


def series(samples, origin=0.0, step=0.004, unit="s"):
    time = ("Time", origin + step * np.arange(len(samples)), {"units": unit})
    array = xr.DataArray(np.array(samples, float), {"Time": time}, "Time")
    array.encoding["source"] = "file.rsf"
    return array


def test_two_reflectors_give_their_primaries_and_a_train_of_multiples():
    reflectivity, expected = np.zeros(12), np.zeros(30)
    reflectivity[[4, 9]] = upper, lower = 0.4, -0.3
    expected[4] = upper
    expected[9::5] = (1 - upper**2) * lower * (-upper * lower) ** np.arange(5)
    np.testing.assert_allclose(seismogram(reflectivity, SPIKE, 0, 30), expected, atol=1e-15)


def test_many_layers_agree_with_waves_stepped_through_time():
    reflectivity = np.random.default_rng(0).uniform(-0.6, 0.6, 15)
    down, up, surface = np.eye(15)[0], np.zeros(15), []  # waves arriving at each interface
    for _ in range(80):  # steps of one-way time
        scattered = reflectivity * (down - up)
        surface.append(up[0] + scattered[0])
        down, up = np.r_[0, (down + scattered)[:-1]], np.r_[(up + scattered)[1:], 0]
    np.testing.assert_allclose(seismogram(reflectivity, SPIKE, 0, 40), surface[::2], atol=1e-12)


@pytest.mark.parametrize(
    ("axis", "first"),
    [({}, 3), ({"origin": -0.008}, 1), ({"origin": 0.004}, 4), ({"step": 4, "unit": "ms"}, 3)],
)
def test_time_zero_of_the_wavelet_falls_on_the_reflector(axis, first):
    waveforms = Waveforms.of(series(np.ones(8)), series([1, 2, 3], **axis))
    expected = np.zeros(8)
    expected[first : first + 3] = 0.5, 1, 1.5
    np.testing.assert_allclose(waveforms.predict(np.array([0, 0, 0, 0.5])), expected)


@pytest.mark.parametrize(
    ("axis", "cause"),
    [({"step": 0.002}, "resample"), ({"origin": 0.001}, "no sample"), ({"origin": 1}, "far from")],
)
def test_a_wavelet_on_another_axis_is_refused(axis, cause):
    with pytest.raises(InputError, match=cause):
        Waveforms.of(series(np.ones(8)), series([1, 2, 3], **axis))
