"""Points on a line: sorting, and the choice of the masses to keep."""

from functools import reduce

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._solve.common.settings import override_settings
from tests.awkward import KINDS, far_clusters_apart
from tests.checks import (
    assert_certified,
    hub_minimum,
    pair_sum,
    random_problem,
    uneven_shares,
    using,
)
from tests.oracle import full_lp, priced_lp

CASES = ["pair", "pair modulus", "cycle", "cycle modulus", "free", "fixed", "fixed modulus"]
CYCLE = np.array([[0, 2, 0, 1], [2, 0, 0.1, 0], [0, 0.1, 0, 5], [1, 0, 5, 0]])


@pytest.fixture(autouse=True)
def at_any_size():
    with using("line"):
        yield


def posed(case, points, s, **params):
    """An estimator, and its cost tensor."""
    shares = uneven_shares(len(points))
    if case == "free":
        estimator = PartialBarycenter(s, measure_weights=shares, **params)
        return estimator, pair_sum(points, np.outer(shares, shares))
    metric = "cityblock" if "modulus" in case else "sqeuclidean"
    if "fixed" in case:
        support = np.vstack(points[1:])
        estimator = PartialBarycenter(s, measure_weights=shares, support=support, metric=metric)
        return estimator.set_params(**params), hub_minimum(points, shares, support, metric)
    terms = CYCLE if "cycle" in case else None
    estimator = MultiMarginalPartialOT(s, pair_weights=terms, metric=metric, **params)
    return estimator, pair_sum(points, terms, metric)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_awkward_measures(kind, case):
    route = "pair" if "pair" in case else "chain"
    points, weights, s = kind(*random_problem(route, seed=0, n_features=1))
    estimator, C = posed(case, points, s, solver="exact")
    estimator.fit(list(map(Measure, points, weights)))
    allowed = np.where(C > 1e3, np.inf, C) if kind is far_clusters_apart else C
    assert_certified(estimator, C, weights, full_lp(allowed, weights, s)[0])
    assert estimator.gap_ <= 1e-7 * estimator.cost_ + 1e-12 * s * C.max()


@pytest.mark.parametrize("quantile", [0.0, 0.05, 0.6, 1.0])
@pytest.mark.parametrize("case", CASES)
def test_a_price(case, quantile):
    points, weights, _ = random_problem("pair" if "pair" in case else "chain", 2, n_features=1)
    estimator, C = posed(case, points, None, solver="exact")
    price = np.quantile(C, quantile) * (0.9 + 9 * quantile**9)
    estimator.set_params(max_cost=price).fit(list(map(Measure, points, weights)))
    optimum, _ = priced_lp(C, weights, price)
    assert estimator.cost_ - price * estimator.s_ == pytest.approx(optimum, rel=1e-6)
    assert (price + reduce(np.add.outer, estimator.potentials_) <= C + 1e-13 * price).all()


@pytest.mark.parametrize("is_shared", [False, True])
@pytest.mark.parametrize("far", [1e12, 1e37, 1e200])
@pytest.mark.parametrize("case", ["pair", "fixed"])
def test_a_fill_value_among_the_points(case, far, is_shared):
    rng = np.random.default_rng(0)
    points = [rng.normal(k, size=(30, 1)) for k in range(2)]
    points[0][0], points[1][0] = far, far if is_shared else -far
    weights = [rng.dirichlet(np.full(30, 3)) for _ in points]
    with np.errstate(over="ignore"):
        estimator, C = posed(case, points, 0.8)
    estimator.fit(list(map(Measure, points, weights)))
    assert_certified(estimator, C, weights, full_lp(np.where(C > 1e3, np.inf, C), weights, 0.8)[0])
    assert estimator.gap_ <= 0.01 * estimator.cost_


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize("seed", range(5))
def test_fixed_support_at_full_mass(metric, seed):
    points, weights, _ = random_problem("chain", seed, n_features=1)
    weights = (
        [r / r.sum() for r in weights] if seed else [np.ones(len(r)) / len(r) for r in weights]
    )
    support, shares = np.random.default_rng(seed).normal(size=(9, 1)).round(1), uneven_shares(4)
    estimator = PartialBarycenter(support=support, measure_weights=shares, metric=metric)
    estimator.fit(list(map(Measure, points, weights)))
    C = hub_minimum(points, shares, support, metric)
    optimum, _ = full_lp(C, weights, estimator.s_)
    assert_certified(estimator, C, weights, optimum)
    assert estimator.cost_ == pytest.approx(optimum, rel=1e-9)
    assert estimator.gap_ <= 1e-12 * optimum


@pytest.mark.parametrize(
    ("metric", "params"),
    [("chebyshev", {}), ("minkowski", {"p": 3, "w": [5.0]}), ("sqeuclidean", {"w": [5.0]})],
)
def test_other_convex_metrics(metric, params):
    points, weights, s = random_problem("pair", 1, n_features=1)
    estimator = MultiMarginalPartialOT(s, metric=metric, metric_params=params)
    estimator.fit(list(map(Measure, points, weights)))
    C = cdist(*points, metric, **params)
    assert_certified(estimator, C, weights, full_lp(C, weights, s)[0])


