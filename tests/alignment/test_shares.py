"""Batches that hold the same populations in different shares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmpot import BatchAligner
from tests.alignment.helpers import Made, effect_left, populations


def cohorts(counts, d=8, offset=0.0):
    """Unit Gaussians 5 apart. Batch b has ``counts[b][k]`` rows of the k-th, and an offset."""
    made = populations(counts, d=d, offset=offset, seed=300)
    closer = (8.5 - 5 / 2**0.5) * np.eye(d)[made.kind]
    return Made(made.X - closer, made.batch, made.kind, made.truth - closer)


@pytest.mark.parametrize("d", [4, 8, 20])
def test_shares_alone_are_no_batch_effect(d):
    made = cohorts([[140, 260], [360, 40]], d)
    aligner = BatchAligner()
    # The difference of the batches' means within a population has a deviation of about 0.1.
    assert_allclose(aligner.fit_transform(made.X, sample_measure=made.batch), made.X, atol=0.2)
    assert aligner.overlap_[0, 1] < 0.7  # of the real shares, which have 0.45 in common


@pytest.mark.parametrize(
    "counts",
    [
        [[140, 260], [360, 40]],
        [[100, 300], [340, 60], [320, 80]],
        [[260, 70, 70], [70, 260, 70]],
    ],
)
@pytest.mark.parametrize("offset", [3, 100])
def test_an_offset_is_told_from_the_shares(counts, offset):
    made = cohorts(counts, offset=offset)
    aligned = BatchAligner().fit_transform(made.X, sample_measure=made.batch)
    assert effect_left(made, aligned) < 0.7


def test_a_new_batch_may_have_other_shares():
    made = cohorts([[70, 130], [70, 130], [340, 60]], offset=3)
    old = made.batch < 2
    aligner = BatchAligner().fit(made.X[old], sample_measure=made.batch[old])
    assert effect_left(made, aligner.transform(made.X, sample_measure=made.batch)) < 0.7


@pytest.mark.parametrize("d", [2, 10])
def test_a_batch_that_could_be_either_population_gets_a_warning(d):
    made = populations([[150, 150], [300, 0]], d=d, offset=0)
    X = made.X + 30 * made.batch[:, None]
    with pytest.warns(UserWarning, match="Another shift would explain the batches 0, 1 about as"):
        BatchAligner().fit(X, sample_measure=made.batch)
    with pytest.warns(UserWarning, match="one batch"):
        aligner = BatchAligner().fit([X[:300]])
    with pytest.warns(UserWarning, match="Another shift would explain the new batch 'b'"):
        aligner.transform({"b": X[300:]})


def test_rows_that_are_together_stay_with_a_warning_if_a_shift_would_join_all():
    """The populations lie in a row. Either the middle one is shared, or both are."""
    kind, batch = np.repeat([0, 1, 1, 2], [100, 200, 200, 100]), np.repeat([0, 1], 300)
    X = np.random.default_rng(0).normal(size=(600, 5)) + 4 * kind[:, None]
    with pytest.warns(UserWarning, match="Another shift"):
        assert_array_equal(BatchAligner().fit_transform(X, sample_measure=batch), X)
