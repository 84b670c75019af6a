"""The c-transform by tree, product and scan, against every difference."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.metrics.pairwise import haversine_distances

from skmpot import MultiMarginalPartialOT
from skmpot._core.metric import Metric, PairCost
from skmpot._primitives.c_transform import CTransform, Stored, c_transform
from skmpot._solve.common.settings import override_settings
from skmpot._utils.arrays import along

KINDS = {
    "plain": lambda X, Y: (X, Y),
    "offset": lambda X, Y: (X + 1e9, Y + 1e9),
    "apart": lambda X, Y: (X + 1e5, Y),
    "far clusters": lambda X, Y: (X + 1e8 * (X[:, :1] > 0), Y + 1e8 * (Y[:, :1] > 0)),
    "outlier": lambda X, Y: (X, np.vstack([Y[1:], np.full(Y.shape[1], 1e40)])),
    "tiny": lambda X, Y: (1e-55 * X, 1e-55 * Y),
    "ties": lambda X, Y: (1.0 * (X > 1.5), 1.0 * (Y > 1.5)),
    "one place": lambda X, Y: (0 * X, 0 * Y),
}
METRICS = ["sqeuclidean", "euclidean", "cityblock", "chebyshev", "canberra"]


def problem(kind, metric, d, n):
    rng = np.random.default_rng(0)
    X, Y = KINDS[kind](rng.normal(size=(60, d)), rng.normal(size=(n, d)))
    costs = 0.3 * cdist(X, Y, metric)
    potential = -np.median(costs.min(axis=1)) * rng.integers(3, size=n) / 8 + costs[0] / 2
    potential[1::7] = -np.inf
    rounding = 2e-15 * (costs + np.abs(np.nan_to_num(potential, neginf=0)))
    return PairCost(X, Y, Metric(metric), 0.3), potential, costs - potential, rounding


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("d", "n", "k"), [(2, 900, 5), (13, 2100, 5), (3, 3, 5), (13, 3, 1)])
def test_each_rows_best_are_found_and_proved(kind, metric, d, n, k):
    cost, potential, reduced, rounding = problem(kind, metric, d, n)
    columns, values, least = c_transform(cost, potential, k)
    is_found = columns >= 0
    assert (is_found.sum(axis=1) == min(k, np.isfinite(potential).sum())).all()
    rows, places = is_found.nonzero()
    found, margin = values[is_found], rounding[rows, columns[is_found]]
    assert (np.abs(found - reduced[rows, columns[is_found]]) <= margin).all()
    assert (np.abs(found - np.sort(reduced)[rows, places]) <= margin).all()
    assert (np.abs(least - reduced.min(axis=1)) <= margin[places == 0]).all()
    assert len(set(zip(rows, columns[is_found], strict=True))) == len(rows)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("metric", METRICS[:3])
@pytest.mark.parametrize("d", [2, 13])
def test_the_bound_holds_whatever_the_slack(kind, metric, d):
    cost, potential, reduced, rounding = problem(kind, metric, d, 500)
    least = c_transform(cost, potential, slack=1e100).least
    assert (least[:, None] <= reduced + rounding).all()


@pytest.mark.parametrize("d", [2, 13])
@pytest.mark.parametrize("way", ["coordinates", "C", "F"])
def test_only_values_below_the_limit_are_returned(d, way):
    X, Y = np.random.default_rng(0).normal(size=(2, 200, d))
    costs = cdist(X, Y, "cosine")
    cost = PairCost(X, Y, Metric("cosine")) if len(way) > 1 else Stored(costs.copy(way))
    limits = np.quantile(costs, np.linspace(1e-4, 0.03, len(X)))
    columns, values, least = c_transform(cost, np.zeros(len(Y)), 4, below=limits)
    expected = np.sort(np.where(costs < limits[:, None], costs, np.inf))[:, :4]
    np.testing.assert_allclose(values, expected, atol=1e-15)
    np.testing.assert_allclose(least, np.minimum(expected[:, 0], limits), atol=1e-14)
    np.testing.assert_array_equal(columns < 0, np.isinf(expected))


@pytest.mark.parametrize("d", [2, 13])
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock", "canberra"])
def test_a_sample_follows_the_gibbs_kernel(d, metric):
    rng = np.random.default_rng(0)
    X, Y, potential = np.ones((20_000, d)), rng.normal(size=(50, d)), rng.normal(size=50)
    drawn = CTransform(PairCost(X, Y, Metric(metric)))(potential, eta=2.0, rng=rng).columns[:, 0]
    expected = softmax((potential - cdist(X[:1], Y, metric)[0]) / 2.0)
    np.testing.assert_allclose(np.bincount(drawn, minlength=50) / len(X), expected, atol=0.012)


def places(rng, n, spread):
    """Latitudes and longitudes about a point on the date line."""
    return np.clip(rng.normal([0.5, np.pi], spread, (n, 2)), [-np.pi / 2, -99], [np.pi / 2, 99])


@pytest.mark.parametrize("spread", [1e-6, 0.1, 2.0])
@pytest.mark.parametrize("is_antipodal", [False, True])
def test_the_best_places_are_found_on_the_sphere(spread, is_antipodal):
    rng = np.random.default_rng(0)
    X, Y = places(rng, 200, spread), places(rng, 2000, spread)
    X = X * [-1, 1] + [0, np.pi] if is_antipodal else X
    costs = 0.3 * haversine_distances(X, Y)
    potential = costs[0] + rng.normal(0, 1e-3 * spread, len(Y))  # steep, as where mass travels far
    _, values, least = c_transform(PairCost(X, Y, Metric("haversine"), 0.3), potential, 3)
    rounding = 1e-7 if is_antipodal else 1e-12  # arcsin loses half of the digits near 1
    np.testing.assert_allclose(values, np.sort(costs - potential)[:, :3], rtol=0, atol=rounding)
    np.testing.assert_array_equal(least, values[:, 0])


@pytest.mark.parametrize(("m", "n"), [(2, 400), (3, 12)])
def test_fits_that_search_the_sphere_are_certified(m, n):
    rng = np.random.default_rng(0)
    points = [places(rng, n, 0.4) + np.array([0, k]) for k in range(m)]
    costs = sum(
        along(haversine_distances(points[i], points[j]), (i, j), m)
        for i, j in combinations(range(m), 2)
    )
    weights = [np.full(n, 1 / n)] * m
    exact = MultiMarginalPartialOT(0.7, cost="precomputed", solver="exact")
    optimum = exact.fit(weights, cost_tensor=costs).cost_
    with override_settings(as_if_large=True, methods=("two_measures", "pair_relaxation")):
        fitted = MultiMarginalPartialOT(0.7, metric="haversine", gap_rtol=1e-3).fit(points)
    assert fitted.lower_bound_ - 1e-12 <= optimum <= fitted.cost_ + 1e-12
    assert fitted.converged_
