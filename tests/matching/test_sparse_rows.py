"""Sparse rows, against the same rows made dense."""

import os
import pickle
import tracemalloc

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from skmpot import MultiwayMatcher
from tests.make_pickles import FOLDER, classes_named_in
from tests.matching.helpers import together


def documents():
    """Four lists of the same 25 rows, each with some entries changed or lost."""
    rng = np.random.default_rng(0)
    objects = rng.uniform(1, 2, (25, 60)) * (rng.random((25, 60)) < 0.2)
    return objects * rng.normal(1, 0.05, (4, 25, 60)) * (rng.random((4, 25, 60)) < 0.95)


*LISTS, NEW = documents()
X, MEASURE = np.vstack(LISTS), np.arange(3).repeat(25)


def fit(X, max_cost="auto", **params):
    return MultiwayMatcher(max_cost, **params).fit(X, sample_measure=MEASURE)


@pytest.mark.parametrize("cost", ["pairwise", "chain"])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine", "minkowski"])
def test_sparse_rows_give_what_dense_ones_do(metric, cost):
    dense, matcher = (
        fit(form(X), metric=metric, cost=cost) for form in (np.array, sparse.csr_array)
    )
    assert matcher.objective_ == pytest.approx(dense.objective_)
    assert matcher.n_features_in_ == 60
    centres = matcher.cluster_centers_.toarray()
    assert_allclose(centres[matcher.labels_], dense.cluster_centers_[dense.labels_], atol=1e-12)
    expected = together(np.append(dense.labels_, dense.predict(NEW)))
    for fitted, new in [
        (matcher, NEW),
        (matcher, sparse.csc_array(NEW)),
        (dense, sparse.coo_array(NEW)),
    ]:
        assert_array_equal(together(np.append(fitted.labels_, fitted.predict(new))), expected)


def test_every_shape_of_sparse_input_agrees():
    expected = fit(sparse.csr_array(X), 9.0).labels_
    for form in (sparse.csr_matrix, sparse.dok_array, sparse.bsr_array, sparse.lil_matrix):
        assert_array_equal(fit(form(X), 9.0).labels_, expected)
    mixed = [sparse.csr_array(LISTS[0]), LISTS[1], [], sparse.coo_matrix(LISTS[2])]
    for given in (mixed, dict(zip("dcba", mixed, strict=True))):
        assert_array_equal(MultiwayMatcher(9.0).fit_predict(given), expected)
    order = np.random.default_rng(0).permutation(len(X))
    shuffled = MultiwayMatcher(9.0).fit(sparse.csr_array(X[order]), sample_measure=MEASURE[order])
    assert_array_equal(shuffled.labels_, expected[order])


def test_a_callable_gets_sparse_rows():
    lists = [sparse.csr_array(rows[:4]) for rows in LISTS[:2]]
    matcher = MultiwayMatcher(9.0, metric=lambda x, y: (x - y).power(2).sum()).fit(lists)
    assert matcher.objective_ == pytest.approx(MultiwayMatcher(9.0).fit(lists).objective_)


def test_large_counts_lose_no_digits():
    counts = np.column_stack([X, np.full(len(X), 1e9)])
    expected = fit(cdist(X, X), 3.0, metric="precomputed").objective_
    assert fit(sparse.csr_array(counts), 3.0, metric="euclidean").objective_ == pytest.approx(
        expected
    )


def test_the_rows_are_never_made_dense():
    rows, width = sparse.csr_array(X), 200_000
    wide = sparse.csr_array((rows.data, rows.indices * 3000, rows.indptr), (len(X), width))
    expected = fit(rows, metric="cosine").objective_
    tracemalloc.start()
    matcher = fit(wide, metric="cosine")
    matcher.predict(wide[:25])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert matcher.objective_ == pytest.approx(expected)
    assert peak < 8 * 25 * width / 4  # of one dense list


@pytest.mark.parametrize(
    ("given", "params", "message"),
    [
        (X, {"metric": "seuclidean"}, "does not take sparse rows"),
        (X, {"metric": "minkowski", "metric_params": {"p": 3}}, "does not take sparse rows"),
        (X, {"metric_params": {"w": np.ones(60)}}, "sparse rows with w"),
        (X * (MEASURE > 0)[:, None], {"metric": "cosine"}, "no entries in 25 of its rows"),
        (np.where(X[7].max() == X, np.nan, X), {}, "NaN, in row 7"),
        (X * 1j, {}, "real numbers"),
    ],
)
def test_errors_name_their_cause(given, params, message):
    with pytest.raises(ValueError, match=message):
        fit(sparse.csr_array(given), **params)


def test_widths_must_agree():
    with pytest.raises(ValueError, match="one vectorizer"):
        MultiwayMatcher().fit([sparse.csr_array(X), sparse.csr_array(X[:, 1:])])
    with pytest.raises(ValueError, match="59 features"):
        fit(sparse.csr_array(X)).predict(sparse.csr_array(X[:, 1:]))


def test_a_pickle_keeps_its_sparse_rows():
    matcher = fit(sparse.csr_array(X), 0.3, metric="cosine")
    path = FOLDER / "format_4_sparse_matcher.joblib"
    assert classes_named_in(matcher) == {"skmpot.MultiwayMatcher"}
    fresh = {"estimator": matcher, "predicted": matcher.predict(NEW)}
    if os.environ.get("SKMPOT_WRITE_PICKLES") and not path.exists():
        joblib.dump(fresh, path)
    for record in (pickle.loads(pickle.dumps(fresh)), joblib.load(path)):
        loaded = record["estimator"]
        assert_array_equal(loaded.predict(sparse.csr_array(NEW)), record["predicted"])
        assert_allclose(loaded.cluster_centers_.toarray(), matcher.cluster_centers_.toarray())
