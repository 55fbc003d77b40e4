import io
import struct
from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray as xr

from xarray_rsf import FormatError, FormatWarning, open_rsf, open_segy, to_rsf, to_segy, to_tfile
from xarray_rsf.words import NAMES

VALUES = np.arange(-30, 40).reshape(7, 10)


def save(code=5, endian="big", texts=0, interval=4000, values=VALUES, **header):
    """A file from segyio, so that the reader is not checked against our own writer."""
    spec = segyio.spec()
    spec.format, spec.endian, spec.ext_headers = code, endian, texts
    spec.samples, spec.tracecount = range(values.shape[1]), len(values)
    with segyio.create("a.sgy", spec) as file:
        file.bin.update(hdt=interval)
        for index, trace in enumerate(values):
            file.trace[index] = trace.astype(file.dtype)
            words = {"sx": 600_000_001 + index, "ns": len(trace), "dt": 4000, **header}
            file.header[index] = {
                215 if word == "tscalar" else getattr(segyio.su, word): np.resize(value, 7)[index]
                for word, value in words.items()
            }
    return Path("a.sgy")


def patch(path, place, content):
    raw = bytearray(path.read_bytes())
    raw[place : place + len(content)] = content
    path.write_bytes(raw)
    return path


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8, 9])
@pytest.mark.parametrize("texts", [0, 2])
def test_every_encoding_gives_the_same_traces(code, endian, texts):
    dataset = open_segy(save(code, endian, texts, scalco=-100))
    np.testing.assert_array_equal(dataset["data"], VALUES)
    assert (dataset["sx"][6], dataset["scalco"][0], dataset["time"][1]) == (
        600_000_007,
        -100,
        0.004,
    )


def test_three_byte_integers_and_unnormalised_ibm_floats():
    head = bytearray(save(values=VALUES[:1, :3]).read_bytes()[:3840])
    head[3225] = 7
    samples = open_segy(io.BytesIO(head + bytes.fromhex("fffffe 000001 7fffff")))["data"]
    assert samples.values.tolist() == [[-2, 1, 2**23 - 1]]
    head[3225] = 1
    samples = open_segy(io.BytesIO(head + bytes.fromhex("42010000 40000000 c276a000")))["data"]
    assert samples.values.tolist() == [[1, 0, -118.625]]


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("length", [10, 257, 1024])  # 257 reads the same in both byte orders
@pytest.mark.parametrize("name", ["a.su", "no_suffix"])
def test_su_in_either_byte_order(endian, length, name):
    values = np.resize(VALUES, (7, length))
    Path(name).write_bytes(save(5, endian, values=values, tracl=1, fldr=3).read_bytes()[3600:])
    np.testing.assert_array_equal(open_segy(name)["data"], values)
    Path(name).write_bytes(Path(name).read_bytes()[:-4])
    with pytest.raises(FormatError, match="truncated: after 6 whole traces"):
        open_segy(name)


def test_the_floats_of_su_are_not_taken_for_line_numbers_but_are_kept():
    spacing = struct.unpack(">i", struct.pack(">f", 25))[0]
    Path("a.su").write_bytes(save(iline=spacing).read_bytes()[3600:])
    assert "iline" not in open_segy("a.su")
    to_segy(open_segy("a.su"), "b.su")
    assert Path("b.su").read_bytes() == Path("a.su").read_bytes()


@pytest.mark.parametrize("bad", [0, -2000])
def test_a_bad_interval_in_one_place_or_both(bad):
    assert open_segy(save(interval=bad))["time"][1] == 0.004
    assert open_segy(save(dt=bad))["time"][1] == 0.004
    assert open_segy(save(interval=bad, dt=bad), dt=0.002)["time"][1] == 0.002
    with pytest.warns(FormatWarning, match="dt="):
        assert "time" not in list(open_segy("a.sgy").coords)


def test_intervals_that_disagree_are_reported():
    with pytest.warns(FormatWarning, match=r"0\.002 s in the file header but 0\.004"):
        open_segy(save(interval=2000))


@pytest.mark.parametrize(("scalar", "start"), [(0, 0.25), (-10, 0.025), (10, 2.5), (1234, 0.25)])
def test_the_delay_is_that_of_the_seismic_traces(scalar, start):
    trid = [4, 5, 6, 7, 1, 1, 1]
    path = save(tscalar=scalar, trid=trid, delrt=np.where(np.equal(trid, 1), 250, 0))
    assert open_segy(patch(path, 3500, b"\1"))["time"][0] == start


