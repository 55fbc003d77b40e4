"""The statics problem as every start, search, repair and finish sees it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stackpower.arrays import Array
from stackpower.errors import Progress, no_progress
from stackpower.runtime.checkpoint import Checkpoint
from stackpower.runtime.chunk import Part
from stackpower.runtime.executor import Parts
from stackpower.statics.model import kernels
from stackpower.statics.model.kernels import Lags
from stackpower.statics.model.spectra import Band
from stackpower.statics.model.stack import Found, Setting, Stack
from stackpower.statics.model.trace_index import Layout
from stackpower.statics.model.trend import plane_weights

_LAGS_A_PERIOD = 10


class Problem:
    """Stack power as a function of one delay a station, in seconds.

    `setting` says which stack power: its mix, its weights and the range of each station.
    Stages record what they did in `history`, `findings` and `warnings`.
    """

    def __init__(
        self,
        layout: Layout,
        parts: Parts,
        band: Band,
        bound: Array,
        mix: int,
        seed: int = 0,
        progress: Progress = no_progress,
    ) -> None:
        self.layout, self.parts, self.band, self.progress = layout, parts, band, progress
        self.random = np.random.default_rng(seed)
        self.history: list[dict[str, Any]] = []
        self.findings: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.checkpoint = Checkpoint(self)
        (self.level,) = self.gather(len(layout.trace), _levels)
        self.fold = layout.by_station(self.level > 0).astype(int)
        self.mean_fold = len(self.level) / np.count_nonzero(layout.by_bin())  # of the bins
        self.bound = bound
        self.free = (bound > 0) & (self.fold > 0)
        self.nearest = layout.nearest(self.free)
        self._plane = plane_weights(layout.position, self.nearest)
        lags = self.trial_lags(np.ones(len(band.power)))
        ones = np.ones(layout.stations)
        self.setting = Setting(lags, mix, gain=ones, centre=0 * ones, reach=bound)
        self.input_power = self.plain_power(0 * ones)

    def trial_lags(self, weight: Array, finer: int = 1) -> Lags:
        """The trial delays under these frequency weights, which also set `period`."""
        frequency, power = self.band.frequency, weight * self.band.power
        self.period = float(power.sum() / (power @ frequency))
        step = float(np.sqrt(power.sum() / (power @ frequency**2))) / _LAGS_A_PERIOD / finer
        # Far enough for the difference of two stations, with the slack that following allows.
        lag = step * np.arange(int((2.5 * self.bound.max() + self.period) / step) + 2)
        phase = 2 * np.pi * lag[:, None] * frequency
        table = np.stack([np.cos(phase), np.sin(phase)], axis=1).astype(np.float32)
        return Lags(frequency, weight.astype(np.float32), step, table)

    def change(self, **changes: Any) -> None:
        """Change fields of the setting."""
        self.setting = replace(self.setting, **changes)

    def gather(self, count: int, work: Callable[..., Any], *arguments: Any) -> list[Array]:
        """Join what the parts return: each the indices that it answers for, then arrays."""
        pieces = self.parts.map(work, *arguments)
        joined = [np.zeros((count, *array.shape[1:]), array.dtype) for array in pieces[0][1:]]
        for index, *arrays in pieces:
            for whole, array in zip(joined, arrays, strict=True):
                whole[index] = array
        return joined

    def bin_power(self, delay: Array, setting: Setting | None = None) -> Array:
        """Each bin's share of the objective."""
        return self.gather(self.layout.bins, _bin_power, setting or self.setting, delay)[0]

    def power(self, delay: Array) -> float:
        """The objective: the power of the weighted, mixed stack."""
        return float(self.bin_power(delay).sum())

    @property
    def plain(self) -> Setting:
        """The setting of the unweighted, unmixed stack. `plain_unit` restores the data's scale."""
        lags = self.setting.lags._replace(weight=np.ones_like(self.setting.lags.weight))
        gain, scale = np.ones(self.layout.stations), float(self.level.max())
        return Setting(lags, 1, gain, self.setting.centre, self.setting.reach, scale=scale)

    @property
    def plain_unit(self) -> float:
        return 2 * self.band.length * float(self.level.max()) ** 2

    def plain_power(self, delay: Array) -> float:
        """The sum of the squared samples of the plain stack of the design window."""
        return float(self.bin_power(delay, self.plain).sum()) * self.plain_unit

    def look(self, delay: Array, setting: Setting | None = None) -> Found:
        """Every station's correlation with the pilots that leave it out."""
        return Found(*self.gather(self.layout.stations, _look, setting or self.setting, delay))

    def curves(self, cross: Array, lags: Array) -> Array:
        """(row, lag): correlations from cross-spectra, `lags` seconds from the present delay."""
        phase = 2 * np.pi * self.setting.lags.frequency[:, None] * lags
        table = np.vstack([np.cos(phase), -np.sin(phase)]).astype(np.float32)
        return cross.reshape(len(cross), -1) @ table

    def sweep(
        self, delay: Array, rule: int, temperature: float = 0.0, moved: Array | None = None
    ) -> tuple[float, Array]:
        """Visit the free stations once; return the objective before, and the delays after.

        With the mask `moved`, only stations whose pilots those have changed are visited.
        """
        uniform = self.random.random((len(delay), 2)) if temperature else None
        arguments = (self.setting, delay, self.free, moved, rule, temperature, uniform)
        power, after = 0.0, delay.copy()
        for stations, values, share in self.parts.map(_sweep, *arguments):
            after[stations], power = values, power + share
        return power, after

    def polish(self, delay: Array, sweeps: int = 12) -> Array:
        """Give each station its best delay in turn, until none moves by a trial step."""
        moved = None
        for _ in range(sweeps):
            before, delay = delay, self.sweep(delay, kernels.GREEDY, moved=moved)[1]
            moved = np.abs(delay - before) > self.setting.lags.step / 2
            if not moved.any():
                break
        return delay

    def trend(self, delay: Array) -> Array:
        """The part of the free stations' delays that their neighbours share."""
        return np.where(self.free, (delay[self.nearest] * self._plane).sum(axis=1), 0)

    def follow(self, delay: Array) -> None:
        """Centre each station's range on the trend, in place of zero.

        Stack power cannot see a trend, so starts and repairs pick one up from the geology.
        Fixed bounds would then hide a station's true peak.
        """
        # Twice the bound is some three and a half standard deviations of a static.
        doubt = np.minimum(2 * np.linalg.norm(self._plane, axis=1), 1)
        self.change(centre=self.trend(delay), reach=(1 + doubt) * self.bound + self.period / 4)

    def confine(self) -> None:
        """Return to the bounds as given."""
        self.change(centre=np.zeros(len(self.bound)), reach=self.bound)

    def clip(self, delay: Array) -> Array:
        return np.where(self.free, np.clip(delay, -self.bound, self.bound), delay)

    def record(self, stage: str, power: float, temperature: float | None = None) -> None:
        """Add to the history a stack power, relative to the input's."""
        self.history.append({"stage": stage, "power": power, "temperature": temperature})

    def record_state(self, stage: str, delay: Array) -> None:
        self.record(stage, self.plain_power(delay) / self.input_power)


