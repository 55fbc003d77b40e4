import os
import tracemalloc

import numpy as np
import pytest
from spreads import delayed, end_on, line, patch, pulses, rank, shot_cube, traces

from stackpower import DataWarning, InputError, apply_statics, write_statics
from xarray_rsf import to_rsf, to_segy

pytestmark = pytest.mark.filterwarnings("error::stackpower.DataWarning")
FLAT = pulses([[0.13, 0.2, 0.31, 0.37]])


def assert_flat(samples):
    np.testing.assert_allclose(samples, np.broadcast_to(FLAT, samples.shape), atol=5e-3)


@pytest.mark.parametrize("layout", [line, patch])
def test_a_table_flattens_other_traces_of_its_survey(layout, tmp_path):
    data, statics = delayed(*layout())
    write_statics(statics.assign(x=statics.x + 0.4, id=statics.id + 3), tmp_path / "t.csv")
    some = np.random.default_rng(0).permutation(data.sizes["trace"])[:150]
    corrected = apply_statics(data.isel(trace=some), tmp_path / "t.csv")
    assert_flat(corrected["data"].values)
    np.testing.assert_allclose(corrected["shift"], statics["shift"][some], atol=2e-8)


def test_static_words_gain_the_correction_and_the_inverse_undoes_all():
    data, statics = delayed(*line(), tscalar=-10, tstat=7)
    corrected = apply_statics(data, statics)
    np.testing.assert_array_equal(corrected["tstat"], 7 - np.rint(1e4 * statics["shift"]))
    np.testing.assert_array_equal(corrected["sstat"][::16], -np.rint(1e4 * statics["delay"][:20]))
    np.testing.assert_allclose(corrected["sstat"] + corrected["gstat"] + 7, corrected.tstat, atol=1)
    back = apply_statics(corrected, statics, inv=True)
    np.testing.assert_allclose(back["data"], data["data"], atol=0.01)
    assert (back["tstat"] == 7).all() and not back["gstat"].any()


@pytest.mark.parametrize("form", [lambda a: a, lambda a: a.T, lambda a: a.chunk(Shot=7)])
def test_a_cube_comes_back_as_it_came(form):
    data, statics = delayed(*end_on())
    cube = form(shot_cube(data, 12))
    corrected = apply_statics(cube, statics, half=False)
    assert (corrected.dims, corrected.chunks) == (cube.dims, cube.chunks)
    assert_flat(corrected.transpose(..., "Time").values)


def test_nan_becomes_zero_with_a_warning_and_spoils_no_other_sample():
    data, statics = delayed(*line())
    clean = apply_statics(data, statics)["data"].values
    data["data"].values[7, 120] = np.nan
    with pytest.warns(DataWarning, match="NaN or infinite"):
        corrected = apply_statics(data, statics)["data"].values
    np.testing.assert_allclose(corrected, clean, atol=1e-6)


def test_auxiliary_traces_pass_unchanged():
    data, statics = delayed(*line(), trid=np.r_[5, np.ones(319)])
    np.testing.assert_array_equal(apply_statics(data, statics)["data"][0], data["data"][0])


def test_missing_stations_get_no_static_and_another_survey_is_refused():
    data, statics = delayed(*line())
    with pytest.warns(DataWarning, match="lacks 1 of the 20 shots"):
        corrected = apply_statics(data, statics.isel(station=slice(1, None)))
    assert not corrected["sstat"][:16].any()
    assert_flat(corrected["data"].values[16:])
    with pytest.raises(InputError, match="one survey"):
        apply_statics(data, statics.assign(x=statics.x + 10))


def test_two_shots_at_one_place_are_told_apart_by_fldr():
    shot, receiver = (np.concatenate([end, end[:16]]) for end in line())
    data, statics = delayed(shot, receiver, fldr=np.arange(336) // 16 + 1)
    statics = statics.drop_vars("shift").isel(station=[*range(statics.sizes["station"]), 0])
    statics["id"][-1], statics["delay"][-1] = 21, statics["delay"][0] + 0.008
    shift = apply_statics(data, statics, shotkey="fldr")["shift"].values
    np.testing.assert_allclose(shift[-16:] - shift[:16], 0.008)
    np.testing.assert_array_equal(apply_statics(data, statics)["shift"], shift)
    with pytest.raises(InputError, match="2 different delays"):
        apply_statics(data.drop_vars("fldr"), statics)


def test_without_coordinates_stations_match_by_id():
    shot, receiver = line()
    data, statics = delayed(shot, receiver, fldr=rank(shot) + 1, tracf=rank(receiver) + 1)
    blank = data.drop_vars(["sx", "gx"]).isel(trace=slice(100, 200))
    assert_flat(apply_statics(blank, statics, shotkey="fldr", reckey="tracf")["data"].values)


def test_memory_grows_by_a_few_numbers_a_trace_from_file_to_file(tmp_path):
    def peak(shots):
        data = traces(*line(shots, 100, step=1))
        to_segy(data, tmp_path / "in.sgy")
        x = np.unique([*data["sx"].values, *data["gx"].values]) / 100
        rows = "".join(f"{kind},{at},0.001\n" for kind in ("shot", "receiver") for at in x)
        (tmp_path / "t.csv").write_text(f"kind,x,delay\n{rows}")
        tracemalloc.start()
        to_rsf(apply_statics(tmp_path / "in.sgy", tmp_path / "t.csv"), os.devnull)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)  # imports and kernels
    assert (peak(3000) - peak(1500)) / 150_000 < 100  # a trace takes 304 bytes in the file
