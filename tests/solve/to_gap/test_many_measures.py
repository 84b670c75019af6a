"""Free supports of many measures, and ``n_atoms``: against whole LPs and closed forms."""

import pickle
import warnings
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter, stack_measures
from tests.checks import pair_sum, uneven_shares
from tests.make_pickles import check_fixture
from tests.oracle import full_lp


def clouds(m, n, d, seed=0):
    rng = np.random.default_rng(seed)
    points = [rng.normal(size=(n + k % 3, d)) + rng.normal(size=d) for k in range(m)]
    return points, [rng.dirichlet(np.full(len(X), 3)) * rng.uniform(1, 2) for X in points]


def fit(estimator, points, weights):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The work budget", ConvergenceWarning)
        return estimator.fit(list(map(Measure, points, weights)))


def cost_to(atoms, masses, points, weights, shares):
    """With each partial transport solved afresh."""
    sides = zip(points, weights, strict=True)
    return shares @ [
        full_lp(cdist(atoms, X, "sqeuclidean"), [masses, r], masses.sum())[0] for X, r in sides
    ]


def shifted_copies(m, d):
    """Twelve objects in each measure, three strays, and the cost of matching the objects."""
    rng = np.random.default_rng(0)
    objects, shifts = 5 * rng.normal(size=(12, d)), 0.3 * rng.normal(size=(m, d))
    strays = 100 * rng.normal(size=(m, 3, d))
    points = [np.vstack([objects + shift, far]) for shift, far in zip(shifts, strays, strict=True)]
    return points, [np.full(15, 1 / 15)] * m, 0.8 * shifts.var(axis=0).sum()


@pytest.mark.parametrize("aim", [{"s": 0.8}, {"max_cost": 30.0}], ids=str)
@pytest.mark.parametrize(
    ("m", "d"), [(21, 5), *(pytest.param(150, d, marks=pytest.mark.campaign) for d in (1, 2))]
)
def test_many_shifted_copies_lose_their_strays(m, d, aim):
    """On a line, objects lie close enough for a plan to undercut the true matching a little."""
    points, weights, true_cost = shifted_copies(m, d)
    fitted = fit(PartialBarycenter(**aim), points, weights)
    assert fitted.s_ == pytest.approx(0.8)
    assert 0.9 * fitted.cost_ <= fitted.lower_bound_ <= true_cost * (1 + 1e-9)
    assert fitted.cost_ == pytest.approx(true_cost, rel=1e-2)


@pytest.mark.parametrize(("m", "n", "d"), [(120, 22, 2), (21, 8, 5)])
def test_equal_pair_terms_cost_what_their_tuples_do(m, n, d):
    points, weights = clouds(m, n, d)
    points[0][1] = points[0][0]  # a copy, which presolve merges
    fitted = pickle.loads(pickle.dumps(fit(MultiMarginalPartialOT(0.7), points, weights)))
    tuples, masses = fitted.plan_.tuples()
    members = np.array([X[at] for X, at in zip(points, tuples.T, strict=True)])
    costs = m**2 * members.var(axis=0).sum(axis=1)
    assert fitted.cost_ == pytest.approx(masses @ costs, rel=1e-8)
    assert fitted.gap_ <= 0.1 * fitted.cost_
    reduced = costs - sum(f[at] for f, at in zip(fitted.potentials_, tuples.T, strict=True))
    assert reduced.min() >= fitted.mass_price_
    for k in (0, m - 1):
        sent = np.bincount(tuples[:, k], masses, len(points[k]))
        assert_allclose(fitted.marginals_[k], sent, atol=1e-9)
        assert (sent <= weights[k] + 1e-9).all()
    gradient = np.zeros_like(points[0])
    np.add.at(gradient, tuples[:, 0], 2 * m * masses[:, None] * (members[0] - members.mean(axis=0)))
    assert_allclose(fitted.cost_gradient()[0], gradient, atol=1e-7)


def test_a_list_of_tuples_beyond_the_memory_is_refused():
    fitted = fit(PartialBarycenter(0.7, n_atoms=3, max_memory=3e6), *clouds(150, 12, 2))
    with pytest.raises(MemoryError, match="tuples of 150 measures.*sample"):
        fitted.plan_.tuples()


@pytest.mark.parametrize("given", [[1, 3], [1, 2, 3, 4], [1, 0, 5], [0, 1]], ids=str)
@pytest.mark.parametrize("d", [1, 2, 5])
def test_few_atoms_rest_at_a_local_optimum_above_a_true_bound(d, given):
    shares, (points, weights) = np.divide(given, sum(given)), clouds(len(given), 5, d)
    fitted = fit(PartialBarycenter(0.7, n_atoms=3, measure_weights=given), points, weights)
    assert fitted.converged_
    assert_allclose(fitted.weights_, np.full(3, 0.7 / 3))
    best = cost_to(fitted.support_, fitted.weights_, points, weights, shares)
    assert best - 1e-12 <= fitted.cost_ <= 1.001 * best + 1e-12
    C = pair_sum(points, np.outer(shares, shares))
    assert fitted.lower_bound_ <= full_lp(C, weights, 0.7)[0] + 1e-12
    assert (fitted.mass_price_ + sum(np.ix_(*fitted.potentials_)) <= C + 1e-12).all()


