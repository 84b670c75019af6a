"""Order on a line, means that are no centres, and the way back."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.datasets import load_digits
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter, stack_measures
from skmpot._transport.maps.displacement import rearranged
from tests.helpers import both_estimators, clouds, contaminated


def cubed(x, y):
    return np.abs(x - y).sum(axis=-1) ** 3


def arc(x, y):
    return (((x - y + 180) % 360 - 180) ** 2).sum(axis=-1)


@pytest.mark.parametrize("s", [0.8, 1])
@pytest.mark.parametrize(
    "estimator",
    [
        PartialBarycenter(),
        PartialBarycenter(solver="exact"),
        PartialBarycenter(eta=1e-2),
        PartialBarycenter(support=np.linspace(0, 1, 9), metric=cubed),
        MultiMarginalPartialOT(reference=1),
        MultiMarginalPartialOT(metric="cityblock", solver="exact"),
        MultiMarginalPartialOT(cost=cubed, solver="exact"),
    ],
)
def test_no_two_points_on_a_line_are_swapped(estimator, s):
    rng = np.random.default_rng(0)
    scores = [rng.beta(2, 5, (120, 1)), rng.beta(5, 2, (70, 1))]
    estimator.set_params(s=s).fit(scores)
    for k, fitted_scores in enumerate(scores):
        new = np.nextafter(fitted_scores, 2), rng.uniform(-1, 2, (2000, 1))
        X = np.sort(np.vstack([fitted_scores, *new]), axis=0)
        for method in (estimator.transform, estimator.inverse_transform):
            assert (np.diff(method(X, sample_measure=k)[:, 0]) >= 0).all()


def test_a_plan_that_ties_with_the_sorted_one_gives_the_sorted_map():
    x, y = np.random.default_rng(0).random((2, 30))
    fitted = MultiMarginalPartialOT(reference=1, metric="cityblock", solver="exact")
    moved = fitted.fit_transform([Measure(x), Measure(y + 5)])[:30, 0]
    assert_allclose(moved, np.sort(y + 5)[x.argsort().argsort()])


def test_the_map_is_linear_between_kept_points():
    fitted = MultiMarginalPartialOT(reference=1, solver="exact")
    fitted.fit([Measure([0, 4]), Measure([10, 11])])
    moved = fitted.transform([[-1], [1], [3], [6]], sample_measure=0)
    assert_allclose(moved[:, 0], [9, 10.25, 10.75, 13])


def test_rearranging_unequal_masses():
    values, masses = np.array([6.0, 9.0, 0.0, 3.0]), np.array([1.5, 1e-30, 1, 1])
    assert_allclose(rearranged(values, masses), [1, 3, 4.5, 6])


def test_a_cost_that_reverses_the_order_is_followed():
    fitted = MultiMarginalPartialOT(cost=lambda x, y: (x * y)[:, 0], reference=1, solver="exact")
    assert_allclose(fitted.fit_transform([Measure([1, 2, 3])] * 2)[:3, 0], [3, 2, 1])


WRAPPING = [Measure([350, 90, 100]), Measure([10, 95, 110])]


@pytest.mark.parametrize(
    ("estimator", "measures"),
    [
        (MultiMarginalPartialOT(metric=arc), WRAPPING),
        (MultiMarginalPartialOT(cost=arc), WRAPPING),
        (MultiMarginalPartialOT(metric=arc), [*WRAPPING, Measure([5, 80, 105])]),
        (MultiMarginalPartialOT(metric=arc, reference=1), [Measure([1]), Measure([350, 10])]),
        (PartialBarycenter(metric=arc, support=[355, 5], eta=1e3), [Measure([1]), Measure([359])]),
        (MultiMarginalPartialOT(metric="haversine"), np.array([[[0, 3.1]], [[0, -3.1]]])),
        (MultiMarginalPartialOT(metric="hamming"), np.array([[[1, 4]], [[1, 7]]])),
        (MultiMarginalPartialOT(metric=lambda x, y: {1: 0, 2: 1}[x[0]]), [[[1]], [[2]]]),
    ],
)
def test_a_mean_that_is_no_centre_warns(estimator, measures):
    with pytest.warns(UserWarning, match="means of coordinates.*sine and cosine.*reference="):
        estimator.fit_transform(measures)


def test_the_remedies_bring_no_warning():
    exact = MultiMarginalPartialOT(metric=arc, reference=1, solver="exact")
    assert_allclose(exact.fit_transform(WRAPPING)[:3, 0], [10, 95, 110])
    on_support = PartialBarycenter(metric=arc, support=np.arange(0, 360, 2.5), solver="exact")
    assert_allclose(on_support.fit_transform(WRAPPING)[:3, 0], [0, 92.5, 105])


@pytest.mark.parametrize("metric", [arc, cubed, "cosine", "jensenshannon", "canberra", "haversine"])
@pytest.mark.parametrize("reference", [None, 0])
@pytest.mark.parametrize("m", [2, 3])
def test_a_mean_that_is_a_centre_does_not(metric, reference, m):
    measures = np.random.default_rng(0).uniform(0.2, 1.2, (m, 12, 2))
    moved = MultiMarginalPartialOT(metric=metric, reference=reference).fit_transform(measures)
    assert (np.abs(moved - 0.7) <= 0.5).all()


def test_histograms_with_empty_bins_bring_no_warning():
    images = load_digits().data[:120].reshape(2, 60, -1)
    estimator = MultiMarginalPartialOT(0.8, metric="jensenshannon", reference=0)
    assert np.isfinite(estimator.fit_transform(images)).all()


@both_estimators
def test_aligning_the_classes_of_a_pipeline_warns(Estimator):
    X, y, _ = stack_measures(clouds())
    with pytest.warns(UserWarning, match="read y.*sample_measure=y"):
        pipeline = make_pipeline(Estimator(), RidgeClassifier()).fit(X, y)
    meant = Estimator().fit_transform(X, y, sample_measure=y)
    assert_array_equal(meant, pipeline[0].transform(X))


@both_estimators
@pytest.mark.parametrize("d", [1, 2, 15])
def test_inverse_transform_undoes_a_one_to_one_plan(Estimator, d):
    X, y, _ = stack_measures(contaminated(m=2, n=20, d=d))
    fitted = Estimator(0.8, solver="exact").fit(X, y)
    kept = fitted.kept_fraction_ > 0.5
    for rows in (X, X + 1e-6):
        back = fitted.inverse_transform(fitted.transform(rows, sample_measure=y), sample_measure=y)
        assert_allclose(back[kept], rows[kept], atol=1e-9)


def test_points_with_one_image_come_back_as_their_mean():
    measures = {"a": ([[0, 0], [4, 0]], [1, 3]), "b": ([[0, 8]], [4])}
    fitted = MultiMarginalPartialOT(reference="b", solver="exact").fit(measures)
    assert_allclose(fitted.inverse_transform([[0, 9]], sample_measure="a"), [[3, 1]])
    assert_allclose(fitted.inverse_transform({"b": [[0, 9]]}), [[0, 9]])


@both_estimators
def test_inverse_transform_in_a_pipeline_on_a_frame(Estimator):
    X, y, _ = stack_measures(clouds((6, 6)))
    frame = pd.DataFrame(X, columns=["u", "v"])
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(Estimator(solver="exact"), StandardScaler())
        moved = pipeline.fit_transform(frame, sample_measure=y)
        assert_allclose(pipeline.inverse_transform(moved, sample_measure=y), X, atol=1e-9)
    with pytest.raises(ValueError, match="needs sample_measure"):
        pipeline[0].inverse_transform(X)
    with pytest.raises(ValueError, match="1 features.*expecting 2"):
        pipeline[0].inverse_transform(X[:, :1], sample_measure=0)
    with pytest.raises(ValueError, match="same order"):
        pipeline[0].inverse_transform(frame[["v", "u"]], sample_measure=0)


@both_estimators
@pytest.mark.parametrize("label", ["bc", np.str_("bc"), 7, np.int32(7), np.array(7)], ids=repr)
def test_one_label_for_all_rows(Estimator, label):
    keys = ("a", "bc") if isinstance(label, str) else (3, 7)
    fitted, X = Estimator(0.7).fit(dict(zip(keys, clouds((6, 7)), strict=True))), np.eye(2)
    for method in (fitted.transform, fitted.inverse_transform, fitted.score, fitted.score_samples):
        assert_array_equal(method(X, sample_measure=label), method({keys[1]: X}))
    with pytest.raises(ValueError, match="one label.*at least two measures"):
        Estimator().fit(X, sample_measure=label)
