"""The choice of a method, and the refusal of what is too large."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skmpot import MultiMarginalPartialOT, PartialBarycenter
from skmpot._core.metric import Metric
from skmpot._core.objectives import Barycentric, Function, Pairwise
from skmpot._solve.common.request import Request
from skmpot._solve.common.settings import Settings
from skmpot._solve.router import choose
from tests.checks import assert_certified, pair_sum, spread, using
from tests.helpers import seeded
from tests.oracle import full_lp


def clouds(m, n):
    return list(np.random.default_rng(0).normal(size=(m, n, 2)) + np.arange(m)[:, None, None])


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("estimator", "m", "n"),
    [
        (MultiMarginalPartialOT(metric="cityblock", max_memory=10**6), 10, 300),
        (MultiMarginalPartialOT(cost=spread), 400, 10),
        (MultiMarginalPartialOT(solver="approx_mpot"), 6, 300),
        (MultiMarginalPartialOT(max_memory=10**5), 3, 1000),
        (MultiMarginalPartialOT(max_memory=10**5), 10, 300),
        (MultiMarginalPartialOT(cost="chain", max_memory=10**6), 5, 1000),
        (PartialBarycenter(support=np.zeros((1000, 2)), max_memory=10**6), 5, 1000),
    ],
)
def test_too_large_is_refused_before_allocating(estimator, m, n):
    measures = clouds(m, n)

    def refuse():
        message = (
            rf"{m} measures with up to {n} points .* needs .*B .* allows .*B\. Use .* max_memory"
        )
        with pytest.raises(MemoryError, match=message):
            estimator.fit(measures)

    assert peak_bytes(refuse) < 10**7


def is_served(job, m, n, n_features, metric, settings):
    points = [np.random.default_rng(0).normal(size=(n, n_features))] * m
    objective = {
        "pairwise": Pairwise(points, metric, 1 - np.eye(m)),
        "chain": Pairwise(points, metric, np.eye(m, k=1) + np.eye(m, k=-1)),
        "support": Barycentric(points, metric, np.full(m, 1 / m), points[0][:100]),
        "callable": Function(points, spread),
    }[job]
    try:
        choose(Request(objective, [np.full(n, 2 / n)] * m, settings))
    except MemoryError:
        return False
    return True


@seeded
@given(
    st.sampled_from(["pairwise", "chain", "support", "callable"]),
    st.sampled_from([2, 3, 4, 7]),
    st.sampled_from([1, 2, 3, 6]),
    st.sampled_from(["sqeuclidean", "cityblock"]),
    st.sampled_from([{}, {"eta": 1.0}, {"solver": "exact"}]),
    st.floats(5, 10),
)
@pytest.mark.campaign
def test_no_problem_is_refused_while_a_larger_one_is_served(job, m, d, metric, params, digits):
    settings = Settings(max_memory=10**digits, **params)
    sizes = np.geomspace(3, 30_000, 30).astype(int).tolist()
    served = [is_served(job, m, n, d, Metric(metric), settings) for n in sizes]
    assert served == sorted(served, reverse=True)


def test_a_method_that_does_not_fit_is_passed_over():
    measures = clouds(4, 25)
    with using("dense"):
        roomy, cramped = (
            MultiMarginalPartialOT(0.8, metric="cityblock", max_memory=limit).fit(measures)
            for limit in (1e9, 4e6)
        )
    assert roomy.structure_ == "dense" != cramped.structure_
    assert max(roomy.lower_bound_, cramped.lower_bound_) <= min(roomy.cost_, cramped.cost_)


def test_a_refusal_advises_the_default_only_where_that_fits():
    estimator, measures = MultiMarginalPartialOT(0.8, solver="approx_mpot"), clouds(3, 20)
    with pytest.raises(MemoryError, match="Use the default solver"):
        estimator.set_params(max_memory=2e5).fit(measures)
    assert estimator.set_params(solver="sinkhorn").fit(measures).converged_
    with pytest.raises(MemoryError, match="Use fewer points"):
        estimator.set_params(solver="approx_mpot", max_memory=1e3).fit(measures)


def test_more_measures_than_an_array_has_axes():
    points = np.random.default_rng(0).normal(size=(40, 1, 2))
    cost = np.square(points - points[:, 0]).sum() / 2
    assert MultiMarginalPartialOT().fit(list(points)).cost_ == pytest.approx(cost)


def test_the_tensor_of_a_plan_is_guarded():
    plan = MultiMarginalPartialOT(0.8, cost="chain").fit(clouds(30, 10)).plan_
    for build in (plan.toarray, lambda: np.asarray(plan)):
        with pytest.raises(MemoryError, match=r"needs 8\.00e\+21 GB.*sample\(n\)"):
            build()
    assert plan.pair(0, 29).sum() == pytest.approx(0.8)


def test_two_measures_run_in_less_memory_than_their_matrix():
    measures = clouds(2, 1200)
    free = MultiMarginalPartialOT(0.8, eta=0.3, tol=1e-6).fit(measures)
    limited = MultiMarginalPartialOT(0.8, eta=0.3, tol=1e-6, max_memory=6e6)
    assert peak_bytes(lambda: limited.fit(measures)) < 6e6 < 8 * 1200**2
    assert limited.cost_ == pytest.approx(free.cost_, rel=1e-8)
    np.testing.assert_allclose(limited.transform(measures), free.transform(measures), atol=1e-6)


@pytest.mark.parametrize(("m", "cost"), [(3, "pairwise"), (5, "chain")])
def test_structured_costs_never_build_the_tensor(m, cost):
    measures = clouds(m, 200)
    estimator = MultiMarginalPartialOT(0.8, cost=cost)
    assert peak_bytes(lambda: estimator.fit_transform(measures)) < 8 * 200**3 / 4


@pytest.mark.parametrize("solver", ["sinkhorn", "exact"])
@pytest.mark.parametrize("pairs", [[], [(0, 2), (1, 3)], [(0, 1), (1, 3), (0, 3)]])
def test_pair_weights_that_leave_measures_unconnected(pairs, solver):
    measures, pair_weights = clouds(4, 5), np.zeros((4, 4))
    for i, j in pairs:
        pair_weights[i, j] = pair_weights[j, i] = 1 + i
    estimator = MultiMarginalPartialOT(0.7, pair_weights=pair_weights, solver=solver).fit(measures)
    C, weights = pair_sum(measures, pair_weights), [np.full(5, 0.2)] * 4
    assert_certified(estimator, C, weights, full_lp(C, weights, 0.7)[0])


@pytest.mark.parametrize(("n", "n_features"), [(10**6, 1), (200_000, 2)])
def test_long_measures_are_refused_within_the_limit(n, n_features):
    measures = list(np.random.default_rng(0).normal(size=(2, n, n_features)))

    def refuse():
        with pytest.raises(MemoryError, match="2 measures with up to"):
            MultiMarginalPartialOT(0.8, max_memory=5e7).fit(measures)

    assert peak_bytes(refuse) < 5e7
