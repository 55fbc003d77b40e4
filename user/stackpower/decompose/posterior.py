"""The Gaussian posterior of the stations' delays and the smooth terms, under a measured prior.

Each delay is a smooth field plus a rough part with a sparse precision. The smooth fields and the
terms are few, and are called the *slow* unknowns here. With the stations integrated out they have
a small dense likelihood, from which the sizes in their prior are measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stackpower.arrays import Array
from stackpower.decompose.banded import BandSolver
from stackpower.decompose.normal import Normal
from stackpower.decompose.smooth import block_diagonal
from stackpower.decompose.sparse import Sparse
from stackpower.decompose.variances import Component, fit_variances
from stackpower.threads import slices

_COLUMNS = 32  # multiplied at a time, to bound the memory


@dataclass(frozen=True)
class StationPrior:
    """The prior of the delays, in band order."""

    root: Sparse  # turns the rough part into independent unit variables
    smooth: Array  # (station, function): the functions of which the smooth field is made
    components: Sequence[Component]  # the prior of those functions' amounts


class Posterior:
    """`gradient` is from `Normal.gradient`, at the stations' `delay` and the terms' `values`."""

    def __init__(
        self,
        normal: Normal,
        stations: StationPrior,
        terms: Sequence[Component],
        gradient: tuple[Array, Array],
        delay: Array,
        values: Array,
    ) -> None:
        self.normal, self.prior, self._damping = normal, stations, stations.root.gram()
        self.solver = BandSolver(normal, self._damping)
        damped, (border, corner) = self._damping @ stations.smooth, normal.border_and_corner()
        self._border = np.hstack([-damped, border])
        self._corner = block_diagonal(stations.smooth.T @ damped, corner)
        del damped, border
        self._mimic = self.solver.solve(self._border)  # the delays that mimic each slow unknown
        crossed = self._border.T @ self._mimic
        if self.solver.is_direct:
            self._precision = self._corner - (crossed + crossed.T) / 2
        else:  # this formula's error is only of second order in any error of `_mimic`
            self._precision = self._corner - crossed - crossed.T
            for run in slices(len(crossed), _COLUMNS):
                self._precision[:, run] += self._mimic.T @ self.solver.times(self._mimic[:, run])
        fields, others = stations.smooth.shape[1], len(values)
        self._components = [
            *(each.padded(0, others) for each in stations.components),
            *(each.padded(fields, 0) for each in terms),
        ]
        self.measure_prior(gradient, delay, values)

    def measure_prior(self, gradient: tuple[Array, Array], delay: Array, values: Array) -> None:
        """Size the slow unknowns' prior from the gradient at a state that has this curvature."""
        information, components = self._information(gradient, delay, values)[-1], self._components
        rivals = len(self.prior.components)
        variances = fit_variances(self._precision, information, components, rivals)
        self.term_variances = variances[rivals:]
        factor = np.hstack(
            [c.factor * np.sqrt(v) for c, v in zip(components, variances, strict=True)]
        )
        self._covariance = factor @ factor.T  # the slow unknowns' prior covariance
        power, axes = np.linalg.eigh(self._covariance)
        self._factor = (axes * np.sqrt(np.maximum(power, 0)))[:, power > 1e-14 * power.max()]
        power, axes = np.linalg.eigh(self._factor.T @ self._precision @ self._factor)
        # After the data, the slow unknowns' covariance is _spread @ _spread.T.
        self._spread = self._factor @ axes / np.sqrt(1 + np.maximum(power, 0))

    def _information(
        self, gradient: tuple[Array, Array], delay: Array, values: Array
    ) -> tuple[Array, Array, Array]:
        """The stations' gradient with the prior's, the slow unknowns now, and their information."""
        damped = self._damping @ delay
        force, now = gradient[0] - damped, np.r_[np.zeros(self.prior.smooth.shape[1]), values]
        slow_force = np.r_[self.prior.smooth.T @ damped, gradient[1]]
        return force, now, slow_force - self._mimic.T @ force + self._precision @ now

    def maximum(
        self, gradient: tuple[Array, Array], delay: Array, values: Array
    ) -> tuple[Array, Array]:
        """The most probable delays, and the terms divided by their prior covariance."""
        force, now, information = self._information(gradient, delay, values)
        slow = self._spread @ (self._spread.T @ information)
        change = self.solver.solve(force[:, None])[:, 0] - self._mimic @ (slow - now)
        weights = np.linalg.solve(
            np.eye(len(slow)) + self._precision @ self._covariance, information
        )
        return delay + change, weights[self.prior.smooth.shape[1] :]

    def inverse_columns(self, unknowns: Array) -> Array:
        """The columns of the delays' covariance for some of them."""
        units = np.zeros((len(self._mimic), len(unknowns)))
        units[unknowns, np.arange(len(unknowns))] = 1
        shared = self.slow_errors()
        return self.solver.solve(units) + shared @ shared[unknowns].T

    def cost(self, directions: Array) -> Array:
        """The delays' precision, seen along some columns."""
        inner = np.eye(self._factor.shape[1]) + self._factor.T @ self._corner @ self._factor
        relief = self._factor.T @ (self._border.T @ directions)
        return directions.T @ self.solver.times(directions) - relief.T @ np.linalg.solve(
            inner, relief
        )

    def slow_errors(self) -> Array:
        """Columns whose outer product is the covariance that the slow unknowns give the delays."""
        return self._mimic @ self._spread
