"""Points on grids: the passes along the axes, the plan, and whole fits."""

import pickle
import warnings
from functools import reduce

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import logsumexp
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter, stack_measures
from skmpot._primitives.lattice import Lattice
from skmpot._primitives.separable import Separable
from skmpot._solve.common.settings import override_settings
from tests.awkward import KINDS, far_clusters_apart
from tests.checks import assert_certified, hub_minimum, uneven_shares, using
from tests.make_pickles import check_fixture
from tests.oracle import full_lp, priced_lp

METRICS = ["sqeuclidean", "cityblock"]


def fit_on_grid(estimator, points, weights, may_use_lp=False):
    with override_settings(methods=("grid",), as_if_large=not may_use_lp):
        return clone(estimator).fit(list(map(Measure, points, weights)))


def some_nodes(rng, shape, share=0.7):
    """Most nodes of a grid of unequal steps, in any order."""
    axes = [np.cumsum(rng.uniform(0.3, 1.5, n)) + rng.normal() for n in shape]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(shape))
    return rng.permutation(nodes)[: max(1, round(share * len(nodes)))]


def posed(m, points, support, s, metric="sqeuclidean", **params):
    """A barycenter, or for m = 0 the transport between two measures; and its cost tensor."""
    if not m:
        return MultiMarginalPartialOT(s, metric=metric, **params), cdist(*points, metric)
    shares = uneven_shares(m)
    estimator = PartialBarycenter(s, support=support, measure_weights=shares, metric=metric)
    return estimator.set_params(**params), hub_minimum(points, shares, support, metric)


def small_problem(m, shape, seed=0):
    rng = np.random.default_rng(seed)
    points = [some_nodes(rng, shape) for _ in range(m or 2)]
    weights = [rng.dirichlet(np.full(len(X), 3)) * rng.uniform(1, 2) for X in points]
    return points, weights, 0.8, some_nodes(rng, shape)


@pytest.mark.parametrize("weight", [0.0, 0.02, 1.0, 3000.0])
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("shapes", [[(70,), (45,)], [(40, 9), (7, 50)], [(4, 1, 6), (5, 7, 3)]])
def test_passes_agree_with_the_matrix(shapes, power, weight):
    rng = np.random.default_rng(0)
    X, Y = (some_nodes(rng, shape, 0.4) for shape in shapes)
    separable = Separable(Lattice.of(X, np.inf), Lattice.of(Y, np.inf), weight, power)
    C, h = weight * cdist(X, Y, METRICS[2 - power]), rng.normal(0, 1 + 20 * weight, len(Y))
    h[::7] = -np.inf
    close = {"rtol": 1e-13, "atol": 1e-10}
    np.testing.assert_allclose(separable.by_bands(h), logsumexp(h - C, axis=1), **close)
    np.testing.assert_allclose(separable.log_sums(h), logsumexp(h - C, axis=1), **close)
    least, positions = separable.minima(h)
    np.testing.assert_allclose(least, (C - h).min(axis=1), **close)
    best = separable.best_columns(positions)
    np.testing.assert_allclose((C - h)[np.arange(len(X)), best], least, **close)
    logs = logsumexp(h - C, axis=1)
    means = sum(np.exp(separable.by_bands(h, axis) - logs) for axis in range(X.shape[1]))
    np.testing.assert_allclose(means, (np.exp(h - C - logs[:, None]) * C).sum(axis=1), rtol=1e-8)


