"""Every route through the solvers, each with its own cost tensor, and what a fit must satisfy."""

from functools import reduce
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._solve.common.settings import override_settings

# The number of measures, the structure that the default solver must use, and the methods to name.
ROUTES = {
    "pair": (2, "pair", ["two_measures", "tree"]),
    "streamed": (2, "pair", ["two_measures", "streamed_pair"]),
    "smooth_pair": (2, "pair", ["tree"]),
    "triangle": (3, "triangle", ["triangle"]),
    "chain": (4, "tree", ["tree"]),
    "star": (4, "tree", ["tree"]),
    "dense": (4, "dense", ["dense"]),
    "callable": (3, "dense", ["dense"]),
    "precomputed": (3, "dense", ["dense"]),
    "free_hub": (4, "free_hub", ["free_support"]),
    "free_support": (3, "triangle", ["triangle"]),
    "fixed_support": (4, "hub", ["fixed_support"]),
    "small_triangle": (3, "triangle", ["small_lp"]),
    "small_dense": (4, "dense", ["small_lp"]),
    "graph_chain": (4, "tree", ["pair_relaxation"]),
    "graph_support": (4, "hub", ["pair_relaxation"]),
    "graph": (4, "graph", ["pair_relaxation"]),
    "cycle": (4, "graph", ["pair_relaxation"]),
    "sparse": (3, "sparse", ["sparse_tensor"]),
    "sparse_pair": (2, "sparse", ["sparse_pair"]),
    "line": (3, "line", ["line"]),
    "line_pair": (2, "line", ["line"]),
    "grid": (2, "grid", ["grid"]),
    "grid_support": (3, "grid", ["grid"]),
    "pooled": (3, "pooled", ["free_support"]),
    "pooled_pair": (2, "pooled", ["two_measures"]),
}
ON_SUPPORT = ("fixed_support", "graph_support", "grid_support")
STAR = np.array([[0, 2, 0, 0], [2, 0, 1, 0.5], [0, 1, 0, 0], [0, 0.5, 0, 0]])
CYCLE = np.array([[0, 2, 0, 1], [2, 0, 1, 0], [0, 1, 0, 0.1], [1, 0, 0.1, 0]])


def pair_sum(points, pair_weights=None, metric="sqeuclidean"):
    m = len(points)
    C = np.zeros([len(X) for X in points])
    for i, j in combinations(range(m), 2):
        weight = 1 if pair_weights is None else pair_weights[i][j]
        if weight:
            others = tuple(k for k in range(m) if k not in (i, j))
            C += weight * np.expand_dims(cdist(points[i], points[j], metric), others)
    return C


def hub_minimum(points, shares, support, metric="sqeuclidean"):
    support_terms = [
        share * cdist(support, X, metric) for share, X in zip(shares, points, strict=True)
    ]
    return np.min([reduce(np.add.outer, rows) for rows in zip(*support_terms, strict=True)], axis=0)


def uneven_shares(m):
    return np.arange(1, m + 1) / (m * (m + 1) / 2)


def spread(*batches):
    return sum(np.square(a - b).sum(axis=1) for a, b in combinations(batches, 2))


def tensor_of(route, points):
    """The cost of every tuple, computed without the library."""
    m, shares = len(points), uneven_shares(len(points))
    if route in ON_SUPPORT:
        return hub_minimum(points, shares, np.vstack([X[:2] for X in points]))
    weights = {"chain": np.eye(m, k=1), "star": STAR, "free_support": np.outer(shares, shares)}
    weights |= {"graph_chain": weights["chain"], "cycle": CYCLE}
    return pair_sum(points, weights.get(route))


