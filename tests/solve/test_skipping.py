"""Barycenters whose atoms may do without a measure."""

from contextlib import nullcontext
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import brentq, linprog
from scipy.spatial.distance import cdist
from scipy.special import expit

from skmpot import Measure, PartialBarycenter, pairwise_costs, stack_measures
from skmpot._solve.common.settings import override_settings
from tests.checks import uneven_shares
from tests.make_pickles import check_fixture

SKIP = 1.5


def as_large_grids():
    return override_settings(methods=("grid",), as_if_large=True)


def problem(seed, d=2):
    rng = np.random.default_rng(seed)
    points = [rng.normal(size=(n, d)) for n in (5, 3, 6)]
    weights = [rng.uniform(0.1, 1, len(X)) for X in points]
    return points, weights, rng.normal(size=(7, d))


def tensor(points, support, metric):
    """The cost of every tuple; the last index of each axis skips its measure."""
    terms = [
        share * np.pad(cdist(support, X, metric), [(0, 0), (0, 1)], constant_values=SKIP)
        for share, X in zip(uneven_shares(len(points)), points, strict=True)
    ]
    return np.min([reduce(np.add.outer, rows) for rows in zip(*terms, strict=True)], axis=0)


def whole_lp(C, weights, s=None, price=0.0):
    columns = np.arange(C.size)
    holds = [
        sparse.csr_array((np.ones(C.size), (indices, columns)))[:-1]
        for indices in np.indices(C.shape).reshape(C.ndim, -1)
    ]
    mass = {} if s is None else {"A_eq": np.ones((1, C.size)), "b_eq": [s]}
    return linprog(C.ravel() - price, sparse.vstack(holds), np.concatenate(weights), **mass).fun


def fitted(points, weights, support, **params):
    estimator = PartialBarycenter(
        skip_cost=SKIP, support=support, measure_weights=uneven_shares(len(points)), **params
    )
    return estimator.fit(list(map(Measure, points, weights)))


def assert_proved(estimator, C, weights):
    potentials, price, s = estimator.potentials_, estimator.mass_price_, estimator.s_
    assert all((f <= 0).all() for f in potentials)
    assert (price + reduce(np.add.outer, [np.append(f, 0) for f in potentials]) <= C + 1e-12).all()
    assert estimator.lower_bound_ <= s * price + sum(map(np.dot, potentials, weights)) + 1e-12
    optimum = whole_lp(C, weights, s)
    assert estimator.lower_bound_ - 1e-7 <= optimum <= estimator.cost_ + 1e-7
    assert estimator.weights_.sum() == pytest.approx(s)
    for k, r in enumerate(weights):
        assert (estimator.marginals_[k] <= r * (1 + 1e-9)).all()
        assert_allclose(estimator.plan_.marginal(k), estimator.marginals_[k], atol=1e-12)


@pytest.mark.parametrize("solver", ["sinkhorn", "exact"])
@pytest.mark.parametrize(("metric", "d"), [("sqeuclidean", 2), ("cityblock", 1)])
@pytest.mark.parametrize("params", [{}, {"max_cost": 1.2}, {"s": 1.0}, {"s": 4.0}, {"s": 50.0}])
def test_against_the_whole_lp(params, metric, d, solver):
    points, weights, support = problem(0, d)
    estimator = fitted(points, weights, support, metric=metric, solver=solver, **params)
    C, rtol = tensor(points, support, metric), 1e-6 if solver == "exact" else 1e-2
    assert_proved(estimator, C, weights)
    assert estimator.gap_ <= rtol * estimator.cost_
    if "s" in params:
        assert estimator.s_ == params["s"]
    else:
        price = params.get("max_cost", SKIP / 2)
        excess = estimator.cost_ - price * estimator.s_ - whole_lp(C, weights, price=price)
        assert -1e-7 <= excess <= rtol * estimator.cost_


@pytest.mark.campaign
@pytest.mark.parametrize(("m", "n", "d"), [(5, 1000, 1), (30, 700, 2), (60, 200, 1)])
def test_large_samples_of_one_mixture_close_the_gap(m, n, d):
    rng = np.random.default_rng(0)
    centres = 2 * rng.normal(size=(8, d))
    points = centres[rng.integers(8, size=(m, n))] + rng.normal(size=(m, n, d))
    support = rng.permutation(np.vstack(points))[:n]
    fit = PartialBarycenter(support=support, skip_cost=SKIP).fit(points)
    sides = zip(points, fit.potentials_, strict=True)
    least = [(cdist(support, X, "sqeuclidean") / m - f).min(axis=1) for X, f in sides]
    assert np.minimum(least, SKIP / m).sum(axis=0).min() >= fit.mass_price_ - 1e-9
    bound = fit.s_ * fit.mass_price_ + sum(map(np.mean, fit.potentials_))
    assert 0.99 * fit.cost_ <= bound <= fit.cost_


