"""The automatic price of mass that is left out."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array, weighted_quantile
from .._sampling import draw
from .inputs import Measures

_N_TUPLES = 2000
_CLIP = 4.0
_MAX_CLIPS = 10
_QUANTILE = 0.9
_MARGIN = 1.5


def automatic_discard_cost(measures: Measures, tuple_cost: Callable[[Array], Array]) -> float:
    """A price above the dearest match among inliers, and below a match that needs an outlier."""
    rng = np.random.default_rng(0)
    bulks = map(_bulk, measures.points, measures.weights)
    costs = tuple_cost(np.column_stack([draw(bulk, _N_TUPLES, rng) for bulk in bulks]))
    allowed = costs[np.isfinite(costs)]
    price = _MARGIN * float(np.quantile(allowed, _QUANTILE)) if len(allowed) else 0.0
    if not price > 0:
        raise ValueError(
            "discard_cost='auto' found no positive price for the mass left out, because typical "
            "tuples of these measures cost nothing, less than nothing or infinity. Set "
            "discard_cost to the cost per unit of mass above which a match is not worth making."
        )
    return price


def _bulk(points: Array, weights: Array) -> Array:
    """The weights, with zeros for the points that lie far from the rest of their measure."""
    bulk = weights
    for _ in range(_MAX_CLIPS):
        centre = [_median(coordinate, bulk) for coordinate in points.T]
        distances = np.linalg.norm(points - centre, axis=1)
        typical = _median(distances, bulk)
        reach = typical + _CLIP * _median(np.abs(distances - typical), bulk)
        reach = max(reach, _median(distances, weights))  # outliers are a minority
        previous, bulk = bulk, np.where(distances <= reach, weights, 0.0)
        if np.array_equal(bulk, previous):
            break
    return bulk


def _median(values: Array, weights: Array) -> float:
    return weighted_quantile(values, weights, weights.sum() / 2)
