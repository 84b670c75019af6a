import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from skmpot import Measure, MultiMarginalPartialOT, PartialBarycenter, stack_measures
from tests.helpers import both_estimators, clouds, contaminated


def from_the_tensor(fitted, measures, shares, new):
    """Where the points ``new`` of each measure should go, from the dense plan."""
    plan = fitted.plan_.toarray()
    index = np.indices(plan.shape).reshape(plan.ndim, -1)
    ends = sum(share * X[rows] for share, X, rows in zip(shares, measures, index, strict=True))
    moved = []
    for points, rows, queries in zip(measures, index, new, strict=True):
        through = (rows == np.arange(len(points))[:, None]) * plan.ravel()
        mass = through.sum(axis=1)
        kept = mass >= mass.max() / 2
        shifts = through[kept] @ ends / mass[kept, None] - points[kept]
        moved.append(queries + shifts[cdist(queries, points[kept]).argmin(axis=1)])
    return np.vstack(moved)


@pytest.mark.parametrize("sizes", [(6, 7), (6, 7, 5), (6, 7, 5, 4)])
@pytest.mark.parametrize("settings", [{}, {"eta": 0.5}, {"solver": "exact"}])
@pytest.mark.parametrize("target", ["mean", "reference", "chain", "barycenter"])
def test_fitted_and_new_points_follow_the_dense_plan(sizes, settings, target):
    measures, m = clouds(sizes), len(sizes)
    rising = np.arange(1, m + 1) / sum(range(m + 1))
    estimator, shares = {
        "mean": (MultiMarginalPartialOT(), np.full(m, 1 / m)),
        "reference": (MultiMarginalPartialOT(reference=1), np.eye(m)[1]),
        "chain": (MultiMarginalPartialOT(cost="chain"), np.full(m, 1 / m)),
        "barycenter": (PartialBarycenter(measure_weights=rising), rising),
    }[target]
    moved = estimator.set_params(s=0.63, **settings).fit_transform(measures)
    assert_allclose(moved, from_the_tensor(estimator, measures, shares, measures), atol=1e-9)
    new = clouds([9] * m, seed=1)
    expected = from_the_tensor(estimator, measures, shares, new)
    assert_allclose(estimator.transform(new), expected, atol=1e-9)


@pytest.mark.parametrize("solver", ["sinkhorn", "exact"])
def test_a_fixed_support_is_the_destination(solver):
    measures = [Measure([0, 10, 90]), Measure([2, 12, -70])]
    barycenter = PartialBarycenter(2 / 3, support=[1.5, 10.5, 40], solver=solver, gap_rtol=1e-6)
    moved = barycenter.fit_transform(measures).ravel()
    assert_allclose(moved, [1.5, 10.5, 90.5, 1.5, 10.5, -70.5], atol=1e-4)


@both_estimators
def test_rows_keep_their_order_with_or_without_labels(Estimator):
    measures = clouds()
    X, y, _ = stack_measures(measures)
    order = np.random.default_rng(0).permutation(len(X))
    fitted = Estimator(0.7).fit(measures)
    expected = fitted.transform(measures)[order]
    assert_array_equal(fitted.transform(X[order], sample_measure=y[order]), expected)
    assert_array_equal(fitted.transform(X[order].tolist()), expected)
    assert_array_equal(fitted.transform({1: measures[1]}), fitted.transform(X[y == 1]))

    shuffled = Estimator(0.7)
    moved = shuffled.fit_transform(X[order], sample_measure=y[order])
    assert_array_equal(moved, shuffled.transform(X)[order])


def test_many_rows_in_chunks():
    fitted = MultiMarginalPartialOT(reference=1).fit([Measure([0.0]), Measure([3.0])])
    X = np.linspace(-5, 5, 200_000)[:, None]
    assert_allclose(fitted.transform(X), np.where(X < 1.5, X + 3, X))


def test_a_plan_far_beyond_memory_is_not_built():
    base = np.random.default_rng(0).normal(size=(20, 2))
    measures = [base + k for k in range(15)]
    fitted = MultiMarginalPartialOT(cost="chain", solver="exact", reference=0)
    assert_allclose(fitted.fit_transform(measures), np.tile(base, (15, 1)), atol=1e-6)


