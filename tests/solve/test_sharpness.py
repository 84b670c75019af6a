"""The default resolves the plan, the map and the picture, and not only the cost."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from tests.checks import assert_certified, fit, random_problem, spread, tensor_of
from tests.oracle import full_lp

STRUCTURES = {
    "pair": (2, 200, {}),
    "triangle": (3, 200, {}),
    "chain": (6, 100, {"cost": "chain"}),
    "dense": (4, 25, {}),
    "callable": (3, 40, {"cost": spread}),
    "many": (5, 40, {}),
}


def spread_kept(fitted, measures):
    """The least spread, along an axis, of a moved measure over that of the reference."""
    moved = fitted.transform(measures).reshape(len(measures), *measures[0].shape)
    shares = [masses / fitted.s_ for masses in fitted.marginals_]
    spreads = [
        np.sqrt(np.diag(np.atleast_2d(np.cov(X.T, aweights=share, ddof=0))))
        for X, share in zip(moved, shares, strict=True)
    ]
    return np.min(spreads[1:] / spreads[0])


@pytest.mark.parametrize("s", [1.0, 0.7])
@pytest.mark.parametrize("distance", [30, 1e3, 1e6, 1e10])
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_map_keeps_the_spread_at_any_distance(name, distance, s):
    m, n, params = STRUCTURES[name]
    if name == "callable":  # its costs come rounded, and the library cannot look behind them
        distance = min(distance, 1e5)
    x = np.random.default_rng(0).normal(size=(n, 2))
    measures = [x + np.array([k * distance, 0]) for k in range(m)]
    fitted = MultiMarginalPartialOT(s, reference=0, **params).fit(measures)
    assert spread_kept(fitted, measures) >= 0.97
    if s == 1:  # each point goes to its own copy
        errors = fitted.transform(measures) - np.vstack([x] * m)
        assert np.square(errors).mean() < 0.02


@pytest.mark.parametrize("m", [2, 3, 4])
@pytest.mark.parametrize("d", [1, 5, 30])
def test_independent_samples_in_any_dimension(d, m):
    measures = list(np.random.default_rng(1).normal(size=(m, 60, d)))
    for k, X in enumerate(measures):
        X[:, 0] += 100 * k
    fitted = MultiMarginalPartialOT(reference=0, cost="chain").fit(measures)
    assert spread_kept(fitted, measures) >= 0.97


def test_each_cluster_keeps_its_spread_when_they_move_apart():
    rng = np.random.default_rng(2)
    x, cluster = rng.normal(size=(150, 2)), np.arange(150) % 5
    centres, moves = 1000 * rng.normal(size=(5, 2)), 30 * rng.normal(size=(5, 2))
    measures = [x + (centres + k * moves)[cluster] for k in range(3)]
    moved = MultiMarginalPartialOT(reference=0).fit_transform(measures)[-150:]
    assert (moved - centres[cluster]).std() >= 0.97 * x.std()


def test_a_free_barycenter_of_far_copies_is_a_copy():
    x = np.random.default_rng(3).normal(size=(50, 2))
    fitted = PartialBarycenter().fit([x, x + 300, x - 300])
    assert np.sqrt(np.cov(fitted.support_.T, aweights=fitted.weights_, ddof=0).trace()) >= (
        0.99 * np.sqrt(x.var(axis=0).sum())
    )


def peaks(grid, centres, width):
    masses = sum(np.exp(-np.linalg.norm(grid - c, axis=1) / width) for c in centres)
    return masses / masses.sum()


@pytest.mark.parametrize("s", [1.0, 0.999])
@pytest.mark.parametrize("width", [2, 0.01], ids=["peak", "dirac"])
@pytest.mark.parametrize(
    ("shape", "first", "second"),
    [
        ((200,), [40], [160]),
        ((400,), [20, 150, 280], [120, 250, 380]),
        ((44, 24), [(11, 11)], [(31, 11)]),
    ],
    ids=["one", "several", "image"],
)
def test_a_barycenter_of_far_peaks_is_the_same_peak(shape, first, second, width, s):
    grid = np.indices(shape).reshape(len(shape), -1).T.astype(float)
    measures = [Measure(grid, peaks(grid, centres, width)) for centres in (first, second)]
    fitted = PartialBarycenter(s, measure_weights=[0.3, 0.7], support=grid).fit(measures)
    expected = peaks(grid, 0.3 * np.array(first) + 0.7 * np.array(second), width)
    assert np.abs(fitted.weights_ - expected).sum() < 0.05


def test_a_blurred_plan_is_not_called_converged():
    x = np.random.default_rng(0).normal(size=(100, 2))
    estimator = MultiMarginalPartialOT(cost="chain", max_iter=1)
    with pytest.warns(ConvergenceWarning, match="own spread, so the plan may blur"):
        estimator.fit([x, x + 300, x + 600])
    assert estimator.gap_ <= 0.01 * estimator.cost_
    assert not estimator.converged_


@pytest.mark.parametrize("solver", ["sinkhorn", "exact"])
@pytest.mark.parametrize("route", ["pair", "triangle", "chain", "free_support", "graph"])
def test_measures_that_were_solved_nearer_are_certified_where_they_are(route, solver):
    points, weights, s = random_problem(route, seed=0)
    points[-1] = points[-1] + [3e7, -1e7]
    C = tensor_of(route, points)
    fitted = fit(route, points, weights, s, solver=solver)
    assert_certified(fitted, C, weights, full_lp(C, weights, s)[0])
