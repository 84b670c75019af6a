"""Values carried along a plan, against the dense plan."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from skmpot import Measure, MultiMarginalPartialOT
from skmpot._transport.maps.transfer import cheapest_tuples
from tests.checks import ROUTES, fit, random_problem, tensor_of


def laws(fitted, route, points, weights, source, target):
    """For each point of the target, the shares in which it takes the source's values."""
    tensor = fitted.plan_.toarray()
    pair = np.einsum(tensor, range(tensor.ndim), [target, source])
    fraction = pair.sum(axis=1) / np.where(weights[target] > 0, weights[target], np.inf)
    kept = fraction >= fraction.max() / 2
    of_kept = pair[kept] / pair[kept].sum(axis=1, keepdims=True)
    law = of_kept[cdist(points[target], points[target][kept]).argmin(axis=1)]
    if not hasattr(fitted, "n_features_in_"):
        C = np.moveaxis(tensor_of(route, points), [target, source], [0, 1])
        cheapest = C.reshape(*pair.shape, -1).min(axis=2).argmin(axis=1)
        law[~kept] = np.eye(pair.shape[1])[cheapest[~kept]]
    law[kept] = of_kept
    return law


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("params", [{"solver": "exact"}, {"eta": 1.0, "tol": 0.1}], ids=str)
def test_against_the_dense_plan(route, params):
    points, weights, _ = random_problem(route, seed=4)
    weights[0][2] = 0.0
    fitted, last = fit(route, points, weights, 0.5, **params), len(points) - 1
    fitted = pickle.loads(pickle.dumps(fitted))
    for source, target in [(0, last), (last, 0)]:
        law, X = laws(fitted, route, points, weights, source, target), points[source]
        assert_allclose(fitted.transfer(X, source=source, target=target), law @ X, atol=1e-9)
        classes = np.arange(len(X)) % 3
        tally = law @ np.eye(3)[classes]
        elected = fitted.transfer(classes, source=source, target=target)
        assert_allclose(tally[np.arange(len(law)), elected], tally.max(axis=1), atol=1e-6)


@pytest.mark.parametrize(
    ("n_classes", "n"), [(600, 20), pytest.param(500, 20_000, marks=pytest.mark.campaign)]
)
def test_hundreds_of_classes_and_columns(n_classes, n):
    rng = np.random.default_rng(0)
    measures = [rng.normal(size=(size, 2)) for size in (n_classes, n)]
    fitted = MultiMarginalPartialOT(eta=1.0).fit(measures)
    pair = n * fitted.plan_.pair(1, 0)
    assert_array_equal(fitted.transfer(np.arange(n_classes), source=0, target=1), pair.argmax(1))
    assert_allclose(fitted.transfer(np.eye(n_classes), source=0, target=1), pair, atol=1e-9)


@pytest.fixture(scope="module")
def fitted():
    """The first point of "b" takes 2, 2 and 3 from the first three of "a"; its last is left out."""
    measures = {"a": Measure([0, 1, 2, 10], [2, 2, 3, 1]), "b": Measure([1, 11, 99], [7, 1, 1])}
    return MultiMarginalPartialOT(solver="exact").fit(measures)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([7.0, 7.0, 0.0, 1.0], [4.0, 1.0, 1.0]),
        ([7, 7, 0, 1], [7, 1, 1]),
        ([2**62 + 1, 2**62 + 1, 2**62, 1], [2**62 + 1, 1, 1]),
        ([True, True, False, False], [True, False, False]),
        (["x", "y", "zz", "x"], ["zz", "x", "x"]),
        (pd.Series(["x", "x", "y", "z"], index=[3, 2, 1, 0]), np.array(list("xzz"), object)),
        (pd.Categorical([0.5, 0.5, 2.5, 1.5]), [0.5, 1.5, 1.5]),
        (pl.Series(list("xxyz"), dtype=pl.Categorical), np.array(list("xzz"), object)),
        ([[7, 0], [7, 1], [0, 2], [1, 3]], [[7, 2], [1, 3], [1, 3]]),
    ],
)
def test_kinds_of_values(fitted, values, expected):
    carried = fitted.transfer(values, source="a", target="b")
    assert_array_equal(carried.round(9) if carried.dtype == float else carried, expected)


def test_each_column_of_a_frame_keeps_its_kind(fitted):
    frame = pd.DataFrame({"size": [7.0, 7.0, 0.0, 1.0], "count": [7, 7, 0, 1]})
    for table in (frame, pl.DataFrame(frame.to_dict("list")), frame.assign(name=list("xxyz"))):
        carried = fitted.transfer(table, source="a", target="b")
        assert carried[0, :2].tolist() == pytest.approx([4, 7])
    assert carried[:, 2].tolist() == ["x", "z", "z"]


@pytest.mark.parametrize(
    ("values", "names", "message"),
    [
        ([1, 2, 3], "ab", r"shape \(3,\), but measure 'a' has 4 points"),
        ([1, 2, 3, 4], "ac", "target='c' is not the label.*'a', 'b'"),
        ([1, 2, 3, 4], "aa", "two different"),
        ([1, np.nan, 3, 4], "ab", "NaN, in row 1"),
        (["x", np.nan, "y", "y"], "ab", "missing label"),
        (pd.Categorical(["x", None, "y", "y"]), "ab", "missing label"),
    ],
)
def test_refusals(fitted, values, names, message):
    with pytest.raises(ValueError, match=message):
        fitted.transfer(values, source=names[0], target=names[1])


def test_a_plan_of_no_mass_carries_nothing():
    with pytest.raises(ValueError, match="mass 0"):
        MultiMarginalPartialOT(0).fit([[[0]], [[1]]]).transfer([1], source=0, target=1)


def test_a_point_without_an_allowed_match_warns():
    C = [[0, np.inf, 9, np.inf], [np.inf, 0, 8, np.inf]]
    fitted = MultiMarginalPartialOT(cost="precomputed").fit([[3, 1], [3, 1, 1, 1]], cost_tensor=C)
    for values, expected in [([0.0, 4.0], [0, 4, 4, 1]), ([5, 6], [5, 6, 6, 5])]:
        with pytest.warns(UserWarning, match="1 points of measure 1 have no allowed match"):
            assert_allclose(fitted.transfer(values, source=0, target=1), expected, atol=1e-9)


def test_a_sparse_cost_has_the_cheapest_matches_of_the_dense_one():
    rng = np.random.default_rng(0)
    C = np.where(rng.random((9, 8)) < 0.2, rng.normal(size=(9, 8)), 0.0)
    kept = [rng.random(n) < 0.3 for n in C.shape]
    dense = cheapest_tuples(np.where(C == 0, np.inf, C), kept)
    for stored, expected in zip(cheapest_tuples(sparse.coo_array(C), kept), dense, strict=True):
        assert_array_equal(stored, expected)
