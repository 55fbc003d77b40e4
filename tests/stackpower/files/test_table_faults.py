"""Tables whose numbers could be misread: commas, thousands, units, nulls and unknown columns."""

import numpy as np
import pytest

from stackpower import DataWarning, InputError
from stackpower.files.text import read_columns

pytestmark = pytest.mark.filterwarnings("error::stackpower.DataWarning")


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))

    def run(text, **more):
        (tmp_path / "t.csv").write_text(text)
        kinds = dict(words=("note",), blank=("error",), seconds=("time", "error"))
        columns = read_columns("~/t.csv", ("time",), ("x", "v", "error", "note"), **kinds, **more)
        return {name: values.tolist() for name, values in columns.items()}

    return run


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("x,time,error,note\n1,0.5,0.1,\n2,0,25,0.1,\n", "0,25"),
        ("x,time,error,note\n1,0,5,0.1,\n2,0,25,0.1,\n", "0,5"),
        ("x,time,error\n1,0,012\n2,0,008\n", "0,012"),
        ("x,time,error\n1,0.5\n2,0.7\n3,1,25\n", "1,25"),
        ("time,v,x\n0.5,900\n1.5,2,050\n", "2,050"),
        ("time,v,note\n0.5,900,\n1.5,2,500,\n", "2,500"),
    ],
)
def test_a_comma_that_shifts_a_row_is_refused(read, text, number):
    with pytest.raises(InputError, match=f"line .: {number} looks like one number"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "time,v,x\n0,1800,001\n1,2000,012\n",
        "time,v,x,\n0,1800,1,\n1,2000,12,\n",
        "time,v,x\n0,1800,1,,\n1,2000,12\n",
        "time (ms)\tv\tx\n0\t1,800.0\t1\n1,000\t2,000.0\t12\n",
        "time;v;x\n0;1800;1\n1,000;2000;12\n",
        "time v x\n0.000 1800 1\n1.000 2000 12\n",
        "time,v,x\nms,m/s,m\n0,1800,1\n1000,2000,12\n",
        "time ms  v (m / s)  x\n0 1800 1\n1000 2000 12\n",
        "Time in milliseconds,v_km/s,x_m\n0,1.8,1\n1000,2,12\n",
        'time [\u00b5s],"v (rms, m/s)",x (km),who\n0,1800,0.001,a\n1e6,2000,0.012,b\n',
    ],
)
def test_tables_that_only_look_doubtful_are_read(read, text):
    columns = read(text)
    np.testing.assert_allclose(
        [columns[n] for n in ("time", "v", "x")], [[0, 1], [1800, 2000], [1, 12]]
    )


@pytest.mark.parametrize(
    "text", ["time (ms)\n0\n1,600", "time (ms)\tx\n800\t1\n1.600\t2", "time;x\n0;1.600\n1;2.400"]
)
def test_thousands_that_nothing_tells_from_decimals_are_refused(read, text):
    with pytest.raises(InputError, match=r"read two ways; write 1600 or 1\.6|more cells"):
        read(text)


def test_feet_are_converted_where_the_data_are_known_to_be_in_metres_and_else_named(read):
    text = "time,v (ft/s)\n0,10000\n"
    assert read(text, length_unit="ft")["v"] == [10000]
    with pytest.warns(DataWarning, match=r"v \(ft/s\) is converted"):
        assert read(text, length_unit="m")["v"] == pytest.approx([3048])
    with pytest.warns(DataWarning, match=r"v \(ft/s\).*only if the coordinates are in ft"):
        assert read(text)["v"] == [10000]
    with pytest.warns(DataWarning, match="samples"):
        read("time (samples)\n12\n")
    with pytest.raises(InputError, match="must be a time"):
        read("time (m)\n12\n")


@pytest.mark.parametrize("null", ["-999.25", "-999", "-9999", "99999", "1e30"])
def test_a_null_drops_its_row_or_empties_its_cell(read, null):
    with pytest.warns(DataWarning, match=f"line 3: time is {null}.*row is left out"):
        assert read(f"x,time (ms)\n1,200\n2,{null}\n3,2000\n")["x"] == [1, 3]
    with pytest.warns(DataWarning, match="counts as empty"):
        assert np.isnan(read(f"time,error\n1,0.1\n2,{null}\n")["error"][1])


def test_a_real_value_is_no_null(read):
    assert read("time,x,v\n1,-1024,9000\n2,-999,9999\n3,-974,9500\n")["line"] == [2, 3, 4]


def test_numbers_under_an_unknown_heading_are_reported(read):
    text = "time,errors\n1,0.1\n2,0.2\n"
    with pytest.warns(DataWarning, match="errors is not used.*was error meant"):
        read(text)
    assert "error" not in read(text, ignored=("errors",))


@pytest.mark.parametrize(
    "text", ["0.5 2\n1.5\t4", "# picks\n0,5;2\n1,5;4", "0.5, 2\n1.5, 4", "0,5 2\n1,5 4"]
)
def test_a_table_may_do_without_a_heading_but_not_with_a_wrong_one(read, text):
    columns = read(text, unheaded=[("time", "x")])
    assert (columns["time"], columns["x"]) == ([0.5, 1.5], [2, 4])
    with pytest.raises(InputError, match="no column time"):
        read("where when\n2 0.5\n", unheaded=[("time", "x")])
