"""Coherency inversion on plain arrays: strip the layers, refine them, and judge the result."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stackpower.errors import Progress
from stackpower.layers import coherency
from stackpower.layers.coherency import Gathers
from stackpower.layers.joint import Joint, Reflection
from stackpower.layers.migration import Surface
from stackpower.layers.model import Layer, Model, bases, crossing, vertical_times
from stackpower.layers.options import SearchOptions
from stackpower.layers.rays import trace
from stackpower.layers.simplex import velocity_modes
from stackpower.layers.stripping import Found, Stripper, is_free_laterally
from stackpower.layers.target import Signal, usable


@dataclass(frozen=True)
class Fit:
    """How well one base explains its traces."""

    semblance: float  # equation 3
    weighted: float  # equation 4
    noise: float  # semblance of the same traces out of step
    threshold: float  # the most semblance that a search could find in noise
    traces: int

    @property
    def is_weak(self) -> bool:
        return self.semblance <= self.threshold


@dataclass(frozen=True)
class Inversion:
    """The answer. Every list has an entry for each layer."""

    model: Model
    errors: list[tuple[np.ndarray, np.ndarray]]  # of velocity and of depth, at each knot
    stripped: list[Found]
    reflections: list[Reflection]
    fits: list[Fit]
    joint_evaluations: int


def invert(
    start: Model,
    gathers: Gathers,
    surface: Surface,
    signal: Signal,
    options: SearchOptions,
    progress: Progress,
) -> Inversion:
    """Find the model near `start` whose reflections are most coherent."""
    model: Model = ()
    stripped, reflections = [], []
    for index, first in enumerate(start):
        progress("layers", index, len(start))
        stripper = Stripper(model, start[: index + 1], gathers, surface, signal, options)
        found = _strip(stripper, start, gathers)
        model = (*model, found.layer)
        chosen = usable(gathers, model, signal.period, options.aperture)
        modes = velocity_modes(first, is_free_laterally(first, options))
        stripped.append(found)
        reflections.append(
            Reflection(chosen, found.wavelet, modes if index >= options.hold else None)
        )
    progress("layers", len(start), len(start))
    joint = Joint(model, reflections, float(surface.z.mean()))
    if options.joint:
        joint.refine()
    model, cost = joint.model, joint.evaluations
    fits = [
        measure(model[: index + 1], reflection.gathers, reflection.wavelet, signal)
        for index, reflection in enumerate(reflections)
    ]
    return Inversion(model, joint.errors(), stripped, reflections, fits, cost)


def _strip(stripper: Stripper, start: Model, gathers: Gathers) -> Found:
    options, signal, index = stripper.options, stripper.signal, len(stripper.above)
    if index < options.hold:
        return stripper.held()
    if options.search == "plain":
        return stripper.plain()
    if options.trange is not None:
        return stripper.robust(options.trange)

    def is_weak(found: Found) -> bool:
        model = (*stripper.above, found.layer)
        chosen = usable(gathers, model, signal.period, options.aperture)
        return measure(model, chosen, found.wavelet, signal).is_weak

    near = stripper.robust(signal.period)
    # Farther than halfway to the next base, the search would find that one's reflection.
    x = start[index].x
    times = vertical_times(start, x, stripper.surface.depth(x)).mean(axis=1)
    room = np.diff(times, prepend=0)[index : index + 2].min() / 2
    if room < 2 * signal.period or not is_weak(near):
        return near
    far = stripper.robust(room)
    return replace(near, evaluations=far.evaluations) if is_weak(far) else far


def measure(model: Model, gathers: Gathers, wavelet: np.ndarray, signal: Signal) -> Fit:
    """The fit of a model's last base."""
    times, half = trace(model, gathers.spread).times, signal.half(gathers.dt)
    return Fit(
        *_objectives(gathers, times, wavelet, half),
        *coherency.noise_level(gathers, times, half, signal.period),
        len(gathers),
    )


def scan(
    model: Model, reflection: Reflection, surface: Surface, signal: Signal, changes: np.ndarray
) -> np.ndarray:
    """Equations 3 and 4 as (equation, velocity, thickness) for changes of the last layer."""
    above, layer, gathers = model[:-1], model[-1], reflection.gathers.thinned(3000)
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