def _levels(part: Part) -> tuple[Array, Array]:
    return part.plan.rows, part.level


def _bin_power(part: Part, setting: Setting, delay: Array) -> tuple[Array, Array]:
    return part.plan.bins[part.plan.own_bin], Stack(part, setting, delay).bin_power()


def _look(part: Part, setting: Setting, delay: Array) -> tuple[Array, ...]:
    stack = Stack(part, setting, delay)
    stack.sweep(np.ones(len(delay), bool), kernels.LOOK)
    return part.plan.stations, *stack.found(part.plan.stations)


def _sweep(
    part: Part,
    setting: Setting,
    delay: Array,
    chosen: Array,
    moved: Array | None,
    rule: int,
    temperature: float,
    uniform: Array | None,
) -> tuple[Array, Array, float]:
    plan, stack = part.plan, Stack(part, setting, delay)
    power = float(stack.bin_power().sum())
    if moved is not None:
        changed, near = np.zeros(len(plan.bins) + 1, bool), np.zeros(len(delay), bool)
        changed[plan.bin[moved[plan.shot] | moved[plan.receiver]]] = True
        traces = changed[stack.gathers.neighbours].max(axis=1)[plan.bin]
        near[plan.shot[traces]] = near[plan.receiver[traces]] = True
        chosen = chosen & near
    stack.sweep(chosen, rule, temperature, uniform)
    return plan.stations, stack.delay[plan.stations], power
