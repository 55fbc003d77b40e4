"""Threads, parts on disk, Dask workers and checkpoints all give the plain run's answer."""

import io
import os
import resource
import signal
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from probing import probe, quietly, small_line

import stackpower
import xarray_rsf
from stackpower import DataWarning, InputError, Mannealstatics, anneal_statics
from stackpower.decompose import banded
from stackpower.runtime import budget, checkpoint, writing
from stackpower.statics.model import stack
from stackpower.synthetic.scoring import score_statics, station_errors
from xarray_rsf import lazy


@pytest.fixture(scope="module")
def survey():
    return small_line(shots=120)


@pytest.fixture(scope="module")
def plain(survey):
    return anneal_statics(survey, maxshift=0.04)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    local = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1")
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_alike(result, plain):
    assert np.abs(station_errors(result, plain["delay"].values)).max() < 3e-4
    assert np.median(result["error"] / plain["error"]) == pytest.approx(1, abs=0.05)


def test_the_number_of_threads_changes_no_digit(survey, monkeypatch):
    monkeypatch.setattr(stack, "_THREADED", 0)
    results = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(anneal_statics(survey, maxshift=0.04))
    assert results[0].identical(results[1])


@pytest.mark.parametrize("method", ["anneal", "power", "spt", "linear"])
def test_parts_on_disk_give_the_same_answer(survey, plain, method, monkeypatch, tmp_path):
    monkeypatch.setattr(budget, "_SMALLEST_CHUNK", 0)
    monkeypatch.setenv("TMPDATAPATH", str(tmp_path))
    with pytest.warns(DataWarning, match="over the 1 MB allowed"):
        result = getattr(stackpower, f"{method}_statics")(survey, maxshift=0.04, memsize=1)
    assert result.attrs["report"]["parts"] > 2
    assert_alike(result, plain)
    assert not list(tmp_path.iterdir())


def test_a_result_does_not_keep_a_part_from_disk_in_memory(survey, monkeypatch):
    monkeypatch.setattr(budget, "_SMALLEST_CHUNK", 0)

    def stations(traces, solution):
        return traces.chunks.map(lambda chunk: chunk.plan.stations)

    views = probe(survey, stations, maxshift=0.04, memsize=1)
    assert [view.flags.owndata for view in views] == [True] * max(len(views), 2)


def test_parts_on_disk_outlast_a_low_limit_on_open_files(survey, plain, monkeypatch):
    monkeypatch.setattr(budget, "_SMALLEST_CHUNK", 0)
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 12, before[1]))
    try:
        with pytest.warns(DataWarning, match="over the 1 MB allowed"):
            assert_alike(anneal_statics(survey, maxshift=0.04, memsize=1), plain)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)


def test_memory_follows_madagascars_variable(monkeypatch):
    monkeypatch.setenv("RSFMEMSIZE", "300")
    assert (budget.memory_cap(None), budget.memory_cap(50)) == (300 * 2**20, 50 * 2**20)
    monkeypatch.setenv("RSFMEMSIZE", "lots")
    with pytest.raises(InputError, match="RSFMEMSIZE=lots"):
        budget.memory_cap(None)


def test_conjugate_gradients_give_the_factored_answer(monkeypatch):
    survey = small_line(spread="orthogonal", lines=6, linestep=4, channels=12)
    factored = anneal_statics(survey, maxshift=0.05)
    monkeypatch.setattr(banded, "_BAND_ENTRIES", 0)
    iterated = anneal_statics(survey, maxshift=0.05)
    assert 0 < np.abs(iterated["error"] / factored["error"] - 1).max() < 0.15  # from random draws
    assert np.abs((iterated["delay"] - factored["delay"]) / factored["error"]).max() < 0.05


def test_workers_give_the_same_answer(survey, plain, client):
    result = anneal_statics(survey, maxshift=0.04, scheduler=client.scheduler.address)
    assert result.attrs["report"]["parts"] == 2
    assert_alike(result, plain)


def test_a_dask_backed_dataset_runs_on_the_callers_client(survey, plain, client):
    with client.as_current():
        result = anneal_statics(survey.chunk(trace=500), maxshift=0.04)
    assert result.attrs["report"]["parts"] == 2
    assert_alike(result, plain)


