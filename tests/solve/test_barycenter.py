"""Barycenters, against full LPs, the closed form on a line and the paper's histograms."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import norm, wasserstein_distance

from skmpot import Measure, PartialBarycenter
from tests.checks import as_if_large, assert_certified, hub_minimum, pair_sum, random_problem
from tests.oracle import full_lp

MODES = [{}, {"solver": "exact"}, {"eta": 0.05}, {"solver": "approx_mpot", "eta": 0.5}]


def objective(estimator, points, weights, shares, metric="sqeuclidean"):
    """What the returned measure costs, with each partial transport solved afresh."""
    atoms, masses = estimator.support_, estimator.weights_
    return sum(
        share * full_lp(cdist(atoms, X, metric), [masses, r], min(masses.sum(), r.sum()))[0]
        for share, X, r in zip(shares, points, weights, strict=True)
    )


def check(estimator, points, weights, shares, C, metric="sqeuclidean"):
    estimator.fit([Measure(X, r) for X, r in zip(points, weights, strict=True)])
    optimum, _ = full_lp(C, weights, estimator.s_)
    assert_certified(estimator, C, weights, optimum)
    assert estimator.weights_.sum() == pytest.approx(estimator.s_, rel=1e-9)
    value = objective(estimator, points, weights, shares, metric)
    assert estimator.lower_bound_ - 1e-8 <= value <= estimator.cost_ + 1e-8
    if estimator.solver == "exact":
        assert value == pytest.approx(optimum, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("params", MODES, ids=str)
@pytest.mark.parametrize(
    ("route", "given"),
    [
        ("pair", [1, 3]),
        ("pair", [0, 1]),
        ("triangle", [1, 2, 5]),
        ("triangle", [1, 0, 5]),
        ("dense", [1, 2, 3, 4]),
        ("dense", [1, 2, 0, 4]),
        ("free_hub", [1, 2, 3, 4]),
        ("free_hub", [0, 2, 3, 4]),
    ],
    ids=str,
)
def test_free_support(route, given, params):
    points, weights, s = random_problem(route, seed=2)
    shares = np.array(given) / sum(given)
    estimator = PartialBarycenter(s, measure_weights=given, **params)
    with as_if_large(route):
        check(estimator, points, weights, shares, pair_sum(points, np.outer(shares, shares)))
    if "eta" not in params:
        assert len(estimator.support_) <= sum(map(len, points)) + 1


@pytest.mark.parametrize("params", MODES, ids=str)
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize(("route", "given"), [("pair", [1, 3]), ("dense", [1, 0, 3, 4])], ids=str)
def test_fixed_support(route, given, metric, params):
    points, weights, s = random_problem(route, seed=3)
    shares, support = np.array(given) / sum(given), np.random.default_rng(0).normal(size=(12, 2))
    estimator = PartialBarycenter(
        s, measure_weights=given, support=support, metric=metric, **params
    )
    check(estimator, points, weights, shares, hub_minimum(points, shares, support, metric), metric)
    np.testing.assert_array_equal(estimator.support_, support)


def test_a_measure_of_weight_zero_still_limits_s():
    measures = [Measure([0.0, 1.0], [1, 1]), Measure([5.0], [0.5])]
    assert PartialBarycenter(measure_weights=[1, 0]).fit(measures).weights_.sum() == pytest.approx(
        0.5
    )


@pytest.mark.parametrize("m", [2, 3, 4, 8])
@pytest.mark.parametrize("d", [1, 2], ids=["sorted", "in_the_plane"])
def test_on_a_line_it_averages_the_quantiles(m, d):
    rng = np.random.default_rng(m)
    lines = [np.sort(rng.normal(k, 1 + k, 9 + k)) for k in range(m)]
    weights, shares = [rng.dirichlet(np.ones(len(x))) for x in lines], rng.dirichlet(np.full(m, 5))
    levels = np.unique(np.concatenate([[0, 1], *(np.cumsum(r)[:-1] for r in weights)]))
    middles = (levels[1:] + levels[:-1]) / 2
    quantiles = np.array(
        [x[np.searchsorted(np.cumsum(r), middles)] for x, r in zip(lines, weights, strict=True)]
    )
    atoms = shares @ quantiles

    estimator = PartialBarycenter(measure_weights=shares, solver="exact")
    estimator.fit(
        [Measure(np.outer(x, [1, 0][:d]), r) for x, r in zip(lines, weights, strict=True)]
    )
    assert estimator.cost_ == pytest.approx(
        shares @ (quantiles - atoms) ** 2 @ np.diff(levels), rel=1e-7
    )
    assert (
        wasserstein_distance(estimator.support_[:, 0], atoms, estimator.weights_, np.diff(levels))
        < 1e-5
    )


@pytest.mark.parametrize("s", [0.8, 1.0])
def test_the_papers_histograms(s):
    grid = np.arange(100.0)
    mixtures = [(50, 5, 5, 2), (45, 5, 90, 2), (55, 3, 10, 3)]
    densities = [0.9 * norm.pdf(grid, a, b) + 0.1 * norm.pdf(grid, c, d) for a, b, c, d in mixtures]
    measures = [Measure(grid, h / h.sum()) for h in densities]
    free, fixed = (PartialBarycenter(s, eta=1, support=Y).fit(measures) for Y in (None, grid))
    for estimator in (free, fixed):
        outside = estimator.weights_[np.abs(estimator.support_[:, 0] - 50) > 12].sum() / s
        assert outside < 0.01 if s == 0.8 else 0.17 < outside < 0.23
    assert (
        wasserstein_distance(free.support_[:, 0], grid, free.weights_, fixed.weights_) < 0.5
    )  # half a bin
