"""The limits on time and iterations, the progress bar, and the last check of the bound."""

import sys
import warnings
from contextlib import nullcontext
from dataclasses import replace
from itertools import combinations, count, pairwise

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skmpot import MultiMarginalPartialOT, PartialBarycenter
from skmpot._primitives.basis import Basis
from skmpot._solve.common.progress import Progress
from tests.checks import (
    ROUTES,
    assert_certified,
    fit,
    pair_sum,
    random_problem,
    spread,
    tensor_of,
    using,
)
from tests.oracle import full_lp

TICK = 1e6  # seconds for each look at the clock; real compilation is nothing beside it
CLOCK = "skmpot._utils.deadline._clock_without_compiling"
AIMS = {"gap": {}, "exact": {"solver": "exact"}, "eta": {"eta": 0.05}, "price": {"max_cost": 6.0}}


def problem_of(route, aim):
    points, weights, s = random_problem(route, seed=0)
    return route, points, weights, None if aim == "price" else s


@pytest.mark.parametrize("looks", [0.5, 5, 50])
@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("route", ROUTES)
def test_max_time_leaves_a_certified_plan_and_says_so(route, aim, looks, monkeypatch):
    _, points, weights, _ = problem = problem_of(route, aim)
    clock = count(0.0, TICK)
    monkeypatch.setattr("skmpot._utils.deadline.monotonic", lambda: next(clock))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        model = fit(*problem, max_time=looks * TICK, **AIMS[aim])
    assert model.n_iter_ <= 1.1 * looks + 2  # each iteration looks at the clock
    assert len(caught) == (not model.converged_)
    if model.converged_:
        assert model.cost_ == fit(*problem, max_time=np.inf, **AIMS[aim]).cost_
    else:
        assert "max_time" in str(caught[0].message)
    if model.s_:
        C = tensor_of(route, points)
        assert_certified(model, C, weights, full_lp(C, weights, model.s_ * (1 - 1e-12))[0])
    if aim == "price":
        assert model.cost_ <= model.max_cost * model.s_


@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("route", ROUTES)
def test_the_bar_shows_a_falling_gap_and_changes_no_result(route, aim, monkeypatch):
    problem, gaps = problem_of(route, aim), []
    quiet = fit(*problem, max_time=np.inf, **AIMS[aim])
    bar = nullcontext(lambda n_iter, eta, gap: gaps.append(gap))
    monkeypatch.setattr("skmpot._transport.base.sweep_progress", lambda *args: bar)
    model = fit(*problem, verbose=1, max_iter=sys.maxsize, max_time=1e9, **AIMS[aim])
    assert model.cost_ == quiet.cost_
    assert gaps[0] > gaps[-2]
    assert (np.diff(gaps[:-1]) <= 1e-9).all()
    assert gaps[-1] == model.gap_


def test_a_bound_above_the_cost_is_an_error(monkeypatch):
    def inflated(self, dual):
        self.dual = replace(dual, price=dual.price + 0.01 * abs(dual.price))

    monkeypatch.setattr(Progress, "offer_dual", inflated)
    with pytest.raises(FloatingPointError, match="lower bound .* exceeds the cost"):
        fit("callable", *random_problem("callable", 0), solver="exact")


def test_max_time_ends_the_search_for_a_first_plan(monkeypatch):
    rng, clock = np.random.default_rng(0), count(0.0, TICK)
    C = np.where(rng.random((30, 30, 30)) < 0.01, 10 ** rng.uniform(0, 9, (30, 30, 30)), np.inf)
    monkeypatch.setattr("skmpot._utils.deadline.monotonic", lambda: next(clock))
    estimator = MultiMarginalPartialOT(cost="precomputed", max_time=TICK)
    with using("dense"), pytest.raises(RuntimeError, match="ended before any plan was found"):
        estimator.fit([np.ones(30)] * 3, cost_tensor=C)


def counted(function):
    calls = []
    return calls, lambda *args: calls.append(None) or function(*args)


