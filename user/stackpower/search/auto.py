"""The default method: searches of different kinds take turns, and each ends in a descent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from stackpower.search.algebra import is_lower
from stackpower.search.descent import descend
from stackpower.search.evaluator import Evaluator
from stackpower.search.minima import KnownMinima, Minimum
from stackpower.search.options import SearchOptions
from stackpower.search.population import Population, default_members
from stackpower.search.scans import scan_axes
from stackpower.search.trend import trend_minimum

# A stage is an endless generator. Each yield ends one of its turns.
Turns = Iterator[None]

S = dict(jumps=1, trend=0.5, near=0.4, wide=3, restarts=2)
_MANY_UNKNOWNS = 20
_CHARGE_FOR_GAIN = 0.2
_BATCH_NUMBERS = 4_000_000
_POINT_OVERHEAD = 200
_PATIENCE, _PATIENCE_WITH_TARGET = 2000, 20_000
_FIRST_SCAN, _FINEST_SCAN = 32, 256
_SCAN_SETTLED = 0.02
_PARENTS = 4
_BLEND = (-0.5, 1.0)
_TREND_SAMPLES = 15
_NEAR_EXPONENTS = (-2.5, -1)
_NEAR_MEMBERS = 2
_WIDE_CENTRES, _WIDE_SPREAD = (0.4, 0.6), 0.2
_WIDE_MEMBERS = 7
_FIRST_PROBE, _PROBE_RATIO, _PROBE_STEPS = 0.03, 4, 12
_HORIZON = 6
_POLISH = 1e-6
_POLISH_TRY = 30
_RESTART_DRAWS = 1


@dataclass
class Stage:
    name: str
    turns: Turns
    share: float
    ranked: bool = True
    debt: float = 0.0
    evaluations: int = 0
    gains: int = 0


class AutoSearch:
    def __init__(
        self, evaluator: Evaluator, options: SearchOptions, rng: np.random.Generator
    ) -> None:
        self.evaluator, self.options, self.rng = evaluator, options, rng
        self.size = evaluator.box.size
        self.stages: list[Stage] = []
        self.iteration = 0
        self._known = KnownMinima()
        self._largest_batch = _BATCH_NUMBERS // (self.size + _POINT_OVERHEAD)

    def run(self, start: np.ndarray | None) -> None:
        """Search until `evaluator` ends it or, if that has no limit, until it stops improving."""
        few = min(1, _MANY_UNKNOWNS / self.size) ** 2
        self.stages = [
            Stage("first descents", self._first_descents(start), 1),
            Stage("jumps", self._jumps(), S["jumps"]),
            Stage("trend", self._trend(), S["trend"]),
            Stage("restarts", self._restarts(), S["restarts"]),
            Stage("wide population", self._wide_population(), S["wide"] * few, ranked=False),
            Stage("near population", self._near_population(), S["near"] * few, ranked=False),
        ]
        self._turn(self.stages[0])
        evaluator, options = self.evaluator, self.options
        patience = self.size * (_PATIENCE if options.target is None else _PATIENCE_WITH_TARGET)
        last_gain = evaluator.count
        while (
            options.maxeval
            or options.maxtime
            or evaluator.replaying
            or evaluator.count - last_gain < max(patience, last_gain)
        ):
            before = Minimum(evaluator.best_point, evaluator.best_value)
            gained = self._turn(min(self.stages[1:], key=lambda stage: stage.debt))
            if gained and not before.is_near(evaluator.best_point, 1e-6):
                last_gain = evaluator.count

    def _turn(self, stage: Stage) -> bool:
        first, before = self.evaluator.count, self.evaluator.best_value
        self.iteration += 1
        self._stage = stage
        try:
            next(stage.turns)
        finally:
            spent = self.evaluator.count - first
            gained = is_lower(self.evaluator.best_value, before)
            stage.evaluations += spent
            stage.gains += gained
        share = stage.share / (1 + stage.ranked * self._known.rank(stage.name))
        stage.debt += spent / share * (_CHARGE_FOR_GAIN if gained else 1)
        return gained

    def _descend(self, point, value=None, **limits) -> Minimum:
        found = descend(self.evaluator, point, value, **limits)
        self._known.add(found, self._stage.name)
        return found

    def _first_descents(self, start: np.ndarray | None) -> Turns:
        middle = np.full(self.size, 0.5)
        if start is not None and not np.array_equal(start, middle):
            self._descend(start)
        self._descend(middle)
        yield

    def _jumps(self) -> Turns:
        evaluator, samples = self.evaluator, _FIRST_SCAN
        lead = 0
        for attempt in count():
            while lead <= 0:
                before, spent = evaluator.best_value, self._stage.evaluations
                point, value = scan_axes(evaluator, evaluator.best_point, before, samples, self.rng)
                moved = (
                    abs(point - self._known.lowest[0].point).max() > 0.01
                    if self._known.lowest
                    else True
                )
                if is_lower(value, before):
                    self._descend(point, value, steps=None if self.size < 0 else 200)
                yield
                if not (is_lower(value, before) and moved):
                    samples = min(samples * 3 // 2, _FINEST_SCAN)
                    lead += 2 * (self._stage.evaluations - spent)
            spent = self._stage.evaluations
            yield from self._scan_down(
                self._blend() if attempt % 4 > 0 and attempt > 1 else self.rng.random(self.size)
            )
            lead -= self._stage.evaluations - spent

    def _blend(self) -> np.ndarray:
        parents = self._known.lowest[:_PARENTS]
        if len(parents) < 2:
            return self.rng.random(self.size)
        first, second = (parents[k].point for k in sorted(self.rng.permutation(len(parents))[:2]))
        return np.clip(first + self.rng.uniform(*_BLEND) * (second - first), 0, 1)

    def _scan_down(self, point: np.ndarray) -> Turns:
        value = first = self.evaluator.at(point)
        while True:
            before = value
            point, value = scan_axes(self.evaluator, point, value, _FIRST_SCAN, self.rng)
            if not before - value > _SCAN_SETTLED * (first - value):
                break
            yield
        self._descend(point, value, horizon=_HORIZON)
        yield

    def _trend(self) -> Turns:
        for level in count():
            samples = min(_TREND_SAMPLES * self.size * 2**level, self._largest_batch)
            samples = max(samples, 3 * self.size)
            centre, half_width, previous = np.full(self.size, 0.5), 0.5, np.inf
            while True:  # halve the fitted region about its minimum while that leads lower
                centre = trend_minimum(self.evaluator, centre, half_width, samples, self.rng)
                value = self._descend(centre, horizon=_HORIZON).value
                yield
                if not is_lower(value, previous):
                    break
                half_width, previous = half_width / 2, value

    def _restarts(self) -> Turns:
        for attempt in count(1):
            points = self.rng.random((_RESTART_DRAWS, self.size))
            values = self.evaluator(points)
            k = values.argmin()
            horizon = _HORIZON * (attempt & -attempt) ** 0.5
            self._descend(points[k], values[k], horizon=horizon, known=self._known.lowest)
            yield

    def _near_population(self) -> Turns:
        members = _NEAR_MEMBERS * default_members(self.size)
        polished = None
        while True:
            if self._known.lowest and (best := self._known.lowest[0]) is not polished:
                polished = best
                population = Population(best.point, _POLISH, default_members(self.size), best.shape)
                for _ in range(_POLISH_TRY):
                    population.generation(self.evaluator, self.rng)
                    yield
                    if population.stalled(self.evaluator.best_value):
                        break
                else:
                    while population.best_value < best.value and not population.stalled(
                        self.evaluator.best_value
                    ):
                        population.generation(self.evaluator, self.rng)
                        yield
            spread = 10 ** self.rng.uniform(*_NEAR_EXPONENTS)
            yield from self._evolve(Population(self.evaluator.best_point, spread, members))

    def _wide_population(self) -> Turns:
        members = int(min(_WIDE_MEMBERS * self.size, 24 * self.size**0.5))
        members = max(members, 2 * default_members(self.size))
        while True:
            centre = self.rng.uniform(*_WIDE_CENTRES, self.size)
            yield from self._evolve(Population(centre, _WIDE_SPREAD, members))
            members = min(2 * members, self._largest_batch)
            self._stage.ranked = True

    def _evolve(self, population: Population) -> Turns:
        """Descend from the centre as the population contracts, until two descents agree."""
        evaluator = self.evaluator
        next_spread, ratio, previous = min(population.spread / 3, _FIRST_PROBE), _PROBE_RATIO, None
        while not population.stalled(evaluator.best_value):
            population.generation(evaluator, self.rng)
            if population.spread < next_spread:
                found = self._descend(
                    population.centre, steps=_PROBE_STEPS, shape=population.shape, horizon=_HORIZON
                )
                agreed = previous and previous.is_near(found.point, 0.1 * population.spread)
                if agreed and found.value <= population.best_value:
                    if Minimum(evaluator.best_point, 0).is_near(found.point):
                        yield from self._polish(population.shape, previous, found)
                    break
                if previous:
                    ratio *= 2
                next_spread, previous = population.spread / ratio, found
            yield
        else:
            self._known.add(Minimum(population.best_point, population.best_value), self._stage.name)
        yield

    def _polish(self, shape, previous, found) -> Turns:
        evaluator = self.evaluator
        spread = max(abs(previous.point - found.point).max() / 10, 1e-7)
        population = Population(evaluator.best_point, spread, default_members(self.size), shape)
        while not population.stalled(evaluator.best_value):
            population.generation(evaluator, self.rng)
            yield
