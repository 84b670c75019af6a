"""The schedule of eps-scaling, and the points that stand for cells."""

import numpy as np
import pytest

from skmpot._primitives.eps_scaling import next_eta
from skmpot._primitives.multiscale import Hierarchy


@pytest.mark.parametrize(
    ("goal", "expected"),
    [(2000, [2000]), (600, [600]), (160, [400, 160]), (15.625, [250, 62.5, 15.625])],
)
def test_eta_reaches_its_goal_in_the_fewest_equal_falls(goal, expected):
    etas = [1000.0]
    while etas[-1] != goal:
        etas.append(next_eta(etas[-1], goal, factor=4.5))
    assert etas[1:] == pytest.approx(expected)


def test_a_goal_of_zero_is_approached_by_the_whole_factor():
    assert next_eta(8.0, 0.0, 4.0) == 2.0


def test_a_cell_is_represented_by_its_point_nearest_to_the_centre_of_mass():
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(300, 3)), rng.random(300)
    chosen, cell_of = Hierarchy(X, weights).representatives(20)
    assert len(chosen) == cell_of.max() + 1 == 20
    for cell, point in enumerate(chosen):
        members = np.flatnonzero(cell_of == cell)
        centre = np.average(X[members], axis=0, weights=weights[members])
        assert point == members[np.linalg.norm(X[members] - centre, axis=1).argmin()]
