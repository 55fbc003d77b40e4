"""How far a layered model is from the true one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stackpower.layers.model import Model


@dataclass(frozen=True)
class Score:
    """The errors of the worst layers, as fractions."""

    velocity: float
    depth: float  # rms along a base, over its mean depth

    @classmethod
    def of(cls, found: Model, true: Model, midpoints: np.ndarray) -> Score:
        """The errors beneath the central 80% of the midpoints, since few rays reach the ends."""
        first, last = np.quantile(midpoints, [0.1, 0.9])
        x, pairs = np.linspace(first, last, 50), list(zip(found, true, strict=True))
        velocity = max(np.abs(ours.speed(x) / real.speed(x) - 1).max() for ours, real in pairs)
        depth = max(
            np.sqrt(np.mean((ours.depth(x) - real.depth(x)) ** 2)) / real.z.mean()
            for ours, real in pairs
        )
        return cls(float(velocity), float(depth))

    @property
    def solved(self) -> bool:
        """Whether every velocity is within 2%, and every base within 1.5%."""
        return self.velocity <= 0.02 and self.depth <= 0.015
