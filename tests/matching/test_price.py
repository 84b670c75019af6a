"""The automatic price, and the warnings about lists that do not fit the rest."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from skmpot import MultiwayMatcher


def n_right(groups):
    return np.count_nonzero(groups[:, 0] == groups[:, 1])


@pytest.mark.parametrize("seed", range(3))
def test_look_alikes_keep_their_matches(seed):
    rng = np.random.default_rng(seed)
    objects = rng.normal(size=(100, 50)).repeat(5, axis=0) + rng.normal(0, 0.3, (500, 50))
    A, B = objects + rng.lognormal(-1.6, 0.5, (2, 500, 1)) * rng.normal(size=(2, 500, 50))
    assigned = np.transpose(linear_sum_assignment(cdist(A, B, "sqeuclidean")))
    assert n_right(MultiwayMatcher().fit([A, B]).groups_) >= 0.95 * n_right(assigned)


@pytest.mark.parametrize("sizes", [(400, 400), (100, 5000)])
def test_the_price_does_not_rise_to_rows_without_a_partner(sizes):
    rng = np.random.default_rng(0)
    A, B = (rng.normal(size=(n, 20)) for n in sizes)
    n_shared = 3 * len(A) // 4
    B[:n_shared] = A[:n_shared] + rng.normal(0, 0.3, (n_shared, 20))
    groups = MultiwayMatcher().fit([A, B]).groups_
    assert n_right(groups) >= 0.99 * n_shared
    assert len(groups) - n_right(groups) <= 0.2 * (len(A) - n_shared)


def three_lists(d=2):
    """Objects about 1 apart, seen with a noise of 0.04."""
    rng = np.random.default_rng(0)
    lists = rng.uniform(0, 300 ** (1 / d), (300, d)) + rng.normal(0, 0.04, (3, 300, d))
    return dict(zip("abc", lists, strict=True)), rng


@pytest.mark.parametrize("max_cost", ["auto", 0.05])
@pytest.mark.parametrize("name", "abc")
@pytest.mark.parametrize("is_shifted", [True, False])
def test_a_shifted_or_unrelated_list_is_named(is_shifted, name, max_cost):
    lists, rng = three_lists()
    lists[name] = lists[name] + [1, 0] if is_shifted else rng.uniform(0, 300**0.5, (300, 2))
    with pytest.warns(UserWarning, match=f"Measure '{name}' may be shifted"):
        MultiwayMatcher(max_cost, gap_rtol=0.2).fit(lists)


def test_a_shift_is_named_even_if_the_price_spans_it():
    lists, _ = three_lists(d=10)
    lists["b"] += 0.2
    with pytest.warns(UserWarning, match="Measure 'b' may be shifted"):
        MultiwayMatcher(0.7).fit(lists)


def test_a_shifted_frame_is_named():
    frames = [*three_lists()[0].values()] * 2
    frames[3] = frames[3] + 1
    with pytest.warns(UserWarning, match="Measure 3 may be shifted"):
        MultiwayMatcher(0.05, cost="chain").fit(frames)


def test_a_list_that_is_noisier_or_shares_fewer_objects_is_not_named():
    lists, rng = three_lists(d=5)
    noisier = lists["c"] + rng.normal(0, 0.1, (300, 5))
    fewer = np.vstack([lists["c"][:40], rng.uniform(0, 300**0.2, (260, 5))])
    for last, max_cost, n_shared in [(noisier, 0.2, 300), (fewer, 0.08, 40)]:
        groups = MultiwayMatcher(max_cost).fit(lists | {"c": last}).groups_
        assert n_right(groups[:, 1:]) >= 0.95 * n_shared


TRACK = np.arange(4.0)[:, None] / 10
DAYS = pd.to_datetime(["2021-01-01", "2021-01-02", "2021-01-03", "2021-03-01"])


@pytest.mark.parametrize(
    "frames",
    [
        [0, 1, 2, 500],
        [2, 500],
        [0, 0.5, 1, 2],
        DAYS,
        DAYS.to_numpy(),
        ["t000", "t001", "t002", "t500"],
    ],
)
def test_tracking_warns_of_links_over_absent_frames(frames):
    with pytest.warns(UserWarning, match="Tracks link the frames"):
        MultiwayMatcher(1.0, cost="chain").fit(TRACK[: len(frames)], sample_measure=frames)


@pytest.mark.parametrize(
    ("frames", "max_skip"),
    [([0, 10, 20, 30], 0), ([0, 0.9, 2.1, 3], 0), ([0, 1, 2, 4], 1), (list("abcz"), 0)],
)
def test_even_steps_and_allowed_skips_need_no_warning(frames, max_skip):
    tracker = MultiwayMatcher(1.0, cost="chain", max_skip=max_skip)
    assert tracker.fit_predict(TRACK, sample_measure=frames).tolist() == [0] * 4


def test_predict_warns_of_a_frame_long_after_the_last():
    tracker = MultiwayMatcher(1.0, cost="chain").fit(TRACK, sample_measure=range(4))
    assert tracker.predict([[0.4]], sample_measure=4).tolist() == [0]
    with pytest.warns(UserWarning, match="the frames 3 and 500"):
        tracker.predict([[0.4]], sample_measure=500)


def test_tracking_warns_of_words_in_alphabetical_order():
    with pytest.warns(UserWarning, match="'early', 'late', 'mid'"):
        MultiwayMatcher(1.0, cost="chain").fit(TRACK[:3], sample_measure=["early", "mid", "late"])
