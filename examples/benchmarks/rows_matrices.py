"""Costs given as matrices, beside the same problems on their points in 30 dimensions."""

from functools import partial
from itertools import combinations

import numpy as np
from problems import mix
from row import Row, fit
from scipy.spatial.distance import cdist
from timing import Run

from skmpot import MultiMarginalPartialOT, PartialBarycenter

S = 0.8
SEED = 100
N_FEATURES = 30


def pair_terms(m: int, n: int, as_matrices: bool) -> Run:
    points = mix(m, n, N_FEATURES, SEED)
    if not as_matrices:
        return fit(MultiMarginalPartialOT(S), lambda: points, "skmpot, points")
    pairs = combinations(range(m), 2)
    matrices = {(i, j): cdist(points[i], points[j], "sqeuclidean") for i, j in pairs}
    return _fit_matrices(MultiMarginalPartialOT(S, cost="precomputed"), m, n, matrices)


def barycenter(m: int, n: int, as_matrices: bool) -> Run:
    points = mix(m, n, N_FEATURES, SEED)
    support = np.vstack(points)[::m]
    if not as_matrices:
        return fit(PartialBarycenter(S, support=support), lambda: points, "skmpot, points")
    matrices = [cdist(support, X, "sqeuclidean") for X in points]
    return _fit_matrices(PartialBarycenter(S, metric="precomputed"), m, n, matrices)


def _fit_matrices(estimator: object, m: int, n: int, matrices: object) -> Run:
    return fit(estimator, lambda: np.full((m, n), 1 / n), "skmpot, matrices", cost_tensor=matrices)


ROWS = [
    Row(
        f"matrices-{name}",
        f"{title}, m={m}, n={n:,}",
        "matrices",
        [partial(solve, m, n, as_matrices) for as_matrices in (True, False)],
        at_most={"gap": 0.01, "time ratio": 1.5},
    )
    for name, title, solve, m, n in [
        ("pair", "one matrix", pair_terms, 2, 4000),
        ("graph", "a matrix for each pair", pair_terms, 3, 800),
        ("barycenter", "a barycenter on n candidates", barycenter, 5, 700),
    ]
]
