"""Copies of a point are solved as one, and no result shows it."""

import pickle
from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from tests.checks import ROUTES, assert_certified, fit, random_problem, tensor_of
from tests.make_pickles import check_fixture
from tests.oracle import full_lp


def with_copies(route, seed=0):
    """The last three points of each measure but the second repeat others; one has no weight."""
    points, weights, s = random_problem(route, seed)
    for k in {*range(len(points))} - {1}:
        points[k] = np.vstack([points[k], points[k][[2, 0, 2]]])
        weights[k] = np.append(weights[k], [0.3, 0.0, 1e-3])
    return points, weights, s


@pytest.mark.parametrize("params", [{}, {"solver": "exact"}, {"eta": 0.3}], ids=str)
@pytest.mark.parametrize("route", [name for name in ROUTES if "sparse" not in name])
def test_copies_are_certified_and_keep_equal_fractions(route, params):
    points, weights, s = with_copies(route)
    model, C = fit(route, points, weights, s, **params), tensor_of(route, points)
    assert_certified(model, C, weights, full_lp(C, weights, s)[0])
    if route != "precomputed":
        fractions = model.marginals_[0][[2, -3, -1]] / weights[0][[2, -3, -1]]
        assert_allclose(fractions, fractions[0], rtol=1e-9)
    if "solver" in params:
        assert len(model.plan_.tuples()[1]) <= sum(C.shape) + 1


@pytest.mark.parametrize("route", ["pair", "triangle", "fixed_support"])
def test_a_smooth_plan_is_that_of_points_a_hair_apart(route):
    points, weights, s = with_copies(route)
    apart = [X + 1e-12 * np.arange(len(X))[:, None] for X in points]
    merged, whole = (fit(route, X, weights, s, eta=0.5, tol=1e-10) for X in (points, apart))
    assert_allclose(merged.plan_.toarray(), whole.plan_.toarray(), atol=1e-8)
    joint = whole.plan_.pair(0, 1)
    assert_allclose(merged.plan_.pair(1, 0), joint.T, atol=1e-8)
    assert_allclose(merged.plan_.pair(0, 1, sparse=True).toarray(), joint, atol=1e-6)
    values = np.arange(len(points[0]), dtype=float)  # they differ between copies
    carried = [model.transfer(values, source=0, target=1) for model in (merged, whole)]
    assert_allclose(*carried, atol=1e-6)
    moved = [model.transform(list(map(Measure, points))) for model in (merged, whole)]
    assert_allclose(*moved, atol=1e-6)
    drawn = np.bincount(merged.plan_.sample(4000)[:, 0], minlength=len(values))
    assert_allclose(drawn / 4000, whole.marginals_[0] / s, atol=2e-3)
    assert_allclose(pickle.loads(pickle.dumps(merged)).plan_.pair(0, 1), joint, atol=1e-8)

    (part, *_), factors = deepcopy(merged.plan_._parts), [r / r.max() for r in weights]
    factors = [factor[kept] for factor, kept in zip(factors, merged.plan_._indices, strict=True)]
    expected = part.toarray(len(points))
    for k, factor in enumerate(factors):
        expected *= np.expand_dims(factor, tuple({*range(len(points))} - {k}))
    part.rescale(factors)
    assert_allclose(part.toarray(len(points)), expected, atol=1e-12)


def test_many_counts_are_solved_as_their_histograms():
    counts = (
        np.random.default_rng(0).poisson([[[1.0]], [[2.0]], [[1.5]]], (3, 20_000, 2)).clip(0, 4)
    )
    histograms = [np.unique(X, axis=0, return_counts=True) for X in counts]
    estimator = MultiMarginalPartialOT(0.8, solver="exact", metric="cityblock", max_memory=1e7)
    expected = estimator.fit([Measure(X, n / 20_000) for X, n in histograms]).cost_
    tuples, masses = estimator.fit(list(counts)).plan_.tuples()
    a, b, c = (X[column] for X, column in zip(counts, tuples.T, strict=True))
    assert masses @ (abs(a - b) + abs(a - c) + abs(b - c)).sum(axis=1) == pytest.approx(expected)
    assert masses.sum() == pytest.approx(0.8, rel=1e-11)
    assert np.bincount(tuples[:, 1], masses).max() <= (1 + 1e-9) / 20_000


def test_distinct_points_on_a_grid_are_no_copies():
    X = np.indices((30, 30, 3)).reshape(3, -1).T - 1.0
    Y = np.vstack([X, X[1:2], [[-0.0, 0, 0]]])  # the last is a copy of X[94]
    fitted = MultiMarginalPartialOT(1.0).fit(
        [Measure(Y, np.ones(len(Y))), Measure(X[94:95], [1.0])]
    )
    assert fitted.cost_ == 0
    assert_allclose(fitted.marginals_[0], np.isin(np.arange(len(Y)), [94, len(Y) - 1]) / 2)


def test_a_warm_start_survives_merging():
    points, weights, s = with_copies("triangle")
    measures = list(map(Measure, points, weights))
    estimator = MultiMarginalPartialOT(s, eta=0.05, warm_start=True)
    cold = estimator.fit(measures).n_iter_
    assert estimator.fit(measures).n_iter_ < cold / 3


def test_a_plan_on_copies_is_stored():
    X = np.random.default_rng(0).integers(3, size=(24, 2)).astype(float)
    labels = np.arange(24) % 2
    fitted = PartialBarycenter(0.8, support=X[:4] / 2, eta=0.5).fit(X, labels)
    check_fixture("copies", fitted, X, labels)
