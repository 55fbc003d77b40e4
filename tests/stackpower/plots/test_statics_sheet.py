import logging

import numpy as np
import pytest
from matplotlib.text import Text

from stackpower import DataWarning, InputError, statics_qc, synth_survey, write_statics
from stackpower.plots import stacks
from stackpower.plots.views import Line, area_views
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.survey import Survey

LINE = {"shots": 16, "channels": 24, "nt": 100, "snr": 2}
AREA = {"spread": "orthogonal", "lines": 4, "linestep": 3, "step": 1, "nt": 100}
COLUMNS = ["kind", "id", "x", "y", "delay", "note"]


def panels(figure):
    return {axes.get_title("left"): axes for axes in figure.axes}


def words(figure):
    return " ".join(text.get_text() for text in figure.texts)


def solution(survey, bust):
    """The truth, dressed as a statics program's result."""
    statics, count = survey[COLUMNS], survey.sizes["station"]
    statics["error"] = ("station", np.full(count, 1e-3))
    statics["confidence"] = ("station", np.where(np.arange(count) == 3, 0.1, 1))
    geometry = Survey(survey, DesignOptions()).geometry
    statics["bin_x"], statics["bin_y"] = ("bin", geometry.bin_x), ("bin", geometry.bin_y)
    bounds = {"energy": 3, "decoupled": 4, "bound": 6, "convergence": 0.75, "coherence": 0.5}
    for name, value in bounds.items():
        statics[name] = ("bin", np.full(len(geometry.bin_x), value))
    statics.attrs["report"] = {
        "power_before": 2.0,
        "power_after": 7.0,
        "history": [{"stage": "anneal", "power": 3.5, "temperature": 0.5}],
        "busts": [{"x": bust, "y": 0}],
        "warnings": ["mind the gap"],
    }
    return statics


def test_a_line_is_shown_before_and_after_on_equal_gain(tmp_path):
    survey = synth_survey(**LINE, reversedrec=1)
    title = r"$\nonsense$ line"
    figure = statics_qc(survey, solution(survey, 500), tmp_path / "sheet.pdf", title=title)
    assert (tmp_path / "sheet.pdf").read_bytes().startswith(b"%PDF")
    shown = panels(figure)
    for name in ("CMP stack", "Common-shot stack", "Common-receiver stack"):
        before, after = (shown[f"{name}: {when}"].images[0] for when in ("before", "after"))
        assert before.get_clim() == after.get_clim()
        assert np.nanstd(after.get_array()) > 1.5 * np.nanstd(before.get_array())
    assert {"Shot statics", "Receiver statics", "Factors", "Convergence"} <= set(shown)
    (bust,) = shown["CMP stack: after"].lines
    assert bust.get_xdata()[0] == pytest.approx(survey.cdp.values[survey.cdpx == 50000][0])
    for text in (title, "3.50 times", "75.0%", "mind the gap", "reversed: 1", "under 0.5: 1"):
        assert text in words(figure)


def test_an_area_is_shown_by_lines_and_maps(tmp_path):
    survey = synth_survey(**AREA)
    shown = panels(statics_qc(survey, solution(survey, 100), tmp_path / "sheet.png", inline=7))
    assert {"CMP stack, inline 7: after", "Receiver errors", "Coherence factor, E/G"} <= set(shown)
    drawn = shown["Shot statics"].collections[0].get_array()
    np.testing.assert_allclose(np.sort(drawn), np.sort(1e3 * survey.delay[survey.kind == "shot"]))
    with pytest.raises(InputError, match="no inline 99"):
        statics_qc(survey, survey, inline=99)


def test_one_line_of_stations_is_found_in_a_rotated_survey():
    survey = synth_survey(**AREA)
    for end in "sg":
        turned = (survey[f"{end}x"] + 1j * survey[f"{end}y"]).values * np.exp(0.5j)
        survey.coords[f"{end}x"] = ("trace", np.rint(turned.real).astype(int))
        survey.coords[f"{end}y"] = ("trace", np.rint(turned.imag).astype(int))
    *_, shots, receivers = area_views(Survey(survey, DesignOptions()), None, None)
    np.testing.assert_allclose(shots.position, 25 * np.arange(9), atol=0.05)
    np.testing.assert_allclose(receivers.position, 25 * np.arange(10), atol=0.05)


