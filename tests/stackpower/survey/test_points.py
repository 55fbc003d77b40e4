import numpy as np
import pytest
from scipy.spatial import KDTree

from stackpower.survey.points import nearest


@pytest.mark.parametrize("shape", [(1000, 0), (1, 1000), (30, 30)])
@pytest.mark.parametrize("count", [1, 40])
def test_the_nearest_of_many_points_are_those_of_a_tree(shape, count):
    random = np.random.default_rng(0)
    points = np.round(random.random((900, 2)) ** 2 * shape)  # uneven, and with ties
    targets = random.uniform(-0.2, 1.2, (700, 2)) * shape
    found = nearest(points @ [1, 1j], targets @ [1, 1j], count)
    distance = np.sort(np.linalg.norm(points[found] - targets[:, None], axis=2))
    np.testing.assert_allclose(distance, KDTree(points).query(targets, range(1, count + 1))[0])
