"""Put every pick on the same lobe, by matching traces with the arrival's stacked waveform."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.nearsurface.picking.expectation import Expectation, Patch, expect, log_prior
from stackpower.nearsurface.picking.onsets import (
    VISIBLE,
    first_motion,
    main_peak,
    peak_position,
    tangent_onset,
)
from stackpower.nearsurface.picking.waveforms import PER_PERIOD, cut, running_sums

CENTRE = 5 * PER_PERIOD  # the column of a window at which the arrival is first expected
WIDTH = 9 * PER_PERIOD
_REACH = 2 * PER_PERIOD  # columns by which a pick may move from CENTRE
_LEAD, _LAG = PER_PERIOD, PER_PERIOD  # columns of a template before and after the pick
_FREEDOM = 9.0  # independent values in a template's length of band-limited noise
_REVERSED = np.log(0.02)  # log prior probability that a single trace has reversed polarity
_QUIET = 0.005  # share of a trace's peak energy added to the correlation's normalisation
_STRETCHES = (1.0, 0.72, 1.4)  # template stretches tried, since lobe widths vary along a line
_TOO_LATE = np.log(0.01)  # log prior probability of a pick later than a lobe already detected
# An earlier cycle is believed if it stands this many standard deviations above the noise in the
# stack of the neighbouring traces.
_PLAIN_PRECURSOR = 3.5
_CLEAR = 0.15  # ratio of noise to the arrival's peak at which the first lobe starts to be lost
_ROUNDS = 5


@dataclass(frozen=True)
class Windows:
    """The traces about their first arrivals, scaled to a peak of one."""

    samples: Array
    start: Array  # the time of column 0
    noise: Array  # rms ahead of the arrival
    live_from: Array  # the time at which the recording starts, or a mute ends
    muted: Array
    period: float
    dt: float  # the interval at which the traces were recorded

    @classmethod
    def of(
        cls, samples: Array, start: Array, recording: Array, mute: Array, period: float, dt: float
    ) -> Windows:
        """`recording` is the time of each trace's first sample, and `mute` a length from there."""
        size = np.abs(samples[:, CENTRE - PER_PERIOD // 2 : CENTRE + 5 * PER_PERIOD // 4]).max(
            axis=1
        )
        samples /= np.where(size > 1e-12, size, np.inf)[:, None]
        quiet, live_from = CENTRE - PER_PERIOD, recording + mute
        recorded = np.clip(quiet - (live_from - start) * PER_PERIOD / period, 1, quiet)
        noise = np.sqrt((samples[:, :quiet] ** 2).sum(axis=1) / recorded)
        return cls(samples, start, noise, live_from, mute > 0, period, dt)

    @property
    def step(self) -> float:
        return self.period / PER_PERIOD

    def column(self, time: Array) -> Array:
        return (time - self.start) / self.step

    def time(self, column: Array) -> Array:
        return self.start + column * self.step


@dataclass(frozen=True)
class Match:
    """The outcome for each trace."""

    column: Array
    sign: Array  # makes the picked lobe positive
    correlation: Array  # with the template
    certainty: Array  # the probability that this lobe is the right one
    expected: Expectation


def match_arrivals(
    patch: Patch, windows: Windows, expected: Expectation, zero_phase: bool
) -> Match:
    """Stack a template for each offset, pick against it, refit the expected times, and repeat.

    The template is stacked from many traces, so it shows a first lobe that noise hides on each.
    """
    # Compress what stands above the noise, so that a weak first lobe counts like the loud ones.
    knee = np.maximum(2 * windows.noise, 1.0 if zero_phase else VISIBLE).astype(np.float32)
    shapes = np.arcsinh(windows.samples / knee[:, None])
    energy = running_sums(shapes**2, -_LEAD, _LAG)[:, CENTRE - _REACH : CENTRE + _REACH + 1]
    # A stretch that is far quieter than the arrival must not match well by its shape alone.
    norm = np.sqrt(energy + _QUIET * energy.max(axis=1, keepdims=True) + 1e-20)
    times = windows.start[:, None] + np.arange(CENTRE - _REACH, CENTRE + _REACH + 1) * windows.step
    column, sign, weight = first_lobes(windows, zero_phase)
    usual = np.full(len(sign), 1 if sign @ weight >= 0 else -1)
    weight *= sign == usual
    rows, clarity = np.arange(len(sign)), 1 / (1 + (windows.noise / _CLEAR) ** 2)
    lags = np.arange(CENTRE - _REACH, CENTRE + _REACH + 1)
    latest = np.full(len(sign), np.inf)
    if not zero_phase:
        latest = np.where(sign != 0, column + PER_PERIOD / 4, np.inf)
    for number in range(_ROUNDS):
        templates, moved = _templates(patch, shapes, windows, column, sign * weight, zero_phase)
        if moved.any():
            shift = moved[patch.offset_class] * windows.step
            expected = Expectation(expected.trend + shift, expected.time + shift, expected.sigma)
        correlation = np.zeros_like(norm)
        for stretch in _STRETCHES:
            other = _correlate(shapes, templates, stretch, patch.offset_class) / norm
            if stretch != 1:  # penalise stretching, most on noisy traces, where it would fit noise
                other *= (0.8 + 0.17 * clarity[:, None]).astype(np.float32)
            correlation = np.where(np.abs(other) > np.abs(correlation), other, correlation)
        sigma = np.maximum(expected.sigma, windows.period / 8)[:, None]
        prior = log_prior(times - expected.time[:, None], sigma).astype(np.float32)
        fit = -_FREEDOM / 2 * np.log1p(-0.97 * np.minimum(correlation**2, 1))
        prior += np.float32(_TOO_LATE) * (lags > latest[:, None])
        usual = _station_polarities(patch, usual, fit * np.sign(correlation), prior, clarity)
        score = fit + prior + np.where(correlation * usual[:, None] < 0, _REVERSED, 0)
        best = score.argmax(axis=1)
        column = CENTRE - _REACH + peak_position(score)
        sign = np.where(correlation[rows, best] < 0, -1, 1)
        chance = np.exp(score - score[rows, best, None])
        same_lobe = np.abs(np.arange(score.shape[1]) - best[:, None]) <= PER_PERIOD // 5
        certainty = (chance * same_lobe).sum(axis=1) / chance.sum(axis=1)
        likeness = np.abs(correlation[rows, best])
        weight = certainty * likeness**4 * clarity
        if not zero_phase and number < _ROUNDS - 2:
            lead = _hidden_cycle(patch, windows, column, sign, templates)
            column = column - lead
            latest = np.where(lead > 0, np.minimum(latest, column + PER_PERIOD / 2), latest)
        expected = expect(patch, windows.time(column), weight, expected.trend, windows.period)
    return Match(column, sign, likeness, certainty, expected)


def first_lobes(windows: Windows, zero_phase: bool) -> tuple[Array, Array, Array]:
    """Each trace's own pick and polarity, with a weight that favours the cleanest traces."""
    start = np.full(len(windows.start), float(CENTRE))
    if zero_phase:
        column = main_peak(np.abs(windows.samples), start + PER_PERIOD, 3 * PER_PERIOD // 2)
        sign = np.sign(cut(windows.samples, column, 1)[:, 0])
    else:
        column, sign = first_motion(windows.samples, start, windows.noise)
        column = tangent_onset(windows.samples * sign[:, None].astype(np.float32), column - 1)[0]
    return column, sign, np.abs(sign) / (1 + (4 * windows.noise / VISIBLE) ** 2)


def _templates(
    patch: Patch, shapes: Array, windows: Windows, column: Array, weight: Array, zero_phase: bool
) -> tuple[Array, Array]:
    """A unit waveform for each offset class, and the columns by which its pick has moved."""
    classes, centre = len(patch.class_offset), 2 * PER_PERIOD
    stacks = patch.class_stacks(cut(shapes, column - centre, 2 * centre), weight)
    about = np.full(classes, float(centre))
    if zero_phase:
        pick = main_peak(stacks, about, PER_PERIOD // 4)
    else:
        plain = patch.class_stacks(cut(windows.samples, column - centre, 2 * centre), weight)
        pick = tangent_onset(plain, about)[0]
    templates = cut(stacks, pick - centre, 2 * centre)
    if not zero_phase:
        templates[:, : centre - 2] = 0
    return templates, pick - centre


def _correlate(shapes: Array, templates: Array, stretch: float, offset_class: Array) -> Array:
    """Each trace times its class's template, at every lag within reach."""
    lags, length = 2 * _REACH + 1, _LEAD + _LAG
    first = np.full(len(templates), templates.shape[1] / 2 - _LEAD / stretch)
    templates = cut(templates, first, length, 1 / stretch)
    templates /= np.linalg.norm(templates, axis=1, keepdims=True) + 1e-20
    part = shapes[:, CENTRE - _REACH - _LEAD : CENTRE + _REACH + _LAG]
    place = np.arange(length)[:, None] + np.arange(lags)
    products = np.empty((len(shapes), lags), np.float32)
    for number, template in enumerate(templates):
        matrix = np.zeros((part.shape[1], lags), np.float32)
        matrix[place, np.arange(lags)] = template[:, None]
        products[offset_class == number] = part[offset_class == number] @ matrix
    return products


def _hidden_cycle(
    patch: Patch, windows: Windows, column: Array, sign: Array, templates: Array
) -> Array:
    """Columns by which a pick is late, where neighbours stack to a cycle ahead of it; else 0.

    Noise hides the first cycle of far traces, and then whole regions are picked a cycle late.
    """
    length, farthest = 3 * PER_PERIOD // 4, 8 * PER_PERIOD // 5
    cycle = templates[:, templates.shape[1] // 2 :][:, :length]
    cycle = cycle / (np.linalg.norm(cycle, axis=1, keepdims=True) + 1e-20)
    ahead = cut(windows.samples, column - farthest, farthest + 2) * sign[:, None]
    pieces = np.lib.stride_tricks.sliding_window_view(ahead.astype(np.float32), length, axis=1)
    rms = np.einsum("tlk,tk->tl", pieces, cycle[patch.offset_class]) / np.sqrt(length)
    # Noise has about two independent values in this length.
    variance = (windows.noise**2 + (VISIBLE / 3) ** 2) / 2
    support = patch.of_neighbours(np.isfinite(windows.live_from) / variance)
    total = support.sum(axis=1) + 1e-20
    parts = (support[:, k, None] * rms[near] for k, near in enumerate(patch.neighbours.T))
    stack = sum(parts, np.zeros_like(rms))
    best, rows = stack.argmax(axis=1), np.arange(len(column))
    size = stack[rows, best] / total
    plain = (size * np.sqrt(total) > _PLAIN_PRECURSOR) & (size > VISIBLE / 2)
    return np.where(plain & (rms[rows, best] > size / 2), farthest - best, 0)


def _station_polarities(
    patch: Patch, usual: Array, signed_fit: Array, prior: Array, clarity: Array
) -> Array:
    """Reverse the stations whose traces fit better upside down."""
    # The station's own delay may have followed the wrong lobe, so the prior counts for little.
    upright, reverse = ((side * signed_fit + prior / 4).max(axis=1) for side in (1, -1))
    gain = np.clip(reverse - upright, -3, 3)
    for station in (patch.receiver, patch.shot):
        # Where noise hides the first lobe, the second looks like a reversed first.
        total, fold = (np.bincount(station, clarity**2 * v) for v in (gain * usual, 1))
        usual = usual * np.where(total > 4 + 0.5 * fold, -1, 1)[station]
    return usual
