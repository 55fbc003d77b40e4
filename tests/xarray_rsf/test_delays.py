"""Each trace keeps the time of its first sample, whatever is done between reading and writing."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from recorders import segy, stored_word

from xarray_rsf import FormatWarning, open_rsf, open_traces, to_rsf, to_segy, to_tfile
from xarray_rsf.delays import start_times

pytestmark = pytest.mark.filterwarnings("error::xarray_rsf.FormatWarning")
SAMPLES = np.zeros((6, 30), ">f4")
DELAYS = np.array([40, 40, 0, 0, 0, 0])


def through_rsf(dataset):
    to_rsf(dataset, "a.rsf")
    to_tfile(dataset, "h.rsf")
    return open_rsf("a.rsf", tfile="h.rsf")


@pytest.mark.parametrize("route", [lambda dataset: dataset, through_rsf, xr.Dataset.compute])
@pytest.mark.parametrize("first", [0, 10])
@pytest.mark.parametrize("traces", [[0, 1], [0, 1, 2], [5, 4, 3, 2, 1, 0]])
def test_selecting_sorting_and_cutting(traces, first, route):
    dataset = open_traces(segy("a.sgy", SAMPLES, delrt=DELAYS))
    dataset = route(dataset.isel(trace=traces, time=slice(first, None)))
    expected = DELAYS[traces] + 4 * first
    np.testing.assert_allclose(start_times(dataset), expected / 1000)
    to_segy(dataset, "b.sgy")
    assert stored_word("b.sgy", "delrt", 30 - first) == expected.tolist()


def test_a_delay_that_the_user_has_brought_up_to_date_is_not_added_twice():
    dataset = open_traces(segy("a.sgy", SAMPLES)).isel(time=slice(10, None))
    to_segy(dataset.assign_coords(delrt=("trace", [40] * 6)), "b.sgy")
    assert stored_word("b.sgy", "delrt", 20) == [40] * 6


def as_from_sfsegyread(o1, later="", **words):
    to_tfile(open_traces(segy("a.sgy", SAMPLES, **words)), "h.rsf")
    Path("in.rsf@").write_bytes(SAMPLES.tobytes())
    signature = "4.3\tsfsegyread\twork:\tme@host\tMon Dec 21 10:13:11 2026"
    keys = "n1=30 n2=6 d1=0.004 data_format=native_float in=in.rsf@"
    Path("in.rsf").write_text(f"{signature}\n\n\to1={o1}\n\t{keys}\n{later}\n")
    return open_rsf("in.rsf", tfile="h.rsf")


def test_the_o1_of_sfsegyread_is_that_of_a_trace_that_may_be_gone():
    np.testing.assert_allclose(start_times(as_from_sfsegyread(0.04, delrt=DELAYS)), DELAYS / 1000)
    np.testing.assert_allclose(start_times(as_from_sfsegyread(0.04)), 0)
    cut = as_from_sfsegyread(0, "o1=0.04", delrt=DELAYS[::-1])
    np.testing.assert_allclose(start_times(cut), DELAYS[::-1] / 1000 + 0.04)
    with pytest.warns(FormatWarning, match="leaves out the time scalar"):
        assert as_from_sfsegyread(1, delrt=1000, tscalar=-10)["time"][0] == 0.1


@pytest.mark.parametrize("revision", [0, 1])
def test_station_numbers_in_the_time_scalar_scale_nothing_and_are_kept(revision):
    path = segy("a.sgy", SAMPLES, revision, delrt=100, tscalar=[98, 99, 100, 100, 100, 101])
    for dataset in (open_traces(path), through_rsf(open_traces(path))):
        np.testing.assert_allclose(start_times(dataset), 0.1)
        to_segy(dataset, "b.sgy")
        assert Path("b.sgy").read_bytes()[3600:] == path.read_bytes()[3600:]


def test_a_likely_time_scalar_in_revision_0_is_used_only_on_request():
    path = segy("a.sgy", SAMPLES, 0, delrt=100, tscalar=-10)
    with pytest.warns(FormatWarning, match="give tscalar=-10"):
        assert through_rsf(open_traces(path))["time"][0] == 0.1
    to_segy(open_traces(path, tscalar=-10), "b.sgy")
    assert open_traces("b.sgy")["time"][0] == 0.01


def test_fractions_of_a_millisecond_use_the_time_scalar_where_there_is_one():
    static = ("trace", [-1.25] * 6)
    to_segy(open_traces(segy("a.sgy", SAMPLES, delrt=40)).assign_coords(tstat=static), "b.sgy")
    assert [stored_word("b.sgy", w, 30)[0] for w in ("tstat", "delrt", "tscalar")] == [
        -125,
        4000,
        -100,
    ]
    old = open_traces(segy("a.sgy", SAMPLES, 0, delrt=40)).assign_coords(tstat=static)
    for dataset, name in [(old, "c.sgy"), (open_traces("b.sgy"), "c.su")]:
        with pytest.warns(FormatWarning, match="tstat are rounded by up to 0.25 ms"):
            to_segy(dataset, name)
        assert [open_traces(name)[w][0] for w in ("tstat", "delrt", "tscalar")] == [-1, 40, 0]


def test_float_headers_and_an_edited_word():
    dataset = open_traces(segy("a.sgy", SAMPLES, sx=7, fldr=3))
    dataset["trid"][3] = 2
    through_rsf(dataset)
    headers = open_rsf("h.rsf")["data"].astype("f4")
    headers[:, 21] += 0.5
    to_rsf(headers, "f.rsf")
    floats = open_rsf("a.rsf", tfile="f.rsf")
    assert (floats["sx"][0], floats["trid"][3], floats["fldr"].dtype) == (7.5, 2, np.int32)
