import numpy as np
import pytest

from skmpot.plotting import MatchingDisplay

pyplot = pytest.importorskip("matplotlib.pyplot")


def test_a_large_measure_is_drawn_in_part_with_its_share_of_discarded_points():
    points = np.random.default_rng(0).random((2, 100_000, 2))
    display = MatchingDisplay(
        points=points, kept_fractions=1.0 * (points[..., 0] < 0.8), tuples=[[99_999, 0]]
    ).plot()
    pyplot.close(display.figure_)
    kept, discarded = display.kept_[1].get_offsets(), display.discarded_[1].get_offsets()
    assert len(kept) + len(discarded) == 20_000
    assert len(kept) == pytest.approx(16_000, rel=0.02)
    assert kept[:, 0].max() < 0.8 <= discarded[:, 0].min()
    np.testing.assert_array_equal(display.links_.get_segments()[0][0], points[0, -1])
