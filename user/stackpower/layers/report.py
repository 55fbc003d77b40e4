"""The report of an inversion, and the warnings that its numbers call for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from stackpower.layers.attempt import Attempt
from stackpower.layers.inversion import Inversion
from stackpower.layers.line import Line
from stackpower.layers.model import Model, rms_velocities
from stackpower.layers.rays import Spread, trace
from stackpower.layers.table import COLUMNS, layer_table
from stackpower.survey.headers import header

_LOOSE = 0.05  # a standard error, as a fraction, above which a value is called undetermined
_AT_LIMIT = 0.97  # share of the range of log velocity beyond which a search has hit its limit
_MOST_SHADOW = 0.1  # share of traces without a ray above which a base's shape is doubted


def make_report(attempt: Attempt) -> dict[str, Any]:
    """The report, ready for JSON. Its warnings are also issued."""
    found, start, line = attempt.found, attempt.start, attempt.line
    signal, options = attempt.signal, attempt.options
    for assumption in _assumptions(attempt):
        line.survey.warn(assumption)
    layers = [_describe(found, start, index, line) for index in range(len(start))]
    for index, entry in enumerate(layers[options.hold :], options.hold):
        for doubt in _doubts(attempt, index, entry):
            line.survey.warn(f"layer {index + 1}: {doubt}")
    first = layer_table(start)
    return {
        "format_version": 1,
        "program": "sfcoherencyinvert",
        "parameters": options.record(),
        "gather": attempt.kind,
        "wavelet": "estimated" if signal.wavelet is None else "given",
        "period": signal.period,
        "window": signal.window,
        "line": {
            "origin": [line.origin.real, line.origin.imag],
            "direction": [line.direction.real, line.direction.imag],
        },
        "layers": layers,
        "joint_evaluations": found.joint_evaluations,
        "start": {name: first[name].values.tolist() for name in COLUMNS},
        "warnings": list(line.survey.warnings),
    }


def _describe(found: Inversion, start: Model, index: int, line: Line) -> dict[str, Any]:
    """One layer's figures. Times and rms velocities are means over the midpoints."""
    model, fit, stripped = found.model[: index + 1], found.fits[index], found.stripped[index]
    x = np.quantile(line.spread.midpoints, np.linspace(0.05, 0.95, 19))
    ground = line.surface.depth(x)
    probes = Spread(*[np.column_stack([x, ground])] * 2)
    lost = np.isnan(trace(model, line.spread[:: max(1, len(line.spread) // 5000)]).times)
    return {
        "layer": index + 1,
        "velocity": float(model[-1].velocity.mean()),
        "velocity_error": float(found.errors[index][0].mean()),
        "start_velocity": float(start[index].velocity.mean()),
        "rms_velocity": float(rms_velocities(model, x, ground)[-1].mean()),
        "t0": _mean(trace(model, probes).times),
        "start_t0": _mean(trace(start[: index + 1], probes).times),
        "semblance": fit.semblance,
        "weighted": fit.weighted,
        "noise": fit.noise,
        "threshold": fit.threshold,
        "polarity": stripped.polarity,
        "traces": fit.traces,
        "lost": fit.lost,
        "shadow": float(lost.mean()),
        "evaluations": stripped.evaluations,
    }


def _mean(times: np.ndarray) -> float | None:
    return float(np.nanmean(times)) if np.isfinite(times).any() else None


def _assumptions(attempt: Attempt) -> Iterator[str]:
    """Warnings about what was assumed of the wavelet and the datum."""
    options, survey = attempt.options, attempt.line.survey
    if options.wavelet is None:
        yield (
            "no wavelet= was given, so a zero-phase one is estimated for each layer; "
            "depths are those of the reflection's main peak or trough"
        )
    if not options.elevations:
        return
    if header(survey.traces, "selev").any() != header(survey.traces, "gelev").any():
        yield (
            f"{survey.name} sets only one of selev and gelev, so the other counts as "
            "elevation 0; if that is wrong, set it or give elevations=n"
        )
    ground = attempt.line.surface.z.mean()
    wavelength = attempt.signal.period * attempt.found.model[0].velocity.mean()
    if options.datum is None and options.picks is None and abs(ground) > wavelength / 4:
        yield (
            f"z counts from elevation 0, and the stations stand near elevation {-ground:.4g}; "
            "if the start counts from the ground, give datum="
        )


def _doubts(attempt: Attempt, index: int, entry: dict[str, Any]) -> Iterator[str]:
    """Warnings about one layer, whose figures are `entry`."""
    found, start, line, options = attempt.found, attempt.start, attempt.line, attempt.options
    layer, fit = found.model[index], found.fits[index]
    velocity_error, z_error = found.errors[index]
    if fit.is_weak:
        yield (
            f"semblance {fit.semblance:.3f} is near the noise level, {fit.noise:.3f}, so distrust "
            "this layer and those below; check its start, the statics, flo=, fhi= and agc="
        )
        return
    if fit.lost:
        places = ", ".join(f"{first:.6g} to {last:.6g}" for first, last in fit.lost[:4])
        yield (
            f"its times miss the reflection at midpoints {places}, so distrust it there; "
            "give it more knots or a closer start, unless the reflection fades"
        )
    if np.abs(np.log(layer.velocity / start[index].velocity)).max() > _AT_LIMIT * np.log(
        options.vrange
    ):
        yield (
            f"velocity {entry['velocity']:.5g} is at the limit of the search; change its start "
            "or raise vrange=, and check that the traces have no moveout correction"
        )
    elif (velocity_error > _LOOSE * layer.velocity).any():
        yield (
            f"the velocity is uncertain by {(velocity_error / layer.velocity).max():.0%}; "
            "it needs longer offsets, a thicker layer or fewer unknowns"
        )
    elif (loose := z_error > _LOOSE * np.abs(layer.z - line.surface.depth(layer.x))).any():
        places = ", ".join(f"{x:.7g}" for x in layer.x[loose][:5])
        yield f"few rays reach the knots at x={places}, so their depths are guesses"
    if abs(found.drifts[index]) > max(options.trange or 0, 2 * attempt.signal.period):
        yield (
            f"its zero-offset time is {found.drifts[index]:+.3f} s from the start's; "
            "check that this is the reflection that you meant"
        )
    if entry["shadow"] > _MOST_SHADOW:
        yield f"no ray reaches {entry['shadow']:.0%} of the traces; check the shape of its base"
