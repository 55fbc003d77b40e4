"""The dataset that a statics function returns, and the warnings that go with it."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from stackpower import __version__
from stackpower.arrays import Array
from stackpower.statics.model.problem import Problem
from stackpower.statics.options import StaticsOptions
from stackpower.statics.quality.appraisal import Appraisal
from stackpower.statics.quality.busts import Bust, suspected_busts
from stackpower.statics.quality.posterior import sample_posterior
from stackpower.statics.refine.finish import Finish
from stackpower.statics.refine.measure import Measurement
from stackpower.survey.survey import Survey

REPORT_VERSION = 1
_SECONDS = {"units": "s"}


def describe(
    survey: Survey,
    options: StaticsOptions,
    problem: Problem,
    delay: Array,
    finish: Finish,
    appraisal: Appraisal,
    program: str,
) -> xr.Dataset:
    geometry, layout = survey.geometry, problem.layout
    error, seen = finish.errors(delay)
    stations = xr.Dataset(
        {
            "kind": ("station", np.where(layout.is_shot, "shot", "receiver")),
            "id": ("station", np.r_[geometry.shots.id, geometry.receivers.id]),
            "x": ("station", layout.position[:, 0]),
            "y": ("station", layout.position[:, 1]),
            "delay": ("station", delay.copy(), _SECONDS),
            "error": ("station", np.sqrt(error**2 + appraisal.ambiguity * problem.free), _SECONDS),
            "fold": ("station", problem.fold),
            "confidence": ("station", np.where(problem.bound > 0, appraisal.confidence, 1.0)),
            "note": ("station", np.where(problem.bound > 0, "", "fixed").astype("U8")),
        }
    )
    busts = []
    if _has_signal(problem, appraisal, stations):
        busts = _mark_busts(problem, stations, suspected_busts(problem, delay, appraisal))
        _mark_odd_stations(problem, appraisal, finish.clipped, stations)
        if (size := finish.doubtful_size()) > problem.period / 6:
            problem.warnings.append(
                f"delays of about {1e3 * size:.0f} ms rms over several spreads fit as well as "
                "residual moveout, so the stack may be bent; check the velocities along the survey"
            )
    _fill_unknown(problem, stations, appraisal)
    _check_components(problem)
    # A tenth of a microsecond is what a table keeps, so applying the table repeats this run.
    delay = stations["delay"].values = np.round(stations["delay"].values, 7) + 0.0
    shift = delay[geometry.shot] + delay[len(geometry.shots) + geometry.receiver]
    moveout = np.zeros(layout.bins) if problem.setting.moveout is None else problem.setting.moveout
    result = stations.assign(
        shift=("trace", np.where(geometry.shot >= 0, shift, 0), _SECONDS),
        bin_x=("bin", geometry.bin_x),
        bin_y=("bin", geometry.bin_y),
        bin_row=("bin", geometry.bin_row),
        bin_column=("bin", geometry.bin_column),
        moveout=("bin", moveout, _SECONDS),
    )
    if options.samples:
        result["posterior"] = _posterior(finish, delay, seen, options)
    rejected = 0 if problem.setting.rejected is None else len(problem.setting.rejected)
    maxshot, maxrec = (float(problem.bound[kind].max()) for kind in layout.kinds)
    for text in problem.warnings:
        survey.warn(f"{survey.name}: {text}")
    result.attrs["report"] = {
        "format_version": REPORT_VERSION,
        "program": program,
        "version": __version__,
        "parameters": options.record()
        | {"maxshot": maxshot, "maxrec": maxrec, "mix": problem.setting.mix},
        "power_before": problem.input_power,
        "power_after": problem.plain_power(delay),
        "period": problem.period,
        "band": [float(f) for f in problem.band.frequency[problem.band.power > 0][[0, -1]]],
        "moveout": {
            "offset": float(geometry.offset[geometry.usable].max()),
            **{key: float(getattr(moveout, key)()) for key in ("mean", "min", "max")},
        },
        "traces": {
            "used": int(np.count_nonzero(problem.level)) - rejected,
            "dead": int(np.sum(problem.level == 0)),
            "rejected": rejected,
        },
        **problem.findings,
        "parts": len(problem.parts.stations),
        "busts": busts,
        "warnings": list(survey.warnings),
        "history": problem.history,
    }
    return result


def _has_signal(problem: Problem, appraisal: Appraisal, stations: xr.Dataset) -> bool:
    """A search aligns even pure noise, so ask the station pairs, which it has not touched."""
    if problem.findings["signal_significance"] > 4:
        return True
    if np.median(appraisal.strength[problem.free]) > 6:  # too few pairs to tell, but plain
        return True
    problem.warnings.append(
        "no coherent signal was found, so these statics only align noise; "
        "check the NMO, the geometry and the design window"
    )
    stations["confidence"].values[problem.free] *= 0.1
    stations["error"].values = np.maximum(stations["error"].values, problem.bound / np.sqrt(3))
    return False


def _mark_busts(problem: Problem, stations: xr.Dataset, busts: list[Bust]) -> list[dict[str, Any]]:
    listed = []
    for bust in busts:
        stations["confidence"].values[bust.doubted] *= 1 - bust.probability
        if not bust.listed:
            continue
        stations["note"].values[bust.doubted] = "bust"
        error = stations["error"].values
        error[bust.moved] = np.hypot(error[bust.moved], problem.period * np.sqrt(bust.probability))
        place = {key: stations[key].values[bust.station].item() for key in ("kind", "id", "x", "y")}
        listed.append(place | {"probability": bust.probability})
    if listed:
        places = ", ".join(f"{bust['kind']} {bust['id']}" for bust in listed[:5])
        problem.warnings.append(
            f"a bust is possible near {places}{' and elsewhere' * (len(listed) > 5)}; "
            "do not read a fault there without checking the shot and receiver stacks"
        )
    return listed


def _mark_odd_stations(
    problem: Problem, appraisal: Appraisal, clipped: Array, stations: xr.Dataset
) -> None:
    # A weak station's peak may stray past its bound by chance.
    strong = appraisal.strength > np.median(appraisal.strength[problem.free]) / 2
    beyond = appraisal.beyond | (strong & (clipped > problem.period / 8))
    for note, marked, text in (
        ("reversed", problem.setting.gain < 0, "have reversed polarity, which the output keeps"),
        ("at bound", beyond, "fit best beyond their bound; raise maxshot= or maxrec="),
    ):
        if marked.any():
            stations["note"].values[marked] = note
            problem.warnings.append(f"{marked.sum()} stations (noted '{note}') {text}")
    if (weak := np.mean(appraisal.confidence[problem.free] < 0.5)) > 0.1:
        problem.warnings.append(
            f"{weak:.0%} of the stations have a confidence under 0.5; try another design window"
        )


def _fill_unknown(problem: Problem, stations: xr.Dataset, appraisal: Appraisal) -> None:
    """Give stations with no trace, or no pilot, their neighbours' delays."""
    unknown = (problem.bound > 0) & ~appraisal.compared
    if not unknown.any():
        return
    position, delay = problem.layout.position, stations["delay"].values
    near = problem.layout.nearest(problem.free & ~unknown)[unknown, :4]
    distance = np.linalg.norm(position[near] - position[unknown, None], axis=2)
    weight = (near >= 0) / (distance**2 + 1e-9)
    delay[unknown] = (weight * delay[near]).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300)
    for kind in problem.layout.kinds:
        known = delay[kind & ~unknown]
        spread = known.std() if len(known) > 1 else problem.bound[kind][0]
        stations["error"].values[kind & unknown] = spread * np.sqrt(1.5)
    stations["confidence"].values[unknown] = 0
    stations["note"].values[unknown] = "no data"
    problem.warnings.append(
        f"{unknown.sum()} stations (noted 'no data') have no live trace with another to match; "
        "they take their neighbours' delays"
    )


def _check_components(problem: Problem) -> None:
    component = problem.layout.components(problem.level > 0, problem.free, problem.setting.mix)
    if (count := int(np.sum(np.bincount(component[component >= 0]) > 2))) > 1:
        problem.warnings.append(
            f"the survey falls into {count} parts that share no bin; they were solved apart, "
            "so a time shift between them is not known"
        )
    problem.findings["separate_parts"] = max(count, 1)


def _posterior(
    finish: Finish, delay: Array, seen: Measurement, options: StaticsOptions
) -> xr.DataArray:
    temperature = min(seen.temperature, 1e30)
    lag, shares = sample_posterior(finish, delay, temperature, options.sampletemp, options.samples)
    return xr.DataArray(shares, {"lag": ("lag", lag, _SECONDS)}, ("station", "lag"))
