"""``max_cost`` against the whole linear program, on every route."""

import warnings
from functools import reduce

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from tests.checks import (
    ROUTES,
    assert_certified,
    fit,
    hub_minimum,
    pair_sum,
    random_problem,
    tensor_of,
)
from tests.oracle import full_lp, priced_lp

SOLVERS = ["sinkhorn", "exact"]


def assert_best_at_price(model, C, weights, price):
    optimum, mass = priced_lp(C, weights, price)
    rtol = 1e-7 if model.solver == "exact" else 1e-2
    assert model.mass_price_ == price
    assert model.converged_
    assert model.cost_ - price * model.s_ <= optimum + rtol * abs(optimum) + 1e-11
    assert model.gap_ <= rtol * abs(model.cost_) + 1e-11
    if model.solver == "exact":
        assert model.s_ == pytest.approx(mass, abs=1e-6)
    if model.s_:
        assert_certified(model, C, weights, full_lp(C, weights, model.s_ * (1 - 1e-12))[0])
    else:
        assert (price + reduce(np.add.outer, model.potentials_) <= C + 1e-12).all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("route", ROUTES)
def test_every_route_meets_the_linear_program(route, solver):
    points, weights, _ = random_problem(route, seed=3)
    C = tensor_of(route, points)
    for price in (0.9 * C.min(), 1.001 * np.quantile(C, 0.2), 50 * C.max()):
        model = fit(route, points, weights, None, max_cost=price, solver=solver)
        assert_best_at_price(model, C, weights, price)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.9])
def test_two_measures_agree_with_pot(share):
    ot = pytest.importorskip("ot")
    rng = np.random.default_rng(0)
    X, Y, a, b = (
        rng.normal(size=(40, 2)),
        rng.normal(1, size=(50, 2)),
        rng.random(40),
        rng.random(50),
    )
    a, b, C = a / a.sum(), b / b.sum() * 0.9, cdist(X, Y, "sqeuclidean")
    price = np.quantile(C, share)
    expected = ot.partial.partial_wasserstein_lagrange(a, b, C, reg_m=price)
    model = MultiMarginalPartialOT(max_cost=price).fit([Measure(X, a), Measure(Y, b)])
    np.testing.assert_allclose(model.plan_.toarray(), expected, atol=1e-12)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("barrier", [np.inf, 1e30])
def test_the_mass_stops_at_forbidden_tuples(barrier, m, solver):
    rng = np.random.default_rng(m)
    C, weights = rng.normal(size=(6,) * m), [rng.dirichlet(np.ones(6)) for _ in range(m)]
    C[rng.random(C.shape) < 0.6], C[:3] = barrier, barrier
    for price in (-0.5, 20.0):
        model = MultiMarginalPartialOT(max_cost=price, cost="precomputed", solver=solver)
        model.fit(weights, cost_tensor=C)
        assert_best_at_price(model, np.where(C < 1e30, C, np.inf), weights, price)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("m", [2, 3])
def test_a_sparse_cost_is_never_made_dense(m, solver):
    rng, n = np.random.default_rng(0), 20_000
    C, weights = rng.random((5,) * m), [np.full(5, 0.2)] * m
    coords = np.nonzero(C < 0.3)
    listed = sparse.coo_array((C[coords], coords), shape=(n,) * m)
    model = MultiMarginalPartialOT(max_cost=5, cost="precomputed", solver=solver, max_memory=1e8)
    model.fit([np.full(n, 0.2)] * m, cost_tensor=listed)
    optimum, mass = priced_lp(np.where(C < 0.3, C, np.inf), weights, 5)
    assert model.s_ == pytest.approx(mass)
    assert model.lower_bound_ - 1e-9 <= optimum + 5 * mass <= model.cost_ + 1e-9


@pytest.mark.parametrize("kind", ["pairwise", "apart", "support"])
def test_a_metric_may_forbid_matches(kind):
    def near(x, y):
        return np.abs(x - y).sum() if np.abs(x - y).sum() < 2 else np.inf

    points = [np.array([[0.0], [1], [9 + 5 * k]]) + k / 4 for k in range(3)]
    weights, terms = [np.full(3, 1 / 3)] * 3, np.array([[0, 0, 0], [0, 0, 2], [0, 2, 0]])
    if kind == "support":
        model = PartialBarycenter(max_cost=9, metric=near, support=points[1])
        C = hub_minimum(points, weights[0], points[1], near)
    else:
        terms = terms if kind == "apart" else None
        model = MultiMarginalPartialOT(max_cost=9, metric=near, pair_weights=terms)
        C = pair_sum(points, terms, near)
    assert_best_at_price(model.fit(points), C, weights, 9)


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize(("price", "mass"), [(99.9, 0), (100.1, 1)])
def test_a_price_near_equal_costs_decides_all_or_nothing(m, price, mass):
    model = MultiMarginalPartialOT(max_cost=price, cost="precomputed")
    C = 100 + 0.01 * np.random.default_rng(0).random((4,) * m)
    assert model.fit([np.full(4, 0.25)] * m, cost_tensor=C).s_ == mass


@pytest.mark.parametrize("route", ["pair", "triangle"])
def test_a_huge_price_matches_all_and_keeps_the_gap(route):
    points, weights, _ = random_problem(route, seed=1)
    model, most = fit(route, points, weights, None, max_cost=1e30), min(map(np.sum, weights))
    optimum, _ = full_lp(tensor_of(route, points), weights, most)
    assert model.s_ == most
    assert 0.99 * model.cost_ <= model.lower_bound_ <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("m", [2, 3])
def test_equal_measures_match_at_no_cost(m):
    X = np.random.default_rng(0).normal(size=(8, 2))
    model = MultiMarginalPartialOT(max_cost=0.5).fit([X] * m)
    assert (model.s_, model.cost_) == pytest.approx((1, 0), abs=1e-8)


@pytest.mark.parametrize("route", ["pair", "triangle", "fixed_support"])
def test_a_given_eta_smooths_the_plan_of_the_same_mass(route):
    points, weights, _ = random_problem(route, seed=2)
    C = tensor_of(route, points)
    price = np.quantile(C, 0.2)
    model = fit(route, points, weights, None, max_cost=price, eta=0.3)
    assert (model.eta_, model.mass_price_) == (0.3, price)
    assert model.s_ == fit(route, points, weights, None, max_cost=price).s_
    assert model.cost_ == pytest.approx(fit(route, points, weights, model.s_, eta=0.3).cost_, 1e-3)
    assert_certified(model, C, weights, full_lp(C, weights, model.s_)[0])


@pytest.mark.parametrize("route", ROUTES)
def test_no_early_stop_is_worse_than_matching_nothing(route):
    points, weights, _ = random_problem(route, seed=5)
    price = np.quantile(tensor_of(route, points), 0.05)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = fit(route, points, weights, None, max_cost=price, max_iter=2)
    assert model.cost_ <= price * model.s_


def test_an_open_gap_warns():
    points = list(np.random.default_rng(0).normal(size=(3, 30, 2)))
    with pytest.warns(ConvergenceWarning, match="max_iter=2 .* Raise max_iter"):
        assert not MultiMarginalPartialOT(max_cost=2, max_iter=2).fit(points).converged_


@pytest.mark.parametrize("estimator", [MultiMarginalPartialOT, PartialBarycenter])
def test_a_mass_and_a_price_together_are_refused(estimator):
    with pytest.raises(ValueError, match="Set one of them to None"):
        estimator(0.5, max_cost=1).fit([np.eye(2), np.eye(2)])
