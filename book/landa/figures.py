"""The figures and numbers of the paper."""

from dataclasses import asdict

import numpy as np
from common import BLUE, GREY, RED, draw_wiggles, read_json, read_rsf, subplots

from stackpower.layers.line import Line, RawSurvey
from stackpower.layers.model import bases
from stackpower.layers.options import DatumOptions
from stackpower.layers.rays import Spread, reflection_times, trace
from stackpower.layers.scoring import Score
from stackpower.layers.table import as_model
from stackpower.survey.design_options import DesignOptions

RECEIVERS = np.column_stack([np.linspace(100, 1000, 25), np.zeros(25)])
SHOT = Spread(np.broadcast_to([400.0, 0], RECEIVERS.shape), RECEIVERS)
LOOKS = {
    "true": {"color": "black", "lw": 2.4, "alpha": 0.3},
    "start": {"color": GREY, "ls": ":", "lw": 1.2},
    "published": {"color": BLUE, "ls": "--", "lw": 1.0},
    "default": {"color": RED, "lw": 0.9},
}


def rays(table):
    """Fig. 3."""
    model, x = as_model(table), RECEIVERS[:, 0]
    figure, (paths, curves, gaps) = subplots(1, 3, 2.5)
    paths.plot(x, bases(model, x).T, color="black")
    for index, colour in enumerate((BLUE, RED, GREY)):
        quick, exact = (trace(model[: index + 1], SHOT, exact=flag) for flag in (False, True))
        across, down = trace(model[: index + 1], SHOT[::3], legs=True).paths()
        paths.plot(across.T, down.T, color=colour, lw=0.4)
        curves.plot(x, quick.times, color=colour)
        curves.plot(x, exact.times, "+", color="black", ms=3.5, mew=0.6)
        gaps.plot(x, 1e6 * (quick.times - exact.times), color=colour, label=f"base {index + 1}")
    paths.set(title="(a) Rays", ylabel="Depth (m)", ylim=(680, 0))
    curves.set(title="(b) Times", ylabel="Time (s)")
    curves.invert_yaxis()
    gaps.set(title="(c) Difference", ylabel="Interpolated less two-point (µs)")
    gaps.legend()
    for axes in figure.axes:
        axes.set_xlabel("Distance (m)")
    return figure


def contours(scan, table):
    """Figs. 4a, 4b and 5."""
    (layer,), values = as_model(table), read_rsf(scan).squeeze()
    faster, thicker = (values[name].values for name in values.dims[1:])
    velocity, thickness = layer.velocity[0], layer.z[0]
    panels = {
        "(a) Semblance": (0, faster.max()),
        "(b) The same, closer": (0, faster.max() / 2),
        "(c) Weighted": (1, faster.max() / 2),
    }
    figure, row = subplots(1, 3, 2.5)
    for axes, (title, (equation, reach)) in zip(row, panels.items(), strict=True):
        grid = thickness * (1 + thicker), velocity * (1 + faster), values[equation]
        image = axes.contourf(*grid, np.linspace(-1.05, 1.05, 22), cmap="RdBu")
        axes.plot(thickness, velocity, "+", color="white", ms=7)
        span = np.array([1 - reach, 1 + reach])
        axes.set(title=title, xlabel="Thickness (m)", xlim=thickness * span, ylim=velocity * span)
    row[0].set_ylabel("Velocity (m/s)")
    figure.colorbar(image, ax=row, label="Coherency", ticks=[-1, -0.5, 0, 0.5, 1])
    return figure


def example(*paths):
    """Figs. 7, 9 and 10, or 12 to 14: the models, and their times on the middle gather."""
    cube, spread, models, _ = _read(*paths)
    figure, (section, speeds, gather) = subplots(1, 3, 3.2, width_ratios=(2, 1.15, 1.7))
    x = np.linspace(*models["true"][0].x[[0, -1]], 101)
    middle, fold = len(cube) // 2, cube.shape[1]
    spread = spread[middle * fold : (middle + 1) * fold]
    time = cube[cube.dims[2]].values
    draw_wiggles(gather, cube[middle], spread.offsets, time, 1.3)
    for name, model in models.items():
        depths = bases(model, x)
        section.plot(x, depths.T, **LOOKS[name])[0].set_label(name)
        velocities = [layer.velocity.mean() for layer in model]
        edges = np.r_[0, depths[:, len(x) // 2]]
        speeds.plot(np.repeat(velocities, 2), np.repeat(edges, 2)[1:-1], **LOOKS[name])
        if name != "true":
            gather.plot(spread.offsets, reflection_times(model, spread).T, **LOOKS[name])
    for layer in models["default"]:
        section.plot(layer.x, layer.z, "o", color=RED)
    limits = section.get_ylim()[1], 0
    section.set(title="(a) Bases", xlabel="Distance (m)", ylabel="Depth (m)", ylim=limits)
    speeds.set(title="(b) Velocities", xlabel="Velocity (m/s)", ylim=limits, yticklabels=[])
    first = reflection_times(models["true"][:1], spread).min()
    gather.set(title="(c) A gather", xlabel="Offset (m)", ylim=(time[-1], max(first - 0.2, 0)))
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def numbers(trials, *paths):
    found = {"trials": read_json(trials)}
    for first in range(0, len(paths), 6):
        _, spread, models, reports = _read(*paths[first : first + 6])
        true = models.pop("true")
        rows = found[paths[first].stem] = {}
        for name, model in models.items():
            score = Score.of(model, true, spread.midpoints)
            misses = reflection_times(model, spread) - reflection_times(true, spread)
            rows[name] = asdict(score) | {"time": np.sqrt(np.nanmean(misses**2))}
            if name in reports:
                counts = [layer["evaluations"] for layer in reports[name]["layers"]]
                rows[name] |= {"solved": score.solved, "evaluations": np.mean(counts)}
    quick, exact = (trace(as_model(paths[1]), SHOT, exact=flag) for flag in (False, True))
    found["rays"] = {
        "receivers": len(SHOT),
        "fan": quick.count,
        "aimed": exact.count,
        "difference": np.abs(quick.times - exact.times).max(),
    }
    return found


def _read(traces, truth, published, published_report, default, default_report):
    """An example's cube of gathers, its stations, its four models and its two reports."""
    reports = {"published": read_json(published_report), "default": read_json(default_report)}
    tables = truth, reports["default"]["start"], published, default
    spread = Line(RawSurvey(traces, DesignOptions(half=False)), DatumOptions()).spread
    return read_rsf(traces), spread, dict(zip(LOOKS, map(as_model, tables), strict=True)), reports
