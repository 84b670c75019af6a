"""Derivatives of the cost, against finite differences. POT's are in test_loss.py."""

import pickle
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import xlogy
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._solve import router
from skmpot._transport.loss.weights import minimised_value, weight_gradient
from tests.checks import CYCLE, spread, uneven_shares, using
from tests.transport.problems import METRICS, SUPPORT, measures, optimum

GRID = Measure.from_grid(np.ones((3, 3))).points
STEP = 1e-5


def fitted(estimator, points, weights):
    return clone(estimator).fit(list(map(Measure, points, weights)))


def weight_slopes(fit, points, weights):
    return weight_gradient(fit, {"X": list(map(Measure, points, weights))})


def minimised(estimator, points, weights):
    if estimator.eta == "auto":
        return optimum(estimator, points, weights)
    return minimised_value(fitted(estimator, points, weights))


def assert_slope(gradients, estimator, problem, side):
    """Along a random direction of the points (side 0) or the weights (side 1)."""
    rng, values = np.random.default_rng(0), []
    moves = [rng.normal(size=G.shape) for G in gradients]
    for step in (STEP, -STEP):
        moved = list(problem)
        moved[side] = [x + step * move for x, move in zip(moved[side], moves, strict=True)]
        values.append(minimised(estimator, *moved))
    size, slope = np.linalg.norm(np.concatenate(gradients)), sum(map(np.vdot, gradients, moves))
    assert size > 1e-3
    assert slope == pytest.approx((values[0] - values[1]) / (2 * STEP), abs=1e-4 * size)


def assert_derivatives(estimator, points, weights, fit):
    value, of_weights = minimised_value(fit), weight_slopes(fit, points, weights)
    assert value == pytest.approx(minimised(estimator, points, weights), rel=1e-6)
    for side, gradients in enumerate([fit.cost_gradient(), of_weights]):
        assert_slope(gradients, estimator, (points, weights), side)


def barycenter(m, **params):
    return PartialBarycenter(measure_weights=uneven_shares(m), **params)


def problems(settings):
    transport = MultiMarginalPartialOT(**settings)
    yield transport, *measures(2)
    yield transport, *measures(3, d=1)
    yield clone(transport).set_params(metric="euclidean"), *measures(3)
    yield transport, *measures(4)
    yield clone(transport).set_params(cost="chain", metric="cityblock"), *measures(4)
    yield clone(transport).set_params(pair_weights=CYCLE), *measures(4)
    yield barycenter(3, support=SUPPORT, **settings), *measures(3)
    if "eta" in settings:  # without it, a grid's many ties are kinks of the cost
        weights = list(np.random.default_rng(0).uniform(0.1, 0.3, (2, 9)))
        yield transport, [GRID, GRID + 0.5], weights
        yield barycenter(2, support=GRID, **settings), [GRID, GRID], weights
    else:
        yield barycenter(3, **settings), *measures(3)


def derivatives_by(route, settings):
    """Check the problems that this method accepts, and count them."""
    name, offer, n_served = route.method.__name__, route.method, 0
    for estimator, points, weights in problems({"s": 0.8, "relative_s": True, **settings}):
        with using(name), mock.patch.object(router, "_candidates", wraps=router._candidates) as spy:
            fit = fitted(estimator, points, weights)
        if spy.called and offer(*spy.call_args_list[0].args):
            n_served += 1
            if name != "sampling":  # a sample of the entropic plan may lack 1% of its mass
                assert_derivatives(estimator, points, weights, fit)
    return n_served or name in ("sparse_pair", "sparse_tensor", "all_tuples")  # these lack a metric


@pytest.mark.campaign
@pytest.mark.parametrize("route", router.TO_GAP, ids=lambda route: route.method.__name__)
def test_every_method_for_a_gap(route):
    assert derivatives_by(route, {"solver": "exact"}) + derivatives_by(route, {"gap_rtol": 1e-7})


@pytest.mark.campaign
@pytest.mark.parametrize("route", router.AT_ETA, ids=lambda route: route.method.__name__)
def test_every_method_for_a_given_eta(route):
    assert derivatives_by(route, {"eta": 0.4, "tol": 1e-10})


