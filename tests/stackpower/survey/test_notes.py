"""flip= and kill=: a table's notes, applied to the traces."""

import numpy as np
import pytest
from spreads import delayed, line

import stackpower
from stackpower import Mannealstatics, Mapplystatics, apply_statics
from stackpower.survey.notes import REVERSED, is_noted
from xarray_rsf import open_segy, to_segy


def noted(statics, notes):
    note = np.array([notes.get(row, "") for row in range(statics["kind"].size)])
    return statics.assign(note=("station", note))


@pytest.mark.parametrize(
    ("note", "expected"),
    [
        ("reversed", True),
        ("at bound; reversed", True),
        (" Reversed polarity,bust", True),
        ("not  reversed", False),
        ("unreversed", False),
        ("", False),
    ],
)
def test_a_note_counts_among_others_and_as_people_type_it(note, expected):
    assert is_noted(noted(delayed(*line())[1], {0: note}), REVERSED)[0] == expected


def test_notes_act_only_when_asked_and_two_reversals_cancel(tmp_path, capfdbinary):
    data, statics = delayed(*line())
    shot = data["sx"].values / 100 == statics["x"].values[3]
    places = data["gx"].values[shot][[2, 5]]
    turned, killed = (data["gx"].values == place for place in places)
    rows = [np.flatnonzero(statics["x"].values == place / 100)[-1] for place in places]
    statics = noted(statics, {3: "reversed", rows[0]: "bust; reversed", rows[1]: "kill"})
    plain = apply_statics(data, statics)["data"].values
    assert (plain.max(axis=1) > 0.9).all()

    to_segy(data, tmp_path / "in.sgy")
    stackpower.write_statics(statics, tmp_path / "t.csv")
    words = [f"segy={tmp_path}/in.sgy", f"table={tmp_path}/t.csv", f"segyout={tmp_path}/out.sgy"]
    assert Mapplystatics.main([*words, "flip=y", "kill=y", "out=stdout"]) == 0
    written = open_segy(tmp_path / "out.sgy")
    factor = np.where(shot ^ turned, -1, 1) * ~killed
    np.testing.assert_allclose(written["data"], plain * factor[:, None], atol=1e-3)
    np.testing.assert_array_equal(written["trid"] == 2, killed)


def test_a_statics_program_turns_over_the_receivers_that_it_finds_reversed(tmp_path, capfdbinary):
    survey = {"shots": 20, "channels": 24, "step": 1, "maxshift": 0.01, "snr": 4}
    to_segy(stackpower.synth_survey(reversedrec=2, **survey), tmp_path / "in.sgy")
    words = [f"segy={tmp_path}/in.sgy", f"table={tmp_path}/t.csv", f"segyout={tmp_path}/out.sgy"]
    assert Mannealstatics.main([*words, "flip=y", "out=stdout"]) == 0
    sound = apply_statics(stackpower.synth_survey(**survey), tmp_path / "t.csv")["data"].values
    assert (np.sum(open_segy(tmp_path / "out.sgy")["data"].values * sound, axis=1) > 0).all()
