"""Track the strongest continuous primaries on a stack."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stackpower.layers.model import Layer, Model
from stackpower.layers.stack import Stack

MOST_LAYERS = 6  # most layers picked when the user does not say how many
_LOUDEST = 0.995  # quantile at which amplitudes are clipped, so that a burst cannot attract a path
# A jump of one period between bins costs a tracked path as much as this many of the loudest samples
# gain.
_STIFFNESS = 4.0
# Two horizons must be at least _APART_PERIODS periods apart, and at least _APART_SHARE of their
# time. A thinner layer has too little moveout of its own to give a velocity.
_APART_PERIODS, _APART_SHARE = 2.0, 0.08
_CLEAR = 1.5  # a clear event is this many times stronger than the best path through shuffled bins
_FAINT = 0.3  # a clear event also has at least this share of the strongest event's amplitude
_FASTER = 1.05  # a primary stacks at least this much faster than a multiple at its time would
_KNOT_MISS = 0.2  # periods; knots are added until the spline is this near to nine picks in ten
_SLOWEST = 0.6  # least ratio of a starting interval velocity to the stacking velocity above it


@dataclass(frozen=True, eq=False)
class Event:
    """A peak or trough that runs along the stack. The arrays have a value for each bin."""

    times: np.ndarray
    amplitudes: np.ndarray
    velocity: float  # the median stacking velocity along the event

    @property
    def strength(self) -> float:
        return float(self.amplitudes.mean())


def track_primaries(stack: Stack, period: float, count: int | None) -> list[Event]:
    """The `count` strongest primaries, or else the clear ones, from the top down."""
    loudest = np.quantile(np.abs(stack.samples), _LOUDEST) or 1
    left = np.clip(stack.samples / loudest, -1, 1) * (stack.time > _APART_PERIODS * period)
    rng = np.random.default_rng(0)
    shuffled = np.array([np.roll(row, rng.integers(len(row))) for row in left])
    chance = _best_event(stack, shuffled, period).strength if len(left) > 1 else 0
    wanted = count or MOST_LAYERS
    events: list[Event] = []
    primaries: list[Event] = []
    while len(primaries) < wanted and len(events) < 3 * wanted:
        event = _best_event(stack, left, period)
        faint = max(_CLEAR * chance, _FAINT * events[0].strength) if events and not count else 0
        if event.strength <= faint:
            break
        apart = max(_APART_PERIODS * period, _APART_SHARE * event.times.mean())
        left = left * (np.abs(stack.time - event.times[:, None]) > apart)
        events.append(event)
        primaries = [each for each in events if not _is_multiple(each, events, period)]
    return sorted(primaries, key=lambda event: event.times.mean())


def _best_event(stack: Stack, samples: np.ndarray, period: float) -> Event:
    """The unbroken path of the greatest sum, of either sign, by dynamic programming."""
    dt, bins = stack.time[1] - stack.time[0], np.arange(len(samples))
    most = max(1, round(period / 3 / dt))  # samples that a path may move from bin to bin
    costs = _STIFFNESS * (np.arange(-most, most + 1) * dt / period) ** 2
    gains = np.stack([samples, -samples], axis=1)
    totals = np.full((len(samples), 2, samples.shape[1] + 2 * most), -np.inf)
    reached, inside = sliding_window_view(totals, len(costs), axis=2), slice(most, -most)
    totals[0, :, inside] = gains[0]
    for at in bins[1:]:
        moves = [reached[at - 1, ..., step] - cost for step, cost in enumerate(costs)]
        totals[at, :, inside] = gains[at] + np.max(moves, axis=0)
    sign, last = np.unravel_index(totals[-1, :, inside].argmax(), gains.shape[1:])
    path = [last]
    for at in bins[-2::-1]:
        path.append(path[-1] + (reached[at, sign, path[-1]] - costs).argmax() - most)
    path.reverse()
    times = stack.time[np.array(path)]
    return Event(times, gains[bins, sign, path], float(np.median(stack.velocity_along(times))))


def _is_multiple(event: Event, others: list[Event], period: float) -> bool:
    """Whether an event has the time of a surface multiple of two others, and is as slow."""
    for pair in combinations_with_replacement(others, 2):
        times = pair[0].times + pair[1].times
        weights = [each.times.mean() for each in pair]
        velocity = np.sqrt(np.average([each.velocity**2 for each in pair], weights=weights))
        if np.median(np.abs(event.times - times)) < period and event.velocity < _FASTER * velocity:
            return True
    return False


def spline_of(event: Event, x: np.ndarray, period: float) -> Layer:
    """An event as picks: a layer whose `z` is time, with the fewest even knots that follow it."""
    window = np.ones(min(5, len(x)))
    local = np.convolve(event.amplitudes, window / len(window), "same")
    seen = local >= min(_FAINT * np.quantile(local, 0.75), local.max())
    ends, count = np.quantile(x, [0.02, 0.98]), min(2, len(x))
    while True:
        layer = Layer(
            np.linspace(ends[0], ends[1], count), np.zeros(count), np.full(count, event.velocity)
        )
        # A slight stiffness carries the spline straight across bins where the event fades.
        rows = np.vstack([layer.depth_basis(x[seen]), 0.1 * np.diff(np.eye(count), 2, axis=0)])
        times = np.r_[event.times[seen], np.zeros(max(count - 2, 0))]
        layer = replace(layer, z=np.linalg.lstsq(rows, times, rcond=None)[0])
        miss = np.quantile(np.abs(layer.depth(x) - event.times)[seen], 0.9)
        if miss < _KNOT_MISS * period or 8 * count > len(x):
            return layer
        count += max(1, count // 3)


def with_stacking_velocities(picks: Model, stack: Stack) -> Model:
    """Picks with the stack's velocities, raised where Dix's formula would make a layer too slow."""
    model, above, speed_above = [], 0.0, 0.0
    for pick in picks:
        times = pick.depth(stack.x)
        time, speed = float(times.mean()), float(np.median(stack.velocity_along(times)))
        speed = max(speed, speed_above * np.sqrt((above + _SLOWEST**2 * (time - above)) / time))
        model.append(replace(pick, velocity=np.full(len(pick.x), speed)))
        above, speed_above = time, speed
    return tuple(model)
