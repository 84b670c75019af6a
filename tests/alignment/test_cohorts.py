"""Covariates whose effect must stay, and several columns of labels."""

from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from skmpot import BatchAligner
from skmpot._alignment.covariates import read_covariates
from tests.alignment.helpers import error
from tests.make_pickles import check_fixture

RNG = np.random.default_rng(0)
SITE = np.repeat(np.arange(4), 100)
AGE = np.array([10, 17, 30, 50])[SITE] * RNG.lognormal(0, 0.3, 400)
ILL = RNG.random(400) < np.array([0.1, 0.9, 0.3, 0.7])[SITE]
NOISE, (BY_AGE, BY_ILLNESS, *OFFSETS) = RNG.normal(size=(400, 12)), RNG.normal(size=(6, 12))
EFFECT = np.outer(1.5 * np.log(AGE), BY_AGE) + np.outer(ILL, BY_ILLNESS)
TRUTH = EFFECT + NOISE
X = TRUTH + np.array(OFFSETS)[SITE]
COVARIATES = pd.DataFrame({"age": AGE, "state": np.where(ILL, "ill", "well")})


def align(covariates=COVARIATES, X=X, batch=SITE, weights=None, **params):
    return BatchAligner(**params).fit_transform(
        X, sample_measure=batch, sample_covariates=covariates, sample_weight=weights
    )


def test_the_effect_stays_nearly_as_under_least_squares_on_the_true_terms():
    design = np.column_stack([np.eye(4)[SITE], np.log(AGE), ILL])
    best = error(X - np.linalg.lstsq(design, X)[0][SITE], TRUTH)
    assert error(align(), TRUTH) < 1.3 * best < 0.4 * error(align(None), TRUTH)


@pytest.mark.parametrize("stretched", [NOISE, TRUTH - TRUTH.mean(axis=0)])
def test_a_gain_on_the_noise_or_on_the_whole_row_is_undone(stretched):
    gains = np.random.default_rng(1).lognormal(0, 0.3, (4, 12))
    gains /= np.sqrt(np.mean(gains**2, axis=0))
    rows = X + (gains[SITE] - 1) * stretched
    assert error(align(X=rows), TRUTH) < 0.8 * error(align(X=rows, scale=False), TRUTH)


def test_missing_values_cost_little():
    missing = np.random.default_rng(1).random((400, 2)) < 0.15
    assert error(align(COVARIATES.mask(missing)), TRUTH) < 1.5 * error(align(), TRUTH)
    assert_allclose(align(COVARIATES.assign(unknown=np.nan)), align(), atol=1e-5)


def test_every_form_of_covariates_gives_the_same_rows():
    days = np.round(365 * AGE)
    frame = COVARIATES.assign(age=days).mask(np.arange(800).reshape(400, 2) % 23 == 0)
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    expected = align(frame)
    for same in (
        rows,
        frame.convert_dtypes(),
        pl.DataFrame(rows, schema=["age", "state"], orient="row"),
        frame.astype({"state": "category"}),
        frame.assign(age=pd.to_datetime(frame["age"], unit="D"), state=frame["state"].to_list()),
        frame.assign(age=1e6 + 1e-3 * frame["age"]),
    ):
        assert_allclose(align(same), expected, atol=1e-4)
    assert_array_equal(align(frame, np.split(X, 4), None), expected)


DAYS = np.round(365 * AGE)
TIMES = pd.Series(pd.to_datetime(DAYS, unit="D")).mask(np.arange(400) % 23 == 0)


@pytest.mark.parametrize(
    "column",
    [
        TIMES.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris"),
        TIMES.dt.date,
        TIMES.dt.to_period("D"),
        list(TIMES.to_numpy()),
        list(TIMES - pd.Timestamp(0)),
        pl.Series([None if pd.isna(t) else t.date() for t in TIMES]),
        [Decimal(day) for day in np.where(TIMES.isna(), np.nan, DAYS)],
    ],
    ids=["zoned", "dates", "periods", "numpy scalars", "durations", "polars", "decimals"],
)
def test_times_and_decimals_are_numbers(column):
    values, categories = read_covariates({"day": column}, 400)
    assert categories == {"day": None}
    assert_array_equal(values[:, 0], np.where(TIMES.isna(), np.nan, DAYS))


