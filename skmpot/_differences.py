"""Squared distances in many dimensions, a few times quicker than SciPy's and as exact."""

import numpy as np
from scipy.spatial.distance import cdist

from ._arrays import Array
from ._compiled import vector_kernel

# Shorter sums gain nothing from vector instructions, and fewer values do not repay loading Numba.
_FEWEST_FEATURES, _FEWEST_VALUES = 16, 60_000


def squared_distances(X: Array, Y: Array) -> Array:
    """From each row of ``X`` to each row of ``Y``."""
    if Y.shape[1] < _FEWEST_FEATURES or Y.size < _FEWEST_VALUES or X.shape[1] != Y.shape[1]:
        return cdist(X, Y, "sqeuclidean")
    return _four_rows_at_once(*(np.require(Z, float, ["C", "W"]) for Z in (X, Y)))


@vector_kernel
def _four_rows_at_once(X: Array, Y: Array) -> Array:
    distances, last = np.empty((len(X), len(Y))), len(X) - 1
    for first in range(0, len(X), 32):  # these rows stay in the nearest cache
        for j in range(len(Y)):
            for a in range(first, min(first + 32, len(X)), 4):
                b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
                from_a = from_b = from_c = from_d = 0.0
                for k in range(Y.shape[1]):
                    from_a += (X[a, k] - Y[j, k]) ** 2
                    from_b += (X[b, k] - Y[j, k]) ** 2
                    from_c += (X[c, k] - Y[j, k]) ** 2
                    from_d += (X[d, k] - Y[j, k]) ** 2
                distances[a, j], distances[b, j] = from_a, from_b
                distances[c, j], distances[d, j] = from_c, from_d
    return distances