def test_stations_of_a_crooked_line_stand_at_the_users_cmp_numbers():
    survey = synth_survey(crooked=150)
    survey = survey.assign_coords(cdp=2000 - survey.cdp)
    found = Survey(survey, DesignOptions())
    line, shots = Line(found), found.geometry.shots
    assert set(line.bins) == set(survey.cdp.values)
    expected = 1999 - (shots.x - survey.cdpx.values.min() / 100) / 12.5
    np.testing.assert_allclose(line.at(shots.position), expected, atol=1.5)


def test_stacking_in_chunks_equals_stacking_at_once(monkeypatch):
    survey = Survey(synth_survey(**LINE, dead=0.1, wild=0.05), DesignOptions())
    shot = np.where(survey.geometry.shot == 2, 0, -1)
    monkeypatch.setattr(stacks, "_CHUNK", 1700)
    _, stack = stacks.stack_traces(survey.design, [survey.geometry.bin, shot])
    traces = survey.design(np.flatnonzero(shot == 0))
    traces = traces[traces.any(axis=1)]
    balanced = traces / np.sqrt(np.mean(traces**2, axis=1, keepdims=True))
    np.testing.assert_allclose(stack[0], balanced.sum(axis=0) / np.sqrt(len(traces)), atol=1e-4)


def test_the_error_against_the_truth_ignores_a_constant(tmp_path, caplog, monkeypatch):
    survey = synth_survey(**LINE)
    write_statics(survey.assign(delay=survey.delay + 0.005), tmp_path / "statics.csv")
    logger = logging.getLogger("stackpower")
    monkeypatch.setattr(logger, "handlers", [caplog.handler])
    with caplog.at_level(logging.INFO, "stackpower"):
        statics_qc(survey, tmp_path / "statics.csv", truth=survey)
    assert "error against the truth: 0.00 ms rms" in caplog.text
    with pytest.raises(InputError, match="lacks 1 stations"):
        statics_qc(survey, survey, truth=survey.isel(station=slice(1, None)))


def test_stations_that_the_table_lacks_are_marked():
    survey = synth_survey(**LINE)
    with pytest.warns(DataWarning, match="lacks 2 of the 16 shots"):
        figure = statics_qc(survey, survey[COLUMNS].isel(station=slice(2, None)))
    assert "no data: 2" in words(figure)


@pytest.mark.parametrize("text", ["", "[1]", '{"power_before": 1}', "kind,delay"])
def test_another_file_given_as_the_report_is_refused(tmp_path, text):
    survey = synth_survey(**LINE)
    (tmp_path / "report.json").write_text(text)
    with pytest.raises(InputError, match=r"report\.json"):
        statics_qc(survey, survey, report=tmp_path / "report.json")


def test_a_name_that_is_no_picture_is_refused(tmp_path):
    survey = synth_survey(**LINE)
    with pytest.raises(InputError, match="end its name"):
        statics_qc(survey, survey, tmp_path / "sheet.sgy")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("layout", [LINE, AREA], ids=["line", "area"])
def test_no_legend_covers_a_title_and_no_label_is_raw_tex(layout, tmp_path):
    survey = synth_survey(**layout)
    statics, count = solution(survey, 100), survey.sizes["station"]
    notes = ["bust", "at bound", "reversed", "no data", ""]
    statics["note"] = ("station", np.resize(notes, count))
    statics["confidence"] = ("station", np.resize([0.1, 1, 1], count))
    statics["error"] = ("station", np.resize([1.1e-3, 1.2e-3, 1.3e-3, 0.02], count))
    figure = statics_qc(survey, statics, tmp_path / "sheet.png", truth=survey)
    figure.draw_without_rendering()
    texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    assert [text.get_text() for text in texts if "$" in text.get_text()] == []
    legends = [(title, axes) for title, axes in panels(figure).items() if axes.get_legend()]
    assert len(legends) >= 2
    for title, axes in legends:
        box = axes.get_legend().get_window_extent()
        (heading,) = (text for text in texts if text.get_text() == title)
        assert not box.overlaps(heading.get_window_extent())
        assert box.x1 <= axes.bbox.x1
