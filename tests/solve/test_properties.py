"""Properties over shapes, masses, scales and ties. SKMPOT_EXAMPLES sets a longer campaign."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning

from tests.checks import ON_SUPPORT, ROUTES, assert_certified, fit, tensor_of
from tests.helpers import seeded
from tests.oracle import full_lp

SYMMETRIC = [
    "pair",
    "streamed",
    "triangle",
    "dense",
    "callable",
    "precomputed",
    "free_hub",
    "graph",
    "line",
    "grid",
    "pooled",
]
# The fixed support of the checks is made of the first points, so it would move with them.
POINT_ORDER_FREE = [route for route in ROUTES if route not in ON_SUPPORT]
solvers = st.sampled_from(["sinkhorn", "exact"])


@st.composite
def problems(draw, routes=tuple(ROUTES)):
    route = draw(st.sampled_from(routes))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_features, unit = draw(st.integers(1, 3)), 10.0 ** draw(st.sampled_from([0, 0, -6, 5]))
    n_features = 1 if route.startswith("line") else n_features
    tied, mass = draw(st.booleans()), 10.0 ** draw(st.sampled_from([0, 0, -7, 7]))
    points, weights = [], []
    for _ in range(ROUTES[route].m):
        n = draw(st.integers(1, 6))
        X = rng.normal(size=(n, n_features)) * draw(st.sampled_from([1, 1, 0.1, 10]))
        points.append(unit * (np.round(X) if tied else X))
        r = draw(st.sampled_from([np.ones(n), rng.random(n), 10 ** rng.uniform(-5, 0, n)]))
        r = r * np.append(1, rng.random(n - 1) < draw(st.sampled_from([1, 0.6])))
        weights.append(mass * r / r.sum() * draw(st.sampled_from([1, 1, 1.5, 100])))
    share = draw(st.sampled_from([1, 0.5, 1e-3]) | st.floats(0.05, 1))
    return route, points, weights, share * min(r.sum() for r in weights)


def assert_same_optimum(first, second, factor=1.0, noise=0.0):
    """The two certified intervals overlap."""
    slack = 1e-8 * factor * first.cost_ + noise
    assert factor * first.lower_bound_ <= second.cost_ + slack
    assert second.lower_bound_ <= factor * first.cost_ + slack


@seeded
@given(problems(), solvers)
def test_the_gap_closes_around_the_optimum(problem, solver):
    route, points, weights, s = problem
    C = tensor_of(route, points)
    estimator = fit(route, points, weights, s, solver=solver)
    assert_certified(estimator, C, weights, full_lp(C, weights, s)[0])
    rtol = 1e-7 if solver == "exact" else 1e-2
    assert estimator.gap_ <= rtol * estimator.cost_ + 1e-9 * s * (C.max() or 1)


@seeded
@given(
    problems(),
    st.integers(-6, 6),
    st.sampled_from([3, 300]),
    st.sampled_from(["sinkhorn", "approx_mpot"]),
)
def test_any_eta_gives_a_certified_plan(problem, exponent, max_iter, solver):
    route, points, weights, s = problem
    C = tensor_of(route, points)
    eta = 10.0**exponent * (C.mean() or 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        estimator = fit(route, points, weights, s, eta=eta, max_iter=max_iter, solver=solver)
    assert_certified(estimator, C, weights, full_lp(C, weights, s)[0])


@pytest.mark.campaign
@seeded
@given(problems(POINT_ORDER_FREE), solvers, st.randoms(use_true_random=False))
def test_reordering_points(problem, solver, random):
    route, points, weights, s = problem
    orders = [random.sample(range(len(r)), len(r)) for r in weights]
    shuffled = [
        [values[order] for values, order in zip(each, orders, strict=True)]
        for each in (points, weights)
    ]
    assert_same_optimum(fit(*problem, solver=solver), fit(route, *shuffled, s, solver=solver))


@pytest.mark.campaign
@seeded
@given(problems([*SYMMETRIC, "chain"]), solvers)
def test_reversing_the_measures(problem, solver):
    route, points, weights, s = problem
    reverse = fit(route, points[::-1], weights[::-1], s, solver=solver)
    assert_same_optimum(fit(*problem, solver=solver), reverse)


@pytest.mark.campaign
@seeded
@given(problems(POINT_ORDER_FREE), solvers, st.floats(0, 1))
def test_splitting_a_point(problem, solver, share):
    route, (X, *points), (r, *weights), s = problem
    halves = np.concatenate([share * r[:1], r[1:], (1 - share) * r[:1]])
    split = fit(route, [np.vstack([X, X[:1]]), *points], [halves, *weights], s, solver=solver)
    assert_same_optimum(fit(*problem, solver=solver), split)


@pytest.mark.campaign
@seeded
@given(problems(), solvers, st.integers(-20, 20), st.integers(-20, 20), st.integers(-64, 64))
def test_translating_and_rescaling(problem, solver, length, mass, shift):
    route, points, weights, s = problem
    size = np.abs(np.vstack(points)).max()
    moved = [2.0**length * (X + shift * size) for X in points]
    scaled = fit(route, moved, [2.0**mass * r for r in weights], 2.0**mass * s, solver=solver)
    factor = 4.0**length * 2.0**mass
    assert_same_optimum(fit(*problem, solver=solver), scaled, factor, 1e-12 * factor * s * size**2)


@pytest.mark.campaign
@seeded
@given(problems())
def test_the_optimum_is_convex_in_s(problem):
    route, points, weights, s = problem
    low, middle, high = (fit(route, points, weights, x * s, solver="exact") for x in (0.4, 0.7, 1))
    assert middle.lower_bound_ <= (low.cost_ + high.cost_) / 2 * (1 + 1e-8)
    # The price of mass is a slope of that convex function.
    for other in (low, high):
        tangent = middle.lower_bound_ + middle.mass_price_ * (other.s_ - middle.s_)
        assert tangent <= other.cost_ + 1e-8 * abs(middle.mass_price_) * s
    assert middle.s_ == pytest.approx(0.7 * s)
