import pickle
import warnings

import numpy as np
import pytest
import xarray as xr
from spreads import DT, delayed, end_on, line, patch, pulses, rank, shot_cube, traces

import xarray_rsf
from stackpower import DataWarning, InputError
from stackpower.filters.conditioning import automatic_gain, band_pass, condition
from stackpower.filters.options import ConditionOptions
from stackpower.filters.shifting import remove_moveout, shift_traces
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.survey import Survey

pytestmark = pytest.mark.filterwarnings("error::stackpower.DataWarning")
EVERY = slice(None)


def survey(data, **options):
    return Survey(data, DesignOptions(**options))


def peak_times(found):
    return found.design_time[found.design(EVERY).argmax(axis=1)]


def hyperbolas(velocity=1500.0, times=(0.4,), layout=line, delays=0, **words):
    shot, receiver = layout()
    arrivals = np.hypot(times, (abs(shot - receiver) / velocity)[:, None])
    return traces(shot, receiver, pulses(arrivals + np.c_[delays], 200), **words)


@pytest.mark.parametrize("lag", [0.37, -2.5, 11.999])
def test_shifts_are_accurate_to_three_quarters_of_nyquist(lag):
    phase = np.pi * np.array([[0.1], [0.4], [0.75]])
    wave, exact = (np.cos(phase * (np.arange(200) + k)) for k in (0, lag))
    np.testing.assert_allclose(shift_traces(wave, lag)[:, 25:-25], exact[:, 25:-25], atol=4e-3)


def test_moveout_is_as_accurate_and_silent_outside_the_record():
    phase, time = np.pi * np.array([[0.1], [0.4], [0.75]]), np.arange(-10, 260)
    offset, start = np.array([0, 33.3, 71]), np.array([0, 2.5, -7])
    waves = np.cos(phase * np.arange(200))
    flat = remove_moveout(waves, start, 1, time, offset, np.full((1, len(time)), 2), 1e9)
    place = np.hypot(time, offset[:, None] / 2) - start[:, None]
    inside = (time > 0) & (place > 25) & (place < 175)
    np.testing.assert_allclose(flat[inside], np.cos(phase * place)[inside], atol=4e-3)
    assert not flat[(time < 0) | (place < -0.1) | (place > 200)].any()


def test_whole_shifts_copy_exactly_and_bring_in_zeros():
    data = np.random.default_rng(0).standard_normal((5, 40), np.float32)
    moved = shift_traces(data, np.array([0, 3, -30, 99, -99]))
    np.testing.assert_array_equal(moved[0], data[0])
    np.testing.assert_array_equal(moved[1], np.r_[data[1, 3:], np.zeros(3)])
    np.testing.assert_array_equal(moved[2], np.r_[np.zeros(30), data[2, :10]])
    assert not moved[3:].any()


def test_band_pass_halves_its_corners_and_keeps_phase():
    waves = np.cos(2 * np.pi * np.array([[3], [10], [25], [60], [115]]) * DT * np.arange(1000))
    passed = band_pass(waves, DT, 10, 60)
    expected = waves * [[0], [0.5], [1], [0.5], [0]]
    np.testing.assert_allclose(passed[:, 300:700], expected[:, 300:700], atol=0.01)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_gain_levels_a_decaying_trace_at_any_scale(scale):
    time = DT * np.arange(500)
    wave = (scale * np.exp(-3 * time) * np.sin(150 * time)).astype(np.float32)
    level = automatic_gain(wave, DT, 0.2)[50:450].reshape(4, -1).std(axis=1)
    np.testing.assert_allclose(level, 1, atol=0.08)


def test_mutes_and_dead_traces_stay_silent():
    data = np.random.default_rng(0).standard_normal((2, 200), np.float32)
    data[0, :80] = data[1] = 0
    result = condition(data, DT, ConditionOptions(flo=10, fhi=50, agc=0.1))
    assert not result[0, :80].any() and not result[1].any() and result[0, 80:].all()


def test_the_plain_design_is_a_cut_of_the_input():
    data, _ = delayed(*line(), trid=np.resize([1, 1, 1, 2], 320))
    found = survey(data, tmin=0.1, tmax=0.4)
    np.testing.assert_allclose(found.design_time[[0, -1]], [0.1, 0.4])
    expected = data["data"].values[[9, 3, 0], 25:101] * [[1], [0], [1]]
    np.testing.assert_array_equal(found.design(np.array([9, 3, 0])), expected)


def test_nan_samples_count_as_zero_with_one_warning():
    data, _ = delayed(*line())
    data["data"].values[[5, 200], [7, 9]] = np.nan, np.inf
    with pytest.warns(DataWarning, match="NaN") as caught:
        found = survey(data, flo=5, agc=0.2)
        assert np.isfinite(found.design(EVERY)).all()
    assert len(caught) == len(found.warnings) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(tmin=100, tmax=400), "in seconds"),
        (dict(tmin=0.3, tmax=0.2), "not below"),
        (dict(agc=500), "in seconds"),
        (dict(flo=200), "nothing above 125 Hz"),
        (dict(velocity="1500,2000"), "list like"),
        (dict(velocity="1500:0.5,2000:1"), "in seconds"),
        (dict(velocity="missing.csv"), "no file"),
        (dict(velocity={0.5: -1}), "positive"),
        (dict(velocity="0.5:1500,0.5:1600"), "two velocities"),
        (dict(horizon={1: 300, 9: 320}), "in seconds"),
    ],
)
def test_impossible_designs_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        survey(delayed(*line())[0], **options)


