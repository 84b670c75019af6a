"""What scikit-learn, and users of the other estimators, expect of the matcher."""

import os
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.base import is_clusterer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from skmpot import Measure, MultiwayMatcher
from tests.make_pickles import FOLDER, classes_named_in
from tests.matching.helpers import sightings, together

X, MEASURE, TRUTH = sightings(noise=0.01)
LISTS = [X[k == MEASURE] for k in range(4)]
EXPECTED = together(np.where(np.bincount(TRUTH)[TRUTH] > 1, TRUTH, -1))
CHECKS = estimator_checks.parametrize_with_checks([MultiwayMatcher()])


def fit(X=X, measure=MEASURE, max_cost=0.01, **params):
    return MultiwayMatcher(max_cost, **params).fit(X, sample_measure=measure)


@pytest.mark.filterwarnings("ignore:X holds the rows of one measure")
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_estimator_checks(estimator, check):
    check(estimator)


class RowByRow(MultiwayMatcher):
    """scikit-learn's checks of clusterers pass no measures, so here each row is one."""

    def fit(self, X, y=None, *, sample_measure=None):
        return super().fit(X, sample_measure=np.arange(len(X)))


def test_checks_of_clusterers():
    assert is_clusterer(MultiwayMatcher())
    estimator_checks.check_clustering("MultiwayMatcher", RowByRow(1.0, gap_rtol=0.5))


def test_the_attributes_describe_the_true_groups():
    frame = pd.DataFrame(X, columns=["u", "v"])
    matcher = fit(frame, pd.Series(np.array(list("abcd"))[MEASURE]), "auto")
    assert_array_equal(together(matcher.labels_), EXPECTED)
    assert matcher.measure_labels_.tolist() == list("abcd")
    assert matcher.feature_names_in_.tolist() == ["u", "v"]
    for g, group in enumerate(matcher.groups_):
        rows = [np.flatnonzero(k == MEASURE)[i] for k, i in enumerate(group) if i >= 0]
        assert sorted(rows) == np.flatnonzero(matcher.labels_ == g).tolist()
        assert_allclose(matcher.cluster_centers_[g], X[rows].mean(axis=0))


@pytest.mark.parametrize("min_size", [1, 3, 5])
def test_small_groups_lose_their_label_but_not_their_term(min_size):
    matcher = fit(min_size=min_size)
    assert_array_equal(matcher.labels_ >= 0, np.bincount(TRUTH)[TRUTH] >= min_size)
    assert matcher.objective_ == fit().objective_
    assert len(matcher.groups_) == len(matcher.cluster_centers_) == matcher.labels_.max() + 1


def test_groups_are_numbered_in_the_lexicographic_order_of_their_rows():
    rows = np.random.default_rng(0).permutation(np.indices((3, 2, 4)).reshape(3, -1).T)
    assert_array_equal(fit([rows, rows], None).cluster_centers_, np.unique(rows, axis=0))


def test_a_nested_list_of_two_rows_is_two_objects():
    lists = {"a": [[0, 0], [5, 5]], "b": [[5, 5], [0, 0]]}
    assert fit(lists, None).labels_.tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("empty", [[], np.empty((0, 2))])
def test_a_measure_may_be_empty(empty):
    assert_array_equal(fit([empty, *LISTS], None).groups_[:, 1:], fit().groups_)
    frames = [np.zeros((1, 2)), empty, np.zeros((1, 2))]
    assert fit(frames, None, cost="chain").labels_.tolist() == [-1, -1]
    assert fit(frames, None, 3.0, cost="chain", max_skip=1).objective_ == pytest.approx(-1)


@pytest.mark.parametrize("metric", ["sqeuclidean", "precomputed"])
def test_neither_the_order_of_the_rows_nor_the_threads_matter(metric):
    X, measure, _ = sightings(m=6, n=50, noise=0.3)
    order = np.random.default_rng(1).permutation(len(X))
    given = (cdist(Z, Z, "sqeuclidean") if metric == "precomputed" else Z for Z in (X, X[order]))
    first = fit(next(given), measure, "auto", metric=metric, gap_rtol=0.05)
    second = fit(next(given), measure[order], "auto", metric=metric, gap_rtol=0.05, n_jobs=2)
    assert_array_equal(first.labels_[order], second.labels_)
    assert first.lower_bound_ == second.lower_bound_


