"""Turn the products of traces with their pilots into timing errors and their precisions.

That takes some figures for the whole survey, such as its noise. They are estimated once, on a
sample of its bins, and every patch then uses them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stackpower.arrays import Array
from stackpower.statics.refine.comparison import Products

# Periods. Nothing is timed better, since the window's edges bias even data without noise.
FINEST_TIMING = 5e-4
MEDIAN_SQUARE = 0.455  # the median of the square of a unit Gaussian variable
_UNMUTED = 0.5  # a window with this share of its usual energy counts as wholly live
_STRENGTHS = (0.3, 3.0)  # least and greatest ratio of a trace's measured to expected signal
# A trace is rejected as wild if its correlation coefficient with its pilot is under _WILD_SHARE of
# the typical one, and is _WILD_DEVIATIONS standard deviations below what its weight predicts.
_WILD_SHARE, _WILD_DEVIATIONS = 0.3, 3.5


@dataclass
class Figures:
    """What holds for the whole survey. The first traces to be timed settle the `estimates`."""

    period: float
    omega: float  # the stack's mean angular frequency
    chance: float  # the standard deviation of the correlation coefficient of unrelated traces
    unknowns: float  # the number of free stations, scaled to the sample
    most_scatter: Array | float
    estimates: dict[str, Any] = field(default_factory=dict)

    def settle(self, name: str, estimate: Callable[[], Any]) -> Any:
        if name not in self.estimates:
            self.estimates[name] = estimate()
        return self.estimates[name]

    @property
    def scatter(self) -> Array | float:
        """Each window's noise: the variance of a slope for each unit of curvature."""
        scatter: Array | float = self.estimates.get("scatter", np.inf)
        return scatter

    @property
    def temperature(self) -> float:
        """The stack power that one unit of log-likelihood is worth."""
        return float(self.estimates.get("temperature", np.inf))


class Timing(NamedTuple):
    gradient: Array  # (window, trace): the log-likelihood's derivative in the trace's time shift
    precision: Array  # (window, trace): one over the variance of the trace's measured time shift
    misfit: Array  # each trace's squared time error over its expected value; NaN if untested
    wild: Array  # marks the traces that are plainly wild or reversed


def time_traces(products: Products, fold: Array, figures: Figures) -> Timing:
    """`products` are those of whole bins, each of `fold` traces."""
    gain, settle = products.gain, figures.settle
    norm = np.sqrt(products.pilot_energy) * np.sqrt(products.energy.sum(axis=0))
    # A trace's amount of signal in a window: its squared gain, less what a mute has taken.
    usual = settle("energy", lambda: _usual_energy(products))
    amount = np.minimum(products.energy / usual, gain**2)
    total = np.repeat(np.add.reduceat(amount, np.cumsum(fold) - fold, axis=1), fold, axis=1)
    # A trace is compared with the others of its bin, which are only part of the stack.
    others = 1 - amount / np.maximum(total, 1e-30)
    others[(others < 1e-4) | (total == 0)] = 0
    curvature = amount * total
    strength = settle("strength", lambda: _strength(products, curvature, others))
    curvature *= strength[:, None]
    predicted = np.einsum("wt,wt->t", curvature, others)
    tested = (predicted > 0) & (norm > 0)
    if not settle("has signal", tested.any):
        return Timing(0 * amount, 0 * amount, np.full(len(gain), np.nan), gain < 0)
    correlation = products.correlation.sum(axis=0)
    match = np.divide(correlation, norm, out=np.zeros_like(norm), where=tested)
    typical = settle("match", lambda: float(np.clip(np.median(match[tested]), 0.05, 0.99)))
    curvature *= _relative_signal(correlation, predicted, norm, tested, figures) * figures.omega
    # Past a stack's signal-to-noise ratio of one, more fold sharpens a pilot no further.
    fold_weight = 1 / (1 + total * np.float32(typical**2 / (1 - typical**2)))
    gradient, precision = products.slope * fold_weight * (others > 0), curvature * fold_weight
    stiffness = precision * others

    def noise() -> Array:
        freedom = max(1 - figures.unknowns / others.sum(dtype=float), 0.3)
        scatter = np.einsum("wt,wt->w", gradient, gradient, dtype=float) / freedom
        scatter /= stiffness.sum(axis=1, dtype=float) + 1e-300
        sharpest = np.median(precision.sum(axis=0)[tested]) * (FINEST_TIMING * figures.period) ** 2
        scatter = np.maximum(np.minimum(scatter, figures.most_scatter), sharpest)
        return np.where(strength > 0, scatter, np.inf)

    def temperature() -> float:
        usual = np.average(scatter[strength > 0], weights=stiffness.sum(axis=1)[strength > 0])
        return float(2 * usual / np.median(fold_weight.mean(axis=0)[tested]))

    def shared() -> float:
        """Ray paths give a real trace an error that all of its windows share."""
        slopes = gradient / scatter[:, None]
        return max(float(np.sum(slopes.sum(axis=0) ** 2) / max(np.sum(slopes**2), 1e-300)), 1)

    scatter = settle("scatter", noise)
    settle("temperature", temperature)
    scale = (1 / (scatter * settle("shared", shared))).astype(np.float32)[:, None]
    gradient *= scale
    precision *= scale
    stiffness = np.where(tested, scale[:, 0] @ stiffness + 1e-30, np.nan)
    live_share = np.maximum(amount.mean(axis=0) / np.maximum(gain**2, 1e-30), 1e-3)
    wild = tested & (match < _WILD_SHARE * typical)
    wild &= typical * gain - match > _WILD_DEVIATIONS * figures.chance / np.sqrt(live_share)
    return Timing(gradient, precision, gradient.sum(axis=0) ** 2 / stiffness, wild)


def _usual_energy(products: Products) -> Array:
    """(window, 1): the energy from which a trace of unit gain counts as unmuted."""
    used = products.gain > 0
    relative = products.energy[:, used] / products.gain[used] ** 2
    relative = relative[:, :: 1 + relative.shape[1] // 5000]
    usual = np.percentile(relative, 75, axis=1) if used.any() else np.zeros(len(relative))
    return (_UNMUTED * usual[:, None] + 1e-30).astype(np.float32)


def _strength(products: Products, curvature: Array, others: Array) -> Array:
    """Each window's correlation for a unit amount of signal."""
    found = np.maximum(products.correlation.sum(axis=1, dtype=float), 0)
    expected = np.einsum("wt,wt->w", curvature, others, dtype=float)
    return (found / np.maximum(expected, 1e-30) * (expected > 0)).astype(np.float32)


def _relative_signal(
    correlation: Array, predicted: Array, norm: Array, tested: Array, figures: Figures
) -> Array:
    """Each trace's signal over that predicted, shrunk toward 1 as far as it is only noise."""
    predicted = np.maximum(predicted, 1e-30)
    excess = np.where(tested, correlation / predicted - 1, 0)
    variance = np.where(tested, figures.chance * norm / predicted, 1).clip(1e-6, 1e6) ** 2

    def real_variance() -> float:
        whole = np.median(excess[tested] ** 2) / MEDIAN_SQUARE
        return max(float(whole - np.median(variance[tested])), 0.01)

    real = figures.settle("signal variance", real_variance)
    return np.clip(1 + excess * real / (real + variance), *_STRENGTHS).astype(np.float32)