def test_a_window_past_the_record_is_cut_with_a_warning():
    with pytest.warns(DataWarning, match="is cut to the record"):
        assert survey(delayed(*line())[0], tmax=3).design_time[-1] == pytest.approx(127 * DT)


def test_traces_that_start_late_are_put_on_one_time_axis():
    shot, receiver = line()
    late = 40 * (rank(shot.real) % 3 == 1)
    data = traces(shot, receiver, pulses(0.2 - late / 1000), start=0.1, delrt=10 * (100 + late))
    found = survey(data.assign_coords(tscalar=("trace", np.full(320, -10))))
    np.testing.assert_allclose(peak_times(found), 0.3)


def test_every_form_of_velocity_flattens_a_hyperbola(tmp_path):
    function = xr.DataArray([1000.0, 2000.0], {"Time": [0.2, 0.6]})
    xarray_rsf.to_rsf(function.astype("f4"), tmp_path / "v.rsf", out="stdout")
    (tmp_path / "v.csv").write_text("Picks\nTime (ms);Vrms\n600;2000,0\n200;1000,0\n", "utf-16")
    forms = [1500, "1500", "1.5", "0.2:1000,0.6:2000", {0.2: 1000, 0.6: 2000}, function]
    for velocity in [*forms, str(tmp_path / "v.rsf"), tmp_path / "v.csv"]:
        np.testing.assert_allclose(peak_times(survey(hyperbolas(), velocity=velocity)), 0.4)


@pytest.mark.parametrize("form", ["cdp", "x", "grid", "map"])
def test_velocity_varies_along_the_ground(form, tmp_path):
    layout = patch if form == "map" else line
    midpoint = np.mean(layout(), axis=0)
    velocity = 700 + 0.5 * midpoint.real + midpoint.imag
    words = {} if form == "map" else dict(cdp=midpoint.real / 12.5)
    tables = {
        "cdp": "cdp time velocity\n0 0.4 700\n160 0.4 1700",
        "x": "x,time,velocity\n0,0.4,700\n2000,0.4,1700",
        "map": "x,y,time,velocity\n0,0,1,700\n1000,0,1,1200\n0,1000,1,1700",
    }
    given = xr.DataArray([[700.0] * 2, [1700.0] * 2], {"Midpoint": [0, 2000], "Time": [0, 1]})
    if form in tables:
        (given := tmp_path / "v.txt").write_text(tables[form])
    found = survey(hyperbolas(velocity, layout=layout, **words), velocity=given)
    np.testing.assert_allclose(peak_times(found), 0.4)


def test_velocities_from_elsewhere_are_refused(tmp_path):
    (tmp_path / "v.csv").write_text("x,time,velocity\n50000,0.4,700\n52000,0.4,1700")
    with pytest.raises(InputError, match=r"v\.csv covers x 50000 to 52000"):
        survey(hyperbolas(), velocity=tmp_path / "v.csv")


def test_the_stretch_mute_starts_where_the_stretch_is_reached():
    shot, receiver = line()
    found = survey(traces(shot, receiver, np.ones((320, 200), "f4")), velocity=1000, stretch=0.25)
    first = found.design_time[(found.design(EVERY) != 0).argmax(axis=1)]
    np.testing.assert_allclose(first, abs(shot - receiver) / 750, atol=1.01 * DT)


def test_a_horizon_gates_each_bin_and_moves_nothing(tmp_path):
    shot, receiver = line()
    dip = 0.1 + 2e-4 * (shot + receiver).real / 2
    data = traces(shot, receiver, pulses(dip, 200) + 3 * pulses(dip + 0.2, 200))
    (tmp_path / "h.csv").write_text("x,time\n0,0.1\n2000,0.5\n")
    found = survey(data, horizon=tmp_path / "h.csv", tmin=-0.06, tmax=0.06)
    np.testing.assert_allclose(peak_times(found), dip, atol=DT / 1.9)
    assert not found.design(EVERY)[abs(found.design_time - dip[:, None]) > 0.061].any()


def test_missing_or_doubled_nmo_is_noticed_under_large_statics():
    layout = lambda: line(30, 32)  # noqa: E731
    delays = delayed(*layout(), limit=0.05)[1]["shift"].values
    raw = hyperbolas(1500, (0.25, 0.5, 0.6), layout, delays)
    flat = hyperbolas(np.inf, (0.25, 0.5, 0.6), layout, delays)
    with pytest.warns(DataWarning, match="no NMO"):
        survey(raw)
    with pytest.warns(DataWarning, match="overcorrected"):
        survey(flat, velocity=1500)
    assert not survey(flat).warnings and not survey(raw, velocity=1500).warnings


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_not_taken_for_moveout(seed):
    assert not survey(delayed(*line(), seed, limit=0.05, noise=0.5 * seed)[0]).warnings


