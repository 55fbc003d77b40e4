"""Projects built by SCons, as a user builds them."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import stackpower
import xarray_rsf
from scons_rsf import commands, locking, typeset
from scons_rsf.environment import madagascar
from stackpower.synthetic.scoring import score_statics

ROOT = Path(__file__).parents[2]
STEPS = """
from helper import FACTOR

def count(text, add=0, loud=False):
    return {"words": {"total": FACTOR * len(text.read_text().split()) + add}, "loud": loud}
"""
TEXT_PROJECT = '''
Flow("a.txt", None, "echo %s | tr a-z A-Z" % Size("one two", reduced="one", full="one two three"))
Flow("b.txt", "a.txt", """
     sort |
     tr -d O""")
Flow("other.txt", None, "echo " + ARGUMENTS.get("word", "same"))
Numbers("b.txt", "steps.py:count loud=y add=" + ARGUMENTS.get("add", "0"), rtol=0.02)
'''


class Project:
    def __init__(self, folder, flows):
        self.folder = folder
        folder.mkdir(parents=True)
        (folder / "SConstruct").write_text(f"from scons_rsf import *\n{flows}\nEnd()\n")

    def scons(self, *words, status=0, **variables):
        inherited = {key: value for key, value in os.environ.items() if key != "DATAPATH"}
        done = subprocess.run(
            [sys.executable, "-m", "SCons", "-Q", *words],
            cwd=self.folder,
            env=inherited | {"HOME": str(self.folder.parent)} | variables,
            capture_output=True,
            text=True,
        )
        assert bool(done.returncode) == bool(status), done.stdout + done.stderr
        return done.stdout + done.stderr

    def remade(self, *words):
        def times():
            files = (path for path in self.folder.glob("[!.]*") if path.is_file())
            return {path.name: path.stat().st_mtime_ns for path in files}

        before = times()
        self.scons(*words)
        return {name for name, time in times().items() if time != before.get(name)}


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path / "my book" / "paper", TEXT_PROJECT)
    (project.folder / "steps.py").write_text(STEPS)
    (project.folder.parent / "helper.py").write_text("FACTOR = 50\n")
    return project


def test_only_what_depends_on_a_change_is_made_again(project):
    assert project.remade("-j2") == {"a.txt", "b.txt", "other.txt", "numbers.json"}
    assert (project.folder / "b.txt").read_text() == "NE TW\n"
    numbers = project.folder / "numbers.json"
    assert json.loads(numbers.read_text()) == {"words": {"total": 100}, "loud": True}
    assert project.remade() == set()
    assert project.remade("word=new") == {"other.txt"}
    (project.folder.parent / "helper.py").write_text("FACTOR = 7\n")
    assert project.remade("word=new") == {"numbers.json"}
    assert project.remade("word=new", "full=y") == {"a.txt", "b.txt", "numbers.json"}
    assert json.loads(numbers.read_text())["words"]["total"] == 21


def test_locked_numbers_are_compared_within_tolerance(project):
    assert "run scons lock first" in project.scons("test", status=1)
    project.scons("lock")
    project.scons("lock", "reduced=y")
    assert "agrees" in project.scons("test", "add=1")
    assert "words.total is 103, but was locked as 100" in project.scons("test", "add=3", status=1)


def test_tolerances_by_name_and_numbers_that_come_or_go(tmp_path):
    numbers, locked = tmp_path / "numbers.json", tmp_path / "locked.json"
    numbers.write_text('{"runs": [{"rms": 0.0, "seconds": 1}], "gone": 1}')
    locking.lock(numbers, locked, "normal")
    numbers.write_text('{"runs": [{"rms": 0.001, "seconds": 90}], "new": 2}')
    atol = {"*.rms": 0.002, "*.seconds": float("inf")}
    assert locking.differences(numbers, locked, "normal", 0.05, atol) == [
        "gone is absent, but was locked as 1",
        "new is 2, but was locked as absent",
    ]
    assert len(locking.differences(numbers, locked, "normal", 0.05, {})) == 4


def test_binaries_are_followed_and_cleaned(tmp_path):
    flows = """
Flow("line headers", None, "synthsurvey shots=2 tfile=${TARGETS[1]}")
Flow("same", None, "echo %s > /dev/null && echo in=same" % ARGUMENTS.get("n", 1))
Flow("copy.txt", "same", "sort")
"""
    project = Project(tmp_path / "paper", flows)
    data = tmp_path / "data"
    project.scons(DATAPATH=f"{data}/")
    assert {path.name for path in data.rglob("paper/*@")} == {"line.rsf@", "headers.rsf@"}
    # The header's text is unchanged, but its binary may not be.
    assert "copy.txt" in project.scons("n=2", DATAPATH=f"{data}/")
    project.scons("-c", DATAPATH=f"{data}/")
    assert not list(tmp_path.rglob("*.rsf*"))


def test_any_file_name_reaches_the_program_whole(tmp_path):
    names = ["a(2).txt", "o'b&c;.txt", "a$b$(c).txt", 'two  "blanks".txt', "`x`|\\*.txt"]
    flows = f"""
for number, name in enumerate({names!r}):
    Flow([File("copy of " + name)], [File(name)], "dd if=$SOURCE of='${{TARGETS[0]}}'", stdout=0)
    Flow(f"{{number}}.out", [File("copy of " + name)], 'cat - "$SOURCE" ${{SOURCES[0:1]}}')
