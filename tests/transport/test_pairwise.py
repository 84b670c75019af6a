"""``pairwise_costs`` against the whole linear program of each pair."""

import tracemalloc

import joblib
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsClassifier

from skmpot import Measure, pairwise_costs
from tests.oracle import full_lp, priced_lp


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


def with_duplicates_and_zeros(H):
    rows, columns = np.indices(H.shape).reshape(2, -1).repeat(2, axis=1)
    return sparse.coo_matrix((H[rows, columns] / 2, (rows, columns)))


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, sparse.csr_array, with_duplicates_and_zeros]
)
@pytest.mark.parametrize("params", [{}, {"s": 0.7, "relative_s": True}, {"max_cost": 1.5}])
@pytest.mark.parametrize("metric", ["euclidean", uphill])
def test_a_matrix_of_histograms(form, params, metric):
    rng = np.random.default_rng(0)
    bins, H = rng.normal(size=(8, 3)), rng.integers(0, 3, (3, 8)) * (np.arange(8) != 2)
    measures = [Measure(bins, 1.0 * row) for row in H]
    truth = np.array([[expected(a, b, metric, **params) for b in measures] for a in measures])
    for ground in {"points": bins, "metric": metric}, {"ground_cost": cdist(bins, bins, metric)}:
        costs = pairwise_costs(form(H), **ground, **params)
        np.testing.assert_allclose(costs, truth, rtol=1e-9, atol=1e-12)
        costs = pairwise_costs(form(H[:1]), H[1:], **ground, **params)
        np.testing.assert_allclose(costs, truth[:1, 1:], rtol=1e-9, atol=1e-12)


def test_both_forms_estimate_a_metric_alike():
    measures = histograms(5)
    H, bins = [each.weights for each in measures], measures[0].points
    costs = pairwise_costs(H, points=bins, metric="seuclidean")
    np.testing.assert_allclose(costs, pairwise_costs(measures, metric="seuclidean"))


def test_a_ground_cost_with_large_pairs_and_forbidden_matches():
    C = np.random.default_rng(0).random((800, 800))
    C[:400, 400:][C[:400, 400:] > 0.9], C[400:, :400] = np.inf, np.inf
    H = np.kron(np.eye(2), np.ones(400))
    assert pairwise_costs(H[1:], H[:1], ground_cost=C) == np.inf
    optimum = C[:400, 400:][linear_sum_assignment(C[:400, 400:])].sum()
    assert pairwise_costs(H[:1], H[1:], ground_cost=C) == pytest.approx(optimum)


def test_memory_follows_the_weights_that_are_not_zero():
    rng = np.random.default_rng(0)
    vectors, H = rng.normal(size=(5000, 50)), np.zeros((40, 5000))
    H[np.arange(40)[:, None], rng.integers(5000, size=(40, 12))] = 1
    pairwise_costs(H[:2], points=vectors)  # loads the kernels
    for arguments, copies in [
        ({"measures": [Measure(vectors, row) for row in H]}, 2),
        ({"measures": H, "points": vectors}, 0.5),
    ]:
        tracemalloc.start()
        try:
            pairwise_costs(**arguments)
            assert tracemalloc.get_traced_memory()[1] < copies * vectors.nbytes
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize("config", [{"backend": "multiprocessing"}, {"prefer": "processes"}])
def test_the_callers_backend_does_not_matter(config):
    with joblib.parallel_config(n_jobs=2, **config):
        costs = pairwise_costs(clouds(5), metric=lambda x, y: abs(x - y).sum())
    np.testing.assert_allclose(costs, pairwise_costs(clouds(5), metric="cityblock"), atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": None}, "give their bins as points="),
        ({"points": [0, 1, 2]}, "points has 3 bins"),
        ({"points": [0, np.nan]}, "NaN, in row 1"),
        ({"others": [[1, 1], [0, 0]]}, "Row 1 of others has no mass"),
        ({"others": sparse.csr_array([[1, 1], [0, -1]])}, "Row 1 of others.*negative"),
        ({"others": [[1e308, 1e308]]}, "overflows"),
        ({"others": [1, 1]}, "histogram in each row"),
        ({"others": [Measure([0, 1])]}, "histogram in each row"),
        ({"ground_cost": np.eye(2)}, "both describe the bins"),
        ({"points": None, "ground_cost": np.ones((2, 3))}, "a row and a column"),
        ({"points": None, "ground_cost": np.full((2, 2), np.nan)}, "ground_cost has NaN"),
        ({"points": None, "ground_cost": np.eye(2), "metric": "cosine"}, "place of a metric"),
        ({"others": [[0.5, 0]], "s": 1}, "measure 0 in others"),
    ],
)
def test_bad_histograms_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pairwise_costs(**{"measures": sparse.eye(2), "points": [0, 1], **arguments})
