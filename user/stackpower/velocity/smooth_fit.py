"""A smooth field of interval velocities, fitted to measurements of stacking velocity.

The unknowns are the logarithms of interval velocity at each node and at knots in time, with
straight lines between. The normal equations are solved by conjugate gradients, in memory and
time that grow as the number of nodes.
"""

from __future__ import annotations

import numpy as np

from stackpower.arrays import Array
from stackpower.velocity.field import Grid, Nodes, VelocityField

_TIMES_A_KNOT = 4
_VERTICAL = 0.3  # the usual change of log interval velocity over one second
_LATERAL = 0.06  # the usual change of log interval velocity over a distance of the largest offset
_LATERAL_DURATION = 0.5  # seconds over which a lateral change keeps its sign
_ANCHOR = 1e-4  # a small damping that only keeps the normal equations invertible
_DRAWS = 32  # random fits that give the standard errors, to about an eighth of their size
_TOLERANCE = 1e-3


class SmoothFit:
    """Holds the `model`, (node, knot), and moves it by Gauss-Newton steps."""

    def __init__(
        self, nodes: Nodes, time: Array, reach: float, velocity: Array, smoothing: float = 1.0
    ) -> None:
        """`velocity` is a first guess at (node, time)."""
        self.nodes, self.time = nodes, time
        knots = time[::_TIMES_A_KNOT]
        self._basis = np.maximum(1 - np.abs(time[:, None] - knots) / knots[1], 0)
        # The mean from time zero to each time, by the trapezoidal rule.
        trapezoid = np.tril(np.ones((len(time), len(time))))
        trapezoid[:, 0] = trapezoid[np.diag_indices(len(time))] = 0.5
        self._mean = trapezoid / trapezoid.sum(axis=1, keepdims=True)
        self._roughness = np.diff(np.eye(len(knots)), axis=0) / (_VERTICAL * np.sqrt(knots[1]))
        correlation = np.exp(-np.abs(knots - knots[:, None]) / _LATERAL_DURATION)
        variance = (_LATERAL / smoothing) ** 2 * nodes.spacing / reach * len(nodes.shape)
        self._lateral = np.linalg.inv(variance * correlation)
        self.model = np.log(velocity[:, ::_TIMES_A_KNOT])
        # The smoothness penalty applies to `model` minus this reference.
        self.reference = np.zeros_like(self.model)

    @property
    def log_stacking(self) -> Array:
        return 0.5 * np.log(self._squared_interval() @ self._mean.T)

    def field(self) -> VelocityField:
        stacking, interval = np.exp(self.log_stacking), np.sqrt(self._squared_interval())
        return VelocityField(*(Grid(self.nodes, self.time, v) for v in (stacking, interval)))

    def step(self, wanted: Array, precision: Array) -> None:
        """Move toward `wanted` log stacking velocities, each with its inverse variance."""
        residual = precision * (wanted - self.log_stacking)
        departure = (self.model - self.reference)[..., None]
        gradient = self._back_project(residual[..., None]) - self._prior(departure)
        change = self._solve(precision, gradient)[..., 0]
        self.model += change * np.minimum(1, 0.5 / np.abs(change).max(initial=1e-9))

    def errors(self, precision: Array, random: np.random.Generator) -> tuple[Array, Array]:
        """Relative standard errors of stacking and of interval velocity, at (node, time).

        They are the scatter of the fits to random errors in the measurements and in the prior.
        """
        count, knots = self.model.shape
        noise = random.standard_normal((*precision.shape, _DRAWS), np.float32)
        force = self._back_project(np.sqrt(precision)[..., None] * noise)
        force += self._roughness.T @ random.standard_normal((count, knots - 1, _DRAWS))
        one, other = self.nodes.links()
        pull = np.linalg.cholesky(self._lateral) @ random.standard_normal((len(one), knots, _DRAWS))
        np.add.at(force, one, pull)
        np.subtract.at(force, other, pull)
        interval = self._basis @ self._solve(precision, force)
        squared = self._squared_interval()[..., None]
        stacking = self._mean @ (squared * interval) / (self._mean @ squared)
        return np.sqrt(np.mean(stacking**2, axis=2)), np.sqrt(np.mean(interval**2, axis=2))

    def _squared_interval(self) -> Array:
        return np.exp(2 * self.model @ self._basis.T)

    def _back_project(self, residual: Array) -> Array:
        """The transposed Jacobian of log stacking velocity, applied to (node, time, column)."""
        squared = self._squared_interval()[..., None]
        return self._basis.T @ (squared * (self._mean.T @ (residual / (self._mean @ squared))))

    def _prior(self, model: Array) -> Array:
        difference = self.nodes.neighbour_count[:, None, None] * model
        difference -= self.nodes.neighbour_sum(model)
        return self._roughness.T @ self._roughness @ model + self._lateral @ difference

    def _solve(self, precision: Array, force: Array) -> Array:
        """Solve the normal equations for each column of `force`, (node, knot, column)."""
        knots = self.model.shape[1]
        blocks = np.empty((len(self.nodes), knots, knots))
        for node, squared in enumerate(self._squared_interval()):
            jacobian = (
                self._mean @ (squared[:, None] * self._basis) / (self._mean @ squared)[:, None]
            )
            blocks[node] = jacobian.T @ (precision[node, :, None] * jacobian)
        blocks += self._roughness.T @ self._roughness + _ANCHOR * np.eye(knots)
        # The preconditioner solves each node alone, and adds the best change that all share.
        shared = np.linalg.inv(blocks.sum(axis=0))
        blocks += self.nodes.neighbour_count[:, None, None] * self._lateral
        inverse = np.linalg.inv(blocks)

        def dot(one: Array, other: Array) -> Array:
            return np.einsum("nkc,nkc->c", one, other) + 1e-300

        solution, residual = np.zeros_like(force), force.copy()
        direction = inverse @ residual + shared @ residual.sum(axis=0)
        first = size = dot(residual, direction)
        for _ in range(500):
            image = blocks @ direction - self._lateral @ self.nodes.neighbour_sum(direction)
            length = size / dot(direction, image)
            solution += length * direction
            residual -= length * image
            descent = inverse @ residual + shared @ residual.sum(axis=0)
            size, previous = dot(residual, descent), size
            if (size <= _TOLERANCE**2 * first + 1e-200).all():
                break
            direction = descent + size / previous * direction
        return solution
