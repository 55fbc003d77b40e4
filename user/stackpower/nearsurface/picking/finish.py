"""From matched lobes to final picks: the onset, its error, and whether there is an arrival."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.nearsurface.picking.expectation import Patch, expect
from stackpower.nearsurface.picking.matching import Match, Windows
from stackpower.nearsurface.picking.onsets import main_peak, tangent_onset, toe_length
from stackpower.nearsurface.picking.waveforms import PEAK_ADVANCE, PER_PERIOD, cut
from stackpower.nearsurface.robust import group_medians, row_medians

# The next two are pick errors in window columns; a column is a twentieth of a period.
_BEST_ERROR = 0.5  # error of a noise-free onset, since no waveform starts perfectly sharply
_SHAPE_ERROR = 1.5  # error of a template match, since lobe widths vary from trace to trace
_PLAIN_RISE = 10.0  # energy over noise that proves an arrival, whatever the neighbours show
# A weaker arrival counts only if the median ratio of energy to noise exceeds this on the
# neighbouring traces, and at the trace's own shot and receiver.
_FAINT_RISE = 1.6
_GOOD_MATCH = 0.7  # correlation with the template that shows an arrival as weak as the noise


@dataclass(frozen=True)
class Picks:
    """A value a trace. `time` and `error` are NaN, and `sign` is 0, where there is no arrival."""

    time: Array
    error: Array
    sign: Array
    expected: Array


def finish_picks(patch: Patch, windows: Windows, match: Match, zero_phase: bool) -> Picks:
    """Weigh each trace's own onset, its match and its neighbours by how well each is known."""
    upright = windows.samples * match.sign[:, None].astype(np.float32)
    if zero_phase:
        own = main_peak(upright, match.column, PER_PERIOD // 5) + PEAK_ADVANCE * PER_PERIOD
        slope = np.abs(cut(upright, own, 1)[:, 0]) * 2 * np.pi / PER_PERIOD
    else:
        own, slope = tangent_onset(upright, match.column)
    own_variance = _BEST_ERROR**2 + 2 * (windows.noise / np.maximum(slope, 1e-6)) ** 2
    precision = match.certainty / own_variance
    if not zero_phase:
        stacks = patch.class_stacks(cut(upright, own - PER_PERIOD, 2 * PER_PERIOD), precision)
        own = own - toe_length(stacks, windows.dt / windows.step)[patch.offset_class]

    # Where the first lobe is noisy, the match carries over the onset of cleaner neighbours.
    lead = own - match.column
    support = patch.of_neighbours(precision)
    trust = support.sum(axis=1) / (support.sum(axis=1) + 1 / _SHAPE_ERROR**2)
    usual = group_medians(lead, np.zeros(len(lead), int), 1, precision + 1e-9)[0]
    matched = match.column + usual + trust * (row_medians(lead[patch.neighbours], support) - usual)
    unlike = (1 - match.correlation**2) / np.maximum(match.correlation**2, 0.01)
    matched_variance = _SHAPE_ERROR**2 + (PER_PERIOD / (2 * np.pi)) ** 2 * unlike / 4
    # Distrust the trace's own onset where it is far from the match: it may be on another lobe.
    own_variance += np.maximum(np.abs(own - matched) - PER_PERIOD / 3, 0) ** 2
    column, variance = _blend(own, own_variance, matched, matched_variance)
    variance += (1 - match.certainty) * (PER_PERIOD / 3) ** 2

    arrived = _has_arrival(patch, windows, match)
    time, variance = windows.time(column), variance * windows.step**2
    weight = arrived / (1 + variance / np.median(variance))
    expected = expect(patch, time, weight, match.expected.trend, windows.period)
    # Double the variance of the neighbours' prediction: their errors are correlated, and they miss
    # local delays.
    time, variance = _blend(time, variance, expected.time, 2 * expected.sigma**2)
    blank = np.where(arrived, 0, np.nan)
    return Picks(time + blank, np.sqrt(variance) + blank, match.sign * arrived, expected.time)


def _blend(first: Array, variance: Array, second: Array, other: Array) -> tuple[Array, Array]:
    """The least-squares mean of two estimates, and its variance."""
    share = variance / (variance + other)
    return first + share * (second - first), share * other


def _has_arrival(patch: Patch, windows: Windows, match: Match) -> Array:
    """Whether the energy rises at the pick, on the trace and on those around it."""
    after = (cut(windows.samples, match.column, 2 * PER_PERIOD) ** 2).mean(axis=1)
    rise = after / (windows.noise**2 + 1e-6)
    live = after > 0
    around = [row_medians(rise[patch.neighbours], patch.of_neighbours(live * 1.0))]
    for station in (patch.shot, patch.receiver):
        # A station's nearer traces tell whether it works, however faint its far ones are.
        nearer = patch.offset <= group_medians(patch.offset, station, station.max() + 1)[station]
        around.append(group_medians(rise, station, station.max() + 1, nearer * live)[station])
    shown = (rise > _FAINT_RISE) | (match.correlation > _GOOD_MATCH)
    return live & ((rise > _PLAIN_RISE) | (shown & (np.min(around, axis=0) > _FAINT_RISE)))
