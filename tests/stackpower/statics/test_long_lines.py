"""A line so long that the moveout's functions miss some of its wavelengths."""

import numpy as np
import pytest
from probing import quietly, small_line

from stackpower import anneal_statics
from stackpower.decompose import banded
from stackpower.filters.shifting import warp_traces
from stackpower.statics.refine import moveout_prior
from stackpower.synthetic.scoring import score_statics, station_errors, true_stations


@pytest.fixture
def survey(monkeypatch):
    """Six functions end at a wavelength of 7.7 km, and a velocity error wanders down to 2 km."""
    monkeypatch.setattr(moveout_prior, "_FUNCTIONS", 6)
    line = small_line(shots=600, maxshift=0.004, snr=10)
    x, offset, time = line["cdpx"].values, np.abs(line["offset"].values), line["time"].values
    nodes = np.random.default_rng(0).normal(0, 0.0005, 16)
    wander = np.interp(x, np.linspace(x.min(), x.max(), 16), nodes) * (offset / offset.max()) ** 2
    late = np.outer(wander, 0.3 / np.maximum(time, 0.13)) / (time[1] - time[0])
    return line.assign(data=line["data"].copy(data=warp_traces(line["data"].values, -late)))


def solve(survey):
    """After field statics of zero, which are good to 1 ms."""
    field = survey[["kind", "id", "x", "y", "delay"]]
    field = field.assign(delay=0 * field["delay"], error=0 * field["delay"] + 0.001)
    return quietly(anneal_statics, survey, maxshift=0.05, prior=field)


def test_moveout_between_the_functions_does_not_bend_the_stack(survey, monkeypatch):
    allowed = score_statics(survey, solve(survey)["shift"]).false_structure
    monkeypatch.setattr(moveout_prior, "_COARSE", np.inf)
    ignored = score_statics(survey, solve(survey)["shift"]).false_structure
    assert allowed < min(1.5e-3, ignored / 3)


def test_an_end_station_whose_pilot_is_one_bin_gets_no_false_dip(survey):
    result = solve(survey)
    alone = result["fold"].values == 1
    assert alone.sum() == 2
    assert np.abs(station_errors(result, true_stations(survey)["delay"].values)[alone]).max() < 3e-3


def test_conjugate_gradients_allow_for_it_as_the_factored_band_does(survey, monkeypatch):
    factored = solve(survey)
    monkeypatch.setattr(banded, "_BAND_ENTRIES", 0)
    iterated = solve(survey)
    assert 0 < np.abs((iterated["delay"] - factored["delay"]) / factored["error"]).max() < 0.2
    ratio = iterated["structure_error"] / factored["structure_error"]
    assert ratio.median() == pytest.approx(1, abs=0.15)
