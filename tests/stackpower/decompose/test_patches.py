"""However the finish's sums are cut up, stored or sampled, they give one answer."""

import numpy as np
import pytest
from probing import quietly, small_line

from stackpower import anneal_statics, heap
from stackpower.decompose import banded, normal, patches
from stackpower.decompose.matrix import Matrix
from stackpower.decompose.sparse import Sparse
from stackpower.runtime import budget
from stackpower.statics.model import moveout
from stackpower.statics.refine import finish, measure
from stackpower.survey import trace_index


@pytest.fixture(scope="module")
def survey():
    return small_line(spread="orthogonal", lines=6, linestep=4, channels=12, azimuthal=0.002)


@pytest.fixture(scope="module")
def whole(survey):
    return quietly(anneal_statics, survey, maxshift=0.05)


def test_many_patches_on_any_threads_give_the_answer_of_one(survey, whole, monkeypatch):
    monkeypatch.setattr(patches, "_THREADED", 0)
    monkeypatch.setattr(patches, "_MOST_TRACES", survey.sizes["trace"] // 5)
    results = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(quietly(anneal_statics, survey, maxshift=0.05))
    assert results[0].identical(results[1])
    assert np.abs(results[0]["delay"] - whole["delay"]).max() < 1e-6
    for name in ("error", "structure_error"):
        assert np.allclose(results[0][name], whole[name], rtol=0.01, equal_nan=True)


def test_conjugate_gradients_over_parts_on_disk_give_it_too(survey, whole, monkeypatch):
    monkeypatch.setattr(budget, "_SMALLEST_CHUNK", 0)
    monkeypatch.setattr(banded, "_BAND_ENTRIES", 0)
    result = quietly(anneal_statics, survey, maxshift=0.05, memsize=1)
    assert result.attrs["report"]["parts"] > 1
    assert np.abs((result["delay"] - whole["delay"]) / whole["error"]).max() < 0.2


def test_steps_that_overshoot_on_an_outdated_matrix_still_settle(survey, whole, monkeypatch):
    make, steps = normal._matrices, []

    def too_soft_at_first(chunk, held, measured, variance):
        matrices = make(chunk, held, measured, variance)
        if steps != [0]:
            return matrices
        return [Matrix.of(m.precision / 4, m.total / 4, m.weight / 4, None) for m in matrices]

    def progress(stage, done, total):
        steps.extend([done] * (stage == "finish"))

    monkeypatch.setattr(finish, "_SAME_CURVATURE", np.inf)
    monkeypatch.setattr(normal, "_matrices", too_soft_at_first)
    result = quietly(anneal_statics, survey, maxshift=0.05, progress=progress)
    assert np.abs((result["delay"] - whole["delay"]) / whole["error"]).max() < 0.5


def test_a_sample_of_the_bins_gives_the_noise_of_all(survey, whole, monkeypatch):
    monkeypatch.setattr(measure, "_SAMPLED_TRACES", survey.sizes["trace"] // 3)
    monkeypatch.setattr(measure, "_SAMPLED_BINS", 0)
    result = quietly(anneal_statics, survey, maxshift=0.05)
    assert 0 < abs(np.median(result["error"] / whole["error"]) - 1) < 0.1


def test_an_index_in_scratch_files_changes_no_digit(survey, whole, monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDATAPATH", str(tmp_path))
    monkeypatch.setattr(heap, "_LARGE", 1)
    assert not heap.spilled(np.arange(5)).flags.owndata
    assert quietly(anneal_statics, survey, maxshift=0.05).identical(whole)
    assert not list(tmp_path.iterdir())


def test_sums_over_short_runs_of_traces_give_the_same_answer(survey, whole, monkeypatch):
    monkeypatch.setattr(trace_index, "_BLOCK", 777)
    result = quietly(anneal_statics, survey, maxshift=0.05)
    assert np.abs(result["delay"] - whole["delay"]).max() < 1e-6


def test_a_sparse_matrix_multiplies_as_a_dense_one():
    random, dense = np.random.default_rng(0), np.zeros((7, 5))
    matrix = Sparse(random.integers(0, 7, 30), random.integers(0, 5, 30), random.random(30), (7, 5))
    np.add.at(dense, (matrix.row, matrix.column), matrix.value)
    x = random.random((5, 3)) + 1j * random.random((5, 3))
    assert np.allclose(matrix @ x, dense @ x)
    assert np.allclose(matrix.T @ np.arange(7), dense.T @ np.arange(7))
    assert np.allclose(matrix.gram() @ np.eye(5), dense.T @ dense)


def test_spectra_that_wait_in_a_scratch_file_change_no_digit(monkeypatch):
    survey = small_line(moveout=0.008)
    plain = quietly(anneal_statics, survey, maxshift=0.05)
    set_aside = []
    monkeypatch.setattr(heap, "_LARGE", 1)
    monkeypatch.setattr(moveout, "_SET_ASIDE", 0)
    monkeypatch.setattr(moveout, "spilled", lambda a: set_aside.append(a) or heap.spilled(a))
    assert quietly(anneal_statics, survey, maxshift=0.05).identical(plain)
    assert len(set_aside) == 1