def on_grid(seed):
    """Three measures and a support on the nodes of a grid."""
    rng = np.random.default_rng(seed)
    nodes = 0.6 * np.indices((4, 4)).reshape(2, -1).T
    points = [rng.permutation(nodes)[:n] for n in (9, 5, 11)]
    return points, [rng.uniform(0.1, 1, len(X)) for X in points], nodes


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("params", [{}, {"max_cost": 1.2}, {"s": 4.0}, {"s": 50.0}, {"eta": 0.05}])
@pytest.mark.parametrize("is_empty", [False, True])
def test_grids_against_the_whole_lp(is_empty, params, metric):
    points, weights, support = on_grid(0)
    weights[0] *= not is_empty
    with as_large_grids():
        estimator = fitted(points, weights, support, metric=metric, **params)
    C = tensor(points, support, metric)
    assert_proved(estimator, C, weights)
    assert estimator.gap_ <= 1e-2 * estimator.cost_ or "eta" in params
    drawn = estimator.plan_.sample(20_000)
    assert estimator.s_ * C[tuple(drawn.T)].mean() <= 1.02 * estimator.cost_
    skipped = [1 - sent.sum() / estimator.s_ for sent in estimator.marginals_]
    assert_allclose((drawn == -1).mean(axis=0), skipped, atol=0.015)


def test_a_grid_gives_the_plan_of_the_matrices():
    points, weights, support = on_grid(1)
    params = {"s": 4.0, "eta": 0.1, "tol": 1e-10}
    with as_large_grids():
        grid = fitted(points, weights, support, **params)
    plain = fitted(points, weights, support, **params)
    assert grid.cost_ == pytest.approx(plain.cost_, rel=1e-7)
    assert_allclose(grid.plan_.toarray(), plain.plan_.toarray(), atol=1e-8)
    assert_allclose(grid.plan_.pair(1, 2, sparse=True).toarray(), plain.plan_.pair(1, 2), atol=1e-6)
    assert_allclose(grid.transform(points), plain.transform(points), atol=1e-6)
    carried = [fit.transfer(points[0], source=0, target=2) for fit in (grid, plain)]
    assert_allclose(*carried, atol=1e-6)
    assert_allclose(grid.cost_gradient()[1], plain.cost_gradient()[1], atol=1e-6)


def test_below_one_step_it_is_the_median_of_the_pixels():
    images = np.random.default_rng(0).random((5, 5, 6))
    measures = [Measure.from_grid(image) for image in images]
    with as_large_grids():
        estimator = PartialBarycenter(skip_cost=0.5, support=measures[0].points, gap_rtol=1e-3)
        estimator.fit(measures)
    assert_allclose(estimator.weights_, np.median(images, axis=0).ravel(), atol=0.01)


@pytest.mark.parametrize("name", ["skipping", "skipping_grid"])
def test_stored_format(name):
    points, _, support = on_grid(2)
    X, labels, _ = stack_measures(points)
    estimator = PartialBarycenter(skip_cost=SKIP, support=support)
    with as_large_grids() if "grid" in name else nullcontext():
        check_fixture(name, estimator.fit(X, sample_measure=labels), X, labels)


def test_the_plan_marks_what_it_skips():
    points, weights, support = problem(1)
    estimator = fitted(points, weights, support, s=3.0, solver="exact")
    plan, C = estimator.plan_, tensor(points, support, "sqeuclidean")
    tuples, masses = plan.tuples()
    assert plan.shape == (5, 3, 6)
    assert tuples.min() == -1
    assert masses @ C[tuple(tuples.T)] == pytest.approx(estimator.cost_)
    assert set(map(tuple, plan.sample(5000))) == set(map(tuple, tuples))
    whole = np.zeros(C.shape)
    whole[tuple(tuples.T)] = masses
    assert_allclose(plan.toarray(), whole[:-1, :-1, :-1], atol=1e-12)
    assert_allclose(plan.pair(2, 0), whole.sum(axis=1)[:-1, :-1].T, atol=1e-12)
    assert_allclose(plan.pair(2, 0, sparse=True).toarray(), plan.pair(2, 0), atol=1e-12)


def test_it_is_the_mean_under_the_priced_cost():
    points, weights, support = problem(2)
    estimator = fitted(points, weights, support, solver="exact")
    measures, mean = list(map(Measure, points, weights)), Measure(support, estimator.weights_)
    costs = pairwise_costs([mean], measures, max_cost=SKIP)[0]
    halves = SKIP / 2 * np.array([r.sum() for r in weights])
    priced = estimator.cost_ - SKIP / 2 * estimator.s_
    assert uneven_shares(3) @ (costs - halves) == pytest.approx(priced)


@pytest.mark.parametrize("n_points", [0, 3])
def test_a_measure_may_be_empty(n_points):
    points, weights, support = problem(3)
    points[0], weights[0] = points[0][:n_points], np.zeros(n_points)
    estimator = fitted(points, weights, support)
    assert estimator.s_ > 0
    assert_proved(estimator, tensor(points, support, "sqeuclidean"), weights)
    assert (estimator.plan_.sample(50)[:, 0] == -1).all()
    measures = list(map(Measure, points, weights))
    assert_array_equal(estimator.transform(measures)[:n_points], points[0])
    assert_array_equal(estimator.transform(points[1]), estimator.transform({1: points[1]}))
    assert estimator.score_samples(measures).shape == (n_points + 9,)
    assert np.isfinite(estimator.score(measures))
    with pytest.raises(ValueError, match="Every atom skips"):
        estimator.transfer(np.ones(3), source=1, target=0)


