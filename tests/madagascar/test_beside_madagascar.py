"""Our files and programs among Madagascar's own. These run where RSFROOT is set."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import SCons
import spreads
import xarray as xr

import stackpower
import xarray_rsf
from xarray_rsf import open_rsf, to_rsf, to_segy, to_tfile

ROOT = os.environ.get("RSFROOT", "")
pytestmark = pytest.mark.skipif(
    not os.path.isfile(f"{ROOT}/bin/sfshot2cmp"), reason="RSFROOT names no Madagascar"
)


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("DATAPATH", "./")
    folders = [os.path.dirname(sys.executable), f"{ROOT}/bin"]
    monkeypatch.setenv("PATH", os.pathsep.join(folders), prepend=os.pathsep)
    # The code under test comes before any copy of it that Madagascar's build has installed.
    ours = [Path(package.__file__).parents[1] for package in (stackpower, xarray_rsf)]
    for site in [*Path(ROOT).glob("lib*/python*/*-packages"), *ours]:
        monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)


def shell(command):
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def read(path):
    return open_rsf(path)["data"]


def coherence(gathers):
    """One where the traces along the last axis but one are alike."""
    live = np.abs(gathers).max(axis=-1) > 0
    return (gathers.sum(axis=-2) ** 2).sum() / (
        (gathers**2).sum(axis=(-1, -2)) * live.sum(-1)
    ).sum()


@pytest.fixture
def line():
    dataset, statics = spreads.delayed(*spreads.line(), limit=0.012)
    to_rsf(dataset, "line.rsf")
    to_tfile(dataset, "h.rsf")
    stackpower.write_statics(statics, "true.csv")
    return dataset, statics


@pytest.mark.parametrize("form", ["native", "xdr", "ascii"])
@pytest.mark.parametrize(("kind", "dtype"), [("float", "f4"), ("int", "i4"), ("complex", "c8")])
def test_each_reads_what_the_other_writes(form, kind, dtype):
    values = np.arange(-5, 7).reshape(3, 4) * (1 + 2j if kind == "complex" else 1)
    coordinates = {"Two words": [5, 3, 1], "t": ("t", [0.1, 0.2, 0.3, 0.4], {"units": "s"})}
    array = xr.DataArray(values.astype(dtype), coordinates, list(coordinates))
    to_rsf(array, "a b.rsf", form=form)
    shell(f"< 'a b.rsf' sfdd form=native | sftransp | sfdd form={form} > b.rsf")
    xr.testing.assert_equal(read("b.rsf"), array.T)


@pytest.mark.parametrize(
    ("before", "words"),
    [
        ("unset DATAPATH", ""),
        ("unset DATAPATH; mkdir h; export HOME=$PWD/h; echo datapath=h/ > h/.datapath", ""),
        ("export DATAPATH=$PWD/variable_", ""),
        ("echo datapath=local_ > .datapath", ""),
        ("printf 'datapath=a_\\n%s datapath=b_\\n' $(uname -n) > .datapath", ""),
        ("echo datapath=local_ > .datapath", "datapath=word_"),
        ("true", "out=named.bin"),
        ("true", "--out=stdout"),
    ],
)
def test_binaries_go_where_madagascar_puts_them(line, before, words):
    said = shell(
        f"{before}; < line.rsf sfscale dscale=1 {words} > a.rsf; < a.rsf sfget in; sfrm a.rsf; "
        f"< line.rsf sfapplystatics tfile=h.rsf table=true.csv {words} > a.rsf; < a.rsf sfget in"
    )
    theirs, ours = said.splitlines()
    assert ours == theirs


def test_a_pipe_from_sfsegyread_to_sfgrey(line):
    dataset, statics = line
    to_segy(dataset, "line.sgy")
    said = shell(
        "(sleep 1; sfsegyread tape=line.sgy tfile=late.rsf hfile=/dev/null bfile=/dev/null) "
        "| sfannealstatics tfile=late.rsf maxshift=0.012 shifts=s.rsf | sfscale dscale=1 > a.rsf; "
        "< a.rsf sfgrey > a.vpl; sfin a.rsf s.rsf"
    )
    assert "n2=320" in said
    assert "of expected" not in said
    assert os.path.getsize("a.vpl") > 10_000
    programs = [
        row.split("\t")[1]
        for row in read("a.rsf").history.splitlines()
        if "@" in row and ":\t" in row
    ]
    assert programs == ["sfsegyread", "sfannealstatics", "sfscale"]
    assert np.corrcoef(read("s.rsf"), statics["shift"])[0, 1] > 0.9
    shell("sfrm a.rsf s.rsf")
    assert not [*Path().glob("a.rsf*"), *Path().glob("s.rsf*")]


def test_sfdatstretch_takes_our_shifts_with_their_sign(line):
    shell(
        "< line.rsf sfapplystatics tfile=h.rsf table=true.csv shifts=s.rsf > ours.rsf; "
        "< line.rsf sfdatstretch datum=s.rsf > theirs.rsf"
    )
    assert coherence(line[0]["data"].values) < 0.5
    assert coherence(read("theirs.rsf").values) > 0.99
    np.testing.assert_allclose(read("ours.rsf"), read("theirs.rsf"), atol=0.03)


@pytest.mark.parametrize(
    ("half", "unit", "step"), [("y", "m", 1), ("n", "km", 1), ("y", "km", 2), ("n", "m", 2)]
)
def test_cubes_before_and_after_sfshot2cmp(half, unit, step):
    shot = np.repeat(np.arange(20) * step, 12)
    ends = 25.0 * shot + 0j, 25.0 * (shot + 2 + np.tile(np.arange(12), 20)) + 0j
    dataset, statics = spreads.delayed(*ends, limit=0.012)
    scale = 0.001 if unit == "km" else 1
    cube = spreads.shot_cube(dataset, 12, scale=scale / (2 if half == "y" else 1), unit=unit)
    to_rsf(cube.assign_coords(Shot=("Shot", scale * cube["Shot"].values, {"units": unit})), "a.rsf")
    stackpower.write_statics(statics.assign(x=statics["x"] * scale), "true.csv")
    sort, apply = f"sfshot2cmp half={half}", f"sfapplystatics table=true.csv half={half}"
    shell(
        f"< a.rsf {apply} | {sort} > early.rsf; < a.rsf {sort} > cmps.rsf; "
        f"< cmps.rsf {apply} shifts=s.rsf > late.rsf; "
        "< cmps.rsf sfdatstretch datum=s.rsf > theirs.rsf"
    )
    xr.testing.assert_allclose(read("late.rsf"), read("early.rsf"), atol=1e-4)
    assert coherence(read("late.rsf").values) > 0.999
    assert coherence(read("theirs.rsf").values) > 0.99


def test_a_flow_of_rsf_proj_with_sfnmo_and_sfstack():
    shot, receiver = spreads.end_on()
    dataset, statics = spreads.delayed(shot, receiver, limit=0.012)
    times = np.hypot([0.2, 0.31, 0.37], abs(receiver - shot)[:, None] / 3000)
    dataset["data"].values = spreads.pulses(times + statics["shift"].values[:, None])
    to_rsf(spreads.shot_cube(dataset, 12), "shots.rsf")
    Path("SConstruct").write_text(
        "from rsf.proj import *\n"
        "Flow('cmps', 'shots', 'shot2cmp half=n')\n"
        "Flow('velocity', 'cmps', 'stack | math output=3000')\n"
        "Flow('nmo', 'cmps velocity', 'nmo half=n velocity=${SOURCES[1]}')\n"
        "Flow('fixed a.csv', 'nmo', 'sfannealstatics half=n maxshift=0.016 table=${TARGETS[1]}')\n"
        "Flow('stack', 'fixed', 'stack')\n"
        "End()\n"
    )
    shell("DATAPATH=$PWD/ scons -Q stack.rsf")
    assert coherence(read("nmo.rsf").values) < 0.6
    assert coherence(read("fixed.rsf").values) > 0.95
    assert read("stack.rsf").dims == ("Midpoint", "Time")


def test_an_scons_in_another_python_finds_the_programs_once_it_is_given_the_path(line):
    Path("own").mkdir()
    Path("own/SCons").symlink_to(Path(SCons.__file__).parent)
    Path("SConstruct").write_text(
        "from rsf.proj import *\n"
        "project.AppendENVPath('PATH', os.environ['PATH'])\n"
        "Flow('fixed', 'line h', 'sfapplystatics tfile=${SOURCES[1]} table=true.csv')\n"
        "End()\n"
    )
    python = os.path.realpath(sys.executable)  # outside the environment that holds our programs
    shell(f"DATAPATH=$PWD/ PYTHONPATH=$PWD/own:$PYTHONPATH {python} -m SCons -Q fixed.rsf")
    assert coherence(read("fixed.rsf").values) > 0.99


@pytest.mark.parametrize("words", ["", "head=t.rsf", "tfile=float.rsf"])
def test_the_headers_of_sfsegyread_in_each_way_that_madagascar_names_them(line, words):
    to_segy(line[0], "line.sgy")
    shell(
        "sfsegyread tape=line.sgy tfile=t.rsf hfile=/dev/null bfile=/dev/null > in.rsf; "
        "< t.rsf sfdd type=float > float.rsf; "
        f"< in.rsf sfscale dscale=2 | sfapplystatics {words} table=true.csv > a.rsf"
    )
    assert coherence(read("a.rsf").values) > 0.99


def test_sfin_and_sfwindow_read_a_table_named_rsf(line):
    stackpower.write_statics(line[1], "t.rsf")
    assert "of expected" not in shell("sfin t.rsf; < t.rsf sfwindow n1=1 f1=4 > delay.rsf")
    np.testing.assert_allclose(read("delay.rsf"), line[1]["delay"], atol=1e-7)
    shell("< t.rsf sfscale dscale=1 | cat > u.rsf")
    shell("< line.rsf sfapplystatics tfile=h.rsf table=u.rsf > a.rsf")
    assert coherence(read("a.rsf").values) > 0.99


@pytest.mark.parametrize("keys", ["xk=tracf yk=fldr", "xk=fldr yk=tracf"])
@pytest.mark.parametrize("words", ["", "cube=shot", "tfile=t.rsf"])
def test_a_cube_of_sfintbin_is_refused_for_its_geometry(line, keys, words):
    numbers = {"fldr": np.arange(320) // 16 + 1, "tracf": np.arange(320) % 16 + 1}
    mixed = np.random.default_rng(0).permutation(320)
    dataset = line[0].assign_coords({word: ("trace", numbers[word]) for word in numbers})
    to_segy(dataset.isel(trace=mixed), "line.sgy")
    said = shell(
        "sfsegyread tape=line.sgy tfile=t.rsf hfile=/dev/null bfile=/dev/null > in.rsf; "
        f"< in.rsf sfintbin {keys} > cube.rsf; "
        f"! < cube.rsf sfapplystatics table=true.csv {words} 2>&1 > a.rsf"
    )
    assert "geometry" in said
    assert "sfintbin" in said


@pytest.mark.parametrize("words", ["", "offset=half.rsf"])
def test_half_offsets_and_picks_as_sfnmo_takes_them(words):
    shot, receiver = spreads.end_on()
    dataset, statics = spreads.delayed(shot, receiver, limit=0.012)
    times = np.hypot([0.2, 0.31, 0.37], abs(receiver - shot)[:, None] / 2500)
    dataset["data"].values = spreads.pulses(times + statics["shift"].values[:, None])
    to_rsf(spreads.shot_cube(dataset, 12, scale=0.5), "shots.rsf")
    solve = "< shots.rsf sfpowerstatics tnmo=0,1 vnmo=2500,2500 maxshift=0.016 shifts=s.rsf"
    shell("< shots.rsf sfwindow n1=1 n3=1 | sfmath output=x1 > half.rsf")
    if not words:
        assert "half=y" in shell(f"! {solve} 2>&1 > a.rsf")
    shell(f"{solve} {words or 'half=y'} > a.rsf")
    assert np.corrcoef(read("s.rsf").values.ravel(), statics["shift"])[0, 1] > 0.9


def test_functions_take_m8r_files():
    dataset, statics = spreads.delayed(*spreads.end_on(), limit=0.012)
    to_rsf(spreads.shot_cube(dataset, 12), "shots.rsf")
    stackpower.write_statics(statics, "true.csv")
    Path("script.py").write_text(
        "import m8r, stackpower, xarray_rsf\n"
        "assert xarray_rsf.open_rsf(m8r.File('shots.rsf'))['data'].ndim == 3\n"
        "for shots in m8r.File('shots.rsf'), m8r.scale(dscale=2)[m8r.File('shots.rsf')]:\n"
        "    xarray_rsf.to_rsf(stackpower.apply_statics(shots, 'true.csv', half=False), 'a.rsf')\n"
    )
    shell(f"{sys.executable} script.py")
    assert coherence(read("a.rsf").values) > 0.999
    assert read("a.rsf").max() > 1.8