@pytest.mark.parametrize("cost", ["pairwise", "chain"])
def test_every_way_to_give_the_costs_agrees(cost):
    new, _, _ = sightings(m=1, noise=0.02, seen=1)
    expected = fit(max_cost=0.3, metric="cityblock", cost=cost)
    called = fit(max_cost=0.3, metric=lambda x, y: np.abs(x - y).sum(), cost=cost)
    answers = [(called, called.predict(new))]
    for form in (np.asarray, lambda C: sparse.csr_matrix(np.where(C < 2, C, 0))):
        matcher = fit(form(cdist(X, X, "cityblock")), MEASURE, 0.3, metric="precomputed", cost=cost)
        answers.append((matcher, matcher.predict(form(cdist(new, X, "cityblock")))))
    for matcher, predicted in answers:
        assert matcher.objective_ == pytest.approx(expected.objective_)
        assert_array_equal(
            together(np.append(matcher.labels_, predicted)),
            together(np.append(expected.labels_, expected.predict(new))),
        )


def test_in_a_sparse_matrix_a_stored_zero_is_free_and_an_absent_pair_forbidden():
    pairs = sparse.coo_array(([0.0, 0.5], ([0, 2], [1, 1])), shape=(3, 3))
    assert fit(pairs, [0, 1, 2], 100.0, metric="precomputed").labels_.tolist() == [0, 0, -1]


def test_the_padding_of_a_block_matrix_is_not_free():
    blocks = sparse.csr_array(np.diag([0.5, 0, 0], 1) + np.diag([9.0], 3)).tobsr((2, 2))
    with pytest.warns(UserWarning, match="'bsr' format"):
        assert fit(blocks, range(4), 1.0, metric="precomputed").objective_ == -0.5


def test_groups_follow_a_refit_and_are_refused_alone_if_too_large():
    matcher = fit()
    assert matcher.groups_.shape[1] == 4
    assert matcher.fit(LISTS[:2]).groups_.shape[1] == 2
    tracker = fit(LISTS + [[]] * 300, None, cost="chain", max_memory=5e4)
    with pytest.raises(MemoryError, match="Use labels_"):
        _ = tracker.groups_


def test_predict_refuses_a_label_that_only_looks_like_a_fitted_one():
    tracker = MultiwayMatcher(max_cost=1, cost="chain").fit([[0], [0.1]], sample_measure=[1, 2])
    with pytest.raises(ValueError, match="but one has 1"):
        tracker.predict([[0]], sample_measure=["1"])


def test_a_chain_warns_about_frames_that_sort_as_text():
    with pytest.warns(UserWarning, match="sorted as text"):
        fit(measure=np.array(["t8", "t9", "t10", "t11"])[MEASURE], cost="chain")


def test_a_group_across_the_date_line_has_its_mean_there():
    places = np.radians([[10, 179.9], [10, -179.9]])
    centre = fit(places, [0, 1], metric="haversine").cluster_centers_[0]
    assert_allclose(np.abs(np.degrees(centre)), [10, 180])


@pytest.mark.parametrize("max_cost", [1.0, 1e30])
def test_predict_is_one_to_one_within_each_new_measure(max_cost):
    matcher = fit([[0.0], [10.0], [0.1], [10.1]], list("aabb"), max_cost)
    new = [[0.4], [0.1], [9.9], [0.4]]
    assert matcher.predict(new, sample_measure=list("cccd")).tolist() == [-1, 0, 1, 0]


@pytest.mark.parametrize("params", [{}, {"cost": "chain", "max_skip": 2}])
def test_predict_gives_fitted_rows_their_labels(params):
    matcher = fit(**params)
    assert_array_equal(matcher.predict(X, sample_measure=MEASURE), matcher.labels_)


