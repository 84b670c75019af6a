"""Any graph of pair terms, forced on problems that are small enough for the whole LP."""

from functools import cache, reduce
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._core.metric import Metric
from skmpot._core.objectives import Pairwise
from skmpot._primitives.c_transform import CTransform, Stored
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Request
from skmpot._solve.common.settings import Settings, override_settings
from skmpot._solve.to_gap.pair_relaxation.arcs import sample_arcs
from skmpot._solve.to_gap.pair_relaxation.budget import Budget
from skmpot._solve.to_gap.pair_relaxation.cell_plan import keep_cell_plan
from skmpot._solve.to_gap.pair_relaxation.cost import GraphCost
from skmpot._solve.to_gap.pair_relaxation.method import close_gap, pair_relaxation
from skmpot._solve.to_gap.pair_relaxation.relaxation import PairDual, PairRelaxation
from skmpot._solve.to_gap.pair_relaxation.rounds import FoundTuples
from skmpot._solve.to_gap.pair_relaxation.search import ReducedTerms, Search
from tests.awkward import METRICS, check_against_lp
from tests.checks import CYCLE, assert_certified, pair_sum
from tests.oracle import full_lp

# The narrower table compiles the search again.
KINDS = ["double", "coordinates", pytest.param("16_bits", marks=pytest.mark.campaign)]


def forced(**settings):
    return override_settings(methods=("pair_relaxation",), **settings)


def offer(points, weights, metric="sqeuclidean", pair_weights=None):
    pair_weights = 1 - np.eye(len(points)) if pair_weights is None else pair_weights
    objective = Pairwise(points, Metric(metric), pair_weights)
    return pair_relaxation(Request(objective, weights, Settings()))


def memory(points, bytes_per_pair):
    """A max_memory that leaves the search's table so many bytes for each pair of points."""
    n_pairs = sum(len(X) * len(Y) for X, Y in combinations(points, 2))
    return offer(points, [np.ones(len(X)) for X in points]).n_bytes + bytes_per_pair * n_pairs


def batches(sizes, n_features=12, seed=0):
    rng = np.random.default_rng(seed)
    points = [rng.normal(size=(n, n_features)) + rng.normal(size=n_features) / 2 for n in sizes]
    return points, [rng.dirichlet(np.full(n, 10)) * rng.uniform(1, 1.3) for n in sizes]


def fit(estimator, points, weights, **settings):
    with forced(**settings):
        return estimator.fit([Measure(X, r) for X, r in zip(points, weights, strict=True)])


@cache
def five_measures():
    points, weights = batches([7, 5, 6, 7, 6])
    C = pair_sum(points)
    return points, weights, C, full_lp(C, weights, 0.8)[0]


@pytest.mark.parametrize("table", KINDS)
@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine"])
def test_the_gap_closes_with_every_kind_of_table(metric, table):
    points, weights = batches([12, 9, 11, 8], 3 if table == "coordinates" else 12)
    C = pair_sum(points, metric=metric)
    estimator = MultiMarginalPartialOT(0.8, metric=metric, gap_rtol=3e-3)
    if table == "16_bits":
        estimator.set_params(max_memory=memory(points, 4))
    fit(estimator, points, weights, as_if_large=True)
    assert_certified(estimator, C, weights, full_lp(C, weights, 0.8)[0])
    assert estimator.gap_ <= 3e-3 * estimator.cost_


def test_the_exact_solver_ends_at_a_vertex():
    points, weights, C, optimum = five_measures()
    estimator = fit(MultiMarginalPartialOT(0.8, solver="exact"), points, weights)
    assert_certified(estimator, C, weights, optimum)
    assert estimator.gap_ <= 1e-7 * optimum
    assert len(estimator.plan_.tuples()[1]) <= sum(C.shape) + 1


@pytest.mark.parametrize("mode", ["auto", "exact"])
@pytest.mark.parametrize("s", [0.5, 1.0])
@pytest.mark.parametrize("name", METRICS)
def test_awkward_metrics(name, s, mode):
    points, weights = batches([6, 4, 7, 5], n_features=2)
    weights, metric = [r / r.sum() for r in weights], METRICS[name]
    C = pair_sum(points, metric=metric)
    if name == "huge":  # the check expects a tuple with huge terms to cost 1e30
        points = [X * [0.55, 1] for X in points]
        C = pair_sum(points, metric=metric)
    solver = "exact" if mode == "exact" else "sinkhorn"
    estimator = MultiMarginalPartialOT(s, metric=metric, solver=solver)
    check_against_lp(mode, lambda: fit(estimator, points, weights), C, weights, s)


