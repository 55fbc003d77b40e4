"""A scan of velocities that statics cannot blur.

Take two receivers some way apart. In every shot that both record, the lag between them is the
difference of their moveouts plus one constant, the difference of their statics. So under the
right velocity their cross-spectra add up in phase over the shots, whatever the statics are.
This is less sharp than stack power, and serves as a start where statics hide the stack.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stackpower.arrays import Array
from stackpower.threads import thread_map
from stackpower.velocity import anneal
from stackpower.velocity.field import Grid, Nodes
from stackpower.velocity.gathers import Gathers
from stackpower.velocity.scan import Scan, trial_velocities, widest_range

_RECEIVERS, _SHOTS = 16, 48  # most receivers and most shots in one patch of traces
_PATCH_WIDTH = 0.4  # times the largest offset; in a wider patch, receivers see different geology
_PATCH_SPACING = 2.0  # distance between patches, as a multiple of the largest offset
_MOST_PATCHES = 64
_CONTRAST = 10.0  # the largest reward that the annealer can get at one time sample
_WINDOW = 10  # correlation window, in periods; it must hold the largest difference of statics
# The frequencies compared, as multiples of the dominant one. _WINDOW resolves no finer step.
_FREQUENCIES = np.arange(0.5, 1.55, 0.15)


def velocity_despite_statics(
    gathers: Gathers,
    shot: Array,
    receiver: Array,
    position: Array,
    limits: tuple[float, float] = (0, np.inf),
    seed: int = 0,
) -> tuple[Grid, float]:
    """A rough field, and its mean score: noise gives about 1.

    `shot` and `receiver` number each trace's stations; `position` is x + iy for each receiver.
    """
    spacing = _PATCH_SPACING * gathers.reach
    while len(nodes := Nodes.covering(gathers.place, gathers.scale, spacing)) > _MOST_PATCHES:
        spacing *= 1.2
    velocity = trial_velocities(gathers, *widest_range(gathers, *limits))
    velocity = np.r_[velocity[:-1:2], velocity[-1]]
    step = _WINDOW * gathers.period / 3
    time = np.linspace(0, gathers.times[-1], max(round(gathers.times[-1] / step), 2) + 1)

    def at_node(place: Array) -> Array:
        patch = _choose_patch(gathers, shot, receiver, position, place)
        return _pair_power(
            gathers, patch, position[receiver[patch.max(axis=1, initial=0)]], time, velocity
        )

    power = np.stack(thread_map(at_node, nodes.places))
    score = anneal.pool(
        anneal.significance(Scan(time, velocity, power, np.zeros(len(nodes)))), nodes
    )
    # Scale the scores linearly: these peaks stand on broad shoulders, which the compression in
    # `anneal.reward` would raise almost to the peaks' height.
    top = np.maximum(score.max(axis=2, keepdims=True), 0)
    gain = _CONTRAST * score / (top + 0.2 * top.max(axis=1, keepdims=True) + 2 * anneal.CLEAR)
    costs = anneal.step_costs(time, velocity)
    paths = anneal.anneal_paths(gain, costs, velocity, nodes, np.random.default_rng(seed))
    clarity = float(np.take_along_axis(score, paths[..., None], axis=2).mean())
    return Grid(nodes, time, velocity[paths]), clarity


def _choose_patch(
    gathers: Gathers, shot: Array, receiver: Array, position: Array, place: Array
) -> Array:
    """Trace numbers as (receiver, shot) around a place, and -1 where there is no such trace."""
    sampled = np.concatenate(gathers.members)
    distance = np.linalg.norm((gathers.place[gathers.bin[sampled]] - place) * gathers.scale, axis=1)
    # The receivers that record the bins near a place surround it.
    near = sampled[distance <= distance.min() + gathers.reach / 2]
    away = np.abs(position - position[receiver[near]].mean())
    around = np.argsort(away, kind="stable")
    around = around[: max(np.sum(away < _PATCH_WIDTH / 2 * gathers.reach), _RECEIVERS // 2)]
    row = np.full(len(position) + 1, -1, np.int16)  # the last entry serves receiver -1
    chosen = _spread(around, _RECEIVERS)
    row[chosen] = np.arange(len(chosen))
    traces = np.flatnonzero((row[receiver] >= 0) & (gathers.bin >= 0))
    shots, column, heard = np.unique(shot[traces], return_inverse=True, return_counts=True)
    patch = np.full((len(chosen), len(shots)), -1)
    patch[row[receiver[traces]], column] = traces
    return patch[:, _spread(np.flatnonzero(heard >= heard.max(initial=0) / 2), _SHOTS)]


def _spread(items: Array, count: int) -> Array:
    """At most `count` of the items, evenly spaced."""
    return items[np.linspace(0, len(items) - 1, min(count, len(items))).astype(int)]


def _pair_power(
    gathers: Gathers, patch: Array, position: Array, time: Array, velocity: Array
) -> Array:
    """(time, velocity): the power of the pairs' summed cross-spectra, less that of chance."""
    power = np.zeros((len(time), len(velocity)), np.float32)
    if not patch.size:
        return power
    half = round(_WINDOW * gathers.period / gathers.dt / 2)
    lag = np.arange(-half, half + 1)
    phase = 2 * np.pi * lag[:, None] * gathers.dt * _FREQUENCIES / gathers.period
    taper = np.cos(np.pi / 2 * lag / (half + 1))[:, None]
    transform = (taper * np.exp(-1j * phase) / np.sqrt(half)).astype(np.complex64)
    samples = np.pad(gathers.traces(np.maximum(patch, 0).ravel()), ((0, 0), (half, half)))
    windows = sliding_window_view(samples, len(lag), axis=1)
    spectra = np.stack([(rows @ transform.view(np.float32)).view(np.complex64) for rows in windows])
    # Keep only the phase, or a loud event would show at other times too.
    spectra /= np.abs(spectra) + 1e-20
    trace = np.arange(patch.size).reshape(patch.shape)
    lateral = gathers.offset[patch] / velocity[:, None, None]
    # Near receivers agree under any velocity, so a pair counts by its difference in offset.
    apart = np.abs(position[:, None] - position).astype(np.float32) ** 2
    for k in np.flatnonzero((time >= gathers.window[0]) & (time <= gathers.window[1])):
        arrival = gathers.arrival(time[k], lateral)
        sample = np.rint((arrival - gathers.start) / gathers.dt).astype(int)
        live = (patch >= 0) & (lateral < gathers.steepest * time[k])
        live &= (sample >= 0) & (sample < spectra.shape[1])
        trials = np.flatnonzero(live.any(axis=(1, 2)))
        live, sample = live[trials], sample[trials]
        picked = spectra[trace, sample * live] * live[..., None]
        picked = np.ascontiguousarray(np.moveaxis(picked, 3, 1))  # trial, frequency, receiver, shot
        energy, counted = np.abs(picked) ** 2, live.astype(np.float32)
        excess = np.abs(picked @ picked.conj().swapaxes(2, 3)) ** 2 - energy @ energy.swapaxes(2, 3)
        shared = counted @ counted.swapaxes(1, 2)
        power[k, trials] = (excess.sum(axis=1) * apart / (shared + 2)).sum(axis=(1, 2))
    return power
