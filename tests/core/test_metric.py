"""Named metrics and their options, against SciPy, scikit-learn and the whole linear program."""

import pickle
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter
from skmpot._core.metric import Metric, PairCost
from skmpot._core.named_metrics import _NAMES, SYMMETRIC
from skmpot._utils import deadline
from tests.checks import assert_certified
from tests.oracle import full_lp

SCIPY_NAMES = sorted(SYMMETRIC - {"haversine"})


def data(kind, m, seed=0):
    rng = np.random.default_rng(seed)
    draw = {
        "real": lambda n: rng.normal(size=(n, 5)),
        "count": lambda n: rng.poisson(2, (n, 5)) + np.eye(5)[rng.integers(5, size=n)],
        "boolean": lambda n: rng.permuted(np.arange(5) < rng.integers(1, 5, (n, 1)), axis=1) * 1.0,
    }[kind]
    return [draw(n) for n in (6, 5, 4)[:m]]


def tensor(points, distances):
    pairs = distances(points[0], points[1])
    if len(points) == 2:
        return pairs
    return pairs[..., None] + distances(points[0], points[2])[:, None] + distances(*points[1:])


def assert_solves(estimator, points, distances):
    weights = [np.arange(len(X)) / sum(range(len(X))) for X in points]  # each first one is 0
    C = tensor(points, distances)
    estimator.fit([Measure(X, r) for X, r in zip(points, weights, strict=True)])
    assert_certified(estimator, C, weights, full_lp(C, weights, estimator.s)[0])


@pytest.mark.parametrize("kind", ["real", "count", "boolean"])
@pytest.mark.parametrize("name", SCIPY_NAMES)
def test_every_scipy_metric_against_the_whole_lp(name, kind):
    for m, solver in [(2, "sinkhorn"), (3, "exact")]:
        points = data(kind, m)
        if name == "jensenshannon":
            points = [np.abs(X) for X in points]
        weighed = np.vstack([X[1:] for X in points])
        options = {
            "seuclidean": {"V": weighed.var(axis=0, ddof=1)},
            "mahalanobis": {"VI": np.linalg.inv(np.cov(weighed.T))},
        }.get(name, {})
        estimator = MultiMarginalPartialOT(0.7, metric=name, solver=solver)
        assert_solves(estimator, points, lambda X, Y: cdist(X, Y, name, **options))  # noqa: B023


@pytest.mark.parametrize("name", SCIPY_NAMES)
def test_what_is_claimed_of_a_metric_holds(name):
    X = np.vstack([points for kind in ("real", "count", "boolean") for points in data(kind, 3)])
    metric = Metric.for_points(name, [X])
    with np.errstate(all="ignore"):
        costs = cdist(X, X, name, **metric.options)
    assert_allclose(costs, costs.T, atol=1e-12)
    assert not (metric.is_non_negative and (costs < 0).any())
    if metric.is_convex:
        halfway = metric.matrix((X + X[::-1]) / 2, X)
        assert (halfway <= (costs + costs[::-1]) / 2 + 1e-12).all()
        assert_allclose(metric.paired(X, X[::-1]), costs[:, ::-1].diagonal())


def test_other_spellings_are_scipys():
    X = np.abs(data("real", 1)[0].reshape(-1, 2))
    for other, name in _NAMES.items():
        assert Metric.for_points(other.upper(), [X]).function == name
        assert_allclose(cdist(X, X[::2], other), cdist(X, X[::2], name))


def power(x, y, *, exponent):
    return np.abs(x - y).sum() ** exponent


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize(
    ("metric", "params"),
    [
        ("minkowski", {"p": 3, "w": [1, 2, 0, 4, 5]}),
        ("sqeuclidean", {"w": [9, 2, 0, 1, 0.1]}),
        ("cityblock", {"w": [9, 2, 0, 1, 0.1]}),
        ("seuclidean", {"V": [9, 2, 3, 1, 0.1]}),
        ("mahalanobis", {"VI": np.eye(5) + 1}),
        (power, {"exponent": 1.5}),
    ],
)
def test_metric_params(metric, params, m):
    points = data("real", m)
    estimator = MultiMarginalPartialOT(0.7, metric=metric, metric_params=params, solver="exact")
    assert_solves(estimator, points, lambda X, Y: cdist(X, Y, metric, **params))
    estimator.fit(points).set_params(metric_params=None, discard_cost=0)
    assert pickle.loads(pickle.dumps(estimator)).score(points) == pytest.approx(-estimator.cost_)


@pytest.mark.parametrize(
    ("metric", "params", "message"),
    [
        ("cityblock", {"p": 2}, "has 'p', but metric='cityblock' takes 'w'"),
        ("haversine", {"w": [1, 1]}, "takes no options"),
        ("minkowski", {"p": 0}, "positive number"),
        ("minkowski", {"p": "two"}, "positive number"),
        ("euclidean", {"w": [1, 2]}, "5 finite numbers"),
        ("seuclidean", {"V": np.zeros(5)}, "positive variances"),
        ("mahalanobis", {"VI": -np.eye(5)}, "positive semi-definite"),
    ],
)
def test_bad_metric_params(metric, params, message):
    with pytest.raises(ValueError, match=message):
        MultiMarginalPartialOT(metric=metric, metric_params=params).fit(data("real", 2))


