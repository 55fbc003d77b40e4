import numpy as np
import pytest
from earths import DEPTHS, KNOTS, VELOCITIES, base, table

from stackpower import InputError, read_layers, write_layers
from stackpower.layers.migration import Surface, model_from_picks
from stackpower.layers.model import gridded
from stackpower.layers.table import as_model, as_picks

HEADING = "layer,velocity,x,z\n"
LEVEL = Surface(np.zeros(1), np.zeros(1))


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "model.csv").write_text(text, encoding)
    return tmp_path / "model.csv"


def test_a_table_survives_a_round_trip(tmp_path):
    columns = table(knots=KNOTS + 6543210.25) | {"z_error": np.full(12, 0.5)}
    write_layers(columns, tmp_path / "model.csv")
    read = read_layers(tmp_path / "model.csv")
    for name, values in columns.items():
        np.testing.assert_array_equal(read[name], values)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_from_a_spreadsheet_is_read_in_any_order(tmp_path, encoding):
    text = "Line 7\nDepth (m);X;Layer;Velocity\n700;50;2;2000\n310,5;900;1;\n300;0;1;1500,5\n;;;\n"
    first, second = as_model(saved(tmp_path, text, encoding))
    assert [first.x.tolist(), first.z.tolist()] == [[0, 900], [300, 310.5]]
    assert first.velocity.tolist() == [1500.5] * 2 and second.depth(np.array([-1e4])) == 700


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,1500,0,300\n3,2000,0,600", "no layer 2"),
        ("0,1500,0,300", "line 2: layers count"),
        ("1,1500,0,300\n1,1500,0,310", "line 3: layer 1 already has a knot"),
        ("1,-1500,0,300", "not positive"),
        ("1,,0,300", "layer 1 has no velocity"),
        ("1,1500,0,300\n2,2000,0,250\n2,2000,900,200", "layer 2 is everywhere above"),
        ("1,1500,0,deep", "line 2"),
    ],
)
def test_a_bad_table_is_refused_by_file_and_cause(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"model.csv.*{message}"):
        read_layers(saved(tmp_path, HEADING + rows))


def test_a_base_is_a_natural_spline_with_straight_ends():
    x = np.linspace(-900, 2400, 100)
    np.testing.assert_allclose(as_model(table())[1].depth(x), base(KNOTS, DEPTHS[1], x))


def test_the_grid_changes_velocity_at_each_base():
    z = np.arange(0.5, 1200)
    grid = gridded(as_model(table()), KNOTS, z)
    for depths, velocity in zip(DEPTHS[:2], VELOCITIES, strict=False):
        np.testing.assert_array_equal((grid <= velocity).sum(axis=1), depths)
    assert (grid[:, -1] == VELOCITIES[-1]).all()


def test_dix_gives_interval_velocities_and_depths(tmp_path):
    rms = np.sqrt((1500**2 * 0.4 + 2500**2 * 0.6) / 1.0)
    path = saved(tmp_path, f"layer,x,t0 (ms),vrms\n1,0,400,1500\n2,0,1000,{rms}\n")
    _, second = model_from_picks(*as_picks(path), LEVEL, "picks")
    np.testing.assert_allclose([second.velocity, second.z], [[2500], [1050]], rtol=1e-4)


def test_picks_over_a_dip_are_migrated():
    dip = np.radians(25)
    depths = 800 + KNOTS * np.tan(dip)
    picks = {"layer": 1, "x": KNOTS, "t0": depths * np.cos(dip) / 1000}
    (layer,) = model_from_picks(*as_picks(picks | {"stacking": 2000 / np.cos(dip)}), LEVEL, "picks")
    np.testing.assert_allclose(layer.velocity, 2000, rtol=1e-6)
    np.testing.assert_allclose(layer.z, depths, atol=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("layer,x,t0,stacking\n1,0,400,1500", "t0 is not between"),
        ("layer,x,t0,velocity\n1,0,0.4,1500", "head it stacking or interval"),
        ("layer,x,t0,stacking\n1,0,0.4,3000\n2,0,0.5,1500", "layer 2 no real velocity"),
    ],
)
def test_bad_picks_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        model_from_picks(*as_picks(saved(tmp_path, text)), LEVEL, "picks")
