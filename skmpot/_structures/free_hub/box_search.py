"""Branch and bound over the hub point, which prices all tuples at once in few dimensions."""

from collections.abc import Callable
from itertools import product

import numpy as np

from skmpot._arrays import Array, unique_rows

_MOST_BOXES = 400_000  # beyond this the search settles for a weaker bound


def search_boxes(
    best_around: Callable[[Array], tuple[Array, Array]],
    reduced_cost: Callable[[Array], Array],
    *,
    curvature: float,
    reach: float,
    n_features: int,
    slack: float,
) -> tuple[float, Array]:
    """A bound of at most 0 below every reduced cost, and tuples below 0, the lowest first.

    ``best_around(y)`` is ``curvature * |y|**2`` plus a concave function, so on a box of side
    ``h`` it is at least its least corner value less ``curvature * n_features * h**2 / 4``.
    Every tuple's mean lies within ``reach`` of the origin along each axis.
    """
    steps = np.array(list(product((0.0, 1.0), repeat=n_features)))
    side = 2.0 ** np.ceil(np.log2(reach or 1.0))  # a power of 2 keeps the corners exact
    boxes = (steps - 1) * side
    bound = lowest = 0.0
    offenders, their_costs = [], []
    while len(boxes):
        corners, corner_of = unique_rows(_spread(boxes, steps * side))
        values, tuples = best_around(corners)
        tuples, tuple_of = unique_rows(tuples)
        costs = reduced_cost(tuples)
        offenders.append(tuples[costs < 0])
        their_costs.append(costs[costs < 0])
        lowest = min(lowest, float(costs.min()))
        corner_of = corner_of.reshape(len(boxes), len(steps))
        floors = values[corner_of].min(axis=1) - curvature * n_features * side**2 / 4
        # The region where one tuple is best is convex: holding the corners, it holds the box.
        mixed = np.ptp(tuple_of[corner_of], axis=1) > 0
        splits = mixed & (floors < 1.25 * lowest - slack)
        splits &= side > 4 * np.spacing(np.abs(boxes).max(axis=1))
        if splits.sum() * len(steps) > _MOST_BOXES:
            splits[np.argsort(floors)[_MOST_BOXES // len(steps) :]] = False
        bound = min(bound, lowest, float(floors[mixed & ~splits].min(initial=0.0)))
        side /= 2
        boxes = _spread(boxes[splits], steps * side)
    return bound, np.vstack(offenders)[np.argsort(np.concatenate(their_costs), kind="stable")]


def _spread(boxes: Array, offsets: Array) -> Array:
    return (boxes[:, None, :] + offsets).reshape(-1, boxes.shape[1])