def test_dates_keep_their_effect_and_categories_of_dates_stay_categories():
    dates = pd.to_datetime(DAYS, unit="D").date
    assert_allclose(align(dates), align(DAYS), atol=1e-9)
    # Release 0.3 stored every column of dates as categories.
    stored = {0: [date(2020, 1, 1), date(2021, 1, 1)]}
    assert read_covariates(stored[0][::-1], 2, stored)[0].tolist() == [[1], [0]]


def test_neither_order_nor_junk_nor_rows_of_weight_zero_bend_the_effect():
    rows = np.r_[np.random.default_rng(1).permutation(400), np.arange(0, 400, 10)]
    table, weights = X[rows], np.repeat([1, 0], [400, 40])
    table[400:] *= np.random.default_rng(1).normal(0, 1e4, (40, 1))
    moved = align(COVARIATES.iloc[rows], table, SITE[rows], weights)
    assert_allclose(moved[:400], align()[rows[:400]], atol=1e-5)
    moved = align(COVARIATES.iloc[rows], table, SITE[rows])
    assert error(moved[:400], TRUTH[rows[:400]]) < 1.2 * error(align(), TRUTH)


def test_only_a_new_batch_needs_covariates():
    old, new = SITE != 2, SITE == 2
    aligner = BatchAligner().fit(
        X[old], sample_measure=SITE[old], sample_covariates=COVARIATES[old]
    )
    moved = aligner.transform(
        X, sample_measure=SITE, sample_covariates=COVARIATES[["state", "age"]]
    )
    assert_array_equal(moved[old], aligner.transform(X[old], sample_measure=SITE[old]))
    with pytest.warns(UserWarning, match="new batches 2 have no sample_covariates"):
        blind = aligner.transform(X, sample_measure=SITE)
    assert error(moved, TRUTH) < 0.6 * error(blind, TRUTH)
    with pytest.raises(ValueError, match="has the columns 'age', but in fit it had 'age', 'state'"):
        aligner.transform(X[new], sample_measure=2, sample_covariates=COVARIATES[new][["age"]])


def test_a_pipeline_routes_the_covariates():
    old, new = SITE != 0, SITE == 0
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(BatchAligner(), Ridge())
        pipeline.fit(X[old], np.log(AGE[old]), sample_measure=SITE[old], sample_covariates=AGE[old])
        predicted = pipeline.predict(X[new], sample_measure=0, sample_covariates=AGE[new])
    assert np.exp(predicted.mean()) == pytest.approx(10, abs=3)


@pytest.mark.parametrize(
    "scanner", [1.5 * (SITE > 1), np.where(SITE == 0, "a", np.tile(["b", "c"], 200))]
)
def test_a_covariate_that_the_batches_determine_gets_a_warning(scanner):
    with pytest.warns(UserWarning, match="determine all or part of the covariates 'scanner':"):
        moved = align(COVARIATES.assign(scanner=scanner))
    assert error(moved, TRUTH) < 1.3 * error(align(), TRUTH)


def test_covariates_that_the_batches_determine_together_get_a_warning():
    with pytest.warns(UserWarning, match="covariates 'age', 'born':"):
        BatchAligner(n_components=1).fit(
            X, sample_measure=SITE, sample_covariates=COVARIATES.assign(born=2000 + SITE - AGE)
        )


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (AGE[1:], "X has 400 rows"),
        (3.0, "X has 400 rows"),
        (np.where(ILL, np.inf, AGE), "must hold finite numbers"),
        (AGE.astype(str), "400 categories in 400 rows.*convert them"),
        ([-1, *TIMES[1:]], "mixes numbers and times"),
        (["n/a", *AGE[1:]], "mixes numbers and text: 'n/a'"),
    ],
)
def test_bad_covariates_are_refused(covariates, message):
    with pytest.raises(ValueError, match=message):
        align(covariates)