@pytest.mark.parametrize(
    ("place", "content"),
    [(3220, b"\0\0"), (3220, b"\0\x63"), (3504, b"\0\x07"), (3504, b"\xff\xff")],
)
def test_a_stale_binary_header_is_overruled(place, content, recwarn):
    np.testing.assert_array_equal(open_segy(patch(save(), place, content))["data"], VALUES)
    assert len(recwarn) == (content == b"\0\x63")  # only that one contradicts the traces


def test_extended_texts_that_mark_their_own_end():
    path = patch(
        patch(save(texts=2), 3500, b"\1\0\0\1\xff\xff"), 6800, b"((SEG: EndText))".ljust(3200)
    )
    np.testing.assert_array_equal(open_segy(path)["data"], VALUES)


@pytest.mark.parametrize(
    ("size", "cause"),
    [
        (-1, "head -c 5280"),
        (3700, "truncated"),
        (3600, "no traces"),
        (50, "neither"),
        (0, "neither"),
    ],
)
def test_a_cut_file_names_the_cause(size, cause):
    Path("b.sgy").write_bytes(save().read_bytes()[:size])
    with pytest.raises(FormatError, match=f"b.sgy.*{cause}"):
        open_segy("b.sgy")


def test_traces_of_different_lengths_are_refused():
    with pytest.raises(FormatError, match="differ in length"):
        open_segy(save(ns=[10, 10, 80, 10, 10, 10, 10]))


def test_damaged_headers_give_traces_or_a_format_error(recwarn):
    random = np.random.default_rng(11)
    good, opened = save().read_bytes(), 0
    places = [*range(3216, 3226), *range(3268, 3280), *range(3500, 3532), *range(3708, 3718)]
    for _ in range(200):
        raw = bytearray(good)
        raw[3500] = random.integers(3)
        for place in random.choice(places, 2):
            raw[place] = random.choice([0, 1, 2, 127, 255])
        try:
            data = open_segy(io.BytesIO(raw))["data"].values
        except FormatError as error:
            assert "\n" not in str(error)
            continue
        opened += 1
        if raw[3220:3226] == good[3220:3226] and raw[3500] != 2:  # length and format are intact
            np.testing.assert_array_equal(data, VALUES)
    assert 20 < opened < 200


@pytest.mark.parametrize("endian", ["big", "little"])
def test_rewriting_keeps_every_byte(endian):
    path = save(5, endian, 1)
    random = np.random.default_rng(2)
    patch(path, 3300, random.bytes(100))
    for trace in range(7):
        patch(path, 6800 + 280 * trace + 120, random.bytes(120))
    to_segy(open_segy(path), "b.sgy")
    assert Path("b.sgy").read_bytes() == path.read_bytes()


def test_segyio_reads_a_selection_as_we_wrote_it():
    dataset = open_segy(save(1, delrt=100)).isel(trace=[5, 1], time=slice(2, None, 2))
    to_segy(dataset.assign_coords(sstat=("trace", [-3, 4])), "b.sgy")
    with segyio.open("b.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], VALUES[[5, 1], 2::2])
        assert file.samples.tolist() == [108, 116, 124, 132]
        assert file.attributes(segyio.su.sstat)[:].tolist() == [-3, 4]
        assert file.attributes(segyio.su.sx)[:].tolist() == [600_000_006, 600_000_002]


def test_words_stand_where_segyio_has_them():
    numbered = {name: ("trace", [number]) for number, name in enumerate(NAMES, 1)}
    data = xr.DataArray([[1.0, 2]], {"time": [0.036, 0.038], **numbered}, ("trace", "time"))
    to_segy(data, "a.sgy")
    with segyio.open("a.sgy", ignore_geometry=True) as file:
        for name in ("cdp", "offset", "scalco", "gy", "tstat", "otrav", "iline", "xline"):
            assert file.header[0][getattr(segyio.su, name)] == NAMES.index(name) + 1


@pytest.mark.parametrize(("word", "value"), [("sstat", 40_000), ("cdp", 0.5), ("gx", 2**31)])
def test_a_word_that_does_not_fit_is_refused(word, value):
    with pytest.raises(FormatError, match=word):
        to_segy(open_segy(save()).assign_coords({word: ("trace", [value] * 7)}), "b.sgy")
    assert not Path("b.sgy").exists()


def test_rsf_with_a_tfile_holds_the_same_survey():
    dataset = open_segy(save(delrt=8)).assign_coords(line=("trace", np.arange(7)))
    to_rsf(dataset, "a.rsf")
    to_tfile(dataset, "h.rsf")
    xr.testing.assert_equal(open_rsf("a.rsf", tfile="h.rsf"), dataset)
