"""The choice of model: lateral velocity, gradients and knots, each only if the data earn it.

Each alternative to the present model is judged by its Bayesian evidence in the linearised
problem, in which a better fit must outweigh the cost of more unknowns.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from stackpower.layers.freedom import EVERY_KNOT, Freedom, combined
from stackpower.layers.joint import Equations, Linearised, Posterior, Reflection, State, refine
from stackpower.layers.model import Layer, Model, bases

KINDS = ("lateral", "gradient", "knots")
EARNED = np.log(100)  # a richer model is taken when it makes the data 100 times more probable
_ROUNDS = 8  # most changes of model, for each layer
_MOST_KNOTS = 200  # a base gets no more knots if doubling them would exceed this
_FRESNEL = 0.75  # knots stay this many Fresnel radii apart; rays cannot describe finer relief
_TIMING = 1 / 200  # timing error of ray theory itself, in periods; more traces do not reduce it
_CELLS_A_KNOT = 10  # independent ray-theory timing errors assumed for each knot
_OFFSET_CLASSES = 8  # offset classes in which residual moveout is measured


@dataclass(frozen=True)
class Alternative:
    """The present model with one layer's freedom or knots changed."""

    index: int
    kind: str  # one of KINDS
    freedom: Freedom
    x: np.ndarray
    posterior: Posterior
    log_odds: float  # its log evidence, less the present model's
    cost: float  # the log odds needed to adopt the alternative; negative if it is simpler

    @property
    def margin(self) -> float:
        return self.log_odds - self.cost


class Comparison:
    """A model and its alternatives. Their changes are of `linear.state`, which has more knots."""

    def __init__(self, state: State, period: float, gradients: Collection[int]) -> None:
        state = state.levelled()
        finer = tuple(_finer(state, index, period) for index in range(len(state.model)))
        linear = Linearised.about(state, gradients, finer)
        self.state = replace(state, reflections=_weighed(linear, state.model, period))
        self.linear = replace(linear, state=replace(self.state, model=finer))
        self._priors = [
            freedom.prior(fine, layer.x)
            for freedom, fine, layer in zip(state.freedoms, finer, state.model, strict=True)
        ]
        self.present = self.linear.posterior(combined(self._priors))
        self.alternatives = [
            alternative
            for index in linear.equations
            for alternative in self._alternatives(index, index in gradients)
        ]

    def adopt(self, alternative: Alternative) -> tuple[State | None, int]:
        """The alternative, refined, or None if real rays belie its gain; and the evaluations."""
        index, change = alternative.index, alternative.posterior.change
        if alternative.kind == "gradient":
            # Times are not linear in the gradient, so start from the one that was traced.
            step = self.state.with_gradient_step(index)[1]
            size = abs(self.linear.state.split(change)[index][-1]) / step
            change = self.present.change + (change - self.present.change) / max(size, 1e-9)
        knots = [layer.x for layer in self.state.model]
        freedoms = list(self.state.freedoms)
        knots[index], freedoms[index] = alternative.x, alternative.freedom
        model = tuple(
            old if freedom.held else layer.with_knots(x)
            for old, layer, x, freedom in zip(
                self.state.model,
                self.linear.state.moved(change).model,
                knots,
                freedoms,
                strict=True,
            )
        )
        if (first := self.linear.log_likelihood(model)) == -np.inf:
            return None, 0
        state, evaluations = refine(State(model, self.state.reflections, tuple(freedoms)))
        last = self.linear.log_likelihood(state.model) if state.model is not model else first
        gain = last - self.linear.log_likelihood(self.state.model)
        shortfall = self.linear.gain(alternative.posterior.change) - gain
        return (state if alternative.margin > shortfall else None), evaluations + 3

    def _alternatives(self, index: int, gradient: bool) -> Iterator[Alternative]:
        freedom, layer = self.state.freedoms[index], self.state.model[index]
        if gradient and not freedom.gradient:
            yield self._judged(index, "gradient", replace(freedom, gradient=True), layer.x, EARNED)
        for scales in range(_most_scales(layer, freedom) + 1):
            if freedom.lateral not in (scales, EVERY_KNOT):
                cost = _lateral_cost(scales) - _lateral_cost(freedom.lateral)
                yield self._judged(
                    index, "lateral", replace(freedom, lateral=scales), layer.x, cost
                )
        fine = self.linear.state.model[index]
        if len(fine.x) > len(layer.x):
            every = self._judged(index, "knots", freedom, fine.x, EARNED)
            yield every
            # Often only a fold needs new knots, so also try just those that move the base by over
            # three standard errors.
            added = fine.depth_basis(fine.x) - layer.depth_basis(fine.x) @ fine.depth_basis(layer.x)
            change, factor = (
                added @ self.linear.state.split(values)[index][len(fine.x) : -1]
                for values in (every.posterior.change, every.posterior.factor)
            )
            needed = np.abs(change) > 3 * np.linalg.norm(factor, axis=1)
            if len(layer.x) < len(x := np.union1d(layer.x, fine.x[needed])) < len(fine.x):
                yield self._judged(index, "knots", freedom, x, EARNED + np.log(len(layer.x)))

    def _judged(
        self, index: int, kind: str, freedom: Freedom, x: np.ndarray, cost: float
    ) -> Alternative:
        priors = list(self._priors)
        priors[index] = freedom.prior(self.linear.state.model[index], x)
        posterior = self.linear.posterior(combined(priors))
        odds = posterior.log_evidence - self.present.log_evidence
        return Alternative(index, kind, freedom, x, posterior, odds, cost)


