"""user/stackpower/SConstruct, read as Madagascar's build reads the folders in user/."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
SITES = list(Path(os.environ.get("RSFROOT", "/absent")).glob("lib*/python*/*-packages"))
TOP = """
import os
env = Environment(tools=[])
bindir, pkgdir = os.path.abspath("root/bin"), os.path.abspath("root/site/rsf")
VariantDir("build/user/stackpower", "user/stackpower")
SConscript(dirs="build/user/stackpower", name="SConstruct", exports="env bindir pkgdir")
env.Alias("install", [bindir, pkgdir])
"""


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    top = tmp_path_factory.mktemp("source")
    (top / "user").mkdir()
    (top / "user/stackpower").symlink_to(CHECKOUT / "user/stackpower")
    (top / "SConstruct").write_text(TOP)
    subprocess.run([sys.executable, "-m", "SCons", "-s", "install"], cwd=top, check=True)
    return top / "root"


def output(*command, **environment):
    return subprocess.check_output(command, text=True, env=os.environ | environment)


def test_every_program_is_installed_with_the_package_and_its_engines(root):
    programs = {f"sf{main.stem[1:]}" for main in CHECKOUT.glob("user/stackpower/M*.py")}
    assert {path.name for path in (root / "bin").iterdir()} == programs
    # Without site-packages, only the installed copy can be found.
    assert "maxshift=" in output(sys.executable, "-IS", root / "bin/sfannealstatics", "--help")
    assert "stackpower" in output(root / "bin/sfapplystatics", "--version")
    code = "from importlib.metadata import *; print(*entry_points(group='xarray.backends').names)"
    engines = output(sys.executable, "-S", "-c", code, PYTHONPATH=str(root / "site"))
    assert sorted(engines.split()) == ["rsf", "seg2", "segy"]


@pytest.mark.skipif(not SITES, reason="RSFROOT names no Madagascar")
def test_sfdoc_lists_every_parameter_and_flows_know_the_short_name(root, tmp_path):
    code = f"""
import runpy, rsf.doc, rsf.flow, m8r
runpy.run_path({str(root / "site/rsf/sfstackpower.py")!r})
for program in rsf.doc.progs.values():
    if "stackpower" in program.file:
        program.spec({str(tmp_path)!r})  # as the build does; it is strict about file parameters
print(rsf.doc.progs["sfannealstatics"].text(None))
print(rsf.flow.Flow([], "annealstatics maxshift=0.04", "/bin", checkpar=True))
print(m8r.annealstatics(seed=1))
"""
    said = output(sys.executable, "-c", code, PYTHONPATH=str(SITES[0]))
    for entry in import_module("stackpower.Mannealstatics").main.declarations():
        assert f" | {entry.name} | " in said
    assert "/bin/sfannealstatics maxshift=0.04" in said
    assert "sfannealstatics  seed=1" in said