@pytest.mark.parametrize(("m", "mode"), [(0, "eta"), (3, "eta"), (3, "auto"), (3, "no LP")])
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_awkward_measures(kind, m, mode):
    *problem, _ = small_problem(m, (3, 3))
    points, weights, s = kind(*problem)
    support = np.unique(np.vstack([X[:2] for X in points]), axis=0)
    estimator, C = posed(m, points, support, s)
    allowed = np.where(C > 1e6, np.inf, C) if kind is far_clusters_apart else C
    typical = np.median(allowed[allowed < np.inf]) or 1.0
    estimator.set_params(eta=0.05 * typical if mode == "eta" else "auto")
    with warnings.catch_warnings():
        if mode == "no LP":  # a few points far apart can stall Sinkhorn, which must then say so
            warnings.simplefilter("ignore", ConvergenceWarning)
            estimator.set_params(max_iter=300)
        fitted = fit_on_grid(estimator, points, weights, may_use_lp=mode != "no LP")
    assert_certified(fitted, C, weights, full_lp(allowed, weights, s)[0])
    if mode != "eta" and fitted.converged_:
        assert fitted.gap_ <= 1e-2 * fitted.cost_ + 1e-9 * s * typical


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    ("m", "shape"),
    [(2, (40,)), (2, (3, 4, 5)), (2, (5, 7)), (4, (3, 3)), (3, (2, 3, 3))],
)
def test_the_gap_is_met_without_a_linear_program(m, shape, metric):
    points, weights, s, support = small_problem(m, shape, seed=1)
    estimator, C = posed(m, points, support, s, metric)
    fitted = fit_on_grid(estimator, points, weights)
    assert fitted.gap_ <= 1e-2 * fitted.cost_
    assert_certified(fitted, C, weights, full_lp(C, weights, s)[0])


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("m", [0, 2, 4])
def test_a_given_eta_gives_the_plan_of_the_matrices(m, metric):
    points, weights, s, support = small_problem(m, (3, 4))
    estimator, _ = posed(m, points, support, s, metric, eta=0.1, tol=1e-10)
    grid = fit_on_grid(estimator, points, weights)
    plain = estimator.fit(list(map(Measure, points, weights)))
    assert grid.cost_ == pytest.approx(plain.cost_, rel=1e-7)
    np.testing.assert_allclose(grid.plan_.toarray(), plain.plan_.toarray(), atol=1e-8)
    np.testing.assert_allclose(grid.transform(points), plain.transform(points), atol=1e-6)


@pytest.mark.parametrize("price", [0.02, 1.0, 1e4])
@pytest.mark.parametrize("m", [2, 4])
def test_a_price(m, price):
    points, weights, _, support = small_problem(m, (3, 3))
    estimator, C = posed(m, points, support, None, max_cost=price)
    fitted = fit_on_grid(estimator, points, weights)
    optimum, _ = priced_lp(C, weights, price)
    assert -1e-7 * price <= fitted.cost_ - price * fitted.s_ - optimum <= 1e-2 * fitted.cost_ + 1e-9
    assert (price + reduce(np.add.outer, fitted.potentials_) <= C + 1e-13 * price).all()


@pytest.mark.parametrize("eta", [1e-14, 1e-22, 1e-300])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("m", [0, 4])
def test_an_eta_below_the_rounding_errors(m, metric, eta):
    points, weights, s, support = small_problem(m, (3, 3))
    estimator, C = posed(m, points, support, s, metric, eta=eta, max_iter=300)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = fit_on_grid(estimator, points, weights)
    assert_certified(fitted, C, weights, full_lp(C, weights, s)[0])


@pytest.mark.parametrize("m", [0, 3])
@pytest.mark.parametrize("shape", [(12,), (3, 4), (2, 3, 2)])
def test_every_view_of_a_patched_plan_agrees(m, shape):
    points, weights, s, support = small_problem(m, shape)
    estimator, _ = posed(m, points, support, s, eta=0.05, tol=0.3)
    fitted = fit_on_grid(estimator, points, weights)
    plan = pickle.loads(pickle.dumps(fitted)).plan_
    tensor = fitted.plan_.toarray()
    joint = tensor.reshape(*tensor.shape[:2], -1).sum(axis=2)
    for i, j, expected in [(0, 1, joint), (1, 0, joint.T)]:
        np.testing.assert_allclose(plan.pair(i, j), expected, atol=1e-12)
        np.testing.assert_allclose(plan.pair(i, j, sparse=True).toarray(), expected, atol=1e-6)
    counts = np.zeros(joint.shape)
    np.add.at(counts, tuple(plan.sample(40_000)[:, :2].T), s / 40_000)
    assert np.abs(counts - joint).sum() < 0.02
    kept = joint.sum(axis=0) > 0.6 * weights[1]
    moved = fitted.transfer(points[0], source=0, target=1)[kept]
    np.testing.assert_allclose(moved, joint.T[kept] @ points[0] / joint.sum(axis=0)[kept, None])


