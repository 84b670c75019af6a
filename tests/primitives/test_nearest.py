import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from skmpot._primitives.nearest import Nearest

KINDS = {
    "normal": lambda X: X,
    "ties": lambda X: 1.0 * (X > 1),
    "offset": lambda X: X + 1e9,
    "two far clusters": lambda X: X + 1e9 * (X[:, :1] > 0),
    "tiny": lambda X: X * 1e-100,
    "huge": lambda X: X * 1e100,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "d"), [(1, 20), (300, 20), (300, 2)])
def test_no_point_is_nearer(kind, n, d):
    X = KINDS[kind](np.random.default_rng(0).normal(size=(500, d)))
    nearest, distances = Nearest(X[:n]), cdist(X, X[:n])
    found, indices = nearest.query(X)
    assert_allclose(found, distances.min(axis=1), rtol=1e-12)
    for chosen in (indices, nearest.stable_indices(X)):
        assert_allclose(distances[np.arange(500), chosen], found, rtol=1e-12)


@pytest.mark.parametrize("d", [3, 9])
def test_a_tie_does_not_depend_on_the_other_rows(d):
    rng = np.random.default_rng(0)
    nearest = Nearest(np.unique(2.0 * rng.integers(6, size=(300, d)), axis=0))
    X = 1.0 * rng.integers(12, size=(100, d))
    assert_array_equal(nearest.stable_indices(X), [nearest.stable_indices(x[None])[0] for x in X])


def test_an_overflow_is_refused():
    with pytest.raises(ValueError, match="overflows"):
        Nearest(np.eye(20)).query(np.full((1, 20), 1e200))
