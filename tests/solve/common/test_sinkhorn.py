"""The entropic plan, against plain Sinkhorn on a dense tensor."""

import numpy as np
import pytest
from scipy.special import logsumexp

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter, forms
from skmpot._solve.common.settings import override_settings
from tests.checks import (
    ROUTES,
    assert_certified,
    fit,
    hub_minimum,
    pair_sum,
    random_problem,
    tensor_of,
)
from tests.oracle import full_lp, plain_sinkhorn


@pytest.mark.parametrize("form", ["first", "second"])
@pytest.mark.parametrize("m", [2, 3, 4])
def test_the_plan_is_the_core_of_either_extension(m, form):
    rng = np.random.default_rng(m)
    C = rng.random([4, 3, 3, 2][:m])
    weights = [rng.dirichlet(np.full(n, 5)) * rng.uniform(1, 1.1) for n in C.shape]
    extended, extended_weights = forms.extend(C, weights, 0.6, form)
    layer = sum(index == n for index, n in zip(np.indices(extended.shape), C.shape, strict=True))
    extended[~np.isin(layer, [0, 1 if form == "first" else m - 1])] = np.inf
    core = plain_sinkhorn(extended, extended_weights, 0.5)[(slice(-1),) * m]

    estimator = MultiMarginalPartialOT(0.6, cost="precomputed", eta=0.5, tol=1e-12, form=form)
    estimator.fit(weights, cost_tensor=C)
    assert estimator.form_ == form
    np.testing.assert_allclose(estimator.plan_.toarray(), core, atol=1e-10)


@pytest.mark.parametrize("eta", [2.0, 0.1, 1e-3, 1e-4])
@pytest.mark.parametrize("route", ["pair", "streamed", "triangle", "chain", "star", "callable"])
def test_each_structure_equals_the_dense_cost(route, eta):
    points, weights, s = random_problem(route, seed=1)
    C = tensor_of(route, points)
    structured = fit(route, points, weights, s, eta=eta, tol=1e-9)
    dense = MultiMarginalPartialOT(s, cost="precomputed", eta=eta, tol=1e-9)
    dense.fit(weights, cost_tensor=C)
    np.testing.assert_allclose(structured.plan_.toarray(), dense.plan_.toarray(), atol=1e-7)
    assert structured.cost_ == pytest.approx(dense.cost_, rel=1e-7)


@pytest.mark.parametrize("eta", [0.03, 0.003])
def test_three_clouds_with_outliers_do_not_underflow(eta):
    rng = np.random.default_rng(0)
    points = [rng.normal(size=(24, 2)) + centre for centre in [(0, 0), (1, 1), (-1, 1)]]
    for X, far in zip(points, [(0, 5), (5, 5), (-5, 5)], strict=True):
        X[:3] += far
    weights = [np.full(24, 1 / 24)] * 3
    structured = MultiMarginalPartialOT(0.93, eta=eta, tol=1e-6).fit(points)
    dense = MultiMarginalPartialOT(0.93, cost="precomputed", eta=eta, tol=1e-6)
    dense.fit(weights, cost_tensor=pair_sum(points))
    assert structured.cost_ == pytest.approx(dense.cost_, rel=1e-5)
    assert np.abs(structured.plan_.toarray() - dense.plan_.toarray()).sum() < 1e-3


def test_a_pair_at_a_small_eta_equals_the_dense_cost():
    rng = np.random.default_rng(0)
    points = [rng.normal(size=(300, 2)), rng.normal(size=(280, 2)) + 0.5]
    weights = [np.full(len(X), 1 / len(X)) for X in points]
    pair = MultiMarginalPartialOT(0.8, eta=0.01, tol=1e-8).fit(points)
    dense = MultiMarginalPartialOT(0.8, cost="precomputed", eta=0.01, tol=1e-8)
    dense.fit(weights, cost_tensor=pair_sum(points))
    plan = pair.plan_.pair(0, 1)
    assert np.abs(plan - dense.plan_.toarray()).sum() < 1e-6


