"""Bad input gets an error that names the measure, the cause and the remedy."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.datasets import load_diabetes
from sklearn.exceptions import NotFittedError

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter, stack_measures
from tests.helpers import both_estimators, clouds

GOOD = np.arange(6.0).reshape(3, 2)
TABLE = np.arange(8.0).reshape(4, 2)


def with_entry(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@both_estimators
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (with_entry(GOOD, (1, 0), np.nan), "is NaN, at its point 1. Drop"),
        (with_entry(GOOD, (2, 1), -np.inf), "is infinite, at its point 2. Drop"),
        (pd.DataFrame({"u": [1, None], "v": [1, 2]}, dtype="Int64"), "is NaN, at its point 1"),
        (pl.DataFrame({"u": [1, None], "v": [1, 2]}), "is NaN, at its point 1"),
        (np.ma.masked_equal(GOOD, 3), "masked entries. Drop"),
        ((GOOD, [1, np.nan, 1]), "weight that is NaN, at its point 1.*make each"),
        ((GOOD, [1, np.inf, 1]), "weight that is infinite"),
        ((GOOD, [1, 1, -1e-9]), "weight that is negative, at its point 2"),
        ((GOOD, [1e308] * 3), "overflows.*larger unit"),
        ((GOOD, [0, 0, 0]), "no mass.*positive weight"),
        ((GOOD, [1, 1]), r"shape \(2,\), but must have shape \(3,\)"),
        ((GOOD, np.ones((3, 1))), r"shape \(3, 1\)"),
        (Measure(GOOD, 1.0), r"shape \(\)"),
        (np.empty((0, 2)), "empty.*leave it out"),
        ([], "empty.*leave it out"),
        (np.ones((3, 5)), "5 features, but measure 'good' has 2"),
        (np.ones((3, 2, 2)), "dim 3"),
        ([[1, 2], [3], [4, 5]], "rectangular"),
        (GOOD + 1j, "real numbers"),
        (GOOD.astype(str), "text.*Encode"),
        (pd.DataFrame({"u": [1, 2], "site": ["1", "2"]}), r"\['site'\]. Drop"),
        (pd.DataFrame({"u": [1], "day": pd.to_datetime(["2020-01-01"])}), r"\['day'\]. Drop"),
        (pl.DataFrame({"u": [1, 2], "site": ["x", "y"]}), r"\['site'\]. Drop"),
        (np.arange(3.0), r"1-D.*Measure\(samples\).*Measure\(grid, histogram\)"),
        (([0, 1], [0.5, 0.5]), r"two points.*np.array.*Measure\(points, weights\)"),
    ],
)
def test_a_bad_measure_is_named(Estimator, bad, message):
    with pytest.raises(ValueError, match=f"(?s)[Mm]easure 'bad'.*{message}"):
        Estimator().fit({"good": GOOD, "bad": bad})


@both_estimators
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": None}, "target y is None. Say which measure.*sample_measure"),
        ({"y": [0, 0, 0, 0]}, "At least two measures"),
        ({"y": [0, 1, 1]}, r"y has shape \(3,\), but X has 4 rows"),
        ({"y": np.eye(4)}, r"y has shape \(4, 4\)"),
        ({"y": [0.1, 0.1, 0.7, 0.7]}, "continuous.*sample_measure"),
        ({"y": ["a", "a", 1, 1]}, "mixes strings and numbers"),
        ({"y": ["a", "b", np.nan, "b"]}, "missing label.*row 2"),
        ({"y": ["a", None, "b", "b"]}, "missing label.*row 1"),
        ({"y": np.array([0, 1, 1, np.nan])}, "missing label.*row 3"),
        ({"y": np.ma.masked_equal([0, 1, 1, 9], 9)}, "missing label.*row 3"),
        ({"y": pd.Series([0, None, 1, 1], dtype="Int64")}, "missing label.*row 1"),
        ({"y": pd.Categorical(["a", None, "b", "b"])}, "missing label.*row 1"),
        ({"sample_measure": pl.Series(["a", None, "b", "b"])}, "sample_measure has a missing"),
        ({"y": np.array([0, "NaT", 1, 1], dtype="datetime64[D]")}, "missing label.*row 1"),
        ({"y": [1j, 1j, 2j, 2j]}, "cannot be sorted"),
        ({"X": with_entry(TABLE, (3, 0), np.nan)}, "Measure 'b'.*NaN, in row 3 of X"),
        ({"sample_weight": [1, 1, -1, 1]}, "Measure 'a'.*negative, in row 2 of X"),
        ({"sample_weight": [1, 0, 1, 0]}, "Measure 'b' has no mass"),
        ({"sample_weight": [1, 1]}, "one number per row"),
        ({"X": [GOOD]}, "At least two measures"),
        ({"X": []}, "no measures"),
        ({"X": TABLE.tolist(), "y": None}, "1-D.*label its rows"),
        ({"X": [GOOD, GOOD], "sample_weight": [1, 1]}, "sample_weight.*stack_measures"),
        ({"X": [GOOD, GOOD], "sample_measure": [0, 1]}, "sample_measure.*stack_measures"),
        ({"cost_tensor": np.ones((2, 2))}, "cost='precomputed'"),
    ],
)
def test_bad_arguments(Estimator, arguments, message):
    with pytest.raises(ValueError, match=message):
        Estimator().fit(**{"X": TABLE, "y": ["a", "b", "a", "b"], **arguments})


@both_estimators
@pytest.mark.parametrize(
    ("X", "message"),
    [
        (sparse.csr_array(TABLE), "sparse.*toarray"),
        (sparse.dok_array(TABLE), "sparse.*toarray"),
        ([GOOD, sparse.dok_array(GOOD)], "Measure 1.*toarray"),
        (Measure(GOOD), "single Measure"),
        (iter([GOOD, GOOD]), r"list\(X\)"),
    ],
)
def test_wrong_types(Estimator, X, message):
    with pytest.raises(TypeError, match=message):
        Estimator().fit(X)


def test_a_regression_target_of_whole_numbers_is_not_taken_for_labels():
    with pytest.raises(ValueError, match="y looks continuous.*sample_measure"):
        PartialBarycenter().fit(*load_diabetes(return_X_y=True))


def test_very_many_tiny_measures_from_integer_y_only_warn():
    with pytest.warns(UserWarning, match="y looks continuous.*sample_measure"):
        fitted = MultiMarginalPartialOT(cost="chain").fit(np.arange(30)[:, None], np.arange(30))
    assert fitted.cost_ == pytest.approx(29)


@both_estimators
@pytest.mark.parametrize("names", [["u", "v"], [0, 1]])
def test_columns_in_another_order_are_never_read_by_position(Estimator, names):
    frame = pd.DataFrame(GOOD, columns=names)
    swapped = frame[names[::-1]]
    with pytest.raises(ValueError, match="Measure 1 has the columns.*same order"):
        Estimator().fit([frame, Measure(swapped)])
    fitted = Estimator().fit([frame, frame + 1])
    for method in (fitted.transform, fitted.score):
        for X in (swapped, [frame, swapped], [swapped, swapped]):
            with pytest.raises(ValueError, match="same order"):
                method(X)
    with pytest.raises(ValueError, match="support has the columns.*same order"):
        PartialBarycenter(support=swapped).fit([frame, frame])


def test_polars_columns_in_another_order_are_refused():
    frame = pl.DataFrame({"u": [0, 1], "v": [2, 3]})
    with pytest.raises(ValueError, match="same order"):
        PartialBarycenter().fit([frame, frame]).transform(frame.select("v", "u"))


@both_estimators
def test_s_above_the_smallest_mass(Estimator):
    measures = {"heavy": (GOOD, [1, 1, 1]), "light": (GOOD, [0.25, 0.25, 0.25])}
    with pytest.raises(ValueError, match=r"s=0.750001 .* 0.75, .*'light'.*relative_s=True"):
        Estimator(0.750001).fit(measures)
    with pytest.raises(ValueError, match=r"s=1.1 is above 1.* 0.75"):
        Estimator(1.1, relative_s=True).fit(measures)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (MultiMarginalPartialOT(-1), "'s' parameter"),
        (MultiMarginalPartialOT(np.nan), "'s' parameter"),
        (MultiMarginalPartialOT(eta=0), "'eta' parameter"),
        (MultiMarginalPartialOT(metric="nearness"), "not known"),
        (MultiMarginalPartialOT(metric=lambda x, y: x - y), "one number"),
        (MultiMarginalPartialOT(metric=lambda x, y: np.nan), "NaN"),
        (MultiMarginalPartialOT(cost=lambda x, y: x - y), "shape"),
        (MultiMarginalPartialOT(cost=lambda x, y: x[:, 0] * np.nan), "NaN"),
        (MultiMarginalPartialOT(reference="c"), "reference='c'.*one of 0, 1"),
        (MultiMarginalPartialOT(pair_weights=np.ones((3, 3))), r"shape \(2, 2\)"),
        (MultiMarginalPartialOT(pair_weights=[[0, 1], [0, 0]]), "not symmetric"),
        (MultiMarginalPartialOT(pair_weights=[[0, -1], [-1, 0]]), "negative"),
        (MultiMarginalPartialOT(cost=max, pair_weights=np.ones((2, 2))), "has none"),
        (MultiMarginalPartialOT(cost="precomputed"), "cost_tensor is missing"),
        (PartialBarycenter(metric="cityblock"), "free support.*support="),
        (PartialBarycenter(support=[0.0, 1.0]), r"shape \(n_candidates, 2\)"),
        (PartialBarycenter(support=np.empty((0, 2))), "at least one row"),
        (PartialBarycenter(support=[[0, np.nan]]), "NaN, in row 0"),
        (PartialBarycenter(measure_weights=[1, 1, 1]), "one number per measure"),
        (PartialBarycenter(measure_weights=[1, -1]), "negative for measure 1"),
        (PartialBarycenter(measure_weights=[0, 0]), "all zero"),
        (PartialBarycenter(measure_weights={0: 1, 2: 1}), "labels 0, 2.*are 0, 1"),
    ],
)
def test_bad_parameters(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit([GOOD, GOOD + 1])


@pytest.mark.parametrize(
    ("weights", "tensor", "message"),
    [
        ([[1, 1], [1, 1, 1]], np.ones((3, 2)), r"shape \(3, 2\).*sizes \(2, 3\)"),
        ([[1, 1], [1, 1]], 1.0, r"shape \(\)"),
        ([[1, 1], [1, -1]], np.ones((2, 2)), "Measure 1.*negative"),
        ([GOOD, GOOD], np.ones((3, 3)), "Measure 0 is not a 1-D vector"),
        ([[1, 1]], np.ones(2), "At least two"),
        (np.ones((5, 1000)), np.broadcast_to(1, [1000] * 5), "needs .* GB.*max_memory"),
        ([[1, 1], [1, 1]], [[0, np.nan], [0, 0]], "NaN"),
        ([[1, 1], [1, 1]], [[0, -np.inf], [0, 0]], "-inf"),
        ([[1, 1], [1, 1]], [[np.inf, np.inf], [0, 0]], "(?i)forbid"),
    ],
)
def test_bad_precomputed_input(weights, tensor, message):
    with pytest.raises(ValueError, match=message):
        MultiMarginalPartialOT(cost="precomputed").fit(weights, cost_tensor=tensor)


def test_a_precomputed_cost_has_no_points():
    fitted = MultiMarginalPartialOT(cost="precomputed").fit([[1], [1]], cost_tensor=[[2]])
    for method in (fitted.transform, fitted.score):
        with pytest.raises(ValueError, match="needs points.*callable cost"):
            method(GOOD)
    with pytest.raises(ValueError, match="needs points"):
        fitted.fit_transform([[1], [1]], cost_tensor=[[2]])


@both_estimators
@pytest.mark.parametrize("failure", [{"s": 2}, {"max_memory": 1}, {"form": "third"}])
def test_a_failed_fit_changes_nothing(Estimator, failure):
    X, y, _ = stack_measures(clouds(d=3, seed=1))
    frame = pd.DataFrame(X, columns=["u", "v", "w"])
    fresh = Estimator(**failure)
    with pytest.raises(ValueError):
        fresh.fit(frame, y)
    assert vars(fresh) == vars(Estimator(**failure))
    with pytest.raises(NotFittedError):
        fresh.transform(frame)

    fitted = Estimator(0.5).fit(clouds())
    moved = fitted.transform(clouds())
    before = dict(vars(fitted.set_params(**failure)))
    with pytest.raises(ValueError):
        fitted.fit(frame, y)
    assert vars(fitted).keys() == before.keys()
    assert all(value is before[name] for name, value in vars(fitted).items())
    assert_array_equal(fitted.transform(clouds()), moved)


@both_estimators
def test_an_anndata_object_is_pointed_to_its_arrays(Estimator):
    class AnnData:  # as the real one, its rows are again such objects
        shape, obsm = (4, 2), {}

        def __len__(self):
            return 4

        def __getitem__(self, row):
            return self

    for call in (
        lambda: Estimator().fit(AnnData(), sample_measure=[0, 0, 1, 1]),
        lambda: Estimator().fit([AnnData(), AnnData()]),
        lambda: Estimator().fit(clouds()).transform(AnnData()),
    ):
        with pytest.raises(TypeError, match=r"AnnData.*adata\.obsm\["):
            call()
