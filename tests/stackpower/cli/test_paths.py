import os
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from stackpower import InputError
from stackpower.cli.paths import check_paths
from stackpower.parameters import Declaration

DECLARATIONS = [
    Declaration(None, help, name=name, file=file, annotation=kind)
    for name, help, file, kind in [
        ("tfile", "headers", "in", "Path"),
        ("segy", "traces", "in", "Path"),
        ("objective", "function", "in", "str"),
        ("table", "table", "out", "Path"),
        ("shifts", "RSF file of shifts", "out", "Path"),
    ]
]


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Check the words of `< in.rsf program > stdout`, in a folder of inputs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DATAPATH", "./")
    for name, binary in [("in.rsf", "old.rsf@"), ("h.rsf", "h.rsf@")]:
        Path(name).write_text(f'n1=1 data_format=native_int in="./{binary}"')
        Path(binary).write_bytes(bytes(4))
    Path("f.py").touch()
    Path("words.par").touch()
    Path("1.sgy").touch()
    os.link("in.rsf", "hard")
    os.symlink("h.rsf@", "soft")

    def run(stdout="out.rsf", **values):
        with ExitStack() as stack, monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", stack.enter_context(open("in.rsf")))
            patch.setattr(sys, "stdout", stack.enter_context(open(stdout, "a")))
            values = {"tfile": "h.rsf", "objective": "f.py:cost", **values}
            check_paths(DECLARATIONS, values, ["words.par"])

    return run


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ({"table": "in.rsf"}, "both standard input and table="),
        ({"table": "hard"}, "both standard input and table="),
        ({"table": "soft"}, "both the binary of tfile= and table="),
        ({"table": "f.py"}, "both objective="),
        ({"table": "words.par"}, "both par="),
        ({"table": "out.rsf"}, "both standard output and table="),
        ({"table": "x", "shifts": "./x"}, "both table= and shifts="),
        ({"shifts": "old.rsf"}, "both the binary of standard input and the binary of shifts="),
        ({"stdout": "old.rsf"}, "both the binary of standard input and the binary of standard out"),
        ({"stdout": "in.rsf"}, "both standard input and standard output"),
        ({"out": "h.rsf"}, "both tfile=.*give out="),
        ({"out": "out.rsf"}, "both standard output and the binary"),
        ({"datapath": "absent/"}, "no folder.*datapath="),
        ({"stdout": os.devnull, "shifts": "s", "datapath": "absent/"}, "absent/s@ cannot"),
        ({"table": "absent/t.csv"}, "no folder.*table="),
        ({"table": "."}, "it is a folder"),
        ({"table": "x" * 300}, "too long"),
        ({"segy": ".", "table": "1.sgy"}, "both segy= and table="),
        ({"segy": "1.sgy,2.sgy"}, "2.sgy: no such file; check segy="),
        ({"shifts": '5" phones.rsf'}, "double quotes"),
        ({"stdout": "a\tb.rsf"}, "control characters"),
        ({"tfile": "absent.rsf"}, "no such file; check tfile="),
    ],
)
def test_a_dangerous_run_is_refused(check, words, cause):
    with pytest.raises(InputError, match=cause):
        check(**words)


def test_a_read_only_folder_is_refused(check, monkeypatch):
    os.mkdir("locked")
    monkeypatch.setattr(os, "access", lambda path, mode: os.path.basename(path) != "locked")
    with pytest.raises(InputError, match="locked is read-only"):
        check(datapath="locked/")


@pytest.mark.parametrize(
    "words",
    [
        {"table": "t.csv", "shifts": "s.rsf"},
        {"table": os.devnull, "shifts": os.devnull, "stdout": os.devnull, "datapath": "absent/"},
        {"stdout": "old.rsf", "out": "stdout"},
        {"stdout": "old.rsf", "datapath": "new_"},
    ],
)
def test_a_safe_run_passes_and_the_check_writes_nothing(check, words):
    before = set(os.listdir())
    check(**words)
    assert set(os.listdir()) - before <= {words.get("stdout", "out.rsf")}
