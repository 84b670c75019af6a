"""The two methods that refine cells, forced on problems small enough for the whole LP."""

import pickle
import warnings
from functools import reduce

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.settings import override_settings
from skmpot._solve.to_gap.free_support import boxes
from skmpot._solve.to_gap.free_support.cost import FreeSupportCost, feasible_dual
from tests.awkward import KINDS, far_clusters_apart
from tests.checks import assert_certified, pair_sum, random_problem, uneven_shares
from tests.oracle import full_lp


@pytest.fixture
def on_cells():
    """Refine the cells of any problem, and never finish by column generation."""
    with override_settings(methods=("two_measures", "free_support"), as_if_large=True):
        yield


def fit(points, weights, s, barycenter=False, **params):
    """The fitted estimator, and the cost of every tuple."""
    shares = uneven_shares(len(points))
    estimator = (
        PartialBarycenter(s, measure_weights=shares, **params)
        if barycenter
        else MultiMarginalPartialOT(s, **params)
    ).fit([Measure(X, r) for X, r in zip(points, weights, strict=True)])
    pair_weights = np.outer(shares, shares) if barycenter else params.get("pair_weights")
    return estimator, pair_sum(points, pair_weights, params.get("metric", "sqeuclidean"))


def check_kind(kind, sizes_of, n_features, **params):
    """Check the certificate; return the gap, above the floor for an optimum of 0, over the cost."""
    points, weights, s = kind(*random_problem(sizes_of, 0, n_features))
    estimator, C = fit(points, weights, s, **params)
    allowed = np.where(C > 1e6, np.inf, C) if kind is far_clusters_apart else C
    assert_certified(estimator, C, weights, full_lp(allowed, weights, s)[0])
    floor = 1e-9 * s * (np.median(allowed[allowed < np.inf]) or 1.0)
    return max(estimator.gap_ - floor, 0.0) / (estimator.cost_ or 1.0)


def blobs(m, n, n_features=2):
    rng = np.random.default_rng(0)
    return [rng.normal(size=(n, n_features)) + k * np.eye(n_features)[0] for k in range(m)]


every_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


@pytest.mark.usefixtures("on_cells")
@every_kind
def test_two_awkward_measures(kind):
    assert check_kind(kind, "pair", 2) <= 1e-2
    assert check_kind(kind, "pair", 8, barycenter=True) <= 1e-2
    assert check_kind(kind, "pair", 3, solver="exact") <= 1e-7


@pytest.mark.usefixtures("on_cells")
@pytest.mark.parametrize(
    ("sizes_of", "n_features", "max_iter"),
    [("triangle", 2, 40), pytest.param("dense", 3, 300, marks=pytest.mark.campaign)],
)
@every_kind
def test_a_free_support_proves_its_bound_wherever_it_stops(kind, sizes_of, n_features, max_iter):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        check_kind(kind, sizes_of, n_features, max_iter=max_iter)


@pytest.mark.usefixtures("on_cells")
@pytest.mark.parametrize(
    ("m", "n", "params"),
    [
        (2, 100, {"gap_rtol": 0.3}),
        (2, 100, {"barycenter": True}),
        (2, 100, {"metric": "euclidean", "gap_rtol": 0.3}),
        (2, 100, {"metric": "cityblock"}),
        (2, 100, {"metric": "cosine", "gap_rtol": 0.3}),
        (3, 22, {"gap_rtol": 0.3}),
        (3, 22, {"pair_weights": np.array([[0, 1, 2], [1, 0, 5], [2, 5, 0]])}),
        (4, 10, {"barycenter": True}),
    ],
)
def test_plan_and_dual_hold_on_every_tuple(m, n, params):
    points = [np.vstack([X[4:], X[-2:], 1e3 * X[:2]]) for X in blobs(m, n)]
    weights = list(np.random.default_rng(1).dirichlet(np.full(n, 2), m))
    estimator, C = fit(points, weights, 0.6, **params)
    assert_certified(estimator, C, weights, full_lp(C, weights, 0.6)[0])
    assert estimator.gap_ <= params.get("gap_rtol", 1e-2) * estimator.cost_


@pytest.mark.usefixtures("on_cells")
@pytest.mark.parametrize("price", [1e-4, 1.5, 1e12])
@pytest.mark.parametrize(("m", "n", "rtol"), [(2, 80, 0.3), (2, 80, 0.01), (3, 16, 0.01)])
def test_a_price_is_met_on_every_tuple(m, n, rtol, price):
    points = blobs(m, n)
    weights = [
        (1 + k / 4) * r for k, r in enumerate(np.random.default_rng(1).dirichlet([2] * n, m))
    ]
    estimator, C = fit(points, weights, None, max_cost=price, gap_rtol=rtol)
    assert estimator.mass_price_ == price
    assert (price + reduce(np.add.outer, estimator.potentials_) <= C + 1e-14 * price).all()
    if price < C.min():
        assert estimator.s_ == 0
    else:
        optimum = full_lp(C, weights, estimator.s_)[0]
        assert optimum * (1 - 1e-8) <= estimator.cost_ <= optimum / (1 - rtol)


