"""A given eta on pair terms with cycles means the same plan, whichever method computes it."""

import re
import tracemalloc
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import expit, log_expit, logsumexp
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._solve.common.settings import override_settings
from tests.checks import CYCLE, assert_certified, pair_sum, uneven_shares
from tests.make_pickles import check_fixture
from tests.oracle import full_lp

S = 0.8


def graph(m, pairs):
    weights = np.zeros((m, m))
    weights[tuple(np.transpose(pairs))] = 1 + np.arange(len(pairs)) / 4
    return weights + weights.T


# Two triangles that share a measure, one with a tail, and a measure without a term.
BRANCHED = graph(7, [(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (3, 5), (2, 6)])
# A cycle with a centre, which has a treewidth of three.
WHEEL = graph(6, [(k, (k + 1) % 5) for k in range(5)] + [(k, 5) for k in range(5)])


def entropic_plan(C, weights, eta):
    """Plain Sinkhorn on the tensor, with a dummy that takes each measure's spare mass."""
    log_plan, scalings = -C / eta, [np.zeros(n) for n in C.shape]
    for _ in range(10_000):
        error = 0.0
        for k, r in enumerate(weights):
            others = tuple(axis for axis in range(C.ndim) if axis != k)
            sent = logsumexp(log_plan, axis=others)
            odds = sent - scalings[k]
            level = brentq(lambda t, r=r, odds=odds: r @ expit(odds + t) - S, -1e5, 1e5, xtol=1e-13)
            step = np.log(r) + log_expit(odds + level) - sent
            error += np.abs(np.exp(sent + step) - np.exp(np.minimum(sent, 0))).sum()
            scalings[k] += step
            log_plan += np.expand_dims(step, others)
        if error < 1e-10:
            return np.exp(log_plan)
    raise AssertionError("the reference did not converge")


def clouds(shape, n_features=2, seed=0):
    rng = np.random.default_rng(seed)
    points = [rng.normal(size=(n, n_features)) + rng.normal(size=n_features) / 2 for n in shape]
    return points, [rng.dirichlet(np.full(n, 5)) for n in shape]


def fit(method, estimator, points, weights):
    with override_settings(methods=(method,)):
        return estimator.fit(list(map(Measure, points, weights)))


def assert_is(plan, P, atol):
    """Every view of a plan agrees with the tensor."""
    assert_allclose(plan.toarray(), P, atol=atol)
    axes, rng = range(P.ndim), np.random.default_rng(0)
    drawn = plan.sample(20_000)
    for i in axes:
        for j in set(axes) - {i}:
            joint = np.einsum(P, axes, [i, j])
            assert_allclose(plan.pair(i, j), joint, atol=10 * atol)
            counts = np.zeros(joint.shape)
            np.add.at(counts, (drawn[:, i], drawn[:, j]), S / len(drawn))
            assert_allclose(counts, joint, atol=0.01)
    assert_allclose(plan.pair(1, 0, sparse=True).toarray(), plan.pair(1, 0), atol=1e-6)
    values = [rng.normal(size=(n, 1)) for n in P.shape]
    weighted = P * reduce(np.add.outer, [column[:, 0] for column in values])
    for k, moment in enumerate(plan._moments(values)):
        assert_allclose(moment[:, 0], np.einsum(weighted, axes, [k]), atol=100 * atol)


@pytest.mark.parametrize(
    ("method", "shape", "n_features", "eta", "params"),
    [
        ("elimination", (5, 6, 3, 4), 2, 0.5, {"metric": "cityblock"}),
        ("elimination", (5, 6, 3, 4), 3, 0.5, {"pair_weights": CYCLE}),
        ("elimination", (4, 3, 5, 3), 2, 1.0, {"pair_weights": np.pad(1 - np.eye(3), (0, 1))}),
        ("elimination", (3, 2, 4, 1, 3, 2, 2), 2, 3.0, {}),
        ("narrow_graph", (5, 6, 3, 4), 3, 0.5, {"pair_weights": CYCLE}),
        ("narrow_graph", (3, 2, 4, 1, 3, 2, 3), 2, 1.0, {"pair_weights": BRANCHED}),
        ("narrow_graph", (3, 2, 4, 3, 2, 3), 2, 2.0, {"pair_weights": WHEEL}),
        ("quadrature", (5, 6, 3, 4), 2, 1.0, {}),
        ("quadrature", (3, 2, 4, 1, 3, 2), 1, 300.0, {}),
        ("quadrature", (3, 4, 3, 3), 3, 10.0, {}),
        ("quadrature", (5, 4, 3), 2, 1.0, {"pair_weights": [[0, 1, 2], [1, 0, 3], [2, 3, 0]]}),
    ],
)
def test_the_plan_is_that_of_plain_sinkhorn(method, shape, n_features, eta, params):
    points, weights = clouds(shape, n_features)
    C = pair_sum(points, **params)
    P = entropic_plan(C, weights, eta)
    estimator = fit(method, MultiMarginalPartialOT(S, eta=eta, tol=1e-9, **params), points, weights)
    assert_is(estimator.plan_, P, atol=1e-8)
    assert_certified(estimator, C, weights, full_lp(C, weights, S)[0])


@pytest.mark.parametrize("eta", [1e-2, 1e-5])
@pytest.mark.parametrize(
    ("method", "shape", "pair_weights"),
    [
        ("elimination", (5, 6, 3, 4), None),
        ("elimination", (3, 4, 2, 3, 3), None),
        ("narrow_graph", (5, 6, 3, 4), CYCLE),
    ],
)
def test_elimination_survives_underflow_an_outlier_and_forbidden_pairs(
    method, shape, pair_weights, eta
):
    points, weights = clouds(shape, 8)
    points[1][0] += 1e3
    weights[1][0] = 0.05
    weights[1][1:] *= 0.95 / weights[1][1:].sum()

    def metric(x, y):
        return np.inf if np.array_equal(x, points[0][0]) and y[0] > 0 else np.abs(x - y).sum()

    C, params = pair_sum(points, pair_weights, metric), {"s": 0.5, "eta": eta, "tol": 1e-8}
    estimator = MultiMarginalPartialOT(metric=metric, pair_weights=pair_weights, **params)
    fit(method, estimator, points, weights)
    dense = MultiMarginalPartialOT(cost="precomputed", **params).fit(weights, cost_tensor=C)
    assert np.isinf(C).any()
    assert_allclose(estimator.plan_.toarray(), dense.plan_.toarray(), atol=1e-6)
    assert_certified(estimator, C, weights, full_lp(C, weights, 0.5)[0])


@pytest.mark.parametrize("method", ["elimination", "quadrature"])
def test_the_plan_is_stored(method):
    points, weights = clouds((4, 3, 5, 3, 2), 1)
    estimator = fit(method, MultiMarginalPartialOT(S, eta=5.0), points, weights)
    labels = np.repeat(range(5), [len(X) for X in points])
    check_fixture(method, estimator, np.vstack(points), labels)


def test_a_plan_on_a_narrow_graph_is_stored():
    points, weights = clouds((4, 3, 5, 3), 1)
    estimator = MultiMarginalPartialOT(S, eta=5.0, pair_weights=CYCLE)
    fit("narrow_graph", estimator, points, weights)
    labels = np.repeat(range(4), [len(X) for X in points])
    check_fixture("narrow_graph", estimator, np.vstack(points), labels)


@pytest.mark.parametrize("eta", [0.05, 1e-3])
def test_a_long_cycle_has_the_plan_of_its_closed_form(eta):
    """On a circle every potential is constant, so the plan is a product of kernels."""
    m, angles = 12, np.arange(15) * 2 * np.pi / 15
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    step, closing = (cdist(circle, sign * circle, "sqeuclidean") for sign in (1, -1))
    terms = {(k, k + 1): step for k in range(m - 1)} | {(0, m - 1): closing}
    estimator = MultiMarginalPartialOT(cost="precomputed", eta=eta, tol=1e-9)
    estimator.fit([np.full(15, 1 / 15)] * m, cost_tensor=terms)
    back = -closing / eta
    for _ in range(m - 2):
        back = logsumexp(back[:, None, :] - step / eta, axis=2)
    logs = back - step / eta
    assert estimator.converged_
    assert_allclose(estimator.plan_.pair(0, 1), np.exp(logs - logsumexp(logs)), atol=1e-8)


@pytest.mark.parametrize("method", ["elimination", "quadrature", "sampling"])
def test_a_free_support_costs_what_the_entropic_plan_does(method):
    (points, weights), shares, eta = clouds((7, 6, 8, 7)), uneven_shares(4), 0.2
    C = pair_sum(points, np.outer(shares, shares))
    estimator = fit(method, PartialBarycenter(S, measure_weights=shares, eta=eta), points, weights)
    assert estimator.cost_ == pytest.approx((entropic_plan(C, weights, eta) * C).sum(), rel=0.02)
    assert_certified(estimator, C, weights, full_lp(C, weights, S)[0])


@pytest.mark.campaign
def test_a_list_that_is_called_converged_holds_the_mass():
    points, weights = clouds((14, 12, 13, 12), 5)
    C = pair_sum(points, metric="cityblock")
    P = entropic_plan(C, weights, 0.3)
    estimator = fit(
        "sampling", MultiMarginalPartialOT(S, metric="cityblock", eta=0.3), points, weights
    )
    tuples, _ = estimator.plan_.tuples()
    assert estimator.converged_
    assert len(tuples) < C.size / 5
    assert P[tuple(tuples.T)].sum() > 0.98 * S
    assert np.abs(estimator.plan_.toarray() - P).sum() < 0.05 * S
    assert_certified(estimator, C, weights, full_lp(C, weights, S)[0])


def independent_cost(points, metric):
    m = len(points)
    return sum(cdist(points[i], points[j], metric).mean() for i in range(m) for j in range(i))


@pytest.mark.parametrize(
    ("m", "n", "n_features", "metric"),
    [
        (4, 30, 2, "cityblock"),
        (4, 40, 2, "cityblock"),
        (10, 200, 2, "sqeuclidean"),
        pytest.param(4, 160, 2, "cityblock", marks=pytest.mark.campaign),
        pytest.param(4, 182, 2, "cityblock", marks=pytest.mark.campaign),
    ],
)
def test_a_huge_eta_matches_independently_at_every_size(m, n, n_features, metric):
    points, _ = clouds([n] * m, n_features)
    estimator = MultiMarginalPartialOT(1.0, metric=metric, eta=1e6, max_memory=1e8).fit(points)
    assert estimator.converged_
    assert estimator.cost_ == pytest.approx(independent_cost(points, metric), rel=1e-3)


def test_elimination_stores_no_tensor():
    points, _ = clouds([60] * 4)
    estimator = MultiMarginalPartialOT(S, metric="cityblock", eta=10.0).fit(points)  # compiles
    tracemalloc.start()
    estimator.fit(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 60**4 / 10


@pytest.mark.campaign
def test_beyond_the_work_a_sample_warns_and_its_advice_works():
    points, _ = clouds([30] * 8, 4)
    estimator = MultiMarginalPartialOT(1.0, metric="cityblock", eta=1e6)
    with pytest.warns(ConvergenceWarning, match="only a sample") as caught:
        estimator.fit(points)
    assert not estimator.converged_
    assert estimator.cost_ == pytest.approx(independent_cost(points, "cityblock"), rel=0.01)
    most = int(re.search(r"at most (\d+) points", str(caught[0].message))[1])
    assert estimator.fit([X[:most] for X in points]).converged_


@pytest.mark.parametrize("eta", [3.0, pytest.param(30.0, marks=pytest.mark.campaign)])
@pytest.mark.campaign
def test_a_sample_costs_what_the_entropic_plan_does(eta):
    points, weights = clouds([14] * 5)
    estimator = MultiMarginalPartialOT(S, metric="cityblock", eta=eta)
    cost = fit("elimination", estimator, points, weights).cost_
    with pytest.warns(ConvergenceWarning, match="only a sample.*raise max_memory"):
        fit("sampling", estimator.set_params(max_memory=1e6), points, weights)
    assert not estimator.converged_
    assert estimator.cost_ == pytest.approx(cost, rel=0.01)


def star(*batches):
    return sum(np.square(column - batches[0]).sum(axis=1) for column in batches)


@pytest.mark.parametrize("params", [{}, {"eta": 0.01}, {"solver": "exact"}], ids=str)
@pytest.mark.parametrize(
    ("kind", "factor"),
    [({}, 39), ({"cost": "chain"}, 1), ({"cost": star}, 1), ({"support": None}, 39 / 40**2)],
)
@pytest.mark.campaign
def test_forty_measures_mostly_of_one_point(kind, factor, params):
    measures = [np.zeros((1, 2))] * 39 + [np.array([[1.0, 1.0], [9.0, 9.0], [1.0, -1.0]])]
    estimator = (PartialBarycenter if "support" in kind else MultiMarginalPartialOT)(0.5)
    estimator.set_params(**kind, **params).fit(measures)
    assert estimator.cost_ == pytest.approx(factor, rel=0.01)


def test_a_tensor_of_more_dimensions_than_numpy_allows_is_refused():
    plan = MultiMarginalPartialOT(cost=star).fit([np.zeros((1, 2))] * 70).plan_
    with pytest.raises(ValueError, match=r"70 dimensions.*Use marginal"):
        plan.toarray()
