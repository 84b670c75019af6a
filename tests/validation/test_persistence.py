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

from skmpot import MultiMarginalPartialOT, PartialBarycenter, stack_measures
from skmpot._solve.common.settings import override_settings
from tests.helpers import both_estimators, clouds
from tests.make_pickles import (
    FOLDER,
    cases,
    check_fixture,
    check_record,
    classes_named_in,
    load_fixture,
)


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
    record = load_fixture(FOLDER / f"format_1_{name}.joblib")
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


@pytest.mark.parametrize(
    "name",
    [
        *("two_measures", "streamed", "triangle", "chain", "pair_weights", "price", "line"),
        *("free_support", "free_support_at_eta", "fixed_support", "fixed_support_at_eta"),
        *("tensor", "sparse_tensor"),
    ],
)
def test_fits_of_version_0_3_still_work(name):
    record = joblib.load(FOLDER / "format_3_version_0.3.0.joblib")[name]
    check_record(record)
    check_record(pickle.loads(pickle.dumps(record)))  # saved again, in today's format
    loaded = record["estimator"]
    assert vars(type(loaded)()).keys() <= vars(loaded).keys()
    if name == "free_support_at_eta":
        with pytest.warns(UserWarning, match="noisy estimate"):
            assert_allclose(np.vstack(loaded.cost_gradient()), record["gradient"], atol=1e-9)
    elif "gradient" in record:
        assert_allclose(np.vstack(loaded.cost_gradient()), record["gradient"], atol=1e-9)
    cost, bound = loaded.cost_, loaded.lower_bound_
    loaded.set_params(warm_start=True).fit(**record["fit"])
    assert max(bound, loaded.lower_bound_) <= min(cost, loaded.cost_) * (1 + 1e-7)


@pytest.mark.parametrize("cost", ["pairwise", "chain"])
def test_format_4_keeps_the_kind_of_equal_terms(cost):
    X, y, _ = stack_measures(clouds((4, 3, 5)))
    fitted = MultiMarginalPartialOT(0.7, cost=cost, solver="exact", discard_cost=5.0).fit(X, y)
    check_fixture(f"equal_terms_{cost}", fitted, X + 0.1, y)


def test_format_4_keeps_fits_on_matrices():
    rng, weights = np.random.default_rng(0), np.ones((3, 5))
    A, B = rng.random((2, 5, 5))
    by_pairs = MultiMarginalPartialOT(2, cost="precomputed", solver="exact")
    check_fixture("pair_matrices", by_pairs.fit(weights, cost_tensor={(0, 2): A, (2, 1): B}))
    barycenter = PartialBarycenter(2, metric="precomputed", solver="exact")
    check_fixture("ground_cost", barycenter.fit(weights, cost_tensor=A[:4]))
    with override_settings(methods=("streamed_pair",), as_if_large=True):  # the plan holds A
        by_pairs.set_params(solver="sinkhorn", eta=0.1).fit(weights[:2], cost_tensor={(0, 1): A})
    check_fixture("streamed_matrix", by_pairs)
