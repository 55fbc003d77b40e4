import numpy as np
import pytest
from spreads import end_on, line, patch, rank, traces

from stackpower import InputError
from stackpower.survey import groups
from stackpower.survey.geometry import find_geometry
from stackpower.survey.options import GeometryOptions

UTM = 612345.67 + 6712345.89j


def geometry(dataset, maxoffset=None, **options):
    return find_geometry(dataset, GeometryOptions(**options), maxoffset)


def assert_same(found, expected, order=slice(None)):
    for name in ("shot", "receiver", "bin"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name)[order], name)
    np.testing.assert_array_equal(found.bin_row, expected.bin_row)
    np.testing.assert_array_equal(found.bin_column, expected.bin_column)


def assert_grid(found, midpoint):
    """Bins are the distinct midpoints, and one step on the grid is 12.5 m on the ground."""
    first = np.unique(found.bin, return_index=True)[1]
    np.testing.assert_allclose(midpoint[first][found.bin], midpoint, atol=1e-6)
    cell, centre = found.bin_column + 1j * found.bin_row, midpoint[first]
    for k in (0, len(cell) // 2):
        np.testing.assert_allclose(12.5 * abs(cell - cell[k]), abs(centre - centre[k]), atol=1e-6)
    assert found.bin_row.min() == found.bin_column.min() == 0


def test_a_line_has_its_stations_offsets_and_half_unit_midpoints():
    shot, receiver = line()
    found = geometry(traces(shot, receiver, scalco=1, fldr=101 + 3 * rank(shot.real)))
    np.testing.assert_array_equal(found.shots.x[found.shot], shot.real)
    np.testing.assert_array_equal(found.receivers.x[found.receiver], receiver.real)
    np.testing.assert_array_equal(found.offset, abs(shot - receiver))
    np.testing.assert_array_equal(found.bin_x[found.bin], (shot + receiver).real / 2)
    np.testing.assert_array_equal(found.shots.id, 101 + 3 * np.arange(20))
    assert_grid(found, (shot + receiver) / 2)
    assert not found.is_3d and not found.warnings


@pytest.mark.parametrize("layout", [line, patch])
@pytest.mark.parametrize("seed", range(3))
def test_numbering_ignores_order_origin_scalars_and_jitter(layout, seed):
    rng = np.random.default_rng(seed)
    shot, receiver = layout()
    order = rng.permutation(len(shot))
    ends = [e + UTM + rng.uniform(-0.05, 0.05, (len(e), 2)) @ [1, 1j] for e in (shot, receiver)]
    scalco = rng.choice([-100, -10], len(shot))
    messy = traces(*ends, scalco=scalco, fldr=rng.integers(0, 9, len(shot))).isel(trace=order)
    found = geometry(messy)
    assert_same(found, geometry(traces(shot, receiver)), order)
    np.testing.assert_allclose(
        found.shots.position[found.shot], shot[order] + UTM, atol=0.15, rtol=0
    )


def test_scalars_multiply_divide_or_mean_one():
    shot, receiver = line(interval=50)
    scalco = np.resize([-10, 0, 1, 10], len(shot))
    found = geometry(traces(shot, receiver, scalco=scalco))
    np.testing.assert_array_equal(found.receivers.x[found.receiver], receiver.real)


@pytest.mark.parametrize("interval", [0.0125, 0.25, 1, 2, 5, 110])
def test_close_stations_stay_apart_in_any_unit(interval):
    found = geometry(traces(*line(interval=interval), scalco=-10000))
    assert_same(found, geometry(traces(*line())))


def test_positions_rounded_either_way_are_one_station():
    shot, receiver = line(interval=12.5)
    wobble = np.random.default_rng(0).uniform(-0.02, 0.02, len(shot))
    assert_same(geometry(traces(shot, receiver + wobble, scalco=1)), geometry(traces(*line())))


def test_a_repeated_shot_is_one_station_unless_a_key_parts_it():
    shot, receiver = (np.concatenate([end, end[:16]]) for end in line())
    dataset = traces(shot, receiver, fldr=np.arange(len(shot)) // 16 + 1)
    assert geometry(dataset).shots.id.tolist() == list(range(1, 21))
    assert geometry(dataset, shotkey="FLDR").shots.id.tolist() == [1, 21, *range(2, 21)]


@pytest.mark.parametrize("number", [lambda k: k + 1, lambda k: 2 * k + 501, lambda k: 900 - k])
def test_cdp_numbers_keep_their_gaps_at_any_step(number):
    shot, receiver = line()
    cell = rank((shot + receiver).real)
    keep = (cell < 30) | (cell > 34)
    found = geometry(traces(shot[keep], receiver[keep], cdp=number(cell[keep])))
    np.testing.assert_array_equal(found.bin_column[found.bin], cell[keep])


def test_header_bins_outrank_midpoints():
    shot, receiver = line()
    wide = rank((shot + receiver).real) // 2
    np.testing.assert_array_equal(geometry(traces(shot, receiver, cdp=wide)).bin, wide)
    dataset = traces(shot, receiver, cdp=wide * 0, iline=7, xline=wide, cdpt=wide // 2)
    np.testing.assert_array_equal(geometry(dataset).bin, wide)
    np.testing.assert_array_equal(geometry(dataset, cmpkey="cdpt").bin, wide // 2)
    assert len(geometry(dataset, binsize=50).bin_x) == pytest.approx(wide.max() / 2, abs=2)


@pytest.mark.parametrize("number", [lambda n: n, lambda n: n // 16, lambda n: n % 16])
def test_a_cdp_word_that_is_no_midpoint_is_passed_over_aloud(number):
    shot, receiver = line()
    found = geometry(traces(shot, receiver, cdp=number(np.arange(len(shot)))))
    assert_grid(found, (shot + receiver) / 2)
    assert "cdp does not gather" in found.warnings[0]


@pytest.mark.parametrize("degrees", [0, 23, 90, 135])
@pytest.mark.parametrize("words", ["", "iline,xline", "by rows", "by columns", "live only"])
def test_a_rotated_survey_gets_its_grid_from_any_headers(degrees, words):
    shot, receiver = patch()
    midpoint = (shot + receiver) / 2
    row, column = rank(midpoint.imag), rank(midpoint.real)
    numbers = {
        "": {},
        "iline,xline": dict(iline=100 + 2 * row, xline=7 + column),
        "by rows": dict(cdp=1000 * row + column),
        "by columns": dict(cdp=(row.max() + 1) * column + row),
        "live only": dict(cdp=rank(1000 * row + column)),
    }[words]
    turn = np.exp(1j * np.radians(degrees))
    found = geometry(traces(shot * turn + UTM, receiver * turn + UTM, **numbers))
    assert found.is_3d
    assert_grid(found, midpoint)


@pytest.mark.parametrize("degrees", [30, 90, 160])
def test_a_line_at_any_azimuth_is_two_dimensional(degrees):
    shot, receiver = line()
    turn = np.exp(1j * np.radians(degrees))
    found = geometry(traces((shot + 20j) * turn + UTM, receiver * turn + UTM))
    assert not found.is_3d
    assert_grid(found, (shot + receiver) / 2)


@pytest.mark.parametrize("with_cdp", [False, True])
def test_a_crooked_line_is_binned_along_its_bends(with_cdp):
    shot, receiver = (end.real.astype(int) for end in line(100, 24, interval=1))
    road = np.cumsum(25 * np.exp(1j * (0.4 + 0.7 * np.sin(np.arange(250) / 14))))
    words = dict(cdp=shot + receiver) if with_cdp else {}
    found = geometry(traces(road[shot], road[receiver], **words))
    assert not found.is_3d
    assert len(found.bin_x) == pytest.approx(np.ptp(shot + receiver), rel=0.05)
    slip = found.bin_column[found.bin] - (shot + receiver)
    assert np.ptp(slip[(shot > 100) & (shot < 120)]) <= 3
    steps = np.abs(np.diff(found.bin_x + 1j * found.bin_y))
    assert np.median(steps) == pytest.approx(12.5, rel=0.15)


def test_converted_waves_are_binned_at_the_conversion_point():
    shot, receiver = line(step=3)
    found = geometry(traces(shot, receiver, cdp=rank((shot + receiver).real)), vpvs=2)
    point = (shot + (receiver - shot) * 2 / 3).real
    np.testing.assert_array_equal(found.bin, rank(np.rint(point / 25)))
    assert np.abs(found.bin_x[found.bin] - point).max() < 12.5


def test_auxiliary_dead_blank_and_far_traces_are_unusable():
    shot, receiver = (end + UTM for end in line())
    trid = np.ones(len(shot))
    trid[[20, 21, 22]] = 4, 2, 2
    shot[[20, 22]] = receiver[[20, 22, 23]] = 0
    found = geometry(traces(shot, receiver, trid=trid), maxoffset=175)
    assert np.flatnonzero(found.shot < 0).tolist() == [20, 22, 23]
    assert (found.bin[[20, 22, 23]] == -1).all() and not found.usable[20:24].any()
    assert found.usable.sum() == 20 * 14 - 4
    assert "1 traces have blank coordinates" in found.warnings[0]


@pytest.mark.parametrize("layout", [line, end_on])
@pytest.mark.parametrize("word", ["cdp", "offset"])
def test_keys_stand_in_for_blank_coordinates(layout, word):
    shot, receiver = layout()
    values = dict(cdp=rank((shot + receiver).real), offset=abs(shot - receiver))
    blank = traces(
        0 * shot, 0 * shot, fldr=rank(shot.real), tracf=receiver.real / 25, **{word: values[word]}
    )
    with pytest.raises(InputError, match=r"all zero.*shotkey= and reckey="):
        geometry(blank)
    found = geometry(blank, shotkey="fldr", reckey="tracf")
    assert not found.located
    assert_same(found, geometry(traces(shot, receiver)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(reckey="tracf"), "a channel and not a station"),
        (dict(shotkey="fldrr"), "the nearest is fldr"),
        (dict(cmpkey="fldr"), "the same on every trace"),
        (dict(cmpkey="cdp", vpvs=2), "give only one"),
        (dict(maxoffset=2), "the nearest offset is 25"),
    ],
)
def test_keys_that_cannot_be_meant_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        geometry(traces(*line(), fldr=1, tracf=np.arange(320) % 16), **options)


@pytest.mark.parametrize("layout", [line, end_on])
def test_a_channel_is_not_taken_for_a_station_where_coordinates_are_blank(layout):
    shot, receiver = layout()
    words = dict(fldr=rank(shot.real), tracf=rank((receiver - shot).real))
    keys = dict(shotkey="fldr", reckey="tracf")
    with pytest.raises(InputError, match="a channel and not a station"):
        geometry(traces(0 * shot, 0 * shot, offset=abs(shot - receiver), **words), **keys)
    found = geometry(traces(0 * shot, 0 * shot, cdp=rank((shot + receiver).real), **words), **keys)
    assert "only if the spread never moved" in found.warnings[0]


@pytest.mark.parametrize("code", [-1, 22, 201])
def test_an_open_trace_code_is_auxiliary_only_beside_seismic_ones(code):
    assert geometry(traces(*line(), trid=code)).usable.all()
    found = geometry(traces(*line(), trid=np.where(np.arange(320) == 5, code, 1)))
    assert np.flatnonzero(found.shot < 0).tolist() == [5]


def test_mixed_components_are_pointed_out():
    found = geometry(traces(*line(), trid=12 + np.arange(320) % 2))
    assert "trid 12, 13 are different components" in found.warnings[0]


def test_a_forgotten_scalar_is_pointed_out():
    shot, receiver = line()
    found = geometry(traces(10 * shot, 10 * receiver, offset=abs(shot - receiver)))
    assert "0.1 times the distance" in found.warnings[0]


def test_one_gather_or_one_trace_has_a_geometry():
    shot, receiver = line(shots=1)
    assert len(geometry(traces(shot, receiver)).bin_x) == 16
    assert len(geometry(traces(shot[:1], receiver[:1])).bin_x) == 1


def test_the_blocks_of_a_large_survey_change_nothing(monkeypatch):
    shot, receiver = patch()
    fldr = rank(shot) + 1000 * (np.arange(len(shot)) % 7 == 0)
    dataset = traces(shot + UTM, receiver + UTM, fldr=fldr)
    whole = geometry(dataset)
    monkeypatch.setattr(groups, "BLOCK", 100)
    monkeypatch.setattr(groups, "_HASHED", 70)
    found = geometry(dataset)
    assert_same(found, whole)
    np.testing.assert_array_equal(found.fldr, fldr)
