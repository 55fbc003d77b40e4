"""Automatic velocities on surveys whose true ones are 1800 + 600 t."""

import json
import subprocess
import sys

import numpy as np
import pytest
from probing import quietly

from stackpower import (
    DataWarning,
    InputError,
    Mpowerstatics,
    anneal_velocity,
    power_statics,
    synth_survey,
)
from stackpower.runtime import budget
from stackpower.velocity import gathers
from xarray_rsf import to_segy

RUN = "import sys; from stackpower.Mannealvelocity import main; sys.exit(main())"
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
def gentle():
    return synth_survey(**LINE | dict(shots=14), maxshift=0).load()


@pytest.fixture(scope="module")
def found(shifted):
    return quietly(anneal_velocity, shifted)


def test_velocities_and_large_statics_are_found_together(shifted, found):
    assert found["velocity"].dims == ("cdp", "time")
    assert relative_error(found["velocity"]) < 0.02
    assert np.corrcoef(found.attrs["statics"]["shift"], shifted["shift"])[0, 1] > 0.95


def test_interval_velocities_average_to_the_stacking_ones(found):
    interval, stacking = (found[name].isel(cdp=60).values for name in ("interval", "velocity"))
    rms = np.sqrt(np.cumsum(interval.astype(float) ** 2) / np.arange(1, len(interval) + 1))
    np.testing.assert_allclose(rms, stacking, rtol=0.005)


def test_errors_cover_the_truth_and_grow_where_the_spread_sees_no_moveout():
    found = quietly(anneal_velocity, synth_survey(**LINE, maxshift=0).load())
    inside = found.isel(cdp=slice(30, -30)).sel(time=slice(0.3, 1.0))
    miss = (inside["velocity"] - 1800 - 600 * inside["time"]) / inside["velocity_error"]
    assert (abs(miss) < 2).mean() > 0.95
    error = found["velocity_error"].isel(cdp=60)
    assert error.sel(time=0.02) > 3 * error.sel(time=0.6)


def test_primaries_are_preferred_to_louder_multiples():
    survey = synth_survey(**LINE, maxshift=0, multiples=1.3, multiplelag=0.07).load()
    assert relative_error(quietly(anneal_velocity, survey, statics=False)["velocity"]) < 0.02


def test_a_3d_field_lies_on_the_bin_numbers():
    layout = dict(spread="orthogonal", lines=3, linestep=6, channels=16, spacing=80, step=2)
    survey = synth_survey(**LINE | layout, maxshift=0).load()
    velocity = quietly(anneal_velocity, survey, statics=False)["velocity"]
    assert velocity.dims == ("iline", "xline", "time")
    assert relative_error(velocity) < 0.02


def test_bounds_hold_and_say_when_they_bind(gentle):
    with pytest.warns(DataWarning, match="lie at vmax="):
        velocity = anneal_velocity(gentle, statics=False, velocity=2000.0, vmax=2100.0)["velocity"]
    assert velocity.max() <= 2100.01


def test_noise_alone_gets_a_warning(gentle):
    noise = np.random.default_rng(0).standard_normal(gentle["data"].shape, np.float32)
    with pytest.warns(DataWarning, match="no reflections stand out"):
        anneal_velocity(gentle.assign(data=gentle["data"].copy(data=noise)), statics=False)


@pytest.mark.parametrize("where", ["disk", "workers"])
def test_chunks_give_the_same_velocities(shifted, found, where, monkeypatch):
    if where == "disk":
        monkeypatch.setattr(budget, "_SMALLEST_CHUNK", 0)
        monkeypatch.setattr(gathers, "_KEPT_BYTES", 0)
        result = quietly(anneal_velocity, shifted, memsize=1)
    else:
        distributed = pytest.importorskip("distributed")
        local = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with distributed.Client(set_as_default=False, **local) as client:
            result = quietly(anneal_velocity, shifted.chunk(trace=200), scheduler=client)
    assert result.attrs["statics"].attrs["report"]["parts"] > 1
    assert abs(relative_error(result["velocity"]) - relative_error(found["velocity"])) < 0.005


def test_bad_input_is_refused(gentle):
    flat = synth_survey(**LINE | dict(v0=None), maxshift=0)
    zero_offset = gentle.assign_coords(gx=gentle["sx"], offset=0 * gentle["offset"])
    for data, keywords, remedy in (
        (flat, {}, "applied already"),
        (zero_offset, {}, "no offsets"),
        (gentle.assign(data=0 * gentle["data"]), {}, "dead traces"),
        (gentle, dict(vmin=3000.0, vmax=2000.0), "vmin= is not below vmax="),
    ):
        with pytest.raises(InputError, match=remedy):
            quietly(anneal_velocity, data, statics=False, **keywords)


def test_the_programs_file_serves_as_velocity_and_auto_matches_it(gentle, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    to_segy(gentle, "in.sgy")
    words = "segy=in.sgy statics=n interval=i.rsf error=e.rsf qc=v.png"
    with open("v.rsf", "wb") as output:
        subprocess.run([sys.executable, "-c", RUN, *words.split()], stdout=output, check=True)
    given = quietly(power_statics, gentle, velocity="v.rsf", maxshift=0.02).attrs["report"]
    words = "segy=in.sgy velocity=auto maxshift=0.02 report=auto.json qc=s.png"
    assert not Mpowerstatics.main(words.split())
    auto = json.loads((tmp_path / "auto.json").read_text())
    assert auto["power_after"] == pytest.approx(given["power_after"], rel=0.03)
    assert all((tmp_path / name).is_file() for name in ("i.rsf", "e.rsf", "v.png", "s.png"))
