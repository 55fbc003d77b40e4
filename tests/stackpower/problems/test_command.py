import io

import numpy as np
import pytest
import xarray as xr

import xarray_rsf
from stackpower import InputError
from stackpower.problems.command import Command, read_value

TEMPLATE = xr.DataArray(np.zeros((2, 3)), {"x": [0.0, 50], "z": [0.0, 5, 10]}, ("x", "z"))


@pytest.mark.parametrize(
    ("output", "value"),
    [
        (b"1.5\n", 1.5),
        (b"\xef\xbb\xbf -2e-3\r\n\r\n", -0.002),
        (b"modelling...\nmisfit: 1.25D+02\n", 125),
        (b"     rms =      0.25 \n", 0.25),
        (b"max = 3 at 1 2\n", 3),
        (b"   0:   7.5\n", 7.5),
        (b"inf", np.inf),
    ],
)
def test_a_printed_number_is_read(output, value):
    assert read_value(output) == value


@pytest.mark.parametrize("output", [b"", b"done", b"1 2", b"1\n2\n", b"1,5", b"rms = 1\nmean = 2"])
def test_anything_but_one_number_is_refused(output):
    with pytest.raises(InputError, match="command= printed"):
        read_value(output)


def test_rsf_of_one_sample_is_read():
    def packed(*samples):
        stream = io.BytesIO()
        xarray_rsf.to_rsf(xr.DataArray(np.float32(samples), dims="x"), stream, out="stdout")
        return stream.getvalue()

    assert read_value(packed(2.5)) == 2.5
    with pytest.raises(InputError, match="2 float32 samples"):
        read_value(packed(1, 2))


def test_the_command_gets_the_model_on_its_axes_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = 'echo "$WORK" > folder; cat > header; od -An -f -j16 -N4 "$MODEL@"'
    assert Command(line, TEMPLATE)(np.arange(6) / 2) == 2
    words = (tmp_path / "header").read_text().split()
    header = dict(word.split("=", 1) for word in words if "=" in word)
    assert [float(header[key]) for key in ("n1", "d1", "n2", "d2")] == [3, 5, 2, 50]
    assert not (tmp_path / (tmp_path / "folder").read_text().strip()).exists()


def test_a_stage_that_fails_is_not_hidden_by_the_last_one():
    with pytest.raises(InputError, match="status 3: no licence"):
        Command("(echo no licence >&2; exit 3) | echo 0", TEMPLATE)(np.zeros(6))
