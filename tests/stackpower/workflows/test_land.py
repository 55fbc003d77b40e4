"""From raw shots to a stack, with no parameters and with the user's own stages."""

import json
from pathlib import Path

import numpy as np
import pytest
from probing import quietly

from stackpower import DataWarning, Mlandstatics, first_breaks, land_statics, synth_survey
from stackpower.synthetic.scoring import score_statics
from xarray_rsf import open_rsf, open_segy, to_segy

RAW = dict(v0=2000, thickness=25, relief=10, groundroll=30, maxshift=0.004, snr=2, reversedrec=1)
VELOCITY = {0: 2000, 2: 3200}


@pytest.fixture(scope="module")
def line():
    return synth_survey(**RAW, shots=30, channels=40, nt=220).load()


@pytest.fixture(scope="module")
def found(line):
    return quietly(land_statics, line)


def test_raw_shots_give_the_true_structure_and_each_stage_gains(line, found):
    score, power = score_statics(line, found["shift"]), found.attrs["report"]["power"]
    assert score.solved
    assert score.false_structure < 0.002
    assert power["input"] < power["field"] < power["residual"]
    velocity = found.attrs["velocity"].sel(time=slice(0.4, 0.7))[30:-30]
    assert np.abs(velocity / (2000 + 600 * velocity["time"]) - 1).mean() < 0.03


def test_the_printed_choices_repeat_the_run(line, found):
    given = dict(picks=found.attrs["picks"], velocity=found.attrs["velocity"])
    choices = found.attrs["report"]["choices"]
    assert {"datum", "weathering", "topmute", "agc"} <= set(choices)
    again = quietly(land_statics, line, **choices, **given)
    assert (again["shift"] - found["shift"]).std() < 0.001


def test_muted_first_breaks_are_named_and_the_run_goes_on(line):
    live = line["time"].values > line["first_break"].values[:, None] + 0.12
    muted = line.assign(data=line["data"] * live.astype(np.float32))
    with pytest.warns(DataWarning, match="elevation alone"):
        result = land_statics(muted, velocity=VELOCITY)
    assert score_statics(line, result["shift"]).skipped < 0.02


def test_automatic_picks_that_fit_no_near_surface_give_way_to_elevation_statics(line, monkeypatch):
    def wild_picks(*arguments, **keywords):
        picks = first_breaks(*arguments, **keywords)
        error = np.random.default_rng(0).normal(0, 0.03, picks.sizes["trace"])
        return picks.assign(pick=np.abs(picks["pick"] + error))

    monkeypatch.setattr("stackpower.workflows.land.first_breaks", wild_picks)
    with pytest.warns(DataWarning, match="miss the model by too much"):
        result = land_statics(line, velocity=VELOCITY, statics=False)
    assert result.attrs["field"].attrs["report"]["method"] == "elevation"


def test_the_program_writes_every_output_and_turns_reversed_stations(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    to_segy(line, "raw.sgy")
    outputs = "stack=stack.rsf segyout=out.sgy qc=sheet.png report=r.json shifts=s.rsf"
    words = f"segy=raw.sgy velocity=0:2000,2:3200 picksout=p.csv priorout=f.csv {outputs}"
    assert not Mlandstatics.main(words.split())
    assert open_rsf("stack.rsf")["data"].shape == (len(np.unique(line["cdp"])), 220)
    assert all(Path(name).stat().st_size for name in ("sheet.png", "p.csv", "f.csv"))
    assert json.loads(Path("r.json").read_text())["power_after"] > 0
    # After the correction, every first break rises the same way.
    onset = line["first_break"].values - open_rsf("s.rsf")["data"].values
    sample = np.rint((onset + 0.008) / 0.004).astype(int).clip(0)
    first = np.take_along_axis(open_segy("out.sgy")["data"].values, sample[:, None], 1)[:, 0]
    receiver = np.unique(line["gx"], return_inverse=True)[1]
    assert (np.bincount(receiver, first)[np.bincount(receiver) > 5] > 0).all()
