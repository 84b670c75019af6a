"""Awkward weights, masses and coordinates, on every route and solver."""

import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from tests.checks import ROUTES, assert_certified, fit, random_problem, tensor_of
from tests.oracle import full_lp


def smallest(weights):
    return min(r.sum() for r in weights)


def zero_weights(points, weights, s):
    weights = [np.append(0.0, r[1:]) for r in weights]
    return points, weights, 0.9 * smallest(weights)


def zero_weights_in_full(points, weights, s):
    weights = [np.append(0.0, r[1:] / r[1:].sum()) for r in weights]
    return points, weights, 1.0


def tails(points, weights, s):
    weights = [np.logspace(0, -300, len(r)) + np.eye(len(r))[1] for r in weights]
    return points, weights, smallest(weights)


def gentle_tails(points, weights, s):
    weights = [np.logspace(0, -18, len(r)) + np.eye(len(r))[1] for r in weights]
    return points, [r / r.sum() for r in weights], 1.0


def integer_counts(points, weights, s):
    weights = [np.ceil(10 * r).astype(int) for r in weights]
    return points, weights, smallest(weights) - 2


def tiny_mass(points, weights, s):
    return points, [1e-9 * r for r in weights], 1e-9 * s


def huge_mass(points, weights, s):
    return points, [1e9 * r for r in weights], 1e9 * s


def one_heavy(points, weights, s):
    return points, [1000 * weights[0], *weights[1:]], s


def one_wide(points, weights, s):
    return [1000 * points[0], *points[1:]], weights, s


def whole_mass(points, weights, s):
    return points, weights, smallest(weights)


def balanced(points, weights, s):
    return points, [np.full(len(r), 1 / len(r)) for r in weights], 1.0


def nearly_whole_mass(points, weights, s):
    return points, [r / r.sum() for r in weights], 1 - 1e-8


def tiny_s(points, weights, s):
    return points, weights, 1e-6


def tiny_units(points, weights, s):
    return [1e-8 * X for X in points], weights, s


def huge_units(points, weights, s):
    return [1e8 * X for X in points], weights, s


def offset(points, weights, s):
    return [X + 1e9 for X in points], weights, s


def identical(points, weights, s):
    return [points[0]] * len(points), [weights[0]] * len(points), 0.8 * weights[0].sum()


def identical_in_full(points, weights, s):
    return [points[0]] * len(points), [weights[0]] * len(points), weights[0].sum()


def all_one_point(points, weights, s):
    return [np.ones_like(X) for X in points], weights, s


def duplicates_and_ties(points, weights, s):
    return [np.round(X) for X in points], [np.ones(len(r)) for r in weights], 2.0


def one_single_point(points, weights, s):
    return [points[0][:1], *points[1:]], [np.array([s * 1.1]), *weights[1:]], s


def all_single_points(points, weights, s):
    return [X[:1] for X in points], [np.ones(1) for _ in weights], 0.5


def one_feature(points, weights, s):
    return [X[:, :1] for X in points], weights, s


def far_clusters(points, weights, s):
    """Each measure has another share of its mass a million away, so mass must cross."""
    points = [X + 1e6 * (np.arange(len(X)) % 2)[:, None] for X in points]
    return points, [r / r.sum() for r in weights], 1.0


def far_clusters_apart(points, weights, s):
    """Half of each measure is a million away, so no mass may cross."""
    sides = [np.arange(len(X)) % 2 for X in points]
    points = [X + 1e4 * side[:, None] for X, side in zip(points, sides, strict=True)]
    return points, [0.5 / np.bincount(side)[side] for side in sides], 1.0


KINDS = [
    zero_weights, zero_weights_in_full, tails, gentle_tails, integer_counts, tiny_mass, huge_mass,
    one_heavy, one_wide, whole_mass, balanced, nearly_whole_mass, tiny_s, tiny_units, huge_units,
    offset, identical, identical_in_full, all_one_point, duplicates_and_ties, one_single_point,
    all_single_points, one_feature, far_clusters, far_clusters_apart,
]  # fmt: skip


def check_kind(kind, route, mode, seed):
    points, weights, s = kind(*random_problem(route, seed))
    C = tensor_of(route, points)
    optimum, _ = full_lp(
        np.where(C > 1e6, np.inf, C) if kind is far_clusters_apart else C, weights, s
    )
    typical = np.median(C[C < 1e6] if kind is far_clusters_apart else C) or 1.0
    if mode in ("auto", "exact"):
        estimator = fit(
            route, points, weights, s, solver="exact" if mode == "exact" else "sinkhorn"
        )
        floor = 1e-9 * s * typical
        assert estimator.gap_ <= (1e-7 if mode == "exact" else 1e-2) * estimator.cost_ + floor
    elif mode == "eta":
        estimator = fit(route, points, weights, s, eta=0.05 * typical)
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            estimator = fit(route, points, weights, s, solver="approx_mpot", max_iter=30)
    assert_certified(estimator, C, weights, optimum)


@pytest.mark.parametrize("mode", ["auto", "exact", "eta", "approx_mpot"])
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@pytest.mark.sampled
def test_awkward_measures(kind, route, mode):
    check_kind(kind, route, mode, seed=0)
