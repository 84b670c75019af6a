"""Labels that fit has not seen."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.datasets import load_digits
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from skmpot import BatchAligner

from .helpers import effect_left, gap, populations, small


def fit_without(made, label):
    old = made.batch != label
    return BatchAligner().fit(made.X[old], sample_measure=made.batch[old])


@pytest.mark.parametrize("d", [1, 10])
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


def test_leave_one_group_out_over_a_pipeline():
    made = populations([[40] * 4] * 3, offset=20, local=1)
    splits = {"cv": LeaveOneGroupOut(), "error_score": "raise"}
    alone = cross_val_score(KNeighborsClassifier(), made.X, made.kind, groups=made.batch, **splits)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(BatchAligner(), KNeighborsClassifier())
        params = {"groups": made.batch, "sample_measure": made.batch}
        scores = cross_val_score(pipeline, made.X, made.kind, params=params, **splits)
    assert np.min(scores) > 0.99 > 0.8 > np.mean(alone)
