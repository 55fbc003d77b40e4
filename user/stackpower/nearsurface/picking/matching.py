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
_REACH = 2 * PER_PERIOD  # how far from there a pick may end
_LEAD, _LAG = PER_PERIOD, PER_PERIOD  # columns of a template before and after the pick
_FREEDOM = 6.0  # independent values in a template's length of band-limited noise
_REVERSED = np.log(0.02)  # prior of a single trace with the opposite polarity
_ROUNDS = 5


@dataclass(frozen=True)
class Windows:
    """The traces about their first arrivals, scaled to a peak of one."""

    samples: Array
    start: Array  # the time of column 0
    noise: Array  # rms ahead of the arrival
    period: float

    @classmethod
    def of(cls, samples: Array, start: Array, recorded_from: Array, period: float) -> Windows:
        size = np.abs(samples[:, CENTRE - PER_PERIOD // 2 : CENTRE + 5 * PER_PERIOD // 4]).max(axis=1)
        samples /= np.where(size > 0, size, np.inf)[:, None]
        quiet = CENTRE - PER_PERIOD
        recorded = np.clip(quiet - (recorded_from - start) * PER_PERIOD / period, 1, quiet)
        return cls(samples, start, np.sqrt((samples[:, :quiet] ** 2).sum(axis=1) / recorded), period)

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
    patch: Patch, windows: Windows, expected: Expectation, start: Array, zero_phase: bool
) -> Match:
    """Stack a template for each offset, pick against it, refit the expected times, and repeat.

    `start` holds rough columns. The template is stacked from many traces, so it shows a first
    lobe that noise hides on any one of them.
    """
    # Compress what stands above the noise, so that a weak first lobe counts like the loud ones.
    knee = np.maximum(2 * windows.noise, 1.0 if zero_phase else VISIBLE).astype(np.float32)
    shapes = np.arcsinh(windows.samples / knee[:, None])
    energy = running_sums(shapes**2, -_LEAD, _LAG)[:, CENTRE - _REACH : CENTRE + _REACH + 1]
    norm = np.sqrt(energy + 1e-3 * energy.max(axis=1, keepdims=True) + 1e-20)
    times = windows.start[:, None] + np.arange(CENTRE - _REACH, CENTRE + _REACH + 1) * windows.step
    column, sign, weight = _first_lobes(windows, start, zero_phase)
    usual = np.full(len(start), 1 if sign @ weight >= 0 else -1)
    weight *= sign == usual
    rows = np.arange(len(start))
    for _ in range(_ROUNDS):
        templates, moved = _templates(patch, shapes, windows, column, sign * weight, zero_phase)
        if moved.any():
            shift = moved[patch.offset_class] * windows.step
            expected = Expectation(expected.trend + shift, expected.time + shift, expected.sigma)
        correlation = _correlate(shapes, templates, patch.offset_class) / norm
        sigma = np.maximum(expected.sigma, windows.period / 8)[:, None]
        prior = log_prior(times - expected.time[:, None], sigma).astype(np.float32)
        fit = -_FREEDOM / 2 * np.log1p(-0.97 * np.minimum(correlation**2, 1))
        usual = _station_polarities(patch, usual, fit * np.sign(correlation), prior)
        score = fit + prior + np.where(correlation * usual[:, None] < 0, _REVERSED, 0)
        best = score.argmax(axis=1)
        column = CENTRE - _REACH + peak_position(score)
        sign = np.where(correlation[rows, best] < 0, -1, 1)
        chance = np.exp(score - score[rows, best, None])
        same_lobe = np.abs(np.arange(score.shape[1]) - best[:, None]) <= PER_PERIOD // 5
        certainty = (chance * same_lobe).sum(axis=1) / chance.sum(axis=1)
        likeness = np.abs(correlation[rows, best])
        weight = certainty * likeness**4
        expected = expect(patch, windows.time(column), weight, expected.trend, windows.period)
    return Match(column, sign, likeness, certainty, expected)


def _first_lobes(windows: Windows, start: Array, zero_phase: bool) -> tuple[Array, Array, Array]:
    """Each trace's own pick and polarity, with a weight that favours the cleanest traces."""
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
    member = (patch.offset_class == np.arange(classes)[:, None]) * weight.astype(np.float32)
    # A class with few good traces borrows from the classes beside it.
    apart = np.abs(np.arange(classes)[:, None] - np.arange(classes))
    blend = 0.6**apart
    stacks = blend @ (member @ cut(shapes, column - centre, 2 * centre))
    about = np.full(classes, float(centre))
    if zero_phase:
        pick = main_peak(stacks, about, PER_PERIOD // 4)
    else:
        plain = blend @ (member @ cut(windows.samples, column - centre, 2 * centre))
        pick = tangent_onset(plain, about)[0]
    templates = cut(stacks, pick - _LEAD, _LEAD + _LAG)
    if not zero_phase:
        templates[:, : _LEAD - 2] = 0
    templates /= np.linalg.norm(templates, axis=1, keepdims=True) + 1e-20
    return templates.astype(np.float32), pick - centre


def _correlate(shapes: Array, templates: Array, offset_class: Array) -> Array:
    """Each trace times its class's template, at every lag within reach."""
    lags, length = 2 * _REACH + 1, _LEAD + _LAG
    part = shapes[:, CENTRE - _REACH - _LEAD : CENTRE + _REACH + _LAG]
    place = np.arange(length)[:, None] + np.arange(lags)
    products = np.empty((len(shapes), lags), np.float32)
    for number, template in enumerate(templates):
        matrix = np.zeros((part.shape[1], lags), np.float32)
        matrix[place, np.arange(lags)] = template[:, None]
        products[offset_class == number] = part[offset_class == number] @ matrix
    return products


def _station_polarities(patch: Patch, usual: Array, signed_fit: Array, prior: Array) -> Array:
    """Reverse the stations whose traces fit better upside down."""
    # The station's own delay may have followed the wrong lobe, so the prior counts for little.
    upright, reverse = ((side * signed_fit + prior / 4).max(axis=1) for side in (1, -1))
    gain = np.clip(reverse - upright, -3, 3)
    for station in (patch.receiver, patch.shot):
        total, fold = np.bincount(station, gain * usual), np.bincount(station)
        usual = usual * np.where(total > 4 + 0.3 * fold, -1, 1)[station]
    return usual
