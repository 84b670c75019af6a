"""The network simplex against the whole linear program, and against its own certificate."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from skmpot._primitives.network import NoMatchingError, match_arcs, match_dense
from tests.oracle import full_lp


def assert_optimal(matching, C, a, b, mass=None, rtol=1e-9):
    rows, columns, masses = matching.rows, matching.columns, matching.masses
    assert (masses > 0).all()
    assert (np.bincount(rows, masses, len(a)) <= a * (1 + 1e-11)).all()
    assert (np.bincount(columns, masses, len(b)) <= b * (1 + 1e-11)).all()
    if mass is not None:
        assert matching.mass == pytest.approx(mass, rel=1e-11, abs=0)
    np.testing.assert_array_equal(matching.costs, C[rows, columns])
    assert matching.f.max() <= 0 and matching.g.max() <= 0
    assert (matching.price + matching.f[:, None] + matching.g <= C + matching.resolution).all()
    bound = matching.price * matching.mass + matching.f @ a + matching.g @ b
    size = masses @ np.abs(matching.costs) + 1e-2 * matching.mass * abs(matching.price)
    assert abs(matching.cost - bound) <= rtol * size + 1e-280


def random_problem(seed, most=14):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, most, 2)
    C = [
        rng.random((n, m)),
        rng.integers(0, 3, (n, m)).astype(float),
        rng.normal(size=(n, m)) * 1e-20,
        cdist(rng.normal(size=(n, 2)), rng.normal(size=(m, 2)) + 3, "sqeuclidean"),
    ][seed % 4]
    if seed % 3 == 0:
        a, b = np.full(n, 1 / n), np.full(m, 1 / m)
    else:
        a, b = rng.random(n), rng.random(m)
        a[1:] *= rng.random(n - 1) < 0.8
        b[1:] *= rng.random(m - 1) < 0.8
    if seed % 5 == 0:
        C[rng.random((n, m)) < 0.6] = np.inf
    return C, a, b, min(a.sum(), b.sum()) * rng.choice([0.1, 0.5, 0.8, 1.0])


def clouds(n, m, seed=0, d=2):
    rng = np.random.default_rng(seed)
    C = cdist(rng.normal(size=(n, d)), rng.normal(size=(m, d)) + 0.5, "sqeuclidean")
    return C, np.full(n, 1 / n), np.full(m, 1 / m)


@pytest.mark.parametrize("seed", range(120))
def test_fixed_mass_equals_the_linear_program(seed):
    C, a, b, mass = random_problem(seed)
    try:
        expected, _ = full_lp(C, [a, b], mass)
    except ValueError:
        with pytest.raises(NoMatchingError, match="at most"):
            match_dense(C, a, b, mass=mass)
        most = match_dense(C, a, b, mass=mass, allow_less=True)
        assert_optimal(most, C, a, b)
        with pytest.raises(ValueError, match="Infeasible"):
            full_lp(C, [a, b], most.mass + 1e-6)
        return
    matching = match_dense(C, a, b, mass=mass)
    assert_optimal(matching, C, a, b, mass)
    assert matching.cost == pytest.approx(expected, rel=1e-8, abs=1e-30)


@pytest.mark.parametrize("seed", range(60))
def test_a_price_is_met_with_a_certificate(seed):
    C, a, b, _ = random_problem(seed, most=40)
    price = np.quantile(np.append(C[np.inf > C], 0), seed % 7 / 6)
    matching = match_dense(C, a, b, price=price)
    assert matching.price == price
    assert_optimal(matching, C, a, b)


@pytest.mark.parametrize("n", [10, 70, 400])
@pytest.mark.parametrize("huge", [1e24, 1e30, 1e140, np.inf])
def test_outliers_that_just_fit_outside_the_mass_cost_no_digits(n, huge):
    C, a, b = clouds(n, n)
    kept = 8 * n // 10
    C[kept:], C[:, kept:] = huge, huge
    matching = match_dense(C, a, b, mass=0.8)
    expected = C[linear_sum_assignment(C[:kept, :kept])].sum() / n
    assert matching.cost == pytest.approx(expected, rel=1e-12)
    assert len(matching.masses) == kept
    assert matching.price < 1e3
    assert_optimal(matching, C, a, b, 0.8)


@pytest.mark.parametrize("n", [25, 400])
@pytest.mark.parametrize("mass", [1e-200, 1e-9, 1.0])
def test_weights_of_every_size(n, mass):
    C, _, _ = clouds(n, n + 5)
    rng = np.random.default_rng(1)
    a, b = 10 ** rng.uniform(-300, 0, n), 10 ** rng.uniform(-20, 0, n + 5)
    a[3], b[4] = 1e30, 1.0
    assert_optimal(match_dense(C, a, b, mass=mass), C, a, b, mass)
    assert_optimal(match_dense(C, a, b, price=2.0), C, a, b)


@pytest.mark.parametrize("n", [40, 400])
@pytest.mark.parametrize("goal", [{"mass": 0.7}, {"mass": 1.0}, {"price": 1.0}])
def test_a_start_survives_new_costs_and_lost_arcs(n, goal):
    C, a, b = clouds(n, n + 10)
    first = match_dense(C, a, b, **goal)
    assert match_dense(C, a, b, start=first, **goal).basis.n_pivots < first.basis.n_pivots / 10
    rng = np.random.default_rng(0)
    C = np.where(rng.random(C.shape) < 0.3, np.inf, C + 0.1 * rng.random(C.shape))
    rows, columns = np.nonzero(np.inf > C)
    for weights in (a, 1.1 * a):
        sparse = match_arcs(rows, columns, C[rows, columns], weights, b, start=first, **goal)
        dense = match_dense(C, weights, b, start=first, **goal)
        for matching in (sparse, dense):
            assert_optimal(matching, C, weights, b, goal.get("mass"))


def test_repeated_arcs_no_arcs_and_no_mass():
    one, none = np.ones(1), np.empty(0)
    assert match_arcs([0, 0], [0, 0], [3.0, 2.0], one, one, mass=1).cost == 2
    assert match_arcs(none, none, none, one, one, price=1).mass == 0
    assert match_dense(np.ones((1, 1)), one, one, mass=0).mass == 0
    with pytest.raises(NoMatchingError):
        match_arcs(none, none, none, one, one, mass=1)


@pytest.mark.parametrize("n", [30, 400])
@pytest.mark.parametrize("huge", [1e24, 1e100, -1e30])
def test_a_huge_cost_in_use_leaves_the_rest_of_the_plan_optimal(n, huge):
    C, a, b = clouds(n, n)
    C[0], C[:, 0] = np.inf, np.inf
    C[0, 0] = huge
    matching = match_dense(C, a, b, mass=1.0)
    assert_optimal(matching, C, a, b, 1.0)
    rest = matching.rows > 0
    expected = C[1:, 1:][linear_sum_assignment(C[1:, 1:])].sum() / n
    assert matching.masses[rest] @ matching.costs[rest] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("n", [30, 400])
def test_a_huge_price_or_reward_leaves_the_plan_optimal(n):
    C, a, b = clouds(n, n)
    expected = C[linear_sum_assignment(C)].sum() / n
    assert match_dense(C, a, b, price=1e30).cost == pytest.approx(expected, rel=1e-10)
    C[0, 0] = -1e30
    matching, gains = match_dense(C, a, b, price=1.0), np.minimum(C[1:, 1:] - 1, 0)
    rest = matching.rows > 0
    expected = gains[linear_sum_assignment(gains)].sum() / n
    assert matching.masses[rest] @ (matching.costs[rest] - 1) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("seed", range(30))
def test_the_search_for_arcs_agrees_with_the_list_of_all(seed):
    C, a, b, mass = random_problem(seed, most=900)
    C[:, ::2] += seed % 2 * C.min()
    C[a == 0] = -1e30  # of no use, and so of no harm
    rows, columns = np.indices(C.shape).reshape(2, -1)
    for goal in ({"mass": mass}, {"price": np.median(C[np.inf > C][-50:])}):
        listed = match_arcs(rows, columns, C.ravel(), a, b, allow_less=True, **goal)
        searched = match_dense(C, a, b, allow_less=True, **goal)
        assert_optimal(searched, C, a, b)
        gains = [plan.cost - goal.get("price", 0) * plan.mass for plan in (listed, searched)]
        assert gains[0] == pytest.approx(gains[1], rel=1e-9, abs=1e-40)


@pytest.mark.parametrize("seed", range(12))
def test_costs_of_every_size_and_sign(seed):
    C, a, b, mass = random_problem(4 * seed + 2, most=200)
    C *= 10 ** np.random.default_rng(seed).uniform(-15, 15, C.shape)
    for goal in ({"mass": mass}, {"price": 1e-6}):
        assert_optimal(match_dense(C, a, b, allow_less=True, **goal), C, a, b)
