"""Measure the sizes of a prior's parts from the data: variance components.

The unknowns' prior covariance is a sum of components, each of a known shape and an unknown size.
A size counts by how probable it makes the data, with the unknowns integrated out. That penalises
a component which explains nothing, and lets rival explanations share what the data cannot decide.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stackpower.arrays import Array

_SWEEPS = 4  # over the components; the variances then change by far less than their own doubt
_SIZES = np.geomspace(1 / 100, 100, 33)  # that are tried, as multiples of the typical one


@dataclass(frozen=True)
class Component:
    """A part of a prior covariance: a variance times factor @ factor.T."""

    factor: Array  # (unknown, rank), for a size of 1
    typical: float  # smaller sizes are about as probable as this, and larger ones ever less so
    absent: float  # the prior probability that the size is zero
    largest: float = np.inf
    smallest: float = 0.0

    def padded(self, before: int, after: int) -> Component:
        """The same component, among more unknowns."""
        return replace(self, factor=np.pad(self.factor, ((before, after), (0, 0))))

    def prior(self) -> tuple[Array, Array]:
        """Trial variances, from zero up, and the logarithm of the prior probability of each."""
        sizes = _SIZES[_SIZES * self.typical <= max(self.largest, self.typical)]
        sizes = sizes[sizes * self.typical >= 0.999 * self.smallest]
        chance = np.minimum(sizes**0.5, sizes**-2)
        chance = np.r_[self.absent, (1 - self.absent) * chance / chance.sum()]
        return np.r_[0, sizes * self.typical] ** 2, np.log(chance + 1e-300)


def fit_variances(precision: Array, information: Array, components: Sequence[Component]) -> Array:
    """Each component's variance, for a log-likelihood z @ information - z @ precision @ z / 2.

    All begin at their typical size. Then each in turn, in the order given, takes the variance that
    shrinks its unknowns as much as the average over all its possible sizes would.
    """
    values, vectors = np.linalg.eigh(precision)
    known = values > 1e-13 * values.max(initial=0)
    root = np.sqrt(values[known])
    # In these coordinates the data have unit noise.
    data = vectors[:, known].T @ information / root
    factors = [(vectors[:, known] * root).T @ each.factor for each in components]
    variances = np.array([each.typical**2 for each in components])
    for _ in range(_SWEEPS):
        scaled = np.hstack([f * np.sqrt(v) for f, v in zip(factors, variances, strict=True)])
        inverse = np.linalg.inv(np.eye(len(data)) + scaled @ scaled.T)
        for number, (component, factor) in enumerate(zip(components, factors, strict=True)):
            seen = inverse @ factor
            strength, axes = np.linalg.eigh(factor.T @ seen)
            strength, seen, old = np.maximum(strength, 0), seen @ axes, variances[number]
            without = 1 / np.maximum(1 - old * strength, 1e-12)  # takes this component's part out
            new = _average_variance(component, strength * without, data @ seen * without)
            change = (new - old) / (1 / without + new * strength)
            inverse -= (seen * change) @ seen.T
            variances[number] = new
    return variances


def _average_variance(component: Component, precision: Array, information: Array) -> float:
    """For unknowns that are independent under both the component and the likelihood."""
    variance, log_prior = component.prior()
    gain = 1 + np.outer(variance, precision)
    evidence = np.sum(variance[:, None] * information**2 / gain - np.log(gain), axis=1) / 2
    chance = np.exp(evidence + log_prior - np.max(evidence + log_prior))
    resolved = np.sum(1 - 1 / gain, axis=1)  # the number of unknowns that the data then decide
    if resolved[-1] < 1e-9:
        return float(chance @ variance / chance.sum())
    return float(np.interp(chance @ resolved / chance.sum(), resolved, variance))