@pytest.fixture(params=["sinkhorn", "exact"])
def majority(request):
    """Places 0, 10 and 20, each in at least three of five measures; the last is an outlier."""
    places = [[0.5, 10.5, 20.5], [-0.5, 9.5], [0, 10, 20], [10, 19.5, 35], [50, 60]]
    measures = [Measure(np.array(x, dtype=float), np.ones(len(x))) for x in places]
    support = np.arange(0.0, 61, 5)
    estimator = PartialBarycenter(skip_cost=4, support=support, solver=request.param)
    return estimator.fit(measures), measures


def test_mass_stays_where_most_measures_have_some(majority):
    estimator, _ = majority
    assert_allclose(estimator.weights_, np.isin(estimator.support_[:, 0], [0, 10, 20]), atol=0.1)
    supported = [sent.sum() / estimator.s_ for sent in estimator.marginals_]
    assert_allclose(supported, [1, 2 / 3, 1, 2 / 3, 0], atol=0.05)


def test_maps_and_scores(majority):
    estimator, measures = majority
    assert_allclose(estimator.transform({0: measures[0]})[:, 0], [0, 10, 20], atol=1e-3)
    # Measure 1 has nothing near 20, so that point takes the value of its neighbour.
    assert_allclose(estimator.transfer([1.0, 2.0], source=1, target=0), [1, 2, 2], atol=1e-3)
    assert list(estimator.transfer(["a", "b"], source=1, target=0)) == ["a", "b", "b"]
    # Six points lie 0.5 off and five are skipped; the mass is 1 above the smallest total.
    assert estimator.score(measures) == pytest.approx(-(6 * 0.25 + 5 * 4) / 5 + 2, rel=0.02)
    assert_allclose(estimator.score_samples({0: measures[0]}), -0.25)


@pytest.mark.parametrize(
    ("params", "weight", "message"),
    [
        ({"support": None}, 1, "needs a support.*pooled points"),
        ({"max_cost": 2.0}, 1, "not below skip_cost"),
        ({"max_cost": 0.1, "s": 1}, 1, "one of them to None"),
        ({"skip_cost": 0}, 1, "skip_cost"),
        ({}, 0, "All measures are empty"),
        ({"skip_cost": None}, 0, "has no mass"),
    ],
)
def test_refusals(params, weight, message):
    estimator = PartialBarycenter(skip_cost=2.0, support=[0.0, 1.0]).set_params(**params)
    with pytest.raises(ValueError, match=message):
        estimator.fit([Measure([0.0], [weight])] * 2)


@pytest.mark.parametrize("aim", [{}, {"s": 2.0}, {"s": 1e-6}], ids=str)
def test_points_far_from_most_of_the_support_keep_the_gap(aim):
    """Nine pairs in ten cost more than skipping, and one point has no other pairs."""
    rng = np.random.default_rng(0)
    support = 3 * rng.normal(size=(14, 2))
    points = [np.vstack([support[:n] + rng.normal(0, 0.3, (n, 2)), [[50, 50]]]) for n in (9, 7, 11)]
    weights = [rng.uniform(0.1, 1, len(X)) for X in points]
    estimator = fitted(points, weights, support, **aim)
    assert_proved(estimator, tensor(points, support, "sqeuclidean"), weights)
    assert estimator.gap_ <= 0.01 * estimator.cost_


def test_a_given_eta_loses_no_pair_that_costs_more_than_skipping():
    """Against plain iterative Bregman projections on the whole kernels."""
    rng, eta, s, shares = np.random.default_rng(0), 0.1, 6.0, uneven_shares(2)
    support = 4 * rng.normal(size=(12, 2))
    points = [support[:n] + rng.normal(0, 0.8, (n, 2)) for n in (9, 11)]
    weights = [rng.uniform(0.1, 1, len(X)) for X in points]
    estimator = fitted(points, weights, support, s=s, eta=eta, entropy="separate", tol=1e-10)

    def scaling(sums, r):
        def sent(log_level):
            return np.append(r, 2 * s) * expit(log_level + np.log(sums))

        return sent(brentq(lambda x: sent(x).sum() - s, -500, 500, xtol=1e-14)) / sums

    costs = [np.c_[cdist(support, X, "sqeuclidean"), np.full(12, SKIP)] for X in points]
    kernels, scalings = [np.exp(-C / eta) for C in costs], [np.ones(len(C.T)) for C in costs]
    for _ in range(1000):
        rows = list(map(np.dot, kernels, scalings))
        masses = np.exp(shares @ np.log(rows))
        sides = zip(rows, kernels, weights, strict=True)
        scalings = [scaling(masses / row @ K, r) for row, K, r in sides]
    assert_allclose(estimator.weights_, s * masses / masses.sum(), atol=1e-7)
