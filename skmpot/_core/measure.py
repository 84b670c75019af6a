"""A weighted set of points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Measure:
    """Points with a mass on each.

    Both are kept as given. They are checked where the measure is used, so that an error can say
    which measure is at fault.

    Parameters
    ----------
    points : array-like of shape (n_points, n_features) or (n_points,)
        The locations. A 1-D array holds points on a line.
    weights : array-like of shape (n_points,), default=None
        The mass of each point. They are never normalised. ``None`` gives each ``1 / n_points``.

    Examples
    --------
    Two histograms on one grid, of masses 4 and 6:

    >>> from skmpot import Measure, MultiMarginalPartialOT
    >>> grid = [0.0, 1.0, 2.0]
    >>> histograms = [Measure(grid, [3, 1, 0]), Measure(grid, [0, 1, 5])]
    >>> MultiMarginalPartialOT().fit(histograms).s_
    4.0
    """

    points: ArrayLike
    weights: ArrayLike | None = None

    @classmethod
    def from_grid(cls, values: ArrayLike, spacing: ArrayLike = 1.0) -> Self:
        """Make a measure of a histogram, an image or a volume.

        Parameters
        ----------
        values : array-like
            The mass of each bin, pixel or voxel, with an axis for each feature. It is not
            normalised.
        spacing : float or array-like of shape (n_axes,), default=1.0
            The distance between neighbours, along all axes or along each.

        Returns
        -------
        Measure
            The entry at ``index`` lies at ``index * spacing``. The points are in C order, and
            include those of no mass.

        Examples
        --------
        The average of two images, as an image:

        >>> import numpy as np
        >>> from skmpot import Measure, PartialBarycenter
        >>> images = np.array([[[1, 0, 0], [0, 0, 0]], [[0, 0, 1], [0, 0, 0]]])
        >>> measures = [Measure.from_grid(image) for image in images]
        >>> barycenter = PartialBarycenter(support=measures[0].points).fit(measures)
        >>> barycenter.weights_.reshape(2, 3).round(1)
        array([[0., 1., 0.],
               [0., 0., 0.]])
        """
        masses, steps = np.ma.filled(np.asanyarray(values), 0), np.asarray(spacing)
        if masses.dtype.kind not in "biuf" or not masses.ndim or not masses.size:
            raise ValueError(
                f"values must be a dense array of real numbers with at least one entry, but has "
                f"shape {masses.shape} and dtype {masses.dtype}. Pass one histogram or image."
            )
        is_real = steps.dtype.kind in "iuf" and steps.shape in [(), (masses.ndim,)]
        if not (is_real and np.isfinite(steps).all() and (steps > 0).all()):
            raise ValueError(
                f"spacing={spacing!r} does not suit values of shape {masses.shape}. Give one "
                f"positive number, or one for each of the {masses.ndim} axes."
            )
        indices = np.indices(masses.shape, dtype=float).reshape(masses.ndim, -1)
        return cls(np.ascontiguousarray(indices.T) * steps, masses.flatten())
