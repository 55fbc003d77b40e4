"""What may change in a layer, as a Gaussian prior on a `Layer.moved` change."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.layers.model import Layer

EVERY_KNOT = -1  # a value of `Freedom.lateral`: each knot has a velocity of its own
# Prior standard deviations about the present model: of log velocity, and of depth as a share of the
# base's mean depth. They are broad, so they matter only where no ray reaches.
_VELOCITY, _DEPTH = 0.2, 0.2
_BENDING = 0.5  # rms change of a base's slope, over a distance equal to its depth
# Relative rms change of velocity over the line's length. Its variance halves each time that the
# scale of length is halved.
_LATERAL = 0.07
_KNOT_SCATTER = 1e-3  # rms scatter of log velocity at each knot; keeps the covariance invertible
_RISE = 0.25  # a usual gradient raises the velocity by this share from the ground to the base


@dataclass(frozen=True)
class Prior:
    """A change is `mean + factor @ u`, where u has independent unit normal entries."""

    mean: np.ndarray
    factor: np.ndarray


@dataclass(frozen=True)
class Freedom:
    """The unknowns of one layer, besides the depths of its knots and its overall velocity."""

    start: Layer  # lateral velocity changes and the gradient are measured from this layer
    ground: float  # the mean depth of the stations
    lateral: int = 0  # number of scales on which velocity varies: the line's length, half that...
    gradient: bool = False
    held: bool = False

    def burial(self, layer: Layer) -> float:
        """The mean depth of the base below the ground."""
        return abs(float(layer.z.mean()) - self.ground)

    def usual_gradient(self, layer: Layer) -> float:
        return _RISE * float(layer.velocity.mean()) / self.burial(layer)

    def prior(self, layer: Layer, x: np.ndarray | None = None) -> Prior:
        """The prior of a change of `layer`, in which only its knots at `x` are free."""
        from scipy.linalg import block_diag

        size = 2 * len(layer.x) + 1
        if self.held:
            return Prior(np.zeros(size), np.zeros((size, 0)))
        coarse = layer if x is None else layer.with_knots(x)
        speed, depth = self._speed_prior(coarse), self._depth_prior(coarse)
        slope = np.full((1, int(self.gradient)), self.usual_gradient(layer))
        mean = np.r_[speed.mean, depth.mean, self.start.gradient - layer.gradient]
        spread = block_diag(coarse.speed_basis(layer.x), coarse.depth_basis(layer.x), 1)
        return Prior(spread @ mean, spread @ block_diag(speed.factor, depth.factor, slope))

    def _speed_prior(self, layer: Layer) -> Prior:
        x = layer.x
        if self.lateral == EVERY_KNOT:
            return Prior(np.zeros(len(x)), _VELOCITY * np.eye(len(x)))
        change = np.log(layer.velocity / self.start.speed(x))
        if not self.lateral:
            return Prior(change.mean() - change, np.full((len(x), 1), _VELOCITY))
        distances = (x[:, None] - x) / (np.ptp(x) or 1)
        covariance = _VELOCITY**2 + _KNOT_SCATTER**2 * np.eye(len(x))
        for parts in 2 ** np.arange(self.lateral):
            covariance += _LATERAL**2 / parts * np.exp(-((parts * distances) ** 2) / 2)
        return Prior(change.mean() - change, np.linalg.cholesky(covariance))

    def _depth_prior(self, layer: Layer) -> Prior:
        """Near the present depths, and straight where nothing else is known."""
        x, burial, identity = layer.x, self.burial(layer), np.eye(len(layer.x))
        bends = np.diff(np.diff(identity, axis=0) / np.diff(x)[:, None], axis=0)
        bends /= _BENDING * np.sqrt((x[2:] - x[:-2])[:, None] / (2 * burial))
        covariance = np.linalg.inv(bends.T @ bends + identity / (_DEPTH * burial) ** 2)
        return Prior(-covariance @ bends.T @ (bends @ layer.z), np.linalg.cholesky(covariance))


def combined(priors: list[Prior]) -> Prior:
    """The prior of a whole model, from those of its layers."""
    from scipy.linalg import block_diag

    means = np.concatenate([prior.mean for prior in priors])
    return Prior(means, block_diag(*(prior.factor for prior in priors)))
