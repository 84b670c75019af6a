"""Small problems for the tests of derivatives, and their optima by the whole linear program."""

import numpy as np
from scipy.spatial.distance import cdist

from skmpot import MultiMarginalPartialOT
from tests.checks import hub_minimum, pair_sum, uneven_shares
from tests.oracle import full_lp

METRICS = ["sqeuclidean", "euclidean", "cityblock", "cosine"]
SUPPORT = np.random.default_rng(1).normal(size=(5, 2)) + 1


def measures(m, d=2, seed=0):
    rng = np.random.default_rng(seed)
    points = [rng.normal(size=(n, d)) + 1 for n in rng.integers(4, 7, m)]
    return points, [rng.dirichlet(np.full(len(X), 3)) * rng.uniform(1, 2) for X in points]


def optimum(estimator, points, weights):
    """What the estimator minimises, by the whole linear program."""
    m, metric, skip_cost = len(points), estimator.metric, getattr(estimator, "skip_cost", None)
    s, price = estimator.s, estimator.max_cost
    if s is None and price is None and skip_cost:
        price = skip_cost / 2
    if s is None or estimator.relative_s:
        s = (s or 1) * min(r.sum() for r in weights)
    if isinstance(estimator, MultiMarginalPartialOT):
        chain = np.eye(m, k=1) if estimator.cost == "chain" else estimator.pair_weights
        C = pair_sum(points, chain, metric)
    elif estimator.support is None:
        C = pair_sum(points, np.outer(uneven_shares(m), uneven_shares(m)))
    elif skip_cost is None:
        C = hub_minimum(points, uneven_shares(m), estimator.support, metric)
    else:
        support_terms = [
            share * np.pad(cdist(SUPPORT, X, metric), [(0, 0), (0, 1)], constant_values=skip_cost)
            for share, X in zip(uneven_shares(m), points, strict=True)
        ]
        C = np.min([sum(np.ix_(*rows)) for rows in zip(*support_terms, strict=True)], axis=0)
        weights = [np.append(r, 10.0) for r in weights]
    if price is None:
        return full_lp(C, weights, s)[0]
    # A free tuple of further points takes the mass that is not worth matching.
    C = np.pad(C - price, (0, 1), constant_values=np.inf)
    C.flat[-1] = 0.0
    return full_lp(C, [np.append(r, 10.0) for r in weights], 10.0)[0]
