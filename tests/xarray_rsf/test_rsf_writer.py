import errno
import io
import os
import socket
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from xarray_rsf import FormatError, open_rsf, to_rsf, to_tfile
from xarray_rsf.atomic import whole_file
from xarray_rsf.header import read_header
from xarray_rsf.lazy import lazy_rows

SMALL = xr.DataArray(np.arange(6, dtype="f4").reshape(2, 3), dims=("x", "t"))


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("DATAPATH", raising=False)


def header(path):
    with open(path, "rb") as file:
        return read_header(file, path)[0]


def random_array(random, dtype):
    shape = random.integers(1, 5, random.integers(1, 5))
    values = np.frombuffer(random.bytes(int(shape.prod()) * np.dtype(dtype).itemsize), dtype)
    names = random.permutation(["Two-way time", "x=y", "Décalage", "a", "n1=3"])[: len(shape)]
    coordinates = {}
    for name, length in zip(names.tolist(), shape, strict=True):
        step = random.choice([0.004, -12.5, 1 / 3, 1e-9])
        points = step * (random.choice([0, -7, 1000.1]) + np.arange(length))
        coordinates[name] = (name, points, {"units": "m/s"} if random.random() < 0.5 else {})
    attrs = {"title": "a=b, in=c", "count": 3, "scale": 0.1, "digits": "12", "list": [1, 2.5]}
    return xr.DataArray(values.reshape(shape), coordinates, list(coordinates), "data", attrs)


@pytest.mark.parametrize("form", ["native", "xdr", "ascii"])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "i4", "i8", "f4", "f8", "c8"])
def test_round_trip(dtype, form):
    random = np.random.default_rng(list((dtype + form).encode()))
    for target in ["a.rsf", io.BytesIO(), "a.rsf", io.BytesIO(), "a.rsf"]:
        array = random_array(random, dtype)
        to_rsf(array, target, form=form)
        if not isinstance(target, str):
            target.seek(0)
        back = open_rsf(target)["data"]
        assert back.attrs.pop("history")
        assert (back.dims, back.attrs) == (array.dims, array.attrs)
        np.testing.assert_array_equal(back.values, array.values, strict=True)
        for name in array.dims:
            np.testing.assert_allclose(back[name], array[name], rtol=1e-13, atol=1e-22)
            assert back[name].attrs == array[name].attrs


def test_history_is_passed_on_and_its_stale_axes_are_cancelled():
    cube = xr.DataArray(
        np.zeros((2, 3, 4), "f4"), {"t": ("t", [1, 2, 3, 4], {"units": "s"})}, list("yxt")
    )
    to_rsf(cube, "a.rsf")
    to_rsf(open_rsf("a.rsf")["data"].isel(t=0).rename(x="axis1"), "b.rsf")
    assert Path("b.rsf").read_text().startswith(Path("a.rsf").read_text())
    assert header("b.rsf").lengths() == [3, 2]
    assert [header("b.rsf").string(key) for key in ("o1", "unit1", "label1")] == ["0", "", ""]


def test_traces_of_a_cube_are_written_as_that_cube():
    coordinates = {"shot": [5, 7], "h": [0, 25, 50], "time": ("time", [0, 0.5], {"units": "s"})}
    cube = xr.DataArray(np.arange(12, dtype="f4").reshape(2, 3, 2), coordinates, list(coordinates))
    to_rsf(cube, "a.rsf")
    to_tfile(xr.DataArray(np.zeros((6, 2)), dims=("trace", "time")), "h.rsf")
    traces = open_rsf("a.rsf", tfile="h.rsf")["data"]
    to_rsf(traces, "b.rsf")
    xr.testing.assert_equal(open_rsf("b.rsf")["data"], cube)
    to_rsf(traces[:4], "c.rsf")
    assert header("c.rsf").lengths() == [2, 4]


def test_text_cannot_become_keys():
    to_rsf(SMALL.assign_attrs({"title": 'x" n1=9\nin="b\x0c\x0c\x04', "a n2": 7, "n1": 1}), "a.rsf")
    back = open_rsf("a.rsf")["data"]
    np.testing.assert_array_equal(back, SMALL)
    assert back.attrs["title"].startswith("x' n1=9 in='b")


