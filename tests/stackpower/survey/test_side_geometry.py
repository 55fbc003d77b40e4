"""Geometry from beside the traces: tables, topography and SPS."""

from pathlib import Path

import numpy as np
import pytest
from spreads import delayed, line, rank, traces

from stackpower import DataWarning, InputError
from stackpower.files.geometry_table import read_topography
from stackpower.survey.elevations import read_heights
from stackpower.survey.geometry import find_geometry
from stackpower.survey.options import GeometryOptions
from stackpower.survey.sps_geometry import write_sps_statics
from stackpower.survey.traces import as_traces

HILL = Path(__file__).parents[4] / "shared/data/seg2"
UTM = 612345.5 + 6712345.2j
SHOT, RECEIVER = (end + UTM for end in line(shots=4, channels=6))
NUMBERS = dict(fldr=101 + np.arange(24) // 6, tracf=1 + np.arange(24) % 6)


def opened(dataset, **options):
    return as_traces(dataset, GeometryOptions(**options))


def bare():
    return traces(0 * SHOT, 0 * SHOT, **NUMBERS)


def write(path, heading, *columns):
    rows = (",".join(map(str, row)) for row in zip(*np.broadcast_arrays(*columns), strict=True))
    path.write_text("\n".join([heading, *rows]))
    return path


def assert_placed(dataset, shot=SHOT, receiver=RECEIVER):
    found = find_geometry(dataset, GeometryOptions())
    np.testing.assert_allclose(found.shots.position[found.shot], shot, atol=1e-6, rtol=0)
    np.testing.assert_allclose(
        found.receivers.position[found.receiver], receiver, atol=1e-6, rtol=0
    )
    np.testing.assert_array_equal(dataset["offset"], np.rint((receiver - shot).real))


def test_a_table_of_traces_is_joined_by_its_header_words_in_any_order(tmp_path):
    columns = (*NUMBERS.values(), SHOT.real, SHOT.imag, RECEIVER.real, RECEIVER.imag)
    table = write(tmp_path / "t.csv", "FFID,Channel,sx,sy,gx,gy", *(c[::-1] for c in columns))
    assert_placed(opened(bare(), geometry=table))


def test_tables_of_shots_and_of_channels_make_a_fixed_spread(tmp_path):
    shots = write(
        tmp_path / "s.csv", "fldr,sx,depth,uphole", [101, 102, 103, 104], [-5, 0, 5, 9.5], 3, 7.5
    )
    channels = write(
        tmp_path / "r.csv", "kind,id,x,elevation", "receiver", range(1, 7), range(0, 12, 2), 81.25
    )
    found = opened(bare(), geometry=f"{shots},{channels}")
    assert_placed(found, np.repeat([-5, 0, 5, 9.5], 6), np.tile(np.arange(0, 12, 2), 4))
    assert [float(found[word][9]) for word in ("sdepth", "sut", "gelev")] == [3, 7.5, 81.25]


def test_stations_are_found_by_position_and_other_words_keep_their_size(tmp_path):
    places = np.unique(RECEIVER)
    height = 0.1 * np.arange(len(places))
    table = write(tmp_path / "t.csv", "kind,id,x,y,z", "R", 7, places.real, places.imag, height)
    found = opened(traces(SHOT, RECEIVER, selev=505, scalel=-10, **NUMBERS), geometry=table)
    heights = read_heights(found, find_geometry(found, GeometryOptions()))
    np.testing.assert_allclose(heights.receiver, height[rank(RECEIVER.real)])
    assert (heights.shot == 50.5).all()


def test_traces_that_a_table_lacks_are_left_out_aloud(tmp_path):
    columns = (*NUMBERS.values(), SHOT.real, RECEIVER.real)
    table = write(tmp_path / "t.csv", "fldr,tracf,sx,gx", *(column[2:] for column in columns))
    found = opened(bare(), geometry=table)
    assert np.flatnonzero(find_geometry(found, GeometryOptions()).shot < 0).tolist() == [0, 1]
    assert "no geometry for 2 traces" in found.encoding["warnings"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "kind,id,x\n" + "".join(f"r,{k},{5 * k}\n" for k in range(1, 13)),
            "as if the spread moved",
        ),
        ("fldr,sx\n101,5\n101,6\n", "lines 2 and 3 have the same fldr"),
        ("fldr,sx\n1,5\n2,6\n", "no row .* has the fldr"),
        ("sx,gx\n1,5\n2,6\n", "2 rows for the 24 traces"),
        ("fldr,sx,uphole\n101,5,0.012\n", "uphole|sut"),
        ("x,elevation\n0,5\n", "topography="),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(text, message, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        opened(bare(), geometry=tmp_path / "t.csv")


@pytest.mark.parametrize("form", ["profile", "slanting", "map"])
def test_topography_gives_every_station_the_height_of_the_ground(form, tmp_path):
    turn = np.exp(0.7j) if form == "slanting" else 1
    shot, receiver = (end * turn for end in line())
    ground = np.arange(0, 2000, 35.0) * turn
    if form == "map":
        ground = np.add.outer(ground, [-70j, -35j, 35j, 70j]).ravel()
    columns = [ground.real, *([ground.imag] if form != "profile" else []), 100 + 0.1 * ground.real]
    np.savetxt(tmp_path / "t.txt", np.transpose(columns)[::-1])
    found = opened(traces(shot, receiver), topography=tmp_path / "t.txt")
    np.testing.assert_allclose(found["selev"], 100 + 0.1 * shot.real, atol=0.01)
    np.testing.assert_allclose(found["gelev"], 100 + 0.1 * receiver.real, atol=0.01)
    assert not found.encoding.get("warnings")


def test_a_cliff_does_not_ring_and_a_short_profile_is_pointed_out(tmp_path):
    x = np.arange(190, 1400, 40)
    profile = write(tmp_path / "t.csv", "x,elevation", x, np.where(x > 800, 30, 0))
    found = opened(traces(*line()), topography=profile)
    assert (found["gelev"].min(), found["gelev"].max()) == (0, 30)
    assert "elevations are guessed" in found.encoding["warnings"][0]
    with pytest.raises(InputError, match="check the unit and the origin"):
        opened(traces(*line()), topography=write(profile, "x,elevation", x / 1000, 5))


@pytest.mark.skipif(not HILL.exists(), reason="the public refraction line is not here")
def test_a_folder_of_seg2_with_its_profile_has_the_published_geometry():
    known = np.genfromtxt(HILL / "hill_picks.csv", delimiter=",", names=True)
    for words in (
        dict(topography=HILL / "hill_topography.txt"),
        dict(geometry=HILL / "hill_picks.csv"),
    ):
        found = opened(HILL / "hill", **words)
        for word in ("sx", "gx", "selev", "gelev"):
            np.testing.assert_allclose(found[word], known[word], atol=0.0051, rtol=0)


def sps_lines(revision_0=False):
    """The line as SPS. Each record has two relations, one for each side of the shot."""

    def number(place):
        return round((place - UTM).real / 25)

    def point(kind, place):
        name = (
            f"{'L-1':16}{number(place):8}1" if revision_0 else f"{1:10.2f}{number(place):10.2f}  1"
        )
        hole = "12.5   015" if kind == "S" else " 0.0   0 0"
        water = " " * (4 if revision_0 else 6)
        return f"{kind}{name}E1   0{hole}{water}{place.real:9.1f}{place.imag:10.1f}{80.5:6.1f}"

    def relation(first, last):
        record, ends = NUMBERS["fldr"][first], [number(RECEIVER[k]) for k in (first, last)]
        low, high, source = NUMBERS["tracf"][first], NUMBERS["tracf"][last], number(SHOT[first])
        if revision_0:
            start = f"X     1{record:4}11{'L-1':16}{source:8}1{low:4}{high:4}1"
            return f"{start}{'L-1':16}{ends[0]:8}{ends[1]:8}1"
        start = f"X     1{record:8}11{1:10.2f}{source:10.2f}1{low:5}{high:5}1"
        return f"{start}{1:10.2f}{ends[0]:10.2f}{ends[1]:10.2f}1"

    header = [f"H00 SPS format version num.     {'SPS001' if revision_0 else 'SPS 2.1'}"]
    return {
        "sps": header + [point("S", place) for place in np.unique(SHOT)],
        "rps": header + [point("R", place) for place in np.unique(RECEIVER)],
        "xps": header + [relation(first, first + 2) for first in range(0, 24, 3)],
    }


def write_sps_files(stem, files):
    for suffix, lines in files.items():
        stem.with_suffix(f".{suffix}").write_text("\n".join(lines) + "\n")
    return stem


@pytest.mark.parametrize("revision_0", [False, True])
@pytest.mark.parametrize(
    "given", ["{0}/a", "{0}/a.xps", "{0}", "{0}/a.?ps", "{0}/a.rps,{0}/a.sps,{0}/a.xps"]
)
def test_sps_places_traces_by_their_record_and_channel(revision_0, given, tmp_path):
    write_sps_files(tmp_path / "a", sps_lines(revision_0))
    found = opened(bare(), sps=given.format(tmp_path))
    assert_placed(found)
    assert [float(found[w][5]) for w in ("selev", "sdepth", "sut", "gelev")] == [
        80.5,
        12.5,
        15,
        80.5,
    ]


def test_channels_may_run_against_the_point_numbers(tmp_path):
    files = sps_lines()
    files["xps"][1] = (first := files["xps"][1])[:59] + first[69:79] + first[59:69] + "1"
    found = opened(bare(), sps=write_sps_files(tmp_path / "a", files))
    assert_placed(found, receiver=RECEIVER[[2, 1, 0, *range(3, 24)]])


def test_statics_go_back_into_sps_as_corrections_and_change_nothing_else(tmp_path):
    stem = write_sps_files(tmp_path / "a", files := sps_lines())
    statics = delayed(SHOT, RECEIVER)[1]
    write_sps_statics(statics, stem, tmp_path / "b")
    old = files["sps"][1:] + files["rps"][1:]
    new = [line for end in "sr" for line in (tmp_path / f"b.{end}ps").read_text().split("\n")[1:-1]]
    assert [int(line[26:30]) for line in new] == np.rint(-1000 * statics["delay"]).values.tolist()
    assert [line[:26] + "   0" + line[30:].rstrip() for line in new] == old
    assert_placed(opened(bare(), sps=tmp_path / "b"))
    with pytest.warns(DataWarning, match="whole milliseconds"):
        write_sps_statics(statics.assign(delay=statics["delay"] / 30), stem, tmp_path / "b")


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        ("sps", lambda line: line[:20] + " " + line[20:], r"a\.sps, line 2: .*fixed columns"),
        ("rps", lambda line: line[:68], "the elevation .* is cut short"),
        ("rps", lambda line: "", r"a\.xps, line 2: .*R records do not have"),
        ("sps", lambda line: "", "no S record has line 1, point 6"),
        ("sps", lambda line: f"{line}\n{line[:-1]}9", "listed twice"),
        ("xps", lambda line: f"{line}\n{line[:27]}      8.00{line[37:]}", "an earlier relation"),
    ],
)
def test_broken_sps_is_refused_by_file_and_line(suffix, change, message, tmp_path):
    files = sps_lines()
    files[suffix][1] = change(files[suffix][1])
    with pytest.raises(InputError, match=message):
        opened(bare(), sps=write_sps_files(tmp_path / "a", files))


def test_damaged_sps_is_read_or_refused_in_one_line(tmp_path):
    rng, dataset, refusals = np.random.default_rng(0), bare(), []
    for _ in range(150):
        path = write_sps_files(tmp_path / "a", sps_lines()).with_suffix(
            f".{rng.choice([*'srx'])}ps"
        )
        raw = path.read_bytes()
        start, new = (
            rng.integers(len(raw)),
            rng.choice([*b"0919 .-eSRXH\n\t\0\xff"], rng.integers(6)),
        )
        path.write_bytes(
            raw[:start] + bytes(new.tolist()) + raw[start + rng.choice([0, len(new), 999]) :]
        )
        try:
            assert np.isfinite(opened(dataset, sps=tmp_path / "a")["gx"]).all()
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 50
    assert all(str(tmp_path) in text and "\n" not in text for text in refusals)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#REF!", "#N/A"])
def test_a_row_that_starts_with_a_spreadsheet_error_is_no_comment(cell, tmp_path):
    path = tmp_path / "ground.csv"
    path.write_text(f"x,elevation\n# surveyed twice\n0,600\n{cell},601\n10,602\n15,603\n")
    with pytest.raises(InputError, match="line 4"):
        read_topography(path, None)
