"""Both equivalence theorems, against the whole linear program."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmpot.forms import extend, select_form
from tests.oracle import full_lp

SHAPES = {2: (5, 4), 3: (4, 3, 5), 4: (3, 2, 3, 3), 5: (2, 3, 2, 1, 3), 6: (2, 2, 1, 2, 3, 2)}
COSTS = {
    "random": lambda rng, shape: rng.random(shape),
    "tied": lambda rng, shape: rng.integers(3, size=shape).astype(float),
    "constant": lambda rng, shape: np.full(shape, 7.0),
    "zero": lambda rng, shape: np.zeros(shape),
}
HALVES = [[0.5, 0.5]] * 3


def unequal_weights(rng, shape, form):
    """Masses from 1 up: close enough for the first form at s <= 0.7, or far apart."""
    spread = 0.3 / len(shape) if form == "first" else 3.0
    masses = rng.permutation(np.linspace(1, 1 + spread, len(shape)))
    return [mass * rng.dirichlet(np.ones(n)) for mass, n in zip(masses, shape, strict=True)]


def layer_of_each_tuple(extended_shape):
    return sum(i == n - 1 for i, n in zip(np.indices(extended_shape), extended_shape, strict=True))


def layer_costs_of(extended_cost):
    m = extended_cost.ndim
    return np.array([extended_cost[(-1,) * j + (0,) * (m - j)] for j in range(1, m + 1)])


def solve_balanced(cost, weights):
    totals = [r.sum() for r in weights]
    assert_allclose(totals, totals[0], rtol=1e-14)
    assert all((r >= 0).all() for r in weights)
    return full_lp(cost, weights, min(totals))


def assert_equivalent(C, weights, s, form, layer_costs=None):
    optimum, _ = full_lp(C, weights, s)
    value, plan = solve_balanced(*extend(C, weights, s, form, layer_costs))
    cropped = plan[(slice(-1),) * C.ndim]
    assert value == pytest.approx(optimum, abs=1e-9)
    assert cropped.sum() == pytest.approx(s, abs=1e-9)
    assert C[cropped > 0] @ cropped[cropped > 0] == pytest.approx(optimum, abs=1e-9)
    used = set(layer_of_each_tuple(plan.shape)[plan > 1e-9])
    assert used <= {0, 1 if form == "first" else C.ndim - 1}


@pytest.mark.parametrize("form", ["first", "second"])
@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("m", SHAPES)
def test_theorems_with_unequal_masses(m, costs, form):
    rng = np.random.default_rng(m)
    for s in (0.0, 0.2, 0.7):
        C = COSTS[costs](rng, SHAPES[m])
        assert_equivalent(C, unequal_weights(rng, C.shape, form), s, form)


@pytest.mark.parametrize(("form", "spread"), [("first", 0), ("second", 0), ("second", 1)])
@pytest.mark.parametrize("m", SHAPES)
def test_theorems_where_s_is_the_smallest_mass(m, form, spread):
    rng = np.random.default_rng(m)
    weights = [(1 + k * spread) * rng.dirichlet(np.ones(n)) for k, n in enumerate(SHAPES[m])]
    assert_equivalent(rng.random(SHAPES[m]), weights, 1.0, form)


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("m", SHAPES)
def test_theorems_with_layer_costs_that_barely_qualify(m, costs):
    rng = np.random.default_rng(m)
    C = COSTS[costs](rng, SHAPES[m])
    assert_equivalent(C, unequal_weights(rng, C.shape, "first"), 0.6, "first", 1e-3 * np.arange(m))

    # The unknowns D_0, ..., D_{m-1} follow from both ends and the second differences.
    equations = np.vstack([np.eye(m)[[0, -1]], np.diff(np.eye(m), n=2, axis=0)])
    differences = [-1e-3 * math.factorial(m - 1 - j) for j in range(1, m - 1)]
    D = np.linalg.solve(equations, [C.max(), 0, *differences])
    weights = unequal_weights(rng, C.shape, "second")
    assert_equivalent(C, weights, 0.6, "second", [*D[1:-1], 0, 1e-3])


def test_first_form_takes_forbidden_tuples():
    rng = np.random.default_rng(0)
    C = np.where(rng.random(SHAPES[3]) < 0.4, np.inf, rng.random(SHAPES[3]))
    assert_equivalent(C, unequal_weights(rng, C.shape, "first"), 0.7, "first")


@pytest.mark.parametrize(
    ("form", "layer_costs", "dummy"), [("first", [0, 1, 2], 0.1), ("second", [9, 0, 1], 0.4)]
)
def test_worked_examples_of_the_paper(form, layer_costs, dummy):
    # The sets U_1, U_2 and U_3 of Examples 1 and 2, which count from 1.
    U = [
        "311 312 321 322 131 132 231 232 113 123 213 223",
        "133 233 313 323 331 332",
        "333",
    ]
    C = np.arange(1.0, 9.0).reshape(2, 2, 2)
    expected = np.pad(C, (0, 1), constant_values=np.nan)
    for tuples, layer_cost in zip(U, layer_costs, strict=True):
        for digits in tuples.split():
            expected[tuple(int(digit) - 1 for digit in digits)] = layer_cost

    cost, weights = extend(C, HALVES, 0.8, form, layer_costs)
    assert_array_equal(cost, expected)
    assert_allclose(weights, [[0.5, 0.5, dummy]] * 3)
    assert_equivalent(C, HALVES, 0.8, form, layer_costs)


@pytest.mark.parametrize("form", ["first", "second"])
@pytest.mark.parametrize("m", [2, 3, 4, 7, 12])
def test_default_layer_costs_scale_with_the_data_and_pass_the_checks(m, form):
    C, weights = np.random.default_rng(m).random((1,) * (m - 1) + (3,)), [[1.0]] * (m - 1)
    weights.append([0.2, 0.3, 0.5])
    reference, _ = extend(C, weights, 0.5, form)
    for unit in (1e-9, 1e9):
        scaled, _ = extend(unit * C, weights, 0.5, form)
        assert_allclose(scaled, unit * reference, rtol=1e-12)
        explicit, _ = extend(unit * C, weights, 0.5, form, layer_costs_of(scaled))
        assert_array_equal(explicit, scaled)


def test_a_linear_sequence_is_refused_because_it_can_lose_mass():
    C = np.full((2, 2, 2), 2.0)
    with pytest.raises(ValueError, match="strictly concave"):
        extend(C, HALVES, 0.3, "second", [1, 0, 1])

    cost, weights = extend(C, HALVES, 0.3, "second")
    cost[layer_of_each_tuple(cost.shape) == 1] = 1.0
    cost[:2, :2, :2] = np.inf
    optimum, _ = full_lp(C, HALVES, 0.3)
    # A plan with no mass at all in layer 0 is as cheap as the optimum.
    assert solve_balanced(cost, weights)[0] == pytest.approx(optimum)


def test_selection_follows_the_mass_condition():
    for masses in itertools.product([1.0, 1.25, 2.0], repeat=3):
        for s in (0.25, 0.75, 1.0):
            holds = all(sum(masses) >= 2 * mass + s for mass in masses)
            weights = [[mass] for mass in masses]
            form = select_form(weights, s)
            assert form == ("first" if holds else "second")
            automatic, named = extend([[[1]]], weights, s), extend([[[1]]], weights, s, form)
            assert_array_equal(automatic[0], named[0])
            assert_array_equal(automatic[1], named[1])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_does_not_break_the_mass_condition(dtype):
    weights = [np.full(n, 1 / n, dtype=dtype) for n in range(3, 203)]
    assert select_form(weights, 1.0) == "first"
    _, extended = extend(np.ones((5, 6, 7)), weights[2:5], 1.0, "first")
    assert all(0 <= r[-1] < 1e-6 for r in extended)


def test_two_measures_always_allow_the_first_form():
    assert select_form([[1e-9], [1e9]], 1e-9) == "first"


def test_input_is_left_unchanged():
    C, weights = np.ones((2, 2, 2)), [np.full(2, 0.5) for _ in range(3)]
    for array in (C, *weights):
        array.flags.writeable = False
    cost, _ = extend(C, weights, 0.5)
    assert not np.shares_memory(cost, C)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"form": "third"}, "form must be"),
        ({"form": "first", "weights": [[1, 1], [3, 3], [1, 1]]}, "measure 1 .* form='second'"),
        ({"s": 1.5}, "smallest total mass, 1.0; got 1.5"),
        ({"s": -0.1}, "between 0 and"),
        ({"s": np.nan}, "between 0 and"),
        ({"weights": [[1.0]]}, "at least two"),
        ({"weights": [[1, 1], [1, -1], [1, 1]]}, "measure 1 must be finite and not negative"),
        ({"weights": [[1, 1], [1, 1], [[1, 1]]]}, "measure 2 must be a non-empty vector"),
        ({"cost_tensor": np.ones((2, 2))}, r"shape \(2, 2, 2\)"),
        ({"cost_tensor": -np.ones((2, 2, 2))}, "Subtract"),
        ({"cost_tensor": np.full((2, 2, 2), np.nan)}, "NaN"),
        ({"cost_tensor": np.full((2, 2, 2), 1e308)}, "overflow"),
        ({"cost_tensor": np.full((2, 2, 2), np.inf), "form": "second"}, "finite costs"),
        ({"layer_costs": [0, 1]}, "3 finite numbers"),
        ({"layer_costs": [1, 2, 3]}, "0 = A_1"),
        ({"layer_costs": [0, 2, 2]}, "0 = A_1"),
        ({"layer_costs": [2, 1, 1], "form": "second"}, "D_2 = 0"),
        ({"layer_costs": [2, 0, 0], "form": "second"}, "D_3 > 0"),
        ({"layer_costs": [0.4, 0, 1], "form": "second"}, "strictly concave"),
    ],
)
def test_bad_input_is_explained(changes, message):
    arguments = {"cost_tensor": np.ones((2, 2, 2)), "weights": HALVES, "s": 0.8} | changes
    with pytest.raises(ValueError, match=message):
        extend(**arguments)


def test_concavity_alone_is_not_enough_for_four_measures():
    with pytest.raises(ValueError, match=r"d_1 <= 2 \* d_2"):
        extend(np.zeros((1, 1, 1, 1)), [[1]] * 4, 0.5, "second", [2, 2, 0, 1])