@pytest.mark.parametrize("aim", [{"s": 0.8}, {"max_cost": 3.0}, {"s": 0.8, "eta": 1.0}], ids=str)
def test_max_time_cuts_a_callable_short(aim, monkeypatch):
    points = list(np.random.default_rng(0).normal(size=(4, 40, 2)))
    calls, cost = counted(spread)
    monkeypatch.setattr(CLOCK, calls.__len__)  # a call takes a second
    with pytest.warns(ConvergenceWarning, match="before all the costs were computed"):
        fitted = MultiMarginalPartialOT(cost=cost, max_time=0.1, **aim).fit(points)
    assert len(calls) <= 5  # of about 80 for the tensor
    plan = fitted.plan_.toarray()
    assert fitted.cost_ == pytest.approx((plan * pair_sum(points)).sum())
    assert max(map(np.max, fitted.marginals_)) <= (1 + 1e-9) / 40
    assert (fitted.lower_bound_, fitted.gap_) == (-np.inf, np.inf)
    assert not np.isnan(np.concatenate(fitted.potentials_)).any()
    assert np.isfinite(fitted.transform(points)).all()


@pytest.mark.parametrize("support", [False, True])
def test_max_time_cuts_a_callable_metric_short(support, monkeypatch):
    points = list(np.random.default_rng(0).normal(size=(2, 400, 1)))
    calls, metric = counted(lambda x, y: abs(x[0] - y[0]))
    monkeypatch.setattr(CLOCK, calls.__len__)
    estimator = PartialBarycenter(support=points[0]) if support else MultiMarginalPartialOT()
    with pytest.warns(ConvergenceWarning, match="before all the costs were computed"):
        estimator.set_params(metric=metric, max_time=1.0).fit(points)
    assert len(calls) < 400**2 / 2
    np.testing.assert_allclose(estimator.kept_fraction_, 1)


@pytest.mark.parametrize("cost", ["chain", "pairwise"])
def test_a_rough_plan_of_many_measures_reads_each_term_on_few_pairs(cost, monkeypatch):
    rng, m, n = np.random.default_rng(0), 30, 10
    points, weights = rng.normal(size=(m, n, 1)), rng.dirichlet(np.ones(n), m)
    calls, metric = counted(lambda x, y: abs(x[0] - y[0]))
    monkeypatch.setattr(CLOCK, calls.__len__)
    estimator = MultiMarginalPartialOT(cost=cost, metric=metric, max_time=1.0)
    with pytest.warns(ConvergenceWarning, match="before all the costs were computed"):
        estimator.fit(list(zip(points, weights, strict=True)))
    pairs = list(pairwise(range(m)) if cost == "chain" else combinations(range(m), 2))
    assert len(calls) < 2 * n * len(pairs) + 5000  # the tuples are m times as many as the pairs
    costs = (estimator.plan_.pair(i, j) * cdist(points[i], points[j]) for i, j in pairs)
    assert estimator.cost_ == pytest.approx(sum(map(np.sum, costs)))


def stop_after(n_iterations, monkeypatch):
    """Let a limit of one second and its grace pass in this iteration."""
    calls, counting = counted(Progress.count)
    monkeypatch.setattr(Progress, "count", counting)
    monkeypatch.setattr(CLOCK, lambda: 9.0 * (len(calls) >= n_iterations))


@pytest.mark.parametrize("s", [0.8, 1.0])
def test_a_tensor_has_a_good_plan_before_its_first_sweep(s, monkeypatch):
    points = [np.random.default_rng(k).normal(k / 2, size=(100, 2)) for k in range(3)]
    bound = MultiMarginalPartialOT(s).fit(points).lower_bound_
    stop_after(1, monkeypatch)
    estimator = MultiMarginalPartialOT(s, cost="precomputed", max_time=1.0)
    with pytest.warns(ConvergenceWarning, match="max_time"):
        estimator.fit([np.full(100, 0.01)] * 3, cost_tensor=pair_sum(points))
    assert bound <= estimator.cost_ <= 1.1 * bound


