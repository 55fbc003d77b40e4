"""The figures and numbers of the paper."""

import numpy as np
from common import BLUE, GREEN, GREY, ORANGE, RED, Line, draw_stacks, read_bins, read_json, subplots

import stackpower
from stackpower.statics.model.spectra import Band
from stackpower.statics.search.cones import correlation, shoot
from stackpower.statics.search.tunneling import Cones

SEARCHES = {"evaluations": "mean_evaluations", "lines": "count", "tunnels": "tunnels"}


def cones(traces, headers, truth, published, ours):
    """Fig. 1, on a line of the stack energy itself, and the cost of all such lines."""
    report = read_json(ours)
    cross, frequency = _receiver_line(Line(traces, headers), truth, report["band"])
    bound, searches = report["parameters"]["maxrec"], report["line_searches"]
    rise, slope = Cones(steepness=searches["steepness"], lines=1).shape(cross, frequency)
    uniform = np.random.default_rng(0).random(report["parameters"]["points"])
    points, values, steepest = shoot(cross, frequency, -bound, bound, rise, slope, uniform)
    lag, unit = np.linspace(-bound, bound, 501), values.max()
    level, slope = (unit + rise) / unit, max(slope, steepest) / unit

    figure, (left, right) = subplots(1, 2, 2.9, width_ratios=(2.2, 1))
    curve = [correlation(cross, frequency, each)[0] / unit for each in lag]
    left.plot(1e3 * lag, curve, color="black", label="energy")
    left.axhline(level, color=RED, ls="--", label="last level")
    for number, (point, value) in enumerate(zip(points, values / unit, strict=True)):
        half = (level - value) / slope
        corners = 1e3 * (point + np.array([-half, 0, half])), [level, value, level]
        left.fill(*corners, fc=BLUE, alpha=0.18, label=None if number else "cones")
        left.plot(1e3 * point, value, "o", color=BLUE, ms=3)
        if value < 0.9:  # those on the summit crowd together
            left.text(1e3 * point, value - 0.07, number, ha="center", va="top", size=7)
    left.set(title="(a) One line search", xlabel="Delay of the receiver (ms)")
    left.set(ylabel="Energy less its mean (best = 1)", xlim=(-1e3 * bound, 1e3 * bound))
    left.set_ylim(min(curve) - 0.55, level + 0.1)
    left.legend(loc="lower center", ncols=3)
    for path, label, colour in ((published, "their rule", ORANGE), (ours, "our cones", BLUE)):
        counts = np.array(read_json(path)["line_searches"]["histogram"])
        edges = np.arange(len(counts) + 1) - 0.5
        right.stairs(100 * counts / counts.sum(), edges, color=colour, label=label)
    right.set(title="(b) All line searches", xlabel="Evaluations", ylabel="Share (%)")
    right.margins(y=0.3)
    right.legend(loc="upper right")
    return figure


def stacks(traces, headers, truth, published, default):
    """Figs. 2 to 4."""
    line = Line(traces, headers)
    tables = {
        "(a) Before the disruption": truth,
        "(b) Disrupted": None,
        "(c) Tunneling as published": published,
        "(d) Our defaults": default,
    }
    return draw_stacks({title: line.stack(table) for title, table in tables.items()}, height=5.0)


def factors(traces, headers, bins):
    """Figs. 5 and 6."""
    survey, bins = Line(traces, headers).survey, read_bins(bins)
    stack = np.zeros((bins.sizes["bin"], len(survey.design_time)))
    np.add.at(stack, survey.geometry.bin, survey.design(slice(None)))
    taper = Band.of(survey.design, np.arange(len(survey.geometry.bin)), survey.dt, 0).taper
    before = np.sum((taper * stack) ** 2, axis=1)
    cmp = np.arange(1, len(before) + 1)
    figure, (left, right) = subplots(1, 2, 2.5, sharey=True)
    left.plot(cmp, bins["decoupled"] / bins["bound"], color=BLUE, lw=0.6)
    left.set(title="(a) Best coherence factor, DG/G", xlabel="CMP", ylabel="Factor", ylim=(0, 1.04))
    right.plot(cmp, bins["convergence"], color=GREEN, lw=0.6, label="after tunneling")
    right.plot(cmp, before / bins["decoupled"], color=GREY, lw=0.6, label="input")
    right.set(title="(b) Convergence factor, E/DG", xlabel="CMP")
    right.legend(loc="lower center", ncols=2)
    return figure