@pytest.mark.parametrize("s", [0.5, 1.0])
@pytest.mark.parametrize("name", [name for name in METRICS if name != "huge"])
def test_many_small_terms_under_awkward_metrics(name, s):
    """They are swept on all pairs, in single precision."""
    points, weights = batches([3, 4, 3, 2, 3, 4, 3], n_features=2)
    weights, metric = [r / r.sum() for r in weights], METRICS[name]
    estimator, C = MultiMarginalPartialOT(s, metric=metric), pair_sum(points, metric=metric)
    check_against_lp("auto", lambda: fit(estimator, points, weights), C, weights, s)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_near_copies_in_many_dimensions_keep_their_digits(metric):
    """A matrix product alone would leave their distances few correct digits."""
    rng = np.random.default_rng(0)
    objects = 30 * rng.normal(size=(9, 40))
    points = [objects + 1e-3 * rng.normal(size=objects.shape) for _ in range(3)]
    optimum = sum(cdist(X, Y, metric).diagonal().mean() for X, Y in combinations(points, 2))
    estimator = fit(MultiMarginalPartialOT(metric=metric), points, [np.full(9, 1 / 9)] * 3)
    assert estimator.cost_ == pytest.approx(optimum, rel=1e-10, abs=0)


def test_measures_that_no_term_joins():
    points, weights = batches([5, 4, 5, 4, 3, 4])
    pair_weights = np.zeros((6, 6))
    for i, j in [(1, 2), (2, 5), (1, 5), (0, 3)]:
        pair_weights[i, j] = pair_weights[j, i] = 1 + i
    C = pair_sum(points, pair_weights)
    estimator = fit(MultiMarginalPartialOT(0.9, pair_weights=pair_weights), points, weights)
    assert_certified(estimator, C, weights, full_lp(C, weights, 0.9)[0])


def test_a_forbidden_first_pair_does_not_reach_measures_without_a_term():
    points, weights = batches([5, 4, 5, 4], n_features=2)
    points[0][0, 0], points[1][0, 0] = 1.0, -1.0
    metric = METRICS["forbidding"]
    C = pair_sum(points, CYCLE, metric)
    estimator = MultiMarginalPartialOT(0.5, metric=metric, pair_weights=CYCLE, solver="exact")
    assert_certified(fit(estimator, points, weights), C, weights, full_lp(C, weights, 0.5)[0])
    cost = offer(points, weights, metric, CYCLE).build()
    zeros = {(k, j): np.zeros(len(points[k])) for k, j in np.argwhere(CYCLE).tolist()}
    terms = ReducedTerms(cost, PairDual(zeros, []), 1.0, True)
    search = Search(terms, range(4), np.ones((4, 4)), 0.0, Settings())
    floors, _ = search.find(0, [0 * r for r in weights], np.full(5, np.inf), 1e9)
    np.testing.assert_allclose(floors, np.minimum(C.min(axis=(1, 2, 3)), 1e154))


def test_a_free_support_has_its_atoms_at_the_tuples_means():
    points, weights = batches([8, 6, 7, 8])
    shares = np.array([0.1, 0.2, 0.3, 0.4])
    C = pair_sum(points, np.outer(shares, shares))
    estimator = fit(PartialBarycenter(0.8, measure_weights=shares), points, weights)
    assert_certified(estimator, C, weights, full_lp(C, weights, 0.8)[0])
    tuples, masses = estimator.plan_.tuples()
    means = sum(
        share * X[column] for share, X, column in zip(shares, points, tuples.T, strict=True)
    )
    nearest = cdist(means, estimator.support_).argmin(axis=1)
    np.testing.assert_allclose(estimator.support_[nearest], means, atol=1e-12)
    np.testing.assert_allclose(estimator.weights_[nearest], masses)


def solve_five_measures(max_iter=10_000, **work):
    """The obstacle, the cost and the bound, within a budget of this ``work``."""
    points, weights, C, optimum = five_measures()
    problem = Problem(offer(points, weights).build(), [r / 0.8 for r in weights])
    progress = Progress(problem, 1e-4, 0.0, max_iter)
    outcome = close_gap(problem, Budget(progress, Settings(max_iter=max_iter), C.shape, **work))
    dual = progress.dual
    assert (dual.price + reduce(np.add.outer, dual.potentials) <= C + 1e-9).all()
    assert problem.admits(progress.parts[0].marginals())
    assert 0.8 * dual.bound <= optimum * (1 + 1e-9) <= 0.8 * progress.cost * (1 + 2e-9)
    return outcome.obstacle, 0.8 * progress.cost, 0.8 * dual.bound


