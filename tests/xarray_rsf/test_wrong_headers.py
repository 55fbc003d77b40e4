"""Headers that contradict each other or the samples, overrides for them, and revision 2."""

import struct
from pathlib import Path

import numpy as np
import pytest
import segyio
from recorders import segy, stored_word, waves

from xarray_rsf import FormatError, FormatWarning, open_rsf, open_traces, to_rsf, to_segy, to_tfile
from xarray_rsf.overrides import SAMPLE_FORMATS

pytestmark = pytest.mark.filterwarnings("error::xarray_rsf.FormatWarning")
WAVES = waves()
STORED = WAVES.astype(">f4")


def ibm_file(code):
    segyio.tools.from_array2D("a.sgy", WAVES.copy(), format=1)
    raw = bytearray(Path("a.sgy").read_bytes())
    raw[3225] = code
    Path("a.sgy").write_bytes(raw)
    return "a.sgy"


@pytest.mark.parametrize(
    ("stored", "code"), [("<f4", 5), ("<f4", 1), (">f4", 2), (">i4", 5), ("<i4", 2), ("<i2", 3)]
)
def test_samples_that_make_no_sense_as_labelled_are_read_as_what_they_are(stored, code):
    samples = WAVES.astype(stored)
    with pytest.warns(FormatWarning, match="sample format"):
        np.testing.assert_array_equal(
            open_traces(segy("a.sgy", samples, code=code))["data"], samples
        )


@pytest.mark.parametrize("truth", ["ibm", "ieee"])
def test_ibm_and_ieee_under_the_wrong_code_are_questioned(truth):
    path = ibm_file(5) if truth == "ibm" else segy("a.sgy", STORED, code=1)
    with pytest.warns(FormatWarning, match=f"give format={truth} if they are"):
        open_traces(path)
    np.testing.assert_allclose(open_traces(path, format=truth)["data"], WAVES, rtol=1e-6)


@pytest.mark.parametrize(
    "samples",
    [
        STORED * 1e-12,
        STORED * 1e12,
        np.rint(STORED),
        np.abs(STORED) + 2100,  # as velocities are
        np.where(STORED > 0, STORED, 1e30),
        np.exp(-np.abs(STORED) / 8),  # as the tails of a synthetic wavelet are
        np.random.default_rng(1).normal(size=(12, 200)),
    ],
)
def test_unusual_samples_that_are_rightly_labelled_pass_in_silence(samples):
    samples = samples.astype(">f4")
    np.testing.assert_array_equal(open_traces(segy("a.sgy", samples))["data"], samples)


def test_a_format_of_the_wrong_width_or_of_no_meaning_can_be_overridden():
    for code, cause in [(3, "take 4 bytes each.*format=ieee"), (0, "give format=")]:
        with pytest.raises(FormatError, match=cause):
            open_traces(segy("a.sgy", STORED, code=code))
        np.testing.assert_array_equal(open_traces("a.sgy", format="ieee")["data"], WAVES)
    with pytest.raises(FormatError, match="make no sense"):
        noise = np.frombuffer(np.random.default_rng(0).bytes(9600), ">f4").reshape(12, 200)
        open_traces(segy("a.sgy", noise))


def test_a_stale_length_that_would_take_two_traces_for_one():
    with pytest.warns(FormatWarning, match="460 in the file header but 200"):
        dataset = open_traces(segy("a.sgy", STORED, fields=[(3221, "H", 460)]))
    np.testing.assert_array_equal(dataset["data"], WAVES)


def test_one_trace_at_another_interval_is_found_wherever_it_is():
    odd, samples = np.arange(900) == 3, np.zeros((900, 2), ">f4")
    with pytest.raises(FormatError, match=r"0\.004 s in most trace headers but 0\.002"):
        open_traces(segy("a.sgy", samples, dt=np.where(odd, 2000, 4000)))["sx"].load()
    assert open_traces("a.sgy", dt=0.004)["dt"][3] == 2000
    open_traces(segy("a.sgy", samples, dt=np.where(odd, 2000, 4000), trid=1 + odd))["sx"].load()


@pytest.mark.parametrize("format", SAMPLE_FORMATS)
def test_each_sample_format_is_written_and_kept(format):
    values = np.abs(np.rint(WAVES / 100)).clip(0, 127) * (-1 if format[0] == "i" else 1)
    dataset = open_traces(segy("a.sgy", values.astype(">f4")))
    to_segy(dataset, "b.sgy", format=format)
    np.testing.assert_array_equal(open_traces("b.sgy")["data"], values)
    to_segy(open_traces("b.sgy"), "c.sgy", format="same")
    assert Path("c.sgy").read_bytes() == Path("b.sgy").read_bytes()


