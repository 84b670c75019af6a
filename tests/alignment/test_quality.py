"""What the aligner removes, and what it leaves alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, load_iris, load_wine
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale

from skmpot import BatchAligner
from skmpot._alignment import links
from tests.alignment.helpers import centred, effect_left, error, gap, populations

DIGITS, DIGIT = load_digits(return_X_y=True)


def align(made, **params):
    aligner = BatchAligner(**params)
    return aligner, aligner.fit_transform(made.X, sample_measure=made.batch)


@pytest.mark.parametrize("offset", [3, 1e9])
@pytest.mark.parametrize("d", [1, 2, 10])
@pytest.mark.parametrize("m", [2, 3])
def test_an_offset_of_any_size_is_removed(m, d, offset):
    made = populations([[100, 60, 40]] * m, d=d, offset=offset)
    assert effect_left(made, made.X) > 1.5
    assert effect_left(made, align(made)[1]) < (0.5 if d < 10 else 0.8)


def test_local_effects_need_more_than_one_component():
    made = populations([[150] * 3] * 3, local=1.5)
    aligned, rigid = align(made)[1], align(made, n_components=1)[1]
    assert effect_left(made, aligned) < 0.4 * effect_left(made, rigid)
    for b in range(3):
        assert np.ptp((rigid - made.X)[made.batch == b], axis=0).max() < 1e-12
        for k in range(3):
            rows = (made.batch == b) & (made.kind == k)
            assert aligned[rows].var(axis=0).sum() > 0.93 * made.X[rows].var(axis=0).sum()


def test_local_effects_are_found_without_any_offset():
    made = populations([[150, 150]] * 2, offset=0)
    X = made.X.copy()
    X[made.batch == 1, -1] += np.where(made.kind[made.batch == 1], 1.5, -1.5)
    assert effect_left(made, align(made._replace(X=X))[1]) < 0.6


def test_effects_beyond_the_automatic_price_are_removed():
    made = populations([[50] * 6] * 3, d=40, offset=10, local=4.5)
    aligner, aligned = align(made)
    assert aligner.overlap_.min() > 0.5
    assert effect_left(made, aligned) < 0.3 * effect_left(
        made, align(made, max_cost=200, n_components=1)[1]
    )


@pytest.mark.filterwarnings("ignore:Some batches match only 1.% ")
@pytest.mark.parametrize("share", [30, 100])
@pytest.mark.parametrize("d", [2, 10])
def test_populations_that_only_some_batches_hold_are_not_merged(d, share):
    made = populations([[200, 0], [0, 200], [200 - share, share]], d=d, offset=1.5)
    aligner, aligned = align(made)
    assert effect_left(made, aligned) < d**0.5 / 2  # half the radius of a population
    assert gap(aligned, made.batch == 0, made.batch == 1) > 10.5
    expected = [0, 1 - share / 200, share / 200]
    assert_allclose(aligner.overlap_[np.triu_indices(3, 1)], expected, atol=0.15)


def test_a_rare_population_of_one_batch_stays_apart():
    made = populations([[500, 480, 20], [500, 500, 0], [400, 600, 0]], local=1)
    aligner, aligned = align(made)
    rare = made.kind == 2
    assert effect_left(made, aligned) < 0.8
    assert min(gap(aligned, rare, made.kind == k) for k in (0, 1)) > 10.5
    assert_allclose(cdist(*[aligned[rare]] * 2), cdist(*[made.X[rare]] * 2), rtol=0.02)
    assert aligner.kept_fraction_[rare].max() == 0
    assert aligner.kept_fraction_[~rare].mean() > 0.8


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("load", [load_iris, load_wine])
def test_batches_that_differ_only_in_their_classes_stay(load, seed):
    X, y = load(return_X_y=True)
    X, batch = scale(X), (y + np.random.default_rng(seed).integers(1, 3, len(y))) % 3
    assert_array_equal(BatchAligner().fit_transform(X, sample_measure=batch), X)


def test_ten_rows_join_ten_thousand():
    made = populations([[5000, 5000], [5, 5]], offset=8)
    aligned = align(made)[1]
    # The mean of ten unit Gaussians in ten dimensions is itself off by about 1.
    assert effect_left(made, aligned) < 2 < 6 < effect_left(made, made.X)
    assert np.abs(aligned - made.X)[made.batch == 0].max() < 0.05


@pytest.mark.parametrize("size", [30, 1e6, 1e200])
def test_junk_rows_are_not_matched_and_do_no_harm(size):
    made, rng = populations([[100] * 3] * 3, offset=5, local=1), np.random.default_rng(0)
    X = np.vstack([made.X, rng.uniform(-size, size, (90, 10))])
    aligner = BatchAligner()
    aligned = aligner.fit_transform(X, sample_measure=np.r_[made.batch, np.arange(90) % 3])
    assert np.isfinite(aligned).all()
    assert aligner.kept_fraction_[900:].max() == 0
    assert effect_left(made, aligned[:900]) < 1.3 * effect_left(made, align(made)[1])


@pytest.mark.parametrize(
    ("n", "share", "jitter", "spots"),
    [(125, 0.25, 0, 1), (125, 0.8, 0, 1), (125, 0.4, 0.1, 1), (125, 0.4, 0, 5), (15, 0.25, 0, 1)],
)
def test_a_tight_block_of_rows_does_not_hold_the_batches_in_place(n, share, jitter, spots):
    made, rng = populations([[n] * 4] * 2, offset=0), np.random.default_rng(0)
    X, block = made.X + 2 * made.batch[:, None], rng.random(8 * n) < share
    X[block] = rng.normal(
        -3 * rng.integers(spots, size=(block.sum(), 1)), jitter, (block.sum(), 10)
    )
    assert error(align(made._replace(X=X))[1][~block], made.truth[~block]) < 0.2


@pytest.mark.parametrize(
    ("n", "d", "offset"), [(30, 70, 0.7), (30, 70, 0.35), (12, 200, 1), (100, 2000, 0.2)]
)
def test_few_rows_of_many_features_do_as_well_as_centring(n, d, offset):
    truth, batch = np.random.default_rng(0).normal(size=(2 * n, d)), np.repeat([0, 1], n)
    X = truth + offset * batch[:, None]
    aligned = BatchAligner().fit_transform(X, sample_measure=batch)
    assert error(aligned, truth) < 1.01 * error(centred(X, batch), truth)
    assert_array_equal(BatchAligner().fit_transform(truth, sample_measure=batch), truth)


@pytest.mark.parametrize("offset", [0, 2])
def test_little_overlap_gets_a_warning(offset):
    made = populations([[200, 0], [35, 165]], offset=offset)
    with pytest.warns(UserWarning, match=r"Some batches match only 1?.% of the mass"):
        align(made)
    with pytest.warns(UserWarning, match="one batch"):
        aligner = BatchAligner().fit([made.X[:200]])
    with pytest.warns(UserWarning, match=r"new batch 'b' matches only 1?.% of the mass"):
        aligner.transform({"b": made.X[200:]})


def test_batches_that_share_nothing_stay_with_a_warning():
    low, high = DIGITS[DIGIT < 3], DIGITS[DIGIT > 6]
    batches = {"a": low[::2], "b": low[1::2] + 3, "other": high}
    with pytest.warns(UserWarning, match=r"share nothing.*\['a', 'b'\], \['other'\].*max_cost"):
        aligner = BatchAligner(reference="a").fit(batches)
    assert_array_equal(aligner.transform({"other": high}), high)
    assert (aligner.transform({"b": batches["b"]}) - batches["b"]).mean() == pytest.approx(-3, 0.05)
    assert aligner.overlap_[0, 1] > 0.7 > 0.1 > aligner.overlap_[2, :2].max()


def labs_that_lack_digits():
    rng = np.random.default_rng(0)
    lab = rng.integers(4, size=len(DIGITS))
    held = (2 * lab > DIGIT) | (2 * lab + 3 < DIGIT)
    X = DIGITS + rng.normal(0, 6, (4, 64))[lab] + rng.normal(0, 1.5, (4, 10, 64))[lab, DIGIT]
    return X[held], DIGIT[held], lab[held]


def test_a_lab_that_shares_a_third_joins_the_others():
    X, _, lab = labs_that_lack_digits()
    aligner = BatchAligner().fit(X[lab != 1], sample_measure=lab[lab != 1])
    assert aligner.overlap_[0, 1:].max() == pytest.approx(1 / 3, abs=0.1)


def test_labs_that_lack_digits_can_label_each_other():
    X, y, lab = labs_that_lack_digits()

    def accuracy(X):
        return KNeighborsClassifier().fit(X[lab > 0], y[lab > 0]).score(X[lab == 0], y[lab == 0])

    assert accuracy(BatchAligner().fit_transform(X, sample_measure=lab)) > 0.9 > 0.75 > accuracy(X)


@pytest.mark.campaign
def test_many_batches_match_few_pairs(monkeypatch):
    shapes, solve = [], links.match_arcs

    def counted(rows, columns, costs, a, b, **options):
        shapes.append((len(a), len(b)))
        return solve(rows, columns, costs, a, b, **options)

    monkeypatch.setattr(links, "match_arcs", counted)
    # Each batch has a size of its own, by which its pairs are known.
    counts = [[30 + b, 30 * (b % 2), 30 * (1 - b % 2)] for b in range(20)]
    made = populations(counts, d=3, offset=1.5)
    aligner, aligned = align(made)
    assert len(set(shapes)) <= 5 * 20
    assert effect_left(made, aligned) < 0.3 * effect_left(made, made.X)
    shares = counts / np.sum(counts, axis=1, keepdims=True)
    common = np.minimum(shares[:, None], shares).sum(axis=2)
    assert_array_equal(aligner.overlap_, aligner.overlap_.T)
    assert np.corrcoef(aligner.overlap_.ravel(), common.ravel())[0, 1] > 0.8


def test_the_shares_are_those_of_the_optimal_plan_at_max_cost():
    made = populations([[60, 40, 0], [50, 20, 30]], d=3, local=0.5)
    aligner, aligned = align(made, max_cost=1.5)
    gains = np.minimum(cdist(aligned[:100], aligned[100:], "sqeuclidean") - 1.5, 0)
    rows, columns = linear_sum_assignment(gains)
    matched = gains[rows, columns] < 0
    kept = np.isin(range(200), [*rows[matched], *(100 + columns[matched])])
    assert_allclose(aligner.kept_fraction_, kept, atol=1e-6)
    assert_allclose(aligner.overlap_, [[1, matched.mean()], [matched.mean(), 1]], atol=1e-6)


@pytest.mark.parametrize(("scale", "steepest"), [(False, 2), ("auto", 3)])
def test_one_feature_keeps_its_order(scale, steepest):
    rng = np.random.default_rng(0)
    aligner = BatchAligner(scale=scale).fit(
        [rng.beta(2, 5, (400, 1)), 1.2 * rng.beta(2, 4, (300, 1)) + 1]
    )
    for label in (0, 1):
        moved = aligner.transform(np.linspace(-1, 3, 2000)[:, None], sample_measure=label)
        assert 0 < np.diff(moved.ravel()).min() < np.diff(moved.ravel()).max() < steepest * 0.002


def test_constant_batches_meet_at_the_mean_of_their_rows():
    aligned = BatchAligner().fit_transform([np.ones((20, 2)), np.full((30, 2), 6)])
    assert_allclose(aligned, 4, rtol=1e-6)
