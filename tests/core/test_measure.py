import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skmpot
from skmpot import Measure, MultiMarginalPartialOT, stack_measures


@pytest.mark.parametrize("name", skmpot.__all__)
def test_public_names_pickle_by_their_public_path(name):
    public = getattr(skmpot, name)
    assert public.__module__ == "skmpot"
    assert pickle.loads(pickle.dumps(public)) is public


def test_one_dimensional_points_lie_on_a_line():
    fitted = MultiMarginalPartialOT().fit([Measure([0.0], [2.0]), Measure([3.0], [5.0])])
    assert fitted.n_features_in_ == 1
    assert fitted.cost_ == pytest.approx(2 * 3**2)


def test_stack_without_weights():
    X, y, sample_weight = stack_measures([np.zeros((2, 3)), Measure(np.ones((1, 3)))])
    assert_array_equal(X, [[0, 0, 0], [0, 0, 0], [1, 1, 1]])
    assert_array_equal(y, [0, 0, 1])
    assert sample_weight is None


def test_stack_gives_unweighted_measures_their_mass_of_one():
    *_, sample_weight = stack_measures([Measure([0, 1, 2, 3]), (np.zeros((2, 1)), [3, 4])])
    assert_allclose(sample_weight, [0.25, 0.25, 0.25, 0.25, 3, 4])


@pytest.mark.parametrize("keys", [["a", "b", "c"], ["c", "a", "b"], [2, 0, 1]])
def test_stack_keeps_the_labels_and_order_of_a_dict(keys):
    measures = dict(zip(keys, [Measure([0.0]), Measure([1.0]), Measure([5.0])], strict=True))
    X, y, _ = stack_measures(measures)
    chain = MultiMarginalPartialOT(cost="chain").fit(X, y)
    assert list(y) == list(chain.measure_labels_) == keys
    assert chain.cost_ == pytest.approx(1 + 4**2)


def test_stack_keeps_the_order_of_more_than_ten_measures():
    X, y, _ = stack_measures([Measure([float(k)]) for k in range(12)])
    assert MultiMarginalPartialOT(cost="chain").fit(X, y).cost_ == pytest.approx(11)


def test_stack_without_pandas_refuses_to_lose_an_order(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="sort the dict"):
        stack_measures({"b": Measure([0.0]), "a": Measure([1.0])})


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        (pd.DataFrame(np.eye(3)), "one table"),
        ({"a": Measure([0.0]), 1: Measure([1.0])}, "of one kind"),
    ],
)
def test_stack_refuses(measures, message):
    with pytest.raises(ValueError, match=message):
        stack_measures(measures)
