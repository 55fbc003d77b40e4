"""The searches against every point of a grid, on a problem of six stations."""

import itertools
from functools import cache

import numpy as np
import pytest
from probing import BARE, probe, quietly, shifted_spectra, stack_power
from spreads import DT, rank, traces

from stackpower import anneal_statics, power_statics, spt_statics
from stackpower.statics.search.ascent import ascend

BOUND = 0.018
GRID = np.linspace(-BOUND, BOUND, 13)
SHOT, RECEIVER = np.divmod(np.arange(9), 3)
BINS = rank(SHOT + RECEIVER)
PLAIN = BARE | dict(mix=1, maxshift=BOUND)
SEEDS = range(4)


@cache
def puzzle(seed):
    """Three shots into three receivers, ringy and noisy enough to have many maxima."""
    rng, time = np.random.default_rng(seed), DT * np.arange(128)
    delay = rng.uniform(-BOUND, BOUND, 6)

    def bursts(arrivals):
        since = time - arrivals[..., None]
        return (np.cos(2 * np.pi * 35 * since) * np.exp(-((since / 0.025) ** 2))).sum(axis=1)

    signal = bursts((delay[SHOT] + delay[3 + RECEIVER])[:, None] + [0.16, 0.27, 0.35])
    samples = signal + 0.5 * bursts(rng.uniform(0.1, 0.4, (9, 4)))
    return traces(50.0 * SHOT + 0j, 50.0 * (RECEIVER + 4) + 0j, samples.astype("f4"), cdp=BINS + 1)


@cache
def exhaustive(seed):
    """The highest power at any of the 13**6 points, from the correlations of pairs of traces."""
    samples, steps = puzzle(seed)["data"].values, np.indices([len(GRID)] * 6, sparse=True)
    lags = np.arange(-2 * len(GRID), 2 * len(GRID) + 1) * (GRID[1] - GRID[0])
    power = np.float32(stack_power(samples, np.arange(9), np.zeros(9)))
    for one, other in itertools.combinations(range(9), 2):
        if BINS[one] == BINS[other]:
            moved = shifted_spectra(samples[[one]], lags)
            curve = 2 * (moved @ shifted_spectra(samples[[other]], 0)[0].conj()).real
            apart = steps[SHOT[one]] + steps[3 + RECEIVER[one]]
            apart = apart - steps[SHOT[other]] - steps[3 + RECEIVER[other]]
            power = power + curve.astype("f4")[apart + 2 * len(GRID)]
    best = GRID[list(np.unravel_index(power.argmax(), power.shape))]
    assert restacked(seed, best[SHOT] + best[3 + RECEIVER]) == pytest.approx(power.max(), 1e-4)
    return float(power.max())


def restacked(seed, shift):
    return stack_power(puzzle(seed)["data"].values, BINS, shift)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("function", "keywords"),
    [
        (spt_statics, dict(start="cmp", cmpmap="leastsquares", restarts=8)),
        (spt_statics, dict(start="zero", order="random", lipschitz="resolution", restarts=8)),
        (anneal_statics, dict(start="zero")),
        (anneal_statics, dict(start="zero", rule="metropolis")),
        (power_statics, dict(start="zero", restarts=30)),
    ],
)
def test_search_reaches_the_global_maximum(function, keywords, seed):
    result = quietly(function, puzzle(seed), **PLAIN, **keywords)
    assert np.abs(result["delay"]).max() <= BOUND + 1e-7
    assert restacked(seed, result["shift"].values) >= 0.998 * exhaustive(seed)


def test_ascent_alone_does_not():
    def local(traces, solution):
        delay = ascend(traces, solution)[0].delay
        return delay[SHOT] + delay[3 + RECEIVER]

    shares = [restacked(s, probe(puzzle(s), local, **PLAIN)) / exhaustive(s) for s in SEEDS]
    assert np.median(shares) < 0.95


@pytest.mark.parametrize("seed", SEEDS)
def test_limits_lie_above_the_global_maximum(seed):
    result = quietly(power_statics, puzzle(seed), **PLAIN, start="zero", sweeps=1, limits=True)
    limits = result.attrs["report"]["limits"]
    assert 0.998 * exhaustive(seed) <= limits["decoupled"] < limits["bound"]
