"""What a search for ``s`` needs: a price for the mass left out, and a split that keeps all data."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from skmpot._utils.arrays import Array, weighted_quantile
from skmpot._utils.sampling import draw
from skmpot._validation.inputs import Measures

_N_TUPLES = 2000  # random tuples, enough for a steady quantile of their costs
# Of a larger measure, this many points are drawn: far more than the tuples will hold.
_MAX_POINTS = 2**17
# A point is an outlier beyond this many median absolute deviations of the distance to the centre.
_CLIP = 3.0
_MAX_CLIPS = 10  # rounds of removing outliers and finding the centre again; a few usually suffice


def automatic_discard_cost(measures: Measures, tuple_cost: Callable[[Array], Array]) -> float:
    """A price between the costliest matches of inliers and the cheapest matches of outliers.

    A search raises ``s`` while one more unit of mass costs less than this price. So it is::

        1.25 * (upper decile of the cost of random tuples of inliers)
        + 0.25 * (lower quartile of the cost of random tuples of outliers)

    The last inliers to be matched lie on opposite edges of their measures, hence a high quantile.
    Inliers are found in each measure alone, since among ten measures hardly any random tuple is
    free of outliers.

    The second term is for cross-validation. By chance a fold holds more than its share of outliers,
    and must use some at their full cost. Unless the price grows with that cost, distant outliers
    push the search to an ``s`` well below the clean share.

    Neither term depends on ``s`` or ``eta``, so all candidates of a search pay the same price.
    """
    rng = np.random.default_rng(0)

    def quantile(masses: Iterable[Array], level: float) -> float:
        costs = tuple_cost(np.column_stack([draw(w, _N_TUPLES, rng) for w in masses]))
        allowed = costs[np.isfinite(costs)]
        return float(np.quantile(allowed, level)) if len(allowed) else 0.0

    weights = [_drawn_shares(w, rng) for w in measures.weights]
    inliers = list(map(_inliers, measures.points, weights))
    outliers = _equal_shares([w - bulk for w, bulk in zip(weights, inliers, strict=True)], inliers)
    # Tuned on simulated clouds; examples/benchmarks/model_selection.py tries it on other seeds.
    price = 1.25 * quantile(inliers, 0.9) + 0.25 * quantile(outliers, 0.25)
    if not price > 0:
        raise ValueError(
            "discard_cost='auto' found no positive price for the mass left out, because typical "
            "tuples of these measures are free, of negative cost or forbidden. Set discard_cost "
            "to the cost per unit of mass above which a match is not worth making."
        )
    return price


def _drawn_shares(weights: Array, rng: np.random.Generator) -> Array:
    if len(weights) <= _MAX_POINTS:
        return weights / weights.sum()
    return np.bincount(draw(weights, _MAX_POINTS, rng), minlength=len(weights)) / _MAX_POINTS


def _inliers(points: Array, weights: Array) -> Array:
    """The weights, with zeros for the points that lie far from the rest of their measure."""
    used, inliers = np.flatnonzero(weights), np.zeros(len(weights))
    points, weights = points[used], weights[used]
    bulk = weights
    for _ in range(_MAX_CLIPS):
        centre = [_median(coordinate, bulk) for coordinate in points.T]
        distances = np.linalg.norm(points - centre, axis=1)
        typical = _median(distances, bulk)
        radius = typical + _CLIP * _median(np.abs(distances - typical), bulk)
        radius = max(radius, _median(distances, weights))  # outliers are a minority
        previous, bulk = bulk, np.where(distances <= radius, weights, 0.0)
        if np.array_equal(bulk, previous):
            break
    inliers[used] = bulk
    return inliers


def _equal_shares(outliers: list[Array], inliers: list[Array]) -> list[Array]:
    """Each measure's outliers, topped up with inliers to the largest share of outliers.

    Otherwise a measure's only outlier, however remote, would be in every tuple and set the price.
    """
    largest = max(w.sum() for w in outliers)
    if largest == 0:
        return inliers
    return [
        w + bulk * ((largest - w.sum()) / bulk.sum())
        for w, bulk in zip(outliers, inliers, strict=True)
    ]


def _median(values: Array, weights: Array) -> float:
    return weighted_quantile(values, weights, weights.sum() / 2)


class NoSplit(BaseCrossValidator):
    """Cross-validator with one split, which fits and scores on all the data.

    Ordinary cross-validation of a list of measures would hold out whole measures, not points.
    With ``NoSplit`` a search takes the list as it is. That serves to choose ``s``, since
    ``score`` charges for the mass left out. It favours the smallest ``eta``, as any score on the
    training data does: to choose ``eta``, hold out points of the table from
    :func:`stack_measures`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skmpot import NoSplit, PartialBarycenter
    >>> measures = list(np.random.default_rng(0).normal(size=(3, 20, 2)))
    >>> for points, offset in zip(measures, [(20, 0), (0, 20), (-20, 0)]):
    ...     points[:4] += offset  # a fifth of each measure are outliers
    >>> search = GridSearchCV(PartialBarycenter(), {"s": [0.6, 0.8, 1.0]}, cv=NoSplit())
    >>> search.fit(measures).best_params_
    {'s': 0.8}
    """

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield all indices, once, as both the training and the test set.

        Parameters
        ----------
        X : list of measures, or array-like of shape (n_samples, n_features)
            The data.
        y, groups : object, default=None
            Ignored.

        Yields
        ------
        train, test : ndarray
            Every index of ``X``.
        """
        if isinstance(X, Mapping):
            raise TypeError(
                "scikit-learn's searches cannot index a dict of measures. Pass list(X.values()), "
                "or keep the labels with the table from skmpot.stack_measures(X)."
            )
        n = X.shape[0] if hasattr(X, "shape") else len(X)
        yield np.arange(n), np.arange(n)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits.

        Parameters
        ----------
        X, y, groups : object, default=None
            Ignored.

        Returns
        -------
        int
            Always 1.
        """
        return 1