def test_beyond_the_budget_groups_tighten_the_bound_and_the_advice_closes_the_gap():
    points, weights, _, optimum = five_measures()
    _, _, of_pairs = solve_five_measures(search_work=1.0, group_work=0.0)
    obstacle, _, of_groups = solve_five_measures(search_work=1.0, group_work=1e4)
    assert "budget" in obstacle[0]
    assert "multiply max_iter" in obstacle[1]
    alone = sum(
        full_lp(cdist(points[i], points[j], "sqeuclidean"), [weights[i], weights[j]], 0.8)[0]
        for i, j in combinations(range(5), 2)
    )
    assert alone < of_pairs < of_groups - 0.2 * (optimum - of_pairs)
    _, cost, bound = solve_five_measures(10**9, search_work=1.0)
    assert cost - bound <= 1e-4 * cost


def test_a_search_that_is_cut_short_still_gives_a_true_bound():
    points, weights, C, _ = five_measures()
    problem = Problem(offer(points, weights).build(), [r / 0.8 for r in weights])
    zeros = {(k, j): np.zeros(len(points[k])) for k in range(5) for j in range(5) if j != k}
    terms = ReducedTerms(problem.cost, PairDual(zeros, []), 1.0, True)
    search = Search(terms, range(5), np.ones((5, 5)), 0.0, Settings())
    dual = FoundTuples(problem, search, 0).search_from(range(5), [0 * r for r in weights], 1, 0.0)
    assert search.is_cut_short
    assert (dual.price + reduce(np.add.outer, dual.potentials) <= C + 1e-9).all()


def test_without_a_table_the_pairs_give_the_bound():
    points, weights, C, optimum = five_measures()
    estimator = MultiMarginalPartialOT(0.8, gap_rtol=1e-4, max_memory=memory(points, 1))
    with pytest.warns(ConvergenceWarning, match="too many to store.*fewer points"):
        fit(estimator, points, weights)
    assert_certified(estimator, C, weights, optimum)
    assert estimator.gap_ < 0.1 * optimum


def test_without_a_search_no_plan_is_not_called_infeasible():
    points, weights = batches([4, 4, 4, 4], n_features=1)
    points[0] += 100
    estimator = MultiMarginalPartialOT(
        0.8, metric=METRICS["forbidding"], max_memory=memory(points, 1)
    )
    with pytest.raises(ValueError, match="Found no plan.*too large to search"):
        fit(estimator, points, weights)


def test_equal_masses_stay_whole():
    points, _ = batches([30] * 8)
    with pytest.warns(ConvergenceWarning), forced():
        estimator = MultiMarginalPartialOT(0.7, max_memory=memory(points, 1)).fit(points)
    np.testing.assert_allclose(estimator.plan_.tuples()[1], np.full(21, 1 / 30))


def test_threads_change_nothing():
    points, weights = batches([70, 80, 66])
    one, two = (
        fit(MultiMarginalPartialOT(0.8, n_jobs=n), points, weights, as_if_large=True)
        for n in (None, 2)
    )
    assert (one.cost_, one.lower_bound_) == (two.cost_, two.lower_bound_)
    np.testing.assert_array_equal(one.plan_.tuples()[0], two.plan_.tuples()[0])


@pytest.mark.parametrize("distance", [30, 3000])
def test_far_apart_measures_keep_their_spread(distance):
    x = np.random.default_rng(0).normal(size=(60, 2))
    with forced():
        estimator = MultiMarginalPartialOT(reference=0)
        moved = estimator.fit_transform([x + np.array([k * distance, 0]) for k in range(4)])
    assert (moved.reshape(4, 60, 2).std(axis=1) > 0.97 * x.std(axis=0)).all()