@pytest.mark.parametrize("most_work", [np.inf, 300])
@pytest.mark.parametrize("n_features", [1, 2, 3])
def test_the_boxes_bracket_the_least_reduced_cost(n_features, most_work):
    rng, shares = np.random.default_rng(n_features), uneven_shares(4)
    points = [np.round(X, 1) for X in blobs(4, 20, n_features)]
    potentials = list(rng.normal(size=(4, 20)))
    C = pair_sum(points, np.outer(shares, shares))
    least = (C - reduce(np.add.outer, shares[:, None] * potentials)).min()
    potentials[0] += (least + 1e-3) / shares[0]
    found = boxes.search_boxes(points, shares, potentials, 0.0, 1e-6, most_work)
    floor = (found.reduced - found.losses).min()
    assert floor <= -1e-3 + 1e-12 <= found.reduced.min() + 2e-12
    assert most_work < np.inf or floor >= -1.25e-3


@pytest.mark.parametrize("tolerance", [1e-9, 0.3])
@pytest.mark.parametrize("n_features", [2, 3])
def test_any_potentials_are_made_feasible(n_features, tolerance):
    points, shares = blobs(4, 20, n_features), uneven_shares(4)
    problem = Problem(FreeSupportCost(points, shares), [np.full(20, 0.05)] * 4)
    C = pair_sum(points, np.outer(shares, shares))
    potentials = list(np.random.default_rng(0).uniform(2, 3, size=(4, 20)))
    reduced = C - reduce(np.add.outer, feasible_dual(problem, potentials, tolerance)[0].shifted())
    assert reduced.min() >= 0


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
    assert estimator.cost_ == pytest.approx(0.9 * shifts.var(axis=0).sum(), rel=1e-7)
    np.testing.assert_allclose(estimator.kept_fraction_, np.tile([1] * 18 + [0] * 2, 10), atol=1e-8)


@pytest.mark.parametrize(("m", "distance"), [(2, 3.0), (2, 1e4), (3, 3.0)])
def test_the_map_moves_each_point_to_its_own_place(m, distance):
    n = 12_000 if m == 2 else 4000
    points = [X + np.array([k * distance, 0]) for k, X in enumerate(blobs(m, n))]
    estimator = MultiMarginalPartialOT(1.0, reference=0).fit(points)
    moved = pickle.loads(pickle.dumps(estimator)).transform(points[1], sample_measure=1)
    assert len(np.unique(moved, axis=0)) > 0.99 * n
    # Between two samples of one Gaussian the map is a shift, up to the sampling noise.
    assert np.square(moved - (points[1] - [1 + distance, 0])).sum(axis=1).mean() < 0.03


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.campaign
def test_shuffled_copies_cost_nothing(m):
    rng, (X,) = np.random.default_rng(0), blobs(1, 6000)
    estimator = PartialBarycenter(0.8).fit([rng.permutation(X) for _ in range(m)])
    assert estimator.cost_ < 1e-15


def test_far_apart_measures_keep_their_nearest_halves():
    X, Y = blobs(2, 12_000)
    estimator = MultiMarginalPartialOT(0.5).fit([X, Y + np.array([1e3, 0])])
    nearest = np.concatenate([X[:, 0] > np.median(X[:, 0]), Y[:, 0] < np.median(Y[:, 0])])
    assert np.abs(estimator.kept_fraction_ - nearest).mean() < 0.01


@pytest.mark.campaign
def test_heavy_tails_of_three_measures_meet_the_gap():
    points = list(np.random.default_rng(0).standard_cauchy((3, 2000, 2)))
    estimator = MultiMarginalPartialOT(1.0).fit(points)
    assert estimator.gap_ <= 0.01 * estimator.cost_


@pytest.mark.campaign
def test_mass_that_must_cross_a_vast_gap_meets_the_promise():
    points = [
        X + 1e4 * (np.arange(len(X)) % k == 0)[:, None] for k, X in enumerate(blobs(3, 2000), 2)
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the plan may blur them")
        estimator = MultiMarginalPartialOT(1.0).fit(points)
    assert estimator.gap_ <= 1e-3 * estimator.cost_


def test_a_cost_too_small_for_the_work_allowed_warns():
    X, Y = blobs(2, 20_000)
    with pytest.warns(ConvergenceWarning, match="work budget for finer cells ran out.*max_iter"):
        estimator = MultiMarginalPartialOT(1.0, max_iter=8).fit([X, Y - [1, 0]])
    np.testing.assert_allclose(estimator.marginals_, 1 / 20_000, rtol=1e-8)
    assert 0 <= estimator.lower_bound_ < estimator.cost_ < 0.03


@pytest.mark.usefixtures("on_cells")
def test_a_point_whose_costs_overflow_is_left_out():
    X, Y = blobs(2, 10)
    X[0] = 1e200
    assert MultiMarginalPartialOT(0.9).fit([X, Y]).kept_fraction_[0] == 0


def test_too_little_memory_for_fine_cells_warns():
    X, Y = blobs(2, 6000)
    with pytest.warns(ConvergenceWarning, match="memory for finer cells ran out.*max_memory"):
        estimator = MultiMarginalPartialOT(1.0, max_memory=4.5e6).fit([X, Y - [1, 0]])
    assert 0 <= estimator.lower_bound_ < estimator.cost_ < 0.03
