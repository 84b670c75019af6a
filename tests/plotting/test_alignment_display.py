"""What AlignmentDisplay draws, read back from the artists."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from sklearn.exceptions import NotFittedError

from skmpot import BatchAligner, PartialBarycenter
from skmpot.plotting import AlignmentDisplay
from tests.alignment.helpers import populations


def draw(aligner, *X, **arguments):
    return AlignmentDisplay.from_estimator(aligner, *X, axes=Figure().subplots(1, 3), **arguments)


def test_each_batch_is_drawn_in_its_colour_before_and_after():
    X, batch, _, _ = populations([[40, 40], [30, 30], [25, 25]], d=2, offset=6)
    names = np.array(["a", "b", "new"])[batch]
    aligner = BatchAligner().set_output(transform="pandas")
    aligner.fit(X[batch < 2], sample_measure=names[batch < 2])
    display = draw(aligner, X, sample_measure=names)
    aligned = aligner.transform(X, sample_measure=names).to_numpy()
    for artist, points in ((display.before_, X), (display.after_, aligned)):
        # In the plane the principal components are a rotation.
        drawn = np.asarray(artist.get_offsets())
        assert_allclose(np.sort(pdist(drawn)), np.sort(pdist(points)))
        for k in range(3):
            is_batch = (artist.get_facecolors()[:, :3] == to_rgb(f"C{k}")).all(axis=1)
            assert_allclose(np.sort(pdist(drawn[is_batch])), np.sort(pdist(points[batch == k])))
    assert [text.get_text() for text in display.axes_[0].get_legend().texts] == ["a", "b", "new"]
    assert [text.get_text() for text in display.axes_[2].get_xticklabels()] == ["a", "b"]
    assert_array_equal(display.image_.get_array(), aligner.overlap_)


def test_by_default_the_fitted_rows_are_drawn_without_far_junk():
    X, batch, _, _ = populations([[30, 30]] * 12, d=3)
    X[0] = 1e200
    display = AlignmentDisplay.from_estimator(BatchAligner().fit(X, sample_measure=batch))
    pyplot.close(display.figure_)
    assert len(display.after_.get_offsets()) == len(X) - 1
    assert len(np.unique(display.after_.get_facecolors(), axis=0)) == 12


def test_one_feature_is_drawn_as_histograms():
    X, batch, _, _ = populations([[300]] * 2, d=1, offset=30)
    display = draw(BatchAligner().fit(X, sample_measure=batch))
    before, after = (
        np.minimum(*[patch.get_data().values for patch in patches]).sum()
        for patches in (display.before_, display.after_)
    )
    assert before < 0.1 < 0.75 < after


def test_bad_arguments():
    with pytest.raises(NotFittedError):
        draw(BatchAligner())
    with pytest.raises(TypeError, match="draws a BatchAligner, not a PartialBarycenter"):
        draw(PartialBarycenter())
    aligner = BatchAligner().fit([np.eye(5)] * 2)
    with pytest.raises(ValueError, match="three Axes"):
        AlignmentDisplay.from_estimator(aligner, axes=Figure().subplots())
