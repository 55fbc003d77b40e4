"""The figures and numbers of the paper. A search's files are named case-method-seed."""

from collections import defaultdict

import numpy as np
from common import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Line,
    clip_level,
    draw_section,
    read_json,
    read_rsf,
    subplots,
)

import stackpower

METHODS = {
    "liu": ("our reading", BLUE),
    "best": ("from the best vertex", PURPLE),
    "anneal": ("annealing alone", ORANGE),
    "simplex": ("simplex alone", GREEN),
    "auto": ("our default", RED),
}
CASES = {
    "rosenbrock10": "Rosenbrock, N = 10",
    "rosenbrock50": "Rosenbrock, N = 50",
    "rosenbrock100": "Rosenbrock, N = 100",
    "sparse": "30 layers in [\N{MINUS SIGN}1, 1]",
    "dense": "100 layers in [\N{MINUS SIGN}1, 1]",
    "narrow": "100 layers in [\N{MINUS SIGN}0.5, 0.5]",
}
STATICS = {
    "published": ("Our reading of the hybrid", BLUE),
    "alone": ("Our search alone", GREEN),
    "default": ("Our defaults", RED),
}


def convergence(*histories):
    """Figs. 5 and 7, and their like for Table 1."""
    runs = _by_case(histories)
    cases = [case for case in CASES if case in runs]
    figure, grid = subplots(2, len(cases) // 2, 4.4, sharey="row", squeeze=False)
    for letter, axes, case in zip("abcdef", grid.flat, cases, strict=False):
        for method, paths in runs[case].items():
            label, colour = METHODS[method]
            for path in paths:
                pairs = read_rsf(path).values
                axes.loglog(*pairs.T, color=colour, lw=0.9, label=label)
                axes.plot(*pairs[-1], ".", color=colour)
                label = None
        axes.set(title=f"({letter}) {CASES[case]}", xlabel="Evaluations")
        axes.set_xlim(left=10)
    for axes, name in zip(grid[:, 0], ("Lowest value", "Lowest misfit"), strict=True):
        axes.set_ylabel(name)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def acoustic(wavelet, trace, sparse, dense, *models):
    """Figs. 3 and 6."""
    runs, trace = _by_case(models), read_rsf(trace)
    figure, (left, right) = subplots(1, 2, 2.9, width_ratios=(1, 2))
    left.plot(trace["Time"], read_rsf(wavelet)[: len(trace)], color=GREY, label="source")
    left.plot(trace["Time"], trace, color="black", label="response")
    left.set(title="(a) Two reflectors", xlabel="Time (s)", ylabel="Amplitude")
    left.legend()
    case, truth = ("dense", dense) if "dense" in runs else ("sparse", sparse)
    true = read_rsf(truth).values
    layer = np.arange(1, len(true) + 1)
    right.bar(layer, true, color=GREY, label="true")
    for method, style in (("liu", "-"), ("auto", ".")):
        label, colour = METHODS[method]
        right.plot(layer, read_rsf(runs[case][method][0]), style, color=colour, lw=0.7, label=label)
    right.set(title=f"(b) {CASES[case]}", xlabel="Layer", ylabel="Reflection coefficient")
    right.legend(loc="upper left")
    return figure


def statics(traces, headers, truth, *paths):
    """Figs. 8 and 9."""
    line, tables, reports = Line(traces, headers), paths[:3], map(read_json, paths[3:])
    panels = {"Input": line.data} | {
        title: stackpower.apply_statics(line.data, table)
        for (title, _), table in zip(STATICS.values(), tables, strict=True)
    }
    figure, (*column, bottom) = subplots(5, 1, 7.9, height_ratios=(1, 1, 1, 1, 1.1))
    cmp = line.data["cdp"].values
    order = np.lexsort((line.data["offset"].values, cmp))
    number = cmp[order] - cmp.min() + 1
    ticks = [1, *range(20, number[-1] - 10, 10), number[-1]]
    clip = clip_level(line.data["data"])
    for letter, axes, (title, panel) in zip("abcd", column, panels.items(), strict=True):
        draw_section(axes, panel["data"][order], np.arange(len(order)), line.data["time"], clip)
        axes.set_xticks(np.searchsorted(number, ticks), ticks)
        axes.set_title(f"({letter}) {title}")
    column[-1].set_xlabel("CMP gather")
    true = line.power(truth) / line.power()
    for (label, colour), report in zip(STATICS.values(), reports, strict=True):
        search = report["search"]
        count, value = np.transpose([*search["history"], [search["nfev"], search["fun"]]])
        bottom.semilogx(count, -100 * value / true, color=colour, ds="steps-post", label=label)
    bottom.set(title="(e) The searches", xlabel="Evaluations", ylabel="Power (% of true)")
    bottom.set_ylim(0, 108)
    bottom.legend(loc="center left")
    return figure


def numbers(traces, headers, truth, *paths):
    line, found = Line(traces, headers), {}
    for name, table, report in zip(STATICS, paths[:3], map(read_json, paths[3:6]), strict=True):
        search = report["search"]
        found[name] = line.judge(table, truth, report) | {
            "evaluations": search["nfev"],
            "iterations": search["nit"],
            "first": -search["history"][0][1] * line.power() / line.power(truth),
        }
    cases = {
        case: {method: _summary(list(map(read_json, runs))) for method, runs in methods.items()}
        for case, methods in _by_case(paths[6:]).items()
    }
    return {"cases": cases, "statics": found}


def _summary(reports):
    """Means over the trials that converged, and the lowest value of any."""
    converged = [report for report in reports if report["success"]]

    def mean(key):
        return np.mean([report[key] for report in converged]) if converged else None

    return {
        "trials": len(reports),
        "converged": len(converged),
        "evaluations": mean("nfev"),
        "iterations": mean("nit"),
        "accepted": reports[0]["accepted"],
        "cost": reports[0]["nfev"] / max(reports[0]["nit"], 1) / (10 * len(reports[0]["x"])),
        "value": min(report["fun"] for report in reports),
        "spent": max(report["nfev"] for report in reports),
    }


def _by_case(paths):
    runs = defaultdict(lambda: defaultdict(list))
    for path in paths:
        case, method = path.stem.split("-")[:2]
        runs[case][method].append(path)
    return runs
