from __future__ import annotations

import logging
import os
import signal
import time
import warnings
from contextlib import suppress
from pathlib import Path

import pytest

from stackpower import DataWarning, InputError
from stackpower.cli.program import Program, ProgramFiles
from stackpower.cli.words import parse_words
from stackpower.parameters import Parameters, parameter


class Files(ProgramFiles):
    table: Path | None = parameter(None, "table to write", file="out")


class Options(Parameters):
    maxshift: float = parameter(0.1, "largest delay", unit="s", minimum=0)
    sweeps: int = parameter(5, "number of sweeps")
    finish: bool = parameter(True, "choice to finish")
    velocity: str | None = parameter(None, "velocity")
    lower: tuple[float, ...] = parameter((0.0,), "lower bounds")


DECLARED = Files.declarations() + Options.declarations()
CLEAN = 'maxshift=0.04\nsweeps=20 finish=n\ntable="my line #1.csv"\nvelocity=0:1500,1:2000\n'
VALUES = dict(
    maxshift=0.04, sweeps=20, finish=False, table=Path("my line #1.csv"), velocity="0:1500,1:2000"
)


def parse(tmp_path, content, *words):
    (tmp_path / "p.par").write_bytes(content if isinstance(content, bytes) else content.encode())
    return parse_words([f"par={tmp_path / 'p.par'}", *words], DECLARED)


def program(run):
    return Program("sfdemo", "Do a thing.", Files, Options, run)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("=", " = "),
        CLEAN.replace("\n", ";;\n;;\n"),
        CLEAN.replace("\n", " \\\n"),
        CLEAN.replace("\n", "  # the crew's sweeps=3\n"),
        CLEAN.replace("0.04", "0,04").replace("finish=n", "FINISH=False"),
        CLEAN.replace('="', "=\u201c").replace('"', "\u201d"),
        CLEAN.replace("velocity=0:1500,1:2000", '"velocity=0:1500,1:2000"'),
        CLEAN.replace("sweeps=20", "lower= sweeps=2e1"),
    ],
)
def test_a_par_file_reads_the_same_however_it_is_saved(content, tmp_path):
    assert parse(tmp_path, content) == VALUES


def test_the_last_mention_wins_and_an_empty_one_unsets(tmp_path):
    values = parse(tmp_path, f"{CLEAN}lower=1, -2.5", "sweeps=7", "table=")
    assert (values["sweeps"], values["lower"]) == (7, (1, -2.5)) and "table" not in values


def test_a_title_is_skipped_aloud(tmp_path):
    with pytest.warns(DataWarning, match="line 1: Line 7, second try"):
        assert parse(tmp_path, f"Line 7, second try\n{CLEAN}") == VALUES


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("maxshift=40 ms", "ms is not a key=value word"),
        ("maxshift: 0.04", "no equals sign"),
        ("table=my line.csv", "quotes around a name"),
        ("maxshfit=1", "the nearest is maxshift="),
        ("maxshift=-1", "is below 0"),
        ("maxshift=nan", "is not a number"),
        ("sweeps=2.5", "not a whole number"),
        ("sweeps=1,000", "read two ways"),
        ("finish=maybe", "not y or n"),
        ("par=p.par", "includes itself"),
    ],
)
def test_a_fault_in_a_par_file_names_its_line(line, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=rf"p\.par, line 2: .*{message}"):
        parse(tmp_path, f"# first\n{line}\n")


def test_help_lists_each_parameter_with_its_default(capsys):
    assert program(None)(["--help"]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("Do a thing.", "maxshift=0.1", "finish=y", "(s)", "par="))


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (InputError("a\nb.csv is odd"), 1, "sfdemo: a b.csv is odd\n"),
        (OSError(28, "No space left", "a.rsf"), 1, "sfdemo: a.rsf: No space left"),
        (MemoryError(), 1, "sfdemo: out of memory"),
        (KeyboardInterrupt(), 130, "sfdemo: interrupted\n"),
    ],
)
def test_a_fault_of_the_input_or_the_machine_is_one_line(error, status, said, capsys):
    def run(*_):
        raise error

    assert program(run)(["sweeps=1"]) == status
    captured = capsys.readouterr().err
    assert captured.startswith(said) and captured.count("\n") == 1


def test_a_request_to_terminate_unwinds_and_leaves_the_process_as_it_was():
    logger = logging.getLogger("stackpower")
    before = signal.getsignal(signal.SIGTERM), list(logger.handlers), logger.propagate
    assert program(lambda *_: os.kill(os.getpid(), signal.SIGTERM))(["sweeps=1"]) == 143
    assert (signal.getsignal(signal.SIGTERM), logger.handlers, logger.propagate) == before


class Finalizer:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)


def catch_all():
    with suppress(BaseException):
        signal.raise_signal(signal.SIGTERM)


@pytest.mark.parametrize("drop_the_signal", [Finalizer, catch_all])
def test_a_signal_that_is_dropped_comes_again(drop_the_signal, capsys):
    finished = []

    def run(*_):
        drop_the_signal()
        time.sleep(20)
        finished.append(True)

    assert program(run)(["sweeps=1"]) == 143 and not finished
    assert capsys.readouterr().err == "sfdemo: interrupted\n"


def test_a_tilde_is_the_home_or_else_part_of_the_name(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    values = parse(tmp_path, "table=~no-such-user/t.csv velocity=~/v.csv")
    assert values == {"table": Path("~no-such-user/t.csv"), "velocity": f"{tmp_path}/v.csv"}


def test_a_quiet_run_still_warns_but_only_once(capsys):
    def run(*_):
        logging.getLogger("stackpower").info("summary")
        warnings.warn("careful", DataWarning, stacklevel=1)
        warnings.warn("careful", DataWarning, stacklevel=1)

    assert program(run)(["verb=n"]) == 0
    assert capsys.readouterr().err == "sfdemo: warning: careful\n"


def test_a_par_file_is_not_overwritten(tmp_path, capsys):
    (par := tmp_path / "p.par").write_text("sweeps=1")
    assert program(lambda *_: None)([f"par={par}", f"table={par}"]) == 1
    assert "p.par is both par= and table=" in capsys.readouterr().err