@pytest.mark.parametrize("m", [2, 3])
def test_a_start_from_fewer_points_gives_the_same_plan(m):
    rng = np.random.default_rng(0)
    points = [rng.normal(size=(48, 2)) + k for k in range(m)]
    direct = MultiMarginalPartialOT(0.8, eta=0.1, tol=1e-8).fit(points)
    with override_settings(as_if_large=True):
        staged = MultiMarginalPartialOT(0.8, eta=0.1, tol=1e-8).fit(points)
    assert not np.array_equal(staged.history_["error"], direct.history_["error"])
    assert np.abs(staged.plan_.toarray() - direct.plan_.toarray()).sum() < 1e-5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "params", [{}, {"gap_rtol": 1e-5}, {"gap_rtol": 0, "gap_atol": 0.01}], ids=str
)
@pytest.mark.parametrize("route", ROUTES)
def test_auto_meets_the_gap(route, params, seed):
    points, weights, s = random_problem(route, seed)
    C = tensor_of(route, points)
    estimator = fit(route, points, weights, s, **params)
    assert_certified(estimator, C, weights, full_lp(C, weights, s)[0])
    assert estimator.converged_
    assert estimator.gap_ <= max(estimator.gap_atol, estimator.gap_rtol * estimator.cost_)


def test_the_history_ends_at_the_result():
    estimator = fit("triangle", *random_problem("triangle", 0))
    history = estimator.history_
    assert len(history["eta"]) == len(history["error"]) == estimator.n_iter_
    assert history["checked_at"][-1] == estimator.n_iter_
    assert history["cost"][-1] == estimator.cost_
    assert history["lower_bound"][-1] == estimator.lower_bound_


@pytest.mark.campaign
def test_a_chain_longer_than_the_recursion_limit():
    measures = [Measure([k, k + 50.0], [1.0, 0.1 * (k % 2)]) for k in range(1200)]
    estimator = MultiMarginalPartialOT(1.0, cost="chain").fit(measures)
    assert estimator.lower_bound_ <= 1199 <= estimator.cost_ * (1 + 1e-9) <= 1199 * 1.011


@pytest.mark.filterwarnings("ignore:.*shrinks the barycenter")
@pytest.mark.parametrize("eta", [0.5, 0.01])
@pytest.mark.parametrize("m", [2, 4, 5])
def test_a_fixed_support_equals_the_dense_soft_minimum_over_its_points(m, eta):
    rng = np.random.default_rng(m)
    points, support = rng.normal(size=(m, 4, 2)), rng.normal(size=(6, 2))
    weights = [rng.dirichlet(np.full(4, 5)) for _ in range(m)]
    by_support_point = [hub_minimum(points, np.full(m, 1 / m), y[None]) for y in support]
    C = -eta * logsumexp(-np.array(by_support_point) / eta, axis=0)
    dense = MultiMarginalPartialOT(0.8, cost="precomputed", eta=eta, tol=1e-9)
    barycenter = PartialBarycenter(0.8, support=support, eta=eta, tol=1e-9)
    barycenter.fit([Measure(X, r) for X, r in zip(points, weights, strict=True)])
    dense.fit(weights, cost_tensor=C)
    np.testing.assert_allclose(barycenter.plan_.toarray(), dense.plan_.toarray(), atol=1e-7)


@pytest.mark.parametrize("s", [0.8, 1.0])
def test_a_barycenter_of_forty_measures_needs_no_linear_program(s):
    grid, rng = np.linspace(0, 1, 50), np.random.default_rng(0)
    densities = np.exp(-0.5 * ((grid - rng.uniform(0.3, 0.7, (40, 1))) / 0.08) ** 2)
    grid = np.column_stack([grid, grid**2 / 100])  # on a line it would be sorted
    measures = [Measure(grid, h / h.sum()) for h in densities]
    estimator = PartialBarycenter(s, support=grid, max_iter=500).fit(measures)
    assert estimator.gap_ <= 0.01 * estimator.cost_
    assert estimator.history_["eta"].all()  # rounds of column generation have eta 0


def test_an_infeasible_plan_is_never_returned(monkeypatch):
    monkeypatch.setattr("skmpot._solve.common.rounding.trim", lambda part, limits: limits)
    points, weights, _ = random_problem("pair", 0)
    with pytest.raises(FloatingPointError, match="no feasible plan"):
        fit("pair", points, [r / r.sum() for r in weights], 1.0, eta=0.1, tol=0.5)
