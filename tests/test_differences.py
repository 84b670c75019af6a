"""The compiled squared distances, against SciPy's."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skmpot._differences import squared_distances


@pytest.mark.parametrize("n_rows", [0, 1, 6, 67])
def test_no_digits_are_lost_far_from_the_origin(n_rows):
    Y = 1e9 + np.random.default_rng(0).normal(size=(3000, 21))
    X = Y[: 2 * n_rows : 2]
    np.testing.assert_allclose(squared_distances(X, Y), cdist(X, Y, "sqeuclidean"), rtol=1e-14)
