"""Each trace's offset vector and reflection point, made a block at a time and never held."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from stackpower.survey import points


@dataclass(frozen=True)
class Midpoints:
    """Sliced like an array of x + iy, with a value for each trace that has stations."""

    shots: np.ndarray  # positions
    receivers: np.ndarray
    shot: np.ndarray  # each trace's index into `shots`
    receiver: np.ndarray
    share: float  # of the way from shot to receiver: a half, or more for converted waves

    def __len__(self) -> int:
        return len(self.shot)

    def __getitem__(self, block: slice) -> np.ndarray:
        source = self.shots.take(self.shot[block])
        return source + (self.receivers.take(self.receiver[block]) - source) * self.share

    def offset_vectors(self, block: slice) -> np.ndarray:
        return self.receivers.take(self.receiver[block]) - self.shots.take(self.shot[block])

    def centres(self, group: np.ndarray) -> np.ndarray:
        """The mean reflection point of each group of traces."""
        return points.rounded(points.means(cast(np.ndarray, self), group))
