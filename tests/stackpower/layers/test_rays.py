import numpy as np
import pytest
from earths import DEPTHS, KNOTS, VELOCITIES, layout, least_times, table

from stackpower.layers.model import Layer
from stackpower.layers.rays import Spread, reflection_times, trace
from stackpower.layers.table import as_model

TOLERANCE = 1e-4  # seconds
EARTH = as_model(table())
LATERAL = as_model(table(velocities=np.outer(VELOCITIES, [0.95, 1.0, 1.08, 1.04])))
both_tracers = pytest.mark.parametrize("exact", [False, True])


def spread(sx, gx, ground=np.zeros_like):
    sx, gx = np.broadcast_arrays(np.asarray(sx, float), np.asarray(gx, float))
    return Spread(*(np.column_stack([x, ground(x)]) for x in (sx, gx)))


def hills(x):
    return 40 * np.sin(x / 170)


@both_tracers
@pytest.mark.parametrize("speeds", [(1500, 2200, 3400), (3000, 1600, 2400), (2000, 4500, 2500)])
def test_flat_layers_give_the_closed_form(exact, speeds):
    thickness, speeds = np.array([300.0, 450, 700]), np.array(speeds)
    sines = np.linspace(-0.97, 0.97, 81)[:, None] * speeds / speeds.max()
    offsets = 2 * np.tan(np.arcsin(sines)) @ thickness
    expected = 2 / np.sqrt(1 - sines**2) @ (thickness / speeds)
    model = as_model(table(np.cumsum(thickness)[:, None], speeds, [0.0]))
    times = trace(model, spread(100, 100 + offsets), exact=exact).times
    np.testing.assert_allclose(times, expected, atol=TOLERANCE, rtol=0)


@both_tracers
@pytest.mark.parametrize("degrees", [-25, 0, 5, 20])
@pytest.mark.parametrize("ground", [np.zeros_like, hills])
def test_a_dipping_plane_gives_the_time_from_the_image_source(exact, degrees, ground):
    along = np.exp(1j * np.radians(degrees))
    model = as_model(table(1500 + KNOTS * along.imag / along.real, 2000))
    stations = spread(*layout(), ground)
    source, receiver = stations.sources @ [1, 1j], stations.receivers @ [1, 1j]
    image = 1500j + np.conj((source - 1500j) / along) * along
    times = trace(model, stations, exact=exact).times
    np.testing.assert_allclose(times, abs(receiver - image) / 2000, atol=TOLERANCE, rtol=0)


@pytest.mark.parametrize("ground", [np.zeros_like, hills])
def test_curved_layers_give_fermats_least_times(ground):
    sx, gx = (x[::7] for x in layout())
    expected = least_times(sx, gx, ground=ground, count=1200)
    times = reflection_times(EARTH, spread(sx, gx, ground))
    np.testing.assert_allclose(times, expected, atol=TOLERANCE, rtol=0)


@both_tracers
@pytest.mark.parametrize("model", [EARTH, LATERAL])
def test_times_are_reciprocal(exact, model):
    sx, gx = layout()
    there, back = (trace(model, spread(*x, hills), exact=exact).times for x in ((sx, gx), (gx, sx)))
    assert np.abs(there - back).max() < TOLERANCE


@both_tracers
def test_a_lateral_gradient_gives_the_time_along_a_circle(exact):
    knots, gradient = np.array([-3000.0, 5000]), 0.15
    model = as_model(table([[800, 800]], [2000 + gradient * knots], knots))
    sx, gx = layout()
    product = (2000 + gradient * sx) * (2000 + gradient * gx)
    expected = np.arccosh(1 + gradient**2 * ((gx - sx) ** 2 + 1600**2) / (2 * product)) / gradient
    times = trace(model, spread(sx, gx), exact=exact).times
    np.testing.assert_allclose(times, expected, atol=TOLERANCE, rtol=0)


@both_tracers
def test_a_buried_focus_gives_three_branches(exact):
    knots = np.linspace(-1500, 1500, 13)
    model = as_model(table(900 + 300 * np.exp(-((knots / 400) ** 2)), 2000, knots))
    branches = trace(model, spread([0, 30, 1400], [0, 90, 1400]), exact=exact, branches=5).branches
    assert np.isfinite(branches).sum(axis=1).tolist() == [3, 3, 1]
    x = np.linspace(-1500, 1500, 30001)
    times = sum(np.hypot(x - end, model[0].depth(x)) for end in (30, 90)) / 2000
    stationary = times[1:-1][np.diff(np.sign(np.diff(times))) != 0]
    np.testing.assert_allclose(branches[1, :3], np.sort(stationary), atol=TOLERANCE, rtol=0)


@both_tracers
def test_no_ray_passes_the_critical_angle(exact):
    # A normal ray from the steep base meets the slow layer's top at 40 degrees, and is trapped.
    depths = [[200, 200], [3000, 3000 + 1000 * np.tan(np.radians(40))]]
    passed, trapped = (
        trace(as_model(table(depths, [top, 2000], [0, 1000])), spread([0], [0]), exact=exact).times
        for top in (2500, 4000)
    )
    assert np.isfinite(passed).all() and np.isnan(trapped).all()


def test_a_station_beneath_the_base_gets_no_time():
    times = trace(EARTH[:1], spread([500, 0, 0], [0, 500, 100], lambda x: 400.0 * (x == 500))).times
    assert np.isnan(times).tolist() == [True, True, False]


@pytest.mark.parametrize("seed", range(4))
def test_interpolation_agrees_with_two_point_rays_in_rough_earths(seed):
    knots, rng = np.linspace(0, 1500, 7), np.random.default_rng(seed)
    depths = DEPTHS[:, :1] + rng.uniform(-50, 50, (3, 7))
    model, stations = as_model(table(depths, rng.permutation(VELOCITIES), knots)), spread(*layout())
    quick, exact = (trace(model, stations, exact=flag).times for flag in (False, True))
    assert np.isfinite(exact).mean() > 0.9
    np.testing.assert_allclose(quick, exact, atol=TOLERANCE, rtol=0)


@pytest.mark.parametrize("model", [EARTH, LATERAL])
@pytest.mark.parametrize("index", range(3))
def test_derivatives_match_finite_differences(model, index):
    stations, rng = spread(*layout(), hills), np.random.default_rng(index)
    by_depth, by_speed = trace(model, stations, legs=True).derivatives(index)
    change = np.r_[rng.normal(0, 2e-3, 4), rng.normal(0, 1, 4)]
    more, less = (
        trace((*model[:index], layer, *model[index + 1 :]), stations, exact=True).times
        for layer in (model[index].moved(change), model[index].moved(-change))
    )
    terms = np.hstack([by_speed, by_depth]) * change
    assert np.abs((more - less) / 2 - terms.sum(axis=1)).max() < 0.05 * np.abs(terms).max()


def test_times_do_not_depend_on_unit_origin_or_trace_order():
    sx, gx = layout()
    order = np.random.default_rng(0).permutation(len(sx))
    far = tuple(Layer(a.x / 1000 + 5000, a.z / 1000, a.velocity / 1000) for a in EARTH)
    times = trace(far, spread(sx[order] / 1000 + 5000, gx[order] / 1000 + 5000)).times
    np.testing.assert_allclose(times, trace(EARTH, spread(sx, gx)).times[order], atol=1e-6)
