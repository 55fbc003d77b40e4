"""Editors, `help`, `inspect.signature` and mypy see the public functions' real keywords."""

import ast
import inspect
import os
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import pytest

import stackpower
from stackpower.cli.reference import programs
from stackpower.cli.stub import stub

USER = Path(stackpower.__file__).parents[1]
FUNCTIONS = [name for name in stackpower.__all__ if name.islower()]
SCRIPT = """\
from pathlib import Path
from stackpower import anneal_statics, synth_survey
anneal_statics(Path("a.sgy"), maxshift=1, rule="metropolis", start=Path("statics.csv"))
synth_survey(band=[5, 10, 50, 60])
anneal_statics("a.sgy", maxshift="large")
anneal_statics("a.sgy", maxshfit=0.04)
anneal_statics("a.sgy", rule="metroplis")
from stackpower import aneal_statics
"""


def test_the_stub_is_current():
    text = (USER / "stackpower/__init__.pyi").read_text(encoding="utf-8")
    assert text == stub(), "__init__.pyi is out of date; run ./run reference"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_function_hides_its_keywords(name):
    arguments = inspect.signature(getattr(stackpower, name)).parameters.values()
    assert [a.name for a in arguments if a.kind is a.VAR_KEYWORD or a.annotation is a.empty] == []


def test_the_signature_the_help_and_the_stub_have_the_programs_parameters():
    (main,) = (main for main in programs() if main.name == "sfannealstatics")
    declared = {entry.name: entry.default for entry in main.options.declarations()}
    arguments = inspect.signature(stackpower.anneal_statics).parameters
    assert {name: arguments[name].default for name in declared} == declared
    assert arguments["maxshift"].annotation == "float | None"
    assert "maxshift: 'float | None' = None" in pydoc.render_doc(stackpower.anneal_statics)
    (node,) = (n for n in ast.parse(stub()).body if getattr(n, "name", "") == "anneal_statics")
    assert [a.arg for a in node.args.args + node.args.kwonlyargs] == list(arguments)


def test_mypy_flags_the_slips_in_a_users_script_and_nothing_else(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    # Only stubs are followed: to read NumPy, xarray and Matplotlib takes mypy half a minute.
    quick = ["--follow-imports=skip", "--no-site-packages", "--ignore-missing-imports"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *quick, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(USER)},
        capture_output=True,
        text=True,
    )
    found = re.findall(r"(?m)^script.py:(\d+): error: .*\[([\w-]+)\]$", done.stdout)
    expected = {"5": "arg-type", "6": "call-arg", "7": "arg-type", "8": "attr-defined"}
    assert dict(found) == expected, done.stdout + done.stderr


def test_self_documentation_imports_no_numpy():
    mains = ", ".join(f"stackpower.M{main.name.removeprefix('sf')}" for main in programs())
    code = f"import sys, {mains}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
