import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from skmpot._estimators.nearest import Nearest

KINDS = {
    "normal": lambda X: X,
    "ties": lambda X: 1.0 * (X > 1),
    "offset": lambda X: X + 1e9,
    "two far clusters": lambda X: X + 1e9 * (X[:, :1] > 0),
    "tiny": lambda X: X * 1e-100,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 300])
def test_matrix_products_find_what_a_tree_does(kind, n):
    X = KINDS[kind](np.random.default_rng(0).normal(size=(500, 20)))
    distances, indices = Nearest(X[:n]).query(X)
    expected = KDTree(X[:n]).query(X)
    assert_allclose(distances, expected[0], rtol=1e-12)
    assert_array_equal(indices, expected[1])


def test_an_overflow_is_refused():
    with pytest.raises(ValueError, match="overflows"):
        Nearest(np.eye(20)).query(np.full((1, 20), 1e200))
