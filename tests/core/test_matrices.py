"""Costs given as matrices: one for each pair of measures, or a barycenter's ground cost."""

import pickle
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._solve.common.settings import override_settings
from tests.checks import assert_certified
from tests.oracle import full_lp, plain_sinkhorn, priced_lp

SIZES = (4, 6, 5, 3)
GRAPHS = {
    "pair": [(1, 0)],
    "chain": [(0, 1), (2, 1), (2, 3)],
    "triangle": [(0, 1), (1, 2), (2, 0)],
    "cycle": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "apart": [(0, 3)],
    "shared": None,  # barycenters: with one matrix for all measures,
    "listed": None,  # and with one for each
}
ENTRIES = ["positive", "negative", "forbidden"]
every_graph = pytest.mark.parametrize("graph", GRAPHS)


def by_pairs(*args, **params):
    return MultiMarginalPartialOT(*args, cost="precomputed", **params)


def on_ground(*args, **params):
    return PartialBarycenter(*args, metric="precomputed", **params)


def random_matrix(rng, shape, entries):
    C = rng.random(shape) - (0.0 if entries == "positive" else 0.4)
    return np.where(rng.random(shape) < 0.15, np.inf, C) if entries == "forbidden" else C


def problem(graph, entries="forbidden", seed=0):
    """How to make the estimator, its weights and matrices, and the cost of every tuple."""
    rng, pairs = np.random.default_rng(seed), GRAPHS[graph]
    sizes = SIZES[: 1 + np.max(pairs)] if pairs else (5, 5, 5) if graph == "shared" else SIZES[:3]
    weights = [rng.dirichlet(np.full(n, 3)) * rng.uniform(1, 2) for n in sizes]
    weights[1][2] = 0.0
    if pairs:
        matrices = {(i, j): random_matrix(rng, (sizes[i], sizes[j]), entries) for i, j in pairs}
        index = np.indices(sizes)
        C = sum(matrix[index[i], index[j]] for (i, j), matrix in matrices.items())
        return by_pairs, weights, matrices, C
    matrices = [random_matrix(rng, (7, n), entries) for n in sizes]
    given = matrices[0] if graph == "shared" else matrices
    return on_ground, weights, given, star([given] * 3 if graph == "shared" else given).min(axis=0)


def star(matrices):
    """The cost of every candidate (the first axis) with every tuple, at equal shares."""
    by_candidate = zip(*matrices, strict=True)
    return np.array([reduce(np.add.outer, rows) for rows in by_candidate]) / len(matrices)


@every_graph
@pytest.mark.parametrize("entries", ENTRIES)
@pytest.mark.parametrize("solver", ["sinkhorn", "exact"])
def test_the_optimum_is_that_of_the_whole_lp(graph, entries, solver):
    make, weights, matrices, C = problem(graph, entries)
    with override_settings(methods=("pair_relaxation",) if solver == "sinkhorn" else ()):
        fitted = make(0.6, solver=solver).fit(weights, cost_tensor=matrices)
    optimum = full_lp(C, weights, 0.6)[0]
    assert_certified(fitted, C, weights, optimum)
    assert fitted.cost_ == pytest.approx(optimum, rel=1e-7 if solver == "exact" else 1e-2)


@every_graph
def test_a_price_decides_the_mass(graph):
    make, weights, matrices, C = problem(graph)
    price = np.quantile(C[np.inf > C], 0.05)
    fitted = make(max_cost=price, solver="exact").fit(weights, cost_tensor=matrices)
    assert fitted.cost_ - price * fitted.s_ == pytest.approx(priced_lp(C, weights, price)[0])


@every_graph
@pytest.mark.parametrize("entries", ["positive", "forbidden"])
def test_a_given_eta_gives_sinkhorns_plan(graph, entries):
    make, weights, matrices, C = problem(graph, entries, seed=1)
    partial = make(0.6, eta=0.1).fit(weights, cost_tensor=matrices)
    assert_certified(partial, C, weights, full_lp(C, weights, 0.6)[0])
    if make is on_ground:  # the entropy is on the candidates too
        costs = star([matrices] * 3 if graph == "shared" else matrices)
        with np.errstate(divide="ignore"):
            C = -0.2 * np.log(np.exp(-costs / 0.2).sum(axis=0))
    uniform = [np.full(n, 1 / n) for n in C.shape]
    with override_settings(as_if_large=True):
        fitted = make(eta=0.2, tol=1e-9).fit(uniform, cost_tensor=matrices)
    assert_allclose(fitted.plan_.toarray(), plain_sinkhorn(C, uniform, 0.2), atol=1e-7)


