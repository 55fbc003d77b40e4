"""The form of the model comes from the data, and so may the start."""

import numpy as np
import pytest

from stackpower import coherency_invert, layer_gathers

pytestmark = pytest.mark.filterwarnings("ignore::stackpower.DataWarning")
X = np.array([0.0, 700, 1400, 2100])


def earth(velocities, depths, **columns):
    rows = {
        "layer": np.repeat(np.arange(len(depths)) + 1, len(X)),
        "velocity": np.concatenate([np.broadcast_to(v, len(X)) for v in velocities]),
        "x": np.tile(X, len(depths)),
        "z": np.concatenate([np.broadcast_to(z, len(X)) for z in depths]),
    }
    return rows | {key: np.repeat(values, len(X)) for key, values in columns.items()}


def gathers(model, **keywords):
    return layer_gathers(model, **dict(nx=22, nh=31, oh=-750, dh=50, noise=0.2) | keywords)


def layers(answer):
    return answer.attrs["report"]["layers"]


def test_a_plain_earth_earns_nothing():
    answer = coherency_invert(gathers(earth([1800], [400])), model=earth([1950], [433]))
    assert [layers(answer)[0][key] for key in ("lateral", "gradient", "knots")] == [0, 0, 4]


def test_lateral_velocity_is_found_unasked_unless_the_user_forbids_it():
    speeds = np.linspace(1710, 1890, 4)
    data, start = gathers(earth([speeds], [400])), earth([1900], [422])
    answer = coherency_invert(data, model=start, addknots=False)
    np.testing.assert_allclose(answer["velocity"], speeds, rtol=0.015)
    assert (np.abs(answer["z"] - 400) < 2 * answer["z_error"] + 1).all()
    assert np.ptp(coherency_invert(data, model=start, lateral=False)["velocity"].values) == 0


def test_a_gradient_is_found_on_request_and_else_the_errors_allow_for_it():
    data = gathers(earth([2000], [700], gradient=[1.0]), oh=-1500, dh=100, noise=0.02)
    (layer,) = layers(coherency_invert(data, model=earth([2100], [735]), gradient=True))
    assert layer["gradient"] == pytest.approx(1.0, rel=0.4)
    (layer,) = layers(coherency_invert(data, model=earth([2100], [735])))
    assert abs(layer["velocity"] - 2000) < 2.5 * layer["velocity_error"]


def test_a_layer_may_thin_to_nothing():
    depths = [[300, 330, 360, 390], [520, 470, 360, 390], 800]
    true = earth([1800, 2200, 2700], depths)
    start = earth([1890, 2310, 2835], [1.05 * np.array(z) for z in depths])
    answer = coherency_invert(gathers(true), model=start)
    deepest = answer.isel(knot=answer["layer"].values == 3)
    np.testing.assert_allclose(deepest["z"], 800, rtol=0.02)


def test_with_no_start_the_strongest_reflections_are_tracked_and_inverted():
    true = earth([1800, 2400], [[380, 400, 420, 400], [800, 770, 790, 820]])
    answer = coherency_invert(gathers(true, nx=43, dx=50), nlayers=2)
    assert [each["velocity"] for each in layers(answer)] == pytest.approx([1800, 2400], rel=0.02)