def test_single_precision_coordinates_count_as_even():
    times = (0.002 * np.arange(3000)).astype("f4")
    to_rsf(xr.DataArray(times, {"t": times}), "a.rsf")
    assert header("a.rsf").string("d1") == "0.002"


@pytest.mark.parametrize("points", [[0, 1, 2.1], [0, np.nan, 2], ["a", "b", "c"]])
def test_an_uneven_coordinate_is_refused(points):
    with pytest.raises(FormatError, match="coordinate t"):
        to_rsf(SMALL.assign_coords(t=points), "a.rsf")
    assert not os.listdir()


def test_datapath_rules_in_their_order(monkeypatch):
    def binary(**keywords):
        with open("a.rsf", "wb") as redirected:
            to_rsf(SMALL, redirected, **keywords)
        np.testing.assert_array_equal(open_rsf("a.rsf")["data"], SMALL)
        return header("a.rsf").string("in")

    assert binary() == "./a.rsf@"
    os.mkdir("home")
    Path("home/.datapath").write_text("datapath=home/\n")
    assert binary() == "home/a.rsf@"
    monkeypatch.setenv("DATAPATH", "variable_")
    assert binary() == "variable_a.rsf@"
    Path(".datapath").write_text("datapath=local_\nelsewhere datapath=far_\n")
    assert binary() == "local_a.rsf@"
    Path(".datapath").write_text(f"datapath=local_\n{socket.gethostname()} datapath=host_\n")
    assert binary() == "host_a.rsf@"
    assert binary(datapath="word_") == "word_a.rsf@"
    assert binary(datapath="word_", out="b c.bin") == "b c.bin"
    assert binary(out="stdout") == "stdin"


def test_headers_of_one_name_in_two_folders_keep_their_own_binaries():
    for number, folder in enumerate("ab"):
        os.mkdir(folder)
        to_rsf(SMALL + number, f"{folder}/x.rsf", datapath="./")
    np.testing.assert_array_equal(open_rsf("a/x.rsf")["data"], SMALL)


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()])
@pytest.mark.parametrize("out", [None, "stdout"])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(fault, out, monkeypatch):
    def read(indices):
        if indices[0]:
            raise fault
        return np.ones((len(indices), 3))

    monkeypatch.setattr("xarray_rsf.lazy.BLOCK_BYTES", 12)
    failing = xr.DataArray(xr.Variable(("x", "t"), lazy_rows((2, 3), "f4", read)))
    to_rsf(SMALL, "a.rsf")
    with pytest.raises(type(fault)):
        to_rsf(failing, "a.rsf", out=out)
    with open("b.rsf", "wb") as redirected, pytest.raises(type(fault)):
        to_rsf(failing, redirected, out=out)
    assert sorted(os.listdir()) == ["a.rsf", "a.rsf@", "b.rsf"]
    assert os.path.getsize("b.rsf") == 0
    np.testing.assert_array_equal(open_rsf("a.rsf")["data"], SMALL)


def test_a_file_can_be_rewritten_from_itself():
    to_rsf(SMALL, "a.rsf")
    to_rsf(open_rsf("a.rsf")["data"].T, "a.rsf")
    np.testing.assert_array_equal(open_rsf("a.rsf")["data"], SMALL.T)


def test_links_modes_and_pipes_stay_what_they_are():
    Path("real").touch(0o640)
    os.symlink("real", "link.csv")
    with whole_file("link.csv") as partial:
        assert partial.suffix == ".csv"
        partial.write_text("new")
    assert (Path("real").read_text(), os.stat("real").st_mode & 0o777) == ("new", 0o640)
    os.mkfifo("pipe")
    with whole_file("pipe") as partial:
        assert partial.is_fifo()


def test_headers_of_no_traces_are_refused_in_words():
    empty = xr.DataArray(np.zeros((0, 2)), {"sx": ("trace", np.zeros(0))}, ("trace", "time"))
    with pytest.raises(FormatError, match="cannot hold the shape"):
        to_tfile(empty, "h.rsf")
