import io
import os
import pickle
import shutil
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

from xarray_rsf import FormatError, FormatWarning, open_rsf, words
from xarray_rsf.source import Source

CUBE = np.arange(60, dtype="f4").reshape(3, 4, 5)
END = b"\x0c\x0c\x04"


def save(text="n1=5 n2=4 n3=3", values=CUBE, name="a.rsf", kind="native_float", encoding="utf-8"):
    values.tofile(f"{name}@")
    with open(name, "w", encoding=encoding, newline="") as file:
        file.write(f'data_format="{kind}" in="{os.path.abspath(name)}@"\n{text}\n')
    return name


def save_headers(count=12, name="h.rsf", **columns):
    table = np.zeros((count, 91), "i4")
    for word, values in columns.items():
        table[:, words.NAMES.index(word)] = values
    return save(f"n1=91 n2={count}", table, name, "native_int")


def piped(content):
    reader, writer = os.pipe()

    def feed():
        with open(writer, "wb") as stream:
            stream.write(content)

    threading.Thread(target=feed).start()
    return open(reader, "rb")


@pytest.mark.parametrize(
    "text",
    [
        "n1=9 n2=9\nn1=5 n2=4 n3=3",
        "n1=5 n2=4 n3=3 title= n4= d1= o2= =7",
        'n1=5 n2=4 n3=3 title="n1=2 in=b.rsf" formula=a=b',
        "n1=5 n2=4 n3=3\n4.3\tsfput\tn1=2:\tme@host\tMon Dec 21 10:13:11 2026\n",
        "n1=5 n2=4 n3=3 4.3\tsfput\tn1=2:\tme@host\tMon Dec 21 10:13:11 2026\n",
        "n1=5\r\nn2=4\r\nn3=3\r\n",
        'n1="5" n2=4.0 n3=+3 title="never closed\nn4=1',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_untidy_headers_give_the_same_cube(text, encoding):
    np.testing.assert_array_equal(open_rsf(save(text, encoding=encoding))["data"], CUBE)


def test_axes_labels_and_keys():
    text = (
        'n1=5 o1=0.1 d1=0.004 label1=Time unit1=s n2=4 d2=-25 label2="Time" n3=3 label3=X label3='
    )
    data = open_rsf(save(f'{text} title="a=b, c" k=3 v=1,2.5 id="7"'))["data"]
    assert data.dims == ("axis3", "Time_2", "Time")
    assert data.sel(Time=0.112, Time_2=-50).values.tolist() == [13, 33, 53]
    assert data["Time"].attrs == {"units": "s"}
    assert data["axis3"].values.tolist() == [0, 1, 2]
    del data.attrs["history"]
    assert data.attrs == {"title": "a=b, c", "k": 3, "v": [1, 2.5], "id": "7"}


def test_a_header_finds_the_binary_that_moved_with_it(tmp_path):
    (tmp_path / "old place").mkdir()
    assert open_rsf(save(name="old place/a b.rsf"))["data"].shape == (3, 4, 5)
    shutil.move("old place", "new")
    np.testing.assert_array_equal(open_rsf("new/a b.rsf")["data"], CUBE)
    with open("new/a b.rsf", "rb") as redirected:
        np.testing.assert_array_equal(open_rsf(redirected)["data"], CUBE)


def test_a_relative_binary_is_the_one_beside_the_header():
    os.mkdir("other")
    save(values=-CUBE)
    save('n1=5 n2=4 n3=3 in="./a.rsf@"', name="other/a.rsf")
    np.testing.assert_array_equal(open_rsf("other/a.rsf")["data"], CUBE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("n1=5 n2=13", "needs 65 samples.*only 60"),
        ("n1=2000000000 n2=2000000000 n3=2000000000 d1=1", "only 60"),
        ("n2=4", "no n1="),
        ("n1=0", "not a positive whole"),
        ("n1=60 d1=0,004", "d1=0,004 is not a number"),
        ("n1=60 data_format=native_half", "data_format=native_half"),
    ],
)
def test_bad_headers_name_the_cause(text, cause):
    with pytest.raises(FormatError, match=f"a.rsf.*{cause}"):
        open_rsf(save(text))


def test_missing_and_foreign_files_name_the_cause():
    os.remove(f"{save()}@")
    with pytest.raises(FormatError, match=r"a\.rsf@ is missing"):
        open_rsf("a.rsf")
    with pytest.raises(FormatError, match="is empty"):
        open_rsf(io.BytesIO())
    with pytest.raises(FormatError, match="SEG-Y"):
        open_rsf(io.BytesIO(b"\x40" * 3200 + bytes(400)))


def test_samples_left_out_by_a_missing_n3_are_reported():
    with pytest.warns(FormatWarning, match="needs 20 samples.*holds 60"):
        np.testing.assert_array_equal(open_rsf(save("n1=5 n2=4"))["data"], CUBE[0])


@pytest.mark.parametrize("padding", [0, 65482, 65483, 65484, 65485])
def test_xdr_on_a_pipe_wherever_the_header_ends(padding):
    head = b'n1=5 n2=4 n3=3 data_format="xdr_float" in="stdin"\n\n\n' + b" " * padding + END
    with piped(head + CUBE.astype(">f4").tobytes()) as pipe:
        dataset = open_rsf(pipe)
    assert dataset["data"].dtype == np.float32
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(dataset))["data"], CUBE)
    with piped(head + bytes(239)) as pipe, pytest.raises(FormatError, match="only 59"):
        open_rsf(pipe)


