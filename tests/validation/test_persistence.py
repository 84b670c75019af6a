import gc
import pickle
import weakref

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone

from skmpot import MultiMarginalPartialOT, stack_measures
from tests.helpers import both_estimators, clouds
from tests.make_pickles import FOLDER, cases, check_fixture, classes_named_in


@pytest.mark.parametrize("name", cases())
def test_files_of_format_1_still_work(name):
    record = joblib.load(FOLDER / f"format_1_{name}.joblib")
    loaded, X, y = record["estimator"], record["X"], record["y"]
    assert_allclose(loaded.transform(X + 0.1, sample_measure=y), record["moved"], atol=1e-9)
    assert_allclose(loaded.plan_.pair(0, 1), record["pair"], atol=1e-12)
    assert loaded.plan_.sample(3).shape == (3, len(loaded.measure_labels_))
    assert loaded.score(X + 0.1, y) == pytest.approx(record["score_without_discard"], rel=1e-2)
    assert loaded.get_metadata_routing().score.requests["sample_weight"] == "mass"
    cost, bound = loaded.cost_, loaded.lower_bound_
    loaded.set_params(warm_start=True).fit(X, y)
    assert max(bound, loaded.lower_bound_) <= min(cost, loaded.cost_) * (1 + 1e-7)


@pytest.mark.parametrize("name", cases())
def test_a_pickle_names_only_public_classes_and_holds_no_cache(name):
    estimator, measures = cases()[name]
    X, y, _ = stack_measures(measures)
    frame = pd.DataFrame(X, columns=["u", "v"])
    with config_context(enable_metadata_routing=True):
        estimator.set_output(transform="pandas").set_fit_request(sample_weight="mass")
    estimator.fit(frame, pd.Series(pd.Categorical(y, ordered=True)))
    estimator.set_params(max_memory="auto")
    size = len(pickle.dumps(estimator))
    moved, score = estimator.transform(frame), estimator.score(frame, y)
    assert len(pickle.dumps(estimator)) == size
    public = {f"skmpot.{type(estimator).__name__}", "skmpot.TransportPlan"}
    assert classes_named_in(estimator) == public

    loaded = pickle.loads(pickle.dumps(estimator))
    pd.testing.assert_frame_equal(loaded.transform(frame), moved)
    assert loaded.score(frame, y) == score
    assert clone(loaded).get_metadata_routing().fit.requests["sample_weight"] == "mass"


def test_a_precomputed_fit_keeps_one_tensor_and_not_the_callers():
    tensor = np.random.default_rng(0).random((30, 30, 30))
    saved, reference = tensor.copy(), weakref.ref(tensor)
    fitted = MultiMarginalPartialOT(20, cost="precomputed", eta=0.1)
    fitted.fit(np.ones((3, 30)), cost_tensor=tensor)
    assert_array_equal(tensor, saved)
    del tensor
    gc.collect()
    assert reference() is None
    stored = pickle.dumps(fitted)
    assert len(stored) < 1.2 * saved.nbytes
    assert np.vdot(pickle.loads(stored).plan_, saved) == pytest.approx(fitted.cost_)


@both_estimators
def test_a_newer_format_is_refused(Estimator):
    state = Estimator().fit(clouds()).__getstate__()
    with pytest.raises(ValueError, match="format 99.*Upgrade skmpot"):
        Estimator.__new__(Estimator).__setstate__({**state, "format": 99})


@both_estimators
def test_a_parameter_that_the_file_lacks_takes_its_default(Estimator):
    state = Estimator(0.5).__getstate__()
    del state["attributes"]["n_jobs"]
    loaded = Estimator.__new__(Estimator)
    loaded.__setstate__(state)
    assert vars(loaded) == vars(Estimator(0.5))


@pytest.mark.parametrize("name", ["mahalanobis", "seuclidean", "line"])
def test_format_1_keeps_the_metric_and_the_map_that_it_was_fitted_with(name):
    """Written by version 0.1.0, with a far point of weight 0 in each measure."""
    record = joblib.load(FOLDER / f"format_1_{name}.joblib")
    X, y = record["X"] + 0.1, record["y"]
    for loaded in (record["estimator"], pickle.loads(pickle.dumps(record["estimator"]))):
        assert_allclose(loaded.transform(X, sample_measure=y), record["moved"], atol=1e-9)
        assert loaded.score(X, sample_measure=y) == pytest.approx(record["score"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "params", "d"),
    [
        ("estimated_metric", {"metric": "mahalanobis"}, 2),
        ("weighted_metric", {"metric": "minkowski", "metric_params": {"p": 3, "w": [1, 4]}}, 2),
        ("ordered_map", {"eta": 0.1}, 1),
    ],
)
def test_format_2_keeps_the_metric_and_the_map(name, params, d):
    X, y, _ = stack_measures(clouds((6, 7), d))
    check_fixture(name, MultiMarginalPartialOT(0.7, **params).fit(X, y), X + 0.1, y)


def test_format_2_keeps_the_cheapest_matches():
    fitted = MultiMarginalPartialOT(3, cost="precomputed", solver="exact")
    fitted.fit(np.ones((3, 5)), cost_tensor=np.random.default_rng(0).random((5, 5, 5)))
    check_fixture("cheapest_matches", fitted)
