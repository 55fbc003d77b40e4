"""The default method: searches of different kinds take turns, and each ends in a descent."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from stackpower.search.algebra import is_lower
from stackpower.search.descent import descend
from stackpower.search.evaluator import Evaluator
from stackpower.search.minima import KnownMinima, Minimum
from stackpower.search.options import SearchOptions
from stackpower.search.population import Population, default_members
from stackpower.search.scans import scan_axes
from stackpower.search.trend import trend_minimum
from stackpower.search.valleys import valley_starts

# A stage is an endless generator. Each yield ends one of its turns.
Turns = Iterator[None]

# With more unknowns than this, populations learn slowly and "valleys" takes over their share.
_MANY_UNKNOWNS = 20
# A turn that lowers the best value is charged only this share of its evaluations, so that its stage
# comes back sooner.
_CHARGE_FOR_GAIN = 0.2
_BATCH_NUMBERS = 4_000_000  # most numbers that a stage holds in one batch of points: 32 MB
_POINT_OVERHEAD = 200  # numbers held for each point, besides its coordinates
# With no limit given, the search ends after this many evaluations per unknown without a gain. The
# second number applies while a target is unmet, which shows that there is more to find.
_PATIENCE, _PATIENCE_WITH_TARGET = 2000, 20_000
# A descent is given up if, at its present rate, this many more steps would not beat the best value.
_HORIZON = 6

# Below, lengths and spreads are fractions of an unknown's range.
_POLISH = 1e-6  # a move this small only polishes a known minimum
# Samples along an axis in the first scan, and the most that they rise to as scans fail to gain.
_FIRST_SCAN, _FINEST_SCAN = 32, 256
# A restart stops scanning when one scan brings under this share of the restart's gain so far.
_SCAN_SETTLED = 0.02
_JUMP_STEPS = 200  # most steps in the descent after a scan, since another scan may gain more
_QUICK_SCAN = 24  # samples along an axis, after a group of unknowns has moved
# Scans of all the axes in "valleys": from a random point, and after a group of unknowns has moved.
_FIRST_SWEEPS, _GROUP_SWEEPS = 6, 3
# A move of a group of unknowns is taken at once if it brings this share of the gain so far.
_GROUP_GAIN = 0.2
# A restart of the scans may begin on the line through two of this many lowest minima.
_PARENTS = 4
# The range of such a restart's place on that line: 0 is the lower minimum, and 1 the other.
_BLEND = (-0.5, 1.0)
# Random points per unknown in the first quadratic fit; doubled whenever the fits stop gaining.
_TREND_SAMPLES = 15
_NEAR_EXPONENTS = (-2.5, -1)  # log10 of the spread of a population about the best point
# A population that covers the whole box: the range of its centre, and its standard deviation.
_WIDE_CENTRES, _WIDE_SPREAD = (0.4, 0.6), 0.2
_WIDE_MEMBERS = 7  # per unknown in the first wide population; enough to average over ripples
# A probe is a short descent from a population's centre. The first starts once the population's
# spread is under _FIRST_PROBE, and the second once the spread is _PROBE_RATIO times smaller.
_FIRST_PROBE, _PROBE_RATIO = 0.03, 4
_PROBE_STEPS = 12  # most steps in a probe, whose first inverse Hessian is the population's shape
# When several stages end in one valley, the near population's share of the evaluations is
# multiplied by this while it follows the valley.
_ONE_VALLEY_SHARE = 15
# Populations run in that valley: one to find a second point on its floor, and two along the floor.
_RAVINE_STEPS = 3
_POLISH_TRIAL = 30  # generations that a tiny population gets to improve on a descent


@dataclass
class Stage:
    """One kind of search, with its claim on the evaluations."""

    name: str
    turns: Turns
    share: float  # the stage's relative share of the evaluations, when it holds the lowest minimum
    ranked: bool = True  # whether `share` is reduced as other stages find lower minima
    debt: float = 0.0  # evaluations charged, divided by the share; the lowest debt goes next
    evaluations: int = 0
    gains: int = 0


class AutoSearch:
    """Descends from any start and from the middle of the box, then shares out evaluations."""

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
        learning = min(1, _MANY_UNKNOWNS / self.size) ** 2
        self.stages = [
            Stage("first descents", self._first_descents(start), 1),
            Stage("jumps", self._jumps(), 1),
            Stage("trend", self._trend(), 0.5),
            Stage("restarts", self._restarts(), 2),
            Stage("valleys", self._valleys(), 4 * (1 - learning), ranked=False),
            # A population finds nothing until it has contracted, so its share is not ranked.
            Stage("wide population", self._wide_population(), 3 * learning, ranked=False),
            Stage("near population", self._near_population(), 0.4 * learning, ranked=False),
        ]
        self.stages = [stage for stage in self.stages if stage.share]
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
            if gained and not before.is_near(evaluator.best_point, _POLISH):
                last_gain = evaluator.count

    def _turn(self, stage: Stage) -> bool:
        """Give a stage one turn, charge it, and return whether it lowered the best value."""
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

    def _descend(self, point: np.ndarray, value: float | None = None, **limits: Any) -> Minimum:
        """Descend, and credit the minimum to the stage whose turn it is."""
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
        """Scan the axes through the best point while that pays, and else through new points."""
        evaluator, samples = self.evaluator, _FIRST_SCAN
        owed = 0  # evaluations to spend on new points before the best point is scanned again
        for attempt in count():
            while owed <= 0:
                before, spent = evaluator.best_value, self._stage.evaluations
                point, value = scan_axes(evaluator, evaluator.best_point, before, samples, self.rng)
                is_new = not any(each.is_near(point) for each in self._known.lowest[:1])
                if gained := is_lower(value, before):
                    self._descend(point, value, steps=_JUMP_STEPS)
                yield
                if not (gained and is_new):
                    samples = min(samples * 3 // 2, _FINEST_SCAN)
                    owed += 2 * (self._stage.evaluations - spent)
            spent, is_blend = self._stage.evaluations, attempt > 1 and attempt % 4 > 0
            yield from self._scan_down(self._blend() if is_blend else self.rng.random(self.size))
            owed -= self._stage.evaluations - spent

    def _blend(self) -> np.ndarray:
        """A point on the line through two low minima, which follows a valley that they share."""
        parents = self._known.lowest[:_PARENTS]
        if len(parents) < 2:
            return self.rng.random(self.size)
        first, second = (parents[k].point for k in sorted(self.rng.permutation(len(parents))[:2]))
        return np.clip(first + self.rng.uniform(*_BLEND) * (second - first), 0, 1)

    def _scan_down(self, point: np.ndarray) -> Turns:
        """Scan the axes from a point until that gains little, and then descend."""
        value = first = self.evaluator.at(point)
        while True:
            before = value
            point, value = scan_axes(self.evaluator, point, value, _FIRST_SCAN, self.rng)
            if not before - value > _SCAN_SETTLED * (first - value):
                break
            yield
        self._descend(point, value, horizon=_HORIZON)
        yield

    def _valleys(self) -> Turns:
        """Move whole groups and single unknowns in turn, from a new best point or a random one."""
        evaluator, examined = self.evaluator, np.inf
        while True:
            point, value = yield from self._scanned(self.rng.random(self.size), _FIRST_SWEEPS)
            first, failures = value, 0
            if is_lower(evaluator.best_value, examined):
                point, value = evaluator.best_point, evaluator.best_value
            while failures < 2:
                before = value
                for start in valley_starts(evaluator, point, value, self.rng):
                    other, lower = yield from self._scanned(start, _GROUP_SWEEPS)
                    if lower < value:
                        point, value = other, lower
                        if before - value > _GROUP_GAIN * (first - value):
                            break
                has_gained = before - value > _SCAN_SETTLED * (first - value)
                failures = 0 if has_gained else failures + 1
                self._known.add(Minimum(point, value), self._stage.name)
                yield
            self._descend(point, value, steps=_JUMP_STEPS, horizon=_HORIZON)
            examined = evaluator.best_value

    def _scanned(
        self, point: np.ndarray, sweeps: int
    ) -> Generator[None, None, tuple[np.ndarray, float]]:
        """The point and value after some scans of all the axes, with a turn for each."""
        value = self.evaluator.at(point)
        for _ in range(sweeps):
            point, value = scan_axes(self.evaluator, point, value, _QUICK_SCAN, self.rng)
            yield
        return point, value

    def _trend(self) -> Turns:
        """Descend from the minimum of a quadratic that is fitted to random points."""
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
        """Descents from random points, which stop when they come to a known minimum."""
        for attempt in count(1):
            # Every second descent is more patient, every fourth still more, and so on.
            horizon = _HORIZON * (attempt & -attempt) ** 0.5
            self._descend(self.rng.random(self.size), horizon=horizon, known=self._known.lowest)
            yield

    def _near_population(self) -> Turns:
        """Populations about the best point. A tiny one first passes kinks that stop a descent."""
        members, polished, has_followed = default_members(self.size), None, False
        while True:
            if not has_followed and self._known.is_one_valley():
                has_followed = True
                yield from self._follow_valley()
            if self._known.lowest and (best := self._known.lowest[0]) is not polished:
                polished, population = best, Population(best.point, _POLISH, members, best.shape)
                for generation in count():
                    is_futile = generation >= _POLISH_TRIAL and population.best_value >= best.value
                    if is_futile or population.stalled(self.evaluator.best_value):
                        break
                    population.generation(self.evaluator, self.rng)
                    yield
            spread = 10 ** self.rng.uniform(*_NEAR_EXPONENTS)
            yield from self._evolve(Population(self.evaluator.best_point, spread, 2 * members))

    def _follow_valley(self) -> Turns:
        """Search along the line through two points on a valley's floor, as the ravine method does.

        A sharp floor stops descents and populations alike, each at a point of its own.
        """
        stage, evaluator, members = self._stage, self.evaluator, default_members(self.size)
        stage.share *= _ONE_VALLEY_SHARE
        first, shape, spread = evaluator.best_point, None, _FIRST_PROBE / 10
        for _ in range(_RAVINE_STEPS):
            population = Population(evaluator.best_point, spread, members, shape)
            while not population.stalled(np.inf):
                population.generation(evaluator, self.rng)
                yield
            floor = population.best_point - first
            if (spread := float(np.sqrt(floor @ floor))) < _POLISH / 10:
                break
            first, shape = population.best_point, np.outer(floor, floor)
        stage.share /= _ONE_VALLEY_SHARE

    def _wide_population(self) -> Turns:
        """Populations over the whole box, each twice as large as the last."""
        members = int(min(_WIDE_MEMBERS * self.size, 24 * self.size**0.5))
        members = max(members, 2 * default_members(self.size))
        while True:
            centre = self.rng.uniform(*_WIDE_CENTRES, self.size)
            yield from self._evolve(Population(centre, _WIDE_SPREAD, members))
            members = min(2 * members, self._largest_batch)
            self._stage.ranked = True

    def _evolve(self, population: Population) -> Turns:
        """Descend from the centre as the population contracts, until two descents agree."""
        evaluator, ratio = self.evaluator, _PROBE_RATIO
        next_spread = min(population.spread / 3, _FIRST_PROBE)
        previous: Minimum | None = None
        while not population.stalled(evaluator.best_value):
            population.generation(evaluator, self.rng)
            if population.spread < next_spread:
                found = self._descend(
                    population.centre, steps=_PROBE_STEPS, shape=population.shape, horizon=_HORIZON
                )
                if previous is not None:
                    agree = previous.is_near(found.point, 0.1 * population.spread)
                    if agree and found.value <= population.best_value:
                        if found.is_near(evaluator.best_point):
                            apart = abs(previous.point - found.point).max()
                            yield from self._polish(population.shape, max(apart, _POLISH) / 10)
                        break
                    ratio *= 2
                next_spread, previous = population.spread / ratio, found
            yield
        else:
            self._known.add(Minimum(population.best_point, population.best_value), self._stage.name)
        yield

    def _polish(self, shape: np.ndarray, spread: float) -> Turns:
        """Evolve a small population of this shape about the best point, to its end."""
        evaluator = self.evaluator
        population = Population(evaluator.best_point, spread, default_members(self.size), shape)
        while not population.stalled(evaluator.best_value):
            population.generation(evaluator, self.rng)
            yield
