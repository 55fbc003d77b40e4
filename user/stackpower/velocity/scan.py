"""Stack power along trial hyperbolas, tabulated once so that the annealer only looks it up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.compiled import kernel
from stackpower.threads import thread_map
from stackpower.velocity.gathers import Gathers

_TRIAL_MOVEOUT = 0.4  # periods by which the farthest live trace moves from one trial to the next
_WIDEST_STEP = 0.03  # largest step of log velocity from one trial to the next
_STACKED_A_PERIOD = 3.5  # stacked samples per period; enough to measure power
_THIN_FOLD = 2.0  # added to the fold, so that two or three traces count for little


@dataclass(frozen=True)
class Scan:
    """Coherent power: that of the stack, less what its traces would give if they were unrelated.

    It is divided by the fold, so that noise scatters it alike under any mute.
    """

    time: Array
    velocity: Array  # the trial velocities, in rising order
    power: Array  # (node, time, velocity)
    noise: Array  # (node,): the standard deviation of `power` if the traces were noise


def widest_range(gathers: Gathers, low: float = 0.0, high: float = np.inf) -> tuple[float, float]:
    """The slowest and fastest velocities that these offsets can measure, within bounds."""
    first, last = gathers.window
    offset = gathers.offset[np.concatenate(gathers.members)]
    # Below `slowest`, the stretch mute removes most traces even at the latest time. Above
    # `fastest`, even early events have almost no moveout.
    slowest = max(float(np.quantile(offset, 0.4)), gathers.reach / 20) / (gathers.steepest * last)
    fastest = gathers.reach / np.sqrt(gathers.period * max(first, last / 10))
    # Honour the user's bounds even where they lie outside the measurable range.
    slowest, fastest = min(slowest, high / 2), max(fastest, 2 * slowest, 2 * low)
    return float(max(slowest, low)), float(min(fastest, high))


def trial_velocities(gathers: Gathers, slowest: float, fastest: float) -> Array:
    """Velocities close enough that no peak of power falls between two."""
    sine = gathers.steepest / np.hypot(1, gathers.steepest)  # sine of the steepest unmuted ray
    trials = [slowest]
    while trials[-1] < fastest:
        sensitivity = sine * min(gathers.reach / trials[-1], sine * gathers.record_time[-1])
        step = min(_TRIAL_MOVEOUT * gathers.period / sensitivity, _WIDEST_STEP)
        trials.append(trials[-1] * np.exp(step))
    return np.array(trials)


def scan_velocities(gathers: Gathers, velocity: Array, nodes: Sequence[int] | None = None) -> Scan:
    """The scan at every node, or at those listed. A trial velocity may be infinite."""
    time = gathers.times[::2]
    step = max(gathers.period / _STACKED_A_PERIOD, gathers.dt)
    stacked = np.arange(max(gathers.window[0], step), gathers.window[1], step)
    window = np.maximum(1 - np.abs(stacked[:, None] - time) / time[1], 0).astype(np.float32)
    window *= step / time[1]
    independent = 1.5 * time[1] / (gathers.period / 2.5)  # independent samples in one window
    chosen = range(len(gathers.nodes)) if nodes is None else nodes
    power = np.zeros((len(chosen), len(time), len(velocity)), np.float32)
    noise = np.zeros(len(chosen))

    def fill(row: int) -> None:
        group = gathers.supergather(chosen[row])
        if not len(group.offset):
            return
        sums = np.zeros((len(velocity), len(stacked)), np.float32)
        _coherent_power(
            group.samples,
            group.offset / gathers.dt,
            group.edges,
            1 / velocity,
            (stacked / gathers.dt).astype(np.float32),
            gathers.start / gathers.dt,
            gathers.steepest,
            gathers.curved,
            sums,
        )
        power[row] = (sums @ window).T
        noise[row] = np.sqrt(2 * len(group.place) / independent)

    thread_map(fill, range(len(chosen)))
    return Scan(time, velocity, power, noise)


@kernel
def _coherent_power(
    samples: Array,
    offset: Array,
    edges: Array,
    slowness: Array,
    time: Array,
    start: float,
    steepest: float,
    curved: float,
    out: Array,
) -> None:
    """Add each bin's coherent power to out[trial, time]. All times are in samples."""
    count, end = len(time), start + samples.shape[1] - 1.01
    stack, energy = np.empty(count, np.float32), np.empty(count, np.float32)
    fold, arrival = np.empty(count, np.float32), np.empty(count, np.float32)
    step, straight = time[1] - time[0], 1 - curved
    under = np.empty(count, np.float32)
    beside = np.empty(count, np.float32)
    for j in range(count):  # the two parts of `Gathers.arrival` that no offset changes
        under[j], beside[j] = (curved * time[j]) ** 2, straight * time[j] - start
    for gather in range(len(edges) - 1):
        for trial in range(len(slowness)):
            for j in range(count):
                stack[j] = energy[j] = fold[j] = 0
            for row in range(edges[gather], edges[gather + 1]):
                lateral = offset[row] * slowness[trial]
                # The latest zero-offset time whose arrival is on the record.
                room = max(end**2 - curved * lateral**2, 1e-9)
                root = np.sqrt((straight * end) ** 2 + (curved - straight) * room)
                latest = room / (straight * end + root)
                first = np.uintp(max(np.ceil((lateral / steepest - time[0]) / step), 0))
                last = np.uintp(min(max(np.ceil((latest - time[0]) / step), 0), count))
                trace, squared = samples[row], np.float32(curved * lateral**2)
                for j in range(first, last):
                    arrival[j] = max(np.sqrt(under[j] + squared) + beside[j], np.float32(0))
                for j in range(first, last):
                    below = np.uint32(arrival[j])
                    value = trace[below]
                    value += (arrival[j] - np.float32(below)) * (
                        trace[below + np.uint32(1)] - value
                    )
                    stack[j] += value
                    energy[j] += value * value
                    fold[j] += np.float32(value != 0)
            for j in range(count):
                out[trial, j] += (stack[j] ** 2 - energy[j]) / (fold[j] + np.float32(_THIN_FOLD))
