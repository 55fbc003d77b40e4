"""An output file that was prepared in advance ends as any other would."""

import os
import subprocess
import sys

import pytest

from stackpower import synth_survey, write_statics
from stackpower.cli.output_pages import preparing_output, use_prepared
from stackpower.synthetic.scoring import true_stations
from xarray_rsf import to_segy

SIZE = 2**24


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DATAPATH", "./")
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    try:
        os.close(os.open(tmp_path, os.O_TMPFILE | os.O_RDWR))
    except (AttributeError, OSError):
        pytest.skip("this system has no nameless files")
    return tmp_path


@pytest.mark.parametrize("size", [1000, SIZE + 1000])
def test_the_prepared_file_has_no_name_until_it_takes_the_place_and_size_given(
    folder, monkeypatch, size
):
    (empty := folder / "empty").touch()
    mode = empty.stat().st_mode
    with open("out.rsf", "w") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        with preparing_output(SIZE, None, None):
            assert sorted(os.listdir()) == ["empty", "out.rsf"]
            use_prepared(empty, size)
    assert sorted(os.listdir()) == ["empty", "out.rsf"]
    assert (empty.read_bytes(), empty.stat().st_mode) == (bytes(size), mode)


def test_a_file_that_cannot_be_linked_leaves_the_usual_one(folder, monkeypatch):
    def refuse(*arguments, **keywords):
        raise PermissionError

    (empty := folder / "empty").touch()
    monkeypatch.setattr(os, "link", refuse)
    with open("out.rsf", "w") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        with preparing_output(SIZE, None, None):
            use_prepared(empty, 1000)
    assert empty.read_bytes() == b""


def test_a_program_writes_the_same_traces_as_on_one_thread_and_nothing_if_it_fails(folder):
    survey = synth_survey(shots=50, channels=48, nt=1000)
    to_segy(survey, "in.sgy")
    write_statics(true_stations(survey), "table.csv")
    (folder / "bad.csv").write_text("no table")

    def apply(table, name, threads):
        code = "import sys; from stackpower.Mapplystatics import main; sys.exit(main())"
        with open(name, "w") as output:
            return subprocess.call(
                [sys.executable, "-c", code, "segy=in.sgy", f"table={table}"],
                stdout=output,
                env=os.environ | {"OMP_NUM_THREADS": threads},
            )

    assert apply("table.csv", "one.rsf", "1") == apply("table.csv", "two.rsf", "2") == 0
    assert apply("bad.csv", "failed.rsf", "2") == 1
    assert (folder / "two.rsf@").read_bytes() == (folder / "one.rsf@").read_bytes()
    assert sorted(name for name in os.listdir() if "rsf" in name) == [
        *("failed.rsf", "one.rsf", "one.rsf@", "two.rsf", "two.rsf@")
    ]
