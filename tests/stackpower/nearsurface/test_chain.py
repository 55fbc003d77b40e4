"""Raw shots to picks to statics, against the truth."""

import numpy as np

import stackpower


def test_picks_and_statics_of_a_line_are_right():
    line = stackpower.synth_survey(
        v0=2000, thickness=20, relief=8, maxshift=0, groundroll=40, shots=24, nt=150
    ).load()
    picks = stackpower.first_breaks(line)
    assert np.mean(np.abs(picks["pick"] - line["first_break"]) < 0.003) > 0.95
    statics = stackpower.refraction_statics(line, picks)
    assert (statics["shift"] - line["shift"]).std() < 0.001
