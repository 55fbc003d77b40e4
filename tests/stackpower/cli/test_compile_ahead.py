"""The second process that compiles kernels on a program's first run."""

import subprocess
import sys
from pathlib import Path

import pytest

from stackpower import compiled
from stackpower.cli import compile_ahead, usual_kernels
from stackpower.cli.usual_kernels import USUAL
from stackpower.compiled.kinds import example_of, kind_of


def test_the_list_of_usual_kernels_is_up_to_date():
    now = subprocess.check_output([sys.executable, "-m", "stackpower.cli.list_kernels"], text=True)
    path = Path(usual_kernels.__file__)
    assert path.read_text() == now, f"run: python -m stackpower.cli.list_kernels > {path}"


def test_each_listed_kind_has_an_example():
    for *_, kinds in USUAL:
        assert kind_of(example_of(kinds)) == kinds


def test_entries_that_no_longer_fit_are_passed_over():
    module, name, _ = USUAL[0]
    compile_ahead.compile_backwards([("gone", "gone", []), (module, name, ["builtins tuple"])])


@pytest.mark.parametrize(
    ("entry", "will_be_stored", "threads", "expected"),
    [(0, True, "2", 1), (0, False, "2", 0), (0, True, "1", 0), (-1, True, "2", 0)],
)
def test_one_process_starts_if_it_can_help_and_ends_with_the_program(
    monkeypatch, tmp_path, entry, will_be_stored, threads, expected
):
    started, start = [], compile_ahead.start_process
    monkeypatch.setattr(
        compile_ahead, "start_process", lambda: started.append(start()) or started[-1]
    )
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with compile_ahead.second_compiler():
        for watcher in compiled._watchers * 2:
            watcher(compiled.Use(*USUAL[entry], will_be_stored))
    assert len(started) == expected
    assert all(process.returncode is not None for process in started)


def test_the_process_ends_by_itself_if_the_program_is_killed(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with compile_ahead.start_process() as process:
        process.stdin.close()
    assert process.returncode == 0
    assert len(list(tmp_path.glob("*/*"))) < len(USUAL)
