import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmpot._core.graphs import CompleteGraph, ListedGraph
from skmpot._core.metric import Metric
from skmpot._core.objectives import Barycentric, Pairwise
from tests.checks import CYCLE, pair_sum
from tests.helpers import clouds

FACTORS = np.array([0.5, 2.0, 0.0, 1.0, 3.0, 0.25])
PRODUCTS = np.outer(FACTORS, FACTORS) * (1 - np.eye(6))
graphs = pytest.mark.parametrize(
    ("graph", "w"),
    [
        (CompleteGraph(FACTORS), PRODUCTS),
        (ListedGraph.chain(5), np.eye(5, k=1) + np.eye(5, k=-1)),
        (ListedGraph.from_matrix(CYCLE), CYCLE),
    ],
)


@graphs
def test_a_graph_stands_for_its_matrix(graph, w):
    pairs = list(map(tuple, np.argwhere(np.triu(w)).tolist()))
    assert graph.pairs() == pairs and graph.n_pairs == len(pairs)
    for step in (1, 2, 3, 20):
        assert graph.spaced_pairs(step) == pairs[::step]
    assert_allclose(graph.toarray(), w)
    assert_allclose([graph.row(k) for k in range(len(w))], w)
    assert_allclose([graph.weight(*pair) for pair in np.ndindex(w.shape)], w.ravel())


@graphs
def test_the_largest_resistance_is_the_largest_voltage_of_a_unit_current(graph, w):
    w = w[np.ix_(w.any(axis=0), w.any(axis=0))]
    laplacian = np.diag(w.sum(axis=1)) - w
    grounded = [np.delete(np.delete(laplacian, k, 0), k, 1) for k in range(len(w))]
    expected = max(np.linalg.inv(L).diagonal().max() for L in grounded)
    assert graph.largest_resistance() == pytest.approx(expected)


@graphs
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
def test_the_cost_of_tuples_is_the_sum_of_their_terms(graph, w, metric):
    points = [X + 1e6 for X in clouds([3] * len(w))]
    objective, tuples = Pairwise(points, Metric(metric), graph), np.argwhere(np.ones([3] * len(w)))
    C, others = pair_sum(points, w, metric), np.arange(len(w)) != 1
    assert_allclose(objective.at(tuples), C.ravel())
    without = pair_sum(points, w * np.outer(others, others), metric)
    assert_allclose(objective.at(tuples, without=1), without.ravel())
    replaced = objective.replacing(1, points[1], tuples)
    assert_allclose(replaced[tuples[:, 1], range(len(tuples))], C.ravel())


def test_thousands_of_measures_need_no_matrix_of_weights():
    m = 2000
    points = np.random.default_rng(0).normal(size=(m, 1, 2))
    tracemalloc.start()
    terms = Barycentric(points, Metric("sqeuclidean"), np.full(m, 1 / m), None).as_pairwise()
    costs = terms.at(np.zeros((1, m), dtype=int))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < m**2
    assert_allclose(costs, points.var(axis=0).sum())
