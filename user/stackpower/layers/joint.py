"""Gauss-Newton refinement of all layers at once.

The measure is the energy of each gather's stack after correlation with the wavelet: the
likelihood of a known signal in noise. It wastes less of the data than equation 4 of Landa et al.
(1988), whose ratio is taken sample by sample, but it holds only within the right cycle.

A change of a model is its layers' `Layer.moved` changes, end to end.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stackpower.layers.coherency import Gathers
from stackpower.layers.freedom import Freedom, Prior, combined
from stackpower.layers.model import Model, is_physical, top_and_base
from stackpower.layers.rays import trace

# A step must keep the share _KEPT of the amplitude of each reflection that is _CLEAR standard
# deviations above noise. Otherwise a strong deep reflection could pull a weak one above it off its
# peak.
_KEPT, _CLEAR = 0.75, 5.0
_STEPS = 15  # most Gauss-Newton steps; three or four are usual
_CONVERGED = 0.1  # stop when a step's squared length, in standard errors, is below this
_LEAST_NOISE = 1e-3  # floor on a trace's timing variance, in radians squared, for noise-free data
_GRADIENT_STEP = 0.2  # finite-difference step of a velocity gradient, as a share of the usual one


@dataclass(frozen=True)
class Reflection:
    """The traces and the signed wavelet of one base."""

    gathers: Gathers
    wavelet: np.ndarray
    # Traces that share errors count as fewer independent traces, by this factor.
    redundancy: float = 1.0

    def correlations(self, times: np.ndarray) -> np.ndarray:
        """Each trace's correlation with the wavelet at `times`, as three rows.

        They are the mean over the trace's gather, and the trace's own first and second
        derivatives by time.
        """
        count = 2 * len(self.wavelet)
        spectrum = np.fft.rfft(self.wavelet, count)
        rate = -2j * np.pi * np.fft.rfftfreq(count, self.gathers.dt)
        filters = np.fft.irfft(spectrum * rate ** np.arange(3)[:, None], count)[:, : count // 2]
        values = filters @ self.gathers.windows(times, len(self.wavelet) // 2).T
        # A trace with no ray counts against the stack, so that losing a ray never gains.
        values[0, np.isnan(times)] = -np.abs(values[0]).mean()
        values[0] = np.maximum(self.gathers.means(values[0]), 0)
        return values


@dataclass(frozen=True)
class State:
    """A model, the reflections that it must explain, and what may change in each layer."""

    model: Model
    reflections: tuple[Reflection, ...]
    freedoms: tuple[Freedom, ...]

    @property
    def prior(self) -> Prior:
        pairs = zip(self.freedoms, self.model, strict=True)
        return combined([freedom.prior(layer) for freedom, layer in pairs])

    def split(self, change: np.ndarray) -> list[np.ndarray]:
        """Each layer's part of a change, or of the rows of a matrix."""
        return np.split(change, np.cumsum([2 * len(layer.x) + 1 for layer in self.model])[:-1])

    def moved(self, change: np.ndarray) -> State:
        pairs = zip(self.model, self.split(change), strict=True)
        return replace(self, model=tuple(layer.moved(part) for layer, part in pairs))

    def with_gradient_step(self, index: int) -> tuple[Model, float]:
        """The model with one layer's gradient raised, and by how much.

        In flat layers, times change with the square of the gradient. So where there is none yet,
        a small step would show nothing, and the step is a whole usual gradient.
        """
        layer, freedom = self.model[index], self.freedoms[index]
        step = freedom.usual_gradient(layer) * (_GRADIENT_STEP if layer.gradient else 1)
        stepped = replace(layer, gradient=layer.gradient + step)
        return (*self.model[:index], stepped, *self.model[index + 1 :]), step

    def levelled(self) -> State:
        """The same earth, with `level` in the middle of each layer that has no gradient yet."""
        layers = list(self.model)
        for index, layer in enumerate(layers):
            if not layer.gradient:
                ends = top_and_base(self.model[: index + 1], layer.x, self.freedoms[0].ground)
                layers[index] = replace(layer, level=float(np.mean(ends)))
        return replace(self, model=tuple(layers))


@dataclass(frozen=True)
class Equations:
    """One reflection's equations, `rows @ change = misses`, scaled to unit noise."""

    rows: np.ndarray  # (trace, the unknowns of its own layer and those above)
    misses: np.ndarray
    scale: np.ndarray  # each trace's factor from a time miss in seconds to units of noise
    weight: float  # turns the sum of squared amplitudes into twice the log-likelihood
    least: float  # a model whose summed amplitudes fall below this has lost the reflection

    @cached_property
    def normal(self) -> np.ndarray:
        return self.rows.T @ self.rows


@dataclass(frozen=True)
class Posterior:
    """The best change under a prior, and how probable that prior makes the data."""

    change: np.ndarray
    factor: np.ndarray  # its product with its transpose is the covariance of the change
    log_evidence: float


