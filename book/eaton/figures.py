"""The figures and numbers of the paper."""

import numpy as np
from common import BLUE, GREY, Line, draw_stacks, read_json, subplots

import stackpower

GATHERS = {"cmp": "CMP", "receiver": "receiver", "shot": "shot"}
TITLES = {
    "true": "True statics",
    "linear": "Linear",
    "mix1": "No mix",
    "mix3": "Mix of 3",
    "mix7": "Mix of 7",
    "anneal": "Annealing",
    "random": "Random order",
    "jump": "Jump limit",
    "repair": "Repaired",
    "default": "Our defaults",
}


def brute(traces, headers, truth, linear):
    """Figs. 3 and 4, under the stacks that are sought."""
    return stacks(traces, headers, truth, None, linear)


def stacks(traces, headers, *tables):
    """A row of CMP, receiver and shot stacks for each table; None is the input."""
    line = Line(traces, headers)
    panels = {
        f"{TITLES[table.stem] if table else 'Input'}: {word} stack": line.stack(table, gather)
        for table in tables
        for gather, word in GATHERS.items()
    }
    return draw_stacks(panels, columns=len(GATHERS), height=2.1 * len(tables))


def errors(truth, report, *tables):
    period = read_json(report)["period"]
    figure, grid = subplots(3, 3, 4.4, sharex=True, sharey=True)
    for axes, table in zip(grid.flat, tables, strict=True):
        error = 1e3 * _receiver_errors(table, truth)
        axes.axhspan(-500 * period, 500 * period, color=GREY, alpha=0.25, lw=0)
        axes.plot(np.arange(1, len(error) + 1), error, ".", color=BLUE, ms=1.5)
        axes.set(title=TITLES[table.stem], xlabel="Receiver", ylabel="Error (ms)")
        axes.label_outer()
    return figure


def numbers(traces, headers, truth, trials, *paths):
    line, methods = Line(traces, headers), {}
    for table, path in zip(paths[: len(paths) // 2], paths[len(paths) // 2 :], strict=True):
        report, found = read_json(path), stackpower.read_statics(table)
        methods[table.stem] = line.judge(table, truth, report) | {
            "largest_shot": np.abs(found["delay"].values[found["kind"] == "shot"]).max(),
        }
    geometry = line.survey.geometry
    return {
        "shots": len(geometry.shots),
        "receivers": len(geometry.receivers),
        "fold": np.bincount(geometry.bin).max(),
        "period": report["period"],
        "true_gain": line.power(truth) / line.power(),
        "methods": methods,
        "trials": read_json(trials),
    }


def _receiver_errors(table, truth):
    """Found less true delays along the line, less their median, which only moves the stack."""
    found, true = (stackpower.read_statics(path) for path in (table, truth))
    found, true = (
        t.isel(station=t["kind"].values == "receiver").sortby("x") for t in (found, true)
    )
    error = found["delay"].values - true["delay"].values
    return error - np.median(error)
