"""The inversion of a survey, with the stations at their elevations or on the datum.

Statics usually remove the relief from land traces and leave the elevations in their headers.
Nothing in a file says so reliably, so both readings are tried unless the user chooses one.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stackpower.errors import InputError, Progress
from stackpower.filters.conditioning import band_pass
from stackpower.layers import wavelet
from stackpower.layers.coherency import Gathers
from stackpower.layers.inversion import Inversion, Inverter
from stackpower.layers.joint import State
from stackpower.layers.line import Line, station_depths
from stackpower.layers.migration import Horizon
from stackpower.layers.minimum_phase import Pulse, minimum_phase_pulse
from stackpower.layers.model import Model
from stackpower.layers.options import InvertOptions
from stackpower.layers.rays import trace
from stackpower.layers.start import starting_model
from stackpower.layers.target import Signal
from stackpower.survey.survey import Survey

_BETTER = 1.03  # the headers' elevations are overruled only by a score this many times higher
_BLUR = 1 / 16  # rms delay from the relief, in periods, above which it blurs a gather
_PERIOD_TRACES = 500  # enough traces to measure the dominant period


@dataclass(frozen=True)
class Attempt:
    """All that goes into an inversion, under one choice of elevations."""

    options: InvertOptions
    line: Line
    gathers: Gathers
    numbers: np.ndarray  # the survey's trace in each row of the gathers
    kind: str  # what the gathers are sorted by: shot, receiver, cmp or a header word
    signal: Signal
    start: Model
    horizons: list[Horizon]

    @classmethod
    def of(cls, survey: Survey, options: InvertOptions) -> Attempt:
        line = Line(survey, options)
        gathers, numbers, kind = line.gathers(options)
        if options.wavelet is None:
            sample = gathers.data[gathers.rows[:: max(1, len(gathers) // _PERIOD_TRACES)]]
            period = wavelet.dominant_period(sample, gathers.dt)
            signal = Signal(period, options.window or period, None)
        else:
            signal = _signal(Pulse(*wavelet.read_wavelet(options.wavelet), 0), gathers.dt, options)
        start, horizons = starting_model(line, gathers, numbers, signal.period, options)
        return cls(options, line, gathers, numbers, kind, signal, start, horizons)

    def invert(self, progress: Progress) -> Inversion:
        causal = self._causal_signal if self.options.phase == "minimum" else None
        return self._inverter(self.options).run(progress, causal)

    def score(self, progress: Progress) -> float:
        """The summed semblance above the noise, after layer stripping alone.

        A reflection two periods or more from the start's times counts a quarter less, since it
        may not be the one that the user meant.
        """
        layers = self._inverter(replace(self.options, joint=False)).run(progress).layers
        drift = np.minimum(np.abs([each.drift for each in layers]) / (2 * self.signal.period), 1)
        clear = [max(each.fit.semblance - each.fit.threshold, 0) for each in layers]
        return float(clear @ (1 - drift**2 / 4))

    @property
    def elevations_matter(self) -> bool:
        """Whether the elevations vary enough to blur a gather, or add over half a period."""
        spread, speed = self.line.spread, self.start[0].velocity.mean()
        periods = (spread.sources[:, 1] + spread.receivers[:, 1]) / (speed * self.signal.period)
        return bool(periods.std() > _BLUR or abs(periods.mean()) > 1 / 2)

    def _inverter(self, options: InvertOptions) -> Inverter:
        surface = self.line.surface
        return Inverter(self.start, self.horizons, self.gathers, surface, self.signal, options)

    def _causal_signal(self, state: State) -> Signal:
        options, data = self.options, self.gathers.data
        if options.flo or options.fhi:
            data = self.line.unfiltered(self.numbers)
        events = [
            (replace(each.gathers, data=data), trace(state.model[:n], each.gathers.spread).times)
            for n, each in enumerate(state.reflections, 1)
        ]
        return _signal(minimum_phase_pulse(events, self.signal.period), self.gathers.dt, options)


def best_attempt(survey: Survey, options: InvertOptions, progress: Progress) -> Attempt:
    """The attempt with the headers' elevations, or without them if that fits better."""
    if options.elevations is not None:
        return Attempt.of(survey, options)
    raised, level = (replace(options, elevations=choice) for choice in (True, False))
    if not station_depths(survey, options).any():
        return Attempt.of(survey, raised)
    try:
        first, refusal = Attempt.of(survey, raised), None
        if not first.elevations_matter:
            return first
        score = first.score(progress)
    except InputError as error:
        score, refusal = 0.0, error
    with suppress(InputError):
        second = Attempt.of(survey, level)
        if second.score(progress) > _BETTER * score:
            survey.warn(
                f"{survey.name} fits better without its elevations, as it would after statics, "
                "so z counts from the stations; give elevations=n to accept, or y to use them"
            )
            return second
    if refusal:
        raise refusal
    return first


def _signal(pulse: Pulse, dt: float, options: InvertOptions) -> Signal:
    """A known wavelet, as it appears on the band-passed traces."""
    step, count = pulse.time[1] - pulse.time[0], len(pulse.time)
    samples = band_pass(np.pad(pulse.samples, count), step, options.flo, options.fhi)
    form, delay = wavelet.centred(samples, pulse.time[0] + np.arange(-count, 2 * count) * step, dt)
    period = wavelet.dominant_period(form, dt)
    return Signal(period, options.window or period, form, delay, pulse.onset_error)