@pytest.mark.parametrize(
    ("axis", "options"),
    [
        (dict(), dict(half=False)),
        (dict(label="Half-offset", scale=0.5), {}),
        (dict(scale=0.5), dict(half=True)),
        (dict(label="Half offset", scale=0.0005, unit="km"), {}),
    ],
)
def test_a_shot_cube_is_the_same_survey_as_its_headers(axis, options):
    data, _ = delayed(*end_on())
    cube, plain = survey(shot_cube(data, 12, **axis), **options), survey(data)
    for name in ("shot", "receiver", "bin", "offset"):
        np.testing.assert_allclose(getattr(cube.geometry, name), getattr(plain.geometry, name))
    picks = np.array([100, 3, 239, 3])
    np.testing.assert_array_equal(cube.design(picks), plain.design(picks))


def test_the_traces_overrule_a_label_that_hides_half_offsets():
    data, _ = delayed(*end_on())
    with pytest.warns(DataWarning, match="read as full offset"):
        survey(shot_cube(data, 12))
        with pytest.raises(InputError, match="give half=y"):
            survey(shot_cube(data, 12, scale=0.5))


@pytest.mark.parametrize(
    ("scale", "half", "message"),
    [(0.5, False, "give half=y"), (1, True, "give half=n"), (-1, False, "other side of the shots")],
)
def test_a_cube_that_is_described_wrongly_is_pointed_out(scale, half, message):
    with pytest.warns(DataWarning, match=message):
        survey(shot_cube(delayed(*end_on())[0], 12, scale=scale), half=half)


@pytest.mark.parametrize("noise", [0, 0.5, 30])
@pytest.mark.parametrize("limit", [0, 0.03])
def test_a_cube_that_is_described_rightly_passes_in_silence(noise, limit):
    cube = shot_cube(delayed(*end_on(), noise=noise, limit=limit)[0], 12)
    assert survey(cube, half=False).warnings == []
    assert survey(cube.rename(Offset="Full offset")).warnings == []


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ("d2=25 o3=0", "no d3"),
        ("d2=25 d3=0", "no d3"),
        ("d3=25 head=h.rsf", "no d2.*perhaps h.rsf"),
        ("d2=25 d3=1", "gathers 1 apart do not fit offsets 25 apart"),
        ("d2=0.025 d3=25", "in one unit"),
    ],
)
def test_a_cube_needs_distances_on_both_axes(axes, message, tmp_path):
    header = f"n1=16 d1=0.004 n2=6 n3=5 {axes} label3=Shot data_format=native_float in=stdin"
    (tmp_path / "a.rsf").write_bytes(f"{header}\f\f\4".encode() + bytes(4 * 16 * 6 * 5))
    with pytest.raises(InputError, match=message):
        survey(tmp_path / "a.rsf", half=False)


def test_a_cmp_cube_in_kilometres_staggers_as_madagascar_has_it():
    axes = {
        "Midpoint": 1 + 0.0125 * np.arange(40),
        "Half-offset": 0.025 * np.arange(1, 7),
        "Time": DT * np.arange(16),
    }
    cube = xr.DataArray(np.ones((40, 6, 16), "f4"), axes)
    with pytest.warns(DataWarning, match="stagger over 2"):
        found = survey(cube).geometry
    np.testing.assert_allclose(np.diff(found.shots.x), 0.025)
    np.testing.assert_allclose(found.offset[[0, 6, 12]], [0.05, 0.075, 0.05])
    np.testing.assert_array_equal(found.bin, np.arange(240) // 6)
    np.testing.assert_allclose(np.diff(survey(cube, cdptype=1).geometry.shots.x), 0.0125)


def test_input_that_is_no_survey_is_refused():
    cube = shot_cube(delayed(*end_on())[0], 12)
    for data, message in [
        (cube[0], "give tfile="),
        (cube[0].rename(Offset="trace", Time="time").drop_vars("Shot"), "give tfile="),
        (cube.rename(Shot="Slice"), "cube=shot or cube=cmp"),
        (cube.assign_coords(Time=4.0 * np.arange(128)), "no seismic sample interval"),
        (cube.drop_vars("Time"), "no time axis"),
        (cube.values, "no headers or axes"),
    ]:
        with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
            survey(data)


def test_a_survey_on_disk_pickles_without_its_samples(tmp_path):
    data, _ = delayed(*line())
    xarray_rsf.to_segy(data, tmp_path / "line.sgy")
    found = survey(tmp_path / "line.sgy", agc=0.2)
    packed = pickle.dumps(found)
    assert len(packed) < data["data"].nbytes / 3
    np.testing.assert_array_equal(pickle.loads(packed).design(EVERY), found.design(EVERY))
