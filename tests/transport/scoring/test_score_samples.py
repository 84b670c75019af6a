import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score

from skmpot import MultiMarginalPartialOT, PartialBarycenter, stack_measures
from tests.checks import STAR, pair_sum, spread
from tests.helpers import both_estimators, clouds


@pytest.mark.parametrize("d", [2, 12])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"pair_weights": STAR},
        {"pair_weights": STAR * (STAR > 0.5)},  # the last measure has no term
        {"metric": "cityblock"},
        {"cost": spread},
    ],
)
def test_a_point_costs_the_cheapest_tuple_with_it_in_its_place(params, d):
    measures, new = clouds((6, 7, 5, 4), d), clouds((3, 4, 5, 6), d, seed=1)
    fitted = MultiMarginalPartialOT(0.7, solver="exact", **params).fit(measures)
    tuples, expected = np.argwhere(fitted.plan_.toarray()), []
    for k, X in enumerate(new):
        C = pair_sum([*measures[:k], X, *measures[k + 1 :]], fitted.pair_weights, fitted.metric)
        others = tuple(np.delete(tuples, k, axis=1).T)
        expected.extend(-np.moveaxis(C, k, -1)[others].min(axis=0))
    assert_allclose(fitted.score_samples(new), expected)


@pytest.mark.parametrize(
    "metric",
    ["sqeuclidean", "euclidean", "cityblock", "chebyshev", "cosine", lambda y, x: y[0] - x[1]],
)
def test_a_point_costs_the_nearest_atom_that_has_mass(metric):
    support, X = clouds((40, 30), seed=1)
    fitted = PartialBarycenter(0.7, support=support, metric=metric, solver="exact").fit(clouds())
    expected = -cdist(support[fitted.weights_ > 0], X, metric).min(axis=0)
    for labels in (None, "new"):
        assert_allclose(fitted.score_samples(X, sample_measure=labels), expected)


@both_estimators
def test_rows_keep_their_order(Estimator):
    X, y, _ = stack_measures(clouds())
    fitted, order = Estimator(0.7).fit(X, y), np.random.default_rng(0).permutation(len(X))
    expected = fitted.score_samples(clouds())[order]
    assert_array_equal(fitted.score_samples(X[order], sample_measure=y[order]), expected)
    assert_array_equal(fitted.score_samples(X[order]), expected)
    with pytest.raises(ValueError, match="mass 0 has no centres"):
        Estimator(0).fit(X, y).score_samples(X)


@pytest.mark.campaign
@both_estimators
@pytest.mark.parametrize("share", [0.05, 0.15])
def test_a_class_that_one_batch_alone_holds_ranks_last(Estimator, share):
    images, digit = load_digits(return_X_y=True)
    rng = np.random.default_rng(1)
    batches, is_planted = [], []
    for rare, common in enumerate(np.array_split(rng.permutation(images[digit < 5]), 3), start=5):
        planted = rng.permutation(images[digit == rare])[: round(len(common) * share / (1 - share))]
        batch = np.vstack([common, planted])
        batches.append(batch - batch.mean(axis=0))
        is_planted.extend(np.arange(len(batch)) >= len(common))
    assert roc_auc_score(is_planted, -Estimator(0.8).fit(batches).score_samples(batches)) >= 0.97
