"""What the Python steps of every project share. Importing it sets the book's figure style."""

import json

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import stackpower
import xarray_rsf
from stackpower.files.statics_table import as_statics
from stackpower.filters.shifting import shift_traces
from stackpower.plots.findings import compare_with_truth, read_bins, survey_stations
from stackpower.plots.sections import clip_level, draw_section, draw_wiggles
from stackpower.plots.stacks import corrected_design, stack_traces
from stackpower.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, STYLE
from stackpower.survey.design_options import DesignOptions
from stackpower.survey.survey import Survey
from stackpower.synthetic.earth import dominant_period

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "ORANGE",
    "PURPLE",
    "RED",
    "SKY",
    "Line",
    "clip_level",
    "dominant_period",
    "draw_section",
    "draw_stacks",
    "draw_wiggles",
    "read_bins",
    "read_json",
    "read_rsf",
    "subplots",
]

TEXT_WIDTH = 6.5  # inches, so that a figure's lettering keeps its size in a paper
matplotlib.rcParams.update(STYLE)


def subplots(rows=1, columns=1, height=3.0, **keywords):
    """A figure as wide as a paper's text, and its axes."""
    figure = Figure(figsize=(TEXT_WIDTH, height))
    return figure, figure.subplots(rows, columns, **keywords)


def read_json(path):
    return json.loads(path.read_bytes())


def read_rsf(path):
    return xarray_rsf.open_rsf(path)["data"].load()


class Line:
    """A 2-D line: files of traces and headers, or a Dataset. Statics are paths or Datasets."""

    def __init__(self, traces, headers=None, **design):
        self.options = DesignOptions.from_keywords(design)
        self.data = (xarray_rsf.open_rsf(traces, tfile=headers) if headers else traces).load()
        self.survey = Survey(self.data, self.options)

    def stack(self, statics=None, gather="cmp"):
        """The "cmp", "shot" or "receiver" stack for display, on (gather, time), counted from 1."""
        survey = self.survey
        design = survey.design if statics is None else corrected_design(survey, statics)
        index = getattr(survey.geometry, "bin" if gather == "cmp" else gather)
        (stack,) = stack_traces(design, [index])
        coords = {gather: np.arange(1, len(stack) + 1), "time": survey.design_time}
        return xr.DataArray(stack, coords, (gather, "time"))

    def power(self, statics=None):
        """The power of the plain CMP stack. No sample is lost off either end of a trace."""
        delay = self._delays(statics)
        room = int(np.abs(delay).max() / self.survey.dt) + 10
        samples = np.pad(self.survey.design(slice(None)), ((0, 0), (room, room)))
        stack = np.zeros((len(self.survey.geometry.bin_x), samples.shape[1]))
        np.add.at(stack, self.survey.geometry.bin, shift_traces(samples, delay / self.survey.dt))
        return float(np.sum(stack**2))

    def compare(self, statics, truth, period):
        """The stations and the `Score` of an estimate.

        Beside each station's `delay` is its `true` one, moved by the constants and the tilt
        that no method can find, so that their difference is the error.
        """
        stations = survey_stations(self.survey, as_statics(statics))
        true, score = compare_with_truth(self.survey, stations, truth, period)
        return stations.assign(true=("station", true)), score

    def judge(self, statics, truth, report):
        """The key numbers of an estimate. Its power is also given as a `share` of the truth's."""
        power, (_, score) = self.power(statics), self.compare(statics, truth, report["period"])
        return {
            "gain": power / self.power(),
            "share": power / self.power(truth),
            "rms": score.rms,
            "skipped": score.skipped,
            "false_structure": score.false_structure,
            "solved": score.solved,
            "flagged": bool(report["busts"]),
        }

    def _delays(self, statics):
        if statics is None:
            return np.zeros(self.data.sizes["trace"])
        return stackpower.apply_statics(self.data, statics)["shift"].values


def draw_stacks(stacks, columns=2, height=3.0, draw=draw_section):
    """A figure of {title: Line.stack(...)}, all on one gain; `draw` may be `draw_wiggles`."""
    rows = -(-len(stacks) // columns)
    figure, grid = subplots(rows, columns, height, sharey=True, squeeze=False)
    clip = clip_level(*stacks.values())
    for axes, (title, stack) in zip(grid.flat, stacks.items(), strict=False):
        gather = stack.dims[0]
        draw(axes, stack, stack[gather], stack["time"], clip)
        axes.set(title=title, xlabel="CMP" if gather == "cmp" else gather.title())
        if not axes.get_subplotspec().is_first_col():
            axes.set_ylabel("")
    for axes in grid.flat[len(stacks) :]:
        axes.remove()
    return figure
