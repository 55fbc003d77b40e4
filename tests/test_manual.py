"""The manual's examples run, its links lead somewhere, and its reference is current."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import stackpower
import xarray_rsf
from stackpower.cli.reference import programs, reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)
# ./run installs the checkout and starts this very test, so its examples cannot be run from here.
SKIPPED = re.compile(r"^(\./run|git clone|pip install)\b", re.MULTILINE)


def examples(text):
    """The page's sh and python fences as (language, code), with neighbouring Python joined.

    A fence such as ```python figures.py shows a file, and is not run.
    """
    found = []
    for indent, language, name, body in FENCE.findall(text):
        code = re.sub(f"(?m)^{indent}", "", body)
        if language not in ("sh", "python") or name or SKIPPED.search(code):
            continue
        if found and language == found[-1][0] == "python":
            code = found.pop()[1] + code
        found.append((language, code))
    return found


def script(text):
    """One shell script for a page, so that its folder and variables carry on down the page."""
    python = "python - <<'END_OF_PYTHON'\n{}END_OF_PYTHON\n"
    return "".join(code if kind == "sh" else python.format(code) for kind, code in examples(text))


def run_page(text, folder):
    variables = {
        "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]),
        "DATAPATH": "./",
        "MPLBACKEND": "agg",
        "STACKPOWER": str(ROOT),
    }
    return subprocess.run(
        ["bash", "-exo", "pipefail", "-c", script(text)],
        cwd=folder,
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_the_examples_run_in_order_from_an_empty_folder(page, tmp_path):
    done = run_page(page.read_text(encoding="utf-8"), tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]


def test_a_failing_example_is_noticed(tmp_path):
    page = "```sh\necho 2 > two\n```\n```text\nexit 9\n```\n1. Then\n   ```python\n   {}\n   ```\n"
    assert run_page(page.format("assert open('two').read() == '2\\n'"), tmp_path).returncode == 0
    assert run_page(page.format("assert open('two').read() == '3\\n'"), tmp_path).returncode == 1
    assert run_page("```sh\nfalse | cat\ntrue\n```\n", tmp_path).returncode == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_reference_is_current():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert page == reference(), "docs/reference.md is out of date; run ./run reference"


def test_the_reference_leads_from_each_program_to_each_of_its_parameters():
    sections = dict(re.findall(r"(?ms)^#+ ([^\n]+)\n(.*?)(?=^#|\Z)", reference()))
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    assert {main.name for main in programs()} == set(scripts)
    for main in programs():
        titles = [main.name, *re.findall(r"\[([^]]+)\]\(#", sections[main.name])]
        listed = re.findall(r"(?m)^\| `(\w+)=`", "".join(sections[title] for title in titles))
        assert sorted(listed) == sorted(entry.name for entry in main.declarations())


def test_the_python_page_names_the_whole_public_api():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [
        name for name in stackpower.__all__ + xarray_rsf.__all__ if f"`{name}" not in page
    ] == []
