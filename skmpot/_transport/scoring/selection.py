"""What a search for ``s`` needs: a price for the mass left out, and a split that keeps all data."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.model_selection import BaseCrossValidator

from skmpot._utils.arrays import Array
from skmpot._utils.sampling import draw
from skmpot._validation.inputs import Measures

_N_POINTS = 300  # drawn from each measure; more give a steadier price, and are slower to match
_N_TUPLES = 2000  # random tuples, enough for a steady quantile of their costs
# Other measures with which each is compared, so that the time is linear in their number.
_N_COMPARED = 3
# A point's distance to a measure is that within which it finds this share of it. Less would let a
# few outliers vouch for each other; more would make outliers of small populations.
_NEIGHBOUR_SHARE = 0.025
# An outlier's distance to the other measures exceeds the median by this many median deviations.
_CLIP = 4.0
# The weights in the price were tuned on seeds 1000 to 1209 of examples/benchmarks/choosing.py, and
# on clouds like those of model_selection.py.
_MATCHED_WEIGHT = 0.6
_OUTLIER_WEIGHT = 0.25
# At this share of outliers, random tuples of inliers no longer count in the price.
_MANY_OUTLIERS = 0.4


def automatic_discard_cost(
    measures: Measures, tuple_cost: Callable[[Array], Array], inlier_weight: float
) -> float:
    """A price between the costliest matches of inliers and the cheapest matches of outliers.

    A search raises ``s`` while one more unit of mass costs less than this price. So it is::

        0.6 * (median cost of matched tuples)
        + 0.25 * (median cost of random tuples of outliers)
        + inlier_weight * (upper decile of the cost of random tuples of inliers) * (1 - q / 0.4)

    An outlier is a point that lies far from the *other* measures, and ``q`` is their share. The
    first two terms lie between a good match and a bad one. The third is for cross-validation: by
    chance a fold holds too little of some population, so its last inliers match as if at random.
    Among several populations that can cost as much as an outlier does, so the term fades as
    outliers show.

    No term depends on ``s`` or ``eta``, so all candidates of a search pay the same price.
    """
    rng = np.random.default_rng(0)
    drawn = [draw(weights, _N_POINTS, rng) for weights in measures.weights]
    samples = [points[rows] for points, rows in zip(measures.points, drawn, strict=True)]

    def quantile(places: Iterable[Array], level: float) -> float:
        costs = tuple_cost(np.column_stack(list(map(np.take, drawn, places))))
        allowed = costs[np.isfinite(costs)]
        return float(np.quantile(allowed, level)) if len(allowed) else 0.0

    is_outlier = np.array([_is_outlier(samples, k) for k in range(len(samples))])
    # Under a concave cost the outliers do not displace the inliers from their partners.
    partners = (linear_sum_assignment(np.sqrt(cdist(samples[0], X)))[1] for X in samples)
    matched = quantile(partners, 0.5)
    outliers = quantile((draw(w, _N_TUPLES, rng) for w in _outlier_weights(is_outlier)), 0.5)
    inliers = quantile((draw(w, _N_TUPLES, rng) for w in 1.0 - is_outlier), 0.9)
    fading = max(1 - float(is_outlier.mean()) / _MANY_OUTLIERS, 0.0)
    price = _MATCHED_WEIGHT * matched + _OUTLIER_WEIGHT * outliers
    price += inlier_weight * fading * inliers
    if not price > 0:
        raise ValueError(
            "discard_cost='auto' found no positive price for the mass left out, because typical "
            "tuples of these measures are free, of negative cost or forbidden. Set discard_cost "
            "to the cost per unit of mass above which a match is not worth making."
        )
    return price


def _is_outlier(samples: list[Array], k: int) -> Array:
    """Which points of the ``k``-th sample lie unusually far from the next few samples."""
    others = (samples[k + 1 :] + samples[:k])[:_N_COMPARED]
    rank = round(_NEIGHBOUR_SHARE * _N_POINTS)
    distances = np.mean([np.partition(cdist(samples[k], X), rank)[:, rank] for X in others], axis=0)
    excess = distances - np.median(distances)
    return excess > _CLIP * np.median(np.abs(excess))


def _outlier_weights(is_outlier: Array) -> Array:
    """Each measure's outliers, topped up with inliers to the largest share of outliers.

    Otherwise a measure's only outlier, however remote, would be in every tuple and set the price.
    """
    shares = is_outlier.mean(axis=1, keepdims=True)
    return np.where(is_outlier, 1.0, ((shares.max() or 1.0) - shares) / (1 - shares))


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
