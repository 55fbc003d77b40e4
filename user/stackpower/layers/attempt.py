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
from stackpower.layers.inversion import Inversion, invert
from stackpower.layers.line import Line, station_depths
from stackpower.layers.model import Model
from stackpower.layers.options import InvertOptions
from stackpower.layers.start import starting_model
from stackpower.layers.target import Signal
from stackpower.survey.survey import Survey

_BETTER = 1.03  # the headers' elevations are overruled only by a score this many times higher
_BLUR = 1 / 16  # rms delay from the relief, in periods, that lowers a gather's semblance
_PERIOD_TRACES = 500  # enough traces to measure the dominant period


@dataclass(frozen=True)
class Attempt:
    """An inversion, and all that went into it."""

    options: InvertOptions
    line: Line
    start: Model
    gathers: Gathers
    numbers: np.ndarray  # the survey's trace in each row of the gathers
    kind: str  # of gathers: shot, receiver, cmp or a header word
    signal: Signal
    found: Inversion

    @property
    def score(self) -> float:
        """The layers' summed semblance above the noise, by which two attempts are compared.

        A reflection two periods or more from the start's times counts a quarter less, since it
        may not be the one that the user meant.
        """
        drift = np.minimum(np.abs(self.found.drifts) / (2 * self.signal.period), 1)
        clear = [max(fit.semblance - fit.threshold, 0) for fit in self.found.fits]
        return float(clear @ (1 - drift**2 / 4))

    @property
    def elevations_matter(self) -> bool:
        """Whether the elevations vary enough to blur a gather, or add over half a period."""
        spread, speed = self.line.spread, self.start[0].velocity.mean()
        periods = (spread.sources[:, 1] + spread.receivers[:, 1]) / (speed * self.signal.period)
        return bool(periods.std() > _BLUR or abs(periods.mean()) > 1 / 2)


def best_attempt(survey: Survey, options: InvertOptions, progress: Progress) -> Attempt:
    """Invert with the headers' elevations, and without them if that could fit better."""
    if options.elevations is not None:
        return _attempt(survey, options, progress)
    raised, level = (replace(options, elevations=choice) for choice in (True, False))
    if not station_depths(survey.traces, options).any():
        return _attempt(survey, raised, progress)
    try:
        first = _attempt(survey, raised, progress)
    except InputError as error:
        first, refusal = None, error
    if first is None or first.elevations_matter:
        with suppress(InputError):
            second = _attempt(survey, level, progress)
            if second.score > _BETTER * (first.score if first else 0):
                survey.warn(
                    f"{survey.name} fits better without its elevations, as it would after statics, "
                    "so z counts from the stations; give elevations=n to accept, or y to use them"
                )
                return second
    if first is None:
        raise refusal
    return first


def _attempt(survey: Survey, options: InvertOptions, progress: Progress) -> Attempt:
    line = Line(survey, options)
    start, horizons = starting_model(line, options)
    gathers, numbers, kind = line.gathers(options)
    signal, delay = _signal(gathers, options)
    # A causal wavelet's energy follows the arrival. Shift the time axis to centre windows on it.
    centred = replace(gathers, origin=gathers.origin - delay)
    found = invert(start, horizons, centred, line.surface, signal, options, progress)
    return Attempt(options, line, start, gathers, numbers, kind, signal, found)


def _signal(gathers: Gathers, options: InvertOptions) -> tuple[Signal, float]:
    """The period and wavelet of the reflections, and the time of the wavelet's middle sample."""
    form, delay = None, 0.0
    if options.wavelet is None:
        sample = gathers.data[gathers.rows[:: max(1, len(gathers) // _PERIOD_TRACES)]]
        period = wavelet.dominant_period(sample, gathers.dt)
    else:
        samples, time = wavelet.read_wavelet(options.wavelet)
        step, count = time[1] - time[0], len(time)
        samples = band_pass(np.pad(samples, count), step, options.flo, options.fhi)
        form, delay = wavelet.centred(
            samples, time[0] + np.arange(-count, 2 * count) * step, gathers.dt
        )
        period = wavelet.dominant_period(form, gathers.dt)
    return Signal(period, options.window or period, form), delay
