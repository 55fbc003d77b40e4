"""Frequency-dependent statics, on surveys whose stations were filtered in plain NumPy."""

import numpy as np
import pytest
import xarray as xr
from probing import quietly, small_line, stack_power

import stackpower
from stackpower import DataWarning, InputError, Mphasestatics, apply_statics, phase_statics
from stackpower.runtime import budget
from xarray_rsf import open_segy, to_segy

LINE = dict(shots=36, channels=24, maxshift=0.02, snr=2)


def station_numbers(survey):
    """Each trace's shot and receiver, counted along the survey."""
    return (
        np.unique(survey[f"{end}x"].values + 1j * survey[f"{end}y"].values, return_inverse=True)[1]
        for end in "sg"
    )


def filtered(survey, rotation, curvature=0.0):
    """The traces with a lag of rotation + curvature u² degrees, where u is ±1 at 8 and 56 Hz."""
    samples = survey["data"].values
    u = np.clip((np.fft.rfftfreq(1024, 0.004) - 32) / 24, -1.2, 1.2)
    lag = np.radians(np.reshape(rotation, (-1, 1)) + np.reshape(curvature, (-1, 1)) * u**2)
    turned = np.fft.irfft(np.fft.rfft(samples, 1024) * np.exp(-1j * lag))[:, : samples.shape[1]]
    return survey.assign(data=survey["data"].copy(data=turned.astype(np.float32)))


def power(survey, shift=0.0):
    return stack_power(survey["data"].values, survey["cdp"].values, shift)


def side(result, kind):
    return result.isel(station=result["kind"].values == kind).sortby("x")


@pytest.fixture(scope="module")
def clean():
    return small_line(**LINE)


@pytest.fixture(scope="module")
def two_sources(clean):
    """A quarter of the shots are of another source, and one receiver is reversed."""
    shot, receiver = station_numbers(clean)
    is_other = shot % 4 == 1
    return filtered(clean, 70 * is_other + 180 * (receiver == 30), 120 * is_other)


@pytest.fixture(scope="module")
def tied(two_sources):
    return phase_statics(two_sources, maxshift=0.03)


def test_two_sources_are_tied_and_the_main_one_is_kept(clean, two_sources, tied):
    true = power(clean, clean["shift"].values)
    report = tied.attrs["report"]
    assert power(apply_statics(two_sources, tied)) > 0.98 * true
    assert report["phase"]["power_with_delays"] < 0.95 * report["power_after"]
    assert (report["phase"]["shot_order"], report["phase"]["receiver_order"]) == (2, 0)
    shots = side(tied, "shot")
    assert np.abs(shots["dispersion2"].values[0::4]).mean() < 10
    assert shots["dispersion2"].values[1::4].mean() == pytest.approx(90, abs=25)


def test_a_reversed_receiver_is_a_rotation_of_180_degrees(tied):
    rotation = side(tied, "receiver")["rotation"].values
    assert abs(rotation[30]) == 180
    assert not np.delete(rotation, 30).any()
    assert tied.attrs["report"]["phase"]["reversed"] >= 1


def test_no_amplitude_changes(two_sources, tied):
    no_delay = tied.assign(delay=0 * tied["delay"])
    before, after = (
        np.abs(np.fft.rfft(traces["data"].values * np.hanning(160))) ** 2
        for traces in (two_sources, apply_statics(two_sources, no_delay))
    )
    np.testing.assert_allclose(after.mean(axis=0)[9:28], before.mean(axis=0)[9:28], rtol=0.05)


def test_where_delays_suffice_the_answer_is_that_of_annealing(clean):
    result = phase_statics(clean, maxshift=0.03)
    assert not result["rotation"].any()
    assert "dispersion2" not in result
    assert result["delay"].equals(stackpower.anneal_statics(clean, maxshift=0.03)["delay"])


def test_rotations_in_3d_have_the_right_sign_and_honest_errors():
    survey = small_line(spread="orthogonal", lines=4, linestep=4, channels=12, maxshift=0.01)
    _, receiver = station_numbers(survey)
    true = np.random.default_rng(0).uniform(-60, 60, receiver.max() + 1)
    turned = filtered(survey, true[receiver])
    result = quietly(phase_statics, turned, maxshift=0.02)
    assert power(apply_statics(turned, result)) > 0.985 * power(survey, survey["shift"].values)
    found = result.isel(station=result["kind"].values == "receiver").sortby(["x", "y"])
    miss = found["rotation"].values - true
    assert np.corrcoef(found["rotation"], true)[0, 1] > 0.9
    assert 0.5 < np.std((miss - miss.mean()) / found["rotation_error"].values) < 2


@pytest.mark.parametrize("where", ["disk", "workers"])
def test_chunks_give_the_same_answer(two_sources, tied, where, monkeypatch):
    if where == "disk":
        monkeypatch.setattr(budget, "_SMALLEST_CHUNK", 0)
        result = quietly(phase_statics, two_sources, maxshift=0.03, memsize=1)
    else:
        distributed = pytest.importorskip("distributed")
        local = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with distributed.Client(set_as_default=False, **local) as client:
            result = phase_statics(two_sources, maxshift=0.03, scheduler=client)
    assert result.attrs["report"]["parts"] > 1
    ours, plain = (power(apply_statics(two_sources, table)) for table in (result, tied))
    assert ours == pytest.approx(plain, rel=0.003)


@pytest.mark.parametrize("name", ["phase.csv", "phase.rsf"])
def test_a_table_applies_to_other_traces_and_can_be_undone(two_sources, tied, name, tmp_path):
    stackpower.write_statics(tied, tmp_path / name)
    some = two_sources.isel(trace=slice(300, None, 3))
    applied = apply_statics(some, tmp_path / name)
    whole = apply_statics(two_sources, tied)["data"].values[300::3]
    np.testing.assert_allclose(applied["data"], whole, atol=1e-3 * np.abs(whole).max())
    undone = apply_statics(applied.drop_vars("shift"), tmp_path / name, inv=True)["data"]
    middle = dict(time=slice(30, -30))
    assert xr.corr(undone.isel(middle), some["data"].isel(middle)) > 0.995


def test_a_prior_with_phases_says_that_they_stay(two_sources, tied):
    with pytest.warns(DataWarning) as caught:
        stackpower.power_statics(two_sources, maxshift=0.01, prior=tied)
    assert any("holds phases" in str(warning.message) for warning in caught)


def test_dead_traces_alone_are_refused(clean):
    with pytest.raises(InputError, match=r"empty|dead"):
        phase_statics(clean.assign(data=0 * clean["data"]), maxshift=0.03)


def test_the_program_writes_traces_without_the_phase(two_sources, tied, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    to_segy(two_sources, "in.sgy")
    assert not Mphasestatics.main(["segy=in.sgy", "maxshift=0.03", "segyout=out.sgy", "qc=q.pdf"])
    expected = power(apply_statics(two_sources, tied))
    assert power(open_segy("out.sgy")) == pytest.approx(expected, rel=1e-3)
    assert (tmp_path / "q.pdf").stat().st_size > 10_000