@pytest.mark.parametrize("table", KINDS)
@pytest.mark.parametrize("root", range(4))
def test_the_search_against_every_tuple(root, table):
    points, _ = batches([9, 7, 8, 6], 3 if table == "coordinates" else 12)
    objective = Pairwise(points, Metric("sqeuclidean"), np.ones((4, 4)))
    rng, pairs = np.random.default_rng(root), {}
    for i, j in objective.pairs():
        pairs[j, i] = rng.normal(size=len(points[j]))
        pairs[i, j] = (cdist(points[i], points[j], "sqeuclidean") - pairs[j, i]).min(axis=1)
    room = 2000 if table == "16_bits" else 1e9
    cost = GraphCost({pair: objective.term(*pair) for pair in objective.pairs()}, 4, room)
    terms = ReducedTerms(cost, PairDual(pairs, []), 2.4, exact=False)  # a range of 160
    assert bool(terms.points) == (table == "coordinates")
    search = Search(terms, range(4), np.ones((4, 4)), 0.0, Settings())
    F = [5 * rng.normal(size=len(X)) * (k != root) for k, X in enumerate(points)]
    reduced = pair_sum(points) - reduce(np.add.outer, F)
    best = np.sort(np.moveaxis(reduced, root, 0).reshape(len(F[root]), -1))[:, :3]
    ceilings, error = np.full(len(best), np.inf), 0.02 if table == "16_bits" else 1e-11

    floors, tuples = search.find(root, F, ceilings, 1e9, most=3, window=np.inf)
    assert (floors <= best[:, 0] + 1e-11).all()
    np.testing.assert_allclose(floors, best[:, 0], atol=error)
    np.testing.assert_allclose(reduced[tuple(tuples.T)], best.ravel(), atol=error)
    floors, _ = search.find(root, F, ceilings, 0)
    assert search.is_cut_short
    assert (floors <= best[:, 0] + 1e-11).all()


def test_sampled_arcs_stand_for_the_whole_kernel():
    rng = np.random.default_rng(0)
    C, f, g = 3 * rng.random((300, 200)), rng.random(300), rng.random(200)
    transforms = [CTransform(Stored(C)), CTransform(Stored(C.T))]
    arcs, _ = sample_arcs(transforms, [g, f], [np.inf, np.inf], 0.5, rng, None)
    np.testing.assert_array_equal(arcs.costs, C[arcs.rows, arcs.columns])
    sampled = np.exp((f[arcs.rows] + g[arcs.columns] - arcs.costs) / 0.5 - arcs.log_chances)
    assert sampled.sum() == pytest.approx(np.exp((f[:, None] + g - C) / 0.5).sum(), rel=0.05)


@pytest.mark.parametrize("params", [{"s": 0.5}, {"s": 0.95}, {"s": None, "max_cost": 0.02}])
def test_a_chain_of_landmarks_against_the_flow_that_it_is(params):
    """Tight groups far apart, on enough points for cells."""
    rng = np.random.default_rng(0)
    objects = rng.normal(size=(12, 2))[rng.integers(12, size=600)] + 0.01 * rng.normal(
        size=(600, 2)
    )
    points = [
        rng.permutation(objects)[:n] + 1e-3 * rng.normal(size=(n, 2)) for n in (500, 450, 480)
    ]
    with forced():
        estimator = MultiMarginalPartialOT(cost="chain", **params).fit(points)
    # The middle measure's spare weight goes from its copy among the rows to that among the columns.
    (a, b, c), s = (np.full(len(X), 1 / len(X)) for X in points), estimator.s_
    C = np.full((950, 930), 1e3)
    C[:500, :450], C[500:, 450:] = (cdist(*two, "sqeuclidean") for two in (points[:2], points[1:]))
    C[np.arange(500, 950), np.arange(450)] = 0.0
    C = np.minimum(C, 10 * estimator.mass_price_)  # larger costs would cost POT its last digits
    ot = pytest.importorskip("ot")
    optimum = ot.partial.partial_wasserstein2(np.r_[a, b], np.r_[b, c], C, 1 + s, numItermax=10**7)
    assert estimator.lower_bound_ <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-9) <= estimator.cost_ <= 1.01 * optimum


@pytest.mark.parametrize("params", [{"s": 0.7}, {"s": 1.0}, {"s": None, "max_cost": 9.0}], ids=str)
def test_a_chain_in_any_order_is_solved_exactly(params):
    points, weights = batches([5, 7, 4, 6, 5], n_features=2)
    pair_weights = np.zeros((5, 5))
    for i, j in [(3, 0), (0, 4), (4, 1), (1, 2)]:
        pair_weights[i, j] = pair_weights[j, i] = 1 + i / 4
    estimator = MultiMarginalPartialOT(pair_weights=pair_weights, solver="exact", **params)
    C, s = pair_sum(points, pair_weights), fit(estimator, points, weights).s_
    assert s > 0
    assert_certified(estimator, C, weights, full_lp(C, weights, s)[0])
    assert estimator.gap_ <= 1e-7 * estimator.cost_


