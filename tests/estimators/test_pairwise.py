"""``pairwise_costs`` against the whole linear program of each pair."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsClassifier

from skmpot import Measure, pairwise_costs
from tests.driver.test_priced import priced_lp
from tests.oracle import full_lp


def clouds(count, seed=0):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 9, count)
    return [Measure(rng.normal(size=(n, 2)), rng.uniform(0.5, 1, n)) for n in sizes]


def histograms(count):
    weights = np.random.default_rng(0).integers(0, 4, (count, 7)) + np.eye(7)[0]
    return [Measure(np.arange(7.0)[:, None], r) for r in weights]


def uphill(x, y):
    return (y - x).clip(min=0).sum() - 0.3


def expected(first, second, metric="sqeuclidean", s=None, relative_s=False, max_cost=None):
    C, weights = cdist(first.points, second.points, metric), [first.weights, second.weights]
    totals = [r.sum() for r in weights]
    if max_cost is not None:
        return priced_lp(C, weights, max_cost)[0] + max_cost * sum(totals) / 2
    return full_lp(C, weights, min(totals) if s is None else s * min(totals) ** relative_s)[0]


@pytest.mark.parametrize("measures", [clouds(6), histograms(6)], ids=["clouds", "histograms"])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"s": 0},
        {"s": 0.4, "metric": "cityblock"},
        {"s": 0.7, "relative_s": True, "metric": uphill},
        {"max_cost": 1.5},
        {"max_cost": 0.0, "metric": uphill},
    ],
)
def test_entries_are_the_optima(measures, params):
    truth = np.array([[expected(a, b, **params) for b in measures] for a in measures])
    np.testing.assert_allclose(pairwise_costs(measures, **params), truth, rtol=1e-9, atol=1e-12)
    some = pairwise_costs(measures[:2], measures[1:], n_jobs=2, **params)
    np.testing.assert_allclose(some, truth[:2, 1:], rtol=1e-9, atol=1e-12)


def test_large_pairs_and_many_strips_among_small_ones():
    rng = np.random.default_rng(0)
    sizes = [200, 400, 400] + [200] * 14
    measures = [rng.normal(size=(n, 2)) for n in sizes]
    costs = pairwise_costs(measures[:2], measures, n_jobs=2)
    for i in range(2):
        for j, Y in enumerate(measures):
            C = cdist(*(X.repeat(400 // len(X), 0) for X in (measures[i], Y)), "sqeuclidean")
            assert costs[i, j] == pytest.approx(C[linear_sum_assignment(C)].mean(), rel=1e-7)


def test_outliers_huge_prices_and_forbidden_matches():
    first, second = Measure([0, 1, 2, 1e12]), Measure([1, 2, 3, -1e12])
    assert pairwise_costs([first], [second], s=0.75) == pytest.approx(0.75)
    assert pairwise_costs([Measure([0, 2])], [Measure([3, 1])], max_cost=1e30) == pytest.approx(1)

    def near(x, y, reach):
        return abs(x - y)[0] if abs(x - y)[0] < reach else np.inf

    for s, cost in [(0.75, 0.75), (1, np.inf)]:
        costs = pairwise_costs([first], [second], s=s, metric=near, metric_params={"reach": 5})
        assert costs == pytest.approx(cost)


@pytest.mark.parametrize("params", [{"s": 0.3}, {"max_cost": 2}])
def test_the_matrix_suits_scikit_learn(params, capsys):
    measures, labels = clouds(12), np.arange(12)
    costs = pairwise_costs(dict(enumerate(measures)), verbose=1, **params)
    assert "pairwise_costs" in capsys.readouterr().err
    np.testing.assert_array_equal(costs, costs.T)
    np.testing.assert_array_equal(costs, pairwise_costs(measures, n_jobs=2, **params))
    assert not costs.diagonal().any()
    neighbours = KNeighborsClassifier(1, metric="precomputed").fit(costs, labels)
    assert neighbours.score(pairwise_costs(measures[:5], measures, **params), labels[:5]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"measures": np.ones((3, 4))}, "rows are histograms"),
        ({"others": [np.ones((2, 3))]}, "features differ"),
        ({"others": [np.full((2, 2), np.nan)]}, "In others: Measure 0"),
        ({"s": 1.5}, "total mass of measure 0 in measures"),
        ({"s": 1.5, "relative_s": True}, "above 1"),
        ({"s": -1}, "'s' parameter of pairwise_costs"),
        ({"s": 0.5, "max_cost": 1}, "one of them"),
        ({"max_cost": np.nan}, "'max_cost' parameter"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pairwise_costs(**{"measures": [np.eye(2)], **arguments})
