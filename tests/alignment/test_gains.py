"""A gain for each batch and feature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmpot import BatchAligner
from tests.alignment.helpers import error, populations

SAME, DIFFERENT = [[125] * 4] * 2, [[125] * 4, [300, 150, 50, 0]]


def with_gain(counts, gain, d=10, seed=0):
    made = populations(counts, d=d, offset=0, seed=seed)
    return made._replace(X=np.where(made.batch[:, None] == 1, gain * made.X, made.X))


def align(made, **params):
    return BatchAligner(**params).fit_transform(made.X, sample_measure=made.batch)


@pytest.mark.parametrize(
    ("counts", "gain", "d"),
    [
        (SAME, 2, 10),
        (SAME, 0.1, 10),
        (SAME, 2, 1),
        (SAME, np.linspace(0.5, 2, 10), 10),
        (DIFFERENT, 3, 10),
        (DIFFERENT, np.geomspace(1.4, 0.6, 10), 10),
    ],
)
def test_a_gain_is_undone(counts, gain, d):
    made = with_gain(counts, gain, d)
    aligned, second = align(made, reference=0), made.batch == 1
    assert_array_equal(aligned[~second], made.X[~second])
    assert np.sqrt(np.mean((aligned - made.truth)[second] ** 2)) < 0.3


@pytest.mark.parametrize("seed", [1, 4, 6])
def test_a_large_gain_is_undone_although_a_shift_matches_one_population(seed):
    made = with_gain(DIFFERENT, 3, seed=seed)
    assert error(align(made, reference=0), made.truth) < 0.3


def test_the_variance_within_batches_stays():
    made = with_gain(SAME, 2)
    before, after = (
        [X[made.batch == b].var(axis=0) for b in (0, 1)] for X in (made.X, align(made))
    )
    assert_allclose(after, [np.mean(before, axis=0)] * 2, rtol=0.2)


@pytest.mark.parametrize("scale", ["auto", True])
def test_a_second_population_is_not_taken_for_a_gain(scale):
    made = populations([[300, 0], [150, 150]])
    assert error(align(made, scale=scale), made.truth) < 0.15


def test_scale_decides_and_one_component_stays_rigid():
    made = with_gain(SAME, 1.2)

    def stretch(**params):
        moves = align(made, n_components=1, reference=0, **params) - made.X
        return np.ptp(moves[made.batch == 1], axis=0).max()

    assert max(stretch(), stretch(scale=False)) < 1e-12 < 1 < stretch(scale=True)
    errors = [error(align(made, reference=0, scale=s), made.truth) for s in ("auto", False)]
    assert errors[0] < 0.6 * errors[1]


def test_a_new_batch_loses_its_gain():
    made = populations([[60] * 4] * 3)
    aligner = BatchAligner(reference=0).fit(made.X[:480], sample_measure=made.batch[:480])
    assert error(aligner.transform({"new": 2 * made.X[480:]}), made.truth[480:]) < 0.2


def test_a_constant_feature_has_no_gain():
    made = with_gain(SAME, 2)
    aligned = align(made._replace(X=np.column_stack([made.X, made.batch])), reference=0)
    assert np.abs(aligned[:, -1]).max() < 1e-5
    assert error(aligned[:, :-1], made.truth) < 0.2
