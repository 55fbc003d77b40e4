"""Coherency inversion on plain arrays: strip the layers, refine them, and judge the result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stackpower.errors import Progress
from stackpower.layers import coherency
from stackpower.layers.coherency import Gathers
from stackpower.layers.freedom import EVERY_KNOT, Freedom
from stackpower.layers.joint import Reflection, State
from stackpower.layers.migration import Horizon, Surface
from stackpower.layers.model import ROUNDING, Model, mean_velocity, top_and_base
from stackpower.layers.options import SearchOptions
from stackpower.layers.pinchouts import along_upper_base
from stackpower.layers.polarity import Rival, find_rival, on_best_lobes
from stackpower.layers.published import published_search
from stackpower.layers.rays import trace
from stackpower.layers.selection import Comparison, choose_model
from stackpower.layers.stripping import SIGNS, LayerSearch, StrippedLayer
from stackpower.layers.target import Signal, undistorted, usable_traces
from stackpower.layers.tracking import Residuals
from stackpower.layers.uncertainty import LayerValues, Uncertainty

_SCAN_TRACES = 3000  # traces used in a scan; enough for a smooth map of the objectives
_TIP_TOLERANCE = 0.01  # wavelengths within which a table's spline follows a pinch-out


@dataclass(frozen=True)
class Fit:
    """How well one base explains its traces."""

    semblance: float  # equation 3 of Landa et al. (1988)
    weighted: float  # their equation 4: semblance weighted by the wavelet
    noise: float  # semblance of the same traces after random time shifts
    threshold: float  # the most semblance that a search could find in noise
    traces: int
    lost: list[tuple[float, float]]  # ranges of midpoints where the times miss the reflection

    @property
    def is_weak(self) -> bool:
        return self.semblance <= self.threshold


@dataclass(frozen=True)
class LayerResult:
    """All that was learnt of one layer, besides its place in the model."""

    errors: LayerValues
    fit: Fit
    reflection: Reflection
    polarity: int
    # The best match with the opposite polarity, and how taking it would change this layer.
    rival: tuple[Rival, LayerValues] | None
    drift: float  # the reflection's mean zero-offset time, less the start's
    refused: list[str]  # kinds of unknown that the data call for, but the options forbid
    evaluations: int


@dataclass(frozen=True)
class Inversion:
    """The answer."""

    model: Model
    layers: list[LayerResult]
    signal: Signal
    joint_evaluations: int


class Inverter:
    """Finds the model near `start` whose reflections, near `horizons`, are most coherent."""

    def __init__(
        self,
        start: Model,
        horizons: Sequence[Horizon],
        gathers: Gathers,
        surface: Surface,
        signal: Signal,
        options: SearchOptions,
    ) -> None:
        self.start, self.horizons, self.surface = start, horizons, surface
        self.signal, self.options = signal, options
        # A causal wavelet's energy follows the arrival, and the windows are centred on it.
        self.gathers = gathers.earlier(signal.delay)
        self.state = State((), (), ())
        self.stripped: list[StrippedLayer] = []
        self.clear: list[int] = []  # the free layers whose reflections stand above the noise
        self.joint_evaluations = 0

    def run(
        self, progress: Progress, find_wavelet: Callable[[State], Signal] | None = None
    ) -> Inversion:
        """Invert. `find_wavelet` estimates the true wavelet, once the reflections are lined up."""
        rng, count = np.random.default_rng(self.options.seed), len(self.start)
        for index in range(count):
            progress("layers", index, count + 1)
            self._add_layer(index, rng)
            if self.options.search == "robust":  # the next layer needs the right overburden
                self._refine(("lateral", "knots"))
        progress("layers", count, count + 1)
        if find_wavelet:
            self._take_wavelet(find_wavelet(self.state))
        elif self.options.joint and self.options.polarity == "auto":
            self._take_best_lobes(0)
        self._refine(("lateral", "knots", "gradient"))
        answer = self._appraise()
        progress("layers", count + 1, count + 1)
        return answer

    def _add_layer(self, index: int, rng: np.random.Generator) -> None:
        above, signal, options = self.state.model, self.signal, self.options
        freedom = _freedom(self.start[: index + 1], float(self.surface.z.mean()), options)
        search = LayerSearch(
            above,
            self.start[index],
            self.horizons[index],
            self.gathers,
            self.surface,
            signal,
            options,
            freedom.lateral == EVERY_KNOT,
        )
        # Search at most halfway to a neighbouring horizon, or its reflection would be found.
        gaps = np.diff([horizon.vertical.mean() for horizon in self.horizons], prepend=0)
        max_delay = max(gaps[index : index + 2].min() / 2, signal.period)
        found = _strip(search, self.gathers, max_delay, rng)
        model = (*above, found.layer)
        chosen = usable_traces(self.gathers, model, signal.period, options.aperture)
        if not freedom.held and not measure(model, chosen, found.wavelet, signal).is_weak:
            self.clear.append(index)
        reflections = (*self.state.reflections, Reflection(chosen, found.wavelet))
        self.state = State(model, reflections, (*self.state.freedoms, freedom))
        self.stripped.append(found)

    def _is_fixed(self, kind: str) -> bool:
        """Whether the user has made this choice of model."""
        options = self.options
        return {
            "lateral": options.lateral is not None,
            "gradient": options.gradient is not None,
            "knots": bool(options.knots) or not options.addknots,
        }[kind]

    def _refine(self, kinds: tuple[str, ...]) -> None:
        """Fit all layers so far together, and free them in these ways where that is earned."""
        if not self.options.joint:
            return
        model, period, reflections = self.state.model, self.signal.period, []
        for index, each in enumerate(self.state.reflections):
            # Only the last two layers have a neighbour that is new since the last call.
            if index >= len(model) - 2:
                chosen = usable_traces(
                    self.gathers, model[: index + 1], period, self.options.aperture
                )
                each = replace(each, gathers=undistorted(chosen, model, index, period))
            reflections.append(each)
        allowed = [(i, kind) for i in self.clear for kind in kinds if not self._is_fixed(kind)]
        state = replace(self.state, reflections=tuple(reflections))
        self.state, evaluations = choose_model(state, period, allowed)
        self.joint_evaluations += evaluations

    def _take_wavelet(self, signal: Signal) -> None:
        """Replace the zero-phase wavelets, and move each base from its peak to the arrival."""
        assert signal.wavelet is not None
        later, self.signal = signal.delay - self.signal.delay, signal
        self.gathers = self.gathers.earlier(later)
        reflections = tuple(
            replace(each, gathers=each.gathers.earlier(later), wavelet=signal.wavelet)
            for each in self.state.reflections
        )
        self.state = replace(self.state, reflections=reflections)
        self.stripped = [replace(each, polarity=1) for each in self.stripped]
        self._take_best_lobes(abs(later) / signal.period + 0.25)

    def _take_best_lobes(self, periods: float) -> None:
        signs = SIGNS[self.options.polarity]
        self.state, taken = on_best_lobes(
            self.state, self.clear, signs, self.signal.period, periods
        )
        for index, sign in taken.items():
            found = self.stripped[index]
            self.stripped[index] = replace(found, polarity=sign * found.polarity)

    def _appraise(self) -> Inversion:
        signal, period = self.signal, self.signal.period
        comparison = Comparison(self.state, period, self.clear)
        model, reflections = comparison.state.model, comparison.state.reflections
        rivals = {
            index: find_rival(model[: index + 1], reflections[index], period)
            for index in (self.clear if self.options.polarity == "auto" else ())
        }
        uncertainty = Uncertainty(comparison, rivals, signal.onset_error, period)
        table, layers = [], []
        for index, (layer, found) in enumerate(zip(model, self.stripped, strict=True)):
            upper, reflection = model[: index + 1], reflections[index]
            if not comparison.state.freedoms[index].held:
                exact = not (self._is_fixed("knots") or layer.stepped)
                tolerance = _TIP_TOLERANCE * period * layer.velocity.mean()
                if exact or np.equal(*top_and_base(upper, layer.x)).all():
                    layer = along_upper_base(upper, tolerance if exact else np.inf)
            judged = comparison.alternatives if index in self.clear else []
            earned = {each.kind for each in judged if each.index == index and each.margin > 0}
            table.append(layer)
            layers.append(
                LayerResult(
                    uncertainty.errors(index, layer),
                    measure(upper, reflection.gathers, reflection.wavelet, signal),
                    reflection,
                    found.polarity,
                    (rivals[index], uncertainty.rival_change(index, layer.x))
                    if index in rivals
                    else None,
                    self.horizons[index].drift(upper),
                    sorted(kind for kind in earned if self._is_fixed(kind)),
                    found.evaluations,
                )
            )
        return Inversion(tuple(table), layers, signal, self.joint_evaluations)


def _freedom(start: Model, ground: float, options: SearchOptions) -> Freedom:
    """What the options and the start's own form leave free in its last layer."""
    layer, held = start[-1], len(start) <= options.hold
    speeds = mean_velocity(start, layer.x)
    varies = options.segments or (layer.is_lateral and np.ptp(speeds) > ROUNDING * speeds.mean())
    lateral = varies if options.lateral is None else options.lateral
    gradient = layer.gradient != 0 if options.gradient is None else options.gradient
    return Freedom(layer, ground, EVERY_KNOT if lateral else 0, gradient and not held, held)


def _strip(
    search: LayerSearch, gathers: Gathers, max_delay: float, rng: np.random.Generator
) -> StrippedLayer:
    """Find one layer: within a period of the start's times, or else within `max_delay`."""
    options, signal = search.options, search.signal
    if len(search.above) < options.hold:
        return search.held()
    if options.search == "plain":
        return published_search(search, rng)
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
    top, base = top_and_base(model, layer.x, surface.depth(layer.x))
    values, half = np.zeros((2, len(changes), len(changes))), signal.half(gathers.dt)
    for column, thicker in enumerate(changes):
        for row, faster in enumerate(changes):
            z, velocity = layer.z + thicker * (base - top), layer.velocity * (1 + faster)
            times = trace((*above, replace(layer, z=z, velocity=velocity)), gathers.spread).times
            values[:, row, column] = _objectives(gathers, times, reflection.wavelet, half)
    return values


def _objectives(
    gathers: Gathers, times: np.ndarray, wavelet: np.ndarray, half: int
) -> tuple[float, float]:
    semblance = coherency.semblance(gathers, times, half).mean()
    return float(semblance), float(coherency.weighted(gathers, times, wavelet)[0])
