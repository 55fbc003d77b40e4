"""Whole inversions, on gathers whose times come from Fermat's principle or the wave equation."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from earths import (
    DEPTHS,
    KNOTS,
    VELOCITIES,
    layout,
    least_times,
    recorded,
    table,
    wave_equation_shots,
    wavelet,
    wrong_start,
)

from stackpower import InputError, anneal_statics, apply_statics, coherency_invert, layer_gathers
from stackpower.layers.table import as_model

pytestmark = pytest.mark.filterwarnings("ignore::stackpower.DataWarning")
EAST_TEXAS = Path(__file__).parents[4] / "shared" / "data" / "east_texas.sgy"
START = wrong_start([1.25, 0.75, 1.25])
TOP = wrong_start([1.25], DEPTHS[:1], VELOCITIES[:1])


def hills(x):
    return 40 * np.sin(x / 170)


@cache
def arrivals(kind="split", ground=None):
    sx, gx = layout(kind)
    return sx, gx, least_times(sx, gx, ground=ground)


def line(kind="split", **keywords):
    return recorded(*arrivals(kind), **keywords)


def hilly(ground):
    """Traces recorded on `ground`, with the hills in their headers."""
    sx, gx, times = arrivals(ground=ground)
    return recorded(sx, gx, times, selev=-hills(sx), gelev=-hills(gx))


def assert_found(answer, velocity=0.01, depth=0.01, first=0):
    for layer, depths, speed in zip(as_model(answer), DEPTHS, VELOCITIES, strict=False):
        np.testing.assert_allclose(layer.velocity, speed, rtol=velocity)
        np.testing.assert_allclose(layer.depth(KNOTS + first), depths, rtol=depth)


def warned(answer, words):
    return any(words in text for text in answer.attrs["report"]["warnings"])


@pytest.mark.parametrize("kind", ["split", "cmp"])
def test_velocities_a_quarter_off_are_found_within_their_stated_errors(kind):
    answer = coherency_invert(line(kind), model=START, wavelet=wavelet())
    assert_found(answer)
    assert not answer.attrs["report"]["warnings"]
    for name in ("velocity", "z"):
        misses = (answer[name] - table()[name]) / answer[f"{name}_error"]
        assert 0.2 < np.sqrt(np.mean(misses**2)) < 2.5
    assert np.abs(answer["traveltime"] - arrivals(kind)[2]).max() < 0.003
    assert all(layer["evaluations"] < 250 for layer in answer.attrs["report"]["layers"])


def test_the_published_search_converges_from_a_near_start():
    start = wrong_start([1.05, 0.95, 1.05])
    published = dict(search="plain", joint=False, polarity="normal")
    answer = coherency_invert(line("cmp"), model=start, wavelet=wavelet(), **published)
    assert_found(answer, 0.02, 0.02)


def test_wave_equation_shots_give_the_velocities():
    assert_found(coherency_invert(wave_equation_shots(), model=START), 0.01, 0.03)


def test_the_wavelet_and_each_polarity_are_estimated():
    answer = coherency_invert(line(amplitudes=(1, -0.7, 0.8)), model=START)
    assert_found(answer)
    assert [layer["polarity"] for layer in answer.attrs["report"]["layers"]] == [1, -1, 1]
    assert warned(answer, "no wavelet=")


def test_a_wavelets_time_counts_from_the_arrival():
    sx, gx, times = arrivals()
    assert_found(coherency_invert(recorded(sx, gx, times + 0.05), model=TOP, wavelet=wavelet(0.05)))


def test_picks_of_time_and_stacking_velocity_are_a_start():
    times = 2 * np.cumsum(np.diff(DEPTHS, axis=0, prepend=0) / VELOCITIES[:, None], axis=0)
    picks = table(times, [1800, 1900, 2300])
    picks["t0"], picks["stacking"] = picks.pop("z"), picks.pop("velocity")
    assert_found(coherency_invert(line(), picks=picks))


def test_a_flat_start_is_given_knots_and_follows_the_structure():
    answer = coherency_invert(line(), model=table([[370]], [2000], [0.0]), knots=7)
    np.testing.assert_allclose(answer["velocity"], VELOCITIES[0], rtol=0.01)
    assert np.abs(answer["traveltime"][0] - arrivals()[2][0]).median() < 0.002


def test_a_long_base_is_searched_a_few_knots_at_a_time():
    knots, depths = np.arange(13) * 500.0, 400 + 30 * np.sin(np.arange(13))[None]
    data = layer_gathers(table(depths, [1800], knots), nx=40, nh=12, oh=-600, dh=110, noise=0.3)
    start = wrong_start([0.75], depths + 8 * (-1) ** np.arange(13), np.array([1800]), knots)
    np.testing.assert_allclose(coherency_invert(data, model=start)["z"], depths[0], rtol=0.01)


def test_a_velocity_may_vary_along_a_layer():
    true = table([[500, 540]], [[1700, 2000]], KNOTS[::3])
    start = table([[600, 560]], [2050], KNOTS[::3])
    answer = coherency_invert(layer_gathers(true, nh=24, noise=0.3), model=start, lateral=True)
    np.testing.assert_allclose(answer["velocity"], true["velocity"], rtol=0.01)


def test_held_layers_stay_as_they_are():
    answer = coherency_invert(line(), model=wrong_start([1, 1.2, 0.8]), hold=1)
    assert_found(answer)
    assert (answer["z"][:4] == DEPTHS[0]).all() and not answer["z_error"][:4].any()


def test_elevations_are_used_where_the_traces_hold_the_relief():
    answer = coherency_invert(hilly(hills), model=TOP)
    assert_found(answer)
    assert answer.attrs["report"]["parameters"]["elevations"]


def test_elevations_are_set_aside_where_statics_have_removed_the_relief():
    answer = coherency_invert(hilly(None), model=TOP)
    assert_found(answer)
    assert warned(answer, "fits better without its elevations")
    forced = coherency_invert(hilly(None), model=TOP, elevations=True, restarts=0)
    free, held = (each.attrs["report"]["layers"][0]["semblance"] for each in (answer, forced))
    assert held < 0.8 * free


@pytest.mark.parametrize(("datum", "top"), [(None, -200), (200, 0), (None, 0)])
def test_depth_counts_from_the_datum_or_else_from_the_ground(datum, top):
    high = np.full(len(arrivals()[0]), 200)
    start = TOP | {"z": TOP["z"] + top}
    answer = coherency_invert(line(selev=high, gelev=high), model=start, datum=datum)
    np.testing.assert_allclose(answer["z"], DEPTHS[0] + top, atol=3)


@pytest.mark.parametrize(("degrees", "first"), [(2, 5000), (60, 1000)])
def test_x_is_sx_on_a_line_along_it_and_else_the_distance_from_the_end(degrees, first):
    data = line()
    source, receiver = (
        5000 + 7000j + data[word].values * np.exp(1j * np.radians(degrees)) for word in ("sx", "gx")
    )
    words = {"sx": source.real, "sy": source.imag, "gx": receiver.real, "gy": receiver.imag}
    data = data.assign_coords({word: ("trace", values) for word, values in words.items()})
    answer = coherency_invert(data, model=TOP | {"x": KNOTS + first})
    assert_found(answer, first=first)
    assert warned(answer, "distance along the line") == (degrees == 60)


def test_the_answer_does_not_depend_on_trace_order():
    data = line()
    order = np.random.default_rng(0).permutation(data.sizes["trace"])
    plain, mixed = (coherency_invert(each, model=TOP) for each in (data, data.isel(trace=order)))
    np.testing.assert_allclose(mixed["z"], plain["z"], atol=0.01)
    np.testing.assert_allclose(mixed["traveltime"], plain["traveltime"][:, order], atol=1e-5)


def test_both_scans_peak_at_the_answer():
    scan = coherency_invert(line(), model=TOP, wavelet=wavelet(), nscan=7)["scan"][0]
    np.testing.assert_allclose(scan[:, 3, 3], scan.max(scan.dims[1:]))
    assert (scan[:, 3, 3] > 3 * scan[:, 0, -1]).all()


def test_a_layer_with_no_reflection_is_called_noise():
    answer = coherency_invert(line(amplitudes=(1, 1, 0)), model=START, restarts=0)
    assert warned(answer, "layer 3: semblance") and not warned(answer, "layer 2")


def test_traces_with_their_moveout_removed_are_not_trusted():
    sx, gx, times = arrivals()
    flat = recorded(sx, gx, np.full_like(times[:1], 0.38))
    answer = coherency_invert(flat, model=TOP)
    assert warned(answer, "layer 1: semblance") or warned(answer, "no moveout correction")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"model": TOP, "picks": TOP}, "give one start"),
        ({"model": TOP | {"x": KNOTS + 1e5}}, "miss the line"),
        ({"model": TOP | {"z": -DEPTHS[0]}}, "above the stations"),
        ({"model": TOP | {"velocity": 1.6}}, "check the start's units"),
        ({"model": TOP, "hold": 2}, "only 1 layers"),
        ({"model": TOP, "minoffset": 2000}, "no range of offsets"),
        ({"model": TOP, "wavelet": wavelet(0.13)}, "counts from the arrival"),
    ],
)
def test_a_start_or_setting_that_cannot_work_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        coherency_invert(line(), **keywords)


@pytest.mark.skipif(not EAST_TEXAS.exists(), reason="the field line is not part of the project")
def test_a_land_line_gives_its_stacking_velocities_after_statics():
    times, stacking = np.array([[0.68, 0.92, 1.33, 2.05], [6050, 6850, 7850, 8800]])
    raw, design = xr.open_dataset(EAST_TEXAS, engine="segy"), dict(flo=15, fhi=60, agc=0.5)
    nmo = ",".join(f"{time}:{speed}" for time, speed in zip(times, stacking, strict=True))
    statics = anneal_statics(raw, velocity=nmo, tmin=0.5, tmax=2.3, maxshift=0.03, **design)
    data = apply_statics(raw, statics).load()
    for factor in (0.85, 1.15):
        picks = {"layer": [1, 2, 3, 4], "x": 3500, "t0": times, "stacking": factor * stacking}
        answer = coherency_invert(data, picks=picks, knots=3, elevations=False, **design)
        layers = answer.attrs["report"]["layers"]
        for layer, time, speed in zip(layers, times, stacking, strict=True):
            assert layer["t0"] == pytest.approx(time, abs=0.035)
            assert layer["rms_velocity"] == pytest.approx(speed, rel=0.05)
            assert layer["semblance"] > 8 * layer["noise"]