MASSES = [{}, {"s": 0.7}, {"s": 0.7, "relative_s": True}, {"max_cost": 0.9}]


@pytest.mark.parametrize("solver", [{"solver": "exact"}, {"eta": 0.3, "tol": 1e-10}], ids=str)
@pytest.mark.parametrize("mass", MASSES, ids=str)
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("job", ["pair", "chain", "pairwise", "support"])
def test_every_metric_and_way_to_set_the_mass(job, metric, mass, solver):
    params = {"metric": metric, **mass, **solver}
    if "max_cost" in mass:
        params["max_cost"] *= {"pair": 1, "chain": 2, "pairwise": 3, "support": 1}[job]
    estimator = MultiMarginalPartialOT(cost="chain" if job == "chain" else "pairwise", **params)
    if job == "support":
        estimator = barycenter(3, support=SUPPORT, **params)
    problem = measures(2 if job == "pair" else 3)
    fit = fitted(estimator, *problem)
    if "max_cost" in mass and "eta" in solver:  # the mass is found first, and then held
        assert_slope(fit.cost_gradient(), estimator.set_params(max_cost=None, s=fit.s_), problem, 0)
    else:
        assert_derivatives(estimator, *problem, fit)


@pytest.mark.parametrize("mass", [{}, {"s": 2.5}, {"s": 1.2, "relative_s": True}], ids=str)
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_atoms_that_skip_a_measure(metric, mass):
    estimator = barycenter(3, support=SUPPORT, skip_cost=1.3, metric=metric, solver="exact", **mass)
    points, weights = measures(3)
    points[0] += 1.5
    fit = fitted(estimator, points, weights)
    assert (fit.plan_.tuples()[0] == -1).any()
    assert_derivatives(estimator, points, weights, fit)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_smooth_atoms_that_skip_nothing_are_ordinary(metric):
    estimator = barycenter(3, s=0.7, support=SUPPORT, metric=metric, eta=0.3, tol=1e-10)
    plain = fitted(estimator, *measures(3))
    skipping = fitted(estimator.set_params(skip_cost=1e3), *measures(3))
    assert_allclose(
        np.vstack(skipping.cost_gradient()), np.vstack(plain.cost_gradient()), atol=1e-7
    )
    with pytest.raises(ValueError, match="not known with skip_cost"):
        minimised_value(skipping)


def assert_slopes_at_empty_points(estimator, points, weights):
    """Each against moving a little mass there from the measure's last point."""
    fit = fitted(estimator, points, weights)
    slopes, before = weight_slopes(fit, points, weights), minimised(estimator, points, weights)
    for k, r in enumerate(weights):
        for i in np.flatnonzero(r == 0):
            moved = [r.copy() for r in weights]
            moved[k][[i, -1]] += STEP, -STEP
            expected = (minimised(estimator, points, moved) - before) / STEP
            assert slopes[k][i] - slopes[k][-1] == pytest.approx(expected, abs=2e-3, rel=2e-3)
    return fit


def with_empty_points(points, weights):
    """Two points that all measures share: one among their others, and one far off."""
    shared = np.array([[1.0, 1.5], [4.0, -3.0]])[:, : points[0].shape[1]]
    return [np.vstack([shared, X]) for X in points], [np.r_[0, 0, r] for r in weights]


EXACT, SMOOTH = {"solver": "exact"}, {"eta": 0.5, "tol": 1e-11}
PRICED = [{"max_cost": 2.5, **EXACT}, {"max_cost": 99, **EXACT}]


@pytest.mark.parametrize(
    "params", [EXACT, SMOOTH, {"s": 0.7, **EXACT}, {"s": 0.7, **SMOOTH}, *PRICED], ids=str
)
@pytest.mark.parametrize("job", ["pair", "line", "chain", "cycle", "support"])
def test_empty_points_of_normalised_measures(job, params):
    estimator = MultiMarginalPartialOT(cost="chain" if job == "chain" else "pairwise", **params)
    if job == "support":
        estimator = barycenter(3, support=SUPPORT, **params)
    points, weights = measures(2 if job in ("pair", "line") else 3, d=1 if job == "line" else 2)
    problem = with_empty_points(points, [r / r.sum() for r in weights])
    fit = assert_slopes_at_empty_points(estimator, *problem)
    assert not np.vstack([G[:2] for G in fit.cost_gradient()]).any()


