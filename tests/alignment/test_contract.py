"""What scikit-learn, and users of the other estimators, expect of the aligner."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import estimator_checks

from skmpot import BatchAligner, Measure
from tests.alignment.helpers import effect_left, populations, small
from tests.make_pickles import check_fixture

X, BATCH, KIND, _ = small()


def aligned(X=X, batch=BATCH, weights=None, **params):
    return BatchAligner(**params).fit_transform(X, sample_measure=batch, sample_weight=weights)


class SplitBySign(BatchAligner):
    """scikit-learn's checks pass no batches, which would leave them nothing to check."""

    def _fit(self, X, sample_weight, sample_measure, sample_covariates):
        return super()._fit(X, sample_weight, self._batches(X), sample_covariates)

    def _read_new(self, X, sample_measure):
        return super()._read_new(X, self._batches(X))

    def _batches(self, X):
        try:
            return np.sin(1e3 * np.real(np.asarray(X)).astype(float).sum(axis=1)) > 0
        except TypeError, ValueError:
            return None


CHECKS = estimator_checks.parametrize_with_checks([BatchAligner()])
unlabelled = pytest.mark.filterwarnings("ignore:.* got a table without sample_measure")


@unlabelled
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.campaign
@unlabelled
@pytest.mark.filterwarnings(
    "ignore:.*(too few rows|one batch|share nothing|match only|Another shift|invalid value .* sin)"
)
def test_estimator_checks_on_two_batches():
    estimator_checks.check_estimator(SplitBySign(), on_skip=None)


@unlabelled
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_param_validation,
    ],
)
def test_checks_for_the_estimators_of_scikit_learn_itself(check):
    check("BatchAligner", BatchAligner())


def test_every_shape_of_input_gives_the_same_rows():
    parts, expected = [X[b == BATCH] for b in range(3)], aligned()
    assert np.abs(expected - X).max() > 1
    aligner = BatchAligner().fit(dict(zip("abc", parts, strict=True)))
    assert list(aligner.measure_labels_) == ["a", "b", "c"]
    assert_array_equal(aligner.transform(parts), expected)
    assert_array_equal(aligner.transform(parts[1], sample_measure="b"), expected[BATCH == 1])
    assert_array_equal(aligned([Measure(part) for part in parts], None), expected)
    assert_array_equal(aligned(X.tolist(), BATCH.astype(str)), expected)
    assert_allclose(aligner.transform(X[:1], sample_measure="a"), expected[:1], atol=1e-12)
    with pytest.raises(ValueError, match="2 batches, but 3 were fitted.*dict by label"):
        aligner.transform(parts[:2])


@pytest.mark.parametrize(("library", "Frame"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)])
def test_set_output(library, Frame):
    frame = pd.DataFrame(X, columns=list("abcdefghijkl"), index=np.arange(len(X))[::-1])
    moved = BatchAligner().set_output(transform=library).fit_transform(frame, sample_measure=BATCH)
    assert isinstance(moved, Frame)
    assert list(moved.columns) == list(frame.columns)
    assert_array_equal(moved.to_numpy(), aligned())


def test_y_is_never_read():
    assert_array_equal(BatchAligner().fit_transform(X, KIND, sample_measure=BATCH), aligned())
    with pytest.warns(UserWarning, match="one batch, which stays.*y is never read") as caught:
        assert_array_equal(BatchAligner().fit_transform(X, BATCH), X)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match="transform got a table without sample_measure"):
        assert_array_equal(BatchAligner().fit(X, sample_measure=BATCH).transform(X), X)


def test_the_aligner_requests_batches_and_weights():
    with config_context(enable_metadata_routing=True):
        routing = BatchAligner().get_metadata_routing()
    names = {"sample_measure", "sample_weight"}
    consumed = [routing.consumes(method, names) for method in ("fit", "fit_transform", "transform")]
    assert consumed == [names, names, {"sample_measure"}]


@pytest.mark.parametrize("n_jobs", [1, 2, -1])
def test_the_result_is_the_same_on_any_number_of_threads(n_jobs):
    assert_array_equal(aligned(n_jobs=n_jobs), aligned())


@pytest.mark.parametrize("config", [{"prefer": "processes"}, {"backend": "multiprocessing"}])
def test_joblibs_backend_does_not_matter(config):
    with parallel_config(**config):
        moved = aligned(n_jobs=2)
    assert_array_equal(moved, aligned())


@pytest.mark.parametrize("whole_numbers", [False, True])
@pytest.mark.parametrize(("unit", "origin"), [(1e-140, 0), (1e140, 0), (0.3, 1e6)])
def test_units_and_offsets_do_not_matter(unit, origin, whole_numbers):
    points = np.round(X) if whole_numbers else X  # whole numbers tie
    assert_allclose((aligned(points * unit + origin) - origin) / unit, aligned(points), atol=1e-5)


