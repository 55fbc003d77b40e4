"""The banded solver and the measured priors, against dense linear algebra."""

import numpy as np
import pytest

from stackpower.decompose.cholesky import BandCholesky
from stackpower.decompose.smooth import CosineBasis
from stackpower.decompose.variances import Component, fit_variances


@pytest.mark.parametrize(("size", "depth"), [(5, 3), (150, 7), (200, 90)])
def test_block_cholesky_solves_and_multiplies_as_the_dense_matrix_does(size, depth):
    random = np.random.default_rng(0)
    dense = np.tril(np.triu(random.standard_normal((size, size)), 1 - depth))
    dense = dense + dense.T + 4 * depth * np.eye(size)
    band = np.column_stack([np.pad(np.diag(dense, -d), (0, d)) for d in range(depth)])
    factor, right = BandCholesky(band), random.standard_normal((size, 3))
    np.testing.assert_allclose(factor.solve(right), np.linalg.solve(dense, right), atol=1e-12)
    np.testing.assert_allclose(factor.times(right), dense @ right, atol=1e-10)
    coloured = factor.colour(np.eye(size))
    np.testing.assert_allclose(coloured @ coloured.T, np.linalg.inv(dense), atol=1e-12)


def test_a_part_that_is_present_gets_its_size_and_an_absent_one_none():
    random, count = np.random.default_rng(0), 200
    data = np.r_[5 * random.standard_normal(count), np.zeros(count)] + random.standard_normal(400)
    parts = [Component(half, typical=1.0, absent=0.5) for half in np.split(np.eye(400), 2, axis=1)]
    present, absent = np.sqrt(fit_variances(np.eye(400), data, parts))
    assert present == pytest.approx(5, rel=0.15)
    assert absent < 0.4


def test_a_part_that_the_data_cannot_see_keeps_a_size():
    unseen = Component(np.array([[0.0], [1.0]]), typical=2.0, absent=0.0, largest=2, smallest=2)
    assert fit_variances(np.diag([1.0, 0]), np.ones(2), [unseen]) == pytest.approx(4)


def test_a_part_that_precise_data_rule_out_takes_almost_nothing():
    sizeable = Component(np.eye(2), typical=1.0, absent=0.01, smallest=1.0)
    (variance,) = fit_variances(1e6 * np.eye(2), np.full(2, 1e3), [sizeable])
    assert 1e6 * variance < 0.01  # the share of its noise that it would fit


def test_smooth_functions_do_not_depend_on_the_direction_of_a_line():
    along = np.arange(100.0) * 25
    lines = [np.outer(along, [np.cos(angle), np.sin(angle)]) for angle in (0, 0.5)]
    straight, turned = (CosineBasis.of(line, 500, 32).at(line) for line in lines)
    assert straight.shape[1] > 10
    np.testing.assert_allclose(turned, straight, atol=1e-6)
