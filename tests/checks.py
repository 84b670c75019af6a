"""Every route through the solvers, each with its own cost tensor, and what a fit must satisfy."""

from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._solve.common.settings import override_settings


class Route(NamedTuple):
    """A number of measures, and the methods that a small problem of them is steered to."""

    m: int
    for_gap: str
    at_eta: str
    as_if_large: bool = False


ROUTES = {
    "pair": Route(2, "two_measures", "tree"),
    "streamed": Route(2, "two_measures", "streamed_pair", as_if_large=True),
    "triangle": Route(3, "pair_relaxation", "triangle"),
    "chain": Route(4, "pair_relaxation", "tree"),
    "star": Route(4, "pair_relaxation", "tree"),
    "graph": Route(4, "pair_relaxation", "dense"),
    "cycle": Route(4, "pair_relaxation", "narrow_graph"),
    "dense": Route(4, "dense", "dense"),
    "callable": Route(3, "dense", "dense"),
    "precomputed": Route(3, "dense", "dense"),
    "free_hub": Route(4, "free_support", "elimination"),
    "tight_triangle": Route(3, "small_triangle", "triangle"),
    "pooled": Route(3, "free_support", "triangle", as_if_large=True),
    "free_support": Route(3, "pair_relaxation", "triangle"),
    "fixed_support": Route(4, "pair_relaxation", "fixed_support"),
    "small_triangle": Route(3, "small_lp", "dense"),
    "small_dense": Route(4, "small_lp", "dense"),
    "sparse": Route(3, "sparse_tensor", "sparse_tensor"),
    "sparse_pair": Route(2, "sparse_pair", "sparse_pair"),
    "line": Route(3, "line", "triangle"),
    "line_pair": Route(2, "line", "tree", as_if_large=True),
    "grid": Route(2, "grid", "grid"),
    "grid_support": Route(3, "grid", "grid"),
}
ON_SUPPORT = ("fixed_support", "grid_support")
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
    weights = {"chain": np.eye(m, k=1), "star": STAR, "cycle": CYCLE}
    weights["free_support"] = np.outer(shares, shares)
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
        cost = {
            "chain": {"cost": "chain"},
            "star": {"pair_weights": STAR},
            "cycle": {"pair_weights": CYCLE},
            "callable": {"cost": spread},
        }
        estimator = MultiMarginalPartialOT(s, **cost.get(route, {}), **params)
    with as_if_large(route):
        return estimator.fit([Measure(X, r) for X, r in zip(points, weights, strict=True)])


def using(*methods):
    """Give these methods the first turn, at any size. The names are the router's."""
    return override_settings(methods=methods)


def as_if_large(route):
    """Send a small problem down one of the ``ROUTES``."""
    _, for_gap, at_eta, is_large = ROUTES[route]
    return override_settings(methods=(for_gap, at_eta), as_if_large=is_large)


def random_problem(route, seed, n_features=2):
    """Measures of unequal sizes and masses, and a mass to move."""
    rng = np.random.default_rng(seed)
    n_features = 1 if route.startswith("line") else n_features
    sizes = rng.integers(3, 8, ROUTES[route].m)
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
    # The dual is -inf if max_time ends before all of a callable's costs are known.
    size = sum(np.abs(f).max(where=f > -np.inf, initial=0) for f in [np.array(price), *potentials])
    assert all(f.max() <= 0 for f in potentials)
    assert (price + reduce(np.add.outer, potentials) <= C + 1e-14 * size).all()
    proved = s * price + sum(f @ r for f, r in zip(potentials, weights, strict=True))
    noise = 1e-13 * s * size
    np.testing.assert_allclose(estimator.lower_bound_, proved, rtol=1e-9, atol=noise)

    cost = plan[plan > 0] @ C[plan > 0]
    if getattr(estimator, "support", None) is None and estimator.metric != "precomputed":
        np.testing.assert_allclose(estimator.cost_, cost, rtol=1e-8, atol=noise)
    else:  # the plan may also spread over atoms that are not a tuple's best
        assert cost <= estimator.cost_ + 1e-8 * abs(cost) + noise
    slack = 1e-8 * abs(optimum) + noise
    assert estimator.lower_bound_ - slack <= optimum <= estimator.cost_ + slack
    assert estimator.gap_ == estimator.cost_ - estimator.lower_bound_ >= 0