def test_max_cost_is_in_the_units_of_the_data():
    assert_allclose(aligned(100 * X, max_cost=12e4) / 100, aligned(max_cost=12), atol=1e-9)


def test_neither_the_order_of_rows_nor_rows_of_weight_zero_matter():
    made = populations([[400, 400], [300, 500]], d=3, local=1)  # large enough to be sampled
    order = np.random.default_rng(0).permutation(1600)
    first = BatchAligner().fit(made.X, sample_measure=made.batch)
    second = BatchAligner().fit(
        np.vstack([made.X[order], 5 * made.X[::4]]),
        sample_measure=np.r_[made.batch[order], made.batch[::4]],
        sample_weight=np.repeat([7e-20, 0], [1600, 400]),
    )
    moved = [fit.transform(made.X, sample_measure=made.batch) for fit in (first, second)]
    assert_allclose(*moved, atol=1e-9)
    assert_allclose(second.kept_fraction_, np.r_[first.kept_fraction_[order], np.zeros(400)])


def test_a_weight_counts_as_repeating_the_row():
    weights = np.random.default_rng(0).integers(4, size=len(X))
    rows = np.repeat(np.arange(len(X)), weights)
    assert_allclose(aligned(weights=weights)[rows], aligned(X[rows], BATCH[rows]), atol=1e-9)
    assert np.abs(aligned(weights=weights) - aligned()).max() > 0.05


@pytest.mark.parametrize("reference", [0, 2])
def test_the_reference_stays(reference):
    moved = aligned(reference=reference)
    assert_array_equal(moved[reference == BATCH], X[reference == BATCH])
    assert effect_left(small(), moved) < 0.25 * effect_left(small(), X)


def test_a_batch_of_too_few_rows_stays_with_a_warning():
    batch, points = np.r_[-1, -1, BATCH], np.vstack([X[:2] + 50, X])
    aligner = BatchAligner(reference=1)
    with pytest.warns(UserWarning, match="too few rows to align, and stay where they are: -1"):
        moved = aligner.fit_transform(points, sample_measure=batch)
    assert_array_equal(moved, np.vstack([points[:2], aligned(reference=1)]))
    assert_array_equal(aligner.overlap_[0], [1, 0, 0, 0])


@pytest.mark.parametrize("max_iter", [1, 2])
def test_too_few_rounds_warn(max_iter):
    with pytest.warns(ConvergenceWarning, match="larger max_iter"):
        aligner = BatchAligner(max_iter=max_iter).fit(X, sample_measure=BATCH)
    assert (aligner.n_iter_, aligner.converged_) == (max_iter, False)


def test_the_bar_counts_the_rounds(capsys):
    aligned()
    assert capsys.readouterr() == ("", "")
    aligner = BatchAligner(verbose=1).fit(X, sample_measure=BATCH)
    assert aligner.converged_
    assert f"{aligner.n_iter_} rounds" in capsys.readouterr().err.split("\r")[-1]


@pytest.mark.parametrize(
    ("params", "arguments", "message"),
    [
        ({"reference": 5}, {"sample_measure": BATCH}, "reference=5 is not the label.*0, 1, 2"),
        ({"reference": 0}, {}, "needs sample_measure"),
        ({}, {"sample_measure": BATCH[1:]}, "one label per row"),
        ({}, {"sample_measure": BATCH, "sample_weight": BATCH}, "Measure 0 has no mass"),
        ({}, {"sample_measure": BATCH, "X": np.where(X.max() == X, np.nan, X)}, "NaN, in row"),
    ],
)
def test_an_error_leaves_the_earlier_fit(params, arguments, message):
    aligner = BatchAligner().fit(X, sample_measure=BATCH)
    with pytest.raises(ValueError, match=message):
        aligner.set_params(**params).fit(**{"X": X} | arguments)
    assert_array_equal(aligner.transform(X, sample_measure=BATCH), aligned())


def test_the_input_is_neither_changed_nor_kept():
    points = X.copy()
    aligner = BatchAligner().fit(points, sample_measure=BATCH)
    assert_array_equal(points, X)
    points[:] = 0
    expected = clone(aligner).fit(X, sample_measure=BATCH).transform({"new": X + 5})
    assert_array_equal(aligner.transform({"new": X + 5}), expected)


def test_stored_aligners_still_work():
    check_fixture("aligner", BatchAligner().fit(X, sample_measure=BATCH), X[::9] + 0.1, BATCH[::9])
