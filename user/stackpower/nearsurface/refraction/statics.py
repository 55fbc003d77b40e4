"""Statics to a datum, from a near-surface model or from elevations alone."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from stackpower import __version__
from stackpower.arrays import Array
from stackpower.errors import InputError, Progress
from stackpower.nearsurface.options import RefractionOptions
from stackpower.nearsurface.refraction.delay_times import Rays, moved
from stackpower.nearsurface.refraction.ground import Ground, interpolation
from stackpower.nearsurface.refraction.inversion import Inversion, invert
from stackpower.nearsurface.refraction.model import NearSurface
from stackpower.nearsurface.robust import robust_sigma
from stackpower.nearsurface.shots import RawShots
from stackpower.survey.headers import header
from stackpower.threads import slices

REPORT_VERSION = 1
_SECONDS = {"units": "s"}
_MOST_PICKS = 200_000  # most picks fitted, to bound memory; all picks still get a residual
_USUAL_REPLACEMENT = {"m": 2000.0, "ft": 6500.0}  # m/s or ft/s, for consolidated sediment
_UNSEEN_WEATHERING = 0.01  # seconds; the error of statics that know only the elevations
# Relative error of the replacement velocity, by its source. A refractor gives only the velocity
# along its top, which may differ from the vertical velocity below.
_REPLACEMENT_DOUBT = {"given": 0.05, "refractor": 0.1, "assumed": 0.3}
# The delay-time method has an error of its own, since rays cross an uneven base beside the station.
# It is taken as _METHOD_SHARE of the weathering statics' standard deviation, combined with
# _MISFIT_SHARE of the picks' misfit.
_METHOD_SHARE, _MISFIT_SHARE = 0.1, 0.3
_OUTLIER = 4.0  # a residual over this many robust standard deviations is an outlier
_POOR_FIT = 0.15  # warn if the misfit exceeds this share of the pick times' standard deviation
_NAMED = 5  # most suspect stations named in one warning
_MOST_OUTLIERS = 0.25  # share of the refracted picks that may miss a model which is trusted


def solve_near_surface(
    shots: RawShots, picks: xr.Dataset | None, options: RefractionOptions, progress: Progress
) -> xr.Dataset:
    """The result of `refraction_statics`."""
    ground = Ground.of(shots, picks)
    datum = float(ground.elevation.mean()) if options.datum is None else options.datum
    name = shots.name if picks is None else picks.encoding["source"]
    if picks is not None and np.isfinite(picks["pick"].values[shots.geometry.usable]).any():
        result = _refraction_statics(shots, ground, picks, datum, options, progress)
    else:
        if picks is not None:
            shots.warn(f"{name}: no trace has a pick, so the statics correct for elevation alone")
        result = _elevation_statics(shots, ground, datum, options)
    geometry, report = shots.geometry, result.attrs["report"]
    if (largest := float(np.abs(result["delay"]).max())) > 1:
        raise InputError(
            f"{name}: a static of {largest:.3g} s is more than any near surface gives; check that "
            f"datum={datum:g}, replacement={report['replacement']:g} and elevations share a unit"
        )
    # Round to 0.1 microsecond, which a table keeps, so that applying the table repeats this run.
    delay = result["delay"].values = np.round(result["delay"].values, 7) + 0.0
    shift = delay[geometry.shot] + delay[ground.shots + geometry.receiver]
    sides = (geometry.shots, geometry.receivers)
    result = result.assign(
        {
            key: ("station", np.concatenate([getattr(side, key) for side in sides]))
            for key in ("id", "x", "y")
        }
    ).assign(
        kind=("station", np.repeat(["shot", "receiver"], [len(side) for side in sides])),
        elevation=("station", ground.elevation),
        depth=("station", ground.depth),
        shift=("trace", np.where(geometry.shot >= 0, shift, 0), _SECONDS),
    )
    result.attrs["report"] = {
        "format_version": REPORT_VERSION,
        "program": "sfrefractionstatics",
        "version": __version__,
        "parameters": options.record() | {"datum": datum, "replacement": report["replacement"]},
        "datum": datum,
        **report,
        "warnings": list(shots.warnings),
    }
    return result


def _stations(
    delay: Array, error: Array, fold: Array, confidence: Array, note: Array
) -> xr.Dataset:
    return xr.Dataset(
        {
            "delay": ("station", delay, _SECONDS),
            "error": ("station", error, _SECONDS),
            "fold": ("station", fold),
            "confidence": ("station", confidence),
            "note": ("station", note.astype(str)),
        }
    )


def _elevation_statics(
    shots: RawShots, ground: Ground, datum: float, options: RefractionOptions
) -> xr.Dataset:
    """Heights over the replacement velocity. Uphole times, if any, add the weathering."""
    height = ground.elevation - ground.depth - datum
    unit = "ft" if shots.traces.attrs.get("length_unit") == "ft" else "m"
    replacement = options.replacement or _USUAL_REPLACEMENT[unit]
    if not options.replacement and np.abs(height).max() > 1e-6:
        shots.warn(
            f"{shots.name}: with no picks the replacement velocity is unknown, and "
            f"{replacement:g} {unit}/s is assumed; give replacement= or picks="
        )
    delay = height / replacement
    if len(holes := np.flatnonzero((ground.depth > 0) & np.isfinite(ground.uphole))):
        excess = ground.uphole[holes] - ground.depth[holes] / replacement
        delay += (ground.depth == 0) * (
            interpolation(ground.position[holes], ground.position) @ excess
        )
    doubt = _REPLACEMENT_DOUBT["given" if options.replacement else "assumed"]
    error = np.hypot(_UNSEEN_WEATHERING, doubt * (height - height.mean()) / replacement)
    count = len(delay)
    result = _stations(
        delay, error, np.zeros(count, int), np.full(count, np.nan), np.full(count, "")
    )
    result.attrs["report"] = {
        "method": "elevation",
        "replacement": replacement,
        "uphole_times": len(holes),
    }
    return result


def _refraction_statics(
    shots: RawShots,
    ground: Ground,
    picks: xr.Dataset,
    datum: float,
    options: RefractionOptions,
    progress: Progress,
) -> xr.Dataset:
    geometry, name = shots.geometry, picks.encoding["source"]
    traces = np.flatnonzero(geometry.usable & np.isfinite(picks["pick"].values))
    everything = Rays(
        geometry.shot[traces],
        ground.shots + geometry.receiver[traces],
        shots.record[traces],
        geometry.offset[traces].astype(float),
        picks["pick"].values[traces],
        _qualities(picks["error"].values[traces]),
    )
    one_trace = np.empty(shots.record.max() + 2, int)  # auxiliary traces fill the spare last place
    one_trace[shots.record] = np.arange(len(shots))
    record_shot = geometry.shot[one_trace[:-1]]
    state, rays = invert(name, ground, _thinned(everything), record_shot, options, progress)
    model = state.model

    branch, residual = np.full(len(shots), -1, np.int8), np.full(len(shots), np.nan)
    for block in slices(len(traces), _MOST_PICKS):
        part = moved(everything.take(block), ground, state.misplaced)
        branch[traces[block]], time = state.arrivals(part)
        residual[traces[block]] = part.time - time
    residual[branch < 0] = np.nan
    refracted = branch > 0
    scatter = robust_sigma(residual[refracted])
    fits = np.abs(residual) <= _OUTLIER * max(scatter, 1e-3)
    ends = (geometry.shot, ground.shots + geometry.receiver)
    fold, good = (
        np.bincount(np.concatenate([end[which] for end in ends]), minlength=len(ground.position))
        for which in (refracted, refracted & fits)
    )

    replacement = options.replacement or float(1 / np.mean(1 / model.velocity[-1]))
    delay = model.statics(ground, datum, replacement) + state.fit.by_shot(state.trigger)
    error = _errors(state, rays, datum, replacement, scatter)
    suspects = _suspects(shots, state, one_trace[:-1])
    marks = {
        "trigger": state.fit.by_shot(state.fit.trigger * 1.0) > 0,
        "position": state.misplaced != 0,
        "no picks": fold == 0,
    }
    note = np.array(
        ["; ".join(np.array(list(marks))[row]) for row in np.transpose([*marks.values()])]
    )
    result = _stations(delay, error, fold, good / (fold + 1), note).assign(
        velocity=(("layer", "station"), model.velocity[:-1]),
        thickness=(("layer", "station"), np.maximum(model.thickness, 0)),
        refractor_velocity=(("layer", "station"), model.velocity[1:]),
        delay_time=(("layer", "station"), _total_delay_times(model, ground), _SECONDS),
        pick=picks["pick"],
        pick_error=picks["error"],
        residual=("trace", residual, _SECONDS),
        branch=("trace", branch),
    )
    result.attrs["report"] = {
        "method": "refraction",
        "replacement": replacement,
        "weathering": float(np.median(model.velocity[0])),
        "weathering_from": state.weathering.source,
        "refractors": [_refractor(result, k) for k in range(state.fit.count)],
        "misfit": _rms(residual[refracted]),
        "robust_misfit": scatter,
        "fits": bool(
            scatter <= _POOR_FIT * picks["pick"].values[refracted].std()
            and np.mean(~fits[refracted]) <= _MOST_OUTLIERS
        ),
        "picks": {
            "direct": int(np.sum(branch == 0)),
            "refracted": int(refracted.sum()),
            "outliers": int(np.sum(refracted & ~fits)),
            "unused": len(traces) - int(np.sum(branch >= 0)),
        },
        **suspects,
    }
    _warn_of_doubts(shots, name, result, options)
    return result


def _qualities(error: Array) -> Array:
    """Weights from stated errors. The model misses about as much as a usual pick does."""
    if not np.isfinite(error).any():
        return np.ones(len(error))
    return np.nan_to_num(2 / (1 + (error / np.nanmedian(error)) ** 2), nan=1)


def _thinned(rays: Rays) -> Rays:
    """A random part of too many picks, in which the stations with fewest lose least."""
    if len(rays.time) <= _MOST_PICKS:
        return rays
    need = 1 / np.bincount(rays.record)[rays.record] + 1 / np.bincount(rays.receiver)[rays.receiver]
    lot = np.random.default_rng(0).random(len(need)) / need
    return rays.take(np.sort(np.argpartition(lot, _MOST_PICKS)[:_MOST_PICKS]))


def _errors(
    state: Inversion, rays: Rays, datum: float, replacement: float, scatter: float
) -> Array:
    """The picks' scatter, the doubts in the two velocities, and what the method itself misses."""
    ground, model = state.ground, state.model
    delay = model.statics(ground, datum, replacement)

    def varying(values: Array) -> Array:
        return np.concatenate([side - side.mean() for side in np.split(values, [ground.shots])])

    faster = state.fit.model(state.weathering.velocity * (1 + state.weathering.doubt))
    doubt = _REPLACEMENT_DOUBT["given" if state.options.replacement else "refractor"]
    layers = varying(delay - (ground.elevation - ground.depth) / replacement)
    parts = [
        state.fit.static_error(rays, state.arrivals(rays)[0], model, replacement),
        varying(faster.statics(ground, datum, replacement) - delay),
        varying(model.statics(ground, datum, replacement * (1 + doubt)) - delay),
        np.full(len(delay), np.hypot(_METHOD_SHARE * layers.std(), _MISFIT_SHARE * scatter)),
    ]
    return np.linalg.norm(parts, axis=0)


