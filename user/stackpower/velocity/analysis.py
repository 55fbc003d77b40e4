"""From gathers to a velocity field: find the range, scan it, anneal, and refine."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import InputError, Progress, no_progress
from stackpower.velocity import anneal
from stackpower.velocity.field import Grid, VelocityField
from stackpower.velocity.gathers import Gathers
from stackpower.velocity.refine import Measurement, refine, step_within
from stackpower.velocity.scan import Scan, scan_velocities, trial_velocities, widest_range
from stackpower.velocity.smooth_fit import SmoothFit

# A constant, or a function of places and times that gives (place, time).
Velocity = float | Callable[[Array, Array], Array]

_SURVEYED_NODES = 6
_MARGIN = 1.35  # the factor by which the scan reaches past a start, or past the first picks
_PICK_ERROR = 0.015  # standard error of an annealed pick's log velocity, where its score is clear


@dataclass(frozen=True)
class Analysis:
    """A velocity field, with the evidence for it."""

    gathers: Gathers
    bounds: tuple[Array, Array]  # lowest and highest stacking velocity, at (node, time)
    corridor: tuple[Array, Array]  # the velocity bounds used in annealing, at (node, scan time)
    scan: Scan
    annealed: Array  # (node, scan time): the velocities before the refinement
    score: Array  # the scan's significance at the annealed velocities
    fit: SmoothFit
    seen: Measurement

    @property
    def field(self) -> VelocityField:
        field = self.fit.field()
        within = np.clip(field.stacking.values, *self.bounds)
        return replace(field, stacking=replace(field.stacking, values=within))

    @property
    def is_clear(self) -> bool:
        """Whether the events stand out as the best path through noise would not."""
        live = self.scan.power.any(axis=2)
        return bool(live.any() and self.score[live].mean() > anneal.CLEAR)

    def refined_on(self, gathers: Gathers) -> Analysis:
        """The nearest maximum for slightly different traces, with no new search."""
        fit = copy.deepcopy(self.fit)
        return replace(self, gathers=gathers, fit=fit, seen=refine(gathers, fit, self.bounds))

    def flatness(self) -> float:
        """The coherent power with no NMO at all, over that with the annealed velocities."""
        nodes = surveyed_nodes(self.gathers)
        flat = scan_velocities(self.gathers, np.array([np.inf]), nodes)
        power = flat.power.sum(dtype=float)
        if power < 2 * anneal.CLEAR * np.linalg.norm(flat.noise) * np.sqrt(len(flat.time)):
            return 0.0
        trial = np.searchsorted(self.scan.velocity, self.annealed[nodes])[..., None]
        return float(power / max(np.take_along_axis(self.scan.power[nodes], trial, 2).sum(), 1e-30))

    def errors(self, seed: int = 0) -> VelocityField:
        """Standard errors of the field, in its own unit."""
        relative = self.fit.errors(self.seen.precision, np.random.default_rng(seed))
        grids = (self.field.stacking, self.field.interval)
        pairs = zip(grids, relative, strict=True)
        return VelocityField(*(Grid(g.nodes, g.time, g.values * share) for g, share in pairs))


def find_velocity(
    gathers: Gathers,
    *,
    start: Velocity | None = None,
    vmin: Velocity | None = None,
    vmax: Velocity | None = None,
    primaries: bool = True,
    smoothing: float = 1.0,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Analysis:
    """The smooth field whose stack has the greatest power. `vmin` and `vmax` bound stacking."""
    nodes, time = gathers.nodes, gathers.times
    low, high = _sample(vmin, gathers, 1e-30), _sample(vmax, gathers, 1e30)
    if (low >= high).any():
        raise InputError("vmin= is not below vmax= everywhere; change one")
    progress("scanning velocities", 0, 1)
    if start is None:
        slowest, fastest = first_range(gathers, low.min(), high.max())
        lowest, highest = low, high
    else:
        guess = np.clip(_sample(start, gathers, 0), low, high)
        lowest = guess / _MARGIN if vmin is None else low
        highest = guess * _MARGIN if vmax is None else high
        slowest, fastest = lowest.min(), highest.max()
    scan = scan_velocities(gathers, trial_velocities(gathers, slowest, fastest))
    progress("annealing velocities", 0, 1)
    corridor = lowest[:, ::2], highest[:, ::2]
    annealed, score = anneal.pick(scan, nodes, corridor, primaries, seed)

    progress("refining velocities", 0, 1)
    wanted = np.log(Grid(nodes, scan.time, annealed)(nodes.places, time))
    clarity = (
        np.clip(Grid(nodes, scan.time, score)(nodes.places, time) / anneal.CLEAR, 0.03, 1) ** 2
    )
    fit = SmoothFit(nodes, time, gathers.reach, np.exp(wanted), smoothing)
    if start is not None:
        for _ in range(4):
            fit.step(np.log(guess), np.full(guess.shape, 1 / _PICK_ERROR**2))
        fit.reference = fit.model.copy()
    for _ in range(4):
        step_within(fit, wanted, clarity / _PICK_ERROR**2, (low, high))
    seen = refine(gathers, fit, (low, high))
    return Analysis(gathers, (low, high), corridor, scan, annealed, score, fit, seen)


def surveyed_nodes(gathers: Gathers, count: int = _SURVEYED_NODES) -> list[int]:
    """A few well-filled nodes, spread over the survey."""
    size = np.array([len(traces) for traces in gathers.members])
    full = np.flatnonzero(size >= size.max() / 2)
    return [int(part[len(part) // 2]) for part in np.array_split(full, count) if part.size]


def first_range(gathers: Gathers, low: float, high: float) -> tuple[float, float]:
    """The range that is worth scanning everywhere, from a wide scan at a few nodes."""
    slowest, fastest = widest_range(gathers, low, high)
    scan = scan_velocities(
        gathers, trial_velocities(gathers, slowest, fastest), surveyed_nodes(gathers)
    )
    score = anneal.significance(scan)
    score = np.concatenate([score, score.sum(axis=0, keepdims=True) / np.sqrt(len(score))])
    paths, _ = anneal.best_paths(anneal.reward(score), anneal.step_costs(scan.time, scan.velocity))
    clear = np.take_along_axis(score, paths[..., None], axis=2)[..., 0] > anneal.CLEAR
    if not clear.any():
        return slowest, fastest
    picked = scan.velocity[paths[clear]]
    return max(picked.min() / _MARGIN, low), min(picked.max() * _MARGIN, high)


def _sample(velocity: Velocity | None, gathers: Gathers, default: float) -> Array:
    if callable(velocity):
        return velocity(gathers.nodes.places, gathers.times)
    value = default if velocity is None else velocity
    return np.full((len(gathers.nodes), len(gathers.times)), float(value))
