"""Awkward costs, outliers, values of eta and early stops."""

import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from tests.awkward import METRICS, MODES, TENSORS, check_against_lp, fit_quietly_if_approximate
from tests.checks import (
    ROUTES,
    as_if_large,
    assert_certified,
    fit,
    hub_minimum,
    pair_sum,
    random_problem,
    tensor_of,
)
from tests.oracle import full_lp


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("share", [0.6, 1.0])
@pytest.mark.parametrize("route", ["pair", "precomputed", "small_triangle"])
@pytest.mark.parametrize("kind", TENSORS)
def test_awkward_tensors(kind, route, share, mode, seed=0):
    rng, m = np.random.default_rng(seed), ROUTES[route].m
    C = TENSORS[kind](rng.random(rng.integers(4, 8, m)), rng)
    weights = [rng.dirichlet(np.full(n, 5)) for n in C.shape]
    estimator = MultiMarginalPartialOT(share, cost="precomputed", **MODES[mode])
    with as_if_large(route):
        check_against_lp(mode, lambda: estimator.fit(weights, cost_tensor=C), C, weights, share)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "route", ["pair", "streamed", "triangle", "chain", "dense", "fixed_support"]
)
@pytest.mark.parametrize("name", METRICS)
def test_awkward_metrics(name, route, mode, seed=0):
    points, weights, _ = random_problem(route, seed)
    points = [X - X.mean(axis=0) for X in points]  # so that a plan can avoid the huge costs
    weights = [r / r.sum() for r in weights]
    m, metric = len(points), METRICS[name]
    if route == "fixed_support":
        support = np.vstack(points)[::3]
        C = hub_minimum(points, np.full(m, 1 / m), support, metric)
        estimator = PartialBarycenter(0.5, support=support, metric=metric, **MODES[mode])
    else:
        C = pair_sum(points, np.eye(m, k=1) if route == "chain" else None, metric)
        cost = "chain" if route == "chain" else "pairwise"
        estimator = MultiMarginalPartialOT(0.5, cost=cost, metric=metric, **MODES[mode])
    measures = [Measure(X, r) for X, r in zip(points, weights, strict=True)]
    with as_if_large(route):
        check_against_lp(
            mode,
            lambda: estimator.fit(measures),
            np.where((C > 1e20) & (np.inf > C), np.maximum(C, 1e30), C),
            weights,
            0.5,
        )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("tight", [False, True])
@pytest.mark.parametrize("route", ROUTES)
def test_an_outlier_at_1e12_changes_nothing(route, tight, mode, seed=0):
    points, weights, s = random_problem(route, seed)
    weights = [r / r.sum() for r in weights]
    s = 1.0 if tight else 0.7
    optimum, _ = full_lp(tensor_of(route, points), weights, s)
    usual = fit_quietly_if_approximate(mode, lambda: fit(route, points, weights, s, **MODES[mode]))
    k = seed % len(points)
    outlier = [1e12, -1e12][: points[k].shape[1]]
    points[k], weights[k] = np.vstack([points[k], outlier]), np.append(weights[k], 0.1)
    estimator = fit_quietly_if_approximate(
        mode, lambda: fit(route, points, weights, s, **MODES[mode])
    )
    assert_certified(estimator, tensor_of(route, points), weights, optimum)
    assert estimator.marginals_[k][-1] == 0
    if mode != "approx_mpot":
        assert estimator.cost_ == pytest.approx(usual.cost_, rel=1e-7 if mode == "exact" else 1e-2)
        assert estimator.lower_bound_ == pytest.approx(usual.lower_bound_, rel=2e-2)
        assert estimator.n_iter_ <= 3 * usual.n_iter_ + 100


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("route", ROUTES)
def test_costs_just_below_1e150_are_allowed(route, mode, seed=0):
    points, weights, s = random_problem(route, seed)
    C = tensor_of(route, points)
    unit, optimum = 9e149 / C.max(), full_lp(C, weights, s)[0]
    params = {"eta": 0.05 * unit} if mode == "eta" else MODES[mode]
    points = [np.sqrt(unit) * X for X in points]
    estimator = fit_quietly_if_approximate(mode, lambda: fit(route, points, weights, s, **params))
    assert_certified(estimator, tensor_of(route, points), weights, unit * optimum)


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3, 1e6])
@pytest.mark.parametrize("route", ROUTES)
def test_any_eta(route, factor, seed=0):
    points, weights, s = random_problem(route, seed)
    C = tensor_of(route, points)
    optimum, _ = full_lp(C, weights, s)
    eta = factor * np.median(C)
    estimator = fit(route, points, weights, s, eta=eta)
    assert_certified(estimator, C, weights, optimum)
    assert estimator.eta_ == eta
    if factor == 1e-6:
        assert estimator.cost_ == pytest.approx(optimum, rel=1e-2)


@pytest.mark.parametrize("max_iter", [1, 2, 7])
@pytest.mark.parametrize(
    "params", [{"gap_rtol": 1e-6}, {"eta": 1e-6}, {"solver": "exact"}], ids=str
)
@pytest.mark.parametrize("route", ROUTES)
def test_an_early_stop_is_feasible_and_says_so(route, params, max_iter, seed=0):
    points, weights, s = random_problem(route, seed)
    C = tensor_of(route, points)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        estimator = fit(route, points, weights, s, max_iter=max_iter, **params)
    assert_certified(estimator, C, weights, full_lp(C, weights, s)[0])
    assert 1 <= estimator.n_iter_ <= max_iter
    assert len(caught) == (not estimator.converged_)
    if not estimator.converged_:
        assert f"max_iter={max_iter}" in str(caught[0].message)
    elif "eta" not in params:
        assert estimator.gap_ <= 1e-6 * estimator.cost_


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("route", ROUTES)
def test_no_mass(route, mode, seed=0):
    points, weights, _ = random_problem(route, seed)
    estimator = fit(route, points, weights, 0.0, **MODES[mode])
    assert_certified(estimator, tensor_of(route, points), weights, 0.0)
    assert estimator.cost_ == estimator.lower_bound_ == 0
    assert not estimator.kept_fraction_.any()


@pytest.mark.parametrize("mode", MODES)
def test_with_every_tuple_forbidden_only_no_mass_moves(mode):
    weights, C = [np.ones(2)] * 3, np.full((2, 2, 2), np.inf)
    estimator = MultiMarginalPartialOT(0.0, cost="precomputed", **MODES[mode])
    assert estimator.fit(weights, cost_tensor=C).cost_ == estimator.lower_bound_ == 0
    with pytest.raises(ValueError, match="No plan of mass"):
        estimator.set_params(s=0.1).fit(weights, cost_tensor=C)
