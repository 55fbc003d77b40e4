"""Whole processes that meet a closed stream, a full disk or a signal."""

import os
import resource
import signal
import subprocess
import sys

import pytest

# A program that writes its table in two halves, and waits for standard input between them.
PROGRAM = """
import logging, sys
from stackpower.cli.program import Program, ProgramFiles
from stackpower.parameters import Parameters
from xarray_rsf.atomic import whole_file

def run(files, options, progress):
    logging.getLogger("stackpower").info("starting")
    with whole_file("table.csv") as partial, open(partial, "w") as file:
        print("new", file=file, flush=True)
        print("halfway", flush=True)
        sys.stdin.read()
        print("and whole" * 1000, file=file)

class Options(Parameters):
    pass

sys.exit(Program("sftest", "A test.", ProgramFiles, Options, run)())
"""


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.csv").write_text("old")
    return tmp_path / "table.csv"


def start(word="verb=n", **streams):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", PROGRAM, word], text=True, **pipes | streams)


def halfway(**keywords):
    process = start(**keywords)
    assert process.stdout.readline() == "halfway\n"
    return process


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_the_old_file_and_nothing_else(number, table):
    with halfway(preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as process:
        process.send_signal(number)
        assert process.wait() == 128 + number
        assert process.stderr.read() == "sftest: interrupted\n"
    assert os.listdir() == ["table.csv"] and table.read_text() == "old"


def test_nohup_is_respected(table):
    process = halfway(preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    process.send_signal(signal.SIGHUP)
    process.communicate()
    assert "whole" in table.read_text()


def test_the_next_run_clears_up_after_a_kill_but_spares_a_living_writer(table):
    living, killed = halfway(), halfway()
    killed.kill()
    killed.communicate()
    assert table.read_text() == "old" and len(os.listdir()) == 3
    start().communicate()
    assert len(os.listdir()) == 2
    living.communicate()
    assert living.returncode == 0 and os.listdir() == ["table.csv"]


def test_a_full_disk_is_one_line_and_keeps_the_old_file(table):
    process = start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 1 and line.startswith("sftest: table.csv: ")
    assert os.listdir() == ["table.csv"] and table.read_text() == "old"


@pytest.mark.parametrize("word", ["--help", "verb=n"])
def test_a_closed_pipe_ends_quietly(word, closed_pipe):
    process = start(word, stdout=closed_pipe)
    assert process.communicate()[1] == ""
    assert process.returncode == 128 + signal.SIGPIPE


def test_the_answer_is_written_though_nobody_reads_the_messages(closed_pipe, table):
    for streams in (dict(stderr=closed_pipe), dict(preexec_fn=lambda: os.closerange(0, 3))):
        table.write_text("old")
        process = start("verb=y", **streams)
        process.communicate()
        assert process.returncode == 0 and table.read_text().startswith("new\nand whole")