@both_estimators
def test_a_shared_grid_needs_labels(Estimator):
    grid = np.arange(5.0)[:, None]
    measures = {"left": (grid, [1, 0, 0, 0, 0]), "right": (grid, [0, 0, 0, 0, 1])}
    fitted = Estimator()
    assert_allclose(fitted.fit_transform(measures), np.vstack([grid + 2, grid - 2]))
    with pytest.warns(UserWarning, match=r"5 of 5 rows.*\('left'\).*sample_measure"):
        assert_allclose(fitted.transform(grid), grid + 2)


def test_copies_of_a_point_go_to_one_place():
    fitted = MultiMarginalPartialOT(reference=1, solver="exact")
    moved = fitted.fit_transform([Measure([0, 0], [1, 3]), Measure([4, 8], [1, 3])])
    assert_allclose(moved.ravel(), [7, 7, 4, 8])


@both_estimators
def test_nothing_moves_at_zero_mass(Estimator):
    assert_array_equal(Estimator(0).fit_transform(clouds()), np.vstack(clouds()))


@both_estimators
def test_offset_and_remote_outlier_cost_no_digits(Estimator):
    measures = [np.round(64 * points) / 64 for points in contaminated(n=10, share=0.1)]
    expected = Estimator(0.9, solver="exact").fit_transform(measures)
    shifted = [points + 1e9 for points in measures]
    shifted[0][0] = 1e12
    moved = Estimator(0.9, solver="exact").fit_transform(shifted)
    assert_allclose(moved[1:] - 1e9, expected[1:], atol=1e-6, rtol=0)


def test_only_reference_takes_effect_without_a_refit():
    fitted = MultiMarginalPartialOT().fit([Measure([0.0]), Measure([4.0])])
    assert_allclose(fitted.transform([[1.0]]), [[3.0]])
    fitted.set_params(reference=1, metric="cityblock", s=0.5)
    assert_allclose(fitted.transform([[1.0]]), [[5.0]])
    assert fitted.score([Measure([1.0]), Measure([3.0])]) == pytest.approx(-9)


@both_estimators
def test_refusals(Estimator):
    fitted = Estimator().fit(dict(zip("abc", clouds(), strict=True)))
    with pytest.raises(ValueError, match="Measure 'z' is unknown.*'a', 'b', 'c'"):
        fitted.transform(np.eye(2), sample_measure=["a", "z"])
    with pytest.raises(ValueError, match="2 measures, but 3 were fitted.*dict by label"):
        fitted.transform(clouds()[:2])
    with pytest.raises(ValueError, match="NaN, in row 1 of X"):
        fitted.transform([[0, 0], [0, np.nan]])
    with pytest.raises(ValueError, match="overflows"):
        fitted.transform([[0, 1e200]])


def digit_batches():
    """Three batches of digits, each with its own shift. A tenth of the rows are noise."""
    rng = np.random.default_rng(0)
    X, digit = load_digits(return_X_y=True)
    rows = rng.permutation(len(X))[:600]
    X, digit, batch = X[rows], digit[rows], np.arange(600) % 3
    junk = np.arange(600) < 60
    X[junk] = rng.uniform(-20, 36, size=(60, 64))
    return X + rng.normal(scale=8, size=(3, 64))[batch], digit, batch, junk


class FirstBatchNeighbours(KNeighborsClassifier):
    """Sees the digits of the first batch alone; the others are marked -1."""

    def fit(self, X, y):
        return super().fit(X[y >= 0], y[y >= 0])


@both_estimators
def test_aligned_digits_are_classified_across_batches(Estimator):
    X, digit, batch, junk = digit_batches()
    known, others = np.where(batch == 0, digit, -1), (batch > 0) & ~junk
    plain = FirstBatchNeighbours().fit(X, known).score(X[others], digit[others])
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(Estimator(0.85), FirstBatchNeighbours())
        pipeline.fit(X, known, sample_measure=batch)
        predicted = pipeline.predict(X[others], sample_measure=batch[others])
    assert pipeline[0].measure_labels_.tolist() == [0, 1, 2]
    assert pipeline[0].kept_fraction_[junk].mean() < 0.05
    assert np.mean(predicted == digit[others]) > plain + 0.1
