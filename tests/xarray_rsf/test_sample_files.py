"""Files written by Madagascar and by other people's recorders, where they are at hand."""

from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray as xr

from xarray_rsf import FormatError, FormatWarning, open_segy, to_segy, to_tfile

DATA = Path(__file__).parents[3] / "shared" / "data"
CUBE = np.arange(5) + 10 * np.arange(4)[:, None] + 100 * np.arange(3)[:, None, None]
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the sample files are absent")


def files(pattern, *left_out):
    paths = [path for path in sorted(DATA.glob(pattern)) if path.stem not in left_out]
    assert paths or not DATA.is_dir(), pattern  # or its test would be skipped unnoticed
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@files("rsf/*.rsf", "east_texas_tfile")
def test_rsf(path):
    data = xr.open_dataarray(path)
    expected = {"windowed_transposed": CUBE[0].T, "native_complex": CUBE * (1 + 2j)}
    np.testing.assert_array_equal(data, expected.get(path.stem, CUBE))
    assert data["Two-way time"].values.tolist() == [0.1, 0.104, 0.108, 0.112, 0.116]
    assert data["Offset"].values.tolist() == [-50, -25, 0, 25]


def test_our_tfile_is_that_of_sfsegyread(tmp_path):
    to_tfile(open_segy(DATA / "east_texas.sgy"), tmp_path / "h.rsf")
    expected = xr.open_dataarray(DATA / "rsf/east_texas_tfile.rsf")
    xr.testing.assert_equal(xr.open_dataarray(tmp_path / "h.rsf"), expected)


@files("segy/obspy/*_first_trace")
def test_against_obspy(path, recwarn):
    expected = np.load(f"{path}.npy".replace(".su_", ".sgy_"))
    np.testing.assert_array_equal(open_segy(path)["data"].values.ravel(), expected.ravel())
    # A twelfth of that file's IBM floats are unnormalised, as IEEE floats would seem to be.
    assert len(recwarn) == path.name.startswith("00001034")


@files("segy/segyio/*.sgy", "text", "rotated-small-rev2")
def test_against_segyio(path, recwarn):
    dataset = open_segy(path)
    endian = "little" if "lsb" in path.name else "big"
    with segyio.open(path, ignore_geometry=True, endian=endian) as file:
        np.testing.assert_array_equal(dataset["data"], file.trace.raw[:])
        np.testing.assert_allclose(dataset["time"], file.samples / 1000)
        for word in ("iline", "xline", "sx", "scalco", "offset"):
            np.testing.assert_array_equal(
                dataset[word], file.attributes(getattr(segyio.su, word))[:]
            )
    assert len(recwarn) == path.name.startswith("Format")  # their traces state a stale length


@files("segy/segyio/*.su")
def test_su_without_an_interval(path):
    with pytest.warns(FormatWarning, match="dt="):
        samples = open_segy(path)["data"]
    np.testing.assert_allclose(samples, open_segy(path.with_name("small.sgy"))["data"], rtol=1e-6)


def test_revision_2_keeps_its_second_trace_headers(tmp_path):
    dataset = open_segy(DATA / "segy/segyio/rotated-small-rev2.sgy")
    np.testing.assert_array_equal(
        dataset["data"], open_segy(DATA / "segy/segyio/small.sgy")["data"]
    )
    to_segy(dataset, tmp_path / "a.sgy")
    names = ["data", "iline", "extension_headers"]
    for name in names:
        np.testing.assert_array_equal(open_segy(tmp_path / "a.sgy")[name], dataset[name])


def test_a_file_without_traces_says_so():
    with pytest.raises(FormatError, match="no traces"):
        open_segy(DATA / "segy/segyio/text.sgy")


@files("seg2/samples/*.seg2")
def test_seg2_against_obspy(path, recwarn):
    stream = pytest.importorskip("obspy").read(path, "SEG2")
    dataset = xr.open_dataset(path)
    np.testing.assert_allclose(dataset["data"], [t.data * t.stats.calib for t in stream], rtol=1e-6)
    np.testing.assert_allclose(np.diff(dataset["time"]), stream[0].stats.delta)
    assert dataset["time"][0] == float(stream[0].stats.seg2.get("DELAY", 0))


def test_seg2_against_the_converter_of_seismic_unix():
    ours = xr.open_dataset(DATA / "seg2/samples/su_329.dat", descale=False)
    theirs = open_segy(DATA / "seg2/samples/su_329.sgy")
    np.testing.assert_array_equal(np.trunc(ours["data"]), theirs["data"])  # it keeps integers
    for name in ("fldr", "tracf", "trid", "nvs", "sx", "gx", "delrt"):
        np.testing.assert_array_equal(ours[name], theirs[name])
    assert ours["time"][1] == 62.5e-6  # which the converter cuts to 62


def test_a_folder_of_seg2_has_the_positions_that_its_authors_picked_at():
    line = xr.open_dataset(DATA / "seg2/hill", engine="seg2")
    picks = np.genfromtxt(DATA / "seg2/hill_picks.csv", delimiter=",", names=True, dtype=None)
    ours = {*zip(*(line[word].values for word in ("fldr", "tracf", "sx", "gx")), strict=True)}
    shots = [int(name.removesuffix(".dat")) for name in picks["file_"]]
    assert {*zip(shots, picks["channel"], picks["sx"], picks["gx"], strict=True)} <= ours
