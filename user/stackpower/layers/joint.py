"""Gauss-Newton refinement of all layers at once, and the errors of the result.

The measure is the energy of each gather's stack after correlation with the wavelet: the
likelihood of a known signal in noise. It wastes less of the data than equation 4 of Landa et al.
(1988), whose ratio is taken sample by sample, but it holds only within the right cycle.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stackpower.layers.coherency import Gathers
from stackpower.layers.model import Model, crossing
from stackpower.layers.rays import trace
from stackpower.layers.simplex import moved

_STEPS = 15  # most Gauss-Newton steps; three or four are usual
_CONVERGED = 0.01  # squared length of a last step, in standard errors
_LEAST_NOISE = 1e-3  # floor on a trace's timing variance, in radians squared, for noise-free data
# Prior deviations, which hold the knots that no ray reaches: of log velocity, and of depth as a
# share of the base's mean depth.
_PRIOR_VELOCITY, _PRIOR_DEPTH = 0.2, 0.1


@dataclass(frozen=True)
class Reflection:
    """The traces and wavelet of one base, and its layer's `velocity_modes` (None if held)."""

    gathers: Gathers
    wavelet: np.ndarray
    modes: np.ndarray | None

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
        values[0, np.isnan(times)] = -np.abs(values[0]).mean()  # so losing a ray never gains
        values[0] = np.maximum(self.gathers.means(values[0]), 0)
        return values


class JointFit:
    """The least-squares problem about `model`. Unknowns are velocity modes, then depths."""

    def __init__(self, model: Model, reflections: Sequence[Reflection], ground: float) -> None:
        self.start, self.reflections, self.evaluations = model, reflections, 0
        # For each free layer: its unknowns, and the matrix that turns them into a `moved` change.
        self.parts: dict[int, tuple[slice, np.ndarray]] = {}
        priors: list[float] = []
        for index, (layer, reflection) in enumerate(zip(model, reflections, strict=True)):
            if (modes := reflection.modes) is not None:
                first = len(priors)
                priors += [_PRIOR_VELOCITY] * modes.shape[1]
                priors += [_PRIOR_DEPTH * abs(layer.z.mean() - ground)] * len(layer.x)
                count, free = modes.shape
                expand = np.eye(2 * count, free + count, free - count)
                expand[:count] = np.pad(modes, ((0, 0), (0, count)))
                self.parts[index] = slice(first, len(priors)), expand * priors[first:]
        self.change = np.zeros(len(priors))  # of the unknowns from the start, in prior deviations

    @property
    def model(self) -> Model:
        return self._model(self.change)

    def refine(self) -> None:
        """Take steps until one is small against the errors, or fails to raise the likelihood."""
        for _ in range(_STEPS):
            normal, gradients, weights = self._linearise()
            step = np.linalg.solve(normal, gradients.sum(axis=0) - self.change)
            if step @ normal @ step < _CONVERGED:
                return
            before = self._likelihood(self.change, weights)
            trials = (self.change + step / 2**halvings for halvings in range(6))
            better = next((t for t in trials if self._likelihood(t, weights) > before), None)
            if better is None:
                return
            self.change = better

    def errors(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Standard errors of each layer's velocities and depths; zero for a held layer.

        Each is the larger of two: one for independent traces, and one from the disagreement
        of whole gathers, which statics or too stiff a model can raise.
        """
        normal, gradients, _ = self._linearise()
        independent = np.linalg.inv(normal)
        by_gather = independent @ (gradients.T @ gradients + np.eye(len(normal))) @ independent
        errors = [(0 * layer.x, 0 * layer.x) for layer in self.start]
        for index, (part, expand) in self.parts.items():
            variances = [
                np.diag(expand @ c[part, part] @ expand.T) for c in (independent, by_gather)
            ]
            relative, depth = np.split(np.sqrt(np.maximum(*variances)), 2)
            errors[index] = relative * self.model[index].velocity, depth
        return errors

    def _model(self, change: np.ndarray) -> Model:
        layers = list(self.start)
        for index, (part, expand) in self.parts.items():
            layers[index] = moved(layers[index], expand @ change[part])
        return tuple(layers)

    def _likelihood(self, change: np.ndarray, weights: dict[int, float]) -> float:
        model = self._model(change)
        if crossing(model):
            return -np.inf
        self.evaluations += 1
        total = -change @ change
        for index, weight in weights.items():
            reflection = self.reflections[index]
            times = trace(model[: index + 1], reflection.gathers.spread).times
            total += weight * np.sum(reflection.correlations(times)[0] ** 2)
        return float(total)

    def _linearise(self) -> tuple[np.ndarray, np.ndarray, dict[int, float]]:
        """The normal matrix, each gather's share of the gradient, and each reflection's weight."""
        self.evaluations += 1
        model, normal, weights = self.model, np.eye(len(self.change)), {}
        last = max(reflection.gathers.gather.max() for reflection in self.reflections)
        gradients = np.zeros((last + 1, len(normal)))
        for index in self.parts:
            gathers = self.reflections[index].gathers
            rays = trace(model[: index + 1], gathers.spread, legs=True)
            amplitude, slope, curvature = self.reflections[index].correlations(rays.times)
            if (peak_curvature := -amplitude @ curvature) <= 0:
                continue
            power = np.mean(amplitude**2)
            omega_squared = peak_curvature / (power * len(gathers))  # mean square angular frequency
            variance = max(np.mean(slope**2), _LEAST_NOISE * power * omega_squared)
            weights[index] = omega_squared / variance
            rows = np.zeros((len(gathers), self.parts[index][0].stop))
            for upper, (part, expand) in self.parts.items():
                if upper <= index:
                    rows[:, part] = np.hstack(rays.derivatives(upper)[::-1]) @ expand
            rows *= amplitude[:, None]
            known = slice(rows.shape[1])
            normal[known, known] += weights[index] * omega_squared * rows.T @ rows
            shares = weights[index] * gathers.totals(rows * slope[:, None])
            gradients[gathers.gather[gathers.bounds[:-1]], known] += shares
        return normal, gradients, weights
