"""Raw shots to picks to statics, against the truth."""

from pathlib import Path

import numpy as np
import pytest
from probing import quietly

import stackpower
from stackpower import (
    DataWarning,
    InputError,
    Mfirstbreaks,
    Mrefractionstatics,
    first_breaks,
    read_picks,
    refraction_statics,
    write_picks,
)
from xarray_rsf import open_rsf, to_segy

HILL = Path(__file__).parents[4] / "shared/data/seg2"
LINE = dict(v0=2000, thickness=20, relief=8, maxshift=0, groundroll=40, shots=24, nt=150)
needs_hill = pytest.mark.skipif(not HILL.exists(), reason="the field line is absent")


@pytest.fixture(scope="module")
def line():
    return stackpower.synth_survey(**LINE).load()


@pytest.fixture(scope="module")
def picks(line):
    return first_breaks(line)


def with_samples(line, samples):
    return line.assign(data=line["data"].copy(data=samples.astype(np.float32)))


def test_picks_and_statics_of_a_line_are_right(line, picks):
    assert np.mean(np.abs(picks["pick"] - line["first_break"]) < 0.003) > 0.95
    statics = refraction_statics(line, picks)
    report = statics.attrs["report"]
    assert (statics["shift"] - line["shift"]).std() < 0.001
    assert report["refractors"][0]["velocity"] == pytest.approx(2000, rel=0.02)
    assert report["weathering"] == pytest.approx(700, rel=0.1)


def test_picks_and_statics_of_a_3d_survey_are_right():
    patch = dict(spread="orthogonal", lines=4, linestep=5, channels=20, spacing=40)
    survey = stackpower.synth_survey(**LINE | patch).load()
    statics = refraction_statics(survey, first_breaks(survey))
    assert (statics["shift"] - survey["shift"]).std() < 0.0015
    assert "Thickness" in stackpower.refraction_qc(statics).axes[0].get_title("left")


def test_dead_and_noisy_traces_are_declined_and_reversed_ones_picked(line):
    samples, odd = line["data"].values.copy(), np.arange(7, line.sizes["trace"], 50)
    samples[odd] = 0
    samples[odd + 11] = np.random.default_rng(0).standard_normal(samples[odd].shape)
    samples[odd + 23] *= -1
    found = first_breaks(with_samples(line, samples))
    assert np.isnan(found["pick"][odd]).all()
    assert np.isnan(found["pick"][odd + 11]).mean() > 0.7
    assert np.nanmedian(np.abs(found["pick"] - line["first_break"])[odd + 23]) < 0.003


def test_pure_noise_gets_no_picks(line):
    noise = np.random.default_rng(0).standard_normal(line["data"].shape)
    with pytest.warns(DataWarning, match="nothing is picked"):
        assert np.isnan(first_breaks(with_samples(line, noise))["pick"]).all()


def test_a_trigger_error_is_named_and_removed(line):
    late = line["fldr"].values == np.unique(line["fldr"])[10]
    with pytest.warns(DataWarning, match="a trigger error is likely"):
        statics = refraction_statics(line, line["first_break"].values + 0.015 * late)
    (found,) = statics.attrs["report"]["trigger_errors"]
    assert found["fldr"] == line["fldr"].values[late][0]
    assert (statics["shift"] - line["shift"] - 0.015 * late).std() < 0.001


def test_a_receiver_in_the_wrong_place_is_named(line):
    moved = line["gx"].values == np.unique(line["gx"])[45]
    scale = np.abs(line["scalco"].values[0])
    wrong = line.assign_coords(gx=line["gx"] + 20 * scale * moved).drop_vars("offset")
    report = quietly(refraction_statics, wrong, line["first_break"].values).attrs["report"]
    assert [round(each["dx"]) for each in report["misplaced"]] == [-20]


def test_without_picks_the_statics_are_heights_over_the_replacement_velocity(line):
    statics = refraction_statics(line, datum=150, replacement=2500)
    np.testing.assert_allclose(statics["delay"], (statics["elevation"] - 150) / 2500, atol=1e-6)


@pytest.mark.parametrize("name", ["p.csv", "p.sgt", "p.rsf"])
def test_picks_come_back_from_each_format(line, picks, tmp_path, name):
    write_picks(picks, tmp_path / name)
    np.testing.assert_allclose(read_picks(tmp_path / name, line)["pick"], picks["pick"], atol=1e-5)


def test_picks_in_milliseconds_are_refused(line, picks):
    with pytest.raises(InputError):
        refraction_statics(line, 1e3 * picks["pick"].values)


def test_the_programs_write_their_files_and_figures(line, picks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    to_segy(line, "line.sgy")
    assert not Mfirstbreaks.main(["segy=line.sgy", "table=p.csv", "errors=e.rsf", "qc=p.png"])
    words = ["segy=line.sgy", "picks=p.csv", "shifts=s.rsf", "model=m.csv", "qc=m.pdf"]
    assert not Mrefractionstatics.main(words)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert Path("m.pdf").read_bytes().startswith(b"%PDF")
    expected = refraction_statics(line, picks)["shift"]
    np.testing.assert_allclose(open_rsf("s.rsf")["data"], expected, atol=2e-5)


@needs_hill
def test_a_hammer_line_is_picked_as_its_authors_picked_it():
    theirs = np.genfromtxt(HILL / "hill_picks.csv", delimiter=",", names=True)["pick"]
    miss = np.abs(first_breaks(HILL / "hill")["pick"].values - theirs)[np.isfinite(theirs)]
    assert np.mean(miss <= 0.002) > 0.6
    assert np.mean(miss <= 0.004) > 0.85


@needs_hill
def test_their_picks_give_their_refractor():
    report = quietly(refraction_statics, None, HILL / "hill_picks.csv").attrs["report"]
    assert report["refractors"][-1]["velocity"] == pytest.approx(2750, rel=0.1)
    assert report["misfit"] < 0.002