def test_a_metric_that_is_not_convex_is_not_sorted():
    points, weights, s = random_problem("pair", 0, n_features=1)
    estimator = MultiMarginalPartialOT(s, metric="canberra").fit(
        list(map(Measure, points, weights))
    )
    C = cdist(*points, "canberra")
    assert_certified(estimator, C, weights, full_lp(C, weights, s)[0])


def test_terms_of_no_weight():
    points, weights, s = random_problem("triangle", 0, n_features=1)
    for terms in (np.zeros((3, 3)), np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]])):
        estimator = MultiMarginalPartialOT(s, pair_weights=terms)
        estimator.fit(list(map(Measure, points, weights)))
        C = pair_sum(points, terms)
        assert_certified(estimator, C, weights, full_lp(C, weights, s)[0])


SAMPLES = {
    "apart": lambda rng, n, k: rng.normal(size=n) + k,
    "alike": lambda rng, n, k: rng.normal(size=n),
    "heavy tails": lambda rng, n, k: rng.standard_cauchy(n) + 3 * k,
    "duplicates": lambda rng, n, k: rng.poisson(20 + 9 * k, n).astype(float),
    "far strays": lambda rng, n, k: np.append(rng.normal(size=n - 1) + k, 1e9 * (-2.0) ** k),
}


@pytest.mark.parametrize("case", ["pair", "pair modulus", "fixed"])
@pytest.mark.parametrize("sample", SAMPLES)
def test_cells_give_a_bound_on_the_points(sample, case):
    rng = np.random.default_rng(0)
    points = [SAMPLES[sample](rng, n, k)[:, None] for k, n in enumerate([110, 90])]
    weights = [rng.dirichlet(np.full(len(X), 3)) for X in points]
    estimator, C = posed(case, points, 0.8, gap_rtol=0.2)
    with override_settings(as_if_large=True):
        estimator.fit(list(map(Measure, points, weights)))
    assert_certified(estimator, C, weights, full_lp(np.where(C > 1e8, np.inf, C), weights, 0.8)[0])
    assert estimator.gap_ <= 0.2 * estimator.cost_


@pytest.mark.parametrize("sample", SAMPLES)
def test_three_long_samples_meet_the_gap(sample):
    rng = np.random.default_rng(1)
    points = [SAMPLES[sample](rng, 1000, k)[:, None] for k in range(3)]
    estimator = PartialBarycenter(0.8).fit(points)
    assert estimator.gap_ <= 0.01 * estimator.cost_
    tuples = np.vstack([estimator.plan_.sample(20_000), rng.integers(1000, size=(20_000, 3))])
    costs = np.var([X[column, 0] for X, column in zip(points, tuples.T, strict=True)], axis=0)
    covered = sum(f[column] for f, column in zip(estimator.potentials_, tuples.T, strict=True))
    assert (estimator.mass_price_ + covered <= costs * (1 + 1e-12)).all()


def test_a_million_points_are_exact():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=600_000), rng.exponential(size=400_001)
    estimator = MultiMarginalPartialOT(metric="cityblock").fit([Measure(x), Measure(y)])
    assert estimator.cost_ == pytest.approx(wasserstein_distance(x, y), rel=1e-10)
    assert estimator.gap_ <= 1e-11 * estimator.cost_
    np.testing.assert_allclose(estimator.kept_fraction_, 1, rtol=1e-8)
    f, g = (F[:1500] for F in estimator.potentials_)
    covered = reduce(np.add.outer, [estimator.mass_price_ + f, g])
    assert (covered <= np.abs(x[:1500, None] - y[:1500])).all()


@pytest.mark.parametrize(
    ("params", "cause"), [({"max_iter": 3}, "max_iter"), ({"max_memory": 1e6}, "spacing")]
)
def test_an_early_end_is_feasible_and_says_why(params, cause):
    points = list(np.random.default_rng(0).normal(size=(2, 2000, 1)))
    with pytest.warns(ConvergenceWarning, match=cause):
        estimator = MultiMarginalPartialOT(0.8, **params).fit(points)
    assert estimator.marginals_[0].sum() == pytest.approx(0.8)
    assert estimator.lower_bound_ <= MultiMarginalPartialOT(0.8).fit(points).cost_ < estimator.cost_


def test_long_overlapping_samples_stop_at_the_work_budget():
    points = list(np.random.default_rng(0).normal(size=(2, 100_000, 1)))
    with pytest.warns(ConvergenceWarning, match="work budget ran out"):
        estimator = MultiMarginalPartialOT(0.8, solver="exact", max_iter=200).fit(points)
    assert estimator.marginals_[0].sum() == pytest.approx(0.8)


def test_a_chain_of_a_hundred_measures_at_a_partial_mass():
    """All have the same eight inliers, each moved by 0.1 from the last, and two far strays."""
    rng = np.random.default_rng(0)
    inliers, strays = 3.0 * np.arange(8), rng.uniform(50, 500, (100, 2))
    points = [np.append(inliers + k / 10, strays[k] * (-1) ** k)[:, None] for k in range(100)]
    fitted = MultiMarginalPartialOT(0.8, cost="chain").fit(points)
    assert fitted.lower_bound_ <= 0.8 * 99 * 0.1**2 * (1 + 1e-9)
    assert fitted.cost_ == pytest.approx(0.8 * 99 * 0.1**2, rel=0.01)
