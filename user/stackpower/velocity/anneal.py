"""Simulated annealing of a velocity field (proposed by Rothman, 1985).

The state is a stacking velocity at each node and time of a scan. Its energy rewards coherent
power, and charges for implausible interval velocities and for differences between neighbours.
Given its neighbours, a node's whole function of time is a Markov chain, so the heat bath draws
it in one move. That lets a function leave a trend of multiples, as no single sample could.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.velocity.field import Nodes
from stackpower.velocity.scan import Scan

CLEAR = 3.0  # a score, in standard deviations of the noise, that noise seldom reaches
# The ratio (interval velocity / stacking velocity) squared: its likeliest value, and its standard
# deviations above and below that value.
_USUAL_RATIO, _RATIO_ABOVE, _RATIO_BELOW = 1.2, 1.0, 0.25
_EARLY = 0.2  # seconds added to each time, lest the velocity be free to leap near time zero
_LATERAL = 0.04  # the usual difference in log velocity between neighbours
_TEMPERATURES = np.geomspace(4, 0.15, 14)  # starts hot enough that even the clearest picks move
_FASTER = 1.09  # a primary is at least this much faster than a multiple that it overrules
_OVERRULES = 0.2  # a primary with this share of a multiple's power overrules the multiple fully
_SHARPER = 0.7  # exponent on the scores in the second pass; near 1, loud events dominate
# The second pass stays within this change of log velocity from the first: too little to stray from
# primaries to their multiples.
_NEAR = 0.08
_BARRED = 30.0  # the cost of a velocity out of bounds; no event gains as much
_NODES_AT_ONCE = 256


def pick(
    scan: Scan,
    nodes: Nodes,
    bounds: tuple[Array, Array] | None = None,
    primaries: bool = True,
    seed: int = 0,
) -> tuple[Array, Array]:
    """Anneal on a scan: the velocity at each (node, scan time) within `bounds`, and its score."""
    score = pool(significance(scan), nodes)
    barred = np.zeros(score.shape, bool)
    if bounds is not None:
        # A trial just outside may be the nearest to a velocity within narrow bounds.
        low, high = (bound[..., None] for bound in bounds)
        barred = (scan.velocity < 0.98 * low) | (scan.velocity > 1.02 * high)
    score[barred] = 0
    wanted = discount_multiples(score, scan.velocity) if primaries else score
    costs, random = step_costs(scan.time, scan.velocity), np.random.default_rng(seed)
    # First find the trend that most events follow, and then the greatest power close to it.
    for gain in (reward(wanted), np.sign(wanted) * np.abs(wanted) ** _SHARPER):
        gain[barred] = -_BARRED
        paths = anneal_paths(gain, costs, scan.velocity, nodes, random)
        barred |= np.abs(np.log(scan.velocity / scan.velocity[paths][..., None])) > _NEAR
    return scan.velocity[paths], np.take_along_axis(score, paths[..., None], axis=2)[..., 0]


def significance(scan: Scan) -> Array:
    """The scan's power, in units of its scatter away from the events."""
    scatter = scan.noise.copy()
    for node, power in enumerate(scan.power):
        # Events only add power, so the negative values show the noise and the side lobes.
        if (negative := power[power < 0]).size:
            scatter[node] = max(np.sqrt(np.mean(negative**2)), scatter[node] / 2)
    return scan.power / np.maximum(scatter, 1e-30).astype(np.float32)[:, None, None]


def pool(score: Array, nodes: Nodes) -> Array:
    """Blend each node's scores with its neighbours', leaving the noise at the same size."""
    size = np.sqrt(1 + 0.25 * nodes.neighbour_count).astype(np.float32)
    return (score + 0.5 * nodes.neighbour_sum(score)) / size[:, None, None]


def discount_multiples(score: Array, velocity: Array) -> Array:
    """Lower the scores that have a clear, faster peak at about the same time."""
    padded = np.pad(score, ((0, 0), (2, 2), (0, 0)))
    around = np.zeros_like(score)
    for k, weight in enumerate((1, 2, 2, 2, 1)):
        around += weight / 8 * padded[:, k : k + score.shape[1]]
    is_peak = np.zeros(score.shape, bool)
    is_peak[..., 1:-1] = (around[..., 1:-1] > around[..., :-2]) & (
        around[..., 1:-1] >= around[..., 2:]
    )
    # A peak counts by its height above the valley that parts it from the slower velocity.
    rival, valley = np.zeros_like(score), around.copy()
    for gap in range(1, len(velocity)):
        valley = np.minimum(valley[..., :-1], around[..., gap:])
        ratio = velocity[gap:] / velocity[:-gap]
        if ratio.min() > 1.5:
            break
        counts = is_peak[..., gap:] & (ratio > _FASTER) & (ratio <= 1.5)
        height = (around[..., gap:] - np.maximum(valley, 0) - 1.5) * counts
        rival[..., :-gap] = np.maximum(rival[..., :-gap], height)
    share = np.clip(rival / (_OVERRULES * np.maximum(around, 1)), 0, 1)
    return np.where(score > 0, score * (1 - 0.9 * share), score)


