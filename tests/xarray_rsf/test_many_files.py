import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray as xr
from recorders import seg2, segy

from xarray_rsf import FormatError, FormatWarning, open_traces
from xarray_rsf.filenames import holds_traces


def shot(number, name=None, length=8, **more):
    samples = np.full((2, length), number, ">f4")
    return segy(name or f"shots/{number}.sgy", samples, fldr=number, **more)


@pytest.fixture(autouse=True)
def _shots(_in_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    os.mkdir("shots")
    for number in (10, 2, 1):
        shot(number)
    Path("shots/topography.dat").write_text("0 606.4\n")
    Path("shots/._1.sgy").write_bytes(bytes(100))
    Path("shots/all.txt").write_text("# the line\r\n10.sgy\r\n\r\n?.sgy\r\n", encoding="utf-16")


@pytest.mark.parametrize(
    "source",
    [
        "shots",
        "~/shots/",
        "shots/*",
        "shots/1.sgy, shots/10.sgy,~/shots/2.sgy",
        "shots/all.txt",
        [Path("shots/1*.sgy"), "shots/2.sgy"],
    ],
)
def test_each_way_of_naming_files_gives_them_in_natural_order(source):
    dataset = open_traces(source)
    assert holds_traces(source)
    assert dataset["fldr"].values.tolist() == [1, 1, 2, 2, 10, 10]
    assert dataset["data"][[5, 0, 2, 4], 3].values.tolist() == [10, 1, 2, 10]


def test_a_name_that_looks_like_a_pattern_or_a_list_is_first_a_name():
    assert open_traces(shot(7, "line [2], east*.sgy"))["fldr"][0] == 7


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        (dict(length=9), r"8 samples in shots/1\.sgy but 9 in shots/3\.sgy"),
        (dict(dt=2000, fields=[(3217, "H", 2000)]), r"0\.004 s in shots/1\.sgy but 0\.002 s in"),
    ],
)
def test_files_that_disagree_are_both_named(odd, cause):
    shot(3, **odd)
    with pytest.raises(FormatError, match=cause):
        open_traces("shots")


def test_no_shot_is_dropped_or_doubled_in_silence():
    with pytest.raises(FormatError, match="same file"):
        open_traces("shots,shots/2.sgy")
    with pytest.raises(FormatError, match="matches no file"):
        open_traces("shots/*.su")
    Path("shots/3.dat").touch()
    with pytest.raises(FormatError, match=r"3\.dat"):
        open_traces("shots")


def test_kinds_of_file_mix_and_each_keeps_its_delay():
    seg2("shots/3.dat", [[3] * 8], SAMPLE_INTERVAL=0.004, DELAY=-0.008, SOURCE_LOCATION=2.5)
    dataset = open_traces("shots")
    assert dataset["sx"].values.tolist() == [0, 0, 0, 0, 2.5, 0, 0]
    assert (dataset["time"][0], dataset["delrt"][4], dataset["data"][4, 0]) == (0, -8, 3)


def test_many_files_hold_no_descriptors_and_warn_once():
    os.mkdir("many")
    for number in range(1, 41):
        seg2(f"many/s{number}.dat", [[number] * 4], DELAY=0.5, SHOT_SEQUENCE_NUMBER=1)
    before = len(os.listdir("/dev/fd"))
    with pytest.warns(FormatWarning) as said:
        dataset = open_traces("many")
    copy = pickle.loads(pickle.dumps(dataset))
    assert copy["data"].values[:, 0].tolist() == copy["fldr"].values.tolist() == [*range(1, 41)]
    assert len(os.listdir("/dev/fd")) <= before
    assert len(said) == 2 and "s1.dat and 39 more: DELAY" in str(said[1].message)


def test_an_open_segyio_file_is_read_as_it_now_stands():
    with segyio.open("shots/2.sgy", "r+", ignore_geometry=True) as file:
        file.header[1] = {segyio.su.fldr: 5}
        assert xr.open_dataset(file)["fldr"].values.tolist() == [2, 5]