@pytest.fixture
def shots(survey, monkeypatch, tmp_path):
    """A file of many small blocks, with a NaN and with samples too loud for one byte."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lazy, "BLOCK_BYTES", 2**16)
    loud = survey.assign(data=100 * survey["data"])
    loud["data"][7, 7] = np.nan
    xarray_rsf.to_segy(loud, "shots.sgy")
    return xarray_rsf.open_traces("shots.sgy")


def written(corrected, fill):
    """The bytes of each kind of output, and the warnings."""
    with pytest.warns(UserWarning) as caught:
        xarray_rsf.to_rsf(corrected, "out.rsf", datapath="./", fill=fill)
        xarray_rsf.to_tfile(corrected, "headers.rsf", datapath="./", fill=fill)
        xarray_rsf.to_segy(corrected, "out.sgy", format="int8", fill=fill)
    content = [Path(name).read_bytes() for name in ("out.rsf@", "headers.rsf@", "out.sgy")]
    return content, {str(item.message) for item in caught if item.category is not ResourceWarning}


def test_workers_and_threads_write_the_same_bytes_and_warnings(shots, plain, client):
    corrected = stackpower.apply_statics(shots, plain)
    expected = written(corrected, None)
    assert len(expected[1]) == 2
    assert written(corrected, partial(writing.fill_on_workers, client)) == expected
    assert written(corrected, writing.fill_on_threads) == expected


@pytest.mark.parametrize("seen", ["absent", "shots.sgy"])
def test_workers_that_lack_the_output_leave_no_hole(shots, plain, client, seen, monkeypatch):
    corrected, place = stackpower.apply_statics(shots, plain), writing._Order.place
    elsewhere = Path(seen).absolute()
    monkeypatch.setattr(writing._Order, "place", lambda *a: replace(place(*a), path=elsewhere))
    content, said = written(corrected, partial(writing.fill_on_workers, client))
    assert content == written(corrected, None)[0]
    assert any("the main process writes" in text for text in said)


def test_a_failure_on_a_worker_leaves_no_file(shots, client):
    shots = shots.assign_coords(nvs=("trace", np.arange(shots.sizes["trace"]) * 20))
    with pytest.raises(xarray_rsf.FormatError, match="nvs"):
        xarray_rsf.to_segy(shots, "out.sgy", fill=partial(writing.fill_on_workers, client))
    assert os.listdir() == ["shots.sgy"]


def test_a_program_writes_on_the_cluster_that_solved(shots, client, monkeypatch, capfdbinary):
    clients, fill = [], writing.fill_on_workers
    monkeypatch.setattr(writing, "fill_on_workers", lambda *a: clients.append(a[0]) or fill(*a))
    words = ["segy=shots.sgy", "segyout=out.sgy", "out=stdout", "maxshift=0.04", "mix=1"]
    words += ["start=zero", "weight=n", "repair=n", "finish=n", "sweeps=1"]
    assert Mannealstatics.main([*words, f"scheduler={client.scheduler.address}"]) == 0
    assert [used.status for used in clients] == ["closed"]
    streamed = xarray_rsf.open_rsf(io.BytesIO(capfdbinary.readouterr().out))
    assert np.array_equal(xarray_rsf.open_traces("out.sgy")["data"], streamed["data"])


def test_a_killed_worker_loses_nothing(survey, plain, client):
    victims = [min(client.run(os.getpid).values())]

    def kill_one(stage, done, total):
        if stage == "annealing" and done == 2:
            os.kill(victims.pop(), signal.SIGKILL)

    result = anneal_statics(survey, maxshift=0.04, scheduler=client, progress=kill_one)
    assert not victims
    assert_alike(result, plain)


@pytest.mark.parametrize("place", [("annealing", 5), ("repair", 0), ("finish", 1)])
@pytest.mark.parametrize("named", [True, False])
def test_an_interrupted_run_resumes_to_the_same_answer(
    survey, plain, place, named, monkeypatch, tmp_path
):
    monkeypatch.setattr(checkpoint, "_INTERVAL", 0)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    keywords = dict(maxshift=0.04, checkpoint=tmp_path / "run.npz" if named else None)

    def interrupt(stage, done, total):
        if (stage, done) == place:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        anneal_statics(survey, progress=interrupt, **keywords)
    steps = []
    result = anneal_statics(survey, progress=lambda *step: steps.append(step[:2]), **keywords)
    assert ("annealing", 4) not in steps
    assert np.array_equal(result["delay"], plain["delay"])
    assert score_statics(survey, result["shift"]).solved
    assert not list(tmp_path.rglob("*.npz"))


def test_another_runs_checkpoint_is_refused_and_kept(survey, tmp_path):
    def interrupt(stage, done, total):
        if stage == "repair":
            raise KeyboardInterrupt

    path, notes = tmp_path / "run.npz", tmp_path / "notes.txt"
    with pytest.raises(KeyboardInterrupt):
        anneal_statics(survey, maxshift=0.04, checkpoint=path, progress=interrupt)
    with pytest.raises(InputError, match="other data, parameters or release"):
        quietly(anneal_statics, survey, maxshift=0.04, checkpoint=path, sweeps=3)
    notes.write_text("field notes")
    with pytest.raises(InputError, match="is no checkpoint"):
        anneal_statics(survey, maxshift=0.04, checkpoint=notes)
    assert path.exists()
    assert notes.read_text() == "field notes"
