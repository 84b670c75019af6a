"""Awkward measures and costs, and the check of a fit on them against the whole LP."""

import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from tests.checks import assert_certified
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


MODES = {
    "auto": {},
    "exact": {"solver": "exact"},
    "eta": {"eta": 0.05},
    "approx_mpot": {"solver": "approx_mpot", "max_iter": 50},
}


TENSORS = {
    "negative": lambda C, rng: C - 3,
    "both_signs": lambda C, rng: C - 0.2,
    "constant": lambda C, rng: np.full_like(C, 2.5),
    "zero": lambda C, rng: np.zeros_like(C),
    "tied": lambda C, rng: np.round(2 * C),
    "some_huge": lambda C, rng: np.where(rng.random(C.shape) < 0.3, 1e30, C),
    "mostly_huge": lambda C, rng: np.where(rng.random(C.shape) < 0.7, 1e30, C),
    "some_forbidden": lambda C, rng: np.where(rng.random(C.shape) < 0.3, np.inf, C),
    "mostly_forbidden": lambda C, rng: np.where(rng.random(C.shape) < 0.8, np.inf, C),
    "forbidden_point": lambda C, rng: np.where(np.indices(C.shape)[1] == 0, np.inf, C),
}


def fit_quietly_if_approximate(mode, do_fit):
    with warnings.catch_warnings():
        if mode == "approx_mpot":
            warnings.simplefilter("ignore", ConvergenceWarning)
        return do_fit()


def check_against_lp(mode, do_fit, C, weights, s):
    """Huge costs must act as forbidden ones wherever a plan can avoid them."""
    try:
        optimum, _ = full_lp(np.where(C < 1e30, C, np.inf), weights, s)
    except ValueError:
        if np.isinf(C).any():
            with pytest.raises(ValueError, match="No plan of mass .* avoids the forbidden tuples"):
                do_fit()
            return
        optimum = 1e30 * full_lp(C == 1e30, weights, s)[0]
        if mode == "eta":  # far below the rounding error of such costs
            with pytest.warns(ConvergenceWarning, match="rounding errors stopped Sinkhorn"):
                assert_certified(do_fit(), C, weights, optimum)
            return
    estimator = fit_quietly_if_approximate(mode, do_fit)
    assert_certified(estimator, C, weights, optimum)
    if optimum < 1e20:
        assert not estimator.plan_.toarray()[C >= 1e30].any()
    if mode == "exact":
        assert estimator.cost_ == pytest.approx(optimum, rel=1e-7, abs=1e-12)


METRICS = {
    "asymmetric": lambda x, y: np.maximum(x - y, 0).sum() + 0.1 * np.abs(x - y).sum(),
    "negative": lambda x, y: -x @ y,
    "forbidding": lambda x, y: np.inf if abs(x[0] - y[0]) > 1.6 else np.abs(x - y).sum(),
    "huge": lambda x, y: 1e30 if abs(x[0] - y[0]) > 2 else np.abs(x - y).sum(),
    "cityblock": "cityblock",
}
