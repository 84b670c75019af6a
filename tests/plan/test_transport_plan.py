"""Every view of a plan, against its tensor."""

import pickle
from itertools import permutations

import numpy as np
import pytest
from scipy.sparse import csr_array

from skmpot import MultiMarginalPartialOT
from skmpot._core.parts import Part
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


def test_sparse_pairs(plan):
    tensor = np.asarray(plan)
    for i, j in permutations(range(tensor.ndim), 2):
        pair, expected = plan.pair(i, j, sparse=True), summed_onto(tensor, i, j)
        assert isinstance(pair, csr_array)
        assert pair.has_canonical_format and pair.data.min() > 0
        assert np.abs(pair.toarray() - expected).sum() < 1e-6 * tensor.sum()


def test_any_part_has_blocks_through_its_moments(plan):
    for part in plan._parts:
        blocks = [block for _, _, block in Part.pair_blocks(part, 1, 0)]
        np.testing.assert_allclose(np.hstack(blocks), part.pair(1, 0), atol=1e-13)


@pytest.mark.campaign
def test_a_sparse_pair_fits_where_the_dense_one_does_not():
    points = np.arange(600.0)[:, None]
    plan = MultiMarginalPartialOT(eta=0.5, tol=1e-8, max_memory=2e6).fit([points, points]).plan_
    with pytest.raises(MemoryError, match="sparse=True"):
        plan.pair(0, 1)
    pair = plan.pair(0, 1, sparse=True)
    assert pair.nnz <= 7 * 600  # exp(-4**2 / 0.5) is 1e-14
    assert pair.sum() == pytest.approx(1, abs=1e-6)
    blurred = MultiMarginalPartialOT(eta=1e5, max_memory=2e6).fit([points, points]).plan_
    with pytest.raises(MemoryError, match="smooth.*solver='exact'"):
        blurred.pair(0, 1, sparse=True)


@pytest.mark.parametrize("route", ROUTES)
def test_the_tuples_of_an_exact_plan(route):
    points, weights, s = random_problem(route, seed=4)
    weights[0][0], weights[0][1] = 0.0, weights[0][:2].sum()
    plan = fit(route, points, weights, s, solver="exact").plan_
    (indices, masses), tensor = plan.tuples(), plan.toarray()
    assert len(indices) == len(np.unique(indices, axis=0)) == np.count_nonzero(tensor)
    np.testing.assert_allclose(masses, tensor[tuple(indices.T)])
    assert (np.diff(masses) <= 0).all()
    assert plan.pair(0, 1, sparse=True).nnz == np.count_nonzero(plan.pair(0, 1))


def test_smooth_and_empty_plans_list_no_tuples():
    points, weights, s = random_problem("pair", 0)
    with pytest.raises(ValueError, match=r"smooth.*sample\(n\).*solver='exact'"):
        fit("pair", points, weights, s, eta=1.0).plan_.tuples()
    empty = fit("pair", points, weights, 0.0).plan_
    assert empty.tuples()[0].shape == (0, 2)
    assert empty.pair(0, 1, sparse=True).nnz == 0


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
