"""Labels of every kind: their order, and how they are recognised after a fit."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from skmpot import (
    BatchAligner,
    Measure,
    MultiMarginalPartialOT,
    MultiwayMatcher,
    PartialBarycenter,
    stack_measures,
)

# The measures lie at 0, 1 and 3, so a chain in their order costs 1 + 4. They come as 2, 0, 1.
STAGE = np.array([2, 0, 1, 2, 0, 1])
X = np.array([0.0, 1, 3])[STAGE, None] + [[0], [0], [0], [9], [9], [9]]
DAYS = np.array(["2021-09-30", "2021-10-01", "2021-10-02"], dtype="datetime64[D]")
TEXT = np.array(["day2", "day6", "day10"])


def chain(**parameters):
    return MultiMarginalPartialOT(cost="chain", solver="exact", **parameters)


@pytest.mark.parametrize(
    "labels",
    [
        8.5 + STAGE,
        DAYS[STAGE],
        DAYS[STAGE].tolist(),
        pd.Series(DAYS[STAGE].astype("M8[ns]")),
        pd.Series(DAYS[STAGE]).dt.tz_localize("UTC"),
        pd.Series(DAYS[STAGE]).dt.to_period("D"),
        pl.Series(DAYS[STAGE]),
        STAGE.astype("m8[ns]"),
        pd.cut(4 * STAGE + 3, [0, 4, 10, 20]),
        pd.Series([(0, 9), (0, 10), (1, 0)])[STAGE],
        pd.Categorical(TEXT[STAGE], TEXT, ordered=True),
        pd.DataFrame({"day": pd.Categorical(TEXT[STAGE], TEXT, ordered=True)}),
        np.array(["day02", "day06", "day10"])[STAGE],
        np.array(["8.25", "8.5", "9"])[STAGE],
        np.array(["run-1", "run-2", "run-3"])[STAGE],
    ],
)
def test_anything_that_sorts_labels_the_measures(labels):
    fitted = chain().fit(X, sample_measure=labels)
    assert fitted.cost_ == pytest.approx(5)
    fitted.set_params(reference=fitted.measure_labels_[0]).fit(X, sample_measure=labels)
    assert_allclose(
        fitted.transform(X, sample_measure=labels).ravel(), [0, 0, 0, 9, 9, 9], atol=1e-12
    )


@pytest.mark.parametrize(
    "names", [TEXT, ["8.5", "9.5", "10.5"], ["-2", "-1", "0"], ["t=-2", "t=-1", "t=0"]]
)
@pytest.mark.parametrize(
    "estimator",
    [
        chain(),
        MultiMarginalPartialOT(pair_weights=np.ones((3, 3))),
        MultiMarginalPartialOT(cost=lambda a, b, c: abs(a - c)[:, 0]),
        PartialBarycenter(measure_weights=[1, 2, 3]),
    ],
)
def test_numbers_that_were_sorted_as_text_get_a_warning(estimator, names):
    with pytest.warns(UserWarning, match=f"sorted as text.*would be '{names[0]}', '{names[1]}'"):
        estimator.fit(X, sample_measure=np.array(names)[STAGE])


@pytest.mark.parametrize(
    "names",
    [
        ["early", "mid", "late"],
        ["Jan 2020", "Feb 2020", "Mar 2020"],
        ["30min", "2h", "1d"],
        ["12/31/2019", "01/01/2020", "01/02/2020"],
    ],
)
@pytest.mark.parametrize("estimator", [chain(), PartialBarycenter(measure_weights=[1, 2, 3])])
def test_an_alphabetical_order_of_words_gets_a_warning(names, estimator):
    with pytest.warns(UserWarning, match="sorted as text.*order of their meaning"):
        estimator.fit(X, sample_measure=np.array(names)[STAGE])


@pytest.mark.parametrize("names", [list("abc"), ["run a", "run b", "run c"], DAYS.astype(str)])
def test_letters_and_iso_dates_need_no_warning(names):
    assert chain().fit(X, sample_measure=np.array(names)[STAGE]).cost_ == pytest.approx(5)


def test_a_groupby_may_state_an_order_that_is_alphabetical():
    stages = pd.Categorical.from_codes(STAGE, ["control", "drug", "washout"], ordered=True)
    assert chain().fit(pd.DataFrame(X).groupby(stages)).cost_ == pytest.approx(5)


def test_the_order_needs_no_warning_where_it_is_stated_or_does_not_matter():
    labels, as_text = TEXT[STAGE], sorted(TEXT)
    stated = chain().fit(X, sample_measure=pd.Categorical(labels, as_text, ordered=True))
    assert stated.cost_ == pytest.approx(9 + 1)
    assert chain().fit({day: X[labels == day] for day in as_text}).cost_ == pytest.approx(9 + 1)
    fitted = MultiMarginalPartialOT(solver="exact").fit(X, sample_measure=labels)
    assert fitted.cost_ == pytest.approx(1 + 4 + 9)
    with pytest.warns(UserWarning, match="matters to a list of measures"):
        fitted.transform([X, X, X])


@pytest.mark.parametrize(
    "day",
    [date(2021, 10, 1), datetime(2021, 10, 1), pd.Timestamp(DAYS[1]), DAYS[1].astype("M8[s]")],
)
@pytest.mark.parametrize("days", [DAYS, DAYS.astype("M8[ns]"), DAYS.astype(object)])
def test_a_date_is_the_same_in_every_type(days, day):
    weights = {day: 1, days[0]: 0, days[2]: 0}
    fitted = PartialBarycenter(measure_weights=weights).fit(X, sample_measure=days[STAGE])
    assert_allclose(np.sort(fitted.support_.ravel()), [1, 10])
    assert_allclose(fitted.transform([[5.0]], sample_measure=day), [[5]])


@pytest.mark.parametrize(
    ("labels", "alike"),
    [
        ([0, 1], "1"),
        (["0", "1"], 1),
        ([0, 1], "1.0"),
        ([0.1, 0.2], np.float32(0.1)),
        (DAYS[:2], "2021-10-01"),
    ],
)
@pytest.mark.parametrize("Estimator", [BatchAligner, PartialBarycenter, MultiMarginalPartialOT])
def test_a_label_that_only_looks_like_a_fitted_one_is_refused(Estimator, labels, alike):
    points = np.random.default_rng(0).normal(size=(20, 2))
    fitted = Estimator().fit(np.vstack([points, points]), sample_measure=np.repeat(labels, 20))
    with pytest.raises(ValueError, match="No measure has the label.*but one has"):
        getattr(fitted, "score", fitted.transform)(points, sample_measure=alike)


def test_continuous_labels():
    assert chain().fit(X, pd.Categorical(8.5 + STAGE)).cost_ == pytest.approx(5)
    with pytest.raises(ValueError, match="y is continuous.*sample_measure"):
        chain().fit(X, 8.5 + STAGE)
    with pytest.warns(UserWarning, match="sample_measure looks continuous"):
        chain().fit(np.zeros((25, 1)), sample_measure=np.linspace(0, 1, 25))


def test_stacking_keeps_numbers_and_dates():
    for keys in ([8.5, 9.5, 10.5], DAYS, [3.5, 2.5, 1.5]):
        table, labels, _ = stack_measures({key: X[k == STAGE] for k, key in enumerate(keys)})
        assert chain().fit(table, sample_measure=labels).cost_ == pytest.approx(5)


FRAME = pd.DataFrame({"day": 8.5 + STAGE, "x": X[:, 0]})


@pytest.mark.parametrize(
    "measures",
    [
        FRAME.groupby("day"),
        FRAME.groupby(["day"], as_index=False),
        FRAME.groupby("day")["x"],
        FRAME.assign(other="text").groupby("day")[["x"]],
        FRAME[["x"]].groupby(pd.Categorical(FRAME["day"], [1, 8.5, 9.5, 10.5]), observed=False),
        FRAME.groupby("day")[["x"]].apply(np.asarray),
        pd.Series({8.5 + k: Measure(X[k == STAGE]) for k in range(3)}),
    ],
)
def test_a_groupby_and_a_series_are_measures(measures):
    fitted = chain().fit(measures)
    assert fitted.measure_labels_.tolist() == [8.5, 9.5, 10.5]
    assert (fitted.n_features_in_, fitted.cost_) == (1, pytest.approx(5))
    is_listed = isinstance(measures, pd.Series)  # a groupby keeps the order of its frame's rows
    expected = (np.tile if is_listed else np.repeat)([4 / 3, 9 + 4 / 3], 3)
    assert_allclose(fitted.transform(measures).ravel(), expected)


def test_faults_of_a_groupby_or_a_series():
    with pytest.warns(UserWarning, match="sorted as text"):
        chain().fit(FRAME.assign(day=TEXT[STAGE]).groupby("day"))
    with pytest.raises(ValueError, match="repeats a label"):
        chain().fit(pd.Series([X, X], index=["a", "a"]))
    with pytest.raises(TypeError, match="polars GroupBy.*sample_measure"):
        chain().fit(pl.DataFrame({"day": STAGE, "x": X[:, 0]}).group_by("day"))


@pytest.mark.parametrize("sort", [True, False])
def test_the_results_for_a_groupby_follow_the_frames_rows(sort):
    frame = pd.DataFrame({"x": [5.0, 1.0, 2.0, 0.0, 40.0], "site": list("babab")})
    transport = MultiMarginalPartialOT(2 / 3, solver="exact")
    moved = transport.fit_transform(frame[["x"]], sample_measure=frame["site"])
    kept = transport.kept_fraction_
    np.testing.assert_allclose(transport.fit_transform(frame.groupby("site", sort=sort)), moved)
    np.testing.assert_allclose(transport.kept_fraction_, kept)


@pytest.mark.parametrize(
    "grouped",
    [
        lambda frame: frame.groupby(pd.Grouper(key="time", freq="D"))[["x"]],
        lambda frame: frame.set_index(np.zeros(12)).groupby(pd.Grouper(key="time", freq="D"))["x"],
        lambda frame: frame.set_index("time").groupby(pd.Grouper(freq="D"))[["x"]],
        lambda frame: frame.groupby([pd.Grouper(key="time", freq="D"), "site"])[["x"]],
        lambda frame: frame.groupby(pd.Grouper(key="day"))[["x"]],
    ],
)
@pytest.mark.parametrize("n_undated", [0, 2])
def test_the_results_for_a_grouper_follow_the_unsorted_rows(grouped, n_undated):
    rng = np.random.default_rng(0)
    times = pd.Series(pd.to_datetime(rng.permutation(np.r_[0:4, 24:28, 72:76]), unit="h"))
    times[3 : 3 + n_undated] = pd.NaT
    frame = pd.DataFrame({"x": rng.normal(size=12), "time": times, "day": times.dt.day, "site": 1})
    transport, dated = MultiMarginalPartialOT(0.6, solver="exact"), frame.dropna()
    kept = transport.fit(dated[["x"]], sample_measure=dated["day"]).kept_fraction_
    assert_allclose(transport.fit(grouped(frame)).kept_fraction_, kept, atol=1e-9)


def test_a_grouper_that_forgets_the_order_of_the_rows_gets_a_warning():
    with pytest.warns(UserWarning, match="follow the sorted frame"):
        chain().fit(FRAME.groupby(pd.Grouper(key="day", sort=True)))


@pytest.mark.parametrize("estimator", [chain(), BatchAligner(), MultiwayMatcher(2.0)])
def test_a_pyarrow_table_is_refused_with_a_remedy(estimator):
    pa = pytest.importorskip("pyarrow")
    table = pa.table({"x": X[:, 0]})
    for given, labels in [(table, STAGE), (table.to_batches()[0], STAGE), ([table] * 2, None)]:
        with pytest.raises(TypeError, match=r"is a pyarrow.*to_pandas\(\)"):
            estimator.fit(given, sample_measure=labels)
    with pytest.raises(TypeError, match="is a pyarrow TableGroupBy"):
        estimator.fit(table.group_by("x"))


def test_pyarrow_columns_are_labels_and_weights():
    pa = pytest.importorskip("pyarrow")
    table = pa.table({"stage": STAGE, "weight": np.ones(6)})
    fitted = chain().fit(X, sample_measure=table["stage"], sample_weight=table["weight"])
    assert fitted.cost_ == pytest.approx(10)
    with pytest.raises(TypeError, match="sample_measure is a pyarrow Table"):
        chain().fit(X, sample_measure=table.select(["stage"]))


def test_frames_that_are_not_yet_measures_are_refused_with_a_remedy():
    with pytest.raises(TypeError, match=r"X\.collect\(\)"):
        chain().fit(pl.LazyFrame({"x": X[:, 0]}), sample_measure=STAGE)
    with pytest.raises(TypeError, match="Grouper"):
        chain().fit(FRAME.set_index(pd.date_range("2020", periods=6)).resample("2D"))