@dataclass(frozen=True)
class Linearised:
    """The log-likelihood about a state, as a quadratic in the change."""

    state: State
    equations: dict[int, Equations]  # by layer; none for a held layer or an absent reflection

    @classmethod
    def about(
        cls, state: State, gradients: Collection[int] = (), finer: Model | None = None
    ) -> Linearised:
        """Linearise in all depths and velocities, and in the gradients that are free or listed.

        `finer` is the same model with more knots, if changes are to be of those.
        """
        free = [index for index, freedom in enumerate(state.freedoms) if freedom.gradient]
        steps = {index: state.with_gradient_step(index) for index in {*free, *gradients}}
        finer = finer or state.model
        equations = {
            index: found
            for index, freedom in enumerate(state.freedoms)
            if not freedom.held and (found := _equations(state, index, steps, finer))
        }
        return cls(replace(state, model=finer), equations)

    @cached_property
    def normal(self) -> np.ndarray:
        size = sum(2 * len(layer.x) + 1 for layer in self.state.model)
        total = np.zeros((size, size))
        for index, own in self.equations.items():
            known = slice(len(own.normal))
            total[known, known] += own.normal / self.state.reflections[index].redundancy
        return total

    @cached_property
    def slope(self) -> np.ndarray:
        """The derivative of the log-likelihood by the change."""
        return self._projected({index: own.misses for index, own in self.equations.items()})

    def gain(self, change: np.ndarray) -> float:
        """The predicted rise in log-likelihood."""
        return float(change @ (self.slope - self.normal @ change / 2))

    def posterior(self, prior: Prior) -> Posterior:
        from scipy.linalg import solve_triangular

        precision = prior.factor.T @ self.normal @ prior.factor + np.eye(prior.factor.shape[1])
        root = np.linalg.cholesky(precision)
        factor = solve_triangular(root, prior.factor.T, lower=True).T if len(root) else prior.factor
        pull = factor.T @ (self.slope - self.normal @ prior.mean)
        evidence = self.gain(prior.mean) + pull @ pull / 2 - np.log(np.diag(root)).sum()
        return Posterior(prior.mean + factor @ pull, factor, float(evidence))

    def response(self, posterior: Posterior, delays: Mapping[int, Any]) -> np.ndarray:
        """The change if these layers' reflections are later by a time, or by one for each trace."""
        known = self.equations.keys() & delays.keys()
        slope = self._projected({i: self.equations[i].scale * delays[i] for i in known})
        return posterior.factor @ (posterior.factor.T @ slope)

    def log_likelihood(self, model: Model) -> float:
        """That of any model, by ray tracing, with the noise levels that were found here."""
        if not is_physical(model):
            return -np.inf
        total = 0.0
        for index, own in self.equations.items():
            reflection = self.state.reflections[index]
            times = trace(model[: index + 1], reflection.gathers.spread).times
            amplitude = reflection.correlations(times)[0]
            if amplitude.sum() < own.least:
                return -np.inf
            total += own.weight * (amplitude @ amplitude) / (2 * reflection.redundancy)
        return total

    def _projected(self, misses: dict[int, np.ndarray]) -> np.ndarray:
        total = np.zeros(len(self.normal))
        for index, values in misses.items():
            rows = self.equations[index].rows
            total[: rows.shape[1]] += values @ rows / self.state.reflections[index].redundancy
        return total


def _equations(
    state: State, index: int, steps: dict[int, tuple[Model, float]], finer: Model
) -> Equations | None:
    reflection = state.reflections[index]
    rays = trace(state.model[: index + 1], reflection.gathers.spread, legs=True)
    amplitude, slope, curvature = reflection.correlations(rays.times)
    if (peak_curvature := -amplitude @ curvature) <= 0:
        return None
    power = np.mean(amplitude**2)
    omega_squared = peak_curvature / (power * len(amplitude))  # mean square angular frequency
    variance = max(np.mean(slope**2), _LEAST_NOISE * power * omega_squared)
    columns = []
    for upper in range(index + 1):
        by_gradient = np.zeros(len(amplitude))
        if upper in steps:
            stepped, step = steps[upper]
            later = trace(stepped[: index + 1], rays.spread).times - rays.times
            by_gradient = np.nan_to_num(later) / step
        columns += [*rays.derivatives(upper, finer[upper])[::-1], by_gradient]
    scale = amplitude * omega_squared / np.sqrt(variance) * np.isfinite(rays.times)
    rows = np.column_stack(columns) * scale[:, None]
    is_clear = amplitude.sum() > _CLEAR * np.linalg.norm(amplitude)
    least = _KEPT * amplitude.sum() if is_clear else -np.inf
    return Equations(rows, slope / np.sqrt(variance), scale, omega_squared / variance, least)


def refine(state: State) -> tuple[State, int]:
    """The most probable model near this one, and the number of times that rays were traced."""
    start, prior, evaluations = state, state.prior, 0
    # The model's distance from the prior's mean, in the prior's standard deviations.
    place = np.linalg.lstsq(prior.factor, -prior.mean, rcond=None)[0]
    for _ in range(_STEPS):
        linear = Linearised.about(state)
        precision = prior.factor.T @ linear.normal @ prior.factor + np.eye(len(place))
        step = np.linalg.solve(precision, prior.factor.T @ linear.slope - place)
        evaluations += 1
        if step @ precision @ step < _CONVERGED:
            break
        before = linear.log_likelihood(state.model) - place @ place / 2
        for trial in place + step / 2 ** np.arange(5)[:, None]:
            moved = start.moved(prior.mean + prior.factor @ trial)
            gain = linear.log_likelihood(moved.model) - trial @ trial / 2 - before
            evaluations += 1
            if gain > 0:
                place, state = trial, moved
                break
        if gain < _CONVERGED / 2:
            break
    return state, evaluations
