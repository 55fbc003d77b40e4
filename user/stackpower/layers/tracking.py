"""Find where a base's times miss its reflection, and the delays that would correct them.

A simplex sees a period or so around the predicted times. Here the traces are stacked along those
times in narrow groups of midpoints, which shows the reflection as a residual horizon.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stackpower.layers.coherency import ENERGY_FLOOR, Gathers

_FOLD = 8  # fewest traces in a group of midpoints
_GROUPS_A_KNOT = 24  # midpoint groups per knot: narrow enough that dip does not smear their stacks
_STRETCH = 4  # fewest neighbouring groups that are averaged to judge a miss
# A reflection is missed where its correlation is under this share of a clear stretch's.
_FAINT = 0.4
# A jump of one period between groups costs a tracked path as much as this many well-matched groups
# gain.
_STIFFNESS = 4.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """The correlation with the wavelet, from -1 to 1, of each group's traces at each delay."""

    correlation: np.ndarray  # (group, delay), with no delay in the middle
    group: np.ndarray  # each trace's midpoint group
    midpoints: np.ndarray  # each trace's midpoint x
    dt: float
    knots: int

    @classmethod
    def along(
        cls,
        gathers: Gathers,
        times: np.ndarray,
        wavelet: np.ndarray,
        knots: int,
        max_delay: float = 0,
    ) -> Residuals:
        """The residuals within `max_delay` seconds of `times`, for a base with so many knots."""
        midpoints = gathers.spread.midpoints
        size = max(_FOLD, len(gathers) // (_GROUPS_A_KNOT * knots))
        places = np.rint((midpoints - midpoints.min()) * 1e4 / (np.ptp(midpoints) or 1))
        before = np.searchsorted(np.sort(places), places)
        group = np.unique(before // size, return_inverse=True)[1]
        order = np.argsort(group, kind="stable")
        groups = replace(gathers, gather=group)[order]
        sums, energies = groups.stacks(
            times[order], len(wavelet) // 2 + round(max_delay / gathers.dt)
        )
        shape, fold = wavelet / np.linalg.norm(wavelet), groups.fold[:, None]
        energy = sliding_window_view(energies + ENERGY_FLOOR * fold, len(shape), axis=1).sum(axis=2)
        correlation = sliding_window_view(sums, len(shape), axis=1) @ shape / np.sqrt(fold * energy)
        return cls(correlation, group, midpoints, gathers.dt, knots)

    def lost(self) -> list[tuple[float, float]]:
        """The ranges of midpoints where the times miss a reflection that is clear elsewhere."""
        stretch, means = self._stretches
        direct = self.correlation[:, self.correlation.shape[1] // 2]
        # A faint stretch must also lie three standard errors below the clear ones.
        scatter = 1.05 * np.median(np.abs(np.diff(direct))) if len(direct) > 1 else 0
        chance = 3 * scatter / np.sqrt(np.bincount(stretch))
        faint = (means < _FAINT * self._clear) & (means < self._clear - chance)
        edges = np.flatnonzero(np.diff(faint, prepend=False, append=False)).reshape(-1, 2)
        number = stretch[self.group]
        inside = [self.midpoints[(number >= first) & (number < last)] for first, last in edges]
        return [(float(x.min()), float(x.max())) for x in inside]

    def delays(self, period: float) -> np.ndarray:
        """Each trace's delay on the best unbroken path through the clearest stretch.

        It is found by dynamic programming, and is NaN where the path shows no reflection.
        """
        stretch, means = self._stretches
        count = self.correlation.shape[1]
        lags = (np.arange(count) - count // 2) * self.dt
        gains = self.correlation / max(self._clear, 1e-9)
        gains[np.ix_(stretch == means.argmax(), np.abs(lags) > period / 2)] = -np.inf
        steps = _STIFFNESS * ((lags[:, None] - lags) / period) ** 2
        total, origins = gains[0], []
        for gain in gains[1:]:
            reached = total - steps
            origins.append(reached.argmax(axis=1))
            total = gain + reached.max(axis=1)
        path = [total.argmax()]
        for origin in reversed(origins):
            path.append(origin[path[-1]])
        path.reverse()
        seen = gains[np.arange(len(path)), path] > _FAINT
        return np.where(seen, lags[path], np.nan)[self.group]

    @cached_property
    def _stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """The stretch of each group, and each stretch's mean correlation at no delay."""
        groups, delays = self.correlation.shape
        count = max(1, min(3 * self.knots + 3, groups // _STRETCH))
        stretch = np.arange(groups) * count // groups
        return stretch, np.bincount(stretch, self.correlation[:, delays // 2]) / np.bincount(
            stretch
        )

    @property
    def _clear(self) -> float:
        """The correlation of a stretch where the times are on the reflection."""
        return float(np.quantile(self._stretches[1], 0.85))
