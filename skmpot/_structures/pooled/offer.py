"""Which problems are pooled."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array
from skmpot._objectives import Objective, pair_terms
from skmpot._solvers.problem import Settings
from skmpot._structures.free_hub.cost import MOST_AUDITED_FEATURES
from skmpot._structures.free_hub.offer import hub_strengths
from skmpot._structures.room import require_room

from .cost import PooledCost, PooledPairCost

_FEWEST_PAIRS = 5_000_000  # of two measures; below, a stored matrix is exact and nearly as quick
_FEWEST_POINTS = 4500  # of more measures, in all; the same
# In three dimensions, for a gap below the first, or in measures smaller than the second, cells
# must be single points. So those problems are pooled only from the third number of points on.
_FINEST_RTOL, _FEWEST_OF_A_MEASURE, _MOST_POINTS_IN_MATRICES = 1e-3, 200, 25_000
_FARTHEST = 1e60  # beyond, costs may be forbidden, which no cell shows; the inverse underflows
_POINT_BYTES, _COORDINATE_BYTES = 200, 48  # at the peak


def pooled_cost(
    objective: Objective, weights: Sequence[Array], settings: Settings
) -> PooledCost | None:
    """A squared Euclidean cost on many points, where the aim is a gap."""
    terms, shape = pair_terms(objective), [len(r) for r in weights]
    if terms is None or terms.metric.function != "sqeuclidean" or settings.given_eta is not None:
        return None
    n_features = terms.points[0].shape[1]
    if not _is_suited(shape, n_features, settings):
        return None
    reach = max(float(np.abs(X).max()) for X in terms.points)
    if reach and not 1 / _FARTHEST < reach < _FARTHEST:
        return None
    strengths = hub_strengths(objective)
    if strengths is None and len(shape) == 3:
        strengths = _star_of_triangle(terms.pair_weights)
    if strengths is None or np.count_nonzero(strengths) < 2:
        return None
    require_room(sum(shape) * (_POINT_BYTES + _COORDINATE_BYTES * n_features), shape, settings)
    return (PooledPairCost if len(shape) == 2 else PooledCost)(terms.points, strengths)


def _is_suited(shape: Sequence[int], n_features: int, settings: Settings) -> bool:
    if len(shape) == 2:
        return shape[0] * shape[1] >= _FEWEST_PAIRS
    if n_features > MOST_AUDITED_FEATURES or settings.solver == "exact":
        return False
    is_fine = (
        n_features == 3 or settings.gap_rtol < _FINEST_RTOL or max(shape) < _FEWEST_OF_A_MEASURE
    )
    return sum(shape) >= (_MOST_POINTS_IN_MATRICES if is_fine else _FEWEST_POINTS)


def _star_of_triangle(pair_weights: Array) -> Array | None:
    """The weights of distances to a free centre that give the same cost, as with resistors."""
    opposite = pair_weights[[1, 0, 0], [2, 2, 1]]
    return (opposite @ np.roll(opposite, 1)) / opposite if opposite.all() else None
