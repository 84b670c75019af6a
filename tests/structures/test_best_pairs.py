"""The best pairs that matrix products find, against every difference."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skmpot._structures.best_pairs import best_pairs

KINDS = {
    "plain": lambda X, Y: (X, Y),
    "offset": lambda X, Y: (X + 1e9, Y + 1e9),
    "apart": lambda X, Y: (X + 1e5, Y),
    "far clusters": lambda X, Y: (X + 1e8 * (X[:, :1] > 0), Y + 1e8 * (Y[:, :1] > 0)),
    "outlier": lambda X, Y: (X, np.vstack([Y[1:], np.full(Y.shape[1], 1e40)])),
    "tiny": lambda X, Y: (1e-60 * X, 1e-60 * Y),
    "ties": lambda X, Y: (1.0 * (X > 1.5), 1.0 * (Y > 1.5)),
    "one place": lambda X, Y: (0 * X, 0 * Y),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "k"), [(2100, 1), (2100, 5), (3, 5)])
def test_each_rows_minimum_is_found_and_proved(kind, n, k):
    rng = np.random.default_rng(0)
    X, Y = KINDS[kind](rng.normal(size=(300, 12)), rng.normal(size=(n, 12)))
    distances = cdist(X, Y, "sqeuclidean")
    potential = -np.median(distances.min(axis=1)) * rng.integers(3, size=n) / 8
    reduced = distances - potential
    columns, values, least = best_pairs(X, Y, potential, k)
    np.testing.assert_allclose(values, np.take_along_axis(reduced, columns, axis=1), rtol=1e-14)
    np.testing.assert_allclose(least, reduced.min(axis=1), rtol=1e-14)
    np.testing.assert_allclose(values[:, 0], least, rtol=1e-14)
    assert (np.diff(np.sort(columns, axis=1), axis=1) > 0).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_whatever_the_slack(kind):
    rng = np.random.default_rng(1)
    X, Y = KINDS[kind](rng.normal(size=(300, 12)), rng.normal(size=(500, 12)))
    least = best_pairs(X, Y, np.zeros(len(Y)), 1, slack=np.inf)[2]
    assert (least <= cdist(X, Y, "sqeuclidean").min(axis=1) * (1 + 1e-14)).all()
