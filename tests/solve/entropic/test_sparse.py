"""A sparse cost_tensor."""

import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skmpot import MultiMarginalPartialOT
from tests.awkward import MODES, TENSORS, check_against_lp
from tests.oracle import full_lp, priced_lp

HALVES = [np.full(2, 0.5)] * 2


def fit(weights, tensor, s=None, **params):
    return MultiMarginalPartialOT(s, cost="precomputed", **params).fit(weights, cost_tensor=tensor)


def stored(C):
    allowed = np.nonzero(np.isfinite(C))
    return sparse.coo_array((C[allowed], allowed), C.shape)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("share", [0.6, 1.0])
@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize(
    "kind", ["both_signs", "zero", "some_huge", "mostly_forbidden", "forbidden_point"]
)
def test_awkward_entries(kind, m, share, mode):
    rng = np.random.default_rng(0)
    C = TENSORS[kind](rng.random(rng.integers(4, 8, m)), rng)
    C[rng.random(C.shape) < 0.1] = np.inf
    weights = [rng.dirichlet(np.full(n, 5)) for n in C.shape]
    check_against_lp(mode, lambda: fit(weights, stored(C), share, **MODES[mode]), C, weights, share)


@pytest.mark.parametrize(
    "kind", ["coo_array", "csr_array", "csc_matrix", "lil_array", "dok_array", "bsr_array"]
)
def test_an_absent_entry_is_forbidden(kind):
    estimator = fit(HALVES, getattr(sparse, kind)(np.diag([1, 3])))
    assert estimator.cost_ == pytest.approx(2)


def test_duplicates_add_up_and_a_stored_zero_is_free():
    rows, columns, data = [0, 1, 1, 0, 1], [1, 0, 0, 0, 1], [0.0, 2.0, -1.0, 1.0, 0.5]
    tensor = sparse.coo_array((data, (rows, columns)))
    estimator = fit(HALVES, tensor)
    np.testing.assert_allclose(estimator.plan_.toarray(), [[0, 0.5], [0.5, 0]])
    assert estimator.cost_ == pytest.approx(0.5)
    assert (tensor.data.tolist(), tensor.row.tolist()) == (data, rows)


@pytest.mark.parametrize("m", [2, 3])
def test_a_given_eta_gives_the_plan_of_the_dense_tensor(m):
    rng = np.random.default_rng(0)
    C = np.where(rng.random((6,) * m) < 0.4, np.inf, rng.random((6,) * m))
    plans = [
        fit([np.full(6, 1 / 6)] * m, tensor, 0.7, eta=0.1, tol=1e-10).plan_.toarray()
        for tensor in (C, stored(C))
    ]
    np.testing.assert_allclose(*plans, atol=1e-8)


def test_a_price_gives_the_mass_of_the_whole_lp():
    rng = np.random.default_rng(0)
    C = np.where(rng.random((5, 5, 5)) < 0.95, np.inf, rng.random((5, 5, 5)))
    weights = [np.full(5, 0.2)] * 3
    with_dummies = np.pad(C, (0, 1), constant_values=np.inf)
    with_dummies[-1, -1, -1] = 2.0
    _, plan = full_lp(with_dummies, [np.append(r, 1.0) for r in weights], 1.0)
    estimator = fit(weights, stored(C), max_cost=2.0, solver="exact")
    assert estimator.s_ == pytest.approx(1 - plan[-1, -1, -1])


@pytest.mark.parametrize("params", [{}, {"eta": 0.1}], ids=str)
@pytest.mark.parametrize("m", [2, 3])
def test_memory_follows_the_stored_entries(m, params):
    n, rng = 2000, np.random.default_rng(0)
    coords = [np.concatenate([rng.permutation(n) for _ in range(4)]) for _ in range(m)]
    tensor = sparse.coo_array((rng.random(4 * n), coords), (n,) * m)
    weights, s = [np.full(n, 1 / n)] * m, 0.4
    with warnings.catch_warnings():  # loads the kernels
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit(weights, tensor, s, max_iter=30, **params)
    tracemalloc.start()
    estimator = fit(weights, tensor, s, **params)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimator.converged_
    assert peak < 8 * n**2 / 2


@pytest.mark.parametrize("mode", MODES)
def test_without_entries_only_no_mass_moves(mode):
    assert fit(HALVES, sparse.coo_array((2, 2)), 0.0, **MODES[mode]).cost_ == 0
    with pytest.raises(ValueError, match="No plan of mass"):
        fit(HALVES, sparse.coo_array((2, 2)), 0.1, **MODES[mode])


@pytest.mark.parametrize(
    ("tensor", "message"),
    [
        (sparse.csr_array([[np.nan, 1], [1, 1]]), "NaN among its costs"),
        (sparse.csr_array([[-np.inf, 1], [1, 1]]), "-inf among its costs"),
        (sparse.csr_array([[1j, 1], [1, 1]]), "real numbers"),
        (sparse.csr_array(np.ones((2, 3))), r"has shape \(2, 3\)"),
        (sparse.dia_array(np.eye(2)), r"'dia' format.*tocoo\(\)"),
    ],
)
def test_bad_entries_are_named(tensor, message):
    with pytest.raises(ValueError, match=message):
        fit(HALVES, tensor)


@pytest.mark.parametrize("mode", MODES)
def test_stored_zeros_at_the_full_mass(mode):
    C, weights = np.full((2, 2, 2), np.inf), [np.full(2, 0.5)] * 3
    C.flat[[0, 1, 2, 4, 7]] = 0.0
    check_against_lp(mode, lambda: fit(weights, stored(C), **MODES[mode]), C, weights, 1.0)


@pytest.mark.parametrize("size", [0, 1])
@pytest.mark.parametrize("shape", [(60, 60), (10, 10, 10)], ids=str)
@pytest.mark.parametrize("params", [{"solver": "exact"}, {}, {"gap_rtol": 0}], ids=str)
def test_a_huge_price_keeps_the_bound_where_not_all_can_match(params, shape, size):
    rng, weights = np.random.default_rng(0), list(map(np.ones, shape))
    C = np.where(rng.random(shape) < 0.02, size * rng.random(shape), np.inf)
    most = priced_lp(np.where(np.inf > C, 0, C), weights, 1.0)[1]
    optimum, _ = full_lp(C, weights, most * (1 - 1e-12))
    fitted = fit(weights, stored(C), max_cost=1e15, **params)
    assert fitted.s_ == pytest.approx(most) and most < shape[0]
    assert fitted.lower_bound_ == pytest.approx(optimum, rel=1e-7 if params else 1e-2)
    assert fitted.lower_bound_ <= optimum * (1 + 1e-9)


def test_too_many_entries_are_refused_before_they_are_read():
    tensor = sparse.eye_array(100_000, format="coo")
    with pytest.raises(MemoryError, match="Reading a cost_tensor of 100,000 entries"):
        fit([np.ones(100_000)] * 2, tensor, max_memory=1e6)
