"""Labels that fit has not seen."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.datasets import load_digits
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from skmpot import BatchAligner
from tests.alignment.helpers import effect_left, gap, populations, small
from tests.make_pickles import FOLDER

SPLITS = {"cv": LeaveOneGroupOut(), "error_score": "raise"}


def fit_without(made, label):
    old = made.batch != label
    return BatchAligner().fit(made.X[old], sample_measure=made.batch[old])


# On a line, the new batch's last two populations could as well be the fitted ones.
@pytest.mark.parametrize(
    "d", [pytest.param(1, marks=pytest.mark.filterwarnings("ignore:Another shift")), 10]
)
def test_a_new_batch_joins_the_fitted_ones_which_stay(d):
    made = populations([[150, 100, 0], [150, 100, 0], [120, 80, 40]], d=d, offset=4, local=0.5)
    aligner, old = fit_without(made, 2), made.batch < 2
    stored = pickle.dumps(aligner)
    aligned = aligner.transform(made.X, sample_measure=made.batch)
    assert pickle.dumps(aligner) == stored
    assert effect_left(made, aligned) < 0.8 < 2 < effect_left(made, made.X)
    assert gap(aligned, made.kind == 2, made.kind == 1) > 10.5
    assert_array_equal(aligned[old], aligner.transform(made.X[old], sample_measure=made.batch[old]))
    assert_array_equal(aligned[~old], aligner.transform(made.X[~old], sample_measure="any"))


def test_a_single_fitted_batch_is_a_reference():
    made = populations([[100, 100]] * 2, offset=6)
    with pytest.warns(UserWarning, match="one batch, 0, which stays"):
        aligner = fit_without(made, 1)
    aligned = aligner.transform(made.X, sample_measure=made.batch)
    assert_array_equal(aligned[:200], made.X[:200])
    assert effect_left(made, aligned) < 0.8


def test_too_few_new_rows_stay_with_a_warning():
    made = small()
    with pytest.warns(UserWarning, match="Batch 2 was not seen.*too few rows to align: 9"):
        moved = fit_without(made, 2).transform(made.X[-9:], sample_measure=2)
    assert_array_equal(moved, made.X[-9:])


def test_a_new_batch_that_shares_nothing_stays_with_a_warning():
    X, y = load_digits(return_X_y=True)
    aligner = BatchAligner().fit([X[y < 3][::2], X[y < 3][1::2] + 2])
    with pytest.warns(UserWarning, match="new batch 'c' and the fitted ones share nothing"):
        assert_array_equal(aligner.transform({"c": X[y > 6]}), X[y > 6])


def test_an_aligner_of_format_2_takes_a_new_batch():
    aligner, made = joblib.load(FOLDER / "format_2_aligner.joblib")["estimator"], small()
    fitted = aligner.transform(made.X[:120], sample_measure=0)
    assert (
        gap(
            np.vstack([fitted, aligner.transform({"new": made.X[:120] + 3})]),
            slice(120),
            slice(120, None),
        )
        < 0.3
    )
    assert aligner.scale == "auto"


def scores_on_unseen_batches(made, **options):
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(BatchAligner(), KNeighborsClassifier())
        params = {"groups": made.batch, "sample_measure": made.batch}
        return cross_val_score(pipeline, made.X, made.kind, params=params, **SPLITS, **options)


def test_leave_one_group_out_over_a_pipeline():
    made = populations([[40] * 4] * 3, offset=20, local=1)
    alone = cross_val_score(KNeighborsClassifier(), made.X, made.kind, groups=made.batch, **SPLITS)
    assert np.min(scores_on_unseen_batches(made)) > 0.99 > 0.8 > np.mean(alone)


def test_a_scorer_that_drops_the_batches_gets_a_warning():
    with pytest.warns(UserWarning, match="only with scoring=None"):
        scores_on_unseen_batches(populations([[30, 30]] * 3), scoring="accuracy")


def test_cross_val_predict_gets_advice_that_works():
    made = populations([[40] * 4] * 3, offset=20, local=1)
    old = made.batch < 2
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(BatchAligner(), KNeighborsClassifier())
        with pytest.warns(UserWarning, match="cross_val_predict never does.*pipeline.predict"):
            params = {"groups": made.batch, "sample_measure": made.batch}
            cross_val_predict(pipeline, made.X, made.kind, params=params, cv=LeaveOneGroupOut())
        pipeline.fit(made.X[old], made.kind[old], sample_measure=made.batch[old])
        predicted = pipeline.predict(made.X[~old], sample_measure=made.batch[~old])
    assert np.mean(predicted == made.kind[~old]) > 0.99