def reward(score: Array) -> Array:
    """Scores with diminishing returns, so that many events outweigh one loud one."""
    return np.sign(score) * 2 * np.log1p(np.abs(score) / 2)


def step_costs(time: Array, velocity: Array) -> Array:
    """(time, from, to): the cost of the interval velocity between one time and the next."""
    log = np.log(velocity).astype(np.float32)
    rounding = 0.7 * np.gradient(log)
    costs = np.empty((len(time) - 1, len(log), len(log)), np.float32)
    for k, rate in enumerate(np.diff(time) / (2 * (time[1:] + _EARLY))):
        # By Dix's formula, log stacking velocity rises by rate * ((interval / stacking)^2 - 1).
        excess = log - log[:, None] - rate * (_USUAL_RATIO - 1)
        spread = np.hypot(rate * np.where(excess > 0, _RATIO_ABOVE, _RATIO_BELOW), rounding)
        costs[k] = 0.5 * (excess / spread) ** 2
    return costs


def best_paths(gain: Array, costs: Array) -> tuple[Array, Array]:
    """For each panel (time, trial), the trials of greatest gain less cost, and that total."""
    paths, totals = np.empty(gain.shape[:2], int), np.empty(len(gain))
    trials = np.arange(gain.shape[2])
    for row, panel in enumerate(gain):
        total, previous = panel[0], []
        for cost, later in zip(costs, panel[1:], strict=True):
            options = total[:, None] - cost
            previous.append(options.argmax(axis=0))
            total = options[previous[-1], trials] + later
        path = [total.argmax()]
        for choices in reversed(previous):
            path.append(choices[path[-1]])
        paths[row], totals[row] = path[::-1], total.max()
    return paths, totals


def anneal_paths(
    gain: Array, costs: Array, velocity: Array, nodes: Nodes, random: np.random.Generator
) -> Array:
    """The trial at each (node, time), after cooling from the best function for the whole survey."""
    log = np.log(velocity).astype(np.float32)
    # The cost of a velocity difference between neighbours grows only linearly when it is large, so
    # that a fault or a salt flank is not forbidden.
    lateral = np.sqrt(1 + ((log - log[:, None]) / _LATERAL) ** 2) / len(nodes.shape)
    paths = np.tile(best_paths(gain.mean(axis=0)[None], costs)[0], (len(nodes), 1))
    neighbours = _neighbour_table(nodes)
    colour = np.indices(nodes.shape).sum(axis=0).ravel() % 2
    # Nodes of one colour on a chessboard are not neighbours, so they move together.
    groups = [
        group
        for same in (np.flatnonzero(colour == 0), np.flatnonzero(colour == 1))
        for group in np.array_split(same, len(same) // _NODES_AT_ONCE + 1)
    ]

    def local_gain(group: Array) -> Array:
        local = gain[group]
        for other in neighbours[group].T:
            local[other >= 0] -= 0.5 * lateral[paths[other[other >= 0]]]
        return local

    for temperature in _TEMPERATURES:
        transition = np.exp(-np.minimum(costs / temperature, 200), dtype=float)
        for group in groups:
            paths[group] = _draw_paths(local_gain(group) / temperature, transition, random)
    for group in groups:
        paths[group] = best_paths(local_gain(group), costs)[0]
    return paths


def _neighbour_table(nodes: Nodes) -> Array:
    """Each node's neighbours, padded with -1."""
    number = np.pad(np.arange(len(nodes)).reshape(nodes.shape), 1, constant_values=-1)
    inner = (slice(1, -1),) * number.ndim
    shifted = (np.roll(number, way, axis) for axis in range(number.ndim) for way in (-1, 1))
    return np.column_stack([grid[inner].ravel() for grid in shifted])


def _draw_paths(gain: Array, transition: Array, random: np.random.Generator) -> Array:
    """Exact draws from Gibbs' distribution, by filtering forward and sampling backward."""
    belief = np.exp(np.maximum(gain - gain.max(axis=2, keepdims=True), -300), dtype=float)
    for k, step in enumerate(transition):
        belief[:, k + 1] *= belief[:, k] @ step
        belief[:, k + 1] /= belief[:, k + 1].sum(axis=1, keepdims=True)
    paths = np.empty(gain.shape[:2], int)
    for k in reversed(range(gain.shape[1])):
        chance = belief[:, k]
        if k < len(transition):
            chance = chance * transition[k].T[paths[:, k + 1]]
        running = np.cumsum(chance, axis=1)
        paths[:, k] = (running < random.random((len(gain), 1)) * running[:, -1:]).sum(axis=1)
    return paths
