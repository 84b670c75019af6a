"""Every view of a plan, against its tensor."""

import pickle
from itertools import permutations

import numpy as np
import pytest

from tests.checks import ROUTES, fit, random_problem


@pytest.fixture(params=[(route, mode) for route in ROUTES for mode in ("loose", "exact")], ids=str)
def plan(request):
    route, mode = request.param
    points, weights, _ = random_problem(route, seed=4)
    weights[0][2] = 0.0
    params = {"solver": "exact"} if mode == "exact" else {"eta": 1.0, "tol": 0.1}  # a large patch
    return fit(route, points, weights, 0.5, **params).plan_


def summed_onto(tensor, *axes):
    return np.einsum(tensor, range(tensor.ndim), axes)


def test_marginals_and_pairs(plan):
    tensor = np.asarray(plan)
    assert tensor.shape == plan.shape
    for i, j in permutations(range(tensor.ndim), 2):
        np.testing.assert_allclose(plan.marginal(i), summed_onto(tensor, i), atol=1e-13)
        np.testing.assert_allclose(plan.pair(i, j), summed_onto(tensor, i, j), atol=1e-13)


def test_samples_follow_the_masses(plan):
    tensor, counts = plan.toarray(), np.zeros(plan.shape)
    np.add.at(counts, tuple(plan.sample(100_000).T), 1)
    assert not counts[tensor == 0].any()
    expected = 100_000 * tensor / tensor.sum()
    assert (np.abs(counts - expected) <= 5 * np.sqrt(expected) + 3).all()  # five Poisson deviations
    np.testing.assert_array_equal(plan.sample(5), plan.sample(5))


def test_views_are_copies_and_survive_pickling(plan):
    tensor = plan.toarray().copy()
    for view in (plan.toarray(), plan.pair(0, 1), plan.marginal(0)):
        view += 1
    np.testing.assert_array_equal(plan.toarray(), tensor)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(plan)).toarray(), tensor)


def test_bad_arguments():
    points, weights, s = random_problem("pair", 0)
    plan = fit("pair", points, weights, s).plan_
    with pytest.raises(IndexError, match="2 measures"):
        plan.marginal(2)
    with pytest.raises(ValueError, match="two different"):
        plan.pair(1, -1)
    with pytest.raises(ValueError, match="whole number"):
        plan.sample(1.5)
    with pytest.raises(ValueError, match="mass 0"):
        fit("pair", points, weights, 0.0).plan_.sample(1)
    with pytest.raises(ValueError, match="Upgrade skmpot"):
        plan.__setstate__(plan.__getstate__() | {"format": 99})