@pytest.mark.parametrize("params", [EXACT, {"s": 0.7, **EXACT}, PRICED[0]], ids=str)
@pytest.mark.parametrize("kind", [{}, {"support": SUPPORT, "skip_cost": 3.0}], ids=["free", "skip"])
def test_empty_points_of_a_barycenter(kind, params):
    problem = with_empty_points(*measures(3))
    assert_slopes_at_empty_points(barycenter(3, **kind, **params), *problem)


@pytest.mark.parametrize("solver", [{"solver": "exact"}, {"eta": 0.01}], ids=str)
@pytest.mark.parametrize("mass", [{}, {"s": 1.0}], ids=str)
@pytest.mark.parametrize("cost", ["pairwise", lambda x, y: ((x - y) ** 2)[:, 0]])
def test_mass_moves_to_an_empty_bin_at_the_change_in_its_cost(cost, mass, solver):
    bins, weights = [np.arange(4.0)] * 2, list(np.eye(4)[:2])
    fit = fitted(MultiMarginalPartialOT(cost=cost, **mass, **solver), bins, weights)
    of_a, of_b = weight_slopes(fit, bins, weights)
    assert_allclose([of_a - of_a[0], of_b - of_b[1]], [[0, -1, 0, 3], [-1, 0, 3, 8]], atol=1e-6)


@pytest.mark.parametrize("params", [EXACT, SMOOTH], ids=str)
def test_empty_points_in_a_cycle_of_matrices_are_those_of_its_tensor(params):
    rng = np.random.default_rng(0)
    A, B, C = rng.normal(size=(3, 4, 4))
    weights, found = [np.r_[0, r] for r in rng.dirichlet(np.ones(3), 3)], []
    for costs in ({(0, 1): A, (1, 2): B, (2, 0): C}, A[:, :, None] + B + C.T[:, None]):
        arguments = {"X": weights, "cost_tensor": costs}
        fit = MultiMarginalPartialOT(0.7, cost="precomputed", **params).fit(**arguments)
        found.append(weight_gradient(fit, arguments))
    assert np.array(found)[:, :, 0].min() < -0.1
    assert_allclose(*found, atol=1e-6)


def test_with_too_many_tuples_an_empty_point_joins_one_of_the_plan():
    X = np.random.default_rng(0).normal(size=(9, 1))
    points, weights = [np.vstack([[5.0], X])] * 8, [np.r_[0, np.full(9, 1 / 9)]] * 8
    fit = fitted(MultiMarginalPartialOT(solver="exact"), points, weights)
    with pytest.warns(UserWarning, match="may be too high"):
        slopes = weight_slopes(fit, points, weights)[0]
    assert slopes[0] == pytest.approx((7 * (5 - X[:, 0]) ** 2 + slopes[1:]).min())


@pytest.mark.parametrize("mass", [{}, {"s": 0.7}], ids=str)
def test_a_separate_entropy(mass):
    estimator = barycenter(3, support=SUPPORT, entropy="separate", **mass, **SMOOTH)
    problem = measures(3)
    assert_derivatives(estimator, *problem, fitted(estimator, *problem))
    normalised = [r / r.sum() for r in problem[1]]
    assert_slopes_at_empty_points(estimator, *with_empty_points(problem[0], normalised))


def test_few_atoms_have_derivatives_in_the_points_alone():
    points, weights = measures(3)
    estimator = barycenter(3, s=0.7, init=points[0][:3], gap_rtol=1e-9)
    fit = fitted(estimator, points, weights)
    rng = np.random.default_rng(0)
    moves = [rng.normal(size=X.shape) for X in points]
    ahead, behind = (
        fitted(estimator, [X + step * move for X, move in zip(points, moves, strict=True)], weights)
        for step in (STEP, -STEP)
    )
    slope = sum(map(np.vdot, fit.cost_gradient(), moves))
    assert slope == pytest.approx((ahead.cost_ - behind.cost_) / (2 * STEP), rel=1e-5)
    with pytest.raises(ValueError, match="With n_atoms or init"):
        weight_slopes(fit, points, weights)


