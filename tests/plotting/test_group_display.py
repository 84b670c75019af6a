"""What GroupDisplay draws, read back from the artists."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse

from skmpot import MultiwayMatcher
from skmpot.plotting import GroupDisplay

LISTS = [np.array(x, float)[:, None] for x in ([0, 10], [1, 12, 50], [0.5])]


def draw(matcher):
    return GroupDisplay.from_estimator(matcher, axes=Figure().subplots(1, 2))


def test_the_groups_the_counts_and_the_price_are_drawn():
    display = draw(MultiwayMatcher(9.0).fit(LISTS))
    links = [[[0, 0], [1, 1]], [[1, 1], [0.5, 2]], [[10, 0], [12, 1]]]
    assert_allclose(display.links_.get_segments(), links)
    assert_allclose(display.alone_.get_offsets(), [[50, 1]])
    assert display.price_.get_xdata()[0] == 9
    # Each of six rows looks in two measures; five of these searches are in the one of a single row.
    assert [patch.get_data().values.sum() for patch in display.counts_] == [12, 7]
    assert np.count_nonzero(display.nearest[:, 0] < 9) == 8


@pytest.mark.parametrize("max_cost", [0.0, 1.0])
def test_many_frames_of_one_still_point_can_be_drawn(max_cost):
    display = draw(MultiwayMatcher(max_cost, cost="chain").fit(np.zeros((12, 1, 3))))
    display.figure_.draw_without_rendering()
    assert len(display.links_.get_segments()) == 11 * max_cost


def test_a_matrix_has_no_points_to_draw():
    matcher = MultiwayMatcher(2.0, metric="precomputed").fit(np.ones((2, 2)), sample_measure=[0, 1])
    with pytest.raises(ValueError, match="no points to draw"):
        draw(matcher)


def test_sparse_rows_are_drawn():
    lists = [sparse.csr_array(np.eye(3) * scale) for scale in (1.0, 1.1)]
    display = GroupDisplay.from_estimator(MultiwayMatcher(0.5).fit(lists), features=[2, 0])
    assert sorted(display.grouped_.get_offsets()[:, 0]) == [0, 0, 0, 0, 1, 1.1]