def choose_model(
    state: State, period: float, allowed: Collection[tuple[int, str]]
) -> tuple[State, int]:
    """Refine, then adopt the best alternative for as long as one is earned.

    `allowed` holds the (layer, kind) pairs that may change. The count is of evaluations.
    """
    (state, evaluations), allowed = refine(state.levelled()), set(allowed)
    comparison = None
    for _ in range(_ROUNDS * len(state.model) if allowed else 0):
        gradients = [index for index, kind in allowed if kind == "gradient"]
        comparison = comparison or Comparison(state, period, gradients)
        state = comparison.state
        choices = [each for each in comparison.alternatives if (each.index, each.kind) in allowed]
        best = max(choices, key=lambda each: each.margin, default=None)
        if best is None or best.margin <= 0:
            break
        adopted, cost = comparison.adopt(best)
        evaluations += cost + 1
        if adopted is None:
            comparison.alternatives = [each for each in choices if each is not best]
        else:
            state, comparison = adopted, None
    return state, evaluations


def _lateral_cost(scales: int) -> float:
    """Any lateral change must be earned; a finer scale then needs only odds of e to 1."""
    return EARNED + scales - 1 if scales else 0.0


def _most_scales(layer: Layer, freedom: Freedom) -> int:
    """Velocity is not resolved on scales under half the depth, or about the knots' spacing."""
    if len(layer.x) == 1:
        return 0
    finest = max(freedom.burial(layer) / 2, 0.7 * np.diff(layer.x).mean())
    return max(1, int(np.log2(np.ptp(layer.x) / finest)) + 1, freedom.lateral)


def _finer(state: State, index: int, period: float) -> Layer:
    """A layer with knots added between its own, and at the ends of the line if they fall short."""
    layer, freedom = state.model[index], state.freedoms[index]
    if freedom.held or layer.stepped or 2 * len(layer.x) > _MOST_KNOTS:
        return layer
    gap = _FRESNEL * np.sqrt(period * layer.velocity.mean() * freedom.burial(layer) / 2)
    west, east = np.quantile(state.reflections[index].gathers.spread.midpoints, [0.01, 0.99])
    middles = layer.steps[np.diff(layer.x) > 2 * gap]
    margin = max(gap, np.diff(layer.x).mean() / 2 if len(layer.x) > 1 else 0)
    x = np.r_[
        middles[(middles > west) & (middles < east)],
        [west] * bool(west < layer.x[0] - margin),
        [east] * bool(east > layer.x[-1] + margin),
    ]
    present = layer.depth(x) >= bases(state.model[: index + 1], x)[-1]
    return layer.with_knots(np.union1d(layer.x, x[present]))


def _weighed(linear: Linearised, model: Model, period: float) -> tuple[Reflection, ...]:
    """The reflections, each with the redundancy of what the richest model leaves unexplained."""
    state, priors = linear.state, []
    for freedom, layer in zip(state.freedoms, state.model, strict=True):
        scales = EVERY_KNOT if freedom.lateral == EVERY_KNOT else _most_scales(layer, freedom)
        priors.append(replace(freedom, lateral=scales, gradient=True).prior(layer))
    change, reflections = linear.posterior(combined(priors)).change, list(state.reflections)
    for index, own in linear.equations.items():
        misses = own.misses - own.rows @ change[: own.rows.shape[1]]
        cells = _CELLS_A_KNOT * max(len(model[index].x), 2)
        shared = _shared_error(reflections[index], own, misses, cells)
        theory = (_TIMING * period) ** 2 * (own.scale @ own.scale) / cells
        reflections[index] = replace(reflections[index], redundancy=1 + shared + theory)
    return tuple(reflections)


def _shared_error(reflection: Reflection, own: Equations, misses: np.ndarray, cells: int) -> float:
    """The variance that traces share by shot, receiver, midpoint or offset, over that of noise.

    Statics, rough reflectors and anisotropy leave such errors. They are seen in the sums of the
    misses over each class of traces, which noise alone would keep to a known size.
    """
    spread, total = reflection.gathers.spread, 0.0
    classes = (
        spread.sources[:, 0],
        spread.receivers[:, 0],
        _classes(spread.midpoints, cells),
        _classes(np.abs(spread.offsets), _OFFSET_CLASSES),
    )
    for labels in classes:
        sums = np.bincount(np.unique(labels, return_inverse=True)[1], own.scale * misses)
        total += max(sums @ sums / (own.scale @ own.scale) - np.mean(misses**2), 0)
    return total


def _classes(values: np.ndarray, count: int) -> np.ndarray:
    return np.floor((values - values.min()) * count * (1 - 1e-9) / (np.ptp(values) or 1))
