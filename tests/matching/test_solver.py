"""The groups and the bound, against an integer program and SciPy's assignment."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skmpot import MultiwayMatcher
from skmpot._matching.costs import DenseCosts, SparseCosts
from skmpot._matching.pairs import Budgets, Task
from skmpot._matching.solve import find_groups
from skmpot._utils import deadline as _deadline
from tests.matching.helpers import objective, optimum, sightings


def tangle(seed):
    """A few rows whose costs conflict, as a matrix, with their measures and a price."""
    rng = np.random.default_rng(seed)
    measure = np.arange(m := rng.integers(3, 6)).repeat(rng.integers(2, 8 - m + 1, m))
    X = rng.normal(size=(len(measure), 2))
    if seed % 2:
        return cdist(X, X, "sqeuclidean"), measure, rng.choice([1.0, 3.0, 30.0])
    costs = rng.normal(size=(len(X), len(X)))  # of either sign, and some forbidden
    costs[rng.random(costs.shape) < 0.05] = np.inf
    return costs + costs.T, measure, rng.choice([-0.3, 0.5, 3.0])


def checked_fit(costs, measure, price, max_skip=None, form=np.asarray):
    """A fit whose objective is that of its groups, and whose bound is true."""
    chain = {} if max_skip is None else {"cost": "chain", "max_skip": max_skip}
    matcher = MultiwayMatcher(price, metric="precomputed", gap_rtol=0, **chain)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        labels = matcher.fit_predict(form(costs), sample_measure=measure)
    assert [each.category for each in caught] == [ConvergenceWarning] * (not matcher.converged_)
    assert matcher.objective_ == pytest.approx(objective(labels, costs, measure, price, max_skip))
    best = optimum(costs, measure, price, max_skip)
    assert matcher.lower_bound_ <= best + 1e-8
    return matcher, best


def solve_within(budgets, costs, measure, price, max_skip=None, is_sparse=False):
    """As `checked_fit`, under other budgets of work. The rows come measure after measure."""
    sizes, pairs = np.bincount(measure), listed(costs)
    given = DenseCosts(costs, np.arange(len(costs)), sizes)
    given = SparseCosts(pairs.row, pairs.col, pairs.data, sizes) if is_sparse else given
    found = find_groups(Task(given, price, max_skip, 1e-9, 1e9, None, lambda gap: None, budgets))
    expected = objective(found.labels, costs, measure, price, max_skip)
    assert found.objective == pytest.approx(expected)
    return found


def listed(costs):
    return sparse.coo_array((costs[costs < np.inf], np.nonzero(costs < np.inf)), costs.shape)


@pytest.mark.parametrize("max_skip", [None, 0, 2])
@pytest.mark.parametrize("seed", range(40))
def test_small_problems_are_solved_exactly(seed, max_skip):
    matcher, best = checked_fit(*tangle(seed), max_skip, listed if seed % 3 else np.asarray)
    assert matcher.converged_
    assert matcher.objective_ == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_of_the_triangles_is_true(seed):
    problem = tangle(seed)
    assert solve_within(Budgets(program_columns=1), *problem).bound <= optimum(*problem) + 1e-8


@pytest.mark.parametrize("solved", [0, 1e9])
@pytest.mark.parametrize("max_skip", [None, 1])
@pytest.mark.parametrize("seed", range(20))
def test_the_bound_holds_for_pairs_that_are_not_listed(seed, max_skip, solved):
    costs, measure, price = tangle(seed)
    problem, budgets = (costs, measure, price + 3, max_skip), Budgets(0, 0, solved)
    assert solve_within(budgets, *problem, seed % 3 == 0).bound <= optimum(*problem) + 1e-8


def test_triangles_close_a_gap_that_assignments_leave():
    X, measure, _ = sightings(m=8, n=60, noise=0.25)
    assert MultiwayMatcher(0.5).fit(X, sample_measure=measure).converged_
    with pytest.warns(ConvergenceWarning, match="no longer improved"):
        MultiwayMatcher(0.5, gap_rtol=0).fit(X, sample_measure=measure)
    X, measure = X[np.argsort(measure)], np.sort(measure)
    loose = solve_within(Budgets(relaxed_pairs=1), cdist(X, X, "sqeuclidean"), measure, 0.5)
    assert loose.objective - loose.bound > 0.03 * abs(loose.objective)


@pytest.mark.parametrize("cost", ["pairwise", "chain"])
@pytest.mark.parametrize("price", [1e4, 1e30])
def test_a_huge_price_gives_the_assignment_of_two_shifted_measures(price, cost):
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(70, 2)), rng.normal(size=(60, 2)) + 5
    matcher = MultiwayMatcher(price, cost=cost, gap_rtol=0, max_memory=7.2e4).fit([A, B])
    expected = np.transpose(linear_sum_assignment(cdist(A, B, "sqeuclidean")))
    assert sorted(matcher.groups_.tolist()) == expected.tolist()


def test_copies_of_one_point_are_all_grouped():
    assert MultiwayMatcher(1.0, max_memory=7.2e4).fit(np.zeros((3, 40, 2))).objective_ == -3 * 40


def test_a_link_over_many_measures_is_made_although_its_weight_is_faint():
    frames = [np.zeros((2, 1))] * 2 + [[]] * 60 + [np.zeros((2, 1))] * 2
    assert len(MultiwayMatcher(1.0, cost="chain", max_skip=70).fit(frames).groups_) == 2


def test_the_program_branches_where_half_of_each_pair_would_be_best():
    """Five rows in a ring, each near its two neighbours only: two pairs, not two and a half."""
    steps = np.abs(np.subtract.outer(range(5), range(5)))
    costs = np.where(np.isin(steps, (1, 4)), 0.0, np.inf)
    matcher, _ = checked_fit(costs, np.arange(5), 1.0)
    assert matcher.objective_ == -2
    assert matcher.lower_bound_ == pytest.approx(-2)


def test_a_time_limit_ends_a_search_between_two_lists_and_keeps_its_pairs(monkeypatch):
    rows = np.random.default_rng(0).normal(size=(4000, 8))
    seconds = iter(np.arange(10**5) * 1e-6)
    # The limit passes during the first part of the search, by far more than compiling takes.
    jumps = iter([0.0] * 3)
    monkeypatch.setattr(_deadline, "monotonic", lambda: next(seconds) + next(jumps, 1e6))
    with pytest.warns(ConvergenceWarning, match="max_time"):
        cut = MultiwayMatcher(1e-3, max_time=0.95e6).fit([rows, rows])
    assert 0 < len(cut.groups_) < len(rows)
    assert (cut.groups_[:, 0] == cut.groups_[:, 1]).all()
    assert cut.lower_bound_ <= -1e-3 * len(rows)


def test_a_bound_above_the_objective_is_an_error():
    calls = iter(range(100))
    with pytest.raises(FloatingPointError, match="same cost at every call"):
        MultiwayMatcher(1.0, metric=lambda x, y: -next(calls)).fit(np.zeros((2, 1, 1)))


@pytest.mark.parametrize("cost", ["pairwise", "chain"])
@pytest.mark.parametrize("ticks", [1, 4, 14, 45])
def test_a_time_limit_leaves_true_groups_and_a_true_bound(ticks, cost, monkeypatch):
    X, measure, _ = sightings(m=6, n=30, noise=0.3)
    whole = MultiwayMatcher(0.7, cost=cost, gap_rtol=0.5).fit(X, sample_measure=measure)
    clock = iter(range(10**9))  # a second passes at each look
    monkeypatch.setattr(_deadline, "monotonic", lambda: next(clock))
    monkeypatch.setattr("skmpot._utils.threads.monotonic", lambda: 0.0)  # compiling takes no time
    with pytest.warns(ConvergenceWarning, match="max_time"):
        cut = MultiwayMatcher(0.7, cost=cost, gap_rtol=0, max_time=ticks)
        cut.fit(X, sample_measure=measure)
    problem = cdist(X, X, "sqeuclidean"), measure, 0.7, 0 if cost == "chain" else None
    assert cut.objective_ == pytest.approx(objective(cut.labels_, *problem))
    assert -np.inf < cut.lower_bound_ <= whole.objective_
    assert not cut.converged_
    assert cut.objective_ < 0 or ticks < 45  # the measures that were reached have groups
