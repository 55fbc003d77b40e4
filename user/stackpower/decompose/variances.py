"""Measure the sizes of a prior's parts from the data: variance components.

The unknowns' prior covariance is a sum of components, each of a known shape and an unknown size.
A size counts by how probable it makes the data, with the unknowns integrated out. That penalises
a component which explains nothing, and lets rival explanations share what the data cannot decide.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stackpower.arrays import Array
from stackpower.threads import thread_map

_SWEEPS = 4  # most sweeps over the components; more would change the variances insignificantly
_SETTLED = 0.5  # sweeps end when no component's count of resolved unknowns changes by this much
_SIZES = np.geomspace(1 / 100, 100, 33)  # trial sizes, as multiples of `Component.typical`
_BELOW = np.r_[0, np.geomspace(1e-10, 1, 34)]  # shares of the smallest trial variance


@dataclass(frozen=True)
class Component:
    """A part of a prior covariance: a variance times factor @ factor.T."""

    factor: Array  # (unknown, rank), for a size of 1
    typical: float  # the expected rms size; smaller ones are about as probable, larger ones less so
    absent: float  # the prior probability that the size is zero
    largest: float = np.inf
    smallest: float = 0.0

    def padded(self, before: int, after: int) -> Component:
        """The same component, among more unknowns."""
        return replace(self, factor=np.pad(self.factor, ((before, after), (0, 0))))

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """Trial variances, from zero up, and the logarithm of the prior probability of each."""
        sizes = _SIZES[_SIZES * self.typical <= max(self.largest, self.typical)]
        sizes = sizes[sizes * self.typical >= 0.999 * self.smallest]
        chance = np.minimum(sizes**0.5, sizes**-2)
        chance = np.append(self.absent, (1 - self.absent) * chance / chance.sum())
        return np.append(0, sizes * self.typical) ** 2, np.log(chance + 1e-300)


def fit_variances(
    precision: Array, information: Array, components: Sequence[Component], rivals: int = 0
) -> Array:
    """Each component's variance, for a log-likelihood z @ information - z @ precision @ z / 2.

    All begin at their typical size. Then each in turn, in the order given, takes the variance that
    shrinks its unknowns as much as the average over all its possible sizes would. Whichever comes
    to explain a feature keeps it, so the first `rivals` components also get a start on their own,
    and the two outcomes are averaged by their probabilities.
    """
    values, vectors = np.linalg.eigh(precision)
    known = values > 1e-13 * values.max(initial=0)
    root = np.sqrt(values[known])
    # In these coordinates the data have unit noise.
    data = vectors[:, known].T @ information / root
    factors = [(vectors[:, known] * root).T @ each.factor for each in components]
    typical = np.array([each.typical**2 for each in components])
    optional = np.array([each.absent > 0 for each in components])
    optional[:rivals] = False
    first = _Sizes(data, factors, components, typical)
    second = _Sizes(data, factors, components, typical * ~optional)

    def from_all() -> float:
        score = first.improve(len(components), _SWEEPS)
        second.is_needless = not rivals or first.resolved[optional].sum() < 1
        return score

    def from_rivals() -> float:
        second.improve(rivals, 1)
        return second.improve(len(components), _SWEEPS)

    scores = thread_map(lambda outcome: outcome(), [from_all, from_rivals][: 1 + (rivals > 0)])
    if second.is_needless:
        return first.variances
    share = (1 + np.tanh((scores[1] - scores[0]) / 2)) / 2
    return first.variances + share * (second.variances - first.variances)


class _Sizes:
    """Variances that are improved one at a time, with the inverse covariance of the data."""

    def __init__(
        self, data: Array, factors: list[Array], components: Sequence[Component], variances: Array
    ) -> None:
        self.data, self.factors, self.components = data, factors, components
        self.variances, self.resolved = variances.copy(), np.zeros(len(variances))
        self.is_needless = False  # another thread may set this, to end `improve`

    def _covariance(self) -> Array:
        scaled = np.hstack([f * v**0.5 for f, v in zip(self.factors, self.variances, strict=True)])
        return np.eye(len(self.data)) + scaled @ scaled.T

    def improve(self, count: int, sweeps: int) -> float:
        """Sweep over the first `count` components; return the log-probability of the outcome."""
        penalty = np.zeros(count)
        for _ in range(sweeps):
            inverse, before = np.linalg.inv(self._covariance()), self.resolved.copy()
            for number, factor in enumerate(self.factors[:count]):
                if self.is_needless:
                    return np.nan
                seen, old = inverse @ factor, self.variances[number]
                strength, axes = np.linalg.eigh(factor.T @ seen)
                strength, seen = np.maximum(strength, 0), seen @ axes
                # This factor removes the component's own share from the data's covariance.
                without = 1 / np.maximum(1 - old * strength, 1e-12)
                new, self.resolved[number], penalty[number] = _average_variance(
                    self.components[number], strength * without, self.data @ seen * without
                )
                inverse -= (seen * ((new - old) / (1 / without + new * strength))) @ seen.T
                self.variances[number] = new
            if np.abs(self.resolved - before).max() < _SETTLED:
                break
        size = np.linalg.slogdet(inverse)[1]
        return float(size - self.data @ inverse @ self.data) / 2 - float(penalty.sum())


def _average_variance(
    component: Component, precision: Array, information: Array
) -> tuple[float, float, float]:
    """For unknowns that are independent under both the component and the likelihood.

    Also returns the number of them that the data then decide, and the log-probability that is
    lost by having to guess the size.
    """
    variance, log_prior = component.prior
    gain = 1 + np.outer(variance, precision)
    evidence = np.sum(variance[:, None] * information**2 / gain - np.log(gain), axis=1) / 2
    highest = np.max(evidence + log_prior)
    chance = np.exp(evidence + log_prior - highest)
    resolved = np.sum(1 - 1 / gain, axis=1)
    mean = float(chance @ resolved / chance.sum())
    if resolved[-1] <= 1e-9:
        new = chance @ variance / chance.sum()
    elif mean >= resolved[1]:
        new = np.interp(mean, resolved, variance)
    else:  # a large survey may fully resolve even the smallest size, so look far below it
        smaller = variance[1] * _BELOW
        new = np.interp(mean, np.sum(1 - 1 / (1 + np.outer(smaller, precision)), axis=1), smaller)
    gain = 1 + new * precision
    here = np.sum(new * information**2 / gain - np.log(gain)) / 2
    return float(new), mean, float(here - highest - np.log(chance.sum()))
