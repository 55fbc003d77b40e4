"""The dataset that `anneal_velocity` returns, and the warnings that go with it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from stackpower import __version__
from stackpower.arrays import Array
from stackpower.velocity import anneal
from stackpower.velocity.analysis import Analysis, surveyed_nodes
from stackpower.velocity.field import Grid
from stackpower.velocity.refine import flatten
from stackpower.workflows.velocity_rounds import Estimate, Rounds
from xarray_rsf.lazy import lazy_rows

REPORT_VERSION = 1
_SECONDS = {"units": "s"}
_PANELS = 3  # nodes whose scans and gathers the result keeps, for the quality-control sheet
_PANEL_OFFSETS = 24
LEAST_SIGNIFICANCE = 4.0  # a statics report's signal_significance must exceed this; noise does not
_AT_BOUND = 0.05  # warn if over this share of the score-weighted picks lie at a velocity bound
_LABELS = {
    "velocity": "Stacking velocity",
    "interval": "Interval velocity",
    "velocity_error": "Error of stacking velocity",
    "interval_error": "Error of interval velocity",
}


def describe(rounds: Rounds, estimate: Estimate) -> xr.Dataset:
    """The field and its errors on the output's axes, some evidence for it, and the report."""
    analysis = estimate.analysis
    field = analysis.field
    errors = analysis.errors(rounds.options.seed) if _has_signal(estimate) else field
    time = rounds.survey.traces["time"].values.astype(float)
    axes = rounds.axes.coordinates
    grids = (field.stacking, field.interval, errors.stacking, errors.interval)
    shape = (*map(len, axes.values()), len(time))
    variables = {
        name: xr.Variable(
            (*axes, "time"),
            lazy_rows(shape, np.float32, _Rows(grid, tuple(axes.values()), time), len(axes)),
            {"label": label},
        )
        for (name, label), grid in zip(_LABELS.items(), grids, strict=True)
    }
    result = xr.Dataset(variables, {**axes, "time": ("time", time, _SECONDS)})
    weight = analysis.seen.precision + 1e-9
    relative = errors.stacking.values / field.stacking.values
    report = {
        "format_version": REPORT_VERSION,
        "program": "sfannealvelocity",
        "version": __version__,
        "parameters": rounds.options.record(),
        "relative_error": float(np.average(relative, weights=weight)),
        **summarise(rounds, estimate),
    }
    result = result.merge(_panels(analysis, list(axes)))
    return result.assign_attrs(report=report, coarse=rounds.as_array(field.stacking))


def summarise(rounds: Rounds, estimate: Estimate) -> dict[str, Any]:
    """Warn of what is doubtful, and give the main figures."""
    analysis, survey = estimate.analysis, rounds.survey
    gathers, stacking = analysis.gathers, analysis.field.stacking
    for text in _doubts(rounds, estimate):
        survey.warn(f"{survey.name}: {text}")
    filled = [len(traces) > 0 for traces in gathers.members]
    knots = stacking.values[filled, ::4]
    return {
        "coherence": analysis.seen.coherence,
        "period": gathers.period,
        "nodes": {"shape": list(gathers.nodes.shape), "spacing": gathers.nodes.spacing},
        "traces": {
            "input": len(gathers.bin),
            "sampled": sum(len(traces) for traces in gathers.members),
        },
        "scanned": [float(analysis.scan.velocity[end]) for end in (0, -1)],
        "function": {
            "time": stacking.time[::4].round(4).tolist(),
            **{
                name: [float(f"{value:.5g}") for value in summary(knots, axis=0)]
                for name, summary in (
                    ("lowest", np.min),
                    ("median", np.median),
                    ("highest", np.max),
                )
            },
        },
        "history": list(estimate.history),
        "warnings": list(survey.warnings),
    }


def _has_signal(estimate: Estimate) -> bool:
    """Statics can align even noise, so after them only their own test for signal is believed."""
    if estimate.statics is None or estimate.history[0]["clear"]:
        return estimate.analysis.is_clear
    significance = estimate.statics.attrs["report"]["signal_significance"]
    return bool(significance > LEAST_SIGNIFICANCE and estimate.analysis.is_clear)


def _doubts(rounds: Rounds, estimate: Estimate) -> list[str]:
    if not _has_signal(estimate):
        remedy = "check the geometry and the design window"
        if estimate.statics is None:
            remedy += ", or solve for statics too"
        return [f"no reflections stand out, so these velocities mean nothing; {remedy}"]
    analysis, doubts = estimate.analysis, []
    weight = np.maximum(analysis.score, 0)
    for key, bound, side in zip(("vmin", "vmax"), analysis.corridor, (-1, 1), strict=True):
        share = np.sum(weight[side * np.log(analysis.annealed / bound) > -0.01]) / weight.sum()
        if share > _AT_BOUND and rounds.given[key] is not None:
            doubts.append(f"{share:.0%} of the velocities lie at {key}=; widen it if it is a guess")
        elif share > _AT_BOUND and rounds.given["velocity"] is not None:
            doubts.append(
                f"{share:.0%} of the velocities lie as far from velocity= as the search goes; "
                f"check its unit, leave it out, or give {key}="
            )
    return doubts


@dataclass(frozen=True)
class _Rows:
    """Rows of the output, made as they are asked for."""

    grid: Grid
    axes: tuple[Array, ...]
    time: Array

    def __call__(self, rows: Array) -> Array:
        cells = np.unravel_index(rows, tuple(map(len, self.axes)))
        place = np.column_stack([axis[cell] for axis, cell in zip(self.axes, cells, strict=True)])
        return self.grid(place, self.time)


def _panels(analysis: Analysis, words: list[str]) -> xr.Dataset:
    """At a few nodes: the scan, the annealed picks, and the traces after NMO, stacked by offset."""
    gathers, scan = analysis.gathers, analysis.scan
    nodes = surveyed_nodes(gathers, _PANELS)
    time = np.arange(0, gathers.times[-1], gathers.dt)
    shown = np.zeros((len(nodes), _PANEL_OFFSETS, len(time)), np.float32)
    for panel, node in zip(shown, nodes, strict=True):
        group = gathers.supergather(node)
        if len(offset := group.offset):
            # Only the bins nearest the node, or dip would smear the events.
            near = group.edges[:6][-1]
            flat = flatten(gathers, group, analysis.field.stacking, time)[0][:near]
            column = np.minimum(offset[:near] / gathers.reach * len(panel), len(panel) - 1)
            np.add.at(panel, column.astype(int), flat)
            panel /= np.maximum(np.bincount(column.astype(int), minlength=len(panel)), 1)[:, None]
    score = anneal.significance(replace(scan, power=scan.power[nodes], noise=scan.noise[nodes]))
    places = np.transpose([gathers.place[gathers.bin[gathers.members[n]]].mean(0) for n in nodes])
    return xr.Dataset(
        {
            "scan": (("panel", "scan_time", "trial"), score),
            "annealed": (("panel", "scan_time"), analysis.annealed[nodes]),
            "gather": (("panel", "gather_offset", "gather_time"), shown),
            **{
                f"panel_{word}": ("panel", place) for word, place in zip(words, places, strict=True)
            },
        },
        {
            "scan_time": ("scan_time", scan.time, _SECONDS),
            "trial": scan.velocity,
            "gather_offset": (np.arange(_PANEL_OFFSETS) + 0.5) * gathers.reach / _PANEL_OFFSETS,
            "gather_time": ("gather_time", time, _SECONDS),
        },
    )