def test_metric_params_are_never_ignored():
    with pytest.raises(ValueError, match="free support.*weighted sqeuclidean"):
        PartialBarycenter(metric_params={"w": np.arange(5)}).fit(data("real", 2))
    with pytest.raises(ValueError, match="functools.partial"):
        MultiMarginalPartialOT(cost=power, metric_params={"exponent": 1}).fit(data("real", 2))


@pytest.mark.parametrize("m", [2, 3])
def test_haversine(m):
    rng = np.random.default_rng(0)
    places = [rng.uniform([-1.5, -3.1], [1.5, 3.1], (n, 2)) for n in (6, 5, 4)[:m]]
    estimator = MultiMarginalPartialOT(0.7, metric="haversine")
    assert_solves(estimator, places, haversine_distances)
    for wrong in ([np.degrees(X) for X in places], data("real", 2)):
        with pytest.raises(ValueError, match="two features.*np.radians"):
            estimator.fit(wrong)


@pytest.mark.parametrize("metric", ["mahalanobis", "seuclidean"])
def test_estimated_metrics_ignore_units_and_weightless_points(metric):
    points = list(np.random.default_rng(0).normal(size=(2, 20, 2)))
    points[0][:4, 1] += 8
    estimator = MultiMarginalPartialOT(0.8, metric=metric, solver="exact")
    cost = estimator.fit(points).cost_
    assert estimator.fit([X * [1e6, 1e-3] for X in points]).cost_ == pytest.approx(cost)
    assert not estimator.kept_fraction_[:4].any()
    padded = Measure(np.vstack([points[1], [1e3, 0]]), [1 / 20] * 20 + [0])
    assert estimator.fit([points[0], padded]).cost_ == pytest.approx(cost)


def test_mahalanobis_ignores_constant_and_collinear_columns():
    points = list(np.random.default_rng(0).normal(size=(2, 20, 2)))
    wider = [np.column_stack([X, X @ [0.3, 1e4], np.full(20, 0.1)]) for X in points]
    estimator = MultiMarginalPartialOT(0.8, metric="mahalanobis", solver="exact")
    assert estimator.fit(wider).cost_ == pytest.approx(estimator.fit(points).cost_)


@pytest.mark.parametrize(
    ("metric", "row", "cause"),
    [
        ("cosine", [0, 0], r"\[0., 0.\].*zero vector"),
        ("correlation", [3, 3], "coordinates are all equal"),
        ("braycurtis", [0, 0], "two zero vectors"),
        ("seuclidean", [0.1, 5], "column 0 is constant"),
    ],
)
def test_a_nan_names_its_cause(metric, row, cause):
    with pytest.raises(ValueError, match=cause):
        MultiMarginalPartialOT(metric=metric).fit([np.array([row, [0.1, 2]])] * 2)


def test_jensenshannon_between_proportional_rows_is_zero():
    X = np.random.default_rng(0).random((50, 7))
    fitted = MultiMarginalPartialOT(metric="jensenshannon", solver="exact").fit([X, 3.7 * X])
    assert fitted.cost_ == 0


@pytest.mark.parametrize("shape", [(500, 400), (2, 140_000)])
def test_a_matrix_of_several_blocks_is_scipys(shape):
    X, Y = (np.random.default_rng(n).normal(size=(n, 3)) for n in shape)
    assert_allclose(Metric("minkowski", {"p": 3}).matrix(X, Y), cdist(X, Y, "minkowski", p=3))


@pytest.mark.parametrize("function", ["sqeuclidean", "minkowski", lambda x, y: 0.0])
def test_the_time_limit_interrupts_a_large_matrix(function, monkeypatch):
    monkeypatch.setattr(deadline, "monotonic", count().__next__)  # a second for each reading
    monkeypatch.setattr("skmpot._utils.threads.monotonic", lambda: 0.0)  # compiling takes no time
    X, costs = np.zeros((1000, 30)), None
    with deadline.time_limit(2), deadline.interruptible():
        costs = Metric(function).matrix(X, X)
    assert costs is None


@pytest.mark.parametrize("name", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize("n_groups", [1, 3, 40])
@pytest.mark.parametrize("scale", [1.0, 1e-170, 1e160])
def test_a_stored_matrix_of_many_features_keeps_its_digits(name, n_groups, scale):
    rng = np.random.default_rng(0)
    centres = 1e3 + rng.normal(size=(n_groups, 20))
    X, Y = scale * (centres[np.arange(40) % n_groups] + 1e-6 * rng.normal(size=(2, 40, 20)))
    X[0] = Y[0]
    stored = PairCost(X, Y, Metric(name), 0.5).in_memory().stored
    assert_allclose(stored, 0.5 * cdist(X, Y, name), rtol=1e-12)