@pytest.mark.parametrize("entries", ENTRIES)
@pytest.mark.parametrize("has_empty", [False, True])
def test_skipping_is_a_last_bin_that_never_runs_out(entries, has_empty):
    _, weights, matrices, _ = problem("listed", entries)
    if has_empty:
        weights[0][:] = 0.0
    C = star([np.column_stack([M, np.full(7, 0.5)]) for M in matrices]).min(axis=0)
    fitted = on_ground(skip_cost=0.5, solver="exact").fit(weights, cost_tensor=matrices)
    optimum = priced_lp(C, [np.append(r, 10) for r in weights], 0.25)[0]
    assert fitted.cost_ - 0.25 * fitted.s_ == pytest.approx(optimum)


@pytest.mark.parametrize(
    "params",
    [
        {"solver": "exact"},
        {"eta": 0.01, "tol": 1e-8},
        {"eta": 0.01, "tol": 1e-8, "entropy": "separate"},
    ],
)
def test_a_ground_cost_gives_the_barycenter_of_its_points(params):
    rng = np.random.default_rng(0)
    bins, candidates = rng.random((12, 2)), rng.random((9, 2))
    H = rng.dirichlet(np.ones(12), 4) * (rng.random((4, 12)) < 0.8)
    params = params | {"s": 0.8, "relative_s": True, "measure_weights": [1, 2, 3, 4]}
    expected = PartialBarycenter(support=candidates, **params).fit([Measure(bins, h) for h in H])
    fitted = on_ground(**params).fit(H, cost_tensor=cdist(candidates, bins, "sqeuclidean"))
    assert_allclose(fitted.weights_, expected.weights_, atol=1e-6)
    assert fitted.cost_ == pytest.approx(expected.cost_, rel=1e-5)
    assert_array_equal(fitted.support_, np.arange(9)[:, None])


def test_keys_are_labels_or_positions_and_sparse_matrices_forbid_what_they_lack():
    _, weights, matrices, C = problem("triangle")
    optimum, named = full_lp(C, weights, 0.6)[0], dict(zip("zyx", weights, strict=True))
    stored = {
        pair: sparse.coo_array((M[np.inf > M], np.nonzero(np.inf > M)), M.shape).todok()
        for pair, M in matrices.items()
    }
    for X, given in [
        (named, matrices),
        (named, {("zyx"[i], "zyx"[j]): M.tolist() for (i, j), M in matrices.items()}),
        (
            dict(zip([2, 1, 0], weights, strict=True)),
            {(2 - i, 2 - j): M for (i, j), M in matrices.items()},
        ),
        (weights, stored),
    ]:
        assert by_pairs(0.6, solver="exact").fit(X, cost_tensor=given).cost_ == pytest.approx(
            optimum
        )


def test_a_barycenters_matrices_may_come_by_label():
    _, weights, matrices, C = problem("listed")
    X, given = dict(zip("abc", weights, strict=True)), dict(zip("cba", matrices[::-1], strict=True))
    fitted = on_ground(0.6, solver="exact").fit(X, cost_tensor=given)
    assert fitted.cost_ == pytest.approx(full_lp(C, weights, 0.6)[0])


ONES = np.ones((2, 3))


