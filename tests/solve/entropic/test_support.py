"""A fixed support: the separate entropy, the joint one's warning, and gaps of many measures."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog, minimize
from scipy.spatial.distance import cdist
from scipy.special import xlogy
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skmpot import Measure, PartialBarycenter, stack_measures, transport_loss
from skmpot.plotting import BarycenterDisplay
from tests.awkward import KINDS, far_clusters_apart
from tests.checks import assert_certified, hub_minimum, random_problem, uneven_shares, using
from tests.make_pickles import check_fixture
from tests.oracle import full_lp

PIXELS = np.indices((6, 5)).reshape(2, -1).T.astype(float)


def images(m, seed=0):
    """Blobs on the pixels, with some of those blank."""
    rng = np.random.default_rng(seed)
    H = np.exp(-cdist(rng.uniform(1, 4, (m, 2)), PIXELS, "sqeuclidean") / 2)
    H *= rng.random(H.shape) < 0.8
    return H / H.sum(axis=1, keepdims=True)


def on_pixels(H):
    return [Measure(PIXELS, h) for h in H]


def clouds(m, n, seed=0):
    rng = np.random.default_rng(seed)
    points = [rng.normal(size=(n + k % 3, 2)) for k in range(m)]
    return points, [rng.uniform(0.5, 1.5, len(X)) / n for X in points], rng.normal(size=(n, 2))


def star_constraints(costs):
    """For plans laid end to end, and then the barycenter: their columns, and rows less that."""
    n = len(costs[0])
    columns = sparse.block_diag(
        [sparse.kron(np.ones((1, n)), sparse.eye(C.shape[1])) for C in costs]
    )
    rows = sparse.block_diag([sparse.kron(sparse.eye(n), np.ones((1, C.shape[1]))) for C in costs])
    return (
        sparse.hstack([columns, sparse.csr_array((columns.shape[0], n))]),
        sparse.hstack([rows, -sparse.vstack([sparse.eye(n)] * len(costs))]),
    )


def star_lp(costs, weights, shares, s=None, price=0.0):
    columns, rows = star_constraints(costs)
    n, zeros = len(costs[0]), np.zeros(rows.shape[0])
    c = np.concatenate([*(w * C.ravel() for w, C in zip(shares, costs, strict=True)), [-price] * n])
    if s is not None:
        rows, zeros = sparse.vstack([rows, np.arange(len(c))[None] >= len(c) - n]), [*zeros, s]
    bounds = [(0, None if cost < np.inf else 0) for cost in c]
    return linprog(
        np.where(c < np.inf, c, 0), columns, np.concatenate(weights), rows, zeros, bounds
    ).fun


def convex_solve(costs, weights, shares, s, eta):
    """Minimise the shares' sum of <C, P> + eta * (P log(P / r) + u log(u / r)), by SLSQP."""
    columns, rows = (A.toarray() for A in star_constraints(costs))
    n, r = len(costs[0]), np.concatenate(weights)
    is_mass = np.arange(columns.shape[1]) >= columns.shape[1] - n
    c = np.concatenate([*(C.ravel() for C in costs), np.zeros(n)])
    of_points = np.repeat(shares, list(map(len, weights)))
    of_entries, reference = of_points @ columns, r @ columns + is_mass

    def value_and_slope(x):
        u = np.maximum(r - columns @ x, 1e-15)
        value = of_entries @ (c * x + eta * xlogy(x, x / reference)) + eta * of_points @ xlogy(
            u, u / r
        )
        slope = (
            of_entries * (c + eta * np.log(x / reference))
            - eta * (of_points * np.log(u / r)) @ columns
        )
        return value, slope

    A, b = np.vstack([rows, is_mass]), np.append(np.zeros(len(rows)), s)
    start = np.concatenate([*(np.tile(s / n * w / w.sum(), n) for w in weights), [s / n] * n])
    constraints = [
        {"type": "eq", "fun": lambda x: A @ x - b, "jac": lambda x: A},
        {"type": "ineq", "fun": lambda x: r - 1e-9 - columns @ x, "jac": lambda x: -columns},
    ]
    found = minimize(
        value_and_slope,
        start,
        jac=True,
        method="SLSQP",
        bounds=[(1e-12, None)] * len(c),
        constraints=constraints,
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    return found.x[is_mass], found.fun


@pytest.mark.parametrize(("eta", "is_even"), [(0.3, True), (2.0, False)])
@pytest.mark.parametrize("method", ["grid", "fixed_support", "precomputed"])
def test_a_separate_entropy_is_pots_barycenter(method, eta, is_even):
    ot = pytest.importorskip("ot")
    H, M = images(5), cdist(PIXELS, PIXELS, "sqeuclidean")
    shares = np.full(5, 0.2) if is_even else uneven_shares(5)
    # With uneven shares, POT's default method ends at another point, which is not the optimum.
    theirs = "sinkhorn" if is_even else "sinkhorn_log"
    expected = ot.bregman.barycenter(H.T, M, eta, shares, theirs, stopThr=1e-8)
    estimator = PartialBarycenter(eta=eta, entropy="separate", measure_weights=shares, tol=1e-8)
    if method == "precomputed":
        estimator.set_params(metric=method).fit(H, cost_tensor=M)
    else:
        with using(method):
            estimator.set_params(support=PIXELS).fit(on_pixels(H))
    assert_allclose(estimator.weights_, expected, atol=1e-6)
    assert estimator.lower_bound_ <= star_lp([M] * 5, H, shares, 1.0) <= estimator.cost_


@pytest.mark.parametrize("skip_cost", [None, 1.5])
def test_a_partial_mass_against_a_convex_solve(skip_cost):
    points, weights, support = clouds(3, 3)
    shares, costs = uneven_shares(3), [cdist(support, X, "sqeuclidean") for X in points]
    estimator = PartialBarycenter(0.6, support=support, measure_weights=shares, skip_cost=skip_cost)
    estimator.set_params(eta=1.0, entropy="separate", tol=1e-9)
    estimator.fit(list(map(Measure, points, weights)))
    if skip_cost:  # a dummy point of twice the mass
        costs = [np.pad(C, [(0, 0), (0, 1)], constant_values=skip_cost) for C in costs]
        weights = [np.append(r, 1.2) for r in weights]
    assert_allclose(
        estimator.weights_, convex_solve(costs, weights, shares, 0.6, 1.0)[0], atol=1e-5
    )


@pytest.mark.parametrize("entropy", ["separate", "joint"])
def test_one_kernel_that_underflows_gives_the_result_of_one_for_each(entropy):
    H, bins = images(4), PIXELS + 30 * (PIXELS > 4)  # so far away that exp(-cost / eta) is 0
    M = cdist(PIXELS, bins, "sqeuclidean")
    estimator = PartialBarycenter(eta=0.2, entropy=entropy, tol=1e-8)
    with using("grid"):
        grid = clone(estimator).set_params(support=PIXELS).fit([Measure(bins, h) for h in H])
    estimator.set_params(metric="precomputed")
    common = clone(estimator).fit(H, cost_tensor=M)
    each = estimator.fit(H, cost_tensor=[M + k for k in range(4)])
    assert_allclose(grid.weights_, each.weights_, atol=1e-6)
    assert_allclose(common.weights_, each.weights_, atol=1e-6)


def test_the_loss_with_a_separate_entropy():
    torch = pytest.importorskip("torch")
    points, weights, support = clouds(3, 3)
    shares, costs = uneven_shares(3), [cdist(support, X, "sqeuclidean") for X in points]
    estimator = PartialBarycenter(0.6, support=support, measure_weights=shares)
    estimator.set_params(eta=1.0, entropy="separate", tol=1e-11)
    value = transport_loss(estimator, points, weights).item()
    assert value == pytest.approx(convex_solve(costs, weights, shares, 0.6, 1.0)[1], abs=1e-6)

    def loss(X, r):
        return transport_loss(estimator, [X, *points[1:]], [r, *weights[1:]])

    inputs = [torch.tensor(x, requires_grad=True) for x in (points[0], weights[0])]
    assert torch.autograd.gradcheck(loss, inputs, eps=1e-4, atol=1e-5)


def test_a_grid_and_its_matrices_give_the_same_maps_and_scores():
    measures, fits = on_pixels(images(6)), []
    for method in ("grid", "fixed_support"):
        estimator = PartialBarycenter(0.8, support=PIXELS, eta=0.5, entropy="separate", tol=1e-10)
        with using(method):
            fits.append(pickle.loads(pickle.dumps(estimator.fit(measures))))
    for view in (
        lambda fit: fit.cost_,
        lambda fit: fit.transform(measures),
        lambda fit: fit.transfer(PIXELS, source=0, target=4),
        lambda fit: fit.score(measures),
        lambda fit: fit.score_samples(measures),
        lambda fit: fit.cost_gradient(),
    ):
        assert_allclose(*map(view, fits), atol=1e-6)
    figure = BarycenterDisplay.from_estimator(fits[0]).figure_
    assert figure.axes[0].has_data()
    plt.close(figure)


def test_stored_format():
    points, _, support = clouds(8, 4)
    X, labels, _ = stack_measures(points)
    fitted = PartialBarycenter(0.8, support=support, eta=0.5, entropy="separate")
    check_fixture("separate_entropy", fitted.fit(X, sample_measure=labels), X, labels)


@pytest.mark.parametrize(
    ("params", "message"),
    [({}, "fixed support"), ({"support": PIXELS, "solver": "approx_mpot"}, "default solver")],
)
def test_refusals(params, message):
    with pytest.raises(ValueError, match=message):
        PartialBarycenter(eta=1.0, entropy="separate", **params).fit(on_pixels(images(2)))


@pytest.mark.parametrize("method", ["grid", "fixed_support"])
def test_a_joint_entropy_warns_where_it_shrinks_the_barycenter(method):
    measures = on_pixels(images(30))
    with using(method):
        sharp = PartialBarycenter(support=PIXELS, eta=0.005, tol=1e-2).fit(measures)
        with pytest.warns(UserWarning, match="entropy='separate'"):
            shrunk = PartialBarycenter(support=PIXELS, eta=0.1).fit(measures)
    assert shrunk.converged_
    assert shrunk.weights_.max() > 2 * sharp.weights_.max()


@pytest.mark.parametrize(
    "params",
    [{"s": 1.0}, {"s": 0.7}, {"max_cost": 0.8}, {"skip_cost": 2.0}, {"skip_cost": 2.0, "s": 1.5}],
    ids=str,
)
@pytest.mark.parametrize("method", ["grid", "fixed_support", "sampled_support"])
def test_many_measures_against_the_linear_program(method, params):
    m, shares = 12, uneven_shares(12)
    weights, costs = list(images(m, seed=1)), [cdist(PIXELS, PIXELS, "sqeuclidean")] * m
    with using(method):
        fit = PartialBarycenter(support=PIXELS, measure_weights=shares, **params)
        fit.fit(on_pixels(weights))
    for sent, r in zip(fit.marginals_, weights, strict=True):
        assert (sent <= r * (1 + 1e-9)).all()
    assert fit.weights_.sum() == pytest.approx(fit.s_)
    potentials = fit.potentials_
    if skip_cost := params.get("skip_cost"):
        costs = [np.pad(costs[0], [(0, 0), (0, 1)], constant_values=skip_cost)] * m
        weights, potentials = (
            [np.append(r, 10) for r in weights],
            [np.append(f, 0) for f in potentials],
        )
    reduced = sum(
        (w * C - f).min(axis=1) for w, C, f in zip(shares, costs, potentials, strict=True)
    )
    assert reduced.min() >= fit.mass_price_ - 1e-12
    assert fit.lower_bound_ - 1e-8 <= star_lp(costs, weights, shares, fit.s_) <= fit.cost_ + 1e-8
    assert fit.gap_ <= 0.01 * fit.cost_
    if "s" not in params:
        price = params.get("max_cost") or skip_cost / 2
        best = star_lp(costs, weights, shares, price=price)
        assert fit.cost_ - price * fit.s_ - best <= 0.01 * fit.cost_


@pytest.mark.parametrize("method", ["fixed_support", "sampled_support"])
def test_many_measures_with_forbidden_pairs_and_one_of_no_share(method):
    H, M = images(8), cdist(PIXELS, PIXELS, "sqeuclidean") - 1
    M[M > 4] = np.inf
    shares = np.arange(8) / 28
    with using(method):
        fit = PartialBarycenter(0.7, metric="precomputed", measure_weights=shares)
        fit.fit(H, cost_tensor=M)
    optimum = star_lp([M] * 7 + [np.zeros(M.shape)], [*H[1:], H[0]], [*shares[1:], 0], 0.7)
    assert fit.lower_bound_ - 1e-8 <= optimum <= fit.cost_ + 1e-8
    assert fit.gap_ <= 0.01 * abs(fit.cost_)


@pytest.mark.parametrize("mode", ["fixed_support", "sampled_support", "separate"])
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_awkward_measures(kind, mode):
    points, weights, s = kind(*random_problem("grid_support", 0))
    support, shares = np.vstack([X[:2] for X in points]), uneven_shares(len(points))
    C = hub_minimum(points, shares, support)
    allowed = np.where(C > 1e6, np.inf, C) if kind is far_clusters_apart else C
    fit = PartialBarycenter(s, support=support, measure_weights=shares)
    if mode == "separate":
        fit.set_params(eta=0.1 * (np.median(allowed[allowed < np.inf]) or 1.0), entropy=mode)
    with using(mode):
        fit.fit(list(map(Measure, points, weights)))
    assert_certified(fit, C, weights, full_lp(allowed, weights, s)[0])


@pytest.mark.parametrize("method", ["grid", "fixed_support"])
def test_few_sweeps_give_a_fair_plan(method):
    H = images(10)
    optimum = star_lp([cdist(PIXELS, PIXELS, "sqeuclidean")] * 10, H, [1 / 10] * 10, 1.0)
    with using(method), pytest.warns(ConvergenceWarning, match="max_iter"):
        fit = PartialBarycenter(support=PIXELS, max_iter=20).fit(on_pixels(H))
    assert fit.lower_bound_ <= optimum <= fit.cost_ <= 1.1 * optimum