def test_the_plan_from_the_cells_of_a_chain_is_feasible_and_near_the_optimum():
    points, _ = batches([500] * 3, n_features=2)
    points = [X + 2 * k for k, X in enumerate(points)]
    steps = [cdist(X, Y, "sqeuclidean") for X, Y in pairwise(points)]
    optimum = sum(C[linear_sum_assignment(C)].mean() for C in steps)
    weights, chain = [np.full(500, 1 / 500)] * 3, np.eye(3, k=1) + np.eye(3, k=-1)
    problem = Problem(offer(points, weights, pair_weights=chain).build(), weights)
    progress = Progress(problem, 1e-2, 0.0, 1000)
    relaxation = PairRelaxation(problem, progress, 1e-2, most_ends=0)
    relaxation.solve()
    keep_cell_plan(problem, progress, relaxation)
    progress.use_spare()
    (plan,) = progress.parts
    np.testing.assert_allclose(plan.marginals(), weights, rtol=1e-6)
    costs = sum(C[plan.tuples[:, k], plan.tuples[:, k + 1]] for k, C in enumerate(steps))
    assert progress.cost == pytest.approx(plan.masses @ costs)
    assert optimum <= progress.cost <= 1.02 * optimum


@pytest.mark.parametrize("max_memory", ["auto", 2e6])
def test_a_long_chain_costs_what_its_steps_do(max_memory):
    """Where all the mass moves, each step is an assignment by itself."""
    points, _ = batches([12] * 60, n_features=2)
    steps = [cdist(X, Y, "sqeuclidean") for X, Y in pairwise(points)]
    optimum = sum(C[linear_sum_assignment(C)].mean() for C in steps)
    estimator = MultiMarginalPartialOT(cost="chain", max_memory=max_memory).fit(points)
    if max_memory == "auto":  # else only the pairs of each step fit
        tuples, masses = estimator.plan_.tuples()
        costs = sum(C[tuples[:, k], tuples[:, k + 1]] for k, C in enumerate(steps))
        assert estimator.cost_ == pytest.approx(masses @ costs, rel=1e-9)
    paid = sum((estimator.plan_.pair(k, k + 1) * C).sum() for k, C in enumerate(steps))
    assert estimator.cost_ == pytest.approx(paid, rel=1e-9)
    assert 0.99 * optimum <= estimator.lower_bound_ <= optimum * (1 + 1e-9) <= 1.01 * optimum
    assert optimum * (1 - 1e-9) <= estimator.cost_ <= 1.01 * optimum
    np.testing.assert_allclose(estimator.marginals_, 1 / 12, rtol=1e-9)


@pytest.mark.parametrize(
    "params",
    [{"s": 1.0}, {"s": 0.7}, {"s": None, "max_cost": 0.5}, {"s": 0.9, "solver": "exact"}],
    ids=str,
)
@pytest.mark.parametrize("has_forbidden", [False, True])
def test_a_frustrated_cycle_against_the_whole_lp(has_forbidden, params):
    """An Euler flow. Each pair alone can cost nothing, so the relaxation proves nothing."""
    m, x = 7, (np.arange(4) + 0.5) / 4
    terms = {(k, k + 1): np.square(x[:, None] - x) * (1 + k / 7) for k in range(m - 1)}
    terms[0, m - 1] = 20 * np.square(1 - x[:, None] - x)
    if has_forbidden:
        terms[2, 3][[0, 1, 3], [0, 2, 3]] = np.inf
    C = sum(np.expand_dims(M, tuple(set(range(m)) - set(pair))) for pair, M in terms.items())
    weights = [np.full(4, 0.25)] * m
    with forced():
        estimator = MultiMarginalPartialOT(cost="precomputed", **params)
        estimator.fit(weights, cost_tensor=terms)
    assert estimator.converged_
    assert_certified(estimator, C, weights, full_lp(C, weights, estimator.s_)[0])


@pytest.mark.campaign
def test_tight_groups_are_certified_from_a_table_of_16_bits():
    """Their potentials move by many times the gap, which the table's range must cover."""
    rng, n, d = np.random.default_rng([4391, 1]), 1000, 30
    objects = rng.normal(size=(8 + n, d))[8:]
    group, widths = rng.integers(50, size=n), 10 ** rng.uniform(-2.5, -0.5, size=(50, 1))
    objects, measures = rng.normal(size=(50, d))[group] + widths[group] * objects, []
    for _ in range(4):
        size = int(n * rng.uniform(0.8, 1))
        X = 0.002 * n ** (-1 / d) * rng.normal(size=(int(0.9 * size), d))
        X += objects[rng.permutation(n)[: len(X)]]
        strays = X.mean(axis=0) + 3 * X.std(axis=0) * rng.normal(size=(size - len(X), d))
        measures.append(np.vstack([X, strays]))
    fitted = PartialBarycenter(0.5).fit(measures)
    assert fitted.converged_
    assert fitted.lower_bound_ >= 0.99 * fitted.cost_
