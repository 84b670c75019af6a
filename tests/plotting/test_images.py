"""Images as measures, and their barycenter's display."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmpot import Measure, PartialBarycenter
from skmpot.plotting import BarycenterDisplay

figure = pytest.importorskip("matplotlib.figure")


def test_from_grid_lists_the_nodes_in_c_order():
    image = np.asfortranarray([[1, 0, 2], [3, 4, 5]])
    measure = Measure.from_grid(image, spacing=(10, 0.5))
    assert_array_equal(measure.points, [[0, 0], [0, 0.5], [0, 1], [10, 0], [10, 0.5], [10, 1]])
    assert_array_equal(measure.weights, [1, 0, 2, 3, 4, 5])
    assert_array_equal(Measure.from_grid([4, 5], 2).points, [[0], [2]])
    assert Measure.from_grid(np.ones((2, 3, 4))).points[-1].tolist() == [1, 2, 3]


def test_masked_pixels_have_no_mass():
    image = np.ma.masked_invalid([[1.0, np.nan]])
    assert_array_equal(Measure.from_grid(image).weights, [1, 0])


@pytest.mark.parametrize("values", [3.0, [], [["a"]], [1j]])
def test_from_grid_refuses_what_is_no_image(values):
    with pytest.raises(ValueError, match="values must be a dense array of real numbers"):
        Measure.from_grid(values)


@pytest.mark.parametrize("spacing", [0, -1.0, np.nan, (1, 2, 3), "1", None])
def test_from_grid_refuses_a_bad_spacing(spacing):
    with pytest.raises(ValueError, match="one for each of the 2 axes"):
        Measure.from_grid(np.ones((2, 2)), spacing)


@pytest.mark.parametrize("shape", [(8, 12), (8, 12, 2)])
def test_the_display_shows_images(shape):
    images = np.random.default_rng(0).random((2, *shape))
    images[0, 2:4] = 0
    measures = [Measure.from_grid(image) for image in images]
    fitted = PartialBarycenter(support=measures[0].points, eta=1.0).fit(measures)
    ax = figure.Figure().subplots()
    display = BarycenterDisplay.from_estimator(fitted, ax=ax)
    meshes = [*display.measures_, display.barycenter_]
    for mesh, masses in zip(meshes, [*images, fitted.weights_], strict=True):
        assert_allclose(mesh.get_array(), masses.reshape(8, 12, -1).sum(axis=2))
    assert ax.get_ylim() == (7.5, -0.5)
    assert (ax.get_ylabel(), ax.get_xlabel()) == ("x0", "x1")


def test_clouds_keep_their_markers_on_a_grid_support():
    clouds = list(np.random.default_rng(0).uniform(0, 9, (2, 30, 2)))
    fitted = PartialBarycenter(support=Measure.from_grid(np.ones((9, 9))).points).fit(clouds)
    display = BarycenterDisplay.from_estimator(fitted, ax=figure.Figure().subplots())
    assert_array_equal(display.measures_[0].get_offsets(), clouds[0])
