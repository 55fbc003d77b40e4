"""Automatic velocities on surveys whose true ones are 1800 + 600 t."""

import numpy as np
import pytest
from probing import quietly

from stackpower import anneal_velocity, synth_survey

LINE = dict(shots=24, channels=32, spacing=50, nt=300, v0=1800, snr=1, faults=0, dip=0, folds=0.01)


def relative_error(velocity):
    """The rms over the middle half of the survey, at times where the spread measures it."""
    middle = {word: slice(n // 4, -n // 4) for word, n in velocity.sizes.items() if word != "time"}
    inside = velocity.isel(middle).sel(time=slice(0.45, 1.0))
    return float(np.sqrt(((inside / (1800 + 600 * inside["time"]) - 1) ** 2).mean()))


@pytest.fixture(scope="module")
def shifted():
    return synth_survey(**LINE, maxshift=0.03).load()


@pytest.fixture(scope="module")
def found(shifted):
    return quietly(anneal_velocity, shifted)


def test_velocities_and_large_statics_are_found_together(shifted, found):
    assert found["velocity"].dims == ("cdp", "time")
    assert relative_error(found["velocity"]) < 0.02
    assert np.corrcoef(found.attrs["statics"]["shift"], shifted["shift"])[0, 1] > 0.95
