"""The default method: searches of different kinds take turns, and each ends in a descent."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from stackpower.search.descent import descend
from stackpower.search.evaluator import Evaluator
from stackpower.search.options import SearchOptions
from stackpower.search.population import Population, default_members
from stackpower.search.scans import scan_axes
from stackpower.search.trend import trend_minimum

# A stage is an endless generator. Each yield ends one of its turns.
Turns = Iterator[None]

_BATCH_NUMBERS = 4_000_000  # the most that a stage holds in one batch of points: 32 MB
_POINT_OVERHEAD = 200  # numbers held for each point, besides its coordinates
# With no limit given, the search ends after so many evaluations an unknown without a gain. A
# target that is not yet met shows that there is more to find, so it then waits longer.
_PATIENCE, _PATIENCE_WITH_TARGET = 2000, 20_000
_CHARGE_FOR_GAIN = 0.1  # of a gaining turn's evaluations, so that its stage comes back sooner
_LEAST_GAIN = 1e-8  # relative; a smaller one only polishes a known minimum
_SAME_VALUE = 1e-4  # relative difference within which two descents count as agreeing

# Lengths are fractions of an unknown's range.
_FIRST_SCAN, _FINEST_SCAN = 32, 256  # samples along an axis; more after each scan that fails
_TREND_SAMPLES = 15  # for each unknown in the first fit; doubled whenever the fits stop gaining
_NEAR_EXPONENTS = (-2.5, -1)  # the spread of a population about the best point: 0.003 to 0.1
_WIDE_CENTRES, _WIDE_SPREAD = (0.3, 0.7), 0.25  # such a population covers the whole box
_HOP_EXPONENTS = (-2, -0.7)  # a restart near the best point is 0.01 to 0.2 from it
_NEAR_SIMPLEX = 0.2  # the size of a simplex about the best point
_QUICK_COOLING = (0.13, 0.002)  # from Liu et al.'s first temperature to a local search
_ANNEALING_MOVES = 3  # simplex moves for each Cauchy step: few, to favour the jumps
_ANNEALING_TURN = 50  # evaluations for each unknown


@dataclass
class Stage:
    name: str
    turns: Turns
    share: float  # of the evaluations, while no stage is gaining
    debt: float = 0.0  # evaluations charged, over the share; the stage with least goes next
    evaluations: int = 0
    gains: int = 0


@dataclass
class AutoSearch:
    """Descends from any start and from the middle of the box, then shares out evaluations."""

    evaluator: Evaluator
    options: SearchOptions
    rng: np.random.Generator
    stages: list[Stage] = field(default_factory=list)
    iteration: int = 0

    def run(self, start: np.ndarray | None) -> None:
        """Search until `evaluator` ends it or, if that has no limit, until it stops improving."""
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
        evaluator, options = self.evaluator, self.options
        patience = (
            _PATIENCE if options.target is None else _PATIENCE_WITH_TARGET
        ) * evaluator.box.size
        last_gain = evaluator.count
        while (
            options.maxeval
            or options.maxtime
            or evaluator.replaying
            or evaluator.count - last_gain < max(patience, last_gain)
        ):
            if self._turn(min(self.stages[1:], key=lambda stage: stage.debt)):
                last_gain = evaluator.count

    def _turn(self, stage: Stage) -> bool:
        first, before = self.evaluator.count, self.evaluator.best_value
        self.iteration += 1
        try:
            next(stage.turns)
        finally:
            spent, gained = (
                self.evaluator.count - first,
                _is_lower(self.evaluator.best_value, before),
            )
            stage.evaluations += spent
            stage.gains += gained
        if stage.share:
            stage.debt += spent / stage.share * (_CHARGE_FOR_GAIN if gained else 1)
        return gained

    def _first_descents(self, start: np.ndarray | None) -> Turns:
        middle = np.full(self.evaluator.box.size, 0.5)
        if start is not None and not np.array_equal(start, middle):
            descend(self.evaluator, start)
        descend(self.evaluator, middle)
        yield

    def _jumps(self) -> Turns:
        evaluator, samples = self.evaluator, _FIRST_SCAN
        while True:
            before = evaluator.best_value
            point, value = scan_axes(evaluator, evaluator.best_point, before, samples, self.rng)
            if _is_lower(value, before):
                descend(evaluator, point, value)
            else:
                samples = min(samples * 3 // 2, _FINEST_SCAN)
            yield

    def _trend(self) -> Turns:
        evaluator, size = self.evaluator, self.evaluator.box.size
        for level in count():
            samples = max(
                min(_TREND_SAMPLES * size * 2**level, _BATCH_NUMBERS // (size + _POINT_OVERHEAD)),
                3 * size,
            )
            minimum, half_width, previous = np.full(size, 0.5), 0.5, np.inf
            while True:  # halve the fitted region about its minimum while that leads lower
                minimum = trend_minimum(evaluator, minimum, half_width, samples, self.rng)
                value = descend(evaluator, minimum)
                yield
                if not _is_lower(value, previous):
                    break
                half_width, previous = half_width / 2, value

    def _near_population(self) -> Turns:
        members = default_members(self.evaluator.box.size)
        while True:
            spread = 10 ** self.rng.uniform(*_NEAR_EXPONENTS)
            yield from self._evolve(Population(self.evaluator.best_point, spread, members))

    def _wide_population(self) -> Turns:
        size = self.evaluator.box.size
        for level in count():
            members = min(
                default_members(size) * 2 ** (level + 1), _BATCH_NUMBERS // (size + _POINT_OVERHEAD)
            )
            yield from self._evolve(
                Population(self.rng.uniform(*_WIDE_CENTRES, size), _WIDE_SPREAD, members)
            )

    def _evolve(self, population: Population) -> Turns:
        """Descend from the centre as the population contracts, until two descents agree."""
        next_spread, minimum = min(population.spread, 0.1) / 3, np.inf
        while not population.stalled:
            population.generation(self.evaluator, self.rng)
            if population.spread < next_spread:
                previous, minimum = minimum, descend(self.evaluator, population.centre)
                next_spread /= 4
                agreed = not _is_lower(min(minimum, previous), max(minimum, previous), _SAME_VALUE)
                if agreed and minimum <= population.best_value:
                    break
            yield
        else:
            descend(self.evaluator, population.best_point, population.best_value)
        yield

    def _annealing(self) -> Turns:
        """Short runs of Liu et al.'s method, alternately over the box and near the best point."""
        from stackpower.search.chain import Chain  # imported here, because it loads Numba

        evaluator, size = self.evaluator, self.evaluator.box.size
        for level in count():
            simplex = self.rng.random((size + 1, size))
            if level % 2:
                simplex = evaluator.best_point + _NEAR_SIMPLEX * (simplex - evaluator.best_point)
                simplex[0] = evaluator.best_point
            temperatures = np.geomspace(*_QUICK_COOLING, 3 + level)
            chain = Chain(simplex, temperatures, _ANNEALING_MOVES, self.rng, self.options.alpha)
            while not chain.ended:
                evaluator.run_chain(chain, _ANNEALING_TURN * size)
                yield
            best = chain.values.argmin()
            descend(evaluator, chain.simplex[best], float(chain.values[best]))

    def _restarts(self) -> Turns:
        """Descents from random points, alternately anywhere and near the best point."""
        evaluator, size = self.evaluator, self.evaluator.box.size
        while True:
            descend(evaluator, self.rng.random(size))
            yield
            hop = 10 ** self.rng.uniform(*_HOP_EXPONENTS) * self.rng.standard_normal(size)
            descend(evaluator, np.clip(evaluator.best_point + hop, 0, 1))
            yield


def _is_lower(value: float, other: float, margin: float = _LEAST_GAIN) -> bool:
    """Whether `value` is below `other` by more than `margin` times its size."""
    return value + margin * abs(value) < other
