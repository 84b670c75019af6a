"""Which problems the free hub serves."""

from collections.abc import Sequence
from math import prod

import numpy as np

from skmpot._arrays import Array
from skmpot._objectives import Barycentric, Objective, Pairwise, pair_terms
from skmpot._solvers.problem import Settings
from skmpot._structures.room import BYTES_PER_ENTRY, require_room

from .cost import MOST_AUDITED_FEATURES, FreeHubCost, UnauditedHubCost, hub_size

# Up to here the tensor serves better than a hub whose bound closes, and than one whose does not.
_MOST_DENSE_TUPLES, _MOST_DENSE_TUPLES_IN_MANY_DIMENSIONS = 2**23, 2**25


def free_hub_cost(
    objective: Objective, weights: Sequence[Array], settings: Settings
) -> FreeHubCost | None:
    """A squared Euclidean cost with too many tuples for the tensor."""
    terms, shape = pair_terms(objective), [len(r) for r in weights]
    if terms is None or (strengths := hub_strengths(objective)) is None:
        return None
    closes = terms.points[0].shape[1] <= MOST_AUDITED_FEATURES
    if not closes and settings.given_eta is None:  # only the graph can prove a gap there
        return None
    if prod(shape) <= (_MOST_DENSE_TUPLES if closes else _MOST_DENSE_TUPLES_IN_MANY_DIMENSIONS):
        return None
    require_room(2 * BYTES_PER_ENTRY * hub_size(shape) * sum(shape), shape, settings)
    return (FreeHubCost if closes else UnauditedHubCost)(terms.points, strengths, weights)


def hub_strengths(objective: Objective) -> Array | None:
    """The weights of a free hub with the same cost, if there is one."""
    if isinstance(objective, Barycentric):
        return objective.shares if objective.support is None else None
    if not isinstance(objective, Pairwise) or objective.metric.function != "sqeuclidean":
        return None
    m = len(objective.points)
    weights = objective.pair_weights[np.triu_indices(m, 1)]
    return None if np.ptp(weights) > 0 else np.full(m, m * weights[0])
