"""What must not change the statics: how a survey is ordered, numbered, scaled or placed."""

from functools import cache

import numpy as np
import pytest
import spreads
from hypothesis import given, settings
from hypothesis import strategies as st

import stackpower

LAYOUTS = {"line": spreads.line, "patch": lambda: spreads.patch(size=12, reach=5)}
ROUNDING = 2e-5  # seconds; single precision sums differ with their order

seeded = settings(max_examples=3, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)
layouts = pytest.mark.parametrize("layout", LAYOUTS)


def solve(dataset, method="anneal_statics", **keywords):
    return getattr(stackpower, method)(dataset, maxshift=0.024, **keywords)


@cache
def survey(layout):
    shot, receiver = LAYOUTS[layout]()
    numbers = dict(fldr=spreads.rank(shot) + 1, tracf=spreads.rank(receiver) + 1)
    return spreads.delayed(shot, receiver, noise=0.2, **numbers)[0]


@cache
def reference(layout, method="anneal_statics"):
    result = solve(survey(layout), method)
    report = result.attrs["report"]
    assert report["power_after"] > 1.5 * report["power_before"]
    return result


def assert_same(result, expected, order=slice(None)):
    np.testing.assert_allclose(result["shift"], expected["shift"][order], atol=ROUNDING)
    np.testing.assert_allclose(result["delay"], expected["delay"], atol=ROUNDING)


def shuffled(dataset, seed):
    order = np.random.default_rng(seed).permutation(dataset.sizes["trace"])
    return dataset.isel(trace=order), order


def renumbered(dataset, seed):
    rng, words = np.random.default_rng(seed), {}
    for word in ("fldr", "tracf"):
        new = rng.choice(200_000, int(dataset[word].max()) + 1, replace=False) - 1000
        words[word] = ("trace", new[dataset[word].values].astype(np.int32))
    return dataset.assign_coords(words)


def amplified(dataset, factor):
    return dataset.assign(data=dataset["data"] * np.float32(factor))


def moved(dataset, east, north):
    """By so many centimetres, the unit of the headers."""
    moves = dict(sx=east, gx=east, sy=north, gy=north)
    return dataset.assign_coords({word: dataset[word] + move for word, move in moves.items()})


@layouts
@seeded
@given(seed=seeds)
def test_trace_order(layout, seed):
    dataset, order = shuffled(survey(layout), seed)
    assert_same(solve(dataset), reference(layout), order)


@layouts
@seeded
@given(seed=seeds)
def test_station_numbers_whether_or_not_they_are_the_keys(layout, seed):
    dataset = renumbered(survey(layout), seed)
    assert_same(solve(dataset), reference(layout))
    assert_same(solve(dataset, shotkey="fldr", reckey="tracf"), reference(layout))


@layouts
@pytest.mark.parametrize("factor", [1e-30, 3e-7, -1, 7e9, 1e30])
def test_amplitude_scale(layout, factor):
    assert_same(solve(amplified(survey(layout), factor)), reference(layout))


@layouts
@seeded
@given(seed=seeds)
def test_coordinate_origin(layout, seed):
    east, north = np.random.default_rng(seed).integers(-(10**9), 10**9, 2).tolist()
    result = solve(moved(survey(layout), east, north))
    assert_same(result, reference(layout))
    np.testing.assert_allclose(result["x"] - east / 100, reference(layout)["x"], atol=1e-5)


@pytest.mark.parametrize("method", ["power_statics", "spt_statics", "linear_statics"])
def test_all_at_once_for_the_other_methods(method):
    dataset = moved(amplified(renumbered(survey("line"), 1), 4e6), 51_234_567, 678_901_234)
    dataset, order = shuffled(dataset, 2)
    assert_same(solve(dataset, method), reference("line", method), order)