def test_any_bytes_give_an_array_or_a_format_error(recwarn):
    random = np.random.default_rng(7)
    good = b'n1=5 n2=4 o1=0 d1=0.5 label1="a b" data_format="native_float" in="stdin"\n'
    pieces = [*good.split(), *b"= \" ' n1= n3= d1= o2= -1 1e999 1e308 nan ascii_int xdr_".split()]
    pieces += [b" ", b" ", b"\n", b"\t", b"\xff\xfe", b"9" * 5000, END, b"xarray_ndim=", b"in="]
    opened = 0
    for _ in range(1500):
        text = bytearray(good)
        for _ in range(random.integers(1, 5)):
            place = random.integers(len(text) + 1)
            piece = pieces[random.integers(len(pieces))]
            text[place : place + random.integers(3)] = (
                random.bytes(3) if random.random() < 0.2 else piece
            )
        content = random.bytes(200) if random.random() < 0.1 else bytes(text) + END + bytes(80)
        try:
            data = open_rsf(io.BytesIO(content))["data"]
        except FormatError as error:
            assert len(str(error)) < 400
        else:
            opened += data.values.size > 0
    assert 100 < opened < 1400


def test_any_selection_matches_numpy(monkeypatch):
    monkeypatch.setattr("xarray_rsf.lazy.BLOCK_BYTES", 64)
    lazy = open_rsf(save())["data"].variable
    plain = xr.Variable(lazy.dims, CUBE)
    random = np.random.default_rng(3)
    for _ in range(300):
        key = tuple(
            [
                int(random.integers(-n, n)),
                slice(None, None, int(random.choice([1, 2, -1]))),
                slice(*random.integers(0, n, 2).tolist()),
                random.integers(-n, n, random.integers(0, 7)),
            ][random.integers(4)]
            for n in CUBE.shape
        )
        np.testing.assert_array_equal(lazy[key].values, plain[key].values, strict=True)


def test_a_cube_with_headers_is_a_list_of_traces_in_seconds():
    tfile = save_headers(sx=np.arange(12) * 100, scalco=-10)
    dataset = open_rsf(save("n1=5 n2=4 n3=3 o1=100 d1=4 unit1=ms"), tfile=tfile)
    assert dataset["data"].dims == ("trace", "time")
    assert dataset["time"].values.tolist() == [0.1, 0.104, 0.108, 0.112, 0.116]
    assert dataset["sx"][[7, 2]].values.tolist() == [700, 200]
    np.testing.assert_array_equal(dataset["data"], CUBE.reshape(12, 5))


