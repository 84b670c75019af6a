"""The nearest of some fixed points: their c-transform at a potential of zero."""

import numpy as np

from skmpot._core.metric import Metric, PairCost
from skmpot._utils.arrays import Array

from .c_transform import CTransform, c_transform

_NUDGE = 1e-8  # share of the distance; above rounding errors, too little to change a true order


class Nearest:
    """Searches by Euclidean distance."""

    def __init__(self, points: Array) -> None:
        self.points = points
        squares = PairCost(points[:1], points, Metric("sqeuclidean"))
        self._search = CTransform(squares).under(np.zeros(len(points)))

    def query(self, X: Array) -> tuple[Array, Array]:
        """For each row, the distance to the nearest point, and its index."""
        best = self._search(X)
        distances, indices = np.sqrt(best.values[:, 0]), best.columns[:, 0]
        if len(far := np.flatnonzero(indices < 0)):  # their squared distances count as forbidden
            cost = PairCost(X[far], self.points, Metric("euclidean"))
            best = c_transform(cost, np.zeros(len(self.points)))
            distances[far], indices[far] = best.values[:, 0], best.columns[:, 0]
        if indices.min(initial=0) < 0:
            raise ValueError(
                "X has a point so far from the fitted ones that its squared distance overflows. "
                "Drop it, or give all coordinates in a larger unit."
            )
        return distances, indices

    def stable_indices(self, X: Array) -> Array:
        """The index of the nearest point, with ties broken independently of the other rows.

        A search breaks ties in an order that depends on the whole batch. So a tied row is moved a
        little in a fixed direction, which is orthogonal to no difference of two distinct points.
        """
        indices, squares, _ = self._search(X, 2)
        nearest = indices[:, 0]
        if len(tied := np.flatnonzero(~(squares[:, 1] > squares[:, 0] * (1 + 1e-12)))):
            direction = np.random.default_rng(0).normal(size=X.shape[1])
            steps = _NUDGE * np.sqrt(np.nan_to_num(squares[tied, :1], posinf=0.0))
            nearest[tied] = self.query(X[tied] + steps * direction)[1]
        return nearest