def test_a_new_frame_continues_the_tracks_within_reach():
    frames = [np.array(x, float)[:, None] for x in ([0, 20], [1, 21], [2], [3])]
    for max_skip, expected in ((1, [0, -1, -1]), (2, [0, 1, -1])):
        tracker = fit(frames, None, 2.0, cost="chain", max_skip=max_skip)
        assert tracker.predict([[4], [22], [0]]).tolist() == expected


@pytest.mark.parametrize("d", [1, 2, 20])
def test_auto_warns_about_unrelated_lists(d):
    with pytest.warns(UserWarning, match="No shared objects stand out"):
        fit(np.random.default_rng(d).normal(size=(3, 100, d)), None, "auto", gap_rtol=1)


def test_auto_notices_a_minority_of_shared_objects():
    rng = np.random.default_rng(0)
    lists = rng.normal(size=(2, 500, 5))
    lists[1, :100] = lists[0, :100] + rng.normal(0, 0.02, (100, 5))
    groups = fit(lists, None, "auto").groups_
    assert np.count_nonzero(groups[:, 0] == groups[:, 1]) >= 95


def test_a_lone_measure_gets_a_warning_and_no_groups():
    with pytest.warns(UserWarning, match="one measure only"):
        assert (MultiwayMatcher().fit_predict(X, MEASURE) == -1).all()


def test_an_asymmetric_matrix_gets_a_warning():
    with pytest.warns(UserWarning, match="not symmetric"):
        assert fit([[0, 1], [9, 0]], [0, 1], 3.0, metric="precomputed").objective_ == -2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": np.where(X[5, 0] == X, np.nan, X)}, "NaN, in row 5"),
        ({"measure": MEASURE[1:]}, "sample_measure has shape"),
        ({"X": [X, X[:, :1]], "measure": None}, "same dimension"),
        ({"X": [X, Measure(X, np.ones(len(X)))], "measure": None}, "has weights"),
        ({"X": [X[:0], X[:0]], "measure": None}, "is empty"),
        ({"metric": "precomputed"}, "square matrix"),
        ({"X": np.full((len(X), len(X)), np.nan), "metric": "precomputed"}, "NaN"),
        ({"max_skip": 1}, "is for cost='chain'"),
        ({"max_cost": 1e3, "max_memory": 3e4}, "Lower max_cost"),
        ({"max_memory": 1e4}, "Use fewer rows"),
    ],
)
def test_errors_name_their_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(**arguments)


def test_a_pipeline_routes_the_measures(capsys):
    pipeline = make_pipeline(StandardScaler(), MultiwayMatcher(verbose=1))
    with config_context(enable_metadata_routing=True):
        labels = pipeline.fit_predict(X, sample_measure=MEASURE)
        assert_array_equal(pipeline.predict(X, sample_measure=MEASURE), labels)
    assert_array_equal(together(labels), EXPECTED)
    assert "gap=" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "given", "params"),
    [
        ("matcher", X, {"metric": "seuclidean", "max_cost": 0.1}),
        (
            "tracker",
            sparse.csr_array(np.where((C := cdist(X, X)) < 0.1, C, 0)),
            {"metric": "precomputed", "max_cost": 0.1, "cost": "chain", "max_skip": 1},
        ),
    ],
)
def test_pickles_keep_their_groups(name, given, params):
    matcher, path = fit(given, **params), FOLDER / f"format_3_{name}.joblib"
    assert classes_named_in(matcher) == {"skmpot.MultiwayMatcher"}
    fresh = {"estimator": matcher, "predicted": matcher.predict(given, sample_measure=MEASURE)}
    if os.environ.get("SKMPOT_WRITE_PICKLES") and not path.exists():
        joblib.dump(fresh, path)
    for record in (pickle.loads(pickle.dumps(fresh)), joblib.load(path)):
        loaded = record["estimator"]
        assert_array_equal(loaded.predict(given, sample_measure=MEASURE), record["predicted"])
        assert_array_equal(together(loaded.labels_), together(matcher.labels_))
