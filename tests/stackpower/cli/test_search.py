"""sfhybridsearch from its words to its files."""

import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xarray_rsf
from stackpower import read_statics, synth_survey
from stackpower.Mhybridsearch import main
from stackpower.problems.kernels import seismogram

BOWL = "def misfit(x):\n    return ((x - 0.25) ** 2).sum()\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the program here, with standard output in out.rsf; return its status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("DATAPATH", "./")
    Path("bowl.py").write_text(BOWL)

    def run(line, stdin=os.devnull):
        with open(stdin) as source, open("out.rsf", "w") as sink, monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", source)
            patch.setattr(sys, "stdout", sink)
            return main(shlex.split(line))

    return run


def read(name):
    return xarray_rsf.open_rsf(name)["data"].load()


def report(name="run.json"):
    return json.loads(Path(name).read_text())


def write_trace(name, samples):
    time = {"Time": 0.004 * np.arange(len(samples))}
    xarray_rsf.to_rsf(xr.DataArray(np.float32(samples), time, "Time"), name)


def test_the_model_the_history_and_the_report_agree(run):
    assert run("problem=rosenbrock n=5 target=1e-8 history=history.rsf report=run.json") == 0
    np.testing.assert_allclose(read("out.rsf"), 1, atol=1e-3)
    np.testing.assert_allclose(read("out.rsf"), report()["x"], rtol=1e-6)
    np.testing.assert_allclose(read("history.rsf")[-1], [report()["nfev"], report()["fun"]], 1e-6)
    assert report()["success"] and report()["parameters"]["n"] == 5


def test_bounds_from_rsf_give_the_model_their_axes(run):
    axes = {"x": [100.0, 150], "z": [0.0, 5, 10]}
    lower = np.float32([[0, 0.5, 0], [0, 0, 0.75]])
    xarray_rsf.to_rsf(xr.DataArray(lower, axes, ("x", "z")), "lower.rsf")
    assert run("objective=bowl.py:misfit lower=lower.rsf upper=1 start=6*0.9 maxeval=200") == 0
    np.testing.assert_allclose(read("out.rsf"), np.maximum(lower, 0.25), atol=1e-5)
    assert read("out.rsf").coords.equals(read("lower.rsf").coords)


def test_a_command_is_minimised(run):
    misfit = """od -An -f "$MODEL@" | awk "{print (\\$1 - 0.25)^2 + (\\$2 + 1)^2}" """
    assert run(f"command='{misfit}' lower=-2,-3 upper=2 target=1e-5 maxeval=100") == 0
    np.testing.assert_allclose(read("out.rsf"), [0.25, -1], atol=0.005)


def test_reflectivity_comes_back_from_a_trace_with_multiples(run):
    true, time = np.zeros(15), np.arange(35)
    true[[4, 9]] = 0.4, -0.3
    wavelet = np.sin(np.pi * time / 2) * np.exp(-time / 5)
    write_trace("wavelet.rsf", wavelet)
    write_trace("trace.rsf", seismogram(true, wavelet, 0, 35))
    words = "problem=acoustic wavelet=wavelet.rsf n=15 target=1e-9 predicted=fit.rsf"
    assert run(words, stdin="trace.rsf") == 0
    np.testing.assert_allclose(read("out.rsf"), true, atol=1e-3)
    np.testing.assert_allclose(read("out.rsf")["Time"], 0.004 * time[:15])
    np.testing.assert_allclose(read("fit.rsf"), read("trace.rsf"), atol=1e-4)


@pytest.mark.filterwarnings("ignore::stackpower.DataWarning")
def test_statics_have_the_outputs_of_the_statics_programs(run):
    survey = synth_survey(shots=10, channels=12, nt=100, maxshift=0.02, snr=4)
    xarray_rsf.to_segy(survey, "line.sgy")
    words = "problem=statics segy=line.sgy maxshift=0.02 maxeval=300 checkpoint=run.npz"
    assert run(f"{words} table=table.csv report=run.json history=history.rsf") == 0
    assert read("out.rsf").shape == survey["data"].shape
    assert read_statics("table.csv").sizes["station"] == survey.sizes["station"]
    assert report()["search"]["nfev"] == 300
    assert report()["power_after"] > 1.5 * report()["power_before"]
    np.testing.assert_allclose(read("history.rsf"), report()["search"]["history"], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::stackpower.DataWarning")
def test_interrupted_statics_keep_their_table(run, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("stackpower.search.scans._scan", interrupt)
    xarray_rsf.to_segy(synth_survey(shots=10, channels=12, nt=100, snr=4), "line.sgy")
    assert run("problem=statics segy=line.sgy table=table.csv report=run.json") == 130
    assert read_statics("table.csv")["delay"].any()
    assert "interrupted" in report()["search"]["message"]


def test_a_failure_keeps_the_best_model_and_names_the_bad_one(run, capsys):
    Path("bad.py").write_text("def misfit(x):\n    return x[0] if x[0] > 0.2 else 1 / 0\n")
    assert run("objective=bad.py:misfit n=1 lower=0 upper=1 report=run.json") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "ZeroDivisionError" in line and repr(report()["failed_model"][0]) in line
    assert report()["failed_model"][0] <= 0.2 < read("out.rsf").item() <= 0.5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("n=2", "nothing names an objective"),
        ("problem=rosenbrock command=true", "each name an objective"),
        ("problem=rosenbrock", "n= is missing"),
        ("objective=bowl.py:misfit n=2 lower=0", "upper= is missing"),
        ("problem=rosenbrock n=2 lower=0,0,0", "n=2 but lower= has 3 values"),
        ("problem=rosenbrock n=2 maxshift=0.1", "for problem=statics alone"),
        ("problem=statics n=2", "not for problem=statics"),
        ("problem=acoustic", "wavelet= is missing"),
        ("objective=bowl.py:misfit report=bowl.py", "bowl.py is both"),
    ],
)
def test_bad_words_get_one_line_and_no_output(words, message, run, capsys):
    assert run(words) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not Path("out.rsf").read_bytes()


def test_a_terminated_run_writes_its_model_and_then_resumes(run):
    Path("noisy.py").write_text(
        "import os, signal\nfrom stackpower.problems.kernels import rosenbrock\ncalls = []\n"
        "def misfit(x):\n"
        "    calls.append(os.write(1, b'n1=99 '))\n"
        "    if len(calls) == 60 and 'STOP' in os.environ:\n"
        "        signal.raise_signal(signal.SIGTERM)\n"
        "    return rosenbrock(x)\n"
    )
    words = "objective=noisy.py:misfit n=4 lower=-2 upper=2 target=1e-6 report=run.json"
    program = Path(sys.executable).with_name("sfhybridsearch")
    with open("first.rsf", "w") as sink:
        stopped = subprocess.run(
            [program, *words.split(), "checkpoint=run.npz"],
            env=os.environ | {"STOP": "y"},
            stdin=subprocess.DEVNULL,
            stdout=sink,
        )
    assert stopped.returncode == 128 + signal.SIGTERM and report()["nfev"] == 59
    np.testing.assert_allclose(read("first.rsf"), report()["x"], rtol=1e-6)
    assert "n1=99" not in Path("first.rsf").read_text()

    assert run(f"{words} checkpoint=run.npz") == 0
    resumed = report()
    assert run(words) == 0
    assert resumed["x"] == report()["x"] and resumed["warnings"] == []