def crossed(lab_of):
    """Six donors, two cell types, and three labs to which ``lab_of(donor, chance)`` sends rows."""
    rng, donor = np.random.default_rng(0), np.repeat(np.arange(6), 120)
    lab = lab_of(donor, rng.integers(6, size=720))
    truth = 8 * np.eye(8)[rng.integers(2, size=720)] + rng.normal(size=(720, 8))
    rows = truth + rng.normal(0, 0.7, (6, 8))[donor] + rng.normal(0, 2, (3, 8))[lab]
    return rows, pd.DataFrame({"donor": donor, "lab": np.array(list("ABC"))[lab]}), truth


ROWS, LABELS, CELLS = crossed(lambda donor, chance: chance % 3)


@pytest.mark.parametrize(
    "lab_of",
    [
        lambda donor, chance: chance % 3,
        lambda donor, chance: (donor + (chance == 0)) % 3,
        lambda donor, chance: donor % 3,
    ],
    ids=["crossed", "unevenly", "nested"],
)
def test_the_effects_of_two_columns_are_removed(lab_of):
    rows, labels, truth = crossed(lab_of)
    assert error(align(None, rows, labels), truth) < 0.2 < 1 < error(rows, truth)


def test_effects_add_and_the_reference_stays():
    unseen = (LABELS == [1, "B"]).all(axis=1)
    aligner = BatchAligner(n_components=1, reference=(0, "A"))
    aligner.fit(ROWS[~unseen], sample_measure=LABELS[~unseen])
    moves = aligner.transform(
        np.zeros((4, 8)), sample_measure=[(0, "A"), (1, "A"), (0, "B"), (1, "B")]
    )
    assert not moves[0].any()
    assert_allclose(moves[3], moves[1] + moves[2], atol=1e-12)
    assert error(aligner.transform(ROWS, sample_measure=LABELS[["lab", "donor"]]), CELLS) < 0.2
    assert [list(labels) for labels in aligner.measure_labels_] == [list(range(6)), list("ABC")]
    assert [overlap.shape for overlap in aligner.overlap_] == [(6, 6), (3, 3)]
    assert aligner.kept_fraction_.shape == (np.sum(~unseen),)


@pytest.mark.parametrize(("column", "label"), [("donor", 5), ("lab", "C")])
def test_a_new_label_in_either_column_is_aligned(column, label):
    old = LABELS[column] != label
    aligner = BatchAligner().fit(ROWS[old], sample_measure=LABELS[old])
    assert error(aligner.transform(ROWS, sample_measure=LABELS), CELLS) < 0.2


def test_the_columns_must_be_those_of_the_fit():
    aligner = BatchAligner().fit(ROWS, sample_measure=LABELS)
    with pytest.raises(ValueError, match="in fit it had 'donor', 'lab'"):
        aligner.transform(ROWS, sample_measure=LABELS["lab"])
    with pytest.raises(ValueError, match="In fit sample_measure had the columns 'donor', 'lab'"):
        aligner.transform([ROWS] * 3)
    with pytest.raises(ValueError, match="2 columns, but in fit it had one"):
        BatchAligner().fit(X, sample_measure=SITE).transform(X, sample_measure=np.c_[SITE, SITE])
    with pytest.raises(ValueError, match="reference must be a tuple"):
        BatchAligner(reference="A").fit(ROWS, sample_measure=LABELS)


def test_stored_cohorts_still_work():
    labels, rows = np.c_[SITE, np.arange(400) % 2][::3], (X + NOISE * (SITE == 1)[:, None])[::3]
    aligner = BatchAligner().fit(rows, sample_measure=labels, sample_covariates=COVARIATES[::3])
    check_fixture("aligner_cohorts", aligner, rows[::5] + 0.1, labels[::5])