def test_the_interval_comes_from_dt_then_d1_then_the_words():
    tfile = save_headers(dt=2000, delrt=50)
    assert open_rsf(save(), tfile=tfile)["time"][1] == 0.052
    assert open_rsf(save("n1=5 n2=12 o1=0 d1=0.004"), tfile=tfile, dt=0.001)["time"][1] == 0.001
    with pytest.warns(FormatWarning, match="dt="):
        assert "time" not in list(open_rsf(save(), tfile=save_headers()).coords)


def test_a_wrong_tfile_is_refused():
    with pytest.raises(FormatError, match=r"h\.rsf has headers for 11 traces.*has 12"):
        open_rsf(save(), tfile=save_headers(11))
    with pytest.raises(FormatError, match="integers or floats"):
        open_rsf(save(), tfile=save("n1=5 n2=6", name="h.rsf", kind="native_complex"))
    with pytest.raises(FormatError, match="both the traces and tfile="):
        open_rsf(save_headers(), tfile="h.rsf")
    with pytest.raises(FormatError, match="n1=91"):
        open_rsf(save(), tfile=save("n1=5 n2=12", name="h.rsf", kind="native_int"))


def test_scattered_headers_of_a_large_file_are_read_alone(monkeypatch):
    count, wanted = 30_000, [29_999, 3, 17_000, 3]
    monkeypatch.setattr(words, "_KEPT_WHOLE", 100)
    tfile = save_headers(count, tracr=np.arange(count))
    dataset = open_rsf(save(f"n1=1 n2={count}", np.zeros(count, "f4")), tfile=tfile)
    sizes, read_into = [], Source.read_into
    monkeypatch.setattr(
        Source, "read_into", lambda s, b, p: (sizes.append(len(b)), read_into(s, b, p))
    )
    assert dataset["tracr"][wanted].values.tolist() == wanted
    assert sum(sizes) <= 4 * 91 * len(wanted)
    np.testing.assert_array_equal(dataset["tracr"], np.arange(count))
    sizes.clear()
    assert not dataset["sx"].values.any() and not sizes
    words.forget_large_tables("sx", "gx")
    assert not dataset["sx"].values.any() and not sizes
    np.testing.assert_array_equal(dataset["tracr"][5000:25_001], np.arange(5000, 25_001))
    sizes.clear()
    words.forget_large_tables()
    assert not dataset["sx"].values.any() and sum(sizes) == 4 * 91 * count


def test_headers_are_read_once_and_held_small(monkeypatch):
    count = 40_000
    extremes = np.resize([-(2**31), 2**31 - 1, 5], count)
    tfile = save_headers(count, gx=np.arange(count) * 3 + 6_000_000, sy=extremes, trid=1)
    dataset = open_rsf(save(f"n1=1 n2={count} o1=0 d1=1", np.zeros(count, "f4")), tfile=tfile)
    sizes, read_into = [], Source.read_into
    monkeypatch.setattr(
        Source, "read_into", lambda s, b, p: (sizes.append(len(b)), read_into(s, b, p))
    )
    tracemalloc.start()
    totals = {word: dataset[word].values.sum(dtype=int) for word in words.NAMES}
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert totals["trid"] == count
    assert sum(sizes) == count * 364
    assert held < 20 * count
    np.testing.assert_array_equal(dataset["sy"], extremes)
    assert dataset["gx"][[39_999, 1]].values.tolist() == [6_119_997, 6_000_003]
    sizes.clear()
    assert dataset["data"].variable[[4, 5, 6, 20, 21]].values.shape == (5, 1)
    assert sizes == [12, 8]


def test_threads_share_a_file_and_a_pickle_holds_no_samples():
    values = np.arange(100_000, dtype="f4").reshape(1000, 100)
    dataset = open_rsf(save("n1=100 n2=1000", values))
    dataset.close()
    picks = np.random.default_rng(0).integers(0, 1000, (40, 50))
    with ThreadPoolExecutor(4) as pool:
        rows = list(pool.map(lambda pick: dataset["data"].variable[pick].values, picks))
    np.testing.assert_array_equal(rows, values[picks])
    saved = pickle.dumps(dataset)
    assert len(saved) < 5000
    save()
    with pytest.raises(FormatError, match="has changed"):
        pickle.loads(saved)
