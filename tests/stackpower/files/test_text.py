import json

import numpy as np
import pytest

from stackpower import InputError
from stackpower.files.text import read_columns, write_json

CLEAN = "name,time,velocity\ncafé,0.5,1500.5\nb,1.25,2000\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_columns(
        tmp_path / "t.csv", ("time", "velocity"), ("name",), words=("name",), seconds=("time",)
    )


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n,,,,\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("time,velocity", "TIME [s],Velocity (m/s)"),
        CLEAN.replace("1500.5", '"1,500.5"').replace("2000", '"2,000"'),
        CLEAN.replace("0.5,", '"0,5",', 1),
        "name,time_ms,velocity\ncafé,500,1500.5\nb,1250,2e3",
        f"Line 7: time and velocity picks\n\n{CLEAN}# the end",
        f"# {CLEAN}",
        EUROPEAN,
        EUROPEAN.replace("1500", "1.500").replace("2000", "2.000"),
        EUROPEAN.replace("1500", "1\u202f500").replace("2000", "2 000"),
        CLEAN.replace(",", ";").replace("1500", "1'500").replace("2000", "2'000"),
        f"sep=;\nLine 7;;\n{EUROPEAN}",
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(content, tmp_path):
    columns = read(tmp_path, content)
    assert columns["name"].tolist() == ["café", "b"]
    assert columns["time"].tolist() == [0.5, 1.25]
    assert columns["velocity"].tolist() == [1500.5, 2000]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no column time, velocity"),
        ("time,speed\n1,2", "no column velocity"),
        ("time,velocity\n", "no rows"),
        ("time,velocity,Time\n1,2,3", "two columns"),
        ("time,velocity\n\n1,fast", "line 3: velocity is 'fast'"),
        ("time,velocity\n1,1e999", "line 2"),
        ("time,velocity\n0,5,1500", "line 2: more cells"),
        ('time,velocity,name\n1,2,"a\n3,4,b\n', "line 2: a quotation mark"),
        (b"PK\x03\x04" + bytes(20), "workbook"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(content, message, tmp_path):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("row", "velocity"),
    [("0,5;1.800", 1800), ("0.5;1,800", 1800), ("0,5;1,800", 1.8), ("0.5;1.800", 1.8)],
)
def test_the_other_columns_tell_thousands_from_decimals(row, velocity, tmp_path):
    assert read(tmp_path, f"time;velocity\n{row}")["velocity"].tolist() == [velocity]


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "r.json", {"a": np.array([1.5, np.nan]), "b": (np.int32(2), np.inf)})
    assert json.loads((tmp_path / "r.json").read_text()) == {"a": [1.5, None], "b": [2, None]}
