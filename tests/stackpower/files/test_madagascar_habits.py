"""What users of Madagascar take for granted: head=, offset=, sfintbin and tables as RSF."""

import numpy as np
import pytest
import xarray as xr
from spreads import delayed, end_on, line, rank, shot_cube, traces

import xarray_rsf
from stackpower import InputError, Mapplystatics, apply_statics, read_statics, write_statics
from stackpower.survey.options import StationOptions
from stackpower.survey.traces import as_traces


def opened(data, **options):
    return as_traces(data, StationOptions(**options))


def after(program, path, **keys):
    """Add to a header what a Madagascar program would."""
    words = "".join(f"\t{key}={value}\n" for key, value in keys.items())
    path.write_text(f"{path.read_text()}\n4.3\t{program}\there:\tuser@host\ttoday\n\n{words}")


@pytest.fixture
def read(tmp_path):
    """A line as sfsegyread leaves it: the traces' file, the headers' file, and the true statics."""
    shot, receiver = end_on()
    data, statics = delayed(shot, receiver, fldr=rank(shot.real), tracf=np.arange(240) % 12)
    xarray_rsf.to_rsf(
        data["data"].reset_coords(drop=True), tmp_path / "in.rsf", datapath=f"{tmp_path}/"
    )
    xarray_rsf.to_tfile(data, tmp_path / "h.rsf", datapath=f"{tmp_path}/")
    after("sfsegyread", tmp_path / "in.rsf", head="h.rsf")
    return tmp_path / "in.rsf", tmp_path / "h.rsf", statics


def test_headers_are_named_in_any_way_or_found_by_the_record(read):
    path, tfile, statics = read
    array = xr.open_dataarray(path).load()
    for data, words in ((path, {}), (path, {"head": tfile}), (array, {"tfile": str(tfile)})):
        np.testing.assert_allclose(apply_statics(data, statics, **words)["shift"], statics["shift"])


def test_the_recorded_headers_are_not_trusted_after_a_sort(read):
    after("sfheadersort", read[0])
    with pytest.raises(InputError, match="order that sfheadersort left"):
        opened(read[0])


def test_a_binned_cube_is_no_geometry_unless_its_headers_are_in_its_order(read):
    path, tfile, _ = read
    after("sfintbin", path, n2=12, n3=20, o2=0, o3=0, d2=1, d3=1)
    assert opened(path, tfile=tfile)["gx"][1] == 7500
    after("sfintbin", path, n2=20, n3=12)  # axis 2 is fldr
    with pytest.raises(InputError, match="their geometry is lost"):
        opened(path, tfile=tfile)
    with pytest.raises(InputError, match="counts a header word such as fldr"):
        opened(path, cube="shot")


@pytest.mark.parametrize("for_each_gather", [False, True])
@pytest.mark.parametrize("half", [None, False])
def test_an_offset_file_places_the_traces_of_a_cube(for_each_gather, half):
    cube = shot_cube(traces(*end_on()), 12).drop_vars("Offset")
    spread = 25.0 * (np.arange(12) ** 2 // 5 + np.arange(12))
    offset = spread + 25 * for_each_gather * np.c_[:20]
    given = xr.DataArray((offset if for_each_gather else offset[0]) / (1 if half is False else 2))
    found = opened(cube, offset=given, half=half)
    np.testing.assert_array_equal(found["gx"] - found["sx"], offset.ravel())
    assert found.encoding["guessed"] == ([] if half is False else ["half"])
    with pytest.raises(InputError, match="give an offset for each"):
        opened(cube, offset=given[..., :5])


def test_overrides_apply_once_also_to_an_open_dataset():
    options = StationOptions(scalco=-10, t0=-0.02, dt=0.002)
    found = as_traces(as_traces(traces(*line()), options).isel(time=slice(5, None)), options)
    assert (found["scalco"] == -10).all()
    np.testing.assert_allclose(found["time"][:2], [-0.01, -0.008])


def test_a_table_named_rsf_is_rsf_and_reads_back(tmp_path):
    statics = delayed(*(end + 612345.67 + 6712345.89j for end in line()))[1].drop_vars("shift")
    notes = np.resize(["", 'a "b", n1=3\tcafé', "=1"], statics.sizes["station"])
    statics = statics.assign(note=("station", notes), error=statics["delay"].where(notes == ""))
    for name in ("t.rsf", "t.csv"):
        write_statics(statics, tmp_path / name)
    assert xr.open_dataarray(tmp_path / "t.rsf").shape == (75, 7)
    xr.testing.assert_allclose(
        read_statics(tmp_path / "t.rsf"), read_statics(tmp_path / "t.csv"), rtol=0, atol=1e-8
    )
    (tmp_path / "t.csv").replace(tmp_path / "t.rsf")  # as a flow once left it
    np.testing.assert_array_equal(read_statics(tmp_path / "t.rsf")["note"], notes)


def test_a_run_applies_its_override_and_says_once_what_it_understood(tmp_path, capfd):
    data, statics = delayed(*line())
    xarray_rsf.to_segy(data.assign_coords(scalco=0 * data["scalco"]), tmp_path / "in.sgy")
    write_statics(statics, tmp_path / "t.csv")
    words = [
        f"{key}={tmp_path}/{name}"
        for key, name in dict(
            segy="in.sgy", table="t.csv", shifts="s.rsf", out="o", datapath=""
        ).items()
    ]
    assert Mapplystatics.main([*words, "scalco=-100"]) == 0
    assert capfd.readouterr().err.count("20 shots 50 apart, 55 receivers 25 apart") == 1
    np.testing.assert_allclose(xr.open_dataarray(tmp_path / "s.rsf"), statics["shift"], atol=1e-7)
