"""sflayergathers and sfcoherencyinvert, with their files."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from earths import DEPTHS, VELOCITIES, layout, least_times, recorded, ricker, table, wrong_start

from stackpower import InputError, layer_gathers, read_layers, write_layers
from xarray_rsf import open_rsf


def run(folder, command):
    line = f'export PATH="{Path(sys.executable).parent}:$PATH" DATAPATH=./; {command}'
    return subprocess.run(line, shell=True, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("gather", ["shot", "cmp"])
def test_gathers_hold_a_wavelet_at_each_of_fermats_times(gather):
    gathers = layer_gathers(table(), gather=gather, nx=3, nh=8, oh=-400, dh=150, arrivals="first")
    sx, gx = (gathers[word].values / -gathers["scalco"].values for word in ("sx", "gx"))
    times = least_times(sx, gx, count=800)
    expected = ricker(gathers["time"].values - times[..., None]).sum(axis=0)
    np.testing.assert_allclose(gathers["data"], expected, atol=0.02)
    np.testing.assert_allclose((sx if gather == "shot" else (sx + gx) / 2)[::8], [0, 750, 1500])


def test_noise_has_the_stated_level_and_follows_the_seed():
    clean, noisy, again = (layer_gathers(table(), nx=4, noise=n)["data"] for n in (0, 0.5, 0.5))
    assert float((noisy - clean).std()) == pytest.approx(0.5, rel=0.05)
    assert noisy.equals(again)


def test_gathers_can_take_the_stations_of_other_traces():
    sx, gx = (x[::11] for x in layout())
    times = least_times(sx, gx, ground=lambda x: -x / 50)
    like = recorded(sx, gx, times, noise=0, selev=sx / 50, gelev=gx / 50)
    np.testing.assert_allclose(layer_gathers(table(), like=like)["data"], like["data"], atol=0.05)


def test_a_wavelet_that_would_alias_is_refused():
    with pytest.raises(InputError, match="frequency=100"):
        layer_gathers(table(), frequency=100)


def test_a_cube_is_piped_from_one_program_to_the_other_and_every_output_agrees(tmp_path):
    write_layers(table(), tmp_path / "true.csv")
    write_layers(wrong_start([0.8, 1.2, 0.8]), tmp_path / "start.csv")
    done = run(
        tmp_path,
        "sflayergathers model=true.csv nx=12 nh=21 oh=-1000 dh=100 noise=0.2 times=true.rsf | "
        "sfcoherencyinvert model=start.csv layers=final.csv times=times.rsf report=report.json "
        "scan=scan.rsf nscan=3 qc=sheet.png dz=2 > velocity.rsf",
    )
    assert done.returncode == 0, done.stderr
    assert "no wavelet=" in done.stderr
    final = read_layers(tmp_path / "final.csv")
    np.testing.assert_allclose(final["z"], DEPTHS.ravel(), rtol=0.01)
    true, times, scan, grid = (
        open_rsf(tmp_path / f"{name}.rsf")["data"] for name in ("true", "times", "scan", "velocity")
    )
    assert np.abs(times.values - true.values).mean() < 0.001
    assert scan.shape == (3, 2, 3, 3)
    column = grid.sel(Distance=500, method="nearest").sel(Depth=[310, 330, 570, 590])
    np.testing.assert_allclose(column, VELOCITIES[[0, 1, 1, 2]], rtol=0.01)
    layers = json.loads((tmp_path / "report.json").read_text())["layers"]
    np.testing.assert_allclose([layer["velocity"] for layer in layers], final["velocity"][::4])
    assert (tmp_path / "sheet.png").read_bytes().startswith(b"\x89PNG")


def test_a_bad_table_gets_one_line_and_leaves_no_file(tmp_path):
    (tmp_path / "true.csv").write_text("layer,velocity,x,z\n1,-5,0,300\n")
    done = run(tmp_path, "sflayergathers model=true.csv segyout=line.sgy > /dev/null")
    assert done.returncode and done.stderr.count("\n") == 1 and "true.csv, line 2" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["true.csv"]
