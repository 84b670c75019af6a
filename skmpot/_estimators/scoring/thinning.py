"""Fewer points that stand for a measure."""

import numpy as np
from scipy.spatial import KDTree

from skmpot._arrays import Array


def thinned(points: Array, weights: Array, n: int) -> tuple[Array, Array]:
    """At most ``n`` of the points, with the same total weight; all of them if there are no more.

    The leaves of a k-d tree put near points in a row. That row is cut into ``n`` runs, and the
    point at the middle of each run's weight takes all of it. So a region, such as one of outliers,
    keeps its weight far more closely than under a random sample.
    """
    if len(points) <= n:
        return points, weights
    order = KDTree(points, leafsize=4, balanced_tree=False).indices
    starts = np.arange(n, dtype=np.int64) * len(points) // n
    totals, reached = np.add.reduceat(weights[order], starts), np.cumsum(weights[order])
    lasts = np.append(starts[1:], len(points)) - 1
    middles = np.clip(np.searchsorted(reached, reached[lasts] - totals / 2), starts, lasts)
    return points[order[middles]], totals