def test_the_regularised_cost_is_the_documented_sum():
    (points, weights), eta, s = measures(3), 0.3, 0.7
    fit = fitted(MultiMarginalPartialOT(s, eta=eta, tol=1e-10), points, weights)
    P, product = fit.plan_.toarray(), np.einsum("i,j,k", *weights)
    left, whole = np.concatenate(weights) - np.concatenate(fit.marginals_), np.concatenate(weights)
    entropy = xlogy(P, P * s**2 / product).sum() + xlogy(left, left / whole).sum()
    assert minimised_value(fit) == pytest.approx(fit.cost_ + eta * entropy)


@pytest.mark.parametrize("settings", [{"solver": "exact"}, {"eta": 0.3, "tol": 1e-10}], ids=str)
@pytest.mark.parametrize("metric", METRICS)
def test_copies_weightless_points_and_an_offset(metric, settings):
    (X, Y), (a, b) = measures(2)
    estimator = MultiMarginalPartialOT(0.7, metric=metric, **settings)
    of_X, of_Y = fitted(estimator, [X, Y], [a, b]).cost_gradient()
    offset = 0.0 if metric == "cosine" else 2.0**25
    points = [np.vstack([[0, 0], X, X]) + offset, Y + offset]
    found = fitted(estimator, points, [np.r_[0, a / 4, 3 * a / 4], b]).cost_gradient()
    weightless, light, heavy = np.split(found[0], [1, 1 + len(X)])
    assert not weightless.any()
    assert_allclose(light + heavy, of_X, atol=1e-7)
    if "eta" in settings:  # otherwise the copies may have different partners
        assert_allclose(3 * light, heavy, atol=1e-7)
    assert_allclose(found[1], of_Y, atol=1e-7)


@pytest.mark.parametrize("metric", METRICS)
def test_points_that_coincide_and_an_empty_plan(metric):
    X = measures(1)[0][0]
    for s, other in [(1.0, X), (0.0, X + 1)]:
        fit = MultiMarginalPartialOT(s, metric=metric).fit([X, other])
        assert_allclose(fit.cost_gradient(), np.zeros((2, *X.shape)), atol=1e-15)


def test_the_shapes_follow_the_input_also_after_pickling():
    fit = MultiMarginalPartialOT().fit([Measure([0.0, 1.0]), [[3.0], [2.0], [5.0]]])
    assert [G.shape for G in pickle.loads(pickle.dumps(fit)).cost_gradient()] == [(2,), (3, 1)]
    fit.fit([[5.0], [1.0], [2.0], [0.0]], sample_measure=list("baba"))
    assert_allclose(fit.cost_gradient(), [[[-4], [-2]], [[4], [2]]])


@pytest.mark.campaign
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_no_matrix_is_built_that_the_fit_did_without(metric):
    points = list(np.random.default_rng(0).normal(size=(2, 2500, 2)))
    fit = MultiMarginalPartialOT(0.8, eta=3.0, metric=metric, max_memory=2e7).fit(points)
    fit.cost_gradient()  # compiles
    tracemalloc.start()
    try:
        fit.cost_gradient()
        assert tracemalloc.get_traced_memory()[1] < 8 * 2500**2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("params", "named"),
    [
        ({"metric": "chebyshev"}, "'chebyshev'"),
        ({"metric_params": {"w": [1, 2]}}, "'weighted sqeuclidean'"),
        ({"metric": lambda x, y: abs(x - y).sum()}, "a callable"),
        ({"cost": spread}, "a callable"),
    ],
)
def test_other_costs_are_refused(params, named):
    with pytest.raises(ValueError, match=f"need one of the metrics .* {named}"):
        fitted(MultiMarginalPartialOT(**params), *measures(2)).cost_gradient()


def test_it_needs_a_fit_on_points():
    estimator = MultiMarginalPartialOT(cost="precomputed")
    with pytest.raises(NotFittedError):
        estimator.cost_gradient()
    with pytest.raises(ValueError, match="cost_gradient needs points"):
        estimator.fit([[1.0], [1.0]], cost_tensor=[[2.0]]).cost_gradient()


def test_a_sampled_plan_warns():
    with pytest.warns(UserWarning, match="noisy estimate"):
        fitted(PartialBarycenter(eta=0.3), *measures(2)).cost_gradient()