def fit(route, points, weights, s, **params):
    """Fit the estimator whose cost is ``tensor_of(route, points)``."""
    if route.startswith("sparse"):
        C, estimator = pair_sum(points), MultiMarginalPartialOT(s, cost="precomputed", **params)
        stored = sparse.coo_array((C.ravel(), np.indices(C.shape).reshape(C.ndim, -1)), C.shape)
        return estimator.fit(weights, cost_tensor=stored)
    if route == "precomputed":
        estimator = MultiMarginalPartialOT(s, cost="precomputed", **params)
        with as_if_large(route):
            return estimator.fit(weights, cost_tensor=pair_sum(points))
    if route.endswith("support"):
        support = np.vstack([X[:2] for X in points]) if route in ON_SUPPORT else None
        shares = uneven_shares(len(points))
        estimator = PartialBarycenter(s, measure_weights=shares, support=support, **params)
    else:
        own = {
            "chain": {"cost": "chain"},
            "graph_chain": {"cost": "chain"},
            "star": {"pair_weights": STAR},
            "cycle": {"pair_weights": CYCLE},
            "callable": {"cost": spread},
        }
        estimator = MultiMarginalPartialOT(s, **own.get(route, {}), **params)
    with as_if_large(route):
        return estimator.fit([Measure(X, r) for X, r in zip(points, weights, strict=True)])


def using(*methods):
    """Give these methods the first turn, at any size. A name is that of a `Route`'s method."""
    return override_settings(methods=methods)


def as_if_large(route):
    """Send a small problem down one of the ``ROUTES``."""
    is_large = route == "streamed" or route.startswith("pooled")
    return override_settings(methods=tuple(ROUTES[route][2]), as_if_large=is_large)


def random_problem(route, seed, n_features=2):
    """Measures of unequal sizes and masses, and a mass to move."""
    rng = np.random.default_rng(seed)
    n_features = 1 if route.startswith("line") else n_features
    sizes = rng.integers(3, 8, ROUTES[route][0])
    points = [rng.normal(size=(n, n_features)) + rng.normal(size=n_features) for n in sizes]
    weights = [rng.dirichlet(np.full(n, 3)) * rng.uniform(1, 2) for n in sizes]
    return points, weights, rng.uniform(0.3, 0.95) * min(r.sum() for r in weights)


def assert_certified(estimator, C, weights, optimum):
    """The plan is feasible, the potentials prove the bound, and the optimum lies between."""
    s, plan = estimator.s_, estimator.plan_.toarray()
    assert plan.min() >= 0
    np.testing.assert_allclose(plan.sum(), s, rtol=1e-9)
    assert not plan[np.isinf(C)].any()
    for k, r in enumerate(weights):
        sent = plan.sum(axis=tuple(axis for axis in range(plan.ndim) if axis != k))
        assert (sent <= np.asarray(r) * (1 + 1e-9)).all()
        np.testing.assert_allclose(estimator.marginals_[k], sent, rtol=1e-8, atol=1e-12 * s)

    price, potentials = estimator.mass_price_, estimator.potentials_
    size = abs(price) + sum(np.abs(f).max() for f in potentials)
    assert all(f.max() <= 0 for f in potentials)
    assert (price + reduce(np.add.outer, potentials) <= C + 1e-14 * size).all()
    proved = s * price + sum(f @ r for f, r in zip(potentials, weights, strict=True))
    noise = 1e-13 * s * size
    np.testing.assert_allclose(estimator.lower_bound_, proved, rtol=1e-9, atol=noise)

    cost = plan[plan > 0] @ C[plan > 0]
    if getattr(estimator, "support", None) is None:
        np.testing.assert_allclose(estimator.cost_, cost, rtol=1e-8, atol=noise)
    else:  # the plan may also spread over atoms that are not a tuple's best
        assert cost <= estimator.cost_ + 1e-8 * abs(cost) + noise
    slack = 1e-8 * abs(optimum) + noise
    assert estimator.lower_bound_ - slack <= optimum <= estimator.cost_ + slack
    assert estimator.gap_ == estimator.cost_ - estimator.lower_bound_ >= 0
