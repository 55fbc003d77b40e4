"""The standard errors of a layer table.

Their variance has five parts: the noise, the models that were not chosen, each reflection's rival
polarity, its change of phase with angle, and the onset of an estimated causal wavelet.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stackpower.layers.joint import Posterior, State
from stackpower.layers.model import Layer, mean_velocity
from stackpower.layers.polarity import Rival
from stackpower.layers.selection import Comparison

# Periods by which a reflection may be off its ray time at the farthest offset, on the whole line or
# more at one end. Its phase turns near the critical angle and on thin beds, and mimics a velocity.
_ANGLE_PHASE = 1 / 50
_UNSEEN = 1 / 16  # wavelengths; about the thickness that a pinched-out layer could have unnoticed


@dataclass(frozen=True)
class LayerValues:
    """Errors or changes of a layer's entries in a table."""

    velocity: np.ndarray
    z: np.ndarray
    gradient: float


class Uncertainty:
    """The errors of the model in `comparison`, at the knots of any table of it."""

    def __init__(
        self, comparison: Comparison, rivals: Mapping[int, Rival], onset_error: float, period: float
    ) -> None:
        self.comparison, self.period = comparison, period
        linear, present = comparison.linear, comparison.present
        self.rival_changes = {
            index: linear.response(present, {index: rival.delay}) for index, rival in rivals.items()
        }
        # A phase error moves the true arrival towards the lobe of opposite polarity, by about
        # `Rival.tie` squared times the delay of that lobe.
        self.shifts = [rivals[index].tie ** 2 * each for index, each in self.rival_changes.items()]
        self.shifts.append(linear.response(present, dict.fromkeys(linear.equations, onset_error)))
        for index in linear.equations:
            spread = linear.state.reflections[index].gathers.spread
            late = _ANGLE_PHASE * period * (spread.offsets / np.abs(spread.offsets).max()) ** 2
            along = (spread.midpoints - spread.midpoints.mean()) / (spread.midpoints.std() or 1)
            self.shifts += [linear.response(present, {index: late * part}) for part in (1, along)]

    def errors(self, index: int, tabulated: Layer) -> LayerValues:
        comparison, x = self.comparison, tabulated.x
        rows = _table_derivatives(comparison.linear.state, index, x)

        def mean_square(posterior: Posterior) -> np.ndarray:
            return np.sum((rows @ posterior.factor) ** 2, axis=1) + (rows @ posterior.change) ** 2

        noise = mean_square(comparison.present)
        # Of the alternatives of one layer and kind, only the one that adds the most is counted.
        choices: dict[tuple[int, str], np.ndarray] = {}
        for each in comparison.alternatives:
            probability = (1 + np.tanh(each.log_odds / 2)) / 2
            added = probability * (mean_square(each.posterior) - noise)
            choices[each.index, each.kind] = np.maximum(
                choices.get((each.index, each.kind), 0), added
            )
        variance = noise + sum(choices.values()) + sum((rows @ each) ** 2 for each in self.shifts)
        layer = comparison.state.model[index]
        if not comparison.state.freedoms[index].held:
            unseen = _UNSEEN * self.period * layer.speed(x)
            variance[len(x) : -1] += (tabulated.z > layer.depth(x) + 1e-6 * unseen) * unseen**2
        return _layer_values(np.sqrt(variance))

    def rival_change(self, index: int, x: np.ndarray) -> LayerValues:
        """How a layer changes if its reflection has the other polarity."""
        rows = _table_derivatives(self.comparison.linear.state, index, x)
        return _layer_values(rows @ self.rival_changes[index])


def _layer_values(values: np.ndarray) -> LayerValues:
    velocity, z = np.split(values[:-1], 2)
    return LayerValues(velocity, z, float(values[-1]))


def _table_derivatives(state: State, index: int, x: np.ndarray) -> np.ndarray:
    """The derivatives by a change of one layer's velocities and depths at `x`, and its gradient."""
    model = state.model[: index + 1]
    columns = state.split(np.arange(sum(2 * len(layer.x) + 1 for layer in state.model)))
    rows = np.zeros((2 * len(x) + 1, columns[-1][-1] + 1))
    by_speed, by_depth = rows[: len(x)], rows[len(x) : -1]
    layer, own = model[-1], columns[index]
    by_speed[:, own[: len(layer.x)]] = layer.speed_basis(x) * layer.velocity
    stepped, step = state.with_gradient_step(index)
    with np.errstate(invalid="ignore"):
        faster = mean_velocity(stepped[: index + 1], x) - mean_velocity(model, x)
    by_speed[:, own[-1]], rows[-1, own[-1]] = np.nan_to_num(faster) / step, 1
    # Where the layer has pinched out, its depth is that of a base above.
    deepest = np.argmax([each.depth(x) for each in model], axis=0)
    for upper, each in enumerate(model):
        depths = columns[upper][len(each.x) : -1]
        by_depth[:, depths] = each.depth_basis(x) * (deepest == upper)[:, None]
    return rows
