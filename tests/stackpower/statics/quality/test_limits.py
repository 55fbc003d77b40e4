"""The energy E, the estimate DG and the bound G of Reister et al. (2001)."""

import subprocess
import sys

import numpy as np
import pytest
from probing import BARE, quietly, shifted_spectra, small_line
from spreads import delayed, line, rank

import stackpower
import xarray_rsf
from stackpower.plots.findings import read_bins

FUNCTIONS = ["anneal_statics", "power_statics", "spt_statics", "linear_statics"]


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("keywords", [{}, BARE | dict(start="zero", mix=1)])
def test_noise_keeps_the_three_limits_apart_for_every_program(name, keywords):
    survey = small_line(shots=16, maxshift=0.03, dead=0.05, wild=0.01)
    result = quietly(getattr(stackpower, name), survey, maxshift=0.03, limits=True, **keywords)
    report = result.attrs["report"]
    # The program lifts a limit that falls under the one before, so only a gap proves an order.
    bins = rank(survey["cdp"].values)
    full = np.bincount(bins, survey["data"].values.any(axis=1)) >= 6
    assert full.sum() > 20
    assert (result["energy"][full] < 0.9999 * result["decoupled"][full]).all()
    assert (result["decoupled"][full] < 0.99 * result["bound"][full]).all()
    assert report["limits"]["energy"] == pytest.approx(report["power_after"], 1e-4)
    assert 0 < report["limits"]["coherence"] < report["limits"]["convergence"] <= 1
    live = result["bound"].values > 0
    np.testing.assert_allclose(
        (result["convergence"] * result["decoupled"])[live], result["energy"][live]
    )


def test_energy_and_bound_are_equations_3_and_9():
    shot, receiver = line()
    data, _ = delayed(shot, receiver)
    data["data"] *= np.random.default_rng(0).uniform(50, 200, (len(shot), 1))
    bare = BARE | dict(start="zero", sweeps=1, limits=True)
    result = quietly(stackpower.power_statics, data, maxshift=0.02, **bare)
    spectra = shifted_spectra(data["data"].values, result["shift"].values)
    gathers = np.eye(result.sizes["bin"])[:, rank((shot + receiver).real)]
    for name, stack in (("energy", gathers @ spectra), ("bound", gathers @ np.abs(spectra))):
        np.testing.assert_allclose(result[name], np.sum(np.abs(stack) ** 2, axis=1), rtol=0.01)
    # These traces differ only in delay and size, so each gather can reach its bound.
    np.testing.assert_allclose(result["decoupled"], result["bound"], rtol=0.01)
    assert result.attrs["report"]["limits"]["convergence"] < 0.9


def test_convergence_shows_what_is_left_to_gain():
    survey = small_line(maxshift=0.04)
    stuck, solved = (
        quietly(stackpower.power_statics, survey, maxshift=0.04, limits=True, **keywords)
        for keywords in (BARE | dict(start="zero", mix=1), {})
    )
    stuck, solved = stuck.attrs["report"]["limits"], solved.attrs["report"]["limits"]
    assert stuck["convergence"] < 0.9 < 0.97 < solved["convergence"]
    assert stuck["decoupled"] == pytest.approx(solved["decoupled"], 0.01)


@pytest.mark.parametrize("program", ["power", "spt", "linear"])
def test_programs_write_the_factors(program, tmp_path):
    survey = small_line(shots=12, maxshift=0.008)
    xarray_rsf.to_segy(survey, tmp_path / "line.sgy")
    command = [sys.executable, "-c", f"from stackpower.M{program}statics import main; main()"]
    words = ["segy=line.sgy", "maxshift=0.012", "bins=bins.rsf", "datapath=./"]
    done = subprocess.run(
        [*command, *words], cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    bins = read_bins(tmp_path / "bins.rsf")
    assert 0.5 < bins["coherence"].median() < 0.95
    assert bins["convergence"].median() > 0.95
    assert ("structure" in bins) == (program == "linear")
