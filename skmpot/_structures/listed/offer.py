"""Which problems the list serves."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array
from skmpot._objectives import Objective
from skmpot._solvers.problem import Settings
from skmpot._structures.room import require_room

from .cost import ListedCost, ListedPairCost
from .objective import Listed

_BYTES_PER_INDEX = 64  # at the peak, for each point of each tuple


def listed_cost(
    objective: Objective, weights: Sequence[Array], settings: Settings
) -> ListedCost | None:
    """A sparse ``cost_tensor``."""
    if not isinstance(objective, Listed):
        return None
    stored = objective.costs
    n_bytes = _BYTES_PER_INDEX * stored.ndim * stored.nnz
    require_room(n_bytes, stored.shape, settings, "Store fewer entries in cost_tensor")
    kind = ListedPairCost if stored.ndim == 2 else ListedCost
    return kind(stored.shape, np.column_stack(stored.coords).astype(np.intp), stored.data)
