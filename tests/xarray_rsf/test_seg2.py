import io
import pickle

import numpy as np
import pytest
import xarray as xr
from recorders import seg2

from xarray_rsf import FormatError, FormatWarning, open_traces, to_segy

pytestmark = pytest.mark.filterwarnings("error::xarray_rsf.FormatWarning")
VALUES = np.arange(-15, 15).reshape(3, 10) * 1024


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 4, 5])
def test_every_encoding_gives_the_same_descaled_traces(code, order):
    values = VALUES * (1 if code == 1 else 64)  # large enough to need format 3's powers of two
    path = seg2("1.dat", values, code, order, DESCALING_FACTOR=["0.5", "2.5E-001", ""])
    np.testing.assert_array_equal(xr.open_dataset(path)["data"], values * [[0.5], [0.25], [1]])
    raw = pickle.loads(pickle.dumps(xr.open_dataset(path, engine="seg2", descale=False)))
    np.testing.assert_array_equal(raw["data"][::-1], values[::-1])


def test_keywords_become_header_words():
    dataset = open_traces(
        seg2(
            "rec_0012.sg2",
            VALUES,
            units="CENTIMETERS",
            SOURCE_LOCATION="250",
            RECEIVER_LOCATION=["0", "550,0 400,0", "1000.5, 0, 61000"],
            TRACE_TYPE=["SEISMIC_DATA", "DEAD", "UPHOLE"],
            CHANNEL_NUMBER=["7", "8", "9"],
        )
    )
    expected = dict(sx=[2.5] * 3, gx=[0, 5.5, 10.005], gy=[0, 4, 0], gelev=[0, 0, 610])
    expected |= dict(offset=[-2.5, 5, 7.505], trid=[1, 2, 5], tracf=[7, 8, 9], fldr=[12] * 3)
    for word, values in expected.items():
        np.testing.assert_allclose(dataset[word], values, err_msg=word)
    assert dataset.attrs["length_unit"] == "m"


@pytest.mark.parametrize("interval", [62.5e-6, 31.25e-6])
def test_fine_intervals_delays_and_positions_survive_as_segy(interval):
    keywords = dict(SAMPLE_INTERVAL=interval, DELAY="-0.00125", SOURCE_LOCATION="-2.25")
    dataset = open_traces(seg2("1.dat", VALUES, **keywords))
    np.testing.assert_allclose(dataset["time"], -0.00125 + interval * np.arange(10), atol=1e-12)
    with pytest.warns(FormatWarning, match="do not read revision 2"):
        to_segy(dataset, "a.sgy")
    back = open_traces("a.sgy")
    np.testing.assert_array_equal(back["time"], dataset["time"])
    assert (back["sx"][0], back["scalco"][0], back["delrt"][0]) == (-225, -100, -125)


def test_a_positive_delay_is_questioned_unless_time_zero_is_given():
    path = seg2("1.dat", VALUES, DELAY="0.01")
    with pytest.warns(FormatWarning, match=r"give t0=-0\.01"):
        assert open_traces(path)["time"][0] == 0.01
    dataset = open_traces(path, t0=-0.01)
    assert (dataset["time"][0], dataset["delrt"][2]) == (-0.01, -10)


@pytest.mark.parametrize(
    ("values", "keywords", "cause"),
    [
        (VALUES, {"SAMPLE_INTERVAL": ""}, "give dt="),
        (VALUES, {"SAMPLE_INTERVAL": ["0.001", "0.001", "0.002"]}, "differ in sample interval"),
        (VALUES, {"SOURCE_LOCATION": "north"}, "SOURCE_LOCATION is 'north'"),
        (VALUES, {"DESCALING_FACTOR": "nan"}, "DESCALING_FACTOR"),
        ([[1, 2], [3]], {}, "differ in length"),
        ([], {}, "no traces"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(values, keywords, cause):
    with pytest.raises(FormatError, match=rf"1\.dat.*{cause}"):
        open_traces(seg2("1.dat", values, **keywords))


@pytest.mark.filterwarnings("ignore::xarray_rsf.FormatWarning", "error::RuntimeWarning")
def test_damaged_files_give_traces_or_one_clear_line():
    random = np.random.default_rng(5)
    keywords = dict(DELAY="-0.01", DESCALING_FACTOR="1.5e-3", RECEIVER_LOCATION="1.5 2 3", STACK=2)
    files = [
        seg2("a", VALUES, code, "<>"[code % 2], **keywords).read_bytes() for code in range(1, 6)
    ]
    outcomes = []
    for _ in range(400):
        raw = bytearray(files[random.integers(5)])
        for place in random.integers(len(raw), size=random.integers(1, 6)):
            raw[place] = random.choice([0, 255, *b"e9-,", random.integers(256)])
        cut = random.integers(len(raw)) if random.random() < 0.2 else None
        try:
            dataset = open_traces(io.BytesIO(raw[:cut]))
        except FormatError as error:
            assert str(error).startswith("the stream") and str(error).isprintable()
            outcomes.append(False)
            continue
        assert dataset["data"].values.size <= VALUES.size
        assert np.isfinite([*dataset["time"].values, *dataset["gx"].values]).all()
        outcomes.append(True)
    assert 0.2 < np.mean(outcomes) < 0.8