def test_segyio_reads_our_ibm_floats_and_clipping_is_reported():
    dataset = open_traces(segy("a.sgy", STORED))
    to_segy(dataset, "b.sgy", format="ibm")
    with segyio.open("b.sgy", ignore_geometry=True) as file:
        np.testing.assert_allclose(file.trace.raw[:], WAVES, rtol=5e-7)
    with pytest.warns(FormatWarning, match="clipped"):
        to_segy(dataset, "b.sgy", format="int8")
    np.testing.assert_array_equal(open_traces("b.sgy")["data"], np.rint(WAVES).clip(-128, 127))


def test_words_at_other_bytes_or_stored_as_floats():
    x = 1000.25 + np.arange(12)
    at = [(73, "f", x), (183, "i", 70000), (233, "h", -3), (201, "I", 0x42640000)]
    path = segy("a.sgy", STORED, at=at, fldr=9)
    words = "sx:ieee, gx:183,cdp:233:int16,gy:201:ibm,ep:FieldRecord"
    dataset = open_traces(path, words=words, scalco=10)
    np.testing.assert_array_equal(dataset["sx"], x)
    assert [dataset[w][5] for w in ("gx", "cdp", "gy", "ep", "scalco")] == [70000, -3, 100, 9, 10]
    to_segy(dataset, "b.sgy")
    assert [stored_word("b.sgy", w, 200)[1] for w in ("sx", "gx", "scalco")] == [100125, 7e6, -10]
    to_rsf(open_traces(path), "a.rsf")
    to_tfile(open_traces(path), "h.rsf")
    np.testing.assert_array_equal(
        open_rsf("a.rsf", tfile="h.rsf", words={"sx": "73:ieee"})["sx"], x
    )


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ({"words": "sx"}, "give the word"),
        ({"words": "sxx:181"}, "nearest header word is sx"),
        ({"words": "sx:239"}, "no bytes 239-242"),
        ({"words": "sx:0"}, "no bytes"),
        ({"words": "sx:181:real"}, "type real"),
        ({"scalco": 0.01}, "-100 to divide"),
        ({"format": "float"}, "not one of ibm"),
    ],
)
def test_a_mistyped_override_is_refused(override, cause):
    with pytest.raises(FormatError, match=cause):
        open_traces(segy("a.sgy", STORED), **override)


def test_extension_one_overrules_the_standard_words_and_follows_changes():
    extra = [bytearray(240) for _ in STORED]
    for index, block in enumerate(extra):
        struct.pack_into(">d", block, 96, 5e5 + index / 8)
        struct.pack_into(">IidiH", block, 136, 200, 0, 4000.0, 0, 1)
        block[232:] = b"SEG00001"
    path = segy("a.sgy", STORED, 2, fields=[(3507, "i", 1)], extra=extra, gx=2550, scalco=-100)
    dataset = open_traces(path)
    assert [dataset[word][1] for word in ("sx", "gx", "scalco")] == [500000.125, 25.5, 1]
    moved = dataset.assign_coords(sx=dataset["sx"] + 1).isel(time=slice(None, None, 2))
    to_segy(moved, "b.sgy")
    back = open_traces("b.sgy")
    assert (back["sx"][1], back["gx"][1], back["time"][1]) == (500001.125, 25.5, 0.008)


@pytest.mark.parametrize("length", [200, 140])  # a trailer is as long as four traces of 140
@pytest.mark.parametrize(("trailers", "traces"), [(2, 0), (2, 12), (-1, 12), (-1, 0)])
def test_trailers_are_no_traces_and_are_written_again(trailers, traces, length):
    trailer = b"((SEG: Notes))".ljust(3200) + b"((SEG: EndText))".ljust(3200)
    fields = [(3513, "Q", traces), (3529, "i", trailers)]
    dataset = open_traces(segy("a.sgy", STORED[:, :length], 2, fields=fields, trailer=trailer))
    np.testing.assert_array_equal(dataset["data"], WAVES[:, :length])
    to_segy(dataset.isel(trace=slice(5)), "b.sgy")
    assert open_traces("b.sgy").sizes["trace"] == 5 and Path("b.sgy").read_bytes().endswith(trailer)


@pytest.mark.parametrize("field", [(3513, "Q", 20), (3513, "Q", 7), (3529, "i", 1)])
def test_stale_counts_of_revision_2_lose_no_trace(field):
    with pytest.warns(FormatWarning, match="the file header counts"):
        assert open_traces(segy("a.sgy", STORED[:, :140], 2, fields=[field])).sizes["trace"] == 12
