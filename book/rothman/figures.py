"""The figures and numbers of the paper."""

import numpy as np
from common import (
    BLUE,
    GREY,
    RED,
    Line,
    clip_level,
    draw_stacks,
    draw_wiggles,
    read_json,
    read_rsf,
    subplots,
)

import stackpower

GATHERS = (20, 40, 60, 80)
KINDS = ("shot", "receiver")
METHODS = ("annealed", "quenched", "default")


def gathers(traces, headers, truth, annealed):
    """Figs. 3a, 5a and 6d."""
    data = Line(traces, headers).data
    chosen = np.concatenate([np.flatnonzero(data["cdp"] == cdp) for cdp in GATHERS])
    fold = len(chosen) // len(GATHERS)
    position = np.arange(len(chosen)) + 2 * (np.arange(len(chosen)) // fold)
    panels = {
        "(a) Without statics": stackpower.apply_statics(data, truth),
        "(b) Input": data,
        "(c) Annealed": stackpower.apply_statics(data, annealed),
    }
    figure, row = subplots(1, 3, 2.7, sharey=True)
    for axes, (title, panel) in zip(row, panels.items(), strict=True):
        draw_wiggles(axes, panel["data"][chosen], position, data["time"], clip_level(data["data"]))
        axes.set_xticks(position.reshape(-1, fold).mean(axis=1), GATHERS)
        axes.set(title=title, xlabel="CMP gather")
        axes.label_outer()
    return figure


def stacks(traces, headers, truth, annealed, quenched, early, late, *reports):
    """Figs. 3b, 5b, 6a to 6c and 8."""
    line = Line(traces, headers)
    first, second = (read_json(path)["parameters"]["sweeps"] for path in reports)
    tables = {
        "(a) Without statics": truth,
        "(b) Input": None,
        f"(c) Annealing stopped after {first} iterations": early,
        f"(d) After {second} iterations": late,
        "(e) Annealed": annealed,
        "(f) Best quench": quenched,
    }
    panels = {title: line.stack(table) for title, table in tables.items()}
    return draw_stacks(panels, height=6.6, draw=draw_wiggles)


def noisy(traces, headers, truth, annealed, default):
    line = Line(traces, headers)
    tables = {
        "(a) Without statics": truth,
        "(b) Input": None,
        "(c) Annealed as published": annealed,
        "(d) Our defaults": default,
    }
    panels = {title: line.stack(table) for title, table in tables.items()}
    return draw_stacks(panels, height=4.4, draw=draw_wiggles)


def power(traces, headers, truth, table, quenched, annealed, *runs):
    """Fig. 6e, and the quenches behind Fig. 8."""
    line = Line(traces, headers)
    figure, (left, right) = subplots(1, 2, 2.6, sharey=True, width_ratios=(2.6, 1))
    best = read_json(annealed)
    for report in map(read_json, runs):
        if report != best:
            left.plot(*_power_curve(report), color=GREY, lw=0.5, alpha=0.6)
    left.plot(*_power_curve(best), color=BLUE, label="best run")
    end = best["parameters"]["sweeps"], line.power(table) / line.power()
    left.plot(*end, "o", color=BLUE, ms=5, label="its answer")
    left.set(title="(a) Annealing", xlabel="Iteration", ylabel="Stack power (input = 1)")
    right.hist(_quenches(read_json(quenched)), 15, orientation="horizontal", color=GREY)
    right.set(title="(b) Quenches", xlabel="Number of runs")
    for axes in (left, right):
        axes.axhline(line.power(truth) / line.power(), color=RED, ls="--", label="true statics")
    left.legend(loc="upper left", bbox_to_anchor=(0, 0.95))
    return figure


def statics(traces, headers, truth, annealed, default, report):
    """Figs. 4 and 7."""
    line, period = Line(traces, headers), read_json(report)["period"]
    figure, grid = subplots(2, 2, 3.4, sharex="col", sharey="row")
    for (top, bottom), kind in zip(grid.T, KINDS, strict=True):
        true = 1e3 * _side(stackpower.read_statics(truth), kind)["delay"]
        number = np.arange(1, len(true) + 1)
        top.bar(number, true, color=GREY)
        top.set(title=f"{kind.title()}s", ylabel="True delay (ms)")
        for table, label, colour in ((annealed, "as published", BLUE), (default, "defaults", RED)):
            found = _side(line.compare(table, truth, period)[0], kind)
            bottom.plot(number, 1e3 * (found["delay"] - found["true"]), color=colour, label=label)
        bottom.axhline(0, color=GREY, lw=0.5)
        bottom.set(xlabel=kind.title(), ylabel="Error (ms)")
    grid[1, 0].legend(ncols=2)
    for axes in grid.flat:
        axes.label_outer()
    return figure


def posterior(traces, headers, truth, default, report, draws):
    stations, _ = Line(traces, headers).compare(default, truth, read_json(report)["period"])
    shares = read_rsf(draws)
    lag = 1e3 * shares[shares.dims[1]].values
    offsets = np.linspace(-12, 12, 121)
    figure, row = subplots(1, 2, 2.5, sharey=True)
    for axes, kind in zip(row, KINDS, strict=True):
        side = stations["kind"].values == kind
        delay, true = (1e3 * stations[name].values[side] for name in ("delay", "true"))
        density = [
            np.interp(centre + offsets, lag, share / (lag[1] - lag[0]), left=0, right=0)
            for centre, share in zip(delay, shares.values[side], strict=True)
        ]
        number = np.arange(1, len(delay) + 1)
        image = axes.pcolormesh(
            number, offsets, np.transpose(density), cmap="Blues", vmin=0, vmax=0.3, rasterized=True
        )
        axes.plot(number, true - delay, ".", color=RED, label="true delay")
        axes.set(title=f"{kind.title()}s", xlabel=kind.title(), ylim=(offsets[0], offsets[-1]))
    row[0].set_ylabel("Delay less its estimate (ms)")
    row[0].legend()
    figure.colorbar(image, ax=row, label="Probability per ms", extend="max")
    return figure


def numbers(*paths, runs):
    """From the three proposals' numbers, the sources of `posterior`, and those of each line."""
    sampled, line, noisy = paths[3:9], paths[9:19], paths[19:]
    return {
        **{path.stem: read_json(path) for path in paths[:3]},
        "runs": runs,
        "line": _numbers(*line),
        "noisy": _numbers(*noisy),
        "posterior": _coverage(*sampled),
    }


def _numbers(traces, headers, truth, *paths):
    line = Line(traces, headers)
    tables, (*reports, trials) = paths[:3], map(read_json, paths[3:])
    found = {
        name: line.judge(table, truth, report)
        for name, table, report in zip(METHODS, tables, reports, strict=True)
    }
    annealed, quenched, _ = reports
    settings, quenches = annealed["parameters"], _quenches(quenched)
    found["annealed"] |= _crystallisation(annealed) | {
        "iterations": settings["sweeps"],
        "temperature": settings["temperature"],
        "critical": annealed["critical_temperature"],
    }
    found["quenched"] |= {"count": len(quenches), "worst": quenches.min() / quenches.max()}
    return found | {
        "true_gain": line.power(truth) / line.power(),
        "trials": {name.partition("-")[2]: row for name, row in trials.items()},
    }


def _power_curve(report):
    """The mean power of every ten iterations, which is how often Rothman looked."""
    power = [entry["power"] for entry in report["history"] if entry["stage"] == "anneal"]
    means = np.reshape(power[: len(power) // 10 * 10], (-1, 10)).mean(axis=1)
    return 10 * np.arange(len(means)) + 5, means


def _crystallisation(report):
    """The largest share of the whole rise in power that comes within a tenth of the run."""
    _, power = _power_curve(report)
    span = max(len(power) // 10, 1)
    rise = power[span:] - power[:-span]
    return {"rise": rise.max() / np.ptp(power), "last": power[-1]}


def _quenches(report):
    return np.array(report["restart_powers"]) / report["power_before"]


def _coverage(traces, headers, truth, table, report, draws):
    """How wide the central 95% of each distribution is, and how often it holds the truth."""
    report, shares = read_json(report), read_rsf(draws)
    stations, _ = Line(traces, headers).compare(table, truth, report["period"])
    lag, total = shares[shares.dims[1]].values, shares.values.cumsum(axis=1)
    half = (lag[1] - lag[0]) / 2
    low, high = (lag[(total >= level).argmax(axis=1)] for level in (0.025, 0.975))
    true = stations["true"].values
    covered = (true >= low - half) & (true <= high + half)
    return {
        "draws": report["parameters"]["samples"],
        "width": np.median(high - low + 2 * half),
        "covered": covered.mean(),
        "covered_by_error": np.mean(abs(stations["delay"] - true) <= 2 * stations["error"]),
    }


def _side(stations, kind):
    return stations.isel(station=stations["kind"].values == kind)
