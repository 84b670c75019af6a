"""The generators, against the distributions that the paper states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skmpot.datasets import (
    make_contaminated_clouds,
    make_contaminated_histograms,
    make_uniform_costs,
)


def test_clouds_are_unit_gaussians_at_the_papers_centres():
    clouds = np.array(make_contaminated_clouds(6000, 4000, random_state=0))
    inliers, outliers = clouds[:, :6000], clouds[:, 6000:]
    assert_allclose(inliers.mean(axis=1), [(0, 0), (1, 1), (-1, 1)], atol=0.06)
    assert_allclose(outliers.mean(axis=1), [(0, 5), (5, 5), (-5, 5)], atol=0.06)
    for part in (*inliers, *outliers):
        assert_allclose(np.cov(part.T), np.eye(2), atol=0.08)


def test_more_outliers_leave_the_other_points_in_place():
    few, many = (np.array(make_contaminated_clouds(10, n, random_state=3)) for n in (2, 5))
    assert_array_equal(many[:, :12], few)
    assert not np.array_equal(few, make_contaminated_clouds(10, 2, random_state=4))


def test_histograms_are_the_papers_mixtures():
    grid, histograms = make_contaminated_histograms()
    assert_array_equal(grid, np.arange(100))
    assert_allclose(histograms.sum(axis=1), 1)
    modes = [((50, 5), (5, 2)), ((45, 5), (90, 2)), ((55, 3), (10, 3))]
    for histogram, (signal, noise) in zip(histograms, modes, strict=True):
        density = 0.9 * stats.norm.pdf(grid, *signal) + 0.1 * stats.norm.pdf(grid, *noise)
        # The grid cuts off 0.3% of the mode at 5.
        assert_allclose(histogram, density, rtol=4e-3)


@pytest.mark.parametrize("contamination", [0, 0.3])
def test_contamination_is_the_mass_of_the_far_modes(contamination):
    grid, histograms = make_contaminated_histograms(250, contamination=contamination)
    assert histograms.shape == (3, 250)
    assert_allclose(histograms[:, (grid < 24) | (grid > 75)].sum(axis=1), contamination, atol=1e-4)


def test_uniform_costs():
    weights, cost_tensor = make_uniform_costs(4, 6, random_state=0)
    assert_allclose(weights, np.full((4, 6), 1 / 6))
    assert cost_tensor.shape == (6, 6, 6, 6)
    assert stats.kstest(cost_tensor.ravel(), "uniform").pvalue > 0.01
    assert_array_equal(cost_tensor, make_uniform_costs(4, 6, random_state=0)[1])


@pytest.mark.parametrize(
    ("generator", "name", "value"),
    [
        (make_contaminated_clouds, "n_inliers", 0),
        (make_contaminated_clouds, "n_outliers", -1),
        (make_contaminated_clouds, "n_outliers", 0.1),
        (make_contaminated_histograms, "n_bins", 1),
        (make_contaminated_histograms, "contamination", 1.5),
        (make_contaminated_histograms, "contamination", np.nan),
        (make_uniform_costs, "n_measures", 1),
        (make_uniform_costs, "n_points", 0),
    ],
)
def test_bad_arguments_are_named(generator, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        generator(**{name: value})
