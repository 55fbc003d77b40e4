"""Header words that would mislead: false bins, wild values, wrong units and coarse statics."""

import numpy as np
import pytest
import xarray as xr
from spreads import delayed, end_on, line, patch, rank, traces

from stackpower import InputError, apply_statics
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.elevations import read_heights
from stackpower.survey.fields import velocity_field
from stackpower.survey.geometry import find_geometry
from stackpower.survey.matching import match_traces
from stackpower.survey.options import GeometryOptions
from stackpower.survey.summary import describe


def geometry(dataset, **options):
    return find_geometry(dataset, GeometryOptions(**options))


def fixed_spread():
    shot, receiver = np.meshgrid(np.arange(0, 48, 2), np.arange(48), indexing="ij")
    return 25.0 * shot.ravel() + 0j, 25.0 * receiver.ravel() + 0j


def short_line():
    return line(shots=5, channels=48, step=1)


@pytest.mark.parametrize("layout", [fixed_spread, short_line, end_on])
@pytest.mark.parametrize("word", ["cdp", "xline"])
@pytest.mark.parametrize("follows", ["shot", "receiver", "channel"])
@pytest.mark.parametrize("together", [1, 3])
def test_a_word_that_follows_stations_or_channels_makes_no_bins(layout, word, follows, together):
    shot, receiver = layout()
    number = rank({"shot": shot, "receiver": receiver, "channel": receiver - shot}[follows].real)
    found = geometry(traces(shot, receiver, **{word: number // together}))
    np.testing.assert_array_equal(found.bin, rank((shot + receiver).real))
    assert f"{word} does not gather" in found.warnings[0]


def test_one_false_axis_spoils_a_grid():
    shot, receiver = patch(reach=12)
    found = geometry(
        traces(shot, receiver, iline=rank((shot + receiver).imag), xline=rank(receiver.real))
    )
    assert "iline,xline does not gather" in found.warnings[0]


def test_without_coordinates_a_cdp_that_counts_shots_is_passed_over():
    shot, receiver = line()
    words = dict(fldr=rank(shot.real), tracf=receiver.real / 25, offset=abs(shot - receiver))
    blank = traces(0 * shot, 0 * shot, cdp=words["fldr"], **words)
    found = geometry(blank, shotkey="fldr", reckey="tracf")
    np.testing.assert_array_equal(found.bin, rank((shot + receiver).real))


@pytest.mark.parametrize("word", ["sx", "sy", "gx", "gy"])
@pytest.mark.parametrize(("value", "with_offsets"), [(2**31 - 1, 0), (-(10**6), 0), (200_000, 1)])
def test_a_wild_coordinate_costs_only_its_own_trace(word, value, with_offsets):
    shot, receiver = line()
    point = rank(np.rint((shot + 2 * receiver).real / 75))  # bins of conversion points
    clean = traces(shot, receiver, cdp=point, offset=with_offsets * (receiver - shot).real)
    spoilt = clean.copy(deep=True)
    spoilt[word][100] = value
    found, others = geometry(spoilt), np.arange(len(shot)) != 100
    assert found.shot[100] == -1 and found.usable.sum() == len(shot) - 1
    np.testing.assert_array_equal(found.bin[others], point[others])
    assert len(found.warnings) == 1 and "such as trace 101" in found.warnings[0]


def test_a_far_shot_is_kept_but_not_one_from_another_country():
    shot, receiver = fixed_spread()
    for place, kept in ((-8000, True), (6e6, False)):
        found = geometry(traces(np.where(shot == 0, place, shot), receiver))
        assert found.usable[shot == 0].all() == kept and found.usable[shot != 0].all()


def test_a_wild_offset_word_neither_accuses_coordinates_nor_becomes_the_far_offset():
    shot, receiver = line()
    offset = abs(shot - receiver)
    offset[7] = 2**31 - 1
    found = geometry(traces(shot, receiver, offset=offset))
    assert found.usable.all() and not found.warnings
    keys = dict(fldr=rank(shot.real), tracf=receiver.real / 25, cdp=rank((shot + receiver).real))
    blank = traces(0 * shot, 0 * shot, offset=offset, **keys)
    found = geometry(blank, shotkey="fldr", reckey="tracf")
    assert found.offset.max() == 200 and not found.usable[7]


@pytest.mark.parametrize("word", ["selev", "sdepth", "gelev"])
@pytest.mark.parametrize("whole_station", [False, True])
def test_a_wild_elevation_gives_way_to_its_neighbours(word, whole_station):
    shot, receiver = line()
    hills = [np.rint(600 + 40 * np.sin(end.real / 90)) for end in (shot, receiver)]
    clean = dict(selev=hills[0], sdepth=np.full(len(shot), 12.0), gelev=hills[1])
    end = receiver if word == "gelev" else shot
    wild = end == end[100] if whole_station else np.arange(len(shot)) == 100
    dataset = traces(shot, receiver, **clean | {word: np.where(wild, -9999, clean[word])})
    found = read_heights(dataset, geometry(dataset))
    np.testing.assert_allclose(found[:3], list(clean.values()), atol=25 if whole_station else 0)
    assert len(found.warnings) == 1 and f"{word} is far" in found.warnings[0]


def test_a_cliff_is_no_wild_elevation():
    shot, receiver = line(interval=2)
    dataset = traces(shot, receiver, gelev=np.where(receiver.real > 50, 80, 0))
    assert not read_heights(dataset, geometry(dataset)).warnings


@pytest.mark.parametrize(("scale", "finding"), [(0.04, "station numbers"), (100, "100 times too")])
def test_offsets_come_from_their_word_where_coordinates_are_no_lengths(scale, finding):
    shot, receiver = line()
    found = geometry(
        traces(scale * shot, scale * receiver, scalco=1, offset=(receiver - shot).real)
    )
    np.testing.assert_array_equal(found.offset, abs(receiver - shot))
    assert finding in found.warnings[0]


def unit_warnings(scale, velocity):
    shot, receiver = line()
    dataset = traces(scale * shot, scale * receiver, np.ones((len(shot), 250)), scalco=1)
    said = []
    field = velocity_field(velocity, dataset, geometry(dataset), np.zeros(1), said.append)
    return float(field.rows[0, 0]), " ".join(said)


def test_velocities_and_coordinates_in_different_units_are_pointed_out():
    assert unit_warnings(1, 1800) == unit_warnings(1, 1.8) == (1800, "")
    assert (
        unit_warnings(0.04, 1800)[0] == 1800 and "station numbers" in unit_warnings(0.04, 1800)[1]
    )
    assert "give no moveout" in unit_warnings(1, 180_000)[1]
    assert "after the record's" in unit_warnings(20, 1800)[1]
    with pytest.raises(InputError, match=r"same unit.*scalco="):
        unit_warnings(100, 1800)


def test_tnmo_and_vnmo_are_a_velocity():
    options = DesignOptions(tnmo=(0, 1.5), vnmo=np.array([1500.0, 2400]))
    assert DesignOptions(**options.keywords()).velocity == "0:1500.0,1.5:2400.0"
    with pytest.raises(InputError, match="2 times but vnmo= has 1"):
        DesignOptions(tnmo=(0, 1), vnmo=(1500,))


def test_the_summary_tells_stations_offsets_bins_and_fold():
    assert describe(geometry(traces(*line())), "m") == (
        "320 live traces of a line: 20 shots 50 m apart, 55 receivers 25 m apart, "
        "offsets 25 to 200 m, 93 bins of 12.5 m, fold 3.44 on average and 4 at most"
    )
    assert "bins of 12.5 by 12.5," in describe(geometry(traces(*patch())))


@pytest.mark.parametrize("numbered", [True, False])
def test_two_records_at_one_shot_station_are_told_apart(numbered):
    shot, receiver = (np.tile(end, 2) for end in line())
    second = np.arange(len(shot)) >= len(shot) // 2
    record = 2 * rank(shot.real) + second
    found = geometry(traces(shot, receiver, fldr=numbered * record))
    assert len(found.shots) == 20
    np.testing.assert_array_equal(found.record, record)


def test_neither_twin_geophones_nor_a_counter_in_fldr_make_records():
    shot, receiver = line()
    receiver[1::16] = receiver[::16]
    for fldr in (0, np.arange(len(shot))):
        found = geometry(traces(shot, receiver, fldr=fldr))
        np.testing.assert_array_equal(found.record, found.shot)


def test_rows_at_one_shot_station_go_to_their_own_records():
    shot, receiver = (np.tile(end[:16], 2) for end in line())
    columns = dict(kind=["shot"] * 2, id=[8, 7], x=[400.0] * 2, y=[0.0] * 2, delay=[0.01, 0.02])
    statics = xr.Dataset({name: ("station", values) for name, values in columns.items()})
    found = geometry(traces(shot, receiver, fldr=np.repeat([7, 8], 16)))
    np.testing.assert_array_equal(match_traces(statics, found)[0], np.repeat([1, 0], 16))


def test_a_row_at_the_exact_position_wins_over_one_nearby():
    shot, receiver = line()
    late = shot.real > 850
    data, statics = delayed(shot, receiver + 2 * late)
    found = apply_statics(data.isel(trace=late), statics)["shift"]
    np.testing.assert_allclose(found, statics["shift"][late])


@pytest.mark.parametrize(
    ("dt", "limit", "step"), [(0.004, 0.02, 1), (0.004, 0.001, 0.1), (0.00025, 0.004, 0.1)]
)
def test_static_words_are_as_fine_as_the_answer_needs(dt, limit, step):
    data, statics = delayed(*line(), limit=limit)
    tstat = apply_statics(data.assign_coords(time=dt * np.arange(128)), statics)["tstat"].values
    np.testing.assert_allclose(tstat, step * np.rint(-1000 * statics["shift"] / step), atol=1e-9)
