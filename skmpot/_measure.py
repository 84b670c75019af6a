"""A weighted set of points."""

from dataclasses import dataclass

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
