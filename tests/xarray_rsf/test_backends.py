import io
import pickle

import numpy as np
import pytest
import xarray as xr

from xarray_rsf import to_rsf, to_segy, to_tfile
from xarray_rsf.backends import RsfBackend, SegyBackend
from xarray_rsf.source import Source

TRACES = xr.DataArray(
    np.arange(40, dtype="f4").reshape(8, 5),
    {"time": 0.5**6 * np.arange(5), "cdp": ("trace", np.arange(8) // 2)},
    ("trace", "time"),
)


@pytest.fixture(params=["a.rsf", "a.sgy", "a.SU"])
def opener(request, tmp_path):
    path, keywords = tmp_path / request.param, {}
    if path.suffix == ".rsf":
        keywords["tfile"] = tmp_path / "h.rsf"
        to_tfile(TRACES, keywords["tfile"])
    (to_rsf if keywords else to_segy)(TRACES, path)
    return lambda **more: xr.open_dataset(path, **keywords, **more)


def test_a_file_is_guessed_and_read_only_where_indexed(opener, monkeypatch):
    dataset = opener()
    sizes, read_into = [], Source.read_into
    monkeypatch.setattr(
        Source, "read_into", lambda s, b, p: (sizes.append(len(b)), read_into(s, b, p))
    )
    assert dataset["data"][3].values.tolist() == [15, 16, 17, 18, 19]
    assert sizes in ([20], [260])


def test_switches_for_decoding_are_taken_but_a_misspelt_keyword_is_not(opener):
    xr.testing.assert_equal(opener(decode_times=False, mask_and_scale=False), opener())
    with pytest.raises(TypeError, match="no keyword tfiel="):
        opener(tfiel="h.rsf")


def test_a_dataset_is_written_if_it_is_plain_which_variable(tmp_path):
    to_rsf(TRACES.to_dataset(name="velocity"), tmp_path / "a.rsf")
    np.testing.assert_array_equal(xr.open_dataarray(tmp_path / "a.rsf"), TRACES)
    with pytest.raises(ValueError, match="choose one"):
        to_rsf(xr.Dataset({"a": TRACES, "b": TRACES}), tmp_path / "a.rsf")


def test_chunks_dropping_and_pickling(opener):
    pytest.importorskip("dask")
    with opener(chunks={"trace": 3}, drop_variables=["sx", "absent"]) as dataset:
        assert dataset["data"].chunks == ((3, 3, 2), (5,))
        assert "sx" not in dataset
    dataset = pickle.loads(pickle.dumps(dataset))
    stack = dataset["data"].groupby(dataset["cdp"].compute()).sum()
    np.testing.assert_array_equal(stack, TRACES.groupby("cdp").sum())


def test_many_files_open_as_one(tmp_path):
    pytest.importorskip("dask")
    whole = TRACES.drop_vars("cdp").assign_coords(trace=0.1 * np.arange(8))
    to_rsf(whole[5:], tmp_path / "a.rsf")
    to_rsf(whole[:5], tmp_path / "b.rsf")
    xr.testing.assert_allclose(xr.open_mfdataset(f"{tmp_path}/*.rsf")["data"], whole)


def test_a_dask_array_is_written_a_chunk_at_a_time(monkeypatch):
    pytest.importorskip("dask")
    monkeypatch.setattr("xarray_rsf.lazy.BLOCK_BYTES", 20)
    stream, written = io.BytesIO(), []

    def note(block):
        written.append(stream.tell())
        return block

    lazy = TRACES.chunk(trace=2)
    to_rsf(lazy.copy(data=lazy.data.map_blocks(note, meta=np.empty((0, 0), "f4"))), stream)
    assert np.diff(written).tolist() == [40, 40, 40]
    stream.seek(0)
    np.testing.assert_array_equal(xr.open_dataarray(stream, engine="rsf"), TRACES)


@pytest.mark.parametrize("thing", ["a.nc", b"\xff", None, 3, io.BytesIO(), {}])
def test_guessing_never_raises(thing):
    assert not RsfBackend().guess_can_open(thing)
    assert not SegyBackend().guess_can_open(thing)
