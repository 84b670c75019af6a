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
_N_TUPLES = 2000  # random tuples, enough for a steady median of their costs
# Other measures with which each is compared, so that the time is linear in their number.
_N_COMPARED = 3
# A point's distance to a sample is the mean over this many nearest points, 5% of it. Fewer would
# let a few outliers vouch for each other; more would make outliers of small populations.
_N_NEIGHBOURS = 15
# An outlier's isolation exceeds its measure's median by this many median absolute deviations.
_CLIP = 3.0
# The least share of each measure that stands for its outliers, lest one point set the price.
_FEW_OUTLIERS = 0.1

# The constants of the price were tuned on seeds 300 to 434 of examples/benchmarks/choosing.py, and
# on simulated clouds in up to 300 dimensions.
# The weight of a tuple of outliers. Below 1, so that such a tuple is not worth its price.
_OUTLIER_WEIGHT = 1 / 3
# The weight of a random tuple of inliers, on data without outliers.
_INLIER_WEIGHT = 0.75
# At this share of outliers, random tuples of inliers no longer count.
_MANY_OUTLIERS = 0.4
# The least price, over the held-out cost of a median match. The last inliers cost a little more.
_MARGIN = 1.2


def automatic_discard_cost(
    measures: Measures, tuple_cost: Callable[[Array], Array], held_out_factor: float
) -> float:
    """A price between the costliest matches of inliers and the cheapest matches of outliers.

    A search raises ``s`` while one more unit of mass costs less than this price. It is::

        outliers / 3 + 0.75 * inliers * (1 - q / 0.4),    and at least 1.2 * matched

    ``outliers`` and ``inliers`` are the median costs of random tuples of such points, ``matched``
    is that of well matched tuples, and ``q`` is the largest share of outliers in a measure.
    ``inliers`` and ``matched`` are taken as held-out points pay them: times ``held_out_factor``.

    The second term is for cross-validation: by chance a fold holds too little of some population,
    so its last inliers match as if at random. Among several populations that can cost as much as
    an outlier does, so the term fades as outliers show. The floor acts in many dimensions, where
    all tuples cost nearly the same and a third of an outlier's cost would buy no match at all.

    Nothing depends on ``s`` or ``eta``, so all candidates of a search pay the same price.
    """
    rng = np.random.default_rng(0)
    drawn = [draw(weights, _N_POINTS, rng) for weights in measures.weights]
    samples = [points[rows] for points, rows in zip(measures.points, drawn, strict=True)]

    def median_cost(places: Iterable[Array]) -> float:
        costs = tuple_cost(np.column_stack(list(map(np.take, drawn, places))))
        allowed = costs[np.isfinite(costs)]
        return float(np.median(allowed)) if len(allowed) else 0.0

    isolation = np.array([_isolation(samples, k) for k in range(len(samples))])
    excess = isolation - np.median(isolation, axis=1, keepdims=True)
    is_outlier = excess > _CLIP * np.median(np.abs(excess), axis=1, keepdims=True)
    q = float(is_outlier.mean(axis=1).max())
    # A plan leaves out the same share of every measure, be it outliers or not.
    n_left_out = round(max(q, _FEW_OUTLIERS) * _N_POINTS)
    most_isolated = np.argsort(-isolation, kind="stable")[:, :n_left_out]

    outliers = median_cost(rng.choice(places, _N_TUPLES) for places in most_isolated)
    inliers = median_cost(rng.choice(np.flatnonzero(row), _N_TUPLES) for row in ~is_outlier)
    # Under a concave cost the outliers do not displace the inliers from their partners.
    matched = median_cost(linear_sum_assignment(np.sqrt(cdist(samples[0], X)))[1] for X in samples)

    fading = max(1 - q / _MANY_OUTLIERS, 0.0)
    price = _OUTLIER_WEIGHT * outliers + _INLIER_WEIGHT * held_out_factor * inliers * fading
    price = max(price, _MARGIN * held_out_factor * matched)
    if not price > 0:
        raise ValueError(
            "discard_cost='auto' found no positive price for the mass left out, because typical "
            "tuples of these measures are free, of negative cost or forbidden. Set discard_cost "
            "to the cost per unit of mass above which a match is not worth making."
        )
    return price


def _isolation(samples: list[Array], k: int) -> Array:
    """How much farther each point of the ``k``-th sample is from the next few than from that one.

    The difference keeps a sparse population that all measures hold from passing for outliers.
    """

    def distance_to(X: Array) -> Array:
        distances = np.partition(cdist(samples[k], X), _N_NEIGHBOURS)
        return distances[:, :_N_NEIGHBOURS].mean(axis=1)

    others = (samples[k + 1 :] + samples[:k])[:_N_COMPARED]
    return np.mean([distance_to(X) for X in others], axis=0) - distance_to(samples[k])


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
