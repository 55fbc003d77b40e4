import numpy as np
import pytest
from spreads import delayed, line, pulses

from stackpower import DataWarning, InputError, apply_statics, read_statics, write_statics

pytestmark = pytest.mark.filterwarnings("error::stackpower.DataWarning")
FLAT = pulses([[0.13, 0.2, 0.31, 0.37]])


def test_a_table_round_trips_and_keeps_text_as_text(tmp_path):
    statics = delayed(*line())[1].isel(station=[0, 30]).drop_vars("shift")
    statics = statics.assign(
        x=statics.x + 6712345.67,
        error=("station", [0.001, np.nan]),
        fold=("station", [16, 0]),
        confidence=("station", [0.5, 0.0]),
        note=("station", ["=1+1", 'no "data", café']),
    )
    write_statics(statics, tmp_path / "t.csv")
    heading, first, _ = (tmp_path / "t.csv").read_text("utf-8").splitlines()
    assert heading == "kind,id,x,y,delay,error,fold,confidence,note"
    assert first.startswith("shot,1,6712745.67,0.0,0.00") and first.endswith(",0.001,16,0.5,'=1+1")
    read = read_statics(tmp_path / "t.csv")
    for name in statics:
        if statics[name].dtype.kind == "f":
            np.testing.assert_allclose(read[name], statics[name], atol=1e-8, rtol=0)
        else:
            np.testing.assert_array_equal(read[name], statics[name])


def test_a_typed_table_applies_as_typed(tmp_path):
    text = "Delay (ms)\tKind\tX\tid\n8\tSource\t400\n\n-4,5\t receiver \t\t1\n"
    (tmp_path / "t.txt").write_text(text)
    with pytest.warns(DataWarning, match="lacks"):
        shift = apply_statics(delayed(*line())[0], tmp_path / "t.txt")["shift"].values
    np.testing.assert_allclose(shift[[0, 1, 15, 16]], [0.0035, 0.008, 0.008, 0])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("shot,1,0,0,12", "line 3: .*milliseconds"),
        ("shop,1,0,0,0.01", "line 3: kind"),
        ("shot,1,0,0,", "line 3: delay is empty"),
        ("shot,,,,0.01", "line 3: no x,y or id"),
        ("shot,1,0,0,0,01", "line 3: more cells"),
    ],
)
def test_a_bad_row_is_named(row, message, tmp_path):
    (tmp_path / "t.csv").write_text(f"kind,id,x,y,delay\nshot,2,50,0,0.004\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_statics(tmp_path / "t.csv")
