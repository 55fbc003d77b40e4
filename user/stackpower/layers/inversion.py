"""Coherency inversion on plain arrays: strip the layers, refine them, and judge the result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stackpower.errors import Progress
from stackpower.layers import coherency
from stackpower.layers.coherency import Gathers
from stackpower.layers.joint import JointFit, Reflection
from stackpower.layers.migration import Horizon, Surface
from stackpower.layers.model import Layer, Model, bases, crossing
from stackpower.layers.options import SearchOptions
from stackpower.layers.rays import trace
from stackpower.layers.simplex import velocity_modes
from stackpower.layers.stripping import LayerSearch, StrippedLayer, is_free_laterally
from stackpower.layers.target import Signal, usable_traces
from stackpower.layers.tracking import Residuals

_SCAN_TRACES = 3000  # enough for a smooth map of the objectives


@dataclass(frozen=True)
class Fit:
    """How well one base explains its traces."""

    semblance: float  # equation 3
    weighted: float  # equation 4
    noise: float  # semblance of the same traces after random time shifts
    threshold: float  # the most semblance that a search could find in noise
    traces: int
    lost: list[tuple[float, float]]  # ranges of midpoints where the times miss the reflection

    @property
    def is_weak(self) -> bool:
        return self.semblance <= self.threshold


@dataclass(frozen=True)
class Inversion:
    """The answer. Every list has an entry for each layer."""

    model: Model
    errors: list[tuple[np.ndarray, np.ndarray]]  # of velocity and of depth, at each knot
    stripped: list[StrippedLayer]
    reflections: list[Reflection]
    fits: list[Fit]
    drifts: list[float]  # each reflection's mean zero-offset time, less the start's
    joint_evaluations: int


def invert(
    start: Model,
    horizons: Sequence[Horizon],
    gathers: Gathers,
    surface: Surface,
    signal: Signal,
    options: SearchOptions,
    progress: Progress,
) -> Inversion:
    """Find the model near `start` whose reflections, near `horizons`, are most coherent."""
    model: Model = ()
    stripped, reflections = [], []
    gaps = np.diff([horizon.vertical.mean() for horizon in horizons], prepend=0)
    for index, first in enumerate(start):
        progress("layers", index, len(start))
        search = LayerSearch(model, first, horizons[index], gathers, surface, signal, options)
        # Search at most halfway to a neighbouring horizon, or its reflection would be found.
        max_delay = max(gaps[index : index + 2].min() / 2, signal.period)
        found = _strip(search, gathers, max_delay)
        model = (*model, found.layer)
        chosen = usable_traces(gathers, model, signal.period, options.aperture)
        modes = velocity_modes(first, is_free_laterally(first, options))
        stripped.append(found)
        reflections.append(
            Reflection(chosen, found.wavelet, modes if index >= options.hold else None)
        )
    progress("layers", len(start), len(start))
    joint = JointFit(model, reflections, float(surface.z.mean()))
    if options.joint:
        joint.refine()
    model, cost = joint.model, joint.evaluations
    fits = [
        measure(model[: index + 1], reflection.gathers, reflection.wavelet, signal)
        for index, reflection in enumerate(reflections)
    ]
    drifts = [horizon.drift(model[: index + 1]) for index, horizon in enumerate(horizons)]
    return Inversion(model, joint.errors(), stripped, reflections, fits, drifts, cost)


def _strip(search: LayerSearch, gathers: Gathers, max_delay: float) -> StrippedLayer:
    """Find one layer: within a period of the start's times, or else within `max_delay`."""
    options, signal = search.options, search.signal
    if len(search.above) < options.hold:
        return search.held()
    if options.search == "plain":
        return search.plain()
    if options.trange is not None:
        return search.robust(options.trange, max(max_delay, options.trange))

    def is_weak(found: StrippedLayer) -> bool:
        model = (*search.above, found.layer)
        chosen = usable_traces(gathers, model, signal.period, options.aperture)
        return measure(model, chosen, found.wavelet, signal).is_weak

    near = search.robust(signal.period, max_delay)
    if max_delay < 2 * signal.period or not is_weak(near):
        return near
    far = search.robust(max_delay, max_delay)
    return replace(near, evaluations=far.evaluations) if is_weak(far) else far


def measure(model: Model, gathers: Gathers, wavelet: np.ndarray, signal: Signal) -> Fit:
    """The fit of a model's last base."""
    times, half = trace(model, gathers.spread).times, signal.half(gathers.dt)
    return Fit(
        *_objectives(gathers, times, wavelet, half),
        *coherency.noise_level(gathers, times, half, signal.period),
        len(gathers),
        Residuals.along(gathers, times, wavelet, len(model[-1].x)).lost(),
    )


def scan(
    model: Model, reflection: Reflection, surface: Surface, signal: Signal, changes: np.ndarray
) -> np.ndarray:
    """Equations 3 and 4 as (equation, velocity, thickness) for changes of the last layer."""
    above, layer, gathers = model[:-1], model[-1], reflection.gathers.thinned(_SCAN_TRACES)
    top = bases(above, layer.x)[-1] if above else surface.depth(layer.x)
    values = np.zeros((2, len(changes), len(changes)))
    for column, thicker in enumerate(changes):
        z = layer.z + thicker * (layer.z - top)
        if crossing((*above[-1:], Layer(layer.x, z, layer.velocity))):
            continue
        for row, faster in enumerate(changes):
            trial = Layer(layer.x, z, layer.velocity * (1 + faster))
            times = trace((*above, trial), gathers.spread).times
            half = signal.half(gathers.dt)
            values[:, row, column] = _objectives(gathers, times, reflection.wavelet, half)
    return values


def _objectives(
    gathers: Gathers, times: np.ndarray, wavelet: np.ndarray, half: int
) -> tuple[float, float]:
    semblance = coherency.semblance(gathers, times, half).mean()
    return float(semblance), float(coherency.weighted(gathers, times, wavelet)[0])