def _total_delay_times(model: NearSurface, ground: Ground) -> Array:
    """(refractor, station): the delay of the wave along each refractor, from all layers above."""
    return model.shot_delay + np.array(
        [
            (model.delay_factors(ground, k + 1) * model.delay_time).sum(axis=0)
            for k in range(len(model.delay_time))
        ]
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _refractor(result: xr.Dataset, layer: int) -> dict[str, Any]:
    own = result["branch"].values == layer + 1
    offset, seen = result["offset"].values[own], result["fold"].values > 0
    velocity = result["refractor_velocity"].values[layer, seen]
    depth = result["thickness"].values[: layer + 1, seen].sum(axis=0)
    return {
        "velocity": float(1 / np.mean(1 / velocity)),
        "velocity_range": [float(velocity.min()), float(velocity.max())],
        "depth_range": [float(depth.min()), float(depth.max())],
        "offsets": [float(offset.min()), float(offset.max())],
        "picks": int(own.sum()),
        "misfit": _rms(result["residual"].values[own]),
    }


def _suspects(shots: RawShots, state: Inversion, record_trace: Array) -> dict[str, Any]:
    """The report's lists of trigger errors and misplaced stations, with a warning for each."""
    geometry, ground = shots.geometry, state.ground
    fldr = header(shots.traces, "fldr")[record_trace]

    def station(index: int) -> dict[str, Any]:
        is_shot = index < ground.shots
        side, at = (
            (geometry.shots, index) if is_shot else (geometry.receivers, index - ground.shots)
        )
        place = {key: getattr(side, key)[at].item() for key in ("id", "x", "y")}
        return {"kind": "shot" if is_shot else "receiver", **place}

    late = [
        station(state.fit.record_shot[k]) | {"fldr": int(fldr[k]), "delay": float(state.trigger[k])}
        for k in np.flatnonzero(state.fit.trigger)
    ]
    moves = state.misplaced / ground.turn
    misplaced = [
        station(int(k)) | {"dx": float(moves[k].real), "dy": float(moves[k].imag)}
        for k in np.flatnonzero(moves)
    ]

    def listed(texts: list[str]) -> str:
        more = len(texts) - _NAMED
        return ", ".join(texts[:_NAMED]) + (f" and {more} more" if more > 0 else "")

    if late:
        texts = [f"shot {each['id']} ({1e3 * each['delay']:+.0f} ms)" for each in late]
        shots.warn(
            f"{shots.name}: a trigger error is likely on {listed(texts)}; the shot's static "
            "removes it, as a mean where several records share a position"
        )
    if misplaced:
        texts = [f"{e['kind']} {e['id']} (by {e['dx']:+z.3g}, {e['dy']:+z.3g})" for e in misplaced]
        shots.warn(
            f"{shots.name}: the picks would move {listed(texts)} in x, y; check those positions"
        )
    return {"trigger_errors": late, "misplaced": misplaced}


def _warn_of_doubts(
    shots: RawShots, name: str, result: xr.Dataset, options: RefractionOptions
) -> None:
    report = result.attrs["report"]
    slowest = report["refractors"][0]["velocity"]
    if options.weathering and options.weathering >= slowest:
        raise InputError(
            f"weathering={options.weathering:g} is not below the refractor's velocity of "
            f"{slowest:.0f}; give it in the coordinates' unit a second"
        )
    if report["weathering_from"] == "assumed":
        shots.warn(
            f"{name}: no direct arrival or uphole time shows the weathering velocity, so "
            f"{report['weathering']:.0f} is assumed and the errors allow for that; give weathering="
        )
    if not report["fits"]:
        shots.warn(
            f"{name}: the picks miss the model by {1e3 * report['misfit']:.1f} ms rms, too "
            "much to trust these statics; check the picks and the geometry in the figure of qc="
        )
    if (blind := float(np.mean(result["fold"].values == 0))) > 0.1:
        shots.warn(
            f"{name}: {blind:.0%} of the stations (noted 'no picks') have no refracted pick, and "
            "take their neighbours' delay times"
        )