@pytest.mark.parametrize(
    ("estimator", "given", "message"),
    [
        (by_pairs(), {}, "empty dict"),
        (by_pairs(), {0: ONES}, "key 0, which is not a pair"),
        (by_pairs(), {(0, 2): ONES}, r"key \(0, 2\).*Use two of 0, 1"),
        (by_pairs(), {(0, -1): ONES}, "does not name two different"),
        (by_pairs(), {(1, 1): ONES}, "does not name two different"),
        (by_pairs(), {(0, 1): ONES, (1, 0): ONES.T}, "Give each pair once"),
        (by_pairs(), {(1, 0): ONES}, r"shape \(2, 3\), but must have shape \(3, 2\)"),
        (by_pairs(), {(0, 1): 1.0}, r"shape \(\)"),
        (by_pairs(), {(0, 1): ONES * np.nan}, r"cost_tensor\[\(0, 1\)\] has NaN"),
        (by_pairs(), {(0, 1): ONES * -np.inf}, "has -inf"),
        (by_pairs(max_memory=40), {(0, 1): ONES}, "needs 48 bytes"),
        (by_pairs(pair_weights=1 - np.eye(2)), {(0, 1): ONES}, "weights into that cost"),
        (on_ground(), None, "cost_tensor is missing. With metric='precomputed'"),
        (on_ground(), ONES, r"shape \(2, 3\) for measure 0, which has 2 bins"),
        (on_ground(), [ONES], "holds 1 matrices, but there are 2"),
        (on_ground(), [ONES.T, ONES], "2 rows for measure 1, but 3"),
        (on_ground(), [np.eye(2), ONES * np.nan], "of measure 1 has NaN"),
        (on_ground(), {(0, 1): ONES}, r"keys \(0, 1\), but the measures are 0, 1"),
        (on_ground(support=[0, 1]), [np.eye(2), ONES], "Set support"),
        (PartialBarycenter(), ONES, "only used with metric='precomputed'"),
    ],
)
def test_bad_matrices_are_refused(estimator, given, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit([[1, 1], [1, 1, 1]], cost_tensor=given)


@pytest.mark.parametrize("graph", ["chain", "listed"])
def test_what_needs_coordinates_is_refused(graph):
    make, weights, matrices, _ = problem(graph)
    fitted = make(0.6).fit(weights, cost_tensor=matrices)
    for method in ("transform", "inverse_transform", "score", "score_samples"):
        with pytest.raises(ValueError, match=f"{method} needs points"):
            getattr(fitted, method)(weights)
    with pytest.raises(ValueError, match="cost_gradient needs points"):
        fitted.cost_gradient()


def test_transfer_follows_the_plan_and_else_the_cheapest_matches():
    # The last point of each measure is too costly to be kept. The first is cheaper for it.
    C = np.array([[0, 1, 9], [1, 0, 8], [7, 6, 9]])
    fitted = by_pairs(2).fit(np.ones((3, 3)), cost_tensor={(0, 1): C, (1, 2): C[[1, 0, 2]]})
    assert fitted.transfer(list("abc"), source=0, target=2).tolist() == ["b", "a", "a"]
    assert fitted.transfer([0.0, 1.0, 2.0], source=1, target=0) == pytest.approx([0, 1, 1])
    fitted = on_ground(2).fit(np.ones((2, 3)), cost_tensor=[C[:2], C[1::-1]])
    assert fitted.transfer(list("abc"), source=0, target=1).tolist() == ["b", "a", "a"]


def test_transfer_warns_of_points_that_no_term_leads_from():
    C = np.array([[0, np.inf], [np.inf, np.inf]])
    fitted = by_pairs(1).fit([[1, 1], [1, 1], [1, 0]], cost_tensor={(0, 1): C})
    for target in (1, 2):
        with pytest.warns(UserWarning, match=f"1 points of measure {target} have no allowed"):
            assert fitted.transfer([5, 6], source=0, target=target).tolist() == [5, 5]


def test_a_plan_that_is_computed_on_demand_does_not_read_the_callers_matrix():
    C = np.random.default_rng(0).random((6, 7))
    with override_settings(methods=("streamed_pair",), as_if_large=True):
        fitted = by_pairs(4, eta=0.1).fit([np.ones(6), np.ones(7)], cost_tensor={(0, 1): C})
    plan, C[:] = fitted.plan_.toarray(), 0.0
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).plan_.toarray(), plan)


def test_a_cycle_whose_pairs_are_allowed_but_no_tuple_is_leaves_all_mass_out():
    unlike = [[np.inf, 0], [0, np.inf]]  # three points cannot all differ
    matrices = dict.fromkeys(GRAPHS["triangle"], unlike)
    with override_settings(methods=("pair_relaxation",), as_if_large=True):
        assert by_pairs(max_cost=1).fit(np.ones((3, 2)), cost_tensor=matrices).s_ == 0