def statics(traces, headers, truth, report, *tables):
    """Figs. 7 to 9."""
    line, period = Line(traces, headers), read_json(report)["period"]
    true = stackpower.read_statics(truth)
    number = np.arange(1, true.sizes["station"] + 1)
    figure, (top, *rest) = subplots(4, 1, 5.4, sharex=True)
    top.bar(number, 1e3 * true["delay"], 1.0, color=GREY)
    top.set(title="(a) The disrupting statics", ylabel="Delay (ms)", xlim=(0, len(number) + 1))
    titles = ("(b) As published", "(c) As published, from the true delays", "(d) Our defaults")
    for axes, title, table in zip(rest, titles, tables, strict=True):
        axes.plot(number, 1e3 * _errors(line, table, truth, period), ".", color=BLUE, ms=2.5)
        axes.set_yscale("symlog", linthresh=5, linscale=1.5)
        axes.set_yticks([-50, -5, 0, 5, 50])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.set(title=title, ylabel="Error (ms)", ylim=(-90, 90))
    for axes in (top, *rest):
        axes.axvline(np.sum(true["kind"] == "shot") + 0.5, color="black", lw=0.5)
    rest[-1].set_xlabel("Station: shots, then receivers")
    return figure


def numbers(traces, headers, truth, trials, *paths):
    line, half = Line(traces, headers), len(paths) // 2
    runs = {}
    for table, report in zip(paths[:half], map(read_json, paths[half:]), strict=True):
        before, searches = report["power_before"], report["line_searches"]
        history = {entry["stage"]: entry["power"] for entry in reversed(report["history"])}
        errors = _errors(line, table, truth, report["period"])
        runs[table.stem] = line.judge(table, truth, report) | {
            "start": history["start"],
            "first": history["tunnel"],
            **{key: report["limits"][key] / before for key in ("energy", "decoupled", "bound")},
            **{key: report["limits"][key] for key in ("coherence", "convergence")},
            **{name: searches[key] for name, key in SEARCHES.items()},
            "sweeps": report["sweeps"],
            "skips": np.sum(np.abs(errors) > report["period"] / 2),
        }
    geometry, default = line.survey.geometry, runs["default"]
    return {
        "shots": len(geometry.shots),
        "receivers": len(geometry.receivers),
        "traces": len(geometry.bin),
        "bins": len(geometry.bin_x),
        "period": report["period"],
        "true_gain": default["energy"] / default["share"],
        "runs": runs,
        "trials": read_json(trials),
    }


def _errors(line, table, truth, period):
    stations, _ = line.compare(table, truth, period)
    return (stations["delay"] - stations["true"]).values


def _receiver_line(line, truth, band):
    """The cross-spectrum of one receiver with its pilots, once all other stations are corrected.

    It is the receiver with the largest delay in the middle third of the line.
    """
    geometry, true = line.survey.geometry, stackpower.read_statics(truth)
    delay, third = true["delay"].values[len(geometry.shots) :], len(geometry.receivers) // 3
    receiver = third + np.abs(delay[third:-third]).argmax()
    own = geometry.receiver == receiver
    shift = stackpower.apply_statics(line.data, truth)["shift"].values - own * delay[receiver]
    length = 2 * len(line.survey.design_time)
    frequency = np.fft.rfftfreq(length, line.survey.dt)
    spectra = np.fft.rfft(line.survey.design(slice(None)), length)
    spectra *= np.exp(2j * np.pi * frequency * shift[:, None])
    pilots = ((geometry.bin[own, None] == geometry.bin) & ~own) @ spectra
    kept = (frequency >= band[0]) & (frequency <= band[1])
    cross = np.sum(spectra[own] * pilots.conj(), axis=0)[kept]
    return np.array([cross.real, cross.imag], np.float32), frequency[kept].astype(np.float32)
