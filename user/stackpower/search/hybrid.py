"""The default method: searches of different kinds take turns, and each ends in a descent."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from stackpower.search.descent import descend
from stackpower.search.jumps import sweep
from stackpower.search.options import SearchOptions
from stackpower.search.population import Population, least_members
from stackpower.search.tally import Tally
from stackpower.search.trend import trend_floor

# A stage yields wherever another may take a turn, and searches harder the longer it lasts.
Turns = Iterator[None]
# No stage holds more numbers than this in one batch of points.
_BATCH = 4_000_000


@dataclass
class Stage:
    name: str
    turns: Turns
    share: float  # of the evaluations, while no stage is gaining
    debt: float = 0.0
    evaluations: int = 0
    gains: int = 0


@dataclass
class Hybrid:
    """Descends from any start and from the middle of the box, then shares out evaluations."""

    tally: Tally
    options: SearchOptions
    rng: np.random.Generator
    stages: list[Stage] = field(default_factory=list)
    iteration: int = 0

    def run(self, start: np.ndarray | None) -> None:
        """Search until `tally` ends it or, if that has no limit, until the gains have ceased."""
        kinds: list[tuple[str, Callable[[], Turns], float]] = [
            ("jumps", self._jumps, 0.5),
            ("trend", self._trend, 1),
            ("near population", self._near_population, 0.5),
            ("wide population", self._wide_population, 3),
            ("annealing", self._annealing, 0.5),
            ("restarts", self._restarts, 1),
        ]
        self.stages = [Stage("first descents", self._first_descents(start), 0)]
        self.stages += [Stage(name, turns(), share) for name, turns, share in kinds]
        self._turn(self.stages[0])
        tally, options = self.tally, self.options
        patience = (2000 if options.target is None else 20_000) * tally.box.size
        last_gain = tally.count
        while (
            options.maxeval
            or options.maxtime
            or tally.replaying
            or tally.count - last_gain < max(patience, last_gain)
        ):
            if self._turn(min(self.stages[1:], key=lambda stage: stage.debt)):
                last_gain = tally.count

    def _turn(self, stage: Stage) -> bool:
        first, before = self.tally.count, self.tally.best
        self.iteration += 1
        try:
            next(stage.turns)
        finally:
            spent, gained = self.tally.count - first, _lower(self.tally.best, before)
            stage.evaluations += spent
            stage.gains += gained
        if stage.share:  # a turn that gains is charged less, so its stage comes back sooner
            stage.debt += spent / stage.share * (0.1 if gained else 1)
        return gained

    def _first_descents(self, start: np.ndarray | None) -> Turns:
        middle = np.full(self.tally.box.size, 0.5)
        if start is not None and not np.array_equal(start, middle):
            descend(self.tally, start)
        descend(self.tally, middle)
        yield

    def _jumps(self) -> Turns:
        tally, samples = self.tally, 32
        while True:
            before = tally.best
            point, value = sweep(tally, tally.point, before, samples, self.rng)
            if _lower(value, before):
                descend(tally, point, value)
            else:
                samples = min(samples * 3 // 2, 256)
            yield

    def _trend(self) -> Turns:
        tally, size = self.tally, self.tally.box.size
        for level in count():
            samples = max(min(15 * size * 2**level, _BATCH // (size + 200)), 3 * size)
            floor, reach, previous = np.full(size, 0.5), 0.5, np.inf
            while True:  # close in on the floor for as long as that leads lower
                floor = trend_floor(tally, floor, reach, samples, self.rng)
                value = descend(tally, floor)
                yield
                if not _lower(value, previous):
                    break
                reach, previous = reach / 2, value

    def _near_population(self) -> Turns:
        members = least_members(self.tally.box.size)
        while True:
            spread = 10 ** self.rng.uniform(-2.5, -1)
            yield from self._evolve(Population(self.tally.point, spread, members))

    def _wide_population(self) -> Turns:
        size = self.tally.box.size
        for level in count():
            members = min(least_members(size) * 2 ** (level + 1), _BATCH // (size + 200))
            yield from self._evolve(Population(self.rng.uniform(0.3, 0.7, size), 0.25, members))

    def _evolve(self, population: Population) -> Turns:
        """Descend each time that the cloud shrinks, until two descents find the same floor."""
        mark, floor = min(population.spread, 0.1) / 3, np.inf
        while not population.stalled:
            population.generation(self.tally, self.rng)
            if population.spread < mark:
                previous, floor = floor, descend(self.tally, population.centre)
                mark /= 4
                agreed = not _lower(floor, previous, 1e-4) and not _lower(previous, floor, 1e-4)
                if agreed and floor <= population.leading_value:
                    break
            yield
        else:
            descend(self.tally, population.leader, population.leading_value)
        yield

    def _annealing(self) -> Turns:
        """The published search, cooled to fit its turn, by turns near the best and far from it."""
        from stackpower.search.chain import Chain  # Numba is loaded only if it comes to this

        tally, size = self.tally, self.tally.box.size
        for level in count():
            simplex = self.rng.random((size + 1, size))
            if level % 2:
                simplex = tally.point + 0.2 * (simplex - tally.point)
                simplex[0] = tally.point
            temperatures = np.geomspace(0.13, 0.002, 3 + level)
            chain = Chain(simplex, temperatures, 3, self.rng, self.options.alpha)
            while not chain.ended:
                tally.follow(chain, 50 * size)
                yield
            best = chain.values.argmin()
            descend(tally, chain.simplex[best], float(chain.values[best]))

    def _restarts(self) -> Turns:
        """Descents from random points, by turns anywhere and a hop away from the best."""
        tally, size = self.tally, self.tally.box.size
        while True:
            descend(tally, self.rng.random(size))
            yield
            hop = 10 ** self.rng.uniform(-2, -0.7) * self.rng.standard_normal(size)
            descend(tally, np.clip(tally.point + hop, 0, 1))
            yield


def _lower(value: float, other: float, margin: float = 1e-8) -> bool:
    """Whether `value` is below `other` by more than a share of itself."""
    return value + margin * abs(value) < other
