"""The limits on time and iterations, the progress bar, and the last check of the bound."""

import sys
import warnings
from contextlib import nullcontext
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skmpot import MultiMarginalPartialOT
from skmpot._solve.common.progress import Progress
from tests.checks import ROUTES, assert_certified, fit, random_problem, tensor_of, using
from tests.oracle import full_lp

TICK = 1e6  # seconds for each look at the clock; real compilation is nothing beside it
AIMS = {"gap": {}, "exact": {"solver": "exact"}, "eta": {"eta": 0.05}, "price": {"max_cost": 6.0}}


def problem_of(route, aim):
    points, weights, s = random_problem(route, seed=0)
    return route, points, weights, None if aim == "price" else s


@pytest.mark.parametrize("looks", [0.5, 5, 50])
@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.sampled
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
@pytest.mark.sampled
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
