"""The report of an inversion, and the warnings that its numbers call for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from stackpower.layers.attempt import Attempt
from stackpower.layers.inversion import Inversion, LayerResult
from stackpower.layers.line import Line
from stackpower.layers.model import Layer, Model, mean_velocity, rms_velocities
from stackpower.layers.pinchouts import absent_ranges
from stackpower.layers.rays import Spread, trace
from stackpower.layers.table import layer_table
from stackpower.survey.headers import header

_LOOSE = 0.05  # a standard error, as a fraction, above which a value is called undetermined
# A velocity beyond this share of the log range of vrange= is at the search's limit.
_AT_LIMIT = 0.97
_MOST_SHADOW = 0.1  # share of traces without a ray above which a base's shape is doubted
_NEAR_TIE = 0.6  # warn of the other polarity from this `Rival.tie`: a phase error near 55 degrees
_ABSENT = 0.02  # wavelengths; a thinner layer is reported as pinched out
_REMEDIES = {
    "lateral": "a velocity that changes along the line; leave out lateral=n",
    "gradient": "a vertical gradient; leave out gradient=n",
    "knots": "more knots; leave out knots= and addknots=n",
}


def make_report(attempt: Attempt, found: Inversion) -> dict[str, Any]:
    """The report, ready for JSON. Its warnings are also issued."""
    start, line = attempt.start, attempt.line
    signal, options = found.signal, attempt.options
    for assumption in _assumptions(attempt, found):
        line.survey.warn(assumption)
    layers = [_describe(found, start, index, line) for index in range(len(start))]
    for index, entry in enumerate(layers[options.hold :], options.hold):
        for doubt in _doubts(attempt, found, index, entry):
            line.survey.warn(f"layer {index + 1}: {doubt}")
    first = layer_table(start)
    return {
        "format_version": 1,
        "program": "sfcoherencyinvert",
        "parameters": options.record(),
        "gather": attempt.kind,
        "wavelet": "estimated" if options.wavelet is None else "given",
        "period": signal.period,
        "window": signal.window,
        "line": {
            "origin": [line.origin.real, line.origin.imag],
            "direction": [line.direction.real, line.direction.imag],
        },
        "layers": layers,
        "joint_evaluations": found.joint_evaluations,
        "start": {name: first[name].values.tolist() for name in map(str, first)},
        "warnings": list(line.survey.warnings),
    }


def _describe(found: Inversion, start: Model, index: int, line: Line) -> dict[str, Any]:
    """One layer's figures. Times and rms velocities are means over the midpoints."""
    model, own = found.model[: index + 1], found.layers[index]
    layer, fit, velocity = model[-1], own.fit, mean_velocity(model, model[-1].x)
    x = np.quantile(line.spread.midpoints, np.linspace(0.05, 0.95, 19))
    ground = line.surface.depth(x)
    probes = Spread(*[np.column_stack([x, ground])] * 2)
    lost = np.isnan(trace(model, line.spread[:: max(1, len(line.spread) // 5000)]).times)
    return {
        "layer": index + 1,
        "velocity": float(velocity.mean()),
        "velocity_error": float(own.errors.velocity.mean()),
        "start_velocity": float(mean_velocity(start[: index + 1], start[index].x).mean()),
        "lateral": float(np.ptp(layer.velocity) / layer.velocity.mean()),
        "gradient": layer.gradient,
        "knots": len(layer.x),
        "absent": absent_ranges(model, _ABSENT * found.signal.period * velocity.mean()),
        "rms_velocity": float(rms_velocities(model, x, ground)[-1].mean()),
        "t0": _mean(trace(model, probes).times),
        "start_t0": _mean(trace(start[: index + 1], probes).times),
        "semblance": fit.semblance,
        "weighted": fit.weighted,
        "noise": fit.noise,
        "threshold": fit.threshold,
        "polarity": own.polarity,
        "rival": _rival(own, layer, velocity),
        "traces": fit.traces,
        "lost": fit.lost,
        "shadow": float(lost.mean()),
        "evaluations": own.evaluations,
    }


def _rival(own: LayerResult, layer: Layer, velocity: np.ndarray) -> dict[str, Any] | None:
    """The layer as it would be with the other polarity, if that fits nearly as well."""
    if own.rival is None or own.rival[0].tie < _NEAR_TIE:
        return None
    rival, change = own.rival
    return {
        "polarity": -own.polarity,
        "delay": rival.delay,
        "ratio": rival.ratio,
        "velocity": float(np.mean(velocity + change.velocity)),
        "z": (layer.z + change.z).tolist(),
    }


def _mean(times: np.ndarray) -> float | None:
    return float(np.nanmean(times)) if np.isfinite(times).any() else None


def _assumptions(attempt: Attempt, found: Inversion) -> Iterator[str]:
    """Warnings about what was assumed of the wavelet and the datum."""
    options, survey = attempt.options, attempt.line.survey
    if options.phase == "minimum":
        yield (
            "the wavelet is estimated as minimum-phase, which puts its onset within "
            f"{found.signal.onset_error:.2g} s; this fails after any zero-phase filter"
        )
    elif options.wavelet is None:
        yield (
            "no wavelet= was given, so a zero-phase one is estimated for each layer; "
            "depths are those of the reflection's main peak or trough; for an impulsive source, "
            "give phase=minimum"
        )
    if not options.elevations:
        return
    if header(survey.traces, "selev").any() != header(survey.traces, "gelev").any():
        yield (
            f"{survey.name} sets only one of selev and gelev, so the other counts as "
            "elevation 0; if that is wrong, set it or give elevations=n"
        )
    ground = attempt.line.surface.z.mean()
    wavelength = found.signal.period * found.model[0].velocity.mean()
    if options.datum is not None or abs(ground) < wavelength / 4:
        return
    if found.model[0].gradient:
        yield f"with its gradient, layer 1 has its mean velocity from z=0; give datum={-ground:.4g}"
    if options.model is not None:
        yield (
            f"z counts from elevation 0, and the stations stand near elevation {-ground:.4g}; "
            "if the start counts from the ground, give datum="
        )


def _doubts(attempt: Attempt, found: Inversion, index: int, entry: dict[str, Any]) -> Iterator[str]:
    """Warnings about one layer, whose figures are `entry`."""
    start, line, options = attempt.start, attempt.line, attempt.options
    layer, own = found.model[index], found.layers[index]
    fit, velocity_error, z_error = own.fit, own.errors.velocity, own.errors.z
    if fit.is_weak:
        yield (
            f"semblance {fit.semblance:.3f} is near the noise level, {fit.noise:.3f}, so distrust "
            "this layer and those below; check its start, the statics, flo=, fhi= and agc="
        )
        return
    if rival := entry["rival"]:
        yield (
            f"the other polarity, {rival['delay']:+.3f} s away, fits nearly as well, with velocity "
            f"{rival['velocity']:.5g} and depth {np.mean(rival['z'] - layer.z):+.3g}; the errors "
            "cover that, and wavelet=, phase= or polarity= would settle it"
        )
    for kind in own.refused if options.joint else ():
        yield f"the traces call for {_REMEDIES[kind]}"
    if fit.lost:
        places = ", ".join(f"{first:.6g} to {last:.6g}" for first, last in fit.lost[:4])
        yield (
            f"its times miss the reflection at midpoints {places}, so distrust it there; "
            "give it more knots or a closer start, unless the reflection fades"
        )
    if np.abs(np.log(layer.velocity / start[index].speed(layer.x))).max() > _AT_LIMIT * np.log(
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
    if abs(own.drift) > max(options.trange or 0, 2 * found.signal.period):
        yield (
            f"its zero-offset time is {own.drift:+.3f} s from the start's; "
            "check that this is the reflection that you meant"
        )
    if entry["shadow"] > _MOST_SHADOW:
        yield f"no ray reaches {entry['shadow']:.0%} of the traces; check the shape of its base"
