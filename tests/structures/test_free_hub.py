"""Many measures: the proof by branch and bound, and the looser one in many dimensions."""

from functools import reduce

import numpy as np
import pytest

from skmpot import MultiMarginalPartialOT, PartialBarycenter
from skmpot._structures.free_hub.cost import FreeHubCost
from tests.checks import assert_certified, fit, pair_sum, random_problem
from tests.oracle import full_lp


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n_features", [1, 2, 3])
def test_the_audit_brackets_the_least_reduced_cost(n_features, seed):
    points, weights, _ = random_problem("free_hub", seed, n_features)
    rng = np.random.default_rng(seed)
    potentials = [rng.normal(size=len(r)) for r in weights]
    least = (pair_sum(points) - reduce(np.add.outer, potentials)).min()
    potentials[0] += least + 1e-3
    missed = FreeHubCost(points, np.full(4, 4.0), weights).audit(potentials, slack=1e-6)
    assert 1e-3 - 1e-12 <= missed <= 1.25e-3 + 1e-6


def test_in_many_dimensions_its_bound_is_true():
    rng = np.random.default_rng(0)
    points, weights = list(rng.normal(size=(4, 7, 12))), [np.full(7, 1 / 7)] * 4
    estimator = fit("free_hub", points, weights, 0.8, eta=0.05)
    optimum, _ = full_lp(pair_sum(points), weights, 0.8)
    assert estimator.structure_ == "free_hub"
    assert_certified(estimator, pair_sum(points), weights, optimum)
    assert estimator.cost_ <= 1.01 * optimum


def test_a_given_eta_in_many_dimensions():
    points, weights, s = random_problem("free_hub", 0, n_features=6)
    estimator = fit("free_hub", points, weights, s, eta=1.0)
    assert_certified(estimator, pair_sum(points), weights, full_lp(pair_sum(points), weights, s)[0])


@pytest.mark.parametrize("params", [{}, {"solver": "exact"}], ids=str)
@pytest.mark.parametrize("n_features", [2, 3, 8])
def test_ten_shifted_copies_with_outliers(n_features, params):
    """Each point is matched with its own copies, so the cost is that of the shifts."""
    rng = np.random.default_rng(0)
    shape, shifts = 5 * rng.normal(size=(18, n_features)), 0.1 * rng.normal(size=(10, n_features))
    measures = [
        np.vstack([shape + shift, 1e3 * rng.normal(size=(2, n_features))]) for shift in shifts
    ]
    estimator = PartialBarycenter(0.9, **params).fit(measures)
    assert estimator.structure_ == ("free_hub" if n_features <= 3 else "graph")
    assert estimator.cost_ == pytest.approx(0.9 * shifts.var(axis=0).sum(), rel=1e-7)
    np.testing.assert_allclose(estimator.kept_fraction_, np.tile([1] * 18 + [0] * 2, 10), atol=1e-8)


def test_a_larger_eta_spreads_the_plan():
    measures = list(np.random.default_rng(0).normal(size=(8, 20, 2)))
    costs = [MultiMarginalPartialOT(0.8, eta=eta).fit(measures).cost_ for eta in (0.1, 1, 10)]
    assert costs[0] < 0.9 * costs[1] < 0.8 * costs[2]