def test_on_a_line_the_atoms_are_the_means_of_the_quantiles():
    samples = np.random.default_rng(0).gamma(2, size=(5, 60, 1))
    fitted = PartialBarycenter(n_atoms=6).fit(list(samples))
    expected = np.sort(samples, axis=1).reshape(5, 6, 10).mean(axis=(0, 2))
    assert_allclose(np.sort(fitted.support_.ravel()), expected)
    ranks = samples[0].ravel().argsort().argsort()
    assert_allclose(fitted.transform({0: samples[0]}).ravel(), expected[ranks // 10])
    slopes = 2 / 5 / 60 * (samples[0].ravel() - expected[ranks // 10])
    assert_allclose(fitted.cost_gradient()[0].ravel(), slopes, atol=1e-12)
    assert fitted.score(list(samples)) == pytest.approx(-fitted.cost_)
    assert_allclose(
        np.sort(fitted.transfer(samples[1], source=1, target=0), axis=0),
        np.sort(samples[1], axis=0),
    )


def test_atoms_that_do_not_pay_are_dropped():
    points, weights, optimum = shifted_copies(5, 2)
    fitted = fit(PartialBarycenter(max_cost=30.0, n_atoms=15), points, weights)
    assert_allclose(fitted.weights_, np.full(12, 1 / 15))
    assert fitted.cost_ == pytest.approx(optimum)
    assert fit(PartialBarycenter(max_cost=1e-9, n_atoms=15), points, weights).s_ == 0


def test_a_start_is_only_improved():
    (points, weights), shares = clouds(4, 12, 2), uneven_shares(4)
    init = points[0][:4].copy()
    estimator = PartialBarycenter(0.7, init=init, measure_weights=shares, max_iter=1)
    with pytest.warns(ConvergenceWarning, match="before the atoms came to rest"):
        costs = [fit(estimator, points, weights).cost_]
    assert costs[0] < cost_to(init, np.full(4, 0.7 / 4), points, weights, shares)
    assert_allclose(init, points[0][:4])
    rested = fit(estimator.set_params(max_iter=100), points, weights).support_
    with pytest.warns(ConvergenceWarning):
        fit(estimator.set_params(max_iter=1, warm_start=True), points, weights)
    assert estimator.cost_ < costs[0]
    assert_allclose(estimator.support_, rested, atol=0.05)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"support": [[0, 0]]}, "support=None"),
        ({"skip_cost": 1.0}, "skip_cost=None"),
        ({"eta": 0.1}, "eta='auto'"),
        ({"solver": "exact"}, "local optimum"),
        ({"init": np.zeros((3, 2))}, r"shape \(3, 2\).*2 atoms"),
        ({"init": np.zeros((2, 3))}, r"Give it shape \(2, 2\)"),
        ({"init": [[0, 0], [np.nan, 0]]}, "row 1"),
    ],
)
def test_what_does_not_go_with_n_atoms_is_refused(params, message):
    with pytest.raises(ValueError, match=message):
        fit(PartialBarycenter(n_atoms=2, **params), *clouds(3, 4, 2))


@pytest.mark.parametrize("looks", [1, 150])
@pytest.mark.parametrize(
    "estimator",
    [
        PartialBarycenter(0.7),
        PartialBarycenter(0.7, n_atoms=40),
        PartialBarycenter(0.7, support=np.eye(2)),
        MultiMarginalPartialOT(0.7, cost="chain", metric="cityblock"),
        MultiMarginalPartialOT(max_cost=400.0, cost="chain", metric="cityblock"),
    ],
    ids=["free", "atoms", "fixed", "chain", "priced"],
)
def test_max_time_leaves_many_measures_a_feasible_plan(estimator, looks, monkeypatch):
    (points, weights), clock = clouds(120, 22, 2), count()
    monkeypatch.setattr("skmpot._utils.deadline.monotonic", lambda: next(clock))
    monkeypatch.setattr("skmpot._utils.threads.monotonic", lambda: 0.0)  # compiling takes no time
    with pytest.warns(ConvergenceWarning, match="max_time"):
        fitted = fit(estimator.set_params(max_time=looks - 0.5), points, weights)
    for sent, r in zip(fitted.marginals_, weights, strict=True):
        assert sent.sum() == pytest.approx(fitted.s or fitted.s_)
        assert (sent <= r * (1 + 1e-9)).all()
    if getattr(fitted, "n_atoms", None):
        assert_allclose(fitted.weights_, np.full(40, 0.7 / 40))
    if isinstance(fitted, MultiMarginalPartialOT):
        tuples, masses = fitted.plan_.tuples()
        members = np.array([X[at] for X, at in zip(points, tuples.T, strict=True)])
        assert fitted.cost_ == pytest.approx(
            masses @ np.abs(np.diff(members, axis=0)).sum(axis=(0, 2))
        )


def test_a_stored_star_loads():
    points, _ = clouds(3, 6, 2)
    X, labels = stack_measures(points)[:2]
    fitted = PartialBarycenter(0.7, n_atoms=4).fit(X, labels)
    check_fixture("star", fitted, X, labels)


@pytest.mark.campaign
def test_many_small_measures_are_searched_until_their_gap_is_fair():
    """Their pair terms alone leave a gap of about 15%."""
    points = list(np.random.default_rng(0).normal(size=(22, 12, 10)))
    with pytest.warns(ConvergenceWarning, match="work budget"):
        fitted = PartialBarycenter().fit(points)
    assert fitted.gap_ <= 0.1 * fitted.cost_
    f, tuples = fitted.potentials_, np.array(fitted.plan_.sample(200, random_state=0))
    spreads = np.var([X[at] for X, at in zip(points, tuples.T, strict=False)], axis=0).sum(axis=1)
    assert (fitted.mass_price_ + sum(map(np.take, f, tuples.T)) <= spreads + 1e-9).all()