Flow("step.json", "~/paper/0.out", "steps.py:echo size=(1,2) title=R&D")
"""
    project = Project(tmp_path / "paper", flows)
    (project.folder / "steps.py").write_text("def echo(source, **words): return words")
    for name in names:
        (project.folder / name).write_text(name)
    project.scons()
    assert [(project.folder / f"{n}.out").read_text() for n in range(5)] == [3 * n for n in names]
    words = json.loads((project.folder / "step.json").read_text())
    assert words == {"size": [1, 2], "title": "R&D"}


def test_the_project_in_the_manual_builds_its_figures_and_paper(tmp_path):
    pytest.importorskip("typst")
    manual = (ROOT / "docs/flows.md").read_text()
    flows, figures, paper = re.findall(r"```\w+ \S+\n(.*?)```", manual, re.DOTALL)
    project = Project(tmp_path / "paper", flows.replace("End()", ""))
    (project.folder / "figures.py").write_text(figures)
    (project.folder / "paper.typ").write_text(paper)
    for shared in ("common.py", "style.typ"):
        shutil.copy(ROOT / "book" / shared, tmp_path)
    project.scons("reduced=y", HOME=str(Path.home()), DATAPATH="./")
    for name in ("sheet", "stacks"):
        assert (project.folder / f"Fig/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (project.folder / "paper.pdf").read_bytes().startswith(b"%PDF")
    numbers = json.loads((project.folder / "numbers.json").read_text())
    assert numbers["gain"] > 2
    assert numbers["rms"] < 0.005


def test_the_template_corrects_a_users_file_and_leaves_that_alone(tmp_path):
    survey = stackpower.synth_survey(
        shots=16, channels=32, v0=1800, nt=200, snr=2, thickness=20, maxshift=0.004
    )
    own = tmp_path / "field data" / "line (1) & 2.sgy"
    own.parent.mkdir()
    xarray_rsf.to_segy(survey, own)
    before = own.read_bytes()
    project = Project(tmp_path / "my line", "")
    template = (ROOT / "book/template/SConstruct").read_text()
    recipe = template.replace("SEGY = None", f"SEGY = {str(own)!r}")
    (project.folder / "SConstruct").write_text(recipe)
    variables = dict(HOME=str(Path.home()), DATAPATH="./")

    project.scons(**variables)
    corrected = stackpower.apply_statics(survey, project.folder / "statics.csv")
    assert score_statics(survey, corrected["shift"]).solved
    written = xarray_rsf.open_segy(project.folder / "corrected.sgy")["data"]
    xr.testing.assert_allclose(written.variable, corrected["data"].variable, atol=1e-4)
    assert (project.folder / "Fig/sheet.pdf").read_bytes().startswith(b"%PDF")

    project.scons("-c", **variables)
    left = {path.name for path in project.folder.rglob("[!.]*") if path.is_file()}
    assert left == {"SConstruct"}
    assert own.read_bytes() == before


@pytest.mark.skipif(not madagascar(), reason="Python cannot import Madagascar's rsf.proj")
def test_madagascars_programs_and_plots_join_ours(tmp_path):
    flows = """
Flow("line", None, "synthsurvey shots=2 channels=4")
Flow("near", "line", "window n2=3 | scale dscale=2")
Result("near", "grey title=Near")
"""
    project = Project(tmp_path / "paper", flows)
    project.scons()
    line, near = (xarray_rsf.open_rsf(project.folder / f"{name}.rsf") for name in ("line", "near"))
    assert (near["data"].values == 2 * line["data"].values[:3]).all()
    assert (project.folder / "Fig/near.vpl").stat().st_size > 0
    assert project.remade() == set()


def test_papers_write_numbers_correctly(tmp_path):
    pytest.importorskip("typst")
    shutil.copy(ROOT / "book/style.typ", tmp_path)
    paper = tmp_path / "paper.typ"
    start = '#import "style.typ": *\n'
    cases = {
        "fixed(1.5, digits: 2)": "1.50",
        "fixed(-0.04)": "0.0",
        "fixed(-0.996, digits: 2)": "\N{MINUS SIGN}1.00",
        "fixed(12, digits: 0)": "12",
        "whole(1234567.6)": "1,234,568",
        "whole(-999)": "\N{MINUS SIGN}999",
    }
    checks = (f'#assert.eq({call}, "{text}")' for call, text in cases.items())
    paper.write_text(start + "\n".join(checks) + "#scientific(0.000999) #ms(none) #percent(1)")
    typeset.main(str(paper), str(tmp_path / "paper.pdf"))
    paper.write_text(start + '#assert.eq(fixed(1), "1")')
    with pytest.raises(SystemExit, match="assertion failed"):
        typeset.main(str(paper), str(tmp_path / "paper.pdf"))


def test_a_program_depends_on_its_own_modules_and_no_others():
    line, files = commands.resolve('synthsurvey title="a | b"|cat', "sf", os.defpath)
    assert line == 'sfsynthsurvey title="a | b" | cat'
    names = {"/".join(path.parts[-2:]) for path in files}
    assert {"synthetic/earth.py", "cli/words.py", "xarray_rsf/rsf_writer.py"} <= names
    assert not any(name.startswith(("statics/", "layers/", "plots/")) for name in names)