def test_two_measures_have_a_good_plan_before_the_simplex_on_the_points(monkeypatch):
    X, Y = np.random.default_rng(0).normal(size=(2, 2300, 10))
    C = cdist(X, Y)
    optimum = C[linear_sum_assignment(C)].mean()
    stop_after(4, monkeypatch)  # there are three levels of cells
    with pytest.warns(ConvergenceWarning, match="max_time"):
        fitted = MultiMarginalPartialOT(metric="euclidean", max_time=1.0).fit([X, Y])
    assert 0.8 * optimum <= fitted.lower_bound_ <= optimum <= fitted.cost_ <= 1.1 * optimum


def run_out_when(name, owner, monkeypatch):
    """Half of a limit of one second passes at once, and all when this method's first call ends."""
    method, looks, calls, ended = getattr(owner, name), count(), count(), []

    def timed(*args):
        is_first, result = next(calls) == 0, method(*args)
        ended.extend([True] * is_first)
        return result

    monkeypatch.setattr(owner, name, timed)
    monkeypatch.setattr(CLOCK, lambda: 9.0 if ended else 0.5 * (next(looks) > 0))


@pytest.mark.parametrize("aim", [{"s": 0.6}, {"max_cost": 1e-3}], ids=str)
@pytest.mark.parametrize(("cost", "m"), [("chain", 4), ("pairwise", 3)])
def test_noisy_copies_have_a_good_plan_after_one_iteration(cost, m, aim, monkeypatch):
    rng = np.random.default_rng(0)
    objects = rng.normal(size=(900, 2))
    points = [objects[rng.permutation(900)[:800]] + rng.normal(0, 3e-3, (800, 2)) for _ in range(m)]
    estimator, price = MultiMarginalPartialOT(cost=cost, **aim), aim.get("max_cost", 0.0)
    bound = estimator.fit(points).lower_bound_ - price * estimator.s_
    run_out_when("count", Progress, monkeypatch)
    with pytest.warns(ConvergenceWarning, match="max_time"):
        estimator.set_params(max_time=1.0).fit(points)
    assert bound <= estimator.cost_ - price * estimator.s_ <= bound + 0.1 * abs(bound)
    assert max(map(np.max, estimator.marginals_)) <= (1 + 1e-9) / 800


@pytest.mark.parametrize("method", ["fixed_support", "sampled_support"])
def test_a_fixed_support_has_a_fair_plan_even_without_its_matchings(method, monkeypatch):
    rng = np.random.default_rng(0)
    points = [rng.normal(size=(450, 2)) + 2 * rng.normal(size=2) for _ in range(8)]
    estimator = PartialBarycenter(0.9, support=2 * rng.normal(size=(450, 2)))
    with using(method):
        bound = estimator.fit(points).lower_bound_
        run_out_when("optimise", Basis, monkeypatch)
        with pytest.warns(ConvergenceWarning, match="max_time"):
            estimator.set_params(max_time=1.0).fit(points)
    assert bound <= estimator.cost_ <= 1.1 * bound


@pytest.mark.parametrize("aim", [{"s": 0.8}, {"max_cost": 1.0}, {"s": 0.8, "far": 1e3}], ids=str)
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("kind", [MultiMarginalPartialOT, PartialBarycenter])
def test_many_measures_have_a_good_plan_after_one_iteration(kind, d, aim, monkeypatch):
    rng, aim, m = np.random.default_rng(0), dict(aim), 8
    far = aim.pop("far", 0.7)
    points = [rng.normal(size=(40 + k, d)) + far * rng.normal(size=d) for k in range(m)]
    price = aim.get("max_cost", 0.0) * (1 if kind is PartialBarycenter else m * m)
    estimator = kind(**aim).set_params(max_cost=price or None)
    bound = estimator.fit(points).lower_bound_ - price * estimator.s_
    run_out_when("count", Progress, monkeypatch)
    with pytest.warns(ConvergenceWarning, match="max_time"):
        estimator.set_params(max_time=1.0).fit(points)
    assert bound <= estimator.cost_ - price * estimator.s_ <= bound + 0.1 * abs(bound)
    assert all(sent.max() <= (1 + 1e-9) / len(sent) for sent in estimator.marginals_)