@pytest.mark.parametrize("metric", METRICS)
def test_rounded_coordinates_leave_the_certificate_true(metric):
    points, weights, s, _ = small_problem(0, (5, 6))
    rng = np.random.default_rng(0)
    points = [(X + 50) * (1 + 1e-7 * rng.uniform(-1, 1, X.shape)) for X in points]
    assert Lattice.of(points[0], 500).shape == (5, 6)
    estimator, C = posed(0, points, None, s, metric, eta=0.05)
    fitted = fit_on_grid(estimator, points, weights, may_use_lp=True)  # few nodes, so they merge
    assert (fitted.mass_price_ + reduce(np.add.outer, fitted.potentials_) <= C).all()
    cost_of_plan = (fitted.plan_.toarray() * C).sum()
    # On each of two axes a distance of up to 8 is off by up to 2e-5, which may count twice.
    assert cost_of_plan <= fitted.cost_ <= cost_of_plan + 2 * (2 * 8 * 2e-5) * 2


def test_clouds_and_copies_are_no_grids():
    assert Lattice.of(np.random.default_rng(0).normal(size=(600, 2)), 16 * 600) is None
    assert Lattice.of(np.array([[0.0, 1], [1, 0], [0, 1]]), np.inf) is None


def peaks(side, *centres):
    nodes = Measure.from_grid(np.ones((side, side))).points
    image = sum(np.exp(-np.linalg.norm(nodes - centre, axis=1) / 2) for centre in centres)
    return image.reshape(side, side) / image.sum()


def dot(side, *centres):
    image = np.zeros((side, side))
    image[tuple(np.transpose(centres))] = 1 / len(centres)
    return image


@pytest.mark.parametrize("picture", [peaks, dot])
def test_far_apart_peaks_keep_their_shape(picture):
    centres, shift = np.array([(12, 12), (12, 50)]), np.array([5, 1])
    measures = [Measure.from_grid(picture(80, *centres + steps * shift)) for steps in (0, 10)]
    estimator = PartialBarycenter(support=measures[0].points, measure_weights=[0.3, 0.7])
    with using("grid"):
        average = estimator.fit(measures).weights_.reshape(80, 80)
    assert np.abs(average - picture(80, *centres + 7 * shift)).sum() < 0.05


def test_measures_that_share_the_mass_cost_nothing():
    images = np.random.default_rng(0).uniform(1, 1.2, (3, 40, 50))
    measures = [Measure.from_grid(image) for image in images]
    fitted = PartialBarycenter(0.9, relative_s=True, support=measures[0].points).fit(measures)
    assert (fitted.cost_, fitted.gap_) == (0, 0)
    assert (fitted.weights_ <= images.min(axis=0).ravel()).all()
    assert fitted.weights_.sum() == pytest.approx(fitted.s_)


def test_images_that_nearly_coincide():
    rng = np.random.default_rng(0)
    images = (1 + rng.random((24, 24))) * rng.uniform(0.9, 1.1, (2, 24, 24))
    measures = [Measure.from_grid(image / image.sum()) for image in images]
    optimum = MultiMarginalPartialOT(solver="exact").fit(measures).cost_
    fitted = MultiMarginalPartialOT(gap_rtol=1e-6).fit(measures)
    assert fitted.lower_bound_ <= optimum * (1 + 1e-9)
    assert fitted.cost_ == pytest.approx(optimum, rel=1e-6)


def test_a_warm_start_saves_sweeps():
    measures = [Measure.from_grid(peaks(30, c) + 1e-5) for c in [(8, 9), (20, 18), (10, 22)]]
    estimator = PartialBarycenter(support=measures[0].points, eta=0.5)
    cold, warm = estimator.fit_path(measures, s_values=[0.9, 0.9])
    assert warm.n_iter_ < cold.n_iter_ / 2
    assert warm.cost_ == pytest.approx(cold.cost_, rel=1e-3)


def test_stored_format():
    points, _, s, support = small_problem(2, (3, 4))
    X, labels, _ = stack_measures(points)
    with using("grid"):
        fitted = PartialBarycenter(s, support=support, eta=0.1).fit(X, sample_measure=labels)
    check_fixture("grid", fitted, X, labels)
